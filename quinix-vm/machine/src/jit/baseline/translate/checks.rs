//! Checks that several accesses share.
//!
//! The first access through a base register tests it against a window. Later accesses through the
//! same base only widen that test, whose numbers are filled in when the unit is complete:
//!
//! ```text
//! load r2 [r1 + 1]       lea eax, [rbx - first]; cmp eax, length; jae out     for r1 + 1 to r1 + 5
//!                        mov esi, [memory + 4 * rbx + 4]
//! load r3 [r1 + 5]       mov edi, [memory + 4 * rbx + 20]
//! ```
//!
//! Invariant: a widened test may fail where the access itself would not, which only costs time.

use super::Translator;
use super::access::{MAX_MEMORY_WORDS, Word};
use super::predict::Prediction;
use crate::jit::baseline::layout::Section;
use crate::jit::baseline::routines::{home, in_memory};
use crate::jit::baseline::state::Fact;
use crate::jit::baseline::x64::*;
use crate::jit::native::{Frame, SAVED_ADDRESSES};
use crate::jit::plan::Register;
use crate::jit::windows::Window;
use smallvec::SmallVec;

/// A smaller offset is that of a member from its base. A larger one is the address of an array.
pub const WIDEST_CHECK: i64 = 2048;

pub fn is_near(offset: u32) -> bool {
    i64::from(offset as i32).abs() < WIDEST_CHECK
}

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

impl Translator<'_> {
    pub(super) fn share_check(
        &mut self,
        base: Register,
        offset: u32,
        is_store: bool,
    ) -> Option<Word> {
        let Fact::Checked { check: index, shift } = self.state.fact(base)? else { return None };
        (!self.around.is_unpredictable(self.ip)).then_some(())?;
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

    /// Makes a check that later accesses can share, if this one is fit for that.
    pub(super) fn check(
        &mut self,
        base: Register,
        offset: u32,
        prediction: &Prediction,
        is_store: bool,
    ) -> Option<Word> {
        let (windows, number) = (&prediction.windows[..], self.checks.len());
        let reason = prediction.if_wrong.filter(|_| is_near(offset))?;
        let translation = match windows {
            [only] if only.shift().abs() <= MAX_MEMORY_WORDS.into() => {
                Translation::Shift(only.shift())
            }
            _ if number < SAVED_ADDRESSES => {
                Translation::Saved(in_memory(Frame::ADDRESSES + 4 * number as i32))
            }
            _ => return None,
        };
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
        self.state.set_fact(base, Some(Fact::Checked { check: number as u16, shift: 0 }));
        self.checks.push(Check {
            tests,
            lowest,
            highest,
            translation,
            allows_load,
            allows_store,
            is_unmarked,
        });
        let index = if let Translation::Saved(_) = translation { RCX } else { address };
        Some(self.access_under(number, index.into(), 0, offset, is_store))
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
}
