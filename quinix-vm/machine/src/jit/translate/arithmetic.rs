//! The instructions that compute a register, with the idioms that stand for what the QPU lacks.
//! [`alu::compute`] says what each must give.

use super::Translator;
use super::state::Content;
use crate::jit::plan::Operand;
use cranelift_codegen::ir::condcodes::{CondCode, FloatCC, IntCC};
use cranelift_codegen::ir::types::{F32, I32, I64};
use cranelift_codegen::ir::{self, InstBuilder, InstructionData, MemFlagsData, Value};
use quinix_asm::{Opcode, alu};

impl Translator<'_> {
    pub(super) fn compute(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Content {
        use Opcode::*;
        let known = [a, b].map(|operand| self.state.content(operand).known());
        let value = match (opcode, known) {
            (_, [Some(a), Some(b)]) => {
                return Content::Known(alu::compute(opcode, a, b).expect("it computes"));
            }
            (Mov, _) => return self.read(a, I32),
            (Add, [Some(number), _]) => return self.plus(b, number),
            (Add, [_, Some(number)]) => return self.plus(a, number),
            (Sub, [_, Some(number)]) => return self.plus(a, number.wrapping_neg()),
            (Add, _) => {
                let [(a, a_offset), (b, b_offset)] = [a, b].map(|operand| self.terms(operand));
                return Content::Held {
                    value: self.at.ins().iadd(a, b),
                    offset: a_offset.wrapping_add(b_offset),
                };
            }
            (Sub, [None, None]) => {
                let [(a, a_offset), (b, b_offset)] = [a, b].map(|operand| self.terms(operand));
                let offset = a_offset.wrapping_sub(b_offset);
                return match a == b {
                    true => Content::Known(offset),
                    false => Content::Held { value: self.bitwise(Sub, a, b), offset },
                };
            }
            (Mul, [Some(factor), _] | [_, Some(factor)]) => {
                let value = self.value(if known[0].is_some() { b } else { a }, I32);
                self.times(value, factor)
            }
            (Div | Mod | Sdiv | Smod, _) => self.divide(opcode, a, b),
            (Fadd | Fsub | Fmul | Fdiv | Feq | Flt | Fgt | Ftoi, _) => {
                self.compute_floats(opcode, a, b)
            }
            _ => {
                let (a, b) = (self.value(a, I32), self.value(b, I32));
                self.compute_integers(opcode, a, b)
            }
        };
        Content::of(value)
    }

    /// An operand that is not known, as a value and an offset.
    fn terms(&mut self, operand: Operand) -> (Value, u32) {
        match self.read(operand, I32) {
            Content::Held { value, offset } if self.type_of(value) == I32 => (value, offset),
            _ => (self.value(operand, I32), 0),
        }
    }

    /// The same sum, with any number that was added to make `value` moved into `offset`. Cranelift
    /// would spend a register on one of the two.
    pub(super) fn regroup(&self, value: Value, offset: u32) -> (Value, u32) {
        let inner = self
            .operands_of(value, ir::Opcode::Iadd)
            .and_then(|[a, b]| Some((a, self.constant(b)?)));
        inner.map_or((value, offset), |(value, more)| (value, offset.wrapping_add(more)))
    }

    pub(super) fn plus(&mut self, operand: Operand, number: u32) -> Content {
        if let Some(known) = self.state.content(operand).known() {
            return Content::Known(known.wrapping_add(number));
        }
        let (value, offset) = self.terms(operand);
        Content::Held { value, offset: offset.wrapping_add(number) }
    }

    pub(super) fn times(&mut self, value: Value, factor: u32) -> Value {
        match factor {
            1 => value,
            _ if factor.is_power_of_two() => {
                self.at.ins().ishl_imm_u(value, i64::from(factor.ilog2()))
            }
            3 | 5 | 9 => {
                let shifted = self.at.ins().ishl_imm_u(value, i64::from(factor.ilog2()));
                self.at.ins().iadd(value, shifted)
            }
            _ => self.at.ins().imul_imm_u(value, i64::from(factor)),
        }
    }

    fn compute_integers(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        use Opcode::*;
        let condition = match opcode {
            Sub if self.constant(a) == Some(u32::MAX) => return self.at.ins().bnot(b),
            Sub | And | Or => return self.bitwise(opcode, a, b),
            Mul => return self.at.ins().imul(a, b),
            Not => return self.at.ins().bnot(a),
            Shl => return self.at.ins().ishl(a, b),
            Shr => return self.at.ins().ushr(a, b),
            Sar => return self.at.ins().sshr(a, b),
            Itof => return self.at.ins().fcvt_from_sint(F32, a),
            Utof => {
                let wide = self.at.ins().uextend(I64, a);
                return self.at.ins().fcvt_from_sint(F32, wide);
            }
            Eq | Neq if self.constant(b) == Some(0) => self.test(a, opcode == Eq),
            Eq => self.at.ins().icmp(IntCC::Equal, a, b),
            Neq => self.at.ins().icmp(IntCC::NotEqual, a, b),
            Lt => self.at.ins().icmp(IntCC::UnsignedLessThan, a, b),
            Gt => self.at.ins().icmp(IntCC::UnsignedLessThan, b, a),
            Slt => self.at.ins().icmp(IntCC::SignedLessThan, a, b),
            Sgt => self.at.ins().icmp(IntCC::SignedLessThan, b, a),
            _ => unreachable!("`compute` has dealt with {opcode:?}"),
        };
        self.at.ins().uextend(I32, condition)
    }

    /// `sub`, `and` or `or`, which may be the last step of an exclusive or, or of a rotation.
    fn bitwise(&mut self, opcode: Opcode, a: Value, b: Value) -> Value {
        let or_and =
            self.operands_of(a, ir::Opcode::Bor).zip(self.operands_of(b, ir::Opcode::Band));
        let rotation = self.rotation(a, b).or_else(|| self.rotation(b, a));
        match (opcode, or_and, rotation) {
            (Opcode::Sub, Some(([x, y], and)), _) if self.same_pair([x, y], and) => {
                self.at.ins().bxor(x, y)
            }
            (Opcode::Sub, ..) => self.at.ins().isub(a, b),
            (Opcode::Or, _, Some([value, count])) => self.at.ins().rotl(value, count),
            (Opcode::Or, ..) => self.at.ins().bor(a, b),
            _ => self.at.ins().band(a, b),
        }
    }

    fn same_pair(&self, [a, b]: [Value; 2], [c, d]: [Value; 2]) -> bool {
        let same = |x, y| x == y || self.constant(x).is_some_and(|it| self.constant(y) == Some(it));
        same(a, c) && same(b, d) || same(a, d) && same(b, c)
    }

    /// The value and the count, if `left | right` rotates by a constant.
    fn rotation(&self, left: Value, right: Value) -> Option<[Value; 2]> {
        let [value, count] = self.operands_of(left, ir::Opcode::Ishl)?;
        let [other, rest] = self.operands_of(right, ir::Opcode::Ushr)?;
        (value == other && self.constant(count)? % 32 + self.constant(rest)? % 32 == 32)
            .then_some([value, count])
    }

    fn compute_floats(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Value {
        let (a, b) = (self.value(a, F32), self.value(b, F32));
        // To fold a load into `fadd` or `fmul` Cranelift may swap their operands, and with two NaNs
        // the order matters. This cast costs nothing, and hides the load.
        let a = self.at.ins().bitcast(F32, MemFlagsData::new(), a);
        let result = match opcode {
            Opcode::Fadd => self.at.ins().fadd(a, b),
            Opcode::Fsub => self.at.ins().fsub(a, b),
            Opcode::Fmul => self.at.ins().fmul(a, b),
            Opcode::Fdiv => self.at.ins().fdiv(a, b),
            Opcode::Ftoi => {
                // Saturating gives the right low half, 0, except at the top.
                let wide = self.at.ins().fcvt_to_sint_sat(I64, a);
                let is_top = self.at.ins().icmp_imm_s(IntCC::Equal, wide, i64::MAX);
                let (low, zero) = (self.at.ins().ireduce(I32, wide), self.number(0));
                return self.at.ins().select(is_top, zero, low);
            }
            _ => {
                let condition = match opcode {
                    Opcode::Feq => self.at.ins().fcmp(FloatCC::Equal, a, b),
                    Opcode::Flt => self.at.ins().fcmp(FloatCC::LessThan, a, b),
                    _ => self.at.ins().fcmp(FloatCC::GreaterThan, a, b),
                };
                return self.at.ins().uextend(I32, condition);
            }
        };
        if cfg!(target_arch = "x86_64") { result } else { self.with_sse_nan(result, [a, b]) }
    }

    /// The QPU's NaNs are those of SSE. Other hosts make different ones.
    fn with_sse_nan(&mut self, result: Value, operands: [Value; 2]) -> Value {
        let mut nan = self.number(alu::INVALID_OPERATION);
        for operand in operands.into_iter().rev() {
            let bits = self.realise(Content::of(operand), I32);
            let quiet = self.at.ins().bor_imm_u(bits, i64::from(alu::QUIET));
            let is_nan = self.at.ins().fcmp(FloatCC::Unordered, operand, operand);
            nan = self.at.ins().select(is_nan, quiet, nan);
        }
        let nan = self.realise(Content::of(nan), F32);
        let is_nan = self.at.ins().fcmp(FloatCC::Unordered, result, result);
        self.at.ins().select(is_nan, nan, result)
    }

    /// A condition that holds if `value` is zero, or if not `on_zero`, if it is not.
    pub(super) fn test(&mut self, value: Value, on_zero: bool) -> Value {
        match self.comparison_behind(value) {
            Some(InstructionData::IntCompare { cond, args: [a, b], .. }) => {
                self.at.ins().icmp(if on_zero { cond.complement() } else { cond }, a, b)
            }
            Some(InstructionData::FloatCompare { cond, args: [a, b], .. }) => {
                self.at.ins().fcmp(if on_zero { cond.complement() } else { cond }, a, b)
            }
            _ => self.at.ins().icmp_imm_u(
                if on_zero { IntCC::Equal } else { IntCC::NotEqual },
                value,
                0,
            ),
        }
    }

    pub(super) fn compare_with(
        &mut self,
        condition: IntCC,
        operand: Operand,
        number: u32,
    ) -> Value {
        let value = self.value(operand, I32);
        self.at.ins().icmp_imm_u(condition, value, i64::from(number))
    }

    /// If `value` is the comparison of `subject` with zero: whether it is 1 when that is zero.
    pub(super) fn tests_for_zero(&self, value: Value, subject: Value) -> Option<bool> {
        match self.comparison_behind(value)? {
            InstructionData::IntCompare {
                cond: cond @ (IntCC::Equal | IntCC::NotEqual),
                args: [a, b],
                ..
            } => (a == subject && self.constant(b) == Some(0)).then_some(cond == IntCC::Equal),
            _ => None,
        }
    }

    /// A value and the largest it can be, if that follows from `tested` being zero or not.
    pub(super) fn bound_from(&self, tested: Value, is_zero: bool) -> Option<(Value, u32)> {
        let InstructionData::IntCompare { cond, args: [a, b], .. } =
            self.comparison_behind(tested)?
        else {
            return None;
        };
        let bound = match if is_zero { cond.complement() } else { cond } {
            IntCC::UnsignedLessThan => (a, self.largest(b).saturating_sub(1)),
            IntCC::UnsignedGreaterThanOrEqual => (b, self.largest(a)),
            _ => return None,
        };
        (bound.1 < u32::MAX / 2).then_some(bound)
    }

    /// The largest that an integer can be on this path.
    pub(super) fn largest(&self, value: Value) -> u32 {
        let by_making = match self.definition(value) {
            Some(InstructionData::UnaryImm { imm, .. }) => Some(imm.bits() as u32),
            Some(InstructionData::Unary { opcode: ir::Opcode::Uextend, .. }) => Some(1),
            Some(InstructionData::Binary { opcode: ir::Opcode::Band, args: [a, b] }) => {
                self.constant(a).or(self.constant(b))
            }
            Some(InstructionData::Binary { opcode: ir::Opcode::Ushr, args: [_, count] }) => {
                self.constant(count).map(|count| u32::MAX.wrapping_shr(count))
            }
            _ => None,
        };
        let by_testing =
            self.state.bounds.iter().filter(|bound| bound.0 == value).map(|bound| bound.1);
        by_testing.chain(by_making).min().unwrap_or(u32::MAX)
    }

    /// If `value` is the result of a comparison, or a number less that: the result, and what `value`
    /// is when that is 0 and when it is 1.
    pub(super) fn choice_behind(&self, value: Value) -> Option<(Value, [u32; 2])> {
        if self.comparison_behind(value).is_some() {
            return Some((value, [0, 1]));
        }
        let [number, flag] = self.operands_of(value, ir::Opcode::Isub)?;
        let number = self.constant(number).filter(|_| self.comparison_behind(flag).is_some())?;
        Some((flag, [number, number.wrapping_sub(1)]))
    }

    fn definition(&self, value: Value) -> Option<InstructionData> {
        let dfg = &self.at.func.dfg;
        dfg.value_def(value).inst().map(|inst| dfg.insts[inst])
    }

    fn comparison_behind(&self, value: Value) -> Option<InstructionData> {
        match self.definition(value)? {
            InstructionData::Unary { opcode: ir::Opcode::Uextend, arg } => self.definition(arg),
            _ => None,
        }
    }

    pub(super) fn operands_of(&self, value: Value, wanted: ir::Opcode) -> Option<[Value; 2]> {
        match self.definition(value)? {
            InstructionData::Binary { opcode, args } if opcode == wanted => Some(args),
            _ => None,
        }
    }

    fn constant(&self, value: Value) -> Option<u32> {
        match self.definition(value)? {
            InstructionData::UnaryImm { imm, .. } => Some(imm.bits() as u32),
            _ => None,
        }
    }
}
