//! A guest's page table, read from memory and put into its simplest form.
//!
//! Where pages overlap, the page of the last translation is tried first, and otherwise the one that
//! starts lowest. So a translation can depend on those before it: the table has *history*. Most
//! overlaps have none that the guest could tell, and reading the table removes them:
//!
//! - a page that lies wholly inside an earlier one is never found;
//! - pages that overlap only pages with their own offset and flags can be cut to fit.
//!
//! For the rest, [`PageTable::view`] gives compiled code disjoint pages that translate alike.

use crate::Access;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

const ADDRESSES: u64 = 1 << 32;
/// Each view is as large as its table. Code that would need more is left to the interpreter.
const MAX_VIEWS: usize = 16;
const PERMISSIONS: u32 = Access::Read as u32 | Access::Write as u32 | Access::Execute as u32;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Page {
    pub start: u32,
    pub physical: u32,
    pub size: u32,
    pub flags: u32,
}

impl Page {
    pub fn end(&self) -> u64 {
        (u64::from(self.start) + u64::from(self.size)).min(ADDRESSES)
    }

    #[inline]
    pub fn allows(&self, access: Access) -> bool {
        self.flags & access as u32 != 0
    }

    #[inline]
    pub fn contains(&self, address: u32) -> bool {
        address >= self.start && address - self.start < self.size
    }

    fn overlaps(&self, later: &Self) -> bool {
        self.end() > later.start.into()
    }

    /// The offset from virtual to physical addresses, and the flags.
    fn mapping(&self) -> (i64, u32) {
        (i64::from(self.physical) - i64::from(self.start), self.flags)
    }

    /// Its part that lies in `addresses`, if there is one.
    fn within(&self, addresses: Range<u64>) -> Option<Self> {
        let (start, end) = (addresses.start.max(self.start.into()), addresses.end.min(self.end()));
        (start < end).then(|| Self {
            start: start as u32,
            // No memory reaches the highest address, so it stands for those beyond it too.
            physical: self.physical.saturating_add(start as u32 - self.start),
            size: (end - start) as u32,
            flags: self.flags,
        })
    }

    fn not_executable(self) -> Self {
        Self { flags: self.flags & !(Access::Execute as u32), ..self }
    }
}

#[derive(Default)]
pub struct PageTable {
    /// Both their starts and their ends are in order.
    pages: Arc<[Page]>,
    /// Empty unless pages overlap. The first is the view from any page that overlaps no earlier one.
    views: Vec<OnceLock<Arc<[Page]>>>,
    made_views: AtomicUsize,
}

impl PartialEq for PageTable {
    fn eq(&self, other: &Self) -> bool {
        self.pages == other.pages
    }
}

impl PageTable {
    /// Each entry is a start, a physical start, a size and flags.
    pub fn read(entries: &[[u32; 4]]) -> Self {
        let page = |&[start, physical, size, flags]: &[u32; 4]| Page {
            start,
            physical,
            size,
            flags: flags & PERMISSIONS,
        };
        let mut found: Vec<Page> = entries.iter().map(page).filter(|page| page.size != 0).collect();
        found.sort_by_key(|page| page.start);
        found.dedup_by(|later, earlier| later.end() <= earlier.end());

        let mut pages = Vec::with_capacity(found.len());
        for cluster in found.chunk_by(Page::overlaps) {
            if cluster.iter().all(|page| page.mapping() == cluster[0].mapping()) {
                pages.extend(own_parts(cluster));
            } else {
                pages.extend(cluster);
            }
        }
        let has_history = pages.windows(2).any(|pair| pair[0].overlaps(&pair[1]));
        let views = vec![OnceLock::new(); if has_history { pages.len() } else { 0 }];
        Self { pages: pages.into(), views, made_views: AtomicUsize::new(0) }
    }

    #[inline]
    pub fn has_history(&self) -> bool {
        !self.views.is_empty()
    }

    /// The page that starts lowest of those that hold `address`.
    #[inline(never)]
    pub fn find(&self, address: u32) -> Option<Page> {
        self.pages.get(self.position(address)).filter(|page| page.contains(address)).copied()
    }

    fn position(&self, address: u32) -> usize {
        self.pages.partition_point(|page| page.end() <= address.into())
    }

    /// Disjoint pages that give the table's translations to the code around `ip`.
    ///
    /// Every access follows the fetch of its instruction. If only one page holds the instruction,
    /// that page is tried first, whatever came before. So a view lets code run only where that is so.
    /// With code in A = 0..30, and B = 20..50, the view has A whole, executable below 20, and B from 30.
    pub fn view(&self, ip: u32) -> &Arc<[Page]> {
        if !self.has_history() {
            return &self.pages;
        }
        let position = self.position(ip);
        let preferred = if self.overlaps_earlier(position) { position } else { 0 };
        let has_room =
            self.views[preferred].get().is_some() || self.made_views.load(Relaxed) < MAX_VIEWS;
        let preferred = if has_room { preferred } else { 0 };
        self.views[preferred].get_or_init(|| {
            self.made_views.fetch_add(1, Relaxed);
            self.view_preferring(preferred).into()
        })
    }

    fn overlaps_earlier(&self, position: usize) -> bool {
        (1..self.pages.len()).contains(&position)
            && self.pages[position - 1].overlaps(&self.pages[position])
    }

    fn view_preferring(&self, preferred: usize) -> Vec<Page> {
        /// Compiled code must not run on into an overlap, where its last access would matter.
        const LONGEST_INSTRUCTION: u64 = 2;
        let mut view = Vec::new();
        let overlaps =
            self.pages.windows(2).enumerate().filter(|(_, pair)| pair[0].overlaps(&pair[1]));
        let mut overlaps =
            overlaps.map(|(position, pair)| (position, u64::from(pair[1].start))).peekable();
        for (position, page) in self.pages.iter().enumerate() {
            let earlier_end = position.checked_sub(1).map_or(0, |before| self.pages[before].end());
            overlaps.next_if(|&(first, _)| first < position);
            let alone_until = overlaps
                .peek()
                .map_or(ADDRESSES, |(_, start)| start.saturating_sub(LONGEST_INSTRUCTION));
            let alone = earlier_end..alone_until.max(earlier_end);
            let runs_code = if preferred == 0 {
                !self.overlaps_earlier(position)
            } else {
                position == preferred
            };
            let from = if position == preferred { 0 } else { earlier_end };
            let to =
                if position < preferred { self.pages[preferred].start.into() } else { ADDRESSES };
            let Some(page) = page.within(from..to) else { continue };
            let code = if runs_code { page } else { page.not_executable() };
            view.extend(page.not_executable().within(0..alone.start));
            view.extend(code.within(alone.clone()));
            view.extend(page.not_executable().within(alone.end..ADDRESSES));
        }
        view
    }
}

/// Each page without what the one before it holds.
fn own_parts(pages: &[Page]) -> impl Iterator<Item = Page> {
    let earlier_ends = [0].into_iter().chain(pages.iter().map(Page::end));
    pages.iter().zip(earlier_ends).filter_map(|(page, from)| page.within(from..ADDRESSES))
}

#[cfg(test)]
mod tests {
    use crate::memory::Memory;
    use crate::mmu::Mmu;
    use crate::{Access, Fault};
    use proptest::prelude::*;
    use proptest::sample::select;

    const MEMORY_WORDS: u32 = 64;

    /// The machine's rule, on the entries as the guest wrote them.
    fn translate_plainly(
        entries: &[[u32; 4]],
        recent: &mut Option<[u32; 4]>,
        address: u32,
        access: Access,
    ) -> Result<u32, Fault> {
        let holds = |&[start, _, size, _]: &[u32; 4]| (start..start + size).contains(&address);
        let lowest = entries.iter().copied().filter(holds).min_by_key(|entry| entry[0]);
        let found = recent.filter(holds).or(lowest).ok_or(Fault::Protection(access, address))?;
        let [start, physical, _, flags] = *recent.insert(found);
        match physical + (address - start) {
            _ if flags & access as u32 == 0 => Err(Fault::Protection(access, address)),
            MEMORY_WORDS.. => Err(Fault::OutOfBounds(access, address)),
            physical => Ok(physical),
        }
    }

    /// Often round, so that pages touch and start together.
    fn place(limit: u32) -> impl Strategy<Value = u32> {
        prop_oneof![0..limit, (0..limit / 8).prop_map(|it| 8 * it)]
    }

    proptest! {
        #![proptest_config(ProptestConfig::with_cases(20_000))]

        #[test]
        fn tables_and_their_views_translate_by_the_rule(
            entries in prop::collection::vec(
                (place(40), select(&[0, 0, 7, 30][..]), place(32), select(&[14, 15, 14, 10, 6][..]))
                    .prop_map(|(start, offset, size, flags)| [start, start + offset, size, flags]),
                0..6,
            ),
            instructions in prop::collection::vec(
                (0..60u32, 0..60u32, select(&[Access::Read, Access::Write][..])),
                30,
            ),
        ) {
            let mut memory = Memory::new(MEMORY_WORDS).unwrap();
            memory.write(1, entries.len() as u32);
            memory.write_slice(2, entries.as_flattened());
            let (mut mmu, mut recent) = (Mmu::default(), None);
            mmu.set_base(1, &mut memory);
            for (ip, address, access) in instructions {
                let view = mmu.table().view(ip).clone();
                prop_assert!(view.windows(2).all(|pair| !pair[0].overlaps(&pair[1])));
                let in_view = |address, access| {
                    let page = view.iter().find(|page| page.contains(address) && page.allows(access))?;
                    Some(page.physical + (address - page.start)).filter(|&it| it < MEMORY_WORDS)
                };
                let mut after_fetch = recent;
                let _ = translate_plainly(&entries, &mut after_fetch, ip, Access::Execute);
                for (address, access) in [(ip, Access::Execute), (address, access)] {
                    let expected = translate_plainly(&entries, &mut recent, address, access);
                    prop_assert_eq!(mmu.translate(address, access), expected);
                    if in_view(ip, Access::Execute).is_some() {
                        prop_assert_eq!(in_view(address, access), expected.ok());
                    }
                }
                // Compiled code that runs on does not say which page it accessed last.
                if in_view(ip, Access::Execute).is_some() {
                    let [real, supposed] = [recent, after_fetch].map(|mut recent| translate_plainly(&entries, &mut recent, ip + 1, Access::Execute));
                    prop_assert_eq!(real, supposed);
                }
            }
        }
    }
}
