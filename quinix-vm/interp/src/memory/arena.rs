//! The words that objects live in: one anonymous mapping, which costs memory only where touched.
#![allow(unsafe_code)]

use crate::Value;
use memmap2::{MmapMut, MmapOptions};
use std::io;
use std::ops::{Deref, DerefMut};

/// As many words as an object's address can tell apart.
const MOST_WORDS: usize = u32::MAX as usize;
const FEWEST_WORDS: usize = 1 << 22;

/// Invariant: `map` is page-aligned and holds `words` words.
pub struct Arena {
    map: MmapMut,
    words: usize,
}

impl Arena {
    /// The largest arena that the host allows.
    pub fn reserve() -> io::Result<Self> {
        let mut words = MOST_WORDS;
        loop {
            match MmapOptions::new().len(words * size_of::<Value>()).no_reserve_swap().map_anon() {
                Ok(map) => return Ok(Self { map, words }.with_huge_pages()),
                Err(error) if words <= FEWEST_WORDS => return Err(error),
                Err(_) => words /= 2,
            }
        }
    }

    /// A large heap spends much of its time on page faults and TLB misses. The start is left
    /// alone, so that a small one stays small.
    fn with_huge_pages(self) -> Self {
        #[cfg(target_os = "linux")]
        {
            const SMALL_HEAP_BYTES: usize = 4 << 20;
            let rest = self.map.len() - SMALL_HEAP_BYTES;
            // Only advice: all works without it.
            let _ = self.map.advise_range(memmap2::Advice::HugePage, SMALL_HEAP_BYTES, rest);
        }
        self
    }

    /// Asks the host to bring a word into its cache. Any address will do.
    #[inline(always)]
    pub fn prefetch(&self, address: usize) {
        let word = self.as_ptr().wrapping_add(address);
        #[cfg(target_arch = "x86_64")]
        // SAFETY: every x86-64 has this instruction, and it never faults.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(word.cast());
        }
        #[cfg(not(target_arch = "x86_64"))]
        let _ = word;
    }
}

impl Deref for Arena {
    type Target = [Value];

    #[inline(always)]
    fn deref(&self) -> &[Value] {
        // SAFETY: the mapping is aligned and long enough, and any bits are a `Value`.
        unsafe { std::slice::from_raw_parts(self.map.as_ptr().cast(), self.words) }
    }
}

impl DerefMut for Arena {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Value] {
        // SAFETY: as above, and `self` is borrowed exclusively.
        unsafe { std::slice::from_raw_parts_mut(self.map.as_mut_ptr().cast(), self.words) }
    }
}
