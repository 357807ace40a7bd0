//! Loads and stores. Every one is kept inside a window, in the cheapest of these ways:
//!
//! 1. its address is known, or lies in a small range, and needs no check;
//! 2. it is near an address that was checked earlier on this path, and widens that check;
//! 3. it is checked against the windows that it is likely to use, and leaves if that fails;
//! 4. once it has failed too often, it tries other windows and then asks a helper.
//!
//! A store also tests the marks of its word, unless all the words that it can reach have none. The
//! unit is then dropped if one of those gets a mark.
//!
//! An address is made in `rcx` if need be, and a value goes through `rax`.

use super::checks::{WIDEST_CHECK, is_near};
use super::predict::Prediction;
use super::registers::Term;
use super::{Reason, Translator};
use crate::devices::heap;
use crate::jit::baseline::layout::{Label, Section};
use crate::jit::baseline::routines::{TO_MEMORY, home, in_memory};
use crate::jit::baseline::state::Fact;
use crate::jit::baseline::x64::*;
use crate::jit::native::REFUSED;
use crate::jit::plan::Register;
use crate::jit::windows::{Window, Windows, overlaps};
use quinix_asm::Reg;
use std::ops::Range;

/// The physical word `index + word`.
#[derive(Clone, Copy)]
pub struct Word {
    pub index: Option<Gpr>,
    pub word: i64,
    /// For a store: why it leaves if the word is marked. `None` if it cannot be.
    pub if_marked: Option<Reason>,
}

impl<'a> Translator<'a> {
    pub(super) fn load(&mut self, d: Register, address: Reg) {
        self.release(d);
        let word = self.locate(address, false);
        let to = Source::from(home(d)).register().unwrap_or(RAX);
        self.asm.mov(to, word.address());
        self.define_from(d, to.into(), None);
    }

    pub(super) fn store(&mut self, address: Reg, value: Reg) {
        if let Some((expected, physical)) = self.heap_word(address) {
            return self.store_to_heap(address, value, expected, physical);
        }
        let mut value = self.source(value);
        let word = self.locate(address, true);
        if let Some(reason) = word.if_marked {
            self.asm.test_byte(word.marks(self.around.memory_size));
            let exit = self.side_exit(reason);
            self.asm.jump_if(Condition::NotEqual, exit);
        }
        if let Source::Place(place) = value {
            value = self.in_register(place, RAX).into();
        }
        self.asm.mov(word.address(), value);
    }

    /// The virtual and physical address, if this store is likely to be to the heap device.
    fn heap_word(&mut self, address: Reg) -> Option<(u32, u32)> {
        self.around.has_heap.then_some(())?;
        let expected = match self.term(address) {
            Term::Known(address) => address,
            Term::Sum { .. } if self.around.is_unpredictable(self.ip) => return None,
            Term::Sum { .. } => self.around.profile.accesses.get(&self.ip)?.only()?,
        };
        let physical = self.around.map.writable.translate(expected)?;
        heap::IO_WORDS.contains(&physical).then_some((expected, physical))
    }

    fn store_to_heap(&mut self, address: Reg, value: Reg, expected: u32, physical: u32) {
        let [address, value] = self.sources([address, value]);
        if let Source::Place(address) = address {
            self.asm.alu(Alu::Cmp, address, Source::Number(expected));
            let exit = self.side_exit(Reason::BadProfile);
            self.asm.jump_if(Condition::NotEqual, exit);
        }
        self.asm.mov(RCX, value);
        self.asm.mov(RAX, Source::Number(physical));
        self.asm.call(self.routines.store_to_heap);
        self.interpret_if_refused();
    }

    fn interpret_if_refused(&mut self) {
        self.asm.alu(Alu::Cmp, RAX, Source::Number(REFUSED));
        let exit = self.side_exit(Reason::Interpret);
        self.asm.jump_if(Condition::Equal, exit);
    }

    pub(super) fn windows(&self, is_store: bool) -> &'a Windows {
        if is_store { &self.around.map.writable } else { &self.around.map.readable }
    }

    /// Finds the word, and leaves if it is in no window.
    fn locate(&mut self, address: Reg, is_store: bool) -> Word {
        let (base, offset) = match self.term(address) {
            Term::Known(address) => return self.locate_known(address, is_store),
            Term::Sum { base, offset } => (base, offset),
        };
        if let Some(word) = self.locate_in_range(base, offset, is_store) {
            return word;
        }
        if is_near(offset)
            && let Some(word) = self.share_check(base, offset, is_store)
        {
            return word;
        }
        let prediction = self.predict(base, offset, is_store);
        self.check(base, offset, &prediction, is_store)
            .unwrap_or_else(|| self.search(base, offset, &prediction, is_store))
    }

    fn locate_known(&mut self, address: u32, is_store: bool) -> Word {
        let Some(physical) = self.windows(is_store).translate(address) else {
            // What follows cannot be reached from here, but may have entries.
            self.interpret();
            let rest = self.asm.label(self.asm.section());
            self.asm.start(rest);
            return Word { index: None, word: 0, if_marked: None };
        };
        let if_marked = self.mark_test(is_store, physical..physical + 1);
        Word { index: None, word: physical.into(), if_marked }
    }

    fn locate_in_range(&mut self, base: Register, offset: u32, is_store: bool) -> Option<Word> {
        let Fact::Range { lowest, span } = self.state.fact(base)? else { return None };
        let first = lowest.wrapping_add(offset);
        let window = self.windows(is_store).find(first)?;
        let (physical, last) =
            (window.translate(first)?, window.translate(first.checked_add(span.into())?)?);
        let word =
            Some(i64::from(physical) - i64::from(lowest)).filter(|&word| is_near_memory(word))?;
        let if_marked = self.mark_test(is_store, physical..last + 1);
        Some(Word { index: Some(self.in_register(home(base), RCX)), word, if_marked })
    }

    /// What an access to one of these physical words needs to do about their marks.
    fn mark_test(&mut self, is_store: bool, words: Range<u32>) -> Option<Reason> {
        // A unit mostly stores to the same few arrays.
        if !is_store || self.stores.iter().rev().take(4).any(|known| *known == words) {
            return None;
        }
        if !(self.around.is_unmarked)(&words) || overlaps(&self.unit.words, &words) {
            return Some(Reason::Interpret);
        }
        self.stores.push(words);
        None
    }

    /// Checks this access alone. The result is `rcx` words into the first window, wherever it is.
    fn search(
        &mut self,
        base: Register,
        offset: u32,
        prediction: &Prediction,
        is_store: bool,
    ) -> Word {
        let nothing = Window { start: 0, length: 0, physical: 0 };
        let (&first, others) = prediction.windows.split_first().unwrap_or((&nothing, &[]));
        self.add_into(RCX.into(), home(base), offset.wrapping_sub(first.start));
        self.asm.alu(Alu::Cmp, RCX, Source::Number(first.length));
        if let Some(reason) = prediction.if_wrong.filter(|_| others.is_empty()) {
            let exit = self.side_exit(reason);
            self.asm.jump_if(Condition::NotBelow, exit);
        } else {
            let (elsewhere, found) =
                (self.asm.label(Section::Aside), self.asm.label(self.asm.section()));
            self.asm.jump_if(Condition::NotBelow, elsewhere);
            self.asm.jump(found);
            self.asm.start(elsewhere);
            self.search_further(first, others, is_store, found);
            self.asm.start(found);
        }
        let if_marked = is_store.then(|| prediction.if_wrong.unwrap_or(Reason::Interpret));
        Word { index: Some(RCX), word: first.physical.into(), if_marked }
    }

    fn search_further(&mut self, first: Window, others: &[Window], is_store: bool, found: Label) {
        let from_first =
            |physical: u32| Address::at(RAX, physical.wrapping_sub(first.physical) as i32);
        for window in others {
            let next = self.asm.label(Section::Aside);
            self.asm.lea(RAX, Address::at(RCX, first.start.wrapping_sub(window.start) as i32));
            self.asm.alu(Alu::Cmp, RAX, Source::Number(window.length));
            self.asm.jump_if(Condition::NotBelow, next);
            self.asm.lea64(RCX, from_first(window.physical));
            self.asm.jump(found);
            self.asm.start(next);
        }
        self.asm.lea(RAX, Address::at(RCX, first.start as i32));
        self.asm.mov(RCX, Source::Number(is_store.into()));
        self.asm.call(self.routines.look_up);
        self.interpret_if_refused();
        self.asm.lea64(RCX, from_first(0));
        self.asm.jump(found);
    }
}

/// The baseline tier serves memories of up to this many words. Then every word, and its marks, can
/// be reached by a 32-bit displacement.
pub const MAX_MEMORY_WORDS: u32 = 1 << 28;

fn is_near_memory(word: i64) -> bool {
    word.abs() <= i64::from(MAX_MEMORY_WORDS) + WIDEST_CHECK
}

impl Word {
    fn address(self) -> Address {
        let address = in_memory((4 * self.word) as i32);
        self.index.map_or(address, |index| address.indexed(index, 2))
    }

    fn marks(self, memory_size: u32) -> Address {
        let displacement = i64::from(TO_MEMORY) + 4 * i64::from(memory_size) + self.word;
        let address = Address::at(RBP, displacement as i32);
        self.index.map_or(address, |index| address.indexed(index, 0))
    }
}
