//! Objects: a header word and then fields, in a block from the shared allocator.
//!
//! Allocation never collects. That happens only at safepoints: between instructions, and so
//! within a call back into bytecode, and in [`Vm::safepoint`](crate::Vm::safepoint). Between two
//! of them a native function may keep objects in Rust variables.

mod arena;
mod collect;
mod record;

pub use collect::Stats;

use crate::{Error, ErrorKind, Object, Result, Value};
use arena::Arena;
use collect::Collector;
use quinix_heap::Heap;
use std::ops::Range;

const WORD_BYTES: u64 = size_of::<Value>() as u64;
const CACHE_LINE_WORDS: usize = 8;

/// Settings of the heap, and limits on a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The most bytes of live objects. It is capped at a quarter of the address space that the
    /// host grants, which is 8 GiB at best.
    pub max_heap: u64,
    /// Collect at every safepoint, to find objects that a native function fails to keep alive.
    pub gc_stress: bool,
    /// End a run after about this many calls, turns of loops and safepoints, as a fuzzer needs to.
    /// It makes the run slow.
    pub max_steps: Option<u64>,
}

impl Default for Options {
    fn default() -> Self {
        Self { max_heap: 4 << 30, gc_stress: false, max_steps: None }
    }
}

/// What an object is. The fields of a *traced* one are values; those of a *raw* one are any bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kind(u8);

impl Kind {
    /// Its fields are its elements.
    pub const ARRAY: Self = Self(0);
    pub const RECORD: Self = Self(1);
    /// Its detail is its number of parameters, and its fields are its function and its captures.
    pub const CLOSURE: Self = Self(2);
    pub(crate) const CELL: Self = Self(3);
    const FIRST_OF_LANGUAGE: u8 = 16;
    const RAW: u8 = 0x80;

    /// One of a language's own traced kinds, from 0 to 99.
    pub const fn traced(number: u8) -> Self {
        assert!(number < 100);
        Self(Self::FIRST_OF_LANGUAGE + number)
    }

    /// One of a language's own raw kinds, from 0 to 99.
    pub const fn raw(number: u8) -> Self {
        Self(Self::traced(number).0 | Self::RAW)
    }

    #[inline]
    fn is_traced(self) -> bool {
        self.0 & Self::RAW == 0
    }
}

/// The heap of one [`Vm`](crate::Vm). Methods panic on a field that an object does not have.
///
/// A header holds the kind (8 bits), a *detail* whose meaning depends on the kind (24 bits), and
/// the number of fields (32 bits).
pub struct Memory {
    words: Arena,
    heap: Heap,
    collector: Collector,
}

impl Memory {
    pub fn new(options: &Options) -> Result<Self> {
        let words = Arena::reserve().ok_or_else(crate::host_memory::too_little_address_space)?;
        // The rest is for garbage, fragmentation, and what is allocated between two safepoints.
        let limit = (options.max_heap / WORD_BYTES).min(words.len().div_ceil(4) as u64);
        let heap = Heap::new(0..words.len() as u32);
        Ok(Self { words, heap, collector: Collector::new(limit, options) })
    }

    /// The most words that the live objects may take.
    pub fn limit(&self) -> u64 {
        self.collector.limit
    }

    /// An error if this many words could never fit. Ask before making anything whose size the
    /// program chooses.
    #[inline]
    pub fn check_size(&self, words: u64) -> Result<()> {
        if words > self.collector.limit { Err(self.limit_error()) } else { Ok(()) }
    }

    /// A new object with these fields.
    #[inline(always)]
    pub fn alloc(&mut self, kind: Kind, detail: u32, fields: &[Value]) -> Object {
        let object = self.alloc_blank(kind, detail, fields.len());
        self.words[object.0 as usize + 1..][..fields.len()].copy_from_slice(fields);
        object
    }

    /// A new object whose fields are left over from others. Those of a traced one must all be
    /// written before the next safepoint.
    #[inline(always)]
    pub fn alloc_blank(&mut self, kind: Kind, detail: u32, fields: usize) -> Object {
        debug_assert!(detail < 1 << 24);
        let block = u32::try_from(fields + 1).ok().and_then(|words| self.heap.alloc(words));
        let address = block.expect("the heap's limit leaves room between safepoints");
        let header = u64::from(kind.0) | u64::from(detail << 8) | (fields as u64) << 32;
        self.words[address as usize] = Value::from_bits(header);
        // The next blocks of this size mostly follow.
        self.words.prefetch(address as usize + 8 * CACHE_LINE_WORDS);
        Object(address)
    }

    /// A new object like `original`.
    #[inline]
    pub fn duplicate(&mut self, original: Object) -> Object {
        let count = self.len(original);
        let copy = self.alloc_blank(self.kind(original), self.detail(original), count);
        self.copy_fields(original, 0..count, copy, 0);
        copy
    }

    #[inline(always)]
    pub fn kind(&self, object: Object) -> Kind {
        Kind(self.header(object) as u8)
    }

    #[inline(always)]
    pub fn detail(&self, object: Object) -> u32 {
        self.header(object) as u32 >> 8
    }

    /// The number of fields.
    #[inline(always)]
    pub fn len(&self, object: Object) -> usize {
        (self.header(object) >> 32) as usize
    }

    /// The object that `value` is, if it is one of this kind.
    #[inline(always)]
    pub fn object_of(&self, value: Value, kind: Kind) -> Option<Object> {
        let object = value.as_object()?;
        if self.kind(object) == kind { Some(object) } else { None }
    }

    #[inline(always)]
    pub fn field(&self, object: Object, index: usize) -> Value {
        debug_assert!(index < self.len(object));
        self.words[object.0 as usize + 1 + index]
    }

    #[inline(always)]
    pub fn fields(&self, object: Object) -> &[Value] {
        let first = object.0 as usize + 1;
        &self.words[first..first + self.len(object)]
    }

    /// For filling in an object that is newer than the last safepoint, or for writing anything
    /// but objects. Otherwise use [`Memory::store`].
    #[inline(always)]
    pub fn fields_mut(&mut self, object: Object) -> &mut [Value] {
        let (first, count) = (object.0 as usize + 1, self.len(object));
        &mut self.words[first..first + count]
    }

    /// Changes a field, and tells the collector.
    #[inline(always)]
    pub fn store(&mut self, object: Object, index: usize, value: Value) {
        debug_assert!(index < self.len(object));
        let slot = object.0 as usize + 1 + index;
        self.words[slot] = value;
        if let Some(stored) = value.as_object() {
            self.note_store(object, slot as u32, stored);
        }
    }

    /// Copies fields within an object, and tells the collector.
    pub fn shift_fields(&mut self, object: Object, fields: Range<usize>, to: usize) {
        let (first, count) = (object.0 as usize + 1 + to, fields.len());
        self.fields_mut(object).copy_within(fields, to);
        if self.may_hold_young(object) {
            for slot in first..first + count {
                if let Some(stored) = self.words[slot].as_object() {
                    self.note_store(object, slot as u32, stored);
                }
            }
        }
    }

    /// Copies fields into an object that is newer than the last safepoint.
    #[inline(always)]
    pub fn copy_fields(&mut self, from: Object, fields: Range<usize>, to: Object, at: usize) {
        debug_assert!(fields.end <= self.len(from) && at + fields.len() <= self.len(to));
        let first = from.0 as usize + 1;
        self.words.copy_within(first + fields.start..first + fields.end, to.0 as usize + 1 + at);
    }

    /// A hint that about so many of an object's fields are soon to be read.
    #[inline(always)]
    pub fn prefetch(&self, object: Object, fields: usize) {
        for line in 0..=fields / CACHE_LINE_WORDS {
            self.words.prefetch(object.0 as usize + line * CACHE_LINE_WORDS);
        }
    }

    /// The fields of a raw object, as bytes.
    #[inline]
    pub fn bytes(&self, object: Object) -> &[u8] {
        bytemuck::cast_slice(self.fields(object))
    }

    #[inline]
    pub fn bytes_mut(&mut self, object: Object) -> &mut [u8] {
        bytemuck::cast_slice_mut(self.fields_mut(object))
    }

    /// Copies bytes from one raw object to another, or within one.
    pub fn copy_bytes(&mut self, from: Object, bytes: Range<usize>, to: Object, at: usize) {
        let first = |object: Object| (object.0 as usize + 1) * size_of::<Value>();
        let all: &mut [u8] = bytemuck::cast_slice_mut(&mut self.words);
        all.copy_within(first(from) + bytes.start..first(from) + bytes.end, first(to) + at);
    }

    #[inline(always)]
    fn header(&self, object: Object) -> u64 {
        self.words[object.0 as usize].bits()
    }

    #[cold]
    fn limit_error(&self) -> Error {
        let limit = match self.collector.limit * WORD_BYTES {
            bytes if bytes % (1 << 20) == 0 => format!("{} MiB", bytes >> 20),
            bytes => format!("{bytes} bytes"),
        };
        Error::new(ErrorKind::HeapLimit, format!("out of memory: the heap is limited to {limit}"))
    }
}
