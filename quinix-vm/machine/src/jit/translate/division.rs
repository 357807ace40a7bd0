//! Division and remainder. By a known divisor they become a multiplication by its reciprocal.

use super::Translator;
use crate::jit::plan::Operand;
use crate::jit::reciprocal;
use cranelift_codegen::ir::types::{I32, I64};
use cranelift_codegen::ir::{InstBuilder, Value};
use quinix_asm::Opcode;

impl Translator<'_> {
    /// `div`, `mod`, `sdiv` or `smod`.
    pub(super) fn divide(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Value {
        let dividend = self.value(a, I32);
        let Some(divisor) = self.state.content(b).known() else {
            let divisor = self.value(b, I32);
            return self.divide_by_unknown(opcode, dividend, divisor);
        };
        let quotient = match opcode {
            _ if divisor == 0 => return self.number(0),
            Opcode::Mod if divisor.is_power_of_two() => {
                return self.at.ins().band_imm_u(dividend, i64::from(divisor - 1));
            }
            Opcode::Div | Opcode::Mod => self.unsigned_quotient(dividend, divisor),
            _ => self.signed_quotient(dividend, divisor as i32),
        };
        if matches!(opcode, Opcode::Div | Opcode::Sdiv) {
            return quotient;
        }
        let multiple = self.at.ins().imul_imm_u(quotient, i64::from(divisor));
        let remainder = self.at.ins().isub(dividend, multiple);
        if opcode == Opcode::Mod {
            self.state.bounds.push((remainder, divisor - 1));
        }
        remainder
    }

    /// The host's division must not trap: 0 is replaced by 1, and signed operands are widened so
    /// that the lowest by -1 does not overflow.
    fn divide_by_unknown(&mut self, opcode: Opcode, dividend: Value, divisor: Value) -> Value {
        let one = self.number(1);
        let safe = self.at.ins().select(divisor, divisor, one);
        let result = match opcode {
            Opcode::Div => self.at.ins().udiv(dividend, safe),
            Opcode::Mod => self.at.ins().urem(dividend, safe),
            _ => {
                let [a, b] = [dividend, safe].map(|value| self.at.ins().sextend(I64, value));
                let wide = if opcode == Opcode::Sdiv {
                    self.at.ins().sdiv(a, b)
                } else {
                    self.at.ins().srem(a, b)
                };
                self.at.ins().ireduce(I32, wide)
            }
        };
        // A remainder by 1 is 0 already.
        if matches!(opcode, Opcode::Mod | Opcode::Smod) {
            result
        } else {
            self.at.ins().select(divisor, result, divisor)
        }
    }

    fn unsigned_quotient(&mut self, dividend: Value, divisor: u32) -> Value {
        if divisor.is_power_of_two() {
            return self.at.ins().ushr_imm_u(dividend, i64::from(divisor.ilog2()));
        }
        let wide = self.at.ins().uextend(I64, dividend);
        let quotient = match reciprocal::narrow(divisor, self.largest(dividend)) {
            Some((factor, shift)) => {
                let product = self.at.ins().imul_imm_s(wide, factor as i64);
                self.at.ins().ushr_imm_u(product, i64::from(shift))
            }
            None => {
                let factor = self.at.ins().iconst(I64, reciprocal::wide(divisor) as i64);
                self.at.ins().umulhi(wide, factor)
            }
        };
        self.at.ins().ireduce(I32, quotient)
    }

    fn signed_quotient(&mut self, dividend: Value, divisor: i32) -> Value {
        let (factor, shift) = reciprocal::signed(divisor);
        let wide = self.at.ins().sextend(I64, dividend);
        let product = self.at.ins().imul_imm_s(wide, factor as i64);
        let floor = self.at.ins().sshr_imm_u(product, i64::from(shift));
        let (floor, sign) =
            (self.at.ins().ireduce(I32, floor), self.at.ins().sshr_imm_u(dividend, 31));
        if divisor > 0 { self.at.ins().isub(floor, sign) } else { self.at.ins().isub(sign, floor) }
    }
}
