//! The instructions that compute a register. [`alu::compute`] says what each must give.

use super::Translator;
use super::jumps::{Bound, Outcome};
use super::registers::Term;
use crate::jit::baseline::routines::home;
use crate::jit::baseline::state::{Fact, Value};
use crate::jit::baseline::x64::*;
use crate::jit::plan::Register;
use crate::jit::reciprocal;
use quinix_asm::{Opcode, Reg, Role, alu};

impl Translator<'_> {
    pub(super) fn compute(
        &mut self,
        opcode: Opcode,
        d: Register,
        [a, b]: [Reg; 2],
        is_deciding: bool,
    ) {
        use Opcode::*;
        let b = if opcode.roles()[2] == Role::Use { b } else { a };
        match (opcode, self.term(a), self.term(b)) {
            (_, Term::Known(a), Term::Known(b)) => {
                return self.assign_known(d, alu::compute(opcode, a, b).expect("it computes"));
            }
            (Mov, term, _) => return self.assign_sum(d, term, 0),
            (Add, term, Term::Known(number)) | (Add, Term::Known(number), term) => {
                return self.assign_sum(d, term, number);
            }
            (Sub, term, Term::Known(number)) if !is_deciding => {
                return self.assign_sum(d, term, number.wrapping_neg());
            }
            _ => self.release(d),
        }
        let fact = self.range_of_result(opcode, a, b);
        // The result is made in its home, or else in `rax`.
        let to = Source::from(home(d)).register().unwrap_or(RAX);
        let result = match opcode {
            Add => return self.add(d, [a, b], fact),
            Eq | Neq | Lt | Gt | Slt | Sgt | Flt | Fgt => {
                let (holds, bound) = self.compare(opcode, [a, b]);
                if is_deciding {
                    self.outcome = Some(Outcome { nonzero: holds, is_comparison: true, bound });
                    return self.assign_known(d, 0);
                }
                self.asm.set(holds, to);
                to
            }
            Sub | And | Or => {
                let operands = self.sources([a, b]);
                if is_deciding {
                    let nonzero = Condition::NotEqual;
                    self.outcome = Some(Outcome { nonzero, is_comparison: false, bound: None });
                }
                let result = match (opcode, operands) {
                    (And, [Source::Place(from), Source::Number(0xFF)]) if !is_deciding => {
                        self.asm.low_byte(to, from);
                        to.into()
                    }
                    (Sub, _) => self.operate(Alu::Sub, home(d), operands),
                    (And, _) => self.operate(Alu::And, home(d), operands),
                    _ => self.operate(Alu::Or, home(d), operands),
                };
                return self.define_from(d, result.into(), fact);
            }
            _ => {
                let operands = self.sources([a, b]);
                self.compute_from(opcode, to, operands)
            }
        };
        self.define_from(d, result.into(), fact);
    }

    /// Small ranges let array accesses go unchecked.
    fn range_of_result(&mut self, opcode: Opcode, a: Reg, b: Reg) -> Option<Fact> {
        use Opcode::*;
        if !matches!(opcode, And | Shr | Mod | Add | Mul | Shl) {
            return None;
        }
        match (opcode, self.bounds(a), self.bounds(b)) {
            (And, _, Some((_, mask))) | (And, Some((_, mask)), _) => Fact::range(0, mask),
            (Mod, _, Some((_, divisor))) => Fact::range(0, divisor.saturating_sub(1)),
            (Add, Some(a), Some(b)) => Fact::range(a.0 + b.0, a.1 + b.1),
            (Mul, Some(a), Some(b)) => Fact::range(a.0 * b.0, a.1 * b.1),
            (Shl, Some(a), Some((fewest, most @ ..32))) => Fact::range(a.0 << fewest, a.1 << most),
            (Shr, a, Some((fewest, ..32))) => {
                Fact::range(0, a.map_or(u32::MAX.into(), |a| a.1) >> fewest)
            }
            _ => None,
        }
    }

    /// The sum of two operands that are not known. Their offsets are added in the same instruction,
    /// or are put off.
    fn add(&mut self, d: Register, operands: [Reg; 2], fact: Option<Fact>) {
        let [Term::Sum { base: a, offset: first }, Term::Sum { base: b, offset: second }] =
            operands.map(|operand| self.term(operand))
        else {
            unreachable!("neither is known");
        };
        let offset = first.wrapping_add(second);
        let to = Source::from(home(d)).register().unwrap_or(RAX);
        if let (Place::Register(a), Place::Register(b)) = (home(a), home(b))
            && (offset != 0 || to != a && to != b)
        {
            self.asm.lea(to, Address::at(a, offset as i32).indexed(b, 0));
            return self.define_from(d, to.into(), fact);
        }
        let sum = self.operate(Alu::Add, home(d), [home(a).into(), home(b).into()]);
        self.define_from(d, sum.into(), fact.and_then(|fact| fact.plus(offset.wrapping_neg())));
        if offset != 0 {
            self.state.set(d, Value::Sum { base: d, offset });
        }
    }

    /// Gives the place of the result: `to`, or else `rax`.
    fn operate(&mut self, operation: Alu, to: Place, [mut a, mut b]: [Source; 2]) -> Place {
        if operation != Alu::Sub && (b == to.into() || matches!(a, Source::Number(_))) {
            std::mem::swap(&mut a, &mut b);
        }
        if a == to.into() {
            self.asm.alu(operation, to, b);
            return to;
        }
        let result = Source::from(to).register().filter(|_| b != to.into()).unwrap_or(RAX);
        self.asm.mov(result, a);
        self.asm.alu(operation, result, b);
        result.into()
    }

    /// Sets the flags, and gives the condition under which the comparison holds.
    fn compare(&mut self, opcode: Opcode, operands: [Reg; 2]) -> (Condition, Option<Bound>) {
        let [a, b] = self.sources(operands);
        let holds = match opcode {
            Opcode::Flt | Opcode::Fgt => {
                self.load_floats(if opcode == Opcode::Fgt { [a, b] } else { [b, a] });
                self.asm.compare_floats(XMM0, XMM1);
                return (Condition::Above, None);
            }
            Opcode::Eq => Condition::Equal,
            Opcode::Neq => Condition::NotEqual,
            Opcode::Lt => Condition::Below,
            Opcode::Gt => Condition::Above,
            Opcode::Slt => Condition::Less,
            _ => Condition::Greater,
        };
        let (subject, left, right, holds) = match (a, b) {
            (Source::Place(a), b) => (operands[0], a, b, holds),
            (a, Source::Place(b)) => (operands[1], b, a, holds.swapped()),
            _ => unreachable!("two numbers are folded"),
        };
        match right {
            Source::Number(0) => self.asm.test(left),
            _ => self.asm.alu(Alu::Cmp, left, right),
        }
        let bound = match (self.term(subject), right) {
            (Term::Sum { base, .. }, Source::Number(limit)) => {
                Some(Bound { register: base, limit })
            }
            _ => None,
        };
        (holds, bound)
    }

    /// Gives the register that has the result, which is `to` or `rax`.
    fn compute_from(&mut self, opcode: Opcode, to: Gpr, [a, b]: [Source; 2]) -> Gpr {
        use Opcode::*;
        match opcode {
            Mul => return self.multiply(to, a, b),
            Div | Mod | Sdiv | Smod => return self.divide(opcode, a, b),
            Shl => self.shift(Shift::Left, to, a, b),
            Shr => self.shift(Shift::Right, to, a, b),
            Sar => self.shift(Shift::RightSigned, to, a, b),
            Not => {
                self.asm.mov(to, a);
                self.asm.unary(Unary::Not, to);
            }
            Itof | Utof => {
                self.asm.mov(RAX, a);
                if opcode == Itof {
                    self.asm.sign_extend64(RAX, RAX);
                }
                self.asm.float_from64(XMM0, RAX);
                self.asm.move_from_xmm(to.into(), XMM0);
            }
            Ftoi => {
                self.load_float(XMM0, a);
                self.asm.truncate64(to, XMM0);
                self.asm.zero_extend64(to);
            }
            Feq => {
                self.load_floats([a, b]);
                self.asm.floats_equal(XMM0, XMM1);
                self.asm.move_from_xmm(to.into(), XMM0);
                self.asm.alu(Alu::And, to, Source::Number(1));
            }
            _ => {
                let operation = match opcode {
                    Fadd => Float::Add,
                    Fsub => Float::Subtract,
                    Fmul => Float::Multiply,
                    Fdiv => Float::Divide,
                    _ => unreachable!("`compute` has dealt with {opcode:?}"),
                };
                self.load_floats([a, b]);
                self.asm.float(operation, XMM0, XMM1);
                self.asm.move_from_xmm(to.into(), XMM0);
            }
        }
        to
    }

    fn shift(&mut self, shift: Shift, to: Gpr, value: Source, count: Source) {
        if let Source::Number(count) = count {
            self.asm.mov(to, value);
            return self.asm.shift(shift, to, count % 32);
        }
        self.asm.mov(RCX, count);
        self.asm.mov(to, value);
        self.asm.shift_by_cl(shift, to);
    }

    fn multiply(&mut self, to: Gpr, a: Source, b: Source) -> Gpr {
        match (a, b) {
            (Source::Place(from), Source::Number(factor))
            | (Source::Number(factor), Source::Place(from)) => match factor {
                2 | 3 | 5 | 9 => {
                    let from = self.in_register(from, to);
                    let shift = (factor - 1).ilog2() as u8;
                    self.asm.lea(to, Address::at(from, 0).indexed(from, shift));
                }
                _ if factor.is_power_of_two() => {
                    self.shift(Shift::Left, to, from.into(), Source::Number(factor.ilog2()));
                }
                _ => self.asm.multiply_by(to, from, factor),
            },
            (Source::Place(a), Source::Place(b)) => {
                let (first, second) = if b == to.into() { (b, a) } else { (a, b) };
                self.asm.mov(to, first);
                self.asm.multiply(to, second);
            }
            _ => unreachable!("two numbers are folded"),
        }
        to
    }

    fn divide(&mut self, opcode: Opcode, dividend: Source, divisor: Source) -> Gpr {
        let is_signed = matches!(opcode, Opcode::Sdiv | Opcode::Smod);
        self.asm.mov(RAX, dividend);
        let Source::Number(divisor @ 1..) = divisor else {
            self.asm.mov(RCX, divisor);
            self.asm.call(self.routines.division(opcode));
            return RAX;
        };
        if is_signed {
            let (factor, shift) = reciprocal::signed(divisor as i32);
            self.asm.sign_extend64(RAX, RAX);
            self.asm.mov64(RCX, factor);
            self.asm.multiply64(RAX, RCX);
            self.asm.shift64(Shift::RightSigned, RAX, shift);
            self.asm.mov(RCX, dividend);
            self.asm.shift(Shift::RightSigned, RCX, 31);
            self.asm.alu(Alu::Sub, RAX, RCX);
            if (divisor as i32) < 0 {
                self.asm.unary(Unary::Negate, RAX);
            }
        } else if divisor.is_power_of_two() {
            match opcode {
                Opcode::Div => self.asm.shift(Shift::Right, RAX, divisor.ilog2()),
                _ => self.asm.alu(Alu::And, RAX, Source::Number(divisor - 1)),
            }
            return RAX;
        } else {
            self.asm.mov64(RCX, reciprocal::wide(divisor));
            self.asm.push(RDX);
            self.asm.unary64(Unary::MultiplyWide, RCX);
            self.asm.mov(RAX, RDX);
            self.asm.pop(RDX);
        }
        if matches!(opcode, Opcode::Mod | Opcode::Smod) {
            self.asm.multiply_by(RAX, RAX.into(), divisor.wrapping_neg());
            self.asm.alu(Alu::Add, RAX, dividend);
        }
        RAX
    }

    fn load_floats(&mut self, [a, b]: [Source; 2]) {
        self.load_float(XMM0, a);
        self.load_float(XMM1, b);
    }

    fn load_float(&mut self, to: Xmm, from: Source) {
        let from = match from {
            Source::Place(place) => place,
            Source::Number(_) => {
                self.asm.mov(RAX, from);
                RAX.into()
            }
        };
        self.asm.move_to_xmm(to, from);
    }
}
