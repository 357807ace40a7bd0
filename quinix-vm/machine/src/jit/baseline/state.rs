//! What the translator knows about the guest's registers at one point of a unit.
//!
//! Each guest register has a fixed *home*: a host register or a word of the frame. The translator
//! puts off writing a home while it can describe the value instead, since most such values end up
//! as an immediate or inside an address and are then overwritten:
//!
//! ```text
//! constant r28 4      r28 is Known(4)            no code
//! add r0 r1 r28       r0 is Sum(r1, 4)           no code
//! load r0 r0          r0 is at Home              mov edx, [memory + 4 * rbx + 16]
//! ```
//!
//! Invariant: the base of a sum is a register whose home is up to date, or that is a sum of itself.

use crate::jit::plan::{Register, RegisterSet};
use crate::step::REGISTERS;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Value {
    Home,
    Known(u32),
    /// What the home of `base` holds, plus `offset`.
    Sum {
        base: Register,
        offset: u32,
    },
    /// Its home is up to date if the edges into this merge are asked to make it so.
    Promised {
        merge: usize,
    },
}

/// What is known about the number in a home.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Fact {
    /// It is at least `lowest`, and at most `span` more.
    Range { lowest: u32, span: u16 },
    /// It is `shift` more than the address that this check has passed.
    Checked { check: u16, shift: i32 },
}

impl Fact {
    pub fn range(lowest: u64, highest: u64) -> Option<Self> {
        u32::try_from(highest).ok()?;
        Some(Self::Range {
            lowest: lowest as u32,
            span: highest.checked_sub(lowest)?.try_into().ok()?,
        })
    }

    /// The lowest and the highest.
    pub fn bounds(self) -> Option<(u64, u64)> {
        let Self::Range { lowest, span } = self else { return None };
        Some((lowest.into(), u64::from(lowest) + u64::from(span)))
    }

    /// The same about the number plus `offset`.
    pub fn plus(self, offset: u32) -> Option<Self> {
        match self {
            Self::Range { lowest, span } => {
                let lowest = u64::from(lowest.wrapping_add(offset));
                Self::range(lowest, lowest + u64::from(span))
            }
            Self::Checked { check, shift } => {
                Some(Self::Checked { check, shift: shift.checked_add(offset as i32)? })
            }
        }
    }
}

#[derive(Clone)]
pub struct State {
    pub known: RegisterSet,
    /// The known registers whose homes are not up to date.
    pub unsaved: RegisterSet,
    pub sums: RegisterSet,
    pub promised: RegisterSet,
    pub with_fact: RegisterSet,
    /// The number, the offset or the merge.
    numbers: [u32; REGISTERS],
    bases: [u8; REGISTERS],
    facts: [Fact; REGISTERS],
    /// Cycles that have passed and are not yet taken from the budget.
    pub uncharged: i32,
    /// The most cycles that can have passed since the budget was tested.
    pub untested: i32,
}

impl Default for State {
    /// Every register is at home.
    fn default() -> Self {
        let none = RegisterSet::default();
        Self {
            known: none,
            unsaved: none,
            sums: none,
            promised: none,
            with_fact: none,
            numbers: [0; REGISTERS],
            bases: [0; REGISTERS],
            facts: [Fact::Range { lowest: 0, span: 0 }; REGISTERS],
            uncharged: 0,
            untested: 0,
        }
    }
}

impl State {
    #[inline]
    pub fn value(&self, register: Register) -> Value {
        let number = self.numbers[register];
        if self.known.contains(register) {
            Value::Known(number)
        } else if self.sums.contains(register) {
            Value::Sum { base: self.bases[register].into(), offset: number }
        } else if self.promised.contains(register) {
            Value::Promised { merge: number as usize }
        } else {
            Value::Home
        }
    }

    /// A known value counts as saved.
    #[inline]
    pub fn set(&mut self, register: Register, value: Value) {
        self.known.set(register, matches!(value, Value::Known(_)));
        self.sums.set(register, matches!(value, Value::Sum { .. }));
        self.promised.set(register, matches!(value, Value::Promised { .. }));
        self.unsaved.set(register, false);
        match value {
            Value::Home => {}
            Value::Known(number) => self.numbers[register] = number,
            Value::Sum { base, offset } => {
                (self.bases[register], self.numbers[register]) = (base as u8, offset);
            }
            Value::Promised { merge } => self.numbers[register] = merge as u32,
        }
    }

    #[inline]
    pub fn fact(&self, register: Register) -> Option<Fact> {
        self.with_fact.contains(register).then(|| self.facts[register])
    }

    #[inline]
    pub fn set_fact(&mut self, register: Register, fact: Option<Fact>) {
        self.with_fact.set(register, fact.is_some());
        if let Some(fact) = fact {
            self.facts[register] = fact;
        }
    }

    /// The other registers that are sums of `base`.
    #[inline]
    pub fn sums_of(&self, base: Register) -> RegisterSet {
        let is_dependent = |&sum: &Register| sum != base && usize::from(self.bases[sum]) == base;
        self.sums.iter().filter(is_dependent).collect()
    }

    /// The registers whose homes are out of date.
    pub fn pending(&self) -> RegisterSet {
        self.unsaved | self.sums
    }

    /// Forgets all but the values of `kept`, for which no home may be out of date.
    pub fn forget_all_but(&mut self, kept: RegisterSet) {
        self.known = self.known & kept;
        (self.unsaved, self.sums, self.promised, self.with_fact) = Default::default();
    }
}
