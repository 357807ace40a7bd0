//! Which windows a load or store is likely to use. The first time that is a guess. An access that has
//! missed its guess has been profiled since, and one that has missed even that is unpredictable.

use super::checks::{WIDEST_CHECK, is_near};
use super::{Reason, Translator};
use crate::jit::plan::Register;
use crate::jit::windows::{LIKELY_WINDOWS, Window, Windows, overlaps};
use quinix_asm::Reg;
use smallvec::SmallVec;

type WindowList = SmallVec<[Window; LIKELY_WINDOWS]>;

/// How an access is expected to behave.
pub struct Prediction {
    /// The likeliest first.
    pub windows: WindowList,
    /// Why it leaves if it misses that. `None` if it should look further instead.
    pub if_wrong: Option<Reason>,
}

impl Translator<'_> {
    /// Why the present access leaves if it does not behave as predicted.
    pub(super) fn blame(&self) -> Reason {
        match self.around.profile.accesses.contains_key(&self.ip) {
            true => Reason::BadProfile,
            false => Reason::BadGuess,
        }
    }

    pub(super) fn predict(&self, base: Register, offset: u32, is_store: bool) -> Prediction {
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

    pub(super) fn stack(&self) -> Option<Window> {
        self.around.stack.filter(|stack| !overlaps(&self.unit.words, &stack.physical_range()))
    }
}
