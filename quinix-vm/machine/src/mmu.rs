//! Turns virtual addresses into physical ones, by a private copy of the guest's page table.
//!
//! Every return from a handler reloads that copy. The words of each table that has been read are
//! watched, so a reload reads them again only if one has changed.

use crate::memory::{MAX_WATCHES, Memory, Watch};
use crate::page_table::{Page, PageTable};
use crate::{Access, Fault};
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Mmu {
    pub on: bool,
    base: u32,
    table: Arc<PageTable>,
    /// The tables that have been read. The current one is last.
    copies: Vec<TableCopy>,
    /// `table.has_history()`, kept at hand for each translation.
    has_history: bool,
    /// The pages last found for data and for code. Where pages overlap the guest can tell which
    /// is tried first, and then the first entry serves both.
    recent: [Page; 2],
    memory_size: u32,
}

#[derive(Clone)]
struct TableCopy {
    base: u32,
    entries: u32,
    watch: Watch,
    /// Equal tables share one.
    table: Arc<PageTable>,
}

impl Mmu {
    /// Whether virtual addresses can differ from physical ones.
    #[inline]
    pub fn is_active(&self) -> bool {
        self.on && self.base != 0
    }

    /// Whether a translation can depend on the one before.
    #[inline]
    pub fn has_history(&self) -> bool {
        self.has_history && self.is_active()
    }

    pub fn table(&self) -> &PageTable {
        &self.table
    }

    /// The length of the guest's table.
    pub fn entries(&self) -> u32 {
        self.copies.last().map_or(0, |copy| copy.entries)
    }

    pub fn set_base(&mut self, base: u32, memory: &mut Memory) {
        self.base = base;
        self.reload(memory);
    }

    pub fn reload(&mut self, memory: &mut Memory) {
        if self.base == 0 {
            return;
        }
        let is_current =
            |copy: &TableCopy| copy.base == self.base && memory.is_unchanged(copy.watch);
        match self.copies.iter().rposition(is_current) {
            Some(index) => self.copies[index..].rotate_left(1),
            None => self.read_table(memory),
        }
        let table = &self.copies.last().expect("the current one is there").table;
        if !Arc::ptr_eq(&self.table, table) {
            (self.table, self.has_history) = (table.clone(), table.has_history());
        }
        self.recent = Default::default();
        self.memory_size = memory.size();
    }

    fn read_table(&mut self, memory: &mut Memory) {
        let start = self.base.min(memory.size());
        let (&count, rest) = memory.words()[start as usize..].split_first().unwrap_or((&0, &[]));
        let entries = rest.as_chunks().0;
        let entries = &entries[..entries.len().min(count as usize)];
        let table = PageTable::read(entries);
        let equal = self.copies.iter().rev().find(|copy| *copy.table == table);
        let table = equal.map_or_else(|| Arc::new(table), |copy| copy.table.clone());

        let entries = entries.len() as u32;
        let watch = memory.watch(start..(start + 4 * entries).saturating_add(1).min(memory.size()));
        self.copies.retain(|copy| memory.is_unchanged(copy.watch));
        debug_assert!(self.copies.len() < MAX_WATCHES);
        self.copies.push(TableCopy { base: self.base, entries, watch, table });
    }

    /// For an MMU that is active. The result lies inside memory.
    #[inline(always)]
    pub fn translate(&mut self, address: u32, access: Access) -> Result<u32, Fault> {
        let slot = usize::from(access == Access::Execute && !self.has_history);
        if !self.recent[slot].contains(address) {
            let page = self.table.find(address);
            self.recent[slot] = page.ok_or(Fault::Protection(access, address))?;
        }
        self.translate_in(self.recent[slot], address, access)
    }

    /// What [`Self::translate`] would give, without it counting as a translation.
    pub fn peek(&self, address: u32, access: Access) -> Option<u32> {
        let recent = Some(self.recent[0]).filter(|page| page.contains(address));
        self.translate_in(recent.or_else(|| self.table.find(address))?, address, access).ok()
    }

    #[inline(always)]
    fn translate_in(&self, page: Page, address: u32, access: Access) -> Result<u32, Fault> {
        if !page.allows(access) {
            return Err(Fault::Protection(access, address));
        }
        let physical = page.physical.checked_add(address - page.start);
        physical.filter(|&it| it < self.memory_size).ok_or(Fault::OutOfBounds(access, address))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_is_read_again_only_after_a_change() {
        let (mut memory, mut mmu) = (Memory::new(100).unwrap(), Mmu::default());
        memory.write_slice(10, &[1, 0, 50, 10, 2]);
        memory.write_slice(20, &[1, 0, 60, 10, 2]);
        for base in [10, 20] {
            mmu.set_base(base, &mut memory);
        }
        // Each reading of a table starts a watch.
        let readings = memory.next_watch();
        memory.write(12, 50);
        memory.write(15, 7);
        for (base, physical) in [(10, 53), (20, 63), (10, 53)] {
            mmu.set_base(base, &mut memory);
            assert_eq!(mmu.translate(3, Access::Read), Ok(physical));
        }
        assert_eq!(memory.next_watch(), readings);

        memory.write(12, 70);
        assert_eq!(mmu.translate(3, Access::Read), Ok(53));
        mmu.reload(&mut memory);
        assert_eq!(mmu.translate(3, Access::Read), Ok(73));
    }
}
