//! The words that objects live in: one anonymous mapping, which costs memory only where touched.
#![allow(unsafe_code)]

use crate::Value;
use crate::host_memory::{DEEP_STACK_BYTES, has_address_space};
use memmap2::{MmapMut, MmapOptions};
use std::ops::{Deref, DerefMut};

/// As many words as an object's address can tell apart.
const MOST_WORDS: usize = u32::MAX as usize;
const FEWEST_WORDS: usize = 1 << 22;
const LEAST_WORKING_BYTES: usize = 96 << 20;
const MOST_WORKING_BYTES: usize = 1 << 30;

/// Invariant: `map` is page-aligned and holds `words` words.
pub struct Arena {
    map: MmapMut,
    words: usize,
}

impl Arena {
    /// The largest arena that the host allows, and that leaves room for a run's stack and for
    /// what lies outside the heap.
    pub fn reserve() -> Option<Self> {
        let halves = std::iter::successors(Some(MOST_WORDS), |words| Some(words.div_ceil(2)));
        halves.take_while(|&words| words >= FEWEST_WORDS).find_map(|words| {
            let bytes = words.checked_mul(size_of::<Value>())?;
            let map = MmapOptions::new().len(bytes).no_reserve_swap().map_anon().ok()?;
            let working_space = (bytes / 4).clamp(LEAST_WORKING_BYTES, MOST_WORKING_BYTES);
            has_address_space(DEEP_STACK_BYTES + working_space)
                .then(|| Self { map, words }.with_huge_pages())
        })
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
