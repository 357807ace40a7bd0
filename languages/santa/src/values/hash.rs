//! Hashing. Equal values have equal hashes, in every run. Large values keep theirs once known.

use super::{Range, Table, Text, View, kind, view};
use quinix_interp::host_memory::descend;
use quinix_interp::{Memory, Object, Value};
use rustc_hash::FxBuildHasher;
use std::hash::BuildHasher;

/// 61 bits of hash, above one that says that the value may not be a key. It is always a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Hash(pub u64);

impl Hash {
    pub const BITS: u32 = 62;
    const NOT_KEY: u64 = 1;
    const MASK: u64 = (1 << Self::BITS) - 1;

    /// Whether the value may be in a Set, or be a Dictionary's key.
    #[inline]
    pub fn is_key(self) -> bool {
        self.0 & Self::NOT_KEY == 0
    }

    #[inline(always)]
    fn mix(bits: u64) -> Self {
        let product = u128::from(bits ^ 0x243F_6A88_85A3_08D3) * 0x9E37_79B9_7F4A_7C15;
        Self((product as u64 ^ (product >> 64) as u64) & Self::MASK & !Self::NOT_KEY)
    }

    /// Four neighbouring numbers or points differ only in the lowest bits of their hashes. So they
    /// share a bucket, and a dense table is smaller and kinder to the cache.
    #[inline(always)]
    fn of_word(bits: u64) -> Self {
        Self(Self::mix(bits >> 2).0 ^ (bits & 3) << 1)
    }

    /// The hash of a sequence that has one more member.
    #[inline]
    fn then(self, next: Self) -> Self {
        Self::mix(self.0.rotate_left(23) ^ next.0).tainted_by(self).tainted_by(next)
    }

    /// The hash of an unordered collection that has more members.
    fn plus(self, more: Self) -> Self {
        let sum = (self.0 & !Self::NOT_KEY) + (more.0 & !Self::NOT_KEY);
        Self(sum & Self::MASK).tainted_by(self).tainted_by(more)
    }

    #[inline]
    fn tainted_by(self, part: Self) -> Self {
        Self(self.0 | part.0 & Self::NOT_KEY)
    }
}

#[inline(always)]
pub fn of(memory: &mut Memory, value: Value) -> Hash {
    if value.as_object().is_some() {
        return of_object(memory, value);
    }
    let is_function = value.as_atom(super::atom::BUILTIN).is_some();
    Hash::of_word(value.bits()).tainted_by(Hash(is_function.into()))
}

/// Keys are mostly the same few Strings, whose hashes are known.
#[inline]
fn of_object(memory: &mut Memory, value: Value) -> Hash {
    let cache = memory.object_of(value, kind::FLAT_TEXT).and(Text::assume(value).hash_cache());
    known(memory, cache).unwrap_or_else(|| compute(memory, value))
}

#[inline(never)]
fn compute(memory: &mut Memory, value: Value) -> Hash {
    match view(memory, value) {
        View::Text(text) => cached(memory, text.hash_cache(), |memory| {
            Hash::mix(FxBuildHasher.hash_one(text.bytes(memory)))
        }),
        View::List(list) => cached(memory, list.hash_cache(memory), |memory| {
            let (mut hash, mut walk) = (Hash(0), list.walk());
            while let Some(element) = walk.next(memory) {
                hash = hash.then(of_part(memory, element));
            }
            hash
        }),
        View::Set(table) => of_node(memory, table).then(Hash(0)),
        View::Dictionary(table) => of_node(memory, table).then(Hash(Hash::NOT_KEY)),
        View::Integer(integer) => Hash::mix(integer as u64),
        // Adding 0 makes one value of the two zeros.
        View::Decimal(decimal) => Hash::mix(Value::float(decimal + 0.0).bits()),
        View::Range(range) => Hash::mix(FxBuildHasher.hash_one(Range::read(memory, range))),
        _ => Hash::mix(value.bits()).tainted_by(Hash(Hash::NOT_KEY)),
    }
}

#[inline(always)]
fn of_part(memory: &mut Memory, part: Value) -> Hash {
    if part.as_object().is_some() { descend(|| of_object(memory, part)) } else { of(memory, part) }
}

/// Each node keeps the sum for its own entries, so a changed table is rehashed along one path.
fn of_node(memory: &mut Memory, node: Table) -> Hash {
    cached(memory, Some(node.hash_cache()), |memory| {
        let mut sum = Hash(0);
        for child in node.children(memory) {
            sum = sum.plus(of_node(memory, child));
        }
        for entry in node.own_entries(memory) {
            sum = sum.plus(of_part(memory, entry.key).then(of_part(memory, entry.value)));
        }
        sum
    })
}

#[inline(always)]
fn known(memory: &Memory, cache: Option<(Object, usize)>) -> Option<Hash> {
    let (object, field) = cache?;
    memory.field(object, field).as_int().map(|bits| Hash(bits as u64))
}

#[inline(always)]
fn cached(
    memory: &mut Memory,
    cache: Option<(Object, usize)>,
    compute: impl FnOnce(&mut Memory) -> Hash,
) -> Hash {
    if let Some(hash) = known(memory, cache) {
        return hash;
    }
    let hash = compute(memory);
    if let Some((object, field)) = cache {
        memory.store(object, field, Value::from_bits(hash.0));
    }
    hash
}
