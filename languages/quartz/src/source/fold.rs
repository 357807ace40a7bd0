//! Constant folding, as operators are parsed. What would fail when it runs is left to fail then.

use super::ast::{Expr, ExprKind};
use crate::zircon::Constant::{self, Boolean, Number};
use crate::zircon::Opcode;

pub fn unary(opcode: Opcode, operand: Expr) -> ExprKind {
    match (opcode, &operand.kind) {
        (Opcode::Negate, ExprKind::Constant(Number(it))) => ExprKind::Constant(Number(-it)),
        (Opcode::Not, ExprKind::Constant(Boolean(it))) => ExprKind::Constant(Boolean(!it)),
        _ => ExprKind::Unary(opcode, Box::new(operand)),
    }
}

pub fn binary<'a>(opcode: Opcode, left: Expr<'a>, right: Expr<'a>) -> ExprKind<'a> {
    if let (ExprKind::Constant(a), ExprKind::Constant(b)) = (&left.kind, &right.kind)
        && let Some(result) = evaluate(opcode, a, b)
    {
        return ExprKind::Constant(result);
    }
    ExprKind::Binary(opcode, Box::new([left, right]))
}

fn evaluate(opcode: Opcode, left: &Constant, right: &Constant) -> Option<Constant> {
    let (&Number(a), &Number(b)) = (left, right) else {
        return (opcode == Opcode::Equal).then(|| Boolean(left == right));
    };
    Some(match opcode {
        Opcode::Add => Number(a + b),
        Opcode::Subtract => Number(a - b),
        Opcode::Multiply => Number(a * b),
        Opcode::Divide => Number(a / b),
        Opcode::Modulo => Number(a % b),
        Opcode::Equal => Boolean(a == b || a.is_nan() && b.is_nan()),
        Opcode::LessThan => Boolean(a < b),
        Opcode::LessThanOrEqual => Boolean(a <= b),
        Opcode::GreaterThan => Boolean(a > b),
        Opcode::GreaterThanOrEqual => Boolean(a >= b),
        _ => return None,
    })
}
