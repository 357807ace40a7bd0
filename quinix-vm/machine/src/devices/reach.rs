//! The memory that devices read and write by themselves, for a checker that sees only instructions.

use super::{Peripheral, Request, disk, display};
use crate::Machine;
use std::ops::Range;

/// Physical words that a device reads or writes.
pub struct Reach {
    /// As in "the disk".
    pub device: &'static str,
    pub is_write: bool,
    pub words: Range<u64>,
}

impl Reach {
    pub(super) fn new(device: &'static str, is_write: bool, start: u32, length: u64) -> Self {
        Self { device, is_write, words: start.into()..u64::from(start) + length }
    }
}

#[doc(hidden)]
impl Machine {
    /// Every address for which [`Self::reach_of_store`] can give something lies in this range.
    pub fn reaching_devices(&self) -> Range<u32> {
        let base_of = |peripheral| self.bus.layout.base_of(peripheral);
        let last = base_of(Peripheral::Mmu).expect("every machine has one");
        base_of(Peripheral::Display).or(base_of(Peripheral::Disk)).unwrap_or(last)..last + 1
    }

    /// What storing `value` to the physical `address` would have a device do.
    pub fn reach_of_store(&self, address: u32, value: u32) -> Option<Reach> {
        let memory = &self.bus.memory;
        match self.bus.layout.at(address)? {
            Peripheral::Display if value == display::FLIP => display::reach(address, memory),
            Peripheral::Disk => disk::reach(address, value, self.bus.disk_sectors, memory),
            Peripheral::Mmu => self.page_table_at(value),
            _ => None,
        }
    }

    /// The page table, which each return from an interrupt reads again.
    pub fn reach_of_mmu(&self) -> Option<Reach> {
        self.page_table_at(self.bus.memory.read(self.bus.layout.base_of(Peripheral::Mmu)?))
    }

    /// What the next tick will write.
    pub fn reach_of_requests(&self) -> impl Iterator<Item = Reach> {
        self.bus.requests.iter().filter_map(|request| match request {
            Request::Disk(transfer) => transfer.reach(),
            _ => None,
        })
    }

    fn page_table_at(&self, address: u32) -> Option<Reach> {
        let &count = self.memory().get(address as usize).filter(|_| address != 0)?;
        Some(Reach::new("the MMU", false, address, 1 + 4 * u64::from(count)))
    }
}
