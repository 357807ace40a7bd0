//! Reading and writing guest registers, so that the invariant of the [`State`] holds.
//! Unless it says otherwise, nothing here changes the flags or `rax`.

use super::{Stub, Translator};
use crate::jit::baseline::layout::Transfer;
use crate::jit::baseline::routines::home;
use crate::jit::baseline::state::{Fact, Value};
use crate::jit::baseline::x64::{Address, Gpr, Place, RCX, Source, XMM0};
use crate::jit::plan::{Register, RegisterSet};
use crate::step::REGISTERS;
use quinix_asm::Reg;

/// An operand, with no need of code to get at it.
#[derive(Clone, Copy)]
pub enum Term {
    Known(u32),
    /// What the home of `base` holds, plus `offset`.
    Sum {
        base: Register,
        offset: u32,
    },
}

impl Translator<'_> {
    #[inline]
    pub(super) fn term(&mut self, operand: Reg) -> Term {
        if operand == Reg::IP {
            return Term::Known(self.ip);
        }
        let register = Register::from(operand.0);
        match self.state.value(register) {
            Value::Known(number) => Term::Known(number),
            Value::Sum { base, offset } => Term::Sum { base, offset },
            Value::Home => Term::Sum { base: register, offset: 0 },
            Value::Promised { .. } => {
                self.demand(register);
                Term::Sum { base: register, offset: 0 }
            }
        }
    }

    pub(super) fn source(&mut self, operand: Reg) -> Source {
        match self.term(operand) {
            Term::Known(number) => Source::Number(number),
            Term::Sum { base, offset: 0 } => home(base).into(),
            Term::Sum { .. } => {
                self.save(operand.0.into());
                home(operand.0.into()).into()
            }
        }
    }

    pub(super) fn sources(&mut self, [a, b]: [Reg; 2]) -> [Source; 2] {
        // Saving either may change the home that the other is a sum of.
        self.source(a);
        let b = self.source(b);
        [self.source(a), b]
    }

    /// The lowest and highest that the operand can be, if they are close.
    pub(super) fn bounds(&mut self, operand: Reg) -> Option<(u64, u64)> {
        match self.term(operand) {
            Term::Known(number) => Some((number.into(), number.into())),
            Term::Sum { base, offset } => self.state.fact(base)?.plus(offset)?.bounds(),
        }
    }

    /// A host register with the value of `place`: its own, or else `spare`.
    pub(super) fn in_register(&mut self, place: Place, spare: Gpr) -> Gpr {
        match place {
            Place::Register(register) => register,
            Place::Memory(_) => {
                self.asm.mov(spare, place);
                spare
            }
        }
    }

    /// Brings the register's home up to date.
    pub(super) fn save(&mut self, register: Register) {
        match self.state.value(register) {
            Value::Home => {}
            Value::Promised { .. } => self.demand(register),
            Value::Known(number) => {
                if self.state.unsaved.contains(register) {
                    self.asm.mov(home(register), Source::Number(number));
                    self.state.unsaved.set(register, false);
                }
            }
            Value::Sum { base, offset } => {
                self.add_into(home(register), home(base), offset);
                if base == register {
                    for sum in self.state.sums_of(base).iter() {
                        if let Value::Sum { offset: own, .. } = self.state.value(sum) {
                            self.state
                                .set(sum, Value::Sum { base, offset: own.wrapping_sub(offset) });
                        }
                    }
                }
                self.state.set(register, Value::Home);
                let fact = self.state.fact(base).and_then(|fact| fact.plus(offset));
                self.state.set_fact(register, fact);
            }
        }
    }

    /// `to = from + offset`, through `rcx` if need be.
    pub(super) fn add_into(&mut self, to: Place, from: Place, offset: u32) {
        if offset == 0 {
            return self.asm.mov(to, from);
        }
        let sum = if let Place::Register(register) = to { register } else { RCX };
        let from = self.in_register(from, sum);
        self.asm.lea(sum, Address::at(from, offset as i32));
        self.asm.mov(to, sum);
    }

    pub(super) fn save_all(&mut self) {
        self.demand_all();
        self.save_neighbouring_constants();
        for register in self.state.pending().iter() {
            self.save(register);
        }
    }

    /// Compiled QLL loads its constants into neighbouring registers in turn, so nearly every call has
    /// several to save. One wide store saves four in the bytes that two would take.
    fn save_neighbouring_constants(&mut self) {
        for register in self.state.unsaved.iter() {
            let four_from = |first: Register| [0, 1, 2, 3].map(|next| first + next);
            let saved_by = |&first: &Register| {
                (self.state.unsaved & four_from(first).into_iter().collect()).len()
            };
            let is_storable = |register| {
                register < REGISTERS
                    && self.state.known.contains(register)
                    && matches!(home(register), Place::Memory(_))
            };
            if !self.state.unsaved.contains(register) || !is_storable(register) {
                continue;
            }
            let firsts = (register - 3..=register)
                .filter(|&first| four_from(first).into_iter().all(is_storable));
            let Some(first) = firsts.max_by_key(saved_by).filter(|first| saved_by(first) > 1)
            else {
                continue;
            };
            if let [Value::Known(a), Value::Known(b), Value::Known(c), Value::Known(d)] =
                four_from(first).map(|it| self.state.value(it))
                && let Place::Memory(address) = home(first)
            {
                let words = self.stub(Stub::Words([a, b, c, d]));
                self.asm.transfer(Transfer::Load, words.into());
                self.asm.store_vector(address, XMM0);
                self.state.unsaved =
                    self.state.unsaved & !four_from(first).into_iter().collect::<RegisterSet>();
            }
        }
    }

    /// Makes sure that no other register depends on the home of `register`, which is about to change.
    #[inline]
    pub(super) fn release(&mut self, register: Register) {
        for sum in self.state.sums_of(register).iter() {
            self.save(sum);
        }
    }

    /// Writes the home of a register that has been released.
    pub(super) fn define_from(&mut self, register: Register, result: Source, fact: Option<Fact>) {
        if result != home(register).into() {
            self.asm.mov(home(register), result);
        }
        self.state.set(register, Value::Home);
        self.state.set_fact(register, fact);
    }

    pub(super) fn assign_known(&mut self, register: Register, number: u32) {
        if self.state.value(register) != Value::Known(number) {
            self.release(register);
            self.state.set(register, Value::Known(number));
            self.state.unsaved.set(register, true);
            self.state.set_fact(register, None);
        }
    }

    /// `register = term + number`.
    pub(super) fn assign_sum(&mut self, register: Register, term: Term, number: u32) {
        let (base, offset) = match term {
            Term::Known(known) => return self.assign_known(register, known.wrapping_add(number)),
            Term::Sum { base, offset } => (base, offset.wrapping_add(number)),
        };
        if base != register {
            self.release(register);
            self.state.set_fact(register, None);
        }
        let is_home = base == register && offset == 0;
        self.state.set(register, if is_home { Value::Home } else { Value::Sum { base, offset } });
    }

    /// Notes a value that the operand has been tested to have.
    pub(super) fn learn(&mut self, operand: Reg, number: u32) {
        if operand != Reg::IP && self.state.value(operand.0.into()) == Value::Home {
            self.state.set(operand.0.into(), Value::Known(number));
        }
    }
}
