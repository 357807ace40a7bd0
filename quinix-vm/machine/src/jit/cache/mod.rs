//! The code of every address space, and the rule that keeps it true:
//! **a word that code was made from is marked, and no code stores to a marked word without looking.**
//! Memory reports any write to such a word, and the code that it spoils is dropped. So is code that
//! stores, without looking, to a word that later gets a mark.
//!
//! When the cache is full, all of it is dropped, and whatever is still hot is compiled again.

mod units;

use super::baseline::{Baseline, Failure};
use super::ledger::Upkeep;
use super::native::Frame;
use super::region::Region;
use super::space::{Space, device_words};
use super::windows::{coalesce, include, one_word, overlaps};
use crate::Bus;
use crate::memory::{MAX_WATCHES, Memory, Watch};
use crate::page_table::Page;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// The bytes of host code that each tier may have.
pub const MAX_CAPACITY: usize = 16 << 20;

/// Beyond this many address spaces, the one that was left longest ago is dropped.
const MAX_SPACES: usize = MAX_WATCHES;

/// A word that has spoilt a translation this often is checked by the next, each time it is run.
const CHANGES_UNTIL_VOLATILE: u8 = 2;

/// How often each physical word has been patched.
#[derive(Clone, Default)]
pub struct Changes(FxHashMap<u32, u8>);

impl Changes {
    #[inline]
    pub fn is_volatile(&self, physical: u32) -> bool {
        !self.0.is_empty()
            && self.0.get(&physical).is_some_and(|&count| count >= CHANGES_UNTIL_VOLATILE)
    }

    /// The runs of `words` that are not volatile.
    pub fn steady(&self, words: Range<u32>) -> impl Iterator<Item = Range<u32>> {
        let candidates = if self.0.is_empty() { 0..0 } else { words.clone() };
        let ends = candidates.filter(|&word| self.is_volatile(word)).chain([words.end]);
        let runs = ends.scan(words.start, |start, end| {
            Some(std::mem::replace(start, end.saturating_add(1))..end)
        });
        runs.filter(|run| !run.is_empty())
    }

    fn count(&mut self, physical: u32) {
        let count = self.0.entry(physical).or_default();
        *count = count.saturating_add(1);
    }
}

pub struct Cache {
    /// The current one is last.
    #[expect(clippy::vec_box, reason = "every system call reorders them")]
    spaces: Vec<Box<Space>>,
    /// What stands for the page table while the MMU is off.
    identity: Arc<[Page]>,
    /// It starts below [`MAX_CAPACITY`] only in tests, and doubles whenever it is reached.
    capacity: usize,
    has_baseline: bool,
    /// Made when it is first needed.
    baseline: Option<Baseline>,
    sweep: Option<units::SweepJob>,
    pub changes: Changes,
    /// The physical words that have held a page table. They count as marked, as they may soon be again.
    tables: Vec<Range<u32>>,
    next_watch: Watch,
    /// At least the words that some code stores to without looking.
    unchecked: Vec<Range<u32>>,
    /// Whether there are a heap device and a stack guard. All code depends on which words are io words.
    devices: (bool, bool),
    /// The work done to keep the code true, which the ledger has not been told of yet.
    pub upkeep: Upkeep,
    /// Counts the times that everything has been dropped.
    pub generation: u32,
}

impl Cache {
    pub fn new(capacity: usize, has_baseline: bool) -> Self {
        Self {
            spaces: Vec::new(),
            identity: Arc::from([Page { start: 0, physical: 0, size: u32::MAX, flags: u32::MAX }]),
            capacity,
            has_baseline,
            baseline: None,
            sweep: None,
            changes: Changes::default(),
            tables: Vec::new(),
            next_watch: Watch::default(),
            unchecked: Vec::new(),
            devices: (false, false),
            upkeep: Upkeep::default(),
            generation: 0,
        }
    }

    pub fn has_baseline(&self) -> bool {
        self.has_baseline
    }

    /// Makes the address space in which the bus fetches from `ip` the current one.
    #[inline]
    pub fn select(&mut self, bus: &mut Bus, ip: u32) {
        let pages = if bus.mmu.is_active() { bus.mmu.table().view(ip) } else { &self.identity };
        match self.spaces.iter().rposition(|space| Arc::ptr_eq(&space.pages, pages)) {
            Some(index) => self.spaces[index..].rotate_left(1),
            None => self.select_by_content(pages.clone(), bus),
        }
    }

    fn select_by_content(&mut self, pages: Arc<[Page]>, bus: &mut Bus) {
        self.upkeep.note_table(pages.len(), self.spaces.len());
        let space = match self.spaces.iter().rposition(|space| space.pages == pages) {
            Some(index) => Box::new(Space { pages, ..*self.spaces.remove(index) }),
            None => Box::new(Space::new(pages, bus)),
        };
        self.spaces.push(space);
        if self.spaces.len() > MAX_SPACES {
            self.spaces.remove(0).discard(&mut bus.memory);
        }
    }

    pub fn current(&self) -> &Space {
        self.spaces.last().expect("one has been selected")
    }

    pub fn current_mut(&mut self) -> &mut Space {
        self.spaces.last_mut().expect("one has been selected")
    }

    /// The physical words that no code may store to without looking, coalesced.
    pub fn marked(&self, bus: &Bus) -> Vec<Range<u32>> {
        let translated = self.spaces.iter().flat_map(|space| space.translated());
        coalesce(translated.chain(&self.tables).cloned().chain(device_words(bus)))
    }

    /// Takes note of what has happened to memory.
    #[inline]
    pub fn catch_up(&mut self, bus: &mut Bus) {
        let devices = (bus.heap.is_some(), bus.guard.is_some());
        if std::mem::replace(&mut self.devices, devices) != devices {
            self.clear(&mut bus.memory);
        }
        if !bus.memory.changed_code.is_empty() {
            self.notice_changes(&mut bus.memory);
        }
        if self.next_watch != bus.memory.next_watch() {
            self.notice_tables(&mut bus.memory);
        }
    }

    /// Drops the code that has been written to.
    fn notice_changes(&mut self, memory: &mut Memory) {
        let words = std::mem::take(&mut memory.changed_code);
        // Many words at once are a new program, not a habit.
        let is_patch = words.len() == 1;
        if is_patch {
            self.changes.count(words[0]);
        }
        let changed = coalesce(words.iter().copied().map(one_word));
        let is_spoilt =
            |made_from: &[Range<u32>]| made_from.iter().any(|words| overlaps(&changed, words));
        for space in &mut self.spaces {
            self.upkeep.note_search(space.units.iter().len());
            space.units.drop_if(memory, |unit| is_spoilt(&unit.words));
            space.drop_regions_if(memory, |region, profile| {
                let is_spoilt = is_spoilt(&region.translated);
                if is_spoilt && !is_patch {
                    for &address in &region.source.instructions {
                        profile.forget(address);
                    }
                }
                is_spoilt
            });
        }
        for word in words {
            memory.forget_translations(word);
        }
    }

    fn notice_tables(&mut self, memory: &mut Memory) {
        let first = std::mem::replace(&mut self.next_watch, memory.next_watch());
        let mut tables = coalesce(memory.watched_since(first).filter(|words| !words.is_empty()));
        tables.retain(|words| include(&mut self.tables, words.clone()));
        self.protect(&tables, memory);
    }

    /// Drops the code that stores to these coalesced words, which now have marks, without looking.
    fn protect(&mut self, marked: &[Range<u32>], memory: &mut Memory) {
        let is_hit = |stores: &[Range<u32>]| stores.iter().any(|words| overlaps(marked, words));
        if !marked.iter().any(|words| overlaps(&self.unchecked, words)) {
            return;
        }
        let mut unchecked = Vec::new();
        for space in &mut self.spaces {
            let stack = space.units.stack.take_if(|stack| is_hit(&[stack.physical_range()]));
            space.spoilt_stacks += u32::from(stack.is_some());
            self.upkeep.note_search(8 * space.units.iter().len());
            space.units.drop_if(memory, |unit| is_hit(&unit.stores));
            space.drop_regions_if(memory, |region, _| is_hit(&region.ports.stores));
            unchecked.extend(space.units.stack.map(|stack| stack.physical_range()));
            unchecked.extend(space.units.iter().flat_map(|unit| &unit.stores).cloned());
            unchecked.extend(space.regions.iter().flat_map(|region| &region.ports.stores).cloned());
        }
        self.unchecked = coalesce(unchecked);
    }

    fn give_up(&mut self, failure: Failure, memory: &mut Memory) {
        self.has_baseline = matches!(failure, Failure::Full);
        self.make_room(memory);
    }

    fn make_room(&mut self, memory: &mut Memory) {
        self.clear(memory);
        self.capacity = MAX_CAPACITY.min(2 * self.capacity);
    }

    /// Adds a region for the space of `pages`, unless memory has changed too much since it was planned.
    /// The cache may be empty afterwards, with no current space.
    pub fn install(&mut self, region: Region, pages: &Arc<[Page]>, bus: &mut Bus) -> bool {
        // Baseline code that is made later would not know the way to its doors.
        let mut is_stale = self.has_baseline && self.baseline.is_none();
        for &(address, word) in &region.source.words {
            if bus.memory.read(address) != word {
                self.changes.count(address);
                is_stale = true;
            }
        }
        let marked = self.marked(bus);
        if is_stale || region.ports.stores.iter().any(|words| overlaps(&marked, words)) {
            return false;
        }
        let regions = self.spaces.iter().flat_map(|space| space.regions.iter());
        if regions.chain([&region]).map(Region::bytes).sum::<usize>() > self.capacity {
            self.make_room(&mut bus.memory);
        }
        let Some(index) = self.spaces.iter().position(|space| space.pages == *pages) else {
            return false;
        };

        self.protect(&region.translated, &mut bus.memory);
        for words in &region.ports.stores {
            include(&mut self.unchecked, words.clone());
        }
        *Frame::of(bus).stays_in(region.number) = Default::default();
        let gate = self.baseline.as_ref().map(Baseline::region_gate);
        self.spaces[index].add_region(region, gate, &mut bus.memory);
        true
    }

    fn clear(&mut self, memory: &mut Memory) {
        for space in self.spaces.drain(..) {
            space.discard(memory);
        }
        (self.baseline, self.sweep) = (None, None);
        self.unchecked.clear();
        self.generation += 1;
    }
}
