//! A hash table from guest addresses to host code, which compiled code searches for itself.
//!
//! A search starts at the slot that the address hashes to and goes up until it finds the address or a
//! vacant slot. Invariants: the last slot is vacant, so a search never wraps; and a vacant slot holds
//! an address that does not hash to it, so the first comparison need not test for vacancy.

use std::mem::offset_of;

pub const HASH_FACTOR: i32 = 0x61C8_8647;
pub const HASH_SHIFT: u32 = 20;

/// The `number` of a vacant slot.
pub const VACANT: u32 = u32::MAX;

const FIRST_CAPACITY: usize = 64;
/// So that most searches end at their first slot.
const SLOTS_FOR_EACH_ENTRY: usize = 3;

#[derive(Clone, Copy)]
#[repr(C)]
pub struct Slot {
    pub ip: u32,
    /// For the table's owner.
    pub number: u32,
    pub code: usize,
}

impl Slot {
    pub const IP: i32 = offset_of!(Self, ip) as i32;
    pub const NUMBER: i32 = offset_of!(Self, number) as i32;
    pub const CODE: i32 = offset_of!(Self, code) as i32;
    pub const SIZE: i32 = size_of::<Self>() as i32;

    /// Address 0 hashes to slot 0, and address 1 never does.
    fn vacant(index: usize) -> Self {
        Self { ip: (index == 0).into(), number: VACANT, code: 0 }
    }
}

/// What compiled code needs of a table. It is good until the table changes.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct View {
    slots: *const Slot,
    /// For the hash, once that is in bytes.
    mask: u32,
}

impl View {
    pub const SLOTS: i32 = offset_of!(Self, slots) as i32;
    pub const MASK: i32 = offset_of!(Self, mask) as i32;
}

pub struct JumpTable {
    slots: Vec<Slot>,
    /// How many slots a search can start at: a power of two.
    capacity: usize,
    entries: usize,
}

impl Default for JumpTable {
    fn default() -> Self {
        Self::with_capacity(FIRST_CAPACITY)
    }
}

impl JumpTable {
    fn with_capacity(capacity: usize) -> Self {
        Self { slots: (0..capacity + 8).map(Slot::vacant).collect(), capacity, entries: 0 }
    }

    pub fn view(&self) -> View {
        View { slots: self.slots.as_ptr(), mask: (self.capacity as u32 - 1) * Slot::SIZE as u32 }
    }

    /// The slot that has `ip`, or the vacant one where it belongs.
    #[inline]
    fn position(&self, ip: u32) -> usize {
        let hash = (u64::from(ip) * HASH_FACTOR as u64) >> HASH_SHIFT;
        let mut index = hash as usize & (self.capacity - 1);
        while self.slots[index].number != VACANT && self.slots[index].ip != ip {
            index += 1;
        }
        index
    }

    #[inline]
    pub fn get(&self, ip: u32) -> Option<Slot> {
        Some(self.slots[self.position(ip)]).filter(|slot| slot.number != VACANT)
    }

    pub fn addresses(&self) -> impl Iterator<Item = u32> {
        self.slots.iter().filter(|slot| slot.number != VACANT).map(|slot| slot.ip)
    }

    pub fn insert(&mut self, slot: Slot) {
        if self.entries * SLOTS_FOR_EACH_ENTRY >= self.capacity {
            let old = std::mem::replace(self, Self::with_capacity(4 * self.capacity));
            for slot in old.slots.into_iter().filter(|slot| slot.number != VACANT) {
                self.place(slot);
            }
        }
        self.place(slot);
    }

    fn place(&mut self, slot: Slot) {
        let index = self.position(slot.ip);
        self.entries += usize::from(self.slots[index].number == VACANT);
        self.slots[index] = slot;
        if index + 1 == self.slots.len() {
            self.slots.push(Slot::vacant(index + 1));
        }
    }

    pub fn remove(&mut self, ip: u32) {
        // The slots that follow may have been pushed past this one, so they are placed again.
        let mut index = self.position(ip);
        while self.slots[index].number != VACANT {
            let slot = std::mem::replace(&mut self.slots[index], Slot::vacant(index));
            self.entries -= 1;
            if slot.ip != ip {
                self.place(slot);
            }
            index += 1;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use std::collections::HashMap;

    proptest! {
        #[test]
        fn it_is_a_map(changes in prop::collection::vec((0..400u32, any::<bool>()), 0..600)) {
            let (mut table, mut model) = (JumpTable::default(), HashMap::new());
            for (&(ip, is_removed), number) in changes.iter().zip(0..) {
                if is_removed {
                    table.remove(ip);
                    model.remove(&ip);
                } else {
                    table.insert(Slot { ip, number, code: 1 });
                    model.insert(ip, number);
                }
            }
            for ip in 0..400 {
                prop_assert_eq!(table.get(ip).map(|slot| slot.number), model.get(&ip).copied());
            }
            prop_assert_eq!(table.slots.last().unwrap().number, VACANT);
        }
    }
}
