//! The baseline code of one address space: its entries, and the links between its units.
//!
//! Invariant: once the patches are applied, a link leads either to its stub, which searches the
//! table, or to the code that the table has for its target. So dropping a unit is taking its entries
//! out of the table and their links back to their stubs.

use super::arena::Patch;
use super::translate::{Link, Translation};
use crate::jit::table::{JumpTable, Slot, View};
use crate::jit::windows::Window;
use crate::memory::Memory;
use crate::step::Observer;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;

/// The `number` of a region's door. That of an entry is its count of constants.
const DOOR: u32 = 1 << 16;

/// `r62` is given up on once it has kept control out of compiled code this often.
const MAX_REFUSALS: u8 = 16;

#[derive(Default)]
pub struct Units {
    table: JumpTable,
    /// By rising number of their exits.
    list: Vec<Translation>,
    /// By the first exit of a unit: how often its loads and stores have been predicted badly.
    bad_accesses: FxHashMap<usize, u32>,
    /// By target.
    links: FxHashMap<u32, SmallVec<[Link; 2]>>,
    patches: Vec<Patch>,
    /// Whether one of them takes a link away from code that is no longer true.
    has_overdue_patches: bool,
    /// The host address of the arena.
    origin: usize,
    /// How often control has come to each address that has no entry.
    heat: FxHashMap<u32, u32>,
    refusals: u8,
    pub unpredictable: FxHashSet<u32>,
    pub stack: Option<Window>,
}

impl Units {
    pub fn view(&self) -> View {
        self.table.view()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = &Translation> {
        self.list.iter()
    }

    #[inline]
    pub fn has_entry(&self, ip: u32) -> bool {
        self.table.get(ip).is_some()
    }

    /// Adds to the heat of an address that has no entry, and gives the sum.
    #[inline]
    pub fn warm(&mut self, ip: u32, more: u32) -> u32 {
        let heat = self.heat.entry(ip).or_default();
        *heat += more;
        *heat
    }

    /// In order.
    pub fn warm_addresses(&self) -> Vec<u32> {
        let mut addresses: Vec<u32> = self.heat.keys().copied().collect();
        addresses.sort_unstable();
        addresses
    }

    pub fn cool(&mut self, ip: u32) {
        self.heat.remove(&ip);
    }

    pub fn assumes_one(&self) -> bool {
        self.refusals < MAX_REFUSALS
    }

    /// Notes that `r62` was not 1.
    pub fn refuse(&mut self, memory: &mut Memory) {
        self.refusals += 1;
        if !self.assumes_one() {
            self.drop_if(memory, |_| true);
        }
    }

    /// The addresses that have an entry.
    pub fn entries(&self) -> impl Iterator<Item = u32> {
        self.table.addresses()
    }

    /// The addresses that units call.
    pub fn callees(&self) -> impl Iterator<Item = u32> {
        self.links.values().flatten().filter(|link| link.is_call).map(|link| link.target)
    }

    pub(super) fn add(&mut self, mut unit: Translation, origin: usize) {
        self.origin = origin;
        for (index, entry) in unit.entries.iter().enumerate() {
            // Units may overlap. A root is there because the old entry would not serve.
            let is_better =
                |old: Slot| old.number != DOOR && (index == 0 || old.number < entry.constants);
            if self.table.get(entry.ip).is_none_or(is_better) {
                let code = origin + entry.offset as usize;
                self.table.insert(Slot { ip: entry.ip, number: entry.constants, code });
                for link in self.links.get(&entry.ip).into_iter().flatten() {
                    self.patches.push(Patch { end: link.end, target: entry.offset });
                }
            }
        }
        for link in std::mem::take(&mut unit.links) {
            if let Some(slot) = self.table.get(link.target).filter(|slot| slot.number != DOOR) {
                self.patches.push(Patch { end: link.end, target: (slot.code - origin) as u32 });
            }
            self.links.entry(link.target).or_default().push(link);
        }
        self.list.push(unit);
    }

    /// The patches, if one is overdue or `is_worth_it` says so of their number.
    pub(super) fn take_patches_if(&mut self, is_worth_it: impl Fn(usize) -> bool) -> Vec<Patch> {
        let is_due =
            std::mem::take(&mut self.has_overdue_patches) || is_worth_it(self.patches.len());
        if is_due { std::mem::take(&mut self.patches) } else { Vec::new() }
    }

    pub fn has_overdue_patches(&self) -> bool {
        self.has_overdue_patches
    }

    /// Sends all control that comes to `ip` to a region, through `gate`.
    pub fn open_door(&mut self, ip: u32, gate: usize, memory: &mut Memory) {
        self.drop_if(memory, |unit| unit.addresses.contains(&ip));
        self.table.insert(Slot { ip, number: DOOR, code: gate });
    }

    /// The units that stop at the door are dropped too, since whole ones are faster.
    pub fn close_door(&mut self, ip: u32, memory: &mut Memory) {
        self.drop_if(memory, |unit| unit.addresses.contains(&ip));
        self.table.remove(ip);
    }

    /// Notes that a load or store has left by `exit`. Enough of that has its unit compiled again.
    pub fn note_bad_access(&mut self, exit: usize, tolerance: u32, memory: &mut Memory) {
        let index = self.list.partition_point(|unit| unit.exits.end <= exit);
        let count = self.bad_accesses.entry(self.list[index].exits.start).or_default();
        *count += 1;
        if *count > tolerance {
            let unit = self.list.remove(index);
            self.uninstall(unit, memory);
        }
    }

    pub fn distrust(&mut self, ip: u32) {
        self.unpredictable.insert(ip);
    }

    pub fn drop_if(&mut self, memory: &mut Memory, is_doomed: impl Fn(&Translation) -> bool) {
        for unit in self.list.extract_if(.., |unit| is_doomed(unit)).collect::<Vec<_>>() {
            self.uninstall(unit, memory);
        }
    }

    fn uninstall(&mut self, unit: Translation, memory: &mut Memory) {
        for words in unit.words {
            memory.remove_translation(words);
        }
        for entry in unit.entries {
            let slot = self.table.get(entry.ip);
            if slot.is_some_and(|slot| slot.code == self.origin + entry.offset as usize) {
                self.table.remove(entry.ip);
                for link in self.links.get(&entry.ip).into_iter().flatten() {
                    self.patches.push(Patch { end: link.end, target: link.stub });
                }
            }
            // If another unit has the entry now, a waiting patch may still be needed to say so.
            self.has_overdue_patches |= self.links.contains_key(&entry.ip);
        }
    }

    /// Lets the interpreter run until it jumps to an entry, or to an address whose heat is `hot`.
    pub fn search(&mut self, hot: Option<u32>) -> impl Observer {
        Search { units: self, hot }
    }
}

struct Search<'a> {
    units: &'a mut Units,
    hot: Option<u32>,
}

impl Observer for Search<'_> {
    #[inline(never)]
    fn jumped(&mut self, _: u32, target: u32, _: &[u32; 256]) -> bool {
        self.units.has_entry(target)
            || self.hot.is_some_and(|hot| self.units.warm(target, 1) >= hot)
    }
}
