//! Blocks: allocation, freeing, marking and lazy sweeping.
//!
//! Invariant: a page that waits to be swept is closed, so nothing is allocated in it before its
//! sweep, and a sweep never takes a block that is newer than the marks.

use crate::PAGE_WORDS;
use crate::bits::Bits;
use crate::classes::Class;
use crate::pages::{Pages, Role};
use std::fmt;
use std::ops::Range;

/// Why an address could not be freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FreeError {
    /// A block started there, and has been freed.
    Double,
    /// No block has ever been allocated there.
    Wild,
}

impl fmt::Display for FreeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Double => "the block has already been freed",
            Self::Wild => "the address is not the start of an allocated block",
        })
    }
}

impl std::error::Error for FreeError {}

/// Adjacent free blocks of one page, set aside so that allocation only moves a pointer.
/// They count as used until the run is retired.
#[derive(Clone, Copy, Debug, Default)]
struct Run {
    next: u32,
    end: u32,
}

/// What a sweep needs to know of a page.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Age {
    /// Every block in it has survived a sweep.
    Settled,
    /// It has been allocated from since its last sweep.
    Young,
    Unswept,
}

/// Allocates blocks of words within a range of addresses.
#[derive(Clone, Debug)]
pub struct Heap {
    base: u32,
    runs: [Run; Class::COUNT],
    pages: Pages,
    // These four grow with the highest page that has ever been used.
    used: Vec<Bits>,
    marks: Vec<Bits>,
    ages: Vec<Age>,
    /// Where [`Heap::free`] has succeeded: it tells a double free from a wild one.
    freed: Vec<Bits>,
    young: Vec<u32>,
    unswept: Vec<u32>,
    allocated: u64,
}

impl Heap {
    /// An empty heap. The cost does not depend on the size of `arena`.
    pub fn new(arena: Range<u32>) -> Self {
        Self {
            base: arena.start,
            runs: [Run::default(); Class::COUNT],
            pages: Pages::new(arena.end.saturating_sub(arena.start) / PAGE_WORDS),
            used: Vec::new(),
            marks: Vec::new(),
            ages: Vec::new(),
            freed: Vec::new(),
            young: Vec::new(),
            unswept: Vec::new(),
            allocated: 0,
        }
    }

    /// The address of a new block of at least `words` words, or `None` if there is no room.
    /// A block of no words has an address of its own too.
    #[inline(always)]
    pub fn alloc(&mut self, words: u32) -> Option<u32> {
        let Some(class) = Class::of(words) else { return self.alloc_large(words) };
        if self.runs[class.index()].next == self.runs[class.index()].end {
            self.start_run(class)?;
        }
        let run = &mut self.runs[class.index()];
        let block = run.next;
        run.next += class.words();
        Some(block)
    }

    /// Frees the block that starts at `address`. On an error nothing changes.
    pub fn free(&mut self, address: u32) -> Result<(), FreeError> {
        let (page, offset) = self.locate(address);
        let role = self.pages.role(page);
        if let Role::Small(class) = role {
            self.retire_run(class);
        }
        let has_bit = |bits: &[Bits]| bits.get(page as usize).is_some_and(|b| b.contains(offset));
        if !has_bit(&self.used) {
            return Err(if has_bit(&self.freed) { FreeError::Double } else { FreeError::Wild });
        }
        self.freed.resize(self.used.len(), Bits::EMPTY);
        self.freed[page as usize].insert(offset);
        self.used[page as usize].remove(offset);
        self.marks[page as usize].remove(offset);
        if self.ages[page as usize] != Age::Unswept {
            self.offer(page);
        }
        Ok(())
    }

    /// The words handed out so far, to within a page for each size of block.
    #[inline]
    pub fn allocated_words(&self) -> u64 {
        self.allocated
    }

    /// How many words from the start of the arena have ever been in use.
    pub fn peak_extent(&self) -> u32 {
        self.used.len() as u32 * PAGE_WORDS
    }

    /// Marks a word, and says whether it was unmarked. A block is marked if its first word is;
    /// the bits of its other words are the caller's to use, and to clear before it dies.
    ///
    /// # Panics
    /// May panic if `address` is in no block, as may the other methods on marks.
    #[inline]
    pub fn mark(&mut self, address: u32) -> bool {
        let (page, offset) = self.locate(address);
        let marks = &mut self.marks[page as usize];
        let unmarked = !marks.contains(offset);
        if unmarked {
            marks.insert(offset);
        }
        unmarked
    }

    #[inline]
    pub fn is_marked(&self, address: u32) -> bool {
        let (page, offset) = self.locate(address);
        self.marks[page as usize].contains(offset)
    }

    #[inline]
    pub fn unmark(&mut self, address: u32) {
        let (page, offset) = self.locate(address);
        self.marks[page as usize].remove(offset);
    }

    /// Starts a full collection: mark the live blocks, then call [`Heap::sweep`], and allocate
    /// nothing in between. Without this call marks last from sweep to sweep, and a collection
    /// need mark only the blocks that are newer than the last one.
    pub fn clear_marks(&mut self) {
        self.marks.fill(Bits::EMPTY);
        (0..self.pages.extent()).for_each(|page| self.make_young(page));
    }

    /// Frees every unmarked block. The work is done later, a page at a time, as room is needed.
    pub fn sweep(&mut self) {
        Class::all().for_each(|class| self.retire_run(class));
        // In reverse, so that pages are reused in the order in which they were filled.
        while let Some(page) = self.young.pop() {
            self.ages[page as usize] = Age::Unswept;
            self.unswept.push(page);
            if let Role::Small(class) = self.pages.role(page) {
                self.pages.close(class, page);
            }
        }
    }

    /// The page of an address, and the offset in it. One outside the arena has no valid page.
    #[inline]
    fn locate(&self, address: u32) -> (u32, u32) {
        let distance = address.wrapping_sub(self.base);
        (distance / PAGE_WORDS, distance % PAGE_WORDS)
    }

    #[inline(never)]
    fn alloc_large(&mut self, words: u32) -> Option<u32> {
        let pages = words.div_ceil(PAGE_WORDS);
        let role = Role::Large { pages };
        let page = loop {
            if let Some(page) = self.pages.reuse(pages, role) {
                break page;
            }
            if !self.sweep_page() {
                break self.extend(pages, role)?;
            }
        };
        self.claim(page);
        self.used[page as usize].insert(0);
        self.allocated += u64::from(pages * PAGE_WORDS);
        Some(self.base + page * PAGE_WORDS)
    }

    /// Sets aside a new run: the next in the page of the last one, or else the first of another.
    #[inline(never)]
    fn start_run(&mut self, class: Class) -> Option<()> {
        if let Some(last_word) = self.runs[class.index()].end.checked_sub(1) {
            let (page, offset) = self.locate(last_word);
            if self.take_run(class, page, offset) {
                return Some(());
            }
            // Freeing retires the run, so the page has no room further back either.
            self.pages.close(class, page);
        }
        loop {
            let page = self.page_for(class)?;
            if self.take_run(class, page, 0) {
                self.make_young(page);
                return Some(());
            }
            self.pages.close(class, page);
        }
    }

    /// Takes the first run of free blocks from offset `from` on, if the page has one.
    #[inline(always)]
    fn take_run(&mut self, class: Class, page: u32, from: u32) -> bool {
        let used = &mut self.used[page as usize];
        let Some(start) = class.starts().first_outside(used, from) else { return false };
        let end = used.first_outside(&Bits::EMPTY, start).unwrap_or_else(|| class.page_end());
        used.toggle(class.starts(), start, end);
        self.allocated += u64::from(end - start);
        let address = self.base + page * PAGE_WORDS;
        self.runs[class.index()] = Run { next: address + start, end: address + end };
        true
    }

    /// Gives back the blocks of a run that were never handed out.
    fn retire_run(&mut self, class: Class) {
        let Run { next, end } = std::mem::take(&mut self.runs[class.index()]);
        if next != end {
            let (page, start) = self.locate(next);
            self.used[page as usize].toggle(class.starts(), start, start + (end - next));
            self.allocated -= u64::from(end - next);
            self.pages.open(class, page);
        }
    }

    /// An open page of `class`. The arena's extent grows only when all is swept.
    fn page_for(&mut self, class: Class) -> Option<u32> {
        let page = loop {
            if let Some(page) = self.pages.open_page(class) {
                return Some(page);
            }
            if let Some(page) = self.pages.reuse(1, Role::Small(class)) {
                break page;
            }
            if !self.sweep_page() {
                break self.extend(1, Role::Small(class))?;
            }
        };
        self.claim(page);
        self.pages.open(class, page);
        Some(page)
    }

    fn extend(&mut self, pages: u32, role: Role) -> Option<u32> {
        let page = self.pages.extend(pages, role)?;
        let extent = self.used.len().max(self.pages.extent() as usize);
        self.used.resize(extent, Bits::EMPTY);
        self.marks.resize(extent, Bits::EMPTY);
        self.ages.resize(extent, Age::Settled);
        Some(page)
    }

    /// Notes that a free page has come into use.
    fn claim(&mut self, page: u32) {
        // It may have been listed for sweeping while it was free.
        if self.ages[page as usize] == Age::Unswept {
            self.ages[page as usize] = Age::Settled;
        }
        self.make_young(page);
    }

    fn make_young(&mut self, page: u32) {
        if self.ages[page as usize] == Age::Settled {
            self.ages[page as usize] = Age::Young;
            self.young.push(page);
        }
    }

    /// Sweeps one page, unless none is waiting.
    fn sweep_page(&mut self) -> bool {
        let Some(page) = self.unswept.pop() else { return false };
        if self.ages[page as usize] == Age::Unswept {
            self.ages[page as usize] = Age::Settled;
            self.used[page as usize].retain(&self.marks[page as usize]);
            self.offer(page);
        }
        true
    }

    /// Makes the room in a page available, after blocks in it may have been freed.
    fn offer(&mut self, page: u32) {
        let used = &self.used[page as usize];
        match self.pages.role(page) {
            Role::Small(_) | Role::Large { .. } if used.is_empty() => self.pages.release(page),
            Role::Small(class) if used != class.starts() => self.pages.open(class, page),
            _ => {}
        }
    }
}
