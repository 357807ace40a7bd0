//! Physical memory: one lazily zeroed mapping, so that making a machine costs next to nothing.
//!
//! Beside each word lies a byte of marks. A store to an unmarked word is only a store, so one test
//! covers both devices and translated code.

use memmap2::{MmapOptions, MmapRaw};
use std::ops::Range;
use std::{io, slice};

/// Marks an io word: a `store` to it notifies a peripheral.
pub const IO: u8 = 1;
/// Marks a word that the JIT has translated.
pub const CODE: u8 = 2;

/// Room just below word 0 for the state of compiled code, which so needs one pointer for both.
pub const SCRATCH_WORDS: usize = 1024;

/// Invariant: `mapping` holds the scratch words, `size` words and `size` bytes of marks, in that
/// order, and this value alone owns it.
pub struct Memory {
    mapping: MmapRaw,
    size: usize,
    /// The words marked [`CODE`] that have changed, until the JIT takes note.
    pub changed_code: Vec<u32>,
}

/// The parts of a [`Memory`]. Whoever writes a marked word through it must see to the consequences.
pub struct Parts<'a> {
    pub words: &'a mut [u32],
    pub marks: &'a mut [u8],
}

impl Memory {
    pub fn new(size: u32) -> io::Result<Self> {
        let bytes = (SCRATCH_WORDS as u64 * 4 + u64::from(size) * 5).try_into();
        let bytes = bytes.map_err(io::Error::other)?;
        let mapping = MmapOptions::new().len(bytes).no_reserve_swap().map_anon()?.into();
        Ok(Self { mapping, size: size as usize, changed_code: Vec::new() })
    }

    pub fn size(&self) -> u32 {
        self.size as u32
    }

    /// The address of word 0, for compiled code.
    #[inline]
    pub fn base(&self) -> *mut u32 {
        self.mapping.as_mut_ptr().cast::<u32>().wrapping_add(SCRATCH_WORDS)
    }

    #[inline]
    pub fn words(&self) -> &[u32] {
        // SAFETY: by the invariant `size` words follow `base`, and changing them takes `&mut self`.
        unsafe { slice::from_raw_parts(self.base(), self.size) }
    }

    #[inline]
    pub fn parts(&mut self) -> Parts<'_> {
        let base = self.base();
        // SAFETY: by the invariant these two lie in the mapping, which is aligned to a page, and
        // do not overlap. They borrow `self`, so nothing else reaches them meanwhile.
        unsafe {
            Parts {
                words: slice::from_raw_parts_mut(base, self.size),
                marks: slice::from_raw_parts_mut(base.add(self.size).cast(), self.size),
            }
        }
    }

    /// Reads a word that is known to exist.
    #[inline]
    pub fn read(&self, address: u32) -> u32 {
        self.words()[address as usize]
    }

    /// Writes a word that is known to exist. No peripheral is notified.
    #[inline]
    pub fn write(&mut self, address: u32, value: u32) {
        let Parts { words, marks } = self.parts();
        let old = std::mem::replace(&mut words[address as usize], value);
        if marks[address as usize] & CODE != 0 && old != value {
            self.changed_code.push(address);
        }
    }

    pub fn write_all(&mut self, start: u32, values: impl IntoIterator<Item = u32>) {
        for (offset, value) in values.into_iter().enumerate() {
            self.write(start + offset as u32, value);
        }
    }

    /// The `length` words from `start`, if all of them exist.
    pub fn slice(&self, start: u32, length: u64) -> Option<&[u32]> {
        self.words().get(start as usize..)?.get(..usize::try_from(length).ok()?)
    }

    /// Asks the host for huge pages from `start` on, which makes a large heap faster to reach.
    pub fn prefer_huge_pages(&self, start: u32) {
        let (offset, length) =
            (4 * (SCRATCH_WORDS + start as usize), 4 * (self.size - start as usize));
        // It is only advice: a host that will not take it is no worse off.
        #[cfg(target_os = "linux")]
        let _ = self.mapping.advise_range(memmap2::Advice::HugePage, offset, length);
        #[cfg(not(target_os = "linux"))]
        let _ = (offset, length);
    }

    pub fn set_mark(&mut self, addresses: Range<u32>, mark: u8, set: bool) {
        for marks in &mut self.parts().marks[addresses.start as usize..addresses.end as usize] {
            *marks = if set { *marks | mark } else { *marks & !mark };
        }
    }
}
