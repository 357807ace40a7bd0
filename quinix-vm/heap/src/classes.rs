//! The sizes in which small blocks come.

use crate::PAGE_WORDS;
use crate::bits::Bits;

/// Every size up to 20 words; then the largest that fits a page a given number of times.
const SIZES: [u32; Class::COUNT] = [
    1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19, 20, 24, 28, 32, 35, 40, 48,
    56, 64, 78, 93, 113, 128, 146, 170, 204, 256, 341, 512,
];
const LARGEST: usize = SIZES[Class::COUNT - 1] as usize;

static CLASS_OF_SIZE: [u8; LARGEST + 1] = {
    let mut table = [0; LARGEST + 1];
    let mut words = 1;
    while words <= LARGEST {
        let class = table[words - 1];
        table[words] = class + (words > SIZES[class as usize] as usize) as u8;
        words += 1;
    }
    table
};

static BLOCK_STARTS: [Bits; Class::COUNT] = {
    let mut table = [Bits::EMPTY; Class::COUNT];
    let mut class = 0;
    while class < Class::COUNT {
        let mut start = 0;
        while start + SIZES[class] <= PAGE_WORDS {
            table[class].insert(start);
            start += SIZES[class];
        }
        class += 1;
    }
    table
};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(u8);

impl Class {
    pub const COUNT: usize = 38;

    /// The smallest class that holds `words`, unless the block is a large one.
    #[inline]
    pub fn of(words: u32) -> Option<Self> {
        // The first test lets a constant size choose its class at compile time.
        match words {
            1..=20 => Some(Self(words as u8 - 1)),
            _ => CLASS_OF_SIZE.get(words as usize).copied().map(Self),
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        (0..Self::COUNT as u8).map(Self)
    }

    #[inline]
    pub fn index(self) -> usize {
        usize::from(self.0)
    }

    #[inline]
    pub fn words(self) -> u32 {
        SIZES[self.index()]
    }

    /// Where the blocks of a page of this class start.
    pub fn starts(self) -> &'static Bits {
        &BLOCK_STARTS[self.index()]
    }

    /// Where the last block of a page of this class ends.
    pub fn page_end(self) -> u32 {
        PAGE_WORDS - PAGE_WORDS % self.words()
    }
}
