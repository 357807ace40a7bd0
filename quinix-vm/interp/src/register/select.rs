//! Chooses among the forms of an instruction.

use super::{Instr, Offset, Reg};
use crate::Value;
use crate::module::{Arithmetic, Comparison, Numeric};
use Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};
use Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
use Instr::*;
use Numeric::{Exact, Float, Int};

pub fn arithmetic(numeric: Numeric, operator: Arithmetic, to: Reg, a: Reg, b: Reg) -> Instr {
    match (numeric, operator) {
        (Float, Add) => FloatAdd { to, a, b },
        (Float, Subtract) => FloatSubtract { to, a, b },
        (Float, Multiply) => FloatMultiply { to, a, b },
        (Float, Divide) => FloatDivide { to, a, b },
        (Float, Remainder) => FloatRemainder { to, a, b },
        (Int, Add) => IntAdd { to, a, b },
        (Int, Subtract) => IntSubtract { to, a, b },
        (Int, Multiply) => IntMultiply { to, a, b },
        (Int, Divide) => IntDivide { to, a, b },
        (Int, Remainder) => IntRemainder { to, a, b },
        (Exact, Add) => ExactAdd { to, a, b },
        (Exact, Subtract) => ExactSubtract { to, a, b },
        (Exact, Multiply) => ExactMultiply { to, a, b },
        (Exact, Divide) => ExactDivide { to, a, b },
        (Exact, Remainder) => ExactRemainder { to, a, b },
    }
}

/// `k` is a number. Only addition and multiplication may be `swapped`.
pub fn arithmetic_k(
    (numeric, operator): (Numeric, Arithmetic),
    swapped: bool,
    to: Reg,
    a: Reg,
    k: Value,
) -> Instr {
    let is_power_of_two = k.as_int().is_some_and(|k| k > 0 && k.count_ones() == 1);
    match (numeric, operator) {
        (Float, Add) => FloatAddK { swapped, to, a, k },
        (Float, Subtract) => FloatSubtractK { to, a, k },
        (Float, Multiply) => FloatMultiplyK { swapped, to, a, k },
        (Float, Divide) => FloatDivideK { to, a, k },
        (Float, Remainder) => FloatRemainderK { to, a, k },
        (Int, Add) => IntAddK { swapped, to, a, k },
        (Int, Subtract) => IntSubtractK { to, a, k },
        (Int, Multiply) => IntMultiplyK { swapped, to, a, k },
        (Int, Divide) if is_power_of_two => IntShiftK { to, a, k },
        (Int, Divide) => IntDivideK { to, a, k },
        (Int, Remainder) if is_power_of_two => IntMaskK { to, a, k },
        (Int, Remainder) => IntRemainderK { to, a, k },
        (Exact, Add) => ExactAddK { swapped, to, a, k },
        (Exact, Subtract) => ExactSubtractK { to, a, k },
        (Exact, Multiply) => ExactMultiplyK { swapped, to, a, k },
        (Exact, Divide) => ExactDivideK { to, a, k },
        (Exact, Remainder) => ExactRemainderK { to, a, k },
    }
}

pub fn compare(numeric: Numeric, comparison: Comparison, to: Reg, a: Reg, b: Reg) -> Instr {
    match (numeric, comparison) {
        (Float, _) => FloatCompare { comparison, to, a, b },
        (Exact, Equal | NotEqual) => ExactEqual { when: comparison == Equal, to, a, b },
        (Int | Exact, _) => IntCompare { comparison, to, a, b },
    }
}

/// The `shift` and `bias` of a range check. Every pattern within 2^62 of 0 is a number.
pub fn quick_range(signed: bool, bits: u16) -> (u8, u64) {
    let shift = bits.min(62 + u16::from(signed)) as u8;
    (shift, u64::from(signed) << (shift - 1))
}

/// A jump that is taken if the comparison's outcome is `when`.
#[derive(Clone, Copy)]
pub struct Branch {
    pub numeric: Numeric,
    pub comparison: Comparison,
    pub when: bool,
}

impl Branch {
    /// The comparison that is true when the jump is taken, and whether it is the opposite one.
    fn test(self) -> (Comparison, bool) {
        if self.when { (self.comparison, false) } else { (self.comparison.opposite(), true) }
    }

    pub fn on_registers(self, a: Reg, b: Reg) -> Instr {
        let ((test, negated), by) = (self.test(), Offset::default());
        match (self.numeric, test) {
            (Float, Equal | NotEqual) => JumpIfFloatEqual { when: test == Equal, a, b, by },
            (Float, Less) => JumpIfFloatLess { negated, a, b, by },
            (Float, LessOrEqual) => JumpIfFloatLessOrEqual { negated, a, b, by },
            (Float, Greater) => JumpIfFloatGreater { negated, a, b, by },
            (Float, GreaterOrEqual) => JumpIfFloatGreaterOrEqual { negated, a, b, by },
            (Exact, Equal | NotEqual) => JumpIfExactEqual { when: test == Equal, a, b, by },
            (Int, Equal | NotEqual) => JumpIfIntEqual { when: test == Equal, a, b, by },
            (Int | Exact, Less) => JumpIfIntLess { negated, a, b, by },
            (Int | Exact, LessOrEqual) => JumpIfIntLessOrEqual { negated, a, b, by },
            (Int | Exact, Greater) => JumpIfIntGreater { negated, a, b, by },
            (Int | Exact, GreaterOrEqual) => JumpIfIntGreaterOrEqual { negated, a, b, by },
        }
    }

    /// Whether there is a form with this constant.
    pub fn accepts(self, k: Value) -> bool {
        match (self.numeric, self.comparison.is_equality()) {
            (_, false) => k.is_number(),
            (Float, true) => !k.as_float().is_some_and(f64::is_nan),
            (Int | Exact, true) => k.as_object().is_none(),
        }
    }

    pub fn on_constant(self, a: Reg, k: Value) -> Instr {
        let ((test, negated), by) = (self.test(), Offset::default());
        let when = test == Equal;
        match (self.numeric, test) {
            (Float, Equal | NotEqual) if k.is_number() => JumpIfFloatEqualK { when, a, by, k },
            (Exact, Equal | NotEqual) => JumpIfExactEqualK { when, a, by, k },
            (_, Equal | NotEqual) => JumpIfSameK { when, a, by, k },
            (Float, Less) => JumpIfFloatLessK { negated, a, by, k },
            (Float, LessOrEqual) => JumpIfFloatLessOrEqualK { negated, a, by, k },
            (Float, Greater) => JumpIfFloatGreaterK { negated, a, by, k },
            (Float, GreaterOrEqual) => JumpIfFloatGreaterOrEqualK { negated, a, by, k },
            (Int | Exact, Less) => JumpIfIntLessK { negated, a, by, k },
            (Int | Exact, LessOrEqual) => JumpIfIntLessOrEqualK { negated, a, by, k },
            (Int | Exact, Greater) => JumpIfIntGreaterK { negated, a, by, k },
            (Int | Exact, GreaterOrEqual) => JumpIfIntGreaterOrEqualK { negated, a, by, k },
        }
    }
}

/// Where a jump or a call keeps its target.
#[rustfmt::skip]
pub fn offset(instr: &mut Instr) -> &mut Offset {
    match instr {
        Call { by, .. } | Jump { by } | JumpIf { by, .. } | JumpIfTruthy { by, .. }
        | JumpIfSameK { by, .. } | JumpIfIntEqual { by, .. }
        | JumpIfExactEqual { by, .. } | JumpIfExactEqualK { by, .. } | Spend { by, .. }
        | JumpIfFloatEqual { by, .. } | JumpIfFloatEqualK { by, .. }
        | JumpIfFloatLess { by, .. } | JumpIfFloatLessK { by, .. }
        | JumpIfFloatLessOrEqual { by, .. } | JumpIfFloatLessOrEqualK { by, .. }
        | JumpIfFloatGreater { by, .. } | JumpIfFloatGreaterK { by, .. }
        | JumpIfFloatGreaterOrEqual { by, .. } | JumpIfFloatGreaterOrEqualK { by, .. }
        | JumpIfIntLess { by, .. } | JumpIfIntLessK { by, .. }
        | JumpIfIntLessOrEqual { by, .. } | JumpIfIntLessOrEqualK { by, .. }
        | JumpIfIntGreater { by, .. } | JumpIfIntGreaterK { by, .. }
        | JumpIfIntGreaterOrEqual { by, .. } | JumpIfIntGreaterOrEqualK { by, .. } => by,
        _ => unreachable!("{instr:?} has no target"),
    }
}
