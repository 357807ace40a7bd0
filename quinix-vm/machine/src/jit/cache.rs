//! The regions of every address space, and the rule that keeps them true:
//! **a word that a region was made from is marked, and no region stores to it without looking.**
//! Any other write to a marked word is reported by memory, and drops the regions that it spoils.

use super::profile::Profile;
use super::region::{Entry, Region};
use super::windows::overlaps;
use crate::Bus;
use crate::memory::{CODE, Memory};
use crate::mmu::Page;
use rustc_hash::FxHashMap;
use std::ops::Range;
use std::sync::Arc;

/// Beyond this many address spaces, the one that was left longest ago is dropped.
const MAX_SPACES: usize = 64;

/// A word that has spoilt a translation this often is checked by the next, each time it is run.
const CHANGES_UNTIL_VOLATILE: u8 = 2;

/// The code of one page table. Translations depend on all of it.
pub struct Space {
    /// Sorted and disjoint.
    pub pages: Arc<[Page]>,
    pub profile: Profile,
    regions: Vec<Arc<Region>>,
}

pub struct Cache {
    /// The current one is last.
    spaces: Vec<Space>,
    /// What stands for the page table while the MMU is off.
    identity: Arc<[Page]>,
    changes: FxHashMap<u32, u8>,
}

impl Cache {
    pub fn new() -> Self {
        let identity = Arc::from([Page { start: 0, physical: 0, size: u32::MAX, flags: u32::MAX }]);
        Self { spaces: Vec::new(), identity, changes: FxHashMap::default() }
    }

    /// Makes the bus's address space the current one. Fails if its pages overlap.
    pub fn select(&mut self, bus: &mut Bus) -> bool {
        let pages =
            if bus.mmu.is_active() { bus.mmu.disjoint_pages() } else { Some(&self.identity) };
        let Some(pages) = pages else { return false };
        match self.spaces.iter().rposition(|space| space.pages == *pages) {
            Some(index) => self.spaces[index..].rotate_left(1),
            None => self.spaces.push(Space {
                pages: pages.clone(),
                profile: Profile::default(),
                regions: Vec::new(),
            }),
        }
        if self.spaces.len() > MAX_SPACES {
            let dropped = self.spaces.remove(0).regions;
            self.unmark(&dropped, &mut bus.memory);
        }
        true
    }

    pub fn current(&self) -> &Space {
        self.spaces.last().expect("one has been selected")
    }

    pub fn profile(&mut self) -> &mut Profile {
        &mut self.spaces.last_mut().expect("one has been selected").profile
    }

    /// The physical words that regions were made from.
    pub fn translated(&self) -> Vec<Range<u32>> {
        self.regions().flat_map(|region| region.translated.iter().cloned()).collect()
    }

    pub fn is_volatile(&self, physical: u32) -> bool {
        self.changes.get(&physical).is_some_and(|&count| count >= CHANGES_UNTIL_VOLATILE)
    }

    /// Adds a region for the space of `pages`, unless its code has changed since it was planned.
    /// No other region may have been added in between.
    pub fn install(&mut self, region: Region, pages: &Arc<[Page]>, memory: &mut Memory) {
        let changed =
            region.source.words.iter().filter(|&&(address, word)| memory.read(address) != word);
        let changed: Vec<u32> = changed.map(|&(address, _)| address).collect();
        self.count_changes(&changed);
        let space = self.spaces.iter_mut().find(|space| space.pages == *pages);
        let Some(space) = space.filter(|_| changed.is_empty()) else { return };

        let region = Arc::new(region);
        space.profile.is_divided |= region.source.is_part;
        for address in &region.source.instructions {
            space.profile.owners.insert(*address, identity_of(&region));
            if let Some(place) = space.profile.places.get_mut(address) {
                place.heat = 0;
                // A region that has all there is needs no other way in than its own.
                place.entry.take_if(|_| !region.source.is_part);
            }
        }
        for (door, ip) in region.ports.doors.iter().map(|door| door.ip).enumerate() {
            space.profile.add_entry(ip, Entry { region: region.clone(), door });
        }
        space.regions.push(region.clone());
        region.translated.iter().for_each(|range| memory.set_mark(range.clone(), CODE, true));
        self.drop_regions(memory, |old, profile| {
            let is_entered = |ip| {
                profile.places[ip].entry.as_ref().is_some_and(|it| Arc::ptr_eq(&it.region, old))
            };
            !old.ports.doors.iter().any(|door| is_entered(&door.ip))
                || old.ports.stores.iter().any(|stores| overlaps(&region.translated, stores))
        });
    }

    /// Drops the regions whose code has been written to.
    pub fn notice_changes(&mut self, memory: &mut Memory) {
        if memory.changed_code.is_empty() {
            return;
        }
        let changed = std::mem::take(&mut memory.changed_code);
        // Many words at once are a new program, not a habit.
        let is_patch = changed.len() == 1;
        if is_patch {
            self.count_changes(&changed);
        }
        self.drop_regions(memory, |region, profile| {
            let is_spoilt =
                changed.iter().any(|&word| overlaps(&region.translated, &(word..word + 1)));
            if is_spoilt && !is_patch {
                region.source.instructions.iter().for_each(|&address| profile.forget(address));
            }
            is_spoilt
        });
    }

    pub fn clear(&mut self, memory: &mut Memory) {
        self.drop_regions(memory, |_, _| true);
    }

    fn count_changes(&mut self, words: &[u32]) {
        for &word in words {
            let count = self.changes.entry(word).or_default();
            *count = count.saturating_add(1);
        }
    }

    fn regions(&self) -> impl Iterator<Item = &Arc<Region>> {
        self.spaces.iter().flat_map(|space| &space.regions)
    }

    fn drop_regions(
        &mut self,
        memory: &mut Memory,
        mut is_doomed: impl FnMut(&Arc<Region>, &mut Profile) -> bool,
    ) {
        let mut dropped = Vec::new();
        for Space { regions, profile, .. } in &mut self.spaces {
            let first = dropped.len();
            dropped.extend(regions.extract_if(.., |region| is_doomed(region, profile)));
            for region in &dropped[first..] {
                for address in &region.source.instructions {
                    if profile.owners.get(address) == Some(&identity_of(region)) {
                        profile.owners.remove(address);
                    }
                }
                for door in &region.ports.doors {
                    let place = profile.places.entry(door.ip).or_default();
                    place.entry.take_if(|entry| Arc::ptr_eq(&entry.region, region));
                }
            }
        }
        self.unmark(&dropped, memory);
    }

    /// Regions may share words, so those that stay mark theirs again.
    fn unmark(&self, dropped: &[Arc<Region>], memory: &mut Memory) {
        if dropped.is_empty() {
            return;
        }
        for range in dropped.iter().flat_map(|region| &region.translated) {
            memory.set_mark(range.clone(), CODE, false);
        }
        self.translated().into_iter().for_each(|range| memory.set_mark(range, CODE, true));
    }
}

fn identity_of(region: &Arc<Region>) -> usize {
    Arc::as_ptr(region).addr()
}
