//! Strings: sequences of grapheme clusters, kept as UTF-8.
//!
//! A string is *simple* if it is ASCII without `\r` or NUL, so that each byte is a cluster.
//!
//! | Form | For | Holds |
//! |---|---|---|
//! | short | simple, up to 6 bytes | the bytes, in an atom |
//! | flat | simple, up to 48 bytes | its hash, and the bytes; the detail is their number |
//! | long | the rest | a view into a buffer, and caches; the detail says whether it is simple |
//!
//! Long strings share buffers. So a slice copies nothing, and appending to the string that ends
//! where the buffer's used part ends writes in place, which no other view can see.

use super::{atom, count, count_at, kind};
use quinix_interp::{Memory, Object, Result, Value};
use smallvec::SmallVec;
use std::ops::Range;
use unicode_segmentation::UnicodeSegmentation;

const MAX_SHORT: usize = 6;
const MAX_FLAT: usize = 48;

// The fields of a long string. The first, which a flat one has too, and the last are nil until
// they are needed.
const HASH: usize = 0;
const BUFFER: usize = 1;
const START: usize = 2;
const LENGTH: usize = 3;
const BOUNDARIES: usize = 4;

/// A buffer's first word says how many of its bytes, these included, are used.
const BUFFER_HEADER: usize = 8;
const FLAT_HEADER: usize = 8;

/// Text on its way into the heap.
pub type Bytes = SmallVec<[u8; 64]>;

/// The bytes of the value, low first, so that a short string can lend them out.
#[derive(Clone, Copy)]
pub struct Text([u8; 8]);

impl Text {
    pub const EMPTY: Value = Value::atom(atom::SHORT_TEXT, 0);

    #[inline]
    pub fn assume(value: Value) -> Self {
        Self(value.bits().to_le_bytes())
    }

    #[inline]
    pub fn value(self) -> Value {
        Value::from_bits(u64::from_le_bytes(self.0))
    }

    /// The string of these bytes, which are UTF-8.
    #[inline]
    pub fn create(memory: &mut Memory, bytes: &[u8]) -> Value {
        if is_simple(bytes) && bytes.len() <= MAX_FLAT {
            return small(memory, bytes);
        }
        let buffer = new_buffer(memory, bytes.len(), bytes.len());
        memory.bytes_mut(buffer)[BUFFER_HEADER..][..bytes.len()].copy_from_slice(bytes);
        long(memory, buffer, BUFFER_HEADER, bytes.len(), is_simple(bytes))
    }

    #[inline(always)]
    pub fn bytes<'a>(&'a self, memory: &'a Memory) -> &'a [u8] {
        let Some(object) = self.value().as_object() else {
            return &self.0[..short_len(self.value().bits())];
        };
        if memory.kind(object) == kind::FLAT_TEXT {
            return &memory.bytes(object)[FLAT_HEADER..][..memory.detail(object) as usize];
        }
        let (buffer, bytes) = extent(memory, object);
        &memory.bytes(buffer)[bytes]
    }

    /// Takes time in proportion to the length.
    pub fn as_str<'a>(&'a self, memory: &'a Memory) -> &'a str {
        str::from_utf8(self.bytes(memory)).expect("strings are cut only between characters")
    }

    /// The number of clusters.
    #[inline]
    pub fn len(self, memory: &mut Memory) -> usize {
        match self.boundaries(memory) {
            Some(boundaries) => memory.len(boundaries) - 1,
            None => self.bytes(memory).len(),
        }
    }

    /// The cluster at a position that exists.
    #[inline]
    pub fn get(self, memory: &mut Memory, index: usize) -> Value {
        if self.is_simple(memory) {
            Value::atom(atom::SHORT_TEXT, self.bytes(memory)[index].into())
        } else {
            self.slice(memory, index..index + 1)
        }
    }

    pub fn slice(self, memory: &mut Memory, clusters: Range<usize>) -> Value {
        let bytes = match self.boundaries(memory) {
            Some(at) => count_at(memory, at, clusters.start)..count_at(memory, at, clusters.end),
            None => clusters,
        };
        self.slice_bytes(memory, bytes)
    }

    pub fn slice_bytes(self, memory: &mut Memory, bytes: Range<usize>) -> Value {
        match self.as_long(memory) {
            _ if bytes.len() <= MAX_SHORT && self.is_simple(memory) => {
                short(&self.bytes(memory)[bytes])
            }
            Some(object) if bytes.len() > MAX_FLAT => {
                let is_simple =
                    self.is_simple(memory) || is_simple(&self.bytes(memory)[bytes.clone()]);
                let (buffer, whole) = extent(memory, object);
                long(memory, buffer, whole.start + bytes.start, bytes.len(), is_simple)
            }
            _ => {
                let copy = Bytes::from_slice(&self.bytes(memory)[bytes]);
                Self::create(memory, &copy)
            }
        }
    }

    /// The two as one, if that is a short string.
    #[inline]
    pub fn join_short(a: Value, b: Value) -> Option<Value> {
        let (a, b) = (a.as_atom(atom::SHORT_TEXT)?, b.as_atom(atom::SHORT_TEXT)?);
        let fits = short_len(a) + short_len(b) <= MAX_SHORT;
        fits.then(|| Value::atom(atom::SHORT_TEXT, a | b << (8 * short_len(a))))
    }

    pub fn append(self, memory: &mut Memory, more: &[u8]) -> Result<Value> {
        let Some(object) = self.as_long(memory).filter(|_| self.bytes(memory).len() > MAX_FLAT)
        else {
            let mut joined = Bytes::from_slice(self.bytes(memory));
            joined.extend_from_slice(more);
            return Ok(Self::create(memory, &joined));
        };
        let (mut buffer, mut own) = extent(memory, object);
        let length = own.len() + more.len();
        let is_last = count_at(memory, buffer, 0) == own.end;
        if !is_last || own.end + more.len() > memory.bytes(buffer).len() {
            memory.check_size(length as u64 / 8)?;
            let larger = new_buffer(memory, length, length + length / 2);
            memory.copy_bytes(buffer, own.clone(), larger, BUFFER_HEADER);
            (buffer, own) = (larger, BUFFER_HEADER..BUFFER_HEADER + own.len());
        }
        memory.bytes_mut(buffer)[own.end..][..more.len()].copy_from_slice(more);
        memory.fields_mut(buffer)[0] = count(own.start + length);
        Ok(long(memory, buffer, own.start, length, self.is_simple(memory) && is_simple(more)))
    }

    /// The object and the field in which it keeps its hash, unless it is short.
    #[inline]
    pub fn hash_cache(self) -> Option<(Object, usize)> {
        self.value().as_object().map(|object| (object, HASH))
    }

    #[inline]
    fn as_long(self, memory: &Memory) -> Option<Object> {
        memory.object_of(self.value(), kind::LONG_TEXT)
    }

    #[inline]
    pub fn is_simple(self, memory: &Memory) -> bool {
        self.as_long(memory).is_none_or(|object| memory.detail(object) != 0)
    }

    /// Where each cluster starts, and the last one ends; `None` for a simple string.
    #[inline]
    fn boundaries(self, memory: &mut Memory) -> Option<Object> {
        let object = self.as_long(memory).filter(|_| !self.is_simple(memory))?;
        memory.field(object, BOUNDARIES).as_object().or_else(|| Some(self.segment(memory, object)))
    }

    #[cold]
    fn segment(self, memory: &mut Memory, object: Object) -> Object {
        let text = self.as_str(memory);
        let starts = text.grapheme_indices(true).map(|(start, _)| start);
        let offsets: Vec<Value> = starts.chain([text.len()]).map(count).collect();
        let boundaries = memory.alloc(kind::DATA, 0, &offsets);
        memory.store(object, BOUNDARIES, boundaries.into());
        boundaries
    }
}

#[inline]
fn is_simple(bytes: &[u8]) -> bool {
    // No early exit, so that it is done many bytes at a time.
    bytes.iter().fold(true, |simple, &byte| simple & (byte as i8 > 0) & (byte != b'\r'))
}

#[inline]
fn short(bytes: &[u8]) -> Value {
    Value::atom(
        atom::SHORT_TEXT,
        bytes.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)),
    )
}

/// Any bits above those of the bytes are ignored.
#[inline]
fn short_len(bits: u64) -> usize {
    MAX_SHORT - (bits << 16 | 0xFFFF).leading_zeros() as usize / 8
}

#[inline]
fn small(memory: &mut Memory, bytes: &[u8]) -> Value {
    if bytes.len() <= MAX_SHORT {
        return short(bytes);
    }
    let object = memory.alloc_blank(
        kind::FLAT_TEXT,
        bytes.len() as u32,
        (FLAT_HEADER + bytes.len()).div_ceil(8),
    );
    memory.fields_mut(object)[HASH] = Value::NIL;
    memory.bytes_mut(object)[FLAT_HEADER..][..bytes.len()].copy_from_slice(bytes);
    object.into()
}

fn long(
    memory: &mut Memory,
    buffer: Object,
    start: usize,
    length: usize,
    is_simple: bool,
) -> Value {
    let fields = [Value::NIL, buffer.into(), count(start), count(length), Value::NIL];
    memory.alloc(kind::LONG_TEXT, is_simple.into(), &fields).into()
}

fn new_buffer(memory: &mut Memory, used: usize, capacity: usize) -> Object {
    let buffer = memory.alloc_blank(kind::DATA, 0, (BUFFER_HEADER + capacity).div_ceil(8));
    memory.fields_mut(buffer)[0] = count(BUFFER_HEADER + used);
    buffer
}

/// The buffer of a long string, and the bytes of it that are the string.
#[inline]
fn extent(memory: &Memory, object: Object) -> (Object, Range<usize>) {
    let start = count_at(memory, object, START);
    (memory.field(object, BUFFER).assume_object(), start..start + count_at(memory, object, LENGTH))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::values::{compare, hash, test_config};
    use proptest::prelude::*;
    use proptest::sample::Index;

    proptest! {
        #![proptest_config(test_config())]

        #[test]
        fn every_version_equals_its_model(
            steps in prop::collection::vec(
                (any::<[Index; 3]>(), prop::option::of("[a-c]{0,40}|[a\r\n\u{301}é\0]{0,3}")),
                0..200,
            ),
        ) {
            let memory = &mut Memory::new(&Default::default()).unwrap();
            let mut versions = vec![(Text::EMPTY, String::new())];
            for ([version, from, to], more) in steps {
                let (text, model) = version.get(&versions[versions.len().saturating_sub(3)..]);
                let (text, clusters) = (Text::assume(*text), Vec::from_iter(model.graphemes(true)));
                let [from, to] = [from, to].map(|bound| bound.index(clusters.len() + 1));
                let range = from.min(to) / 4..from.max(to);
                versions.push(match more {
                    Some(it) => (text.append(memory, it.as_bytes()).unwrap(), model.clone() + &it),
                    None => (text.slice(memory, range.clone()), clusters[range].concat()),
                });
            }
            for (value, model) in versions {
                let (text, fresh) = (Text::assume(value), Text::create(memory, model.as_bytes()));
                prop_assert_eq!(text.as_str(memory), &model);
                prop_assert_eq!(text.len(memory), model.graphemes(true).count());
                prop_assert!(compare::equal(memory, value, fresh));
                prop_assert_eq!(hash::of(memory, value), hash::of(memory, fresh));
            }
        }
    }
}
