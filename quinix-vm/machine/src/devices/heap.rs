//! The heap device: `new` and `delete` in one store each.
//!
//! It takes no address until the guest asks for it, so an image that does not know of it sees the
//! reference's machine.

use crate::memory::{IO, Memory};
use crate::{Config, Machine, Trap};
use quinix_heap::{FreeError, Heap};
use std::ops::Range;

/// Stored to the break peripheral to ask for the device: "HEAP".
pub const GREETING: u32 = 0x4845_4150;
/// Takes a size, and then reads as the block's address or 0.
pub const ALLOCATE: u32 = 0x10_0000;
/// Takes the address of a block, or 0.
pub const FREE: u32 = ALLOCATE + 1;
pub const IO_WORDS: Range<u32> = ALLOCATE..FREE + 1;

/// Starts a cache line of the host.
pub const ARENA_START: u32 = ALLOCATE + 16;
const SMALLEST_ARENA: u32 = 1024;

/// A program that needs no more than this is not worth clearing a huge page for.
const SMALL_HEAP: u32 = 1 << 16;

/// What the allocator in QLL's library keeps before each block.
const HEADER_WORDS: u64 = 2;

#[derive(Clone)]
pub struct HeapDevice {
    heap: Heap,
    /// The sizes of all requests so far, each with the header that another allocator might add.
    demand: u64,
}

impl Config {
    /// Whether the device is on offer, and has room above an image that ends at `image_end`.
    #[doc(hidden)]
    pub fn has_heap_device(&self, image_end: u32) -> bool {
        self.heap_device
            && image_end <= ALLOCATE
            && self.memory_words >= ARENA_START + SMALLEST_ARENA
    }
}

impl Machine {
    /// A heap of this many words would have served the run so far, even if it reused none of them.
    #[doc(hidden)]
    pub fn heap_demand(&self) -> u64 {
        self.bus.heap.as_ref().map_or(0, |device| device.demand.saturating_add(HEADER_WORDS))
    }
}

impl HeapDevice {
    pub fn attach(memory: &mut Memory) -> Self {
        memory.set_mark(IO_WORDS, IO, true);
        memory.prefer_huge_pages((ARENA_START + SMALL_HEAP).min(memory.size()));
        Self { heap: Heap::new(ARENA_START..memory.size()), demand: 0 }
    }

    /// Carries out a store to one of the io words. A failed one changes nothing.
    #[inline]
    pub fn store(&mut self, address: u32, value: u32, memory: &mut Memory) -> Result<(), Trap> {
        let mut word = value;
        if address == ALLOCATE {
            self.demand = self.demand.saturating_add(u64::from(value) + HEADER_WORDS);
            word = self.heap.alloc(value.max(1)).unwrap_or(0);
        } else if value != 0 {
            self.heap.free(value).map_err(|error| match error {
                FreeError::Double => Trap::DoubleFree(value),
                _ => Trap::WildFree(value),
            })?;
        }
        memory.write(address, word);
        Ok(())
    }
}
