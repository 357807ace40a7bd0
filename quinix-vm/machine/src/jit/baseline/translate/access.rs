//! Loads and stores. Every one is kept inside a window, in the cheapest of these ways:
//!
//! 1. its address is known, or lies in a small range, and needs no check;
//! 2. it is near an address that was checked earlier on this path, and widens that [`Check`];
//! 3. it is checked against the windows that it is likely to use, and leaves if that fails;
//! 4. once it has failed too often, it tries other windows and then asks a helper.
//!
//! A store also tests the marks of its word, unless all the words that it can reach have none. The
//! unit is then dropped if one of those gets a mark.
//!
//! An address is made in `rcx` if need be, and a value goes through `rax`.

use super::registers::Term;
use super::{Reason, Translator};
use crate::devices::heap;
use crate::jit::baseline::layout::{Label, Section};
use crate::jit::baseline::routines::{TO_MEMORY, home, in_memory};
use crate::jit::baseline::state::Fact;
use crate::jit::baseline::x64::*;
use crate::jit::native::{Frame, REFUSED, SAVED_ADDRESSES};
use crate::jit::plan::Register;
use crate::jit::windows::{LIKELY_WINDOWS, Window, Windows, overlaps};
use quinix_asm::Reg;
use smallvec::SmallVec;
use std::ops::Range;

/// A smaller offset is that of a member from its base. A larger one is the address of an array.
const WIDEST_CHECK: i64 = 2048;

type WindowList = SmallVec<[Window; LIKELY_WINDOWS]>;

/// A test that `base + offset` is in one window for every offset from `lowest` to `highest`.
/// Its numbers are filled in last, when all the accesses that share it are known.
pub struct Check {
    tests: SmallVec<[(RangeTest, Window); 1]>,
    lowest: i64,
    highest: i64,
    translation: Translation,
    allows_load: bool,
    allows_store: bool,
    is_unmarked: bool,
}

/// How the accesses under a check get from the base to its physical address.
#[derive(Clone, Copy)]
enum Translation {
    /// There is one window, with this shift.
    Shift(i64),
    /// The check leaves it here, plus [`WIDEST_CHECK`] so that it is not negative.
    Saved(Address),
}

/// The physical word `index + word`.
#[derive(Clone, Copy)]
struct Word {
    index: Option<Gpr>,
    word: i64,
    /// For a store: why it leaves if the word is marked. `None` if it cannot be.
    if_marked: Option<Reason>,
}

/// How an access is expected to behave.
struct Prediction {
    /// The likeliest first.
    windows: WindowList,
    /// Why it leaves if it misses that. `None` if it should look further instead.
    if_wrong: Option<Reason>,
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

    fn windows(&self, is_store: bool) -> &'a Windows {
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
        let is_near = is_near(offset);
        let is_predictable = !self.around.is_unpredictable(self.ip);
        if is_near
            && is_predictable
            && let Some(word) = self.share_check(base, offset, is_store)
        {
            return word;
        }
        let prediction = self.predict(base, offset, is_store);
        let translation = match prediction.windows[..] {
            [only] if only.shift().abs() <= MAX_MEMORY_WORDS.into() => {
                Some(Translation::Shift(only.shift()))
            }
            _ => (self.checks.len() < SAVED_ADDRESSES).then(|| {
                Translation::Saved(in_memory(Frame::ADDRESSES + 4 * self.checks.len() as i32))
            }),
        };
        match (translation, prediction.if_wrong) {
            (Some(translation), Some(reason)) if is_near => {
                let index = self.check(base, offset, &prediction.windows, translation, reason);
                self.access_under(self.checks.len() - 1, index.into(), 0, offset, is_store)
            }
            _ => self.search(base, offset, &prediction, is_store),
        }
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

    fn share_check(&mut self, base: Register, offset: u32, is_store: bool) -> Option<Word> {
        let Fact::Checked { check: index, shift } = self.state.fact(base)? else { return None };
        let check = &mut self.checks[usize::from(index)];
        // A base that has moved is covered too, so that it cannot have wrapped on its way here.
        let reached = i64::from(shift) + i64::from(offset as i32);
        let covered = if shift == 0 { reached } else { shift.into() };
        let lowest = check.lowest.min(reached).min(covered);
        let highest = check.highest.max(reached).max(covered);
        let fits =
            |(_, window): &(RangeTest, Window)| highest - lowest <= i64::from(window.length / 2);
        let is_allowed = if is_store { check.allows_store } else { check.allows_load };
        if !is_allowed || highest - lowest >= WIDEST_CHECK || !check.tests.iter().all(fits) {
            return None;
        }
        (check.lowest, check.highest) = (lowest, highest);
        let place = match check.translation {
            Translation::Shift(_) => home(base),
            Translation::Saved(address) => address.into(),
        };
        Some(self.access_under(index.into(), place, shift, offset, is_store))
    }

    /// `place` has the base, or what the check has saved. The base is `shift` more than the address
    /// that the check has passed.
    fn access_under(
        &mut self,
        check: usize,
        place: Place,
        shift: i32,
        offset: u32,
        is_store: bool,
    ) -> Word {
        let Check { ref tests, translation, is_unmarked, .. } = self.checks[check];
        let words = tests[0].1.physical_range();
        if is_store && is_unmarked && self.stores.last() != Some(&words) {
            self.stores.push(words);
        }
        let bias = match translation {
            Translation::Shift(shift) => shift,
            Translation::Saved(_) => i64::from(shift) - WIDEST_CHECK,
        };
        Word {
            index: Some(self.in_register(place, RCX)),
            word: i64::from(offset as i32) + bias,
            if_marked: (is_store && !is_unmarked).then(|| self.blame()),
        }
    }

    /// Why the present access leaves if it does not behave as predicted.
    fn blame(&self) -> Reason {
        match self.around.profile.accesses.contains_key(&self.ip) {
            true => Reason::BadProfile,
            false => Reason::BadGuess,
        }
    }

    fn predict(&self, base: Register, offset: u32, is_store: bool) -> Prediction {
        let windows = self.windows(is_store);
        let is_predictable = !self.around.is_unpredictable(self.ip);
        let seen =
            self.around.profile.accesses.get(&self.ip).and_then(|touched| touched.extremes());
        let stack = self.stack().filter(|stack| {
            base == Register::from(Reg::SP.0)
                && is_predictable
                && seen.is_none_or(|(lowest, highest)| {
                    stack.contains(lowest) && stack.contains(highest)
                })
        });
        let likely = match (stack, seen) {
            (Some(stack), _) => WindowList::from_slice(&[stack]),
            (None, Some((lowest, highest))) => match windows.between(lowest, highest) {
                all @ &[first, .., last] if all.len() > LIKELY_WINDOWS => {
                    WindowList::from_slice(&[last, first])
                }
                all => all.iter().rev().copied().collect(),
            },
            (None, None) => self.guess_windows(windows, base, offset),
        };
        let if_wrong = (is_predictable && !likely.is_empty()).then(|| self.blame());
        Prediction { windows: likely, if_wrong }
    }

    /// An array is where its address says. A pointer may lead to any large window, and most likely
    /// to the one that it leads to now, or else to the stack's.
    fn guess_windows(&self, windows: &Windows, base: Register, offset: u32) -> WindowList {
        if !is_near(offset)
            && let Some(window) = windows.find(offset)
        {
            return WindowList::from_slice(&[window]);
        }
        let is_large = |&(rank, window): &(usize, &Window)| {
            rank == 0 || i64::from(window.length) > WIDEST_CHECK
        };
        let mut likely: WindowList =
            windows.largest().iter().enumerate().filter(is_large).map(|(_, &it)| it).collect();
        if let Some(stack) = self.around.stack {
            likely.sort_by_key(|window| !window.contains(stack.start));
        }
        if let Some(registers) = self.around.registers {
            likely.sort_by_key(|window| !window.contains(registers[base].wrapping_add(offset)));
        }
        likely
    }

    /// Makes a check that later accesses can share, and gives the register that the first can use.
    fn check(
        &mut self,
        base: Register,
        offset: u32,
        windows: &[Window],
        translation: Translation,
        reason: Reason,
    ) -> Gpr {
        let (address, exit) = (self.in_register(home(base), RCX), self.side_exit(reason));
        let mut tests = SmallVec::new();
        if let Translation::Saved(saved) = translation {
            let found = self.asm.label(self.asm.section());
            for (index, &window) in windows.iter().enumerate() {
                let next =
                    if index + 1 < windows.len() { self.asm.label(Section::Aside) } else { exit };
                tests.push((self.asm.range_test(address), window));
                self.asm.jump_if(Condition::NotBelow, next);
                self.asm.lea(RCX, Address::at(address, (window.shift() + WIDEST_CHECK) as i32));
                self.asm.jump(found);
                self.asm.start(if next == exit { found } else { next });
            }
            self.asm.mov(saved, RCX);
        } else {
            tests.push((self.asm.range_test(address), windows[0]));
            self.asm.jump_if(Condition::NotBelow, exit);
        }
        let allows = |is_store| {
            let is_enclosed = |&window: &Window| {
                self.windows(is_store).find(window.start).is_some_and(|it| it.encloses(window))
            };
            windows.iter().all(is_enclosed)
        };
        let is_unmarked = self.stack().is_some_and(|stack| windows == [stack]);
        let (allows_load, allows_store) = (allows(false), allows(true));
        let (lowest, highest) = (i64::from(offset as i32), i64::from(offset as i32));
        self.state
            .set_fact(base, Some(Fact::Checked { check: self.checks.len() as u16, shift: 0 }));
        self.checks.push(Check {
            tests,
            lowest,
            highest,
            translation,
            allows_load,
            allows_store,
            is_unmarked,
        });
        if let Translation::Saved(_) = translation { RCX } else { address }
    }

    fn stack(&self) -> Option<Window> {
        self.around.stack.filter(|stack| !overlaps(&self.unit.words, &stack.physical_range()))
    }

    pub(super) fn settle_checks(&mut self) {
        for Check { tests, lowest, highest, .. } in &self.checks {
            for &(test, window) in tests {
                let start = i64::from(window.start);
                let first = (start - lowest).max(0);
                let end = (start + i64::from(window.length) - highest).min(u32::MAX.into());
                self.asm.fill_range_test(test, first as u32, (end - first).max(0) as u32);
            }
        }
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

fn is_near(offset: u32) -> bool {
    i64::from(offset as i32).abs() < WIDEST_CHECK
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
