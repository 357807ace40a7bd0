//! Turns virtual addresses into physical ones, by a private copy of the guest's page table.

use crate::memory::Memory;
use crate::{Access, Fault};
use std::sync::Arc;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Page {
    pub start: u32,
    pub physical: u32,
    pub size: u32,
    pub flags: u32,
}

impl Page {
    pub fn end(&self) -> u64 {
        u64::from(self.start) + u64::from(self.size)
    }

    #[inline]
    pub fn allows(&self, access: Access) -> bool {
        self.flags & access as u32 != 0
    }

    #[inline]
    fn contains(&self, address: u32) -> bool {
        address >= self.start && address - self.start < self.size
    }
}

#[derive(Clone, Default)]
pub struct Mmu {
    pub on: bool,
    base: u32,
    /// The length of the guest's table, which each reload reads.
    pub entries: u32,
    /// By rising start; ties are in the guest's order.
    pages: Arc<[Page]>,
    overlapping: bool,
    /// The pages last found for data and for code. Where pages overlap the guest can tell which
    /// is tried first, and then the first entry serves both.
    recent: [Page; 2],
    memory_size: u32,
}

impl Mmu {
    /// Whether virtual addresses can differ from physical ones.
    #[inline]
    pub fn is_active(&self) -> bool {
        self.on && self.base != 0
    }

    /// The pages, unless they overlap: then a translation depends on the one before.
    pub fn disjoint_pages(&self) -> Option<&Arc<[Page]>> {
        (!self.overlapping).then_some(&self.pages)
    }

    pub fn set_base(&mut self, base: u32, memory: &Memory) {
        self.base = base;
        self.reload(memory);
    }

    pub fn reload(&mut self, memory: &Memory) {
        if self.base == 0 {
            return;
        }
        let table = memory.words().get(self.base as usize..).unwrap_or_default();
        let (&count, entries) = table.split_first().unwrap_or((&0, &[]));
        let entries = entries.as_chunks().0.iter().take(count as usize);
        self.entries = entries.len() as u32;
        let mut pages: Vec<Page> = entries
            .map(|&[start, physical, size, flags]| Page { start, physical, size, flags })
            .filter(|page| page.size != 0)
            .collect();
        pages.sort_by_key(|page| page.start);
        if *self.pages != pages {
            self.overlapping = pages.windows(2).any(|pair| pair[0].end() > pair[1].start.into());
            self.pages = pages.into();
        }
        self.recent = Default::default();
        self.memory_size = memory.size();
    }

    /// For an MMU that is active. The result lies inside memory.
    #[inline(always)]
    pub fn translate(&mut self, address: u32, access: Access) -> Result<u32, Fault> {
        let slot = usize::from(access == Access::Execute && !self.overlapping);
        if !self.recent[slot].contains(address) {
            self.recent[slot] = self.find(address).ok_or(Fault::Protection(access, address))?;
        }
        let page = &self.recent[slot];
        if !page.allows(access) {
            return Err(Fault::Protection(access, address));
        }
        let physical = page.physical.checked_add(address - page.start);
        physical.filter(|&it| it < self.memory_size).ok_or(Fault::OutOfBounds(access, address))
    }

    /// What [`Self::translate`] would give, without it counting as a translation.
    pub fn peek(&self, address: u32, access: Access) -> Option<u32> {
        let mut copy = Self { pages: self.pages.clone(), ..*self };
        copy.translate(address, access).ok()
    }

    #[inline(never)]
    fn find(&self, address: u32) -> Option<Page> {
        let candidates = &self.pages[..self.pages.partition_point(|page| page.start <= address)];
        let first = if self.overlapping { 0 } else { candidates.len().saturating_sub(1) };
        candidates[first..].iter().find(|page| page.contains(address)).copied()
    }
}
