//! Persistent sets and dictionaries: a hash trie whose leaves are small flat buckets.
//!
//! Every node is itself a table, of kind `SET` or `DICTIONARY`. Its first field caches its hash.
//!
//! | Node | Second field | Then |
//! |---|---|---|
//! | bucket | a 7-bit *fingerprint* of each of its first 8 keys | its keys, with any values |
//! | branch | the number of entries below it | 16 children or nils, by the next 4 bits of hash |
//!
//! Invariant: a node is a branch just if it has more than 8 entries and the hash has bits left.
//! So equal tables have the same shape, though a bucket's order is that of insertion.

mod bulk;
#[cfg(test)]
mod tests;

use super::compare::{equal, equal_parts};
use super::hash::{self, Hash};
use super::{count, count_at};
use quinix_interp::{Kind, Memory, Object, Value};
use smallvec::SmallVec;

const HASH: usize = 0;
const FINGERPRINTS: usize = 1;
const COUNT: usize = 1;
const FIRST: usize = 2;

const BUCKET: u32 = 0;
const BRANCH: u32 = 1;
const BUCKET_ENTRIES: usize = 8;
const FAN_OUT: usize = 16;
/// The depth at which the bits above the fingerprint are used up.
const MAX_DEPTH: u32 = (Hash::BITS - 8) / 4;

/// A key and its value. In a set the value is the key again.
#[derive(Clone, Copy)]
pub struct Entry {
    /// In an entry that was read from a bucket, only the fingerprint is valid.
    hash: Hash,
    pub key: Value,
    pub value: Value,
}

pub type Entries = SmallVec<[Entry; BUCKET_ENTRIES + 1]>;

impl Entry {
    #[inline(always)]
    pub fn new(memory: &mut Memory, key: Value, value: Value) -> Self {
        Self { hash: hash::of(memory, key), key, value }
    }

    /// Whether the key may be stored. Any may be looked for.
    #[inline(always)]
    pub fn has_valid_key(&self) -> bool {
        self.hash.is_key()
    }

    #[inline(always)]
    fn fingerprint(&self) -> u64 {
        self.hash.0 >> 1 & 0x7F
    }

    #[inline(always)]
    fn slot(&self, depth: u32) -> usize {
        (self.hash.0 >> (Hash::BITS - 4 - 4 * depth)) as usize % FAN_OUT
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Table(Object);

impl Table {
    #[inline(always)]
    pub fn assume(object: Object) -> Self {
        Self(object)
    }

    #[inline(always)]
    pub fn value(self) -> Value {
        self.0.into()
    }

    #[inline]
    pub fn len(self, memory: &Memory) -> usize {
        if self.is_branch(memory) { count_at(memory, self.0, COUNT) } else { self.own_len(memory) }
    }

    #[inline(always)]
    pub fn get(self, memory: &mut Memory, key: Value) -> Option<Value> {
        let probe = Entry::new(memory, key, key);
        self.find(memory, &probe)
    }

    /// The value that is stored under the key of `probe`.
    #[inline(always)]
    pub fn find(mut self, memory: &Memory, probe: &Entry) -> Option<Value> {
        let mut depth = 0;
        while self.is_branch(memory) {
            self = self.child(memory, probe.slot(depth))?;
            depth += 1;
        }
        let (position, width) = (self.position(memory, probe)?, self.width(memory));
        Some(memory.field(self.0, FIRST + position * width + width - 1))
    }

    /// Adds an entry, or replaces the value under its key.
    pub fn insert(self, memory: &mut Memory, entry: &Entry) -> Self {
        self.insert_at(memory, entry, 0).0
    }

    /// Also says whether the key is new.
    fn insert_at(self, memory: &mut Memory, entry: &Entry, depth: u32) -> (Self, bool) {
        if !self.is_branch(memory) {
            return self.insert_in_bucket(memory, entry, depth);
        }
        let slot = entry.slot(depth);
        let (child, is_new) = match self.child(memory, slot) {
            Some(old) => match old.insert_at(memory, entry, depth + 1) {
                (new, _) if new == old => return (self, false),
                changed => changed,
            },
            None => (Self::bucket(memory, self.kind(memory), &[*entry]), true),
        };
        let len = count_at(memory, self.0, COUNT) + usize::from(is_new);
        (self.with_child(memory, slot, child.value(), len), is_new)
    }

    #[inline(always)]
    fn insert_in_bucket(self, memory: &mut Memory, entry: &Entry, depth: u32) -> (Self, bool) {
        let (width, len) = (self.width(memory), self.own_len(memory));
        if let Some(position) = self.position(memory, entry) {
            let field = FIRST + position * width + 1;
            if width == 1 || memory.field(self.0, field) == entry.value {
                return (self, false);
            }
            let copy = memory.duplicate(self.0);
            let fields = memory.fields_mut(copy);
            (fields[HASH], fields[field]) = (Value::NIL, entry.value);
            return (Self(copy), false);
        }
        if len >= BUCKET_ENTRIES {
            return (self.extend_at(memory, &mut [*entry], depth), true);
        }
        let end = FIRST + len * width;
        let longer = memory.alloc_blank(self.kind(memory), BUCKET, end + width);
        memory.copy_fields(self.0, 0..end, longer, 0);
        let fields = memory.fields_mut(longer);
        fields[HASH] = Value::NIL;
        fields[FINGERPRINTS] =
            Value::from_bits(fields[FINGERPRINTS].bits() | entry.fingerprint() << (8 * len));
        (fields[end + width - 1], fields[end]) = (entry.value, entry.key);
        (Self(longer), true)
    }

    /// Keeps the order of the other entries.
    pub fn remove(self, memory: &mut Memory, key: Value) -> Self {
        let probe = Entry::new(memory, key, key);
        if self.find(memory, &probe).is_some() { self.remove_at(memory, &probe, 0) } else { self }
    }

    fn remove_at(self, memory: &mut Memory, probe: &Entry, depth: u32) -> Self {
        let len = self.len(memory) - 1;
        if self.is_branch(memory)
            && len > BUCKET_ENTRIES
            && let Some(child) = self.child(memory, probe.slot(depth))
        {
            let child = child.remove_at(memory, probe, depth + 1).value_or_nil(memory);
            return self.with_child(memory, probe.slot(depth), child, len);
        }
        let mut entries = Entries::new();
        self.gather(memory, &mut entries);
        entries.retain(|entry| !equal(memory, entry.key, probe.key));
        Self::bucket(memory, self.kind(memory), &entries)
    }

    pub fn equals(self, memory: &Memory, other: Self) -> bool {
        if self == other || self.len(memory) != other.len(memory) {
            return self == other;
        }
        if self.is_branch(memory) {
            return (0..FAN_OUT).all(|slot| {
                match (self.child(memory, slot), other.child(memory, slot)) {
                    (Some(a), Some(b)) => a.equals(memory, b),
                    (a, b) => a == b,
                }
            });
        }
        let (is_set, len) = (self.width(memory) == 1, self.own_len(memory));
        (0..len).map(|position| self.entry(memory, position)).all(|a| {
            (0..len).map(|position| other.entry(memory, position)).any(|b| {
                a.hash == b.hash
                    && equal_parts(memory, a.key, b.key)
                    && (is_set || equal_parts(memory, a.value, b.value))
            })
        })
    }

    pub fn walk(self) -> Walk {
        Walk { node: self, position: 0, path: SmallVec::new() }
    }

    /// The keys and values.
    pub fn iter(self, memory: &Memory) -> impl Iterator<Item = (Value, Value)> {
        let mut walk = self.walk();
        std::iter::from_fn(move || walk.next(memory))
    }

    pub fn hash_cache(self) -> (Object, usize) {
        (self.0, HASH)
    }

    /// The children of a branch; none for a bucket.
    pub fn children(self, memory: &Memory) -> SmallVec<[Self; FAN_OUT]> {
        let slots = if self.is_branch(memory) { FAN_OUT } else { 0 };
        (0..slots).filter_map(|slot| self.child(memory, slot)).collect()
    }

    /// The entries of a bucket; none for a branch.
    pub fn own_entries(self, memory: &Memory) -> Entries {
        let len = if self.is_branch(memory) { 0 } else { self.own_len(memory) };
        (0..len).map(|position| self.entry(memory, position)).collect()
    }

    fn gather(self, memory: &Memory, into: &mut Entries) {
        into.extend(self.own_entries(memory));
        self.children(memory).into_iter().for_each(|child| child.gather(memory, into));
    }

    /// Where in this bucket the key of `probe` is.
    #[inline(always)]
    fn position(self, memory: &Memory, probe: &Entry) -> Option<usize> {
        const ONES: u64 = u64::MAX / 0xFF;
        let (width, len) = (self.width(memory), self.own_len(memory));
        let is_at =
            |position| equal(memory, memory.field(self.0, FIRST + position * width), probe.key);
        // A byte of `differences` is zero where the fingerprint matches; those get a top bit.
        let differences = memory.field(self.0, FINGERPRINTS).bits() ^ (probe.fingerprint() * ONES);
        let mut candidates = !(differences + 0x7F * ONES) & (0x80 * ONES);
        while candidates != 0 {
            let position = candidates.trailing_zeros() as usize / 8;
            if position < len && is_at(position) {
                return Some(position);
            }
            candidates &= candidates - 1;
        }
        (BUCKET_ENTRIES..len).find(|&position| is_at(position))
    }

    #[inline(always)]
    fn entry(self, memory: &Memory, position: usize) -> Entry {
        // Keys beyond the eighth share their hash, and so their fingerprint, with the others.
        let fingerprints = memory.field(self.0, FINGERPRINTS).bits();
        let hash = Hash((fingerprints >> (8 * (position % BUCKET_ENTRIES)) & 0x7F) << 1);
        let (width, first) = (self.width(memory), FIRST + position * self.width(memory));
        Entry {
            hash,
            key: memory.field(self.0, first),
            value: memory.field(self.0, first + width - 1),
        }
    }

    #[inline]
    fn bucket(memory: &mut Memory, kind: Kind, entries: &[Entry]) -> Self {
        let width = width_of(kind);
        let bucket = memory.alloc_blank(kind, BUCKET, FIRST + entries.len() * width);
        let fields = memory.fields_mut(bucket);
        let first_few = entries.iter().take(BUCKET_ENTRIES);
        let fingerprints = first_few.rev().fold(0, |all, entry| all << 8 | entry.fingerprint());
        (fields[HASH], fields[FINGERPRINTS]) = (Value::NIL, Value::from_bits(fingerprints));
        for (position, entry) in entries.iter().enumerate() {
            let first = FIRST + position * width;
            (fields[first + width - 1], fields[first]) = (entry.value, entry.key);
        }
        Self(bucket)
    }

    #[inline(always)]
    fn with_child(self, memory: &mut Memory, slot: usize, child: Value, len: usize) -> Self {
        let copy = memory.alloc_blank(self.kind(memory), BRANCH, FIRST + FAN_OUT);
        memory.copy_fields(self.0, FIRST..FIRST + FAN_OUT, copy, FIRST);
        let fields = memory.fields_mut(copy);
        (fields[HASH], fields[COUNT], fields[FIRST + slot]) = (Value::NIL, count(len), child);
        Self(copy)
    }

    fn value_or_nil(self, memory: &Memory) -> Value {
        if self.len(memory) == 0 { Value::NIL } else { self.value() }
    }

    #[inline(always)]
    fn child(self, memory: &Memory, slot: usize) -> Option<Self> {
        memory.field(self.0, FIRST + slot).as_object().map(Self)
    }

    #[inline(always)]
    fn is_branch(self, memory: &Memory) -> bool {
        memory.detail(self.0) == BRANCH
    }

    #[inline(always)]
    fn kind(self, memory: &Memory) -> Kind {
        memory.kind(self.0)
    }

    #[inline(always)]
    fn width(self, memory: &Memory) -> usize {
        width_of(self.kind(memory))
    }

    #[inline(always)]
    fn own_len(self, memory: &Memory) -> usize {
        (memory.len(self.0) - FIRST) >> (self.width(memory) - 1)
    }
}

/// The fields that an entry takes.
#[inline(always)]
fn width_of(kind: Kind) -> usize {
    1 + usize::from(kind == super::kind::DICTIONARY)
}

/// A position in a table. It does not keep the table alive.
pub struct Walk {
    node: Table,
    position: usize,
    /// The branches above, each with the next slot to visit.
    path: SmallVec<[(Table, u8); 6]>,
}

impl Walk {
    /// The next key and value.
    #[inline]
    pub fn next(&mut self, memory: &Memory) -> Option<(Value, Value)> {
        loop {
            let Self { node, position, .. } = *self;
            self.position += 1;
            if !node.is_branch(memory) && position < node.own_len(memory) {
                let entry = node.entry(memory, position);
                return Some((entry.key, entry.value));
            } else if !node.is_branch(memory) || position == FAN_OUT {
                self.position = position;
                let (branch, slot) = self.path.pop()?;
                (self.node, self.position) = (branch, slot.into());
            } else if let Some(child) = node.child(memory, position) {
                self.path.push((node, position as u8 + 1));
                (self.node, self.position) = (child, 0);
            }
        }
    }
}
