//! One bit for each word of a page. A block is known by the bit of its first word.

use crate::PAGE_WORDS;

const CHUNKS: usize = PAGE_WORDS as usize / 64;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bits([u64; CHUNKS]);

impl Bits {
    pub const EMPTY: Self = Self([0; CHUNKS]);

    #[inline]
    pub fn contains(&self, offset: u32) -> bool {
        self.0[offset as usize / 64] & (1 << (offset % 64)) != 0
    }

    #[inline]
    pub const fn insert(&mut self, offset: u32) {
        self.0[offset as usize / 64] |= 1 << (offset % 64);
    }

    #[inline]
    pub fn remove(&mut self, offset: u32) {
        self.0[offset as usize / 64] &= !(1 << (offset % 64));
    }

    pub fn is_empty(&self) -> bool {
        self.0.iter().fold(0, |any, chunk| any | chunk) == 0
    }

    pub fn retain(&mut self, kept: &Self) {
        self.0.iter_mut().zip(kept.0).for_each(|(chunk, kept)| *chunk &= kept);
    }

    /// The lowest bit from `start` on that is in `self` and not in `excluded`.
    #[inline]
    pub fn first_outside(&self, excluded: &Self, start: u32) -> Option<u32> {
        let mut wanted = u64::MAX << (start % 64);
        for index in start as usize / 64..CHUNKS {
            let found = self.0[index] & !excluded.0[index] & wanted;
            if found != 0 {
                return Some(index as u32 * 64 + found.trailing_zeros());
            }
            wanted = u64::MAX;
        }
        None
    }

    /// Flips the bits of `pattern` that lie in `start..end`, which must not be empty.
    #[inline]
    pub fn toggle(&mut self, pattern: &Self, start: u32, end: u32) {
        let (first, last) = (start as usize / 64, (end as usize - 1) / 64);
        let mut wanted = u64::MAX << (start % 64);
        for index in first..last {
            self.0[index] ^= pattern.0[index] & wanted;
            wanted = u64::MAX;
        }
        self.0[last] ^= pattern.0[last] & wanted & (u64::MAX >> (63 - (end - 1) % 64));
    }
}
