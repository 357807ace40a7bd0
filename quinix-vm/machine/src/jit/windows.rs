//! Runs of virtual addresses where an access is only an access. One comparison with a window
//! stands for the memory's size, the page table, the devices and translated code all at once.

use crate::page_table::Page;
use crate::{Access, Bus};
use std::ops::Range;

/// The most windows that an access tries before it asks for help.
pub const LIKELY_WINDOWS: usize = 4;

/// Invariant: it is not empty, and its physical words all exist.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub start: u32,
    pub length: u32,
    pub physical: u32,
}

impl Window {
    pub fn translate(self, address: u32) -> Option<u32> {
        let offset = address.checked_sub(self.start).filter(|&offset| offset < self.length)?;
        Some(self.physical + offset)
    }

    pub fn contains(self, address: u32) -> bool {
        self.translate(address).is_some()
    }

    pub fn encloses(self, other: Self) -> bool {
        self.contains(other.start) && self.contains(other.start + (other.length - 1))
    }

    pub fn physical_range(self) -> Range<u32> {
        self.physical..self.physical + self.length
    }

    /// What to add to a virtual address to get its physical one.
    pub fn shift(self) -> i64 {
        i64::from(self.physical) - i64::from(self.start)
    }

    /// For two windows of one address space that share an address.
    pub fn intersection(self, other: Self) -> Self {
        let (start, physical) = (self.start.max(other.start), self.physical.max(other.physical));
        let end = self.physical_range().end.min(other.physical_range().end);
        Self { start, length: end - physical, physical }
    }

    /// Without its words below the physical address `floor`, if `address` is not one of them.
    pub fn above(self, floor: u32, address: u32) -> Self {
        let cut = floor.saturating_sub(self.physical);
        if self.translate(address).is_none_or(|physical| physical < floor) {
            return self;
        }
        Self { start: self.start + cut, length: self.length - cut, physical: self.physical + cut }
    }
}

/// By rising start.
pub struct Windows {
    windows: Vec<Window>,
    largest: Vec<Window>,
    /// The physical address from which code is unlikely to turn up.
    pub image_end: u32,
}

impl Windows {
    /// Where `pages`, sorted and disjoint, allow all of `accesses`, without the sorted physical `holes`.
    pub fn new(pages: &[Page], accesses: &[Access], holes: &[Range<u32>], bus: &Bus) -> Self {
        let (memory_size, image_end) = (bus.memory.size(), bus.image_end);
        let mut windows = Self { windows: Vec::new(), largest: Vec::new(), image_end };
        for page in pages.iter().filter(|page| accesses.iter().all(|&access| page.allows(access))) {
            let size = page.size.min((u32::MAX - page.start).saturating_add(1));
            let end = page.physical.saturating_add(size).min(memory_size);
            let mut from = page.physical;
            let ahead = &holes[holes.partition_point(|hole| hole.end <= from)..];
            for hole in ahead.iter().take_while(|hole| hole.start < end).chain([&(end..end)]) {
                if from < hole.start {
                    let start = page.start + (from - page.physical);
                    windows.push(Window { start, length: hole.start - from, physical: from });
                }
                from = from.max(hole.end);
            }
        }
        let mut largest = windows.windows.clone();
        largest.sort_by_key(|window| std::cmp::Reverse(window.length));
        windows.largest = largest.into_iter().take(LIKELY_WINDOWS).collect();
        windows
    }

    fn push(&mut self, window: Window) {
        match self.windows.last_mut() {
            Some(last)
                if last.start.checked_add(last.length) == Some(window.start)
                    && last.physical_range().end == window.physical =>
            {
                last.length += window.length;
            }
            _ => self.windows.push(window),
        }
    }

    pub fn translate(&self, address: u32) -> Option<u32> {
        self.find(address)?.translate(address)
    }

    pub fn find(&self, address: u32) -> Option<Window> {
        let after = self.windows.partition_point(|window| window.start <= address);
        Some(self.windows[after.checked_sub(1)?]).filter(|window| window.contains(address))
    }

    /// Those that hold any address from `lowest` to `highest`.
    pub fn between(&self, lowest: u32, highest: u32) -> &[Window] {
        let end = self.windows.partition_point(|window| window.start <= highest);
        let below = |window: &Window| window.start + (window.length - 1) < lowest;
        &self.windows[self.windows[..end].partition_point(below)..end]
    }

    /// Up to [`LIKELY_WINDOWS`] of them, the largest first.
    pub fn largest(&self) -> &[Window] {
        &self.largest
    }
}

pub fn one_word(address: u32) -> Range<u32> {
    address..address + 1
}

/// Adds `range` to coalesced `ranges`, and says whether any of it is new.
pub fn include(ranges: &mut Vec<Range<u32>>, range: Range<u32>) -> bool {
    let first = ranges.partition_point(|it| it.end < range.start);
    let touching = first..ranges.partition_point(|it| it.start <= range.end);
    let joined = ranges[touching.clone()]
        .iter()
        .fold(range, |all, it| all.start.min(it.start)..all.end.max(it.end));
    let is_new = ranges.get(first) != Some(&joined);
    if is_new {
        ranges.splice(touching, [joined]);
    }
    is_new
}

/// Sorts ranges, and joins those that touch.
pub fn coalesce(ranges: impl IntoIterator<Item = Range<u32>>) -> Vec<Range<u32>> {
    let mut ranges: Vec<_> = ranges.into_iter().collect();
    ranges.sort_unstable_by_key(|range| range.start);
    ranges.dedup_by(|next, kept| {
        let touches = next.start <= kept.end;
        if touches {
            kept.end = kept.end.max(next.end);
        }
        touches
    });
    ranges
}

/// Whether `range` shares an address with any of the coalesced `ranges`.
pub fn overlaps(ranges: &[Range<u32>], range: &Range<u32>) -> bool {
    let first = ranges.partition_point(|it| it.end <= range.start);
    ranges.get(first).is_some_and(|it| it.start < range.end)
}
