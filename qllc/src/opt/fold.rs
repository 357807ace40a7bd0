//! The algebra of one operation: constants are evaluated, and the rest take a standard form.
//!
//! In standard form a constant is the second operand of a commutative operation, nothing is
//! subtracted that could be added, and `>` is written as `<`.

use crate::arithmetic;
use crate::mir::{EXPOSE, Formula, ONE, Operand, Value, ZERO};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode::{self, *};

pub type Formulas = SecondaryMap<Value, Option<Formula>>;

pub fn formula_of(formulas: &Formulas, operand: Operand) -> Option<Formula> {
    formulas[operand.value()?]
}

pub fn is_comparison(opcode: Opcode) -> bool {
    matches!(opcode, Eq | Neq | Lt | Gt | Slt | Sgt | Feq | Flt | Fgt)
}

/// The standard form. If no operation is needed, it is a `Mov` of the result.
pub fn fold(mut formula: Formula, formulas: &Formulas) -> Formula {
    while let Some(simpler) = rewrite(formula, formulas) {
        formula = simpler;
    }
    formula
}

/// The operand that decides a condition, and whether the condition is its opposite.
pub fn strip(mut condition: Operand, formulas: &Formulas) -> (Operand, bool) {
    let mut negated = false;
    while let Some((opcode @ (Eq | Neq), inner, ZERO)) = formula_of(formulas, condition) {
        (condition, negated) = (inner, negated ^ (opcode == Eq));
    }
    (condition, negated)
}

pub fn truth_of_constant(operand: Operand) -> Option<bool> {
    match operand {
        Operand::Number(number) => Some(number != 0),
        Operand::Address(_, offset) => (offset as i32 >= 0).then_some(true),
        Operand::Value(_) => None,
    }
}

fn constant_sum(a: Operand, b: Operand) -> Option<Operand> {
    match (a.min(b), a.max(b)) {
        (Operand::Number(a), Operand::Number(b)) => Some(Operand::Number(a.wrapping_add(b))),
        (Operand::Address(symbol, a), Operand::Number(b)) => {
            Some(Operand::Address(symbol, a.wrapping_add(b)))
        }
        _ => None,
    }
}

fn rewrite((opcode, a, b): Formula, formulas: &Formulas) -> Option<Formula> {
    use Operand::{Address, Number};
    let just = |operand| (Mov, operand, ZERO);
    Some(match (opcode, a, b) {
        (Mov, ..) => return None,
        (EXPOSE, Number(_), _) => just(a),
        (_, Number(a), Number(b)) => just(Number(arithmetic::evaluate(opcode, a, b)?)),
        (Add | Mul | And | Or | Eq | Neq, ..) if a > b => (opcode, b, a),
        (Gt, ..) => (Lt, b, a),
        (Sgt, ..) => (Slt, b, a),
        (Fgt, ..) => (Flt, b, a),
        (Sub, _, Number(b)) => (Add, a, Number(b.wrapping_neg())),
        (Add, Address(..), Number(_)) => just(constant_sum(a, b)?),
        (Sub, Address(x, a), Address(y, b)) if x == y => just(Number(a.wrapping_sub(b))),
        (Add | Or | Shl | Shr | Sar, _, ZERO)
        | (Mul | Div | Sdiv, _, ONE)
        | (And, _, Number(u32::MAX)) => just(a),
        (Shl | Shr | Sar, _, Number(count @ 32..)) => (opcode, a, Number(count % 32)),
        (Shl | Shr | Sar | Div | Mod | Sdiv | Smod, ZERO, _) | (Mod | Smod, _, ONE) => just(ZERO),
        (Or, _, Number(u32::MAX)) => just(b),
        (Mul | And | Lt | Div | Mod | Sdiv | Smod, _, ZERO) | (Lt, Number(u32::MAX), _) => {
            just(ZERO)
        }
        (And | Or, ..) if a == b => just(a),
        (Sub | Neq | Lt | Slt, ..) if a == b => just(ZERO),
        (Eq, ..) if a == b => just(ONE),
        (Lt, ZERO, _) => (Neq, b, ZERO),
        (Lt, _, ONE) => (Eq, a, ZERO),
        (Div, _, Number(b)) if b.is_power_of_two() => (Shr, a, Number(b.ilog2())),
        (Mod, _, Number(b)) if b.is_power_of_two() => (And, a, Number(b - 1)),
        (Mul, _, Number(u32::MAX)) => (Sub, ZERO, a),
        (Eq | Neq, Address(..), ZERO) => {
            just(Number(u32::from(truth_of_constant(a)? == (opcode == Neq))))
        }
        _ => {
            let (first, second) = (formula_of(formulas, a), formula_of(formulas, b));
            if let (Sub, Some((Add, x, p)), Some((Add, y, q))) = (opcode, first, second)
                && x == y
            {
                return Some((Sub, p, q));
            }
            let by_first = first.and_then(|inner| combine_first(opcode, inner, a, b));
            return by_first.or_else(|| combine_second(opcode, a, second?));
        }
    })
}

/// `a op b`, where `a` is computed by `inner`.
fn combine_first(opcode: Opcode, inner: Formula, a: Operand, b: Operand) -> Option<Formula> {
    use Operand::Number;
    let just = |operand| (Mov, operand, ZERO);
    Some(match (opcode, inner, b) {
        (Add, (Sub, x, y), _) if y == b => just(x),
        (Add, (Add, x, y), _) => (Add, x, constant_sum(y, b)?),
        (Add, (Sub, x, y), _) => (Sub, constant_sum(x, b)?, y),
        (Sub, (Add, x, y), _) if x == b => just(y),
        (Sub, (Add, x, y), _) if y == b => just(x),
        (Mul, (Mul, x, Number(y)), Number(b)) => (Mul, x, Number(y.wrapping_mul(b))),
        (And, (And, x, Number(y)), Number(b)) => (And, x, Number(y & b)),
        (Or, (Or, x, Number(y)), Number(b)) => (Or, x, Number(y | b)),
        (And | Or, (inner @ (And | Or), x, y), _) if x == b || y == b => {
            just(if inner == opcode { a } else { b })
        }
        (Shl | Shr | Sar, (inner, x, Number(y)), Number(b)) if inner == opcode => match y + b {
            ..32 => (opcode, x, Number(y + b)),
            _ if opcode == Sar => (Sar, x, Number(31)),
            _ => just(ZERO),
        },
        (Shr, (Shl, x, Number(y)), Number(b)) if y == b => (And, x, Number(u32::MAX >> b)),
        (Shl, (Shr | Sar, x, Number(y)), Number(b)) if y == b => (And, x, Number(u32::MAX << b)),
        (Shl, (Mul, x, Number(y)), Number(b)) => (Mul, x, Number(y << b)),
        (Mul, (Shl, x, Number(y @ ..32)), Number(b)) => (Mul, x, Number(b << y)),
        (Lt, _, Number(b)) if highest(inner) < b => just(ONE),
        (And, (Shr, ..), Number(b)) if highest(inner) & b == highest(inner) => just(a),
        (Eq, (Lt, Number(x), y), ZERO) => (Lt, y, Number(x.checked_add(1)?)),
        (And, (inner, ..), Number(b)) if is_comparison(inner) && b & 1 == 1 => just(a),
        (Neq, (inner, ..), ZERO) if is_comparison(inner) => just(a),
        (Eq, (Eq, x, y), ZERO) => (Neq, x, y),
        (Eq, (Neq, x, y), ZERO) => (Eq, x, y),
        _ => return None,
    })
}

/// A number that the result cannot exceed, whatever the operands that are not constants.
fn highest(formula: Formula) -> u32 {
    match formula {
        (And, _, Operand::Number(mask)) => mask,
        (Mod, _, Operand::Number(divisor)) => divisor.saturating_sub(1),
        (Shr, _, Operand::Number(count)) => u32::MAX.wrapping_shr(count),
        (opcode, ..) if is_comparison(opcode) => 1,
        _ => u32::MAX,
    }
}

/// `a op b`, where `b` is computed by `inner`.
fn combine_second(opcode: Opcode, a: Operand, inner: Formula) -> Option<Formula> {
    Some(match (opcode, inner) {
        (Add, (Sub, x, y)) if y == a => (Mov, x, ZERO),
        (Add, (Sub, ZERO, y)) => (Sub, a, y),
        (Shl | Shr | Sar, (And, count, Operand::Number(mask))) if mask & 31 == 31 => {
            (opcode, a, count)
        }
        (Lt, _) if a.number().is_some_and(|it| it >= highest(inner)) => (Mov, ZERO, ZERO),
        (And | Or, (inner, x, y)) if inner == opcode && (x == a || y == a) => (opcode, x, y),
        (Sub, (Sub, x, y)) if x == a => (Mov, y, ZERO),
        (Sub, (Sub, ZERO, y)) => (Add, a, y),
        (Sub, (Sub, x, y)) if a == ZERO => (Sub, y, x),
        (Sub, (Add, x, Operand::Number(y))) => {
            (Sub, constant_sum(a, Operand::Number(y.wrapping_neg()))?, x)
        }
        _ => return None,
    })
}
