//! The meaning of every instruction that computes a register from registers.

use crate::Opcode;

pub const QUIET: u32 = 1 << 22;
pub const INVALID_OPERATION: u32 = 0xFFC0_0000;

/// The result of `opcode` on the values of its fields a and b, or `None` if it does anything else.
#[inline(always)]
pub fn compute(opcode: Opcode, a: u32, b: u32) -> Option<u32> {
    use Opcode::*;
    let (signed_a, signed_b) = (a as i32, b as i32);
    let (float_a, float_b) = (f32::from_bits(a), f32::from_bits(b));
    let float = |result: f32| if result.is_nan() { nan_from(a, b) } else { result.to_bits() };
    Some(match opcode {
        Mov => a,
        Add => a.wrapping_add(b),
        Sub => a.wrapping_sub(b),
        Mul => a.wrapping_mul(b),
        Div => a.checked_div(b).unwrap_or(0),
        Mod => a.checked_rem(b).unwrap_or(0),
        Sdiv | Smod if b == 0 => 0,
        Sdiv => signed_a.wrapping_div(signed_b) as u32,
        Smod => signed_a.wrapping_rem(signed_b) as u32,
        And => a & b,
        Or => a | b,
        Not => !a,
        Shl => a.wrapping_shl(b),
        Shr => a.wrapping_shr(b),
        Sar => signed_a.wrapping_shr(b) as u32,
        Eq => (a == b).into(),
        Neq => (a != b).into(),
        Lt => (a < b).into(),
        Gt => (a > b).into(),
        Slt => (signed_a < signed_b).into(),
        Sgt => (signed_a > signed_b).into(),
        Fadd => float(float_a + float_b),
        Fsub => float(float_a - float_b),
        Fmul => float(float_a * float_b),
        Fdiv => float(float_a / float_b),
        Feq => (float_a == float_b).into(),
        Flt => (float_a < float_b).into(),
        Fgt => (float_a > float_b).into(),
        Itof => (signed_a as f32).to_bits(),
        Utof => (a as f32).to_bits(),
        // From 2^55 up the low 32 bits are 0, and beyond 2^63 the cast would saturate.
        Ftoi if float_a.abs() < 2f32.powi(63) => float_a as i64 as u32,
        Ftoi => 0,
        Halt | Int | Load | Store | Constant | Nop | Wait => return None,
        Jmp | Jz | Jnz | Rjmp | Rjz | Rjnz => return None,
    })
}

/// Rust leaves the bits of a NaN open; the machine does not.
#[cold]
fn nan_from(a: u32, b: u32) -> u32 {
    let operand = [a, b].into_iter().find(|&bits| f32::from_bits(bits).is_nan());
    operand.map_or(INVALID_OPERATION, |bits| bits | QUIET)
}
