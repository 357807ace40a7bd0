//! What the machine's arithmetic gives, for evaluation at compile time.

use crate::typed::{BinaryOp, Number, UnaryOp};
use quinix_asm::Opcode;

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
    match op {
        UnaryOp::Not => u32::from(a == 0),
        UnaryOp::Expose => a,
        UnaryOp::ToFloat => (a as i32 as f32).to_bits(),
        UnaryOp::FromFloat => {
            // Every float beyond an i64 is a multiple of 2^32; NaN and the infinities give 0 too.
            let value = f32::from_bits(a);
            if value.abs() < i64::MAX as f32 { value as i64 as u32 } else { 0 }
        }
    }
}

pub fn binary(op: BinaryOp, number: Number, a: u32, b: u32) -> Option<u32> {
    let (opcode, negated) = instruction(op, number);
    evaluate(opcode, a, b).map(|result| result ^ u32::from(negated))
}

/// The result of an instruction that only computes. A NaN's bits are left to the machine.
pub fn evaluate(opcode: Opcode, a: u32, b: u32) -> Option<u32> {
    use Opcode::*;
    let (signed_a, signed_b) = (a as i32, b as i32);
    let (float_a, float_b) = (f32::from_bits(a), f32::from_bits(b));
    let float = |result: f32| (!result.is_nan()).then_some(result.to_bits());
    Some(match opcode {
        Mov => a,
        Add => a.wrapping_add(b),
        Sub => a.wrapping_sub(b),
        Mul => a.wrapping_mul(b),
        Div | Mod | Sdiv | Smod if b == 0 => 0,
        Div => a / b,
        Mod => a % b,
        Sdiv => signed_a.wrapping_div(signed_b) as u32,
        Smod => signed_a.wrapping_rem(signed_b) as u32,
        And => a & b,
        Or => a | b,
        Not => !a,
        Shl => a.wrapping_shl(b),
        Shr => a.wrapping_shr(b),
        Sar => signed_a.wrapping_shr(b) as u32,
        Eq => u32::from(a == b),
        Neq => u32::from(a != b),
        Lt => u32::from(a < b),
        Gt => u32::from(a > b),
        Slt => u32::from(signed_a < signed_b),
        Sgt => u32::from(signed_a > signed_b),
        Fadd => float(float_a + float_b)?,
        Fsub => float(float_a - float_b)?,
        Fmul => float(float_a * float_b)?,
        Fdiv => float(float_a / float_b)?,
        Feq => u32::from(float_a == float_b),
        Flt => u32::from(float_a < float_b),
        Fgt => u32::from(float_a > float_b),
        Itof => unary(UnaryOp::ToFloat, a),
        Utof => (a as f32).to_bits(),
        Ftoi => unary(UnaryOp::FromFloat, a),
        Halt | Int | Load | Store | Constant | Nop | Wait => return None,
        Jmp | Jz | Jnz | Rjmp | Rjz | Rjnz => return None,
    })
}
