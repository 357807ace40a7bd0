//! Finds a stack that has grown down to the image, at no cost to any other store.
//!
//! The words just above the image are marked as io words. A program that uses them for something
//! else lifts the guard, with its first store there.

use crate::memory::{IO, Memory};
use crate::{Machine, Trap};
use quinix_asm::Reg;
use std::ops::Range;

/// A larger frame holds arrays, whose every word is set.
const MOST_WORDS: u32 = 256;

#[derive(Clone)]
pub struct Guard {
    pub words: Range<u32>,
    largest_frame: u32,
}

impl Guard {
    pub fn new(image_end: u32, largest_frame: u32, memory: &mut Memory) -> Self {
        let end = image_end.saturating_add(largest_frame.min(MOST_WORDS)).min(memory.size());
        memory.set_mark(image_end..end, IO, true);
        Self { words: image_end..end, largest_frame }
    }
}

impl Machine {
    /// Ends the run with [`Trap::StackOverflow`] when frames of up to this many words reach the
    /// image. It takes effect only before the first instruction.
    pub fn guard_stack(&mut self, largest_frame: u32) {
        let bus = &mut self.bus;
        let is_clear_of_devices = bus.image_end < crate::devices::heap::ALLOCATE - MOST_WORDS;
        if bus.cycles == 0 && bus.guard.is_none() && is_clear_of_devices {
            bus.guard = Some(Guard::new(bus.image_end, largest_frame, &mut bus.memory));
        }
    }

    /// Comes before a store to a marked word.
    pub(crate) fn check_guard(&mut self, address: u32) -> Result<(), Trap> {
        let Some(guard) = self.bus.guard.as_ref().filter(|it| it.words.contains(&address)) else {
            return Ok(());
        };
        let above_stack_pointer = address.wrapping_sub(self.cpu.registers[usize::from(Reg::SP.0)]);
        if above_stack_pointer < guard.largest_frame && !self.bus.mmu.is_active() {
            return Err(Trap::StackOverflow);
        }
        self.bus.memory.set_mark(guard.words.clone(), IO, false);
        self.bus.guard = None;
        Ok(())
    }
}
