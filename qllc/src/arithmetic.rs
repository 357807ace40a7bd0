//! What the machine's arithmetic gives, for evaluation at compile time.

use crate::typed::{BinaryOp, Number, UnaryOp};
use quinix_asm::{Opcode, alu};

/// The instruction that computes a binary operator, and whether its result is then negated.
pub fn instruction(op: BinaryOp, number: Number) -> (Opcode, bool) {
    use Opcode::*;
    let (choices, negated) = match op {
        BinaryOp::Add => ([Add, Add, Fadd], false),
        BinaryOp::Subtract => ([Sub, Sub, Fsub], false),
        BinaryOp::Multiply => ([Mul, Mul, Fmul], false),
        BinaryOp::Divide => ([Div, Sdiv, Fdiv], false),
        BinaryOp::Remainder => ([Mod, Smod, Mod], false),
        BinaryOp::BitAnd => ([And; 3], false),
        BinaryOp::BitOr => ([Or; 3], false),
        BinaryOp::ShiftLeft => ([Shl; 3], false),
        BinaryOp::ShiftRight => ([Shr, Sar, Shr], false),
        BinaryOp::Equal => ([Eq, Eq, Feq], false),
        BinaryOp::NotEqual => ([Eq, Eq, Feq], true),
        BinaryOp::Less => ([Lt, Slt, Flt], false),
        BinaryOp::Greater => ([Gt, Sgt, Fgt], false),
        BinaryOp::LessOrEqual => ([Gt, Sgt, Fgt], true),
        BinaryOp::GreaterOrEqual => ([Lt, Slt, Flt], true),
    };
    let [unsigned, signed, float] = choices;
    match number {
        Number::Unsigned => (unsigned, negated),
        Number::Signed => (signed, negated),
        Number::Float => (float, negated),
    }
}

pub fn unary(op: UnaryOp, a: u32) -> u32 {
    let convert = |opcode| alu::compute(opcode, a, 0).expect("a conversion computes");
    match op {
        UnaryOp::Not => u32::from(a == 0),
        UnaryOp::Expose => a,
        UnaryOp::ToFloat => convert(Opcode::Itof),
        UnaryOp::FromFloat => convert(Opcode::Ftoi),
    }
}

pub fn binary(op: BinaryOp, number: Number, a: u32, b: u32) -> Option<u32> {
    let (opcode, negated) = instruction(op, number);
    evaluate(opcode, a, b).map(|result| result ^ u32::from(negated))
}

/// The result of an instruction that only computes. A NaN's bits are left to the machine.
pub fn evaluate(opcode: Opcode, a: u32, b: u32) -> Option<u32> {
    use Opcode::*;
    let result = alu::compute(opcode, a, b)?;
    let is_nan = matches!(opcode, Fadd | Fsub | Fmul | Fdiv) && f32::from_bits(result).is_nan();
    (!is_nan).then_some(result)
}
