//! Physical memory: one lazily zeroed mapping, so that making a machine costs next to nothing.
//!
//! Beside each word lies a byte of marks. A store to an unmarked word is only a store, so one test
//! covers devices, page tables and translated code.

use memmap2::{MmapOptions, MmapRaw};
use std::ops::Range;
use std::{io, slice};

/// Marks an io word: a `store` to it notifies a peripheral.
pub const IO: u8 = 1;
/// Marks a word under a [`Watch`].
const WATCHED: u8 = 2;
/// The other bits count the JIT's translations of the word. A count that fills them stays there.
const CODE: u8 = !(IO | WATCHED);
const ONE_TRANSLATION: u8 = 4;

/// Beyond this many watches, the oldest ends.
pub const MAX_WATCHES: usize = 256;

/// Room just below word 0 for the state of compiled code, which so needs one pointer for both.
pub const SCRATCH_WORDS: usize = 1024;

/// Invariant: `mapping` holds the scratch words, `size` words and `size` bytes of marks, in that
/// order, and this value alone owns it.
pub struct Memory {
    mapping: MmapRaw,
    size: usize,
    /// The translated words that have changed, until the JIT takes note.
    pub changed_code: Vec<u32>,
    /// Those that have not ended, oldest first.
    watches: Vec<(Watch, Range<u32>)>,
    next_watch: Watch,
}

/// Stands for a run of words until one of them changes. A later watch is greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Watch(u64);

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
        let (changed_code, watches, next_watch) = Default::default();
        Ok(Self { mapping, size: size as usize, changed_code, watches, next_watch })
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
        if marks[address as usize] & !IO != 0 && old != value {
            self.note_change(address);
        }
    }

    #[cold]
    fn note_change(&mut self, address: u32) {
        let marks = self.parts().marks[address as usize];
        if marks & CODE != 0 {
            self.changed_code.push(address);
        }
        if marks & WATCHED != 0 {
            self.end_watches(|_, words| words.contains(&address));
        }
    }

    /// Writes words that are known to exist, quickly if none is marked.
    #[inline]
    pub fn write_slice(&mut self, start: u32, values: &[u32]) {
        if self.is_unmarked(start..start + values.len() as u32) {
            self.parts().words[start as usize..][..values.len()].copy_from_slice(values);
        } else {
            self.write_all(start, values.iter().copied());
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

    #[inline]
    fn marks(&mut self, addresses: Range<u32>) -> &mut [u8] {
        &mut self.parts().marks[addresses.start as usize..addresses.end as usize]
    }

    #[inline]
    pub fn is_unmarked(&self, addresses: Range<u32>) -> bool {
        // SAFETY: by the invariant `size` marks follow the words, and changing them takes `&mut self`.
        let marks: &[u8] =
            unsafe { slice::from_raw_parts(self.base().add(self.size).cast(), self.size) };
        marks[addresses.start as usize..addresses.end as usize]
            .iter()
            .fold(0, |all, marks| all | marks)
            == 0
    }

    pub fn set_mark(&mut self, addresses: Range<u32>, mark: u8, set: bool) {
        for marks in self.marks(addresses) {
            *marks = if set { *marks | mark } else { *marks & !mark };
        }
    }

    /// Counts one more translation of these words. A change to one goes into `changed_code`.
    pub fn add_translation(&mut self, addresses: Range<u32>) {
        for marks in self.marks(addresses) {
            *marks += if *marks < CODE { ONE_TRANSLATION } else { 0 };
        }
    }

    pub fn remove_translation(&mut self, addresses: Range<u32>) {
        for marks in self.marks(addresses) {
            *marks -= if (ONE_TRANSLATION..CODE).contains(marks) { ONE_TRANSLATION } else { 0 };
        }
    }

    /// For a word that has no translation left, whatever its count says.
    pub fn forget_translations(&mut self, address: u32) {
        self.set_mark(address..address + 1, CODE, false);
    }

    /// Starts to watch words that exist.
    pub fn watch(&mut self, addresses: Range<u32>) -> Watch {
        if self.watches.len() == MAX_WATCHES {
            let oldest = self.watches[0].0;
            self.end_watches(|watch, _| watch == oldest);
        }
        let watch = self.next_watch;
        self.next_watch.0 += 1;
        self.set_mark(addresses.clone(), WATCHED, true);
        self.watches.push((watch, addresses));
        watch
    }

    /// Whether the words of `watch` are certain to be as they were.
    #[inline]
    pub fn is_unchanged(&self, watch: Watch) -> bool {
        self.watches.binary_search_by_key(&watch, |(watch, _)| *watch).is_ok()
    }

    /// What the next watch will be.
    pub fn next_watch(&self) -> Watch {
        self.next_watch
    }

    /// The words of the watches from `first` on.
    pub fn watched_since(&self, first: Watch) -> impl Iterator<Item = Range<u32>> {
        let later = self.watches.iter().filter(move |(watch, _)| *watch >= first);
        later.map(|(_, addresses)| addresses.clone())
    }

    pub fn end_watches(&mut self, ends: impl Fn(Watch, &Range<u32>) -> bool) {
        let ended = self.watches.extract_if(.., |(watch, words)| ends(*watch, words));
        for (_, words) in ended.collect::<Vec<_>>() {
            self.set_mark(words.clone(), WATCHED, false);
            // Watches may share words.
            for index in 0..self.watches.len() {
                let other = &self.watches[index].1;
                let shared = other.start.max(words.start)..other.end.min(words.end);
                if !shared.is_empty() {
                    self.set_mark(shared, WATCHED, true);
                }
            }
        }
    }
}
