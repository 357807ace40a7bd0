//! Finds a stack that has grown down to the image, at no cost to any other store.
//!
//! The words just above the image are marked as io words. A program that uses them for something
//! else lifts the guard, with its first store there.

use crate::devices::heap;
use crate::memory::{IO, Memory};
use crate::{Bus, Machine, Trap};
use quinix_asm::Reg;
use std::ops::Range;

/// A larger frame holds arrays, whose every word is set.
const MOST_WORDS: u32 = 256;

/// A stack that has passed through so many words has left a return address among them.
const STRETCH_WORDS: usize = 1 << 16;

#[derive(Clone)]
pub struct Guard {
    pub words: Range<u32>,
    largest_frame: u32,
    /// Where the stack starts, if it must be shown to have come down from there.
    top: Option<u32>,
}

impl Guard {
    /// Whether a store to one of the words is to the stack.
    fn is_overflow(&self, address: u32, stack_pointer: u32, memory: &Memory) -> bool {
        let is_used = |stretch: &[u32]| stretch.iter().any(|&word| word != 0);
        let has_come_from = |top: u32| {
            let passed = memory.words().get(self.words.end as usize..top as usize);
            passed.is_some_and(|it| {
                it.len() >= 2 * STRETCH_WORDS && it.chunks_exact(STRETCH_WORDS).all(is_used)
            })
        };
        address.wrapping_sub(stack_pointer) < self.largest_frame
            && self.top.is_none_or(has_come_from)
    }
}

impl Machine {
    /// Ends the run with [`Trap::StackOverflow`] when frames of up to this many words reach the
    /// image. It takes effect only before the first instruction.
    pub fn guard_stack(&mut self, largest_frame: u32) {
        self.set_guard(largest_frame, None);
    }

    /// The same for unknown code, which may keep a stack of its own just above the image. Only one
    /// that has grown all the way down from `top` counts.
    pub fn guard_stack_from(&mut self, top: u32) {
        self.set_guard(MOST_WORDS, Some(top));
    }

    fn set_guard(&mut self, largest_frame: u32, top: Option<u32>) {
        let Bus { memory, image_end, guard, cycles, .. } = &mut self.bus;
        if *cycles == 0 && guard.is_none() && *image_end < heap::ALLOCATE - MOST_WORDS {
            let words = *image_end..(*image_end + largest_frame.min(MOST_WORDS)).min(memory.size());
            memory.set_mark(words.clone(), IO, true);
            *guard = Some(Guard { words, largest_frame, top });
        }
    }

    /// Comes before a store to a marked word.
    pub(crate) fn check_guard(&mut self, address: u32) -> Result<(), Trap> {
        let Some(guard) = self.bus.guard.as_ref().filter(|it| it.words.contains(&address)) else {
            return Ok(());
        };
        let stack_pointer = self.cpu.registers[usize::from(Reg::SP.0)];
        if !self.bus.mmu.is_active() && guard.is_overflow(address, stack_pointer, &self.bus.memory)
        {
            return Err(Trap::StackOverflow);
        }
        self.bus.memory.set_mark(guard.words.clone(), IO, false);
        self.bus.guard = None;
        Ok(())
    }
}
