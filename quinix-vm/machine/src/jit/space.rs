//! An address space: one page table, and all that has been learnt and compiled under it.

use super::baseline::Units;
use super::profile::Profile;
use super::region::{Region, Regions};
use super::windows::{Window, Windows, coalesce, one_word};
use crate::devices::{CLOCK, heap};
use crate::memory::Memory;
use crate::page_table::Page;
use crate::{Access, Bus};
use std::ops::Range;
use std::sync::Arc;

pub struct Space {
    /// Sorted and disjoint.
    pub pages: Arc<[Page]>,
    pub map: Arc<AddressMap>,
    pub profile: Profile,
    pub regions: Regions,
    pub units: Units,
    /// How often code or a page table has turned up among the words that were taken for stack.
    pub spoilt_stacks: u32,
}

/// What compiled code may do where. It may run past ticks, so the clock is in none of these.
pub struct AddressMap {
    /// Executable and readable, and not a device.
    pub code: Windows,
    pub readable: Windows,
    /// With the marked words.
    pub writable: Windows,
}

/// The words at which a store does more than store, and the clock.
pub fn device_words(bus: &Bus) -> Vec<Range<u32>> {
    let heap_words = bus.heap.as_ref().map(|_| heap::IO_WORDS);
    let guard = bus.guard.as_ref().map(|guard| guard.words.clone());
    coalesce(bus.layout.active_words().map(one_word).chain(heap_words).chain(guard))
}

impl Space {
    pub fn new(pages: Arc<[Page]>, bus: &Bus) -> Self {
        let clock = [one_word(CLOCK)];
        let map = AddressMap {
            code: Windows::new(&pages, &[Access::Execute, Access::Read], &device_words(bus), bus),
            readable: Windows::new(&pages, &[Access::Read], &clock, bus),
            writable: Windows::new(&pages, &[Access::Write], &clock, bus),
        };
        let (profile, regions, units) = Default::default();
        Self { pages, map: Arc::new(map), profile, regions, units, spoilt_stacks: 0 }
    }

    /// The physical words that its code was made from.
    pub fn translated(&self) -> impl Iterator<Item = &Range<u32>> {
        let regions = self.regions.iter().flat_map(|region| &region.translated);
        regions.chain(self.units.iter().flat_map(|unit| &unit.words))
    }

    /// The words around `address` that allow loads and stores and are none of the `marked`.
    pub fn plain_window(&self, address: u32, marked: &[Range<u32>], bus: &Bus) -> Option<Window> {
        let allowed =
            self.map.writable.find(address)?.intersection(self.map.readable.find(address)?);
        let page = Page {
            start: allowed.start,
            physical: allowed.physical,
            size: allowed.length,
            flags: 0,
        };
        Some(Windows::new(&[page], &[], marked, bus).find(address)?.above(bus.image_end, address))
    }

    /// Its doors take over from those of older regions. `gate` is the baseline tier's way to them.
    pub fn add_region(&mut self, region: Region, gate: Option<usize>, memory: &mut Memory) {
        self.profile.is_divided |= region.source.is_part;

        for &address in &region.source.instructions {
            self.profile.owners.insert(address, region.number);
            if let Some(place) = self.profile.places.get_mut(&address) {
                place.heat = 0;
                // A region that has all there is needs no other way in than its own.
                if place.entry.is_some() && !region.source.is_part {
                    self.close_door(address, memory);
                }
            }
        }
        for words in &region.translated {
            memory.add_translation(words.clone());
        }
        for door in &region.ports.doors {
            self.profile.add_entry(*door, region.number);
            if let Some(gate) = gate {
                self.units.open_door(*door, gate, memory);
            }
        }
        self.regions.add(region);
        self.drop_regions_if(memory, |old, profile| {
            !old.ports.doors.iter().any(|door| profile.places[door].entry == Some(old.number))
        });
    }

    fn close_door(&mut self, ip: u32, memory: &mut Memory) {
        self.profile.places.entry(ip).or_default().entry = None;
        self.regions.close_door(ip);
        self.units.close_door(ip, memory);
    }

    pub fn drop_regions_if(
        &mut self,
        memory: &mut Memory,
        mut is_doomed: impl FnMut(&Region, &mut Profile) -> bool,
    ) {
        for region in self.regions.take_if(|region| is_doomed(region, &mut self.profile)) {
            for address in &region.source.instructions {
                if self.profile.owners.get(address) == Some(&region.number) {
                    self.profile.owners.remove(address);
                }
            }
            for door in &region.ports.doors {
                if self.profile.places[door].entry == Some(region.number) {
                    self.close_door(*door, memory);
                }
            }
            for words in region.translated {
                memory.remove_translation(words);
            }
        }
    }

    /// Takes back the marks of all its code.
    pub fn discard(self, memory: &mut Memory) {
        for words in self.translated() {
            memory.remove_translation(words.clone());
        }
    }
}
