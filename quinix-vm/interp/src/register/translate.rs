//! Translates one verified function from stack code to register code, in one pass.
//!
//! The stack is followed symbolically. Pushing a constant or a local emits nothing: the entry only
//! notes where the value is, and the instruction that takes it reads it from there. Each height
//! has a *home* register. Invariants: at a label or a jump every entry is at home, and no entry
//! refers to a register that has changed since it was pushed.

use super::select::{self, Branch};
use super::{Code, Handler, Instr, Offset, Reg, StepSite, Unit};
use crate::Value;
use crate::module::{Arithmetic, Comparison, Function, FunctionId, Label};
use crate::module::{NativeId, Numeric, Op, Origin};
use crate::verify::Heights;
use std::cell::Cell;

/// Appends the function to `code`. Gives the position and the callee of each direct call.
pub fn function(
    code: &mut Code,
    unit: &Unit,
    function: &Function,
    heights: &Heights,
) -> Vec<(usize, u32)> {
    let mut translator = Translator {
        code,
        unit,
        function,
        next: 0,
        stack: Vec::new(),
        settled: 0,
        origin: Origin::Unknown,
        live: function.locals as u16,
        labels: vec![0; function.labels as usize],
        jumps: Vec::new(),
        calls: Vec::new(),
    };
    translator.count_step();
    translator.unset_observed_locals();
    let mut catches = Vec::new();
    while let Some(&(op, origin)) = function.code.get(translator.next) {
        translator.next += 1;
        if let Op::Catch(handler) = op {
            catches.push((translator.code.instructions.len(), handler));
        }
        if let Some(height) = heights.before[translator.next - 1] {
            translator.origin = origin;
            translator.live = (function.locals + height + 1).min(heights.frame_size) as u16;
            translator.op(op, height as usize);
        }
        translator.code.steps += usize::from(op == Op::Step);
    }
    catches.extend((!catches.is_empty()).then_some((translator.code.instructions.len(), None)));
    for (position, label) in catches {
        let entry = label.map(|label| translator.labels[label.0 as usize] as u32);
        let handler = entry.map(|entry| Handler { entry, caught: translator.home(0) });
        translator.code.catches.push((position, handler));
    }
    for (position, label) in translator.jumps {
        translator.code.aim(position, translator.labels[label.0 as usize]);
    }
    translator.calls
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operand {
    Register(Reg),
    Constant(Value),
}

struct Translator<'a> {
    code: &'a mut Code,
    unit: &'a Unit<'a>,
    function: &'a Function,
    /// The position of the next operation.
    next: usize,
    stack: Vec<Operand>,
    /// The entries below this height are known to be at home.
    settled: usize,
    origin: Origin,
    live: u16,
    labels: Vec<usize>,
    jumps: Vec<(usize, Label)>,
    calls: Vec<(usize, u32)>,
}

impl Translator<'_> {
    fn op(&mut self, op: Op, height: usize) {
        let constants = self.unit.constants;
        match op {
            Op::Constant(id) => self.stack.push(Operand::Constant(constants[id.0 as usize])),
            Op::Pop => self.truncate(height - 1),
            Op::Dup => self.stack.push(self.stack[height - 1]),
            Op::Pick(depth) => self.stack.push(self.stack[height - 1 - depth as usize]),
            Op::Swap => {
                self.settle_from(height - 2);
                self.emit(Instr::Swap { a: self.home(height - 2), b: self.home(height - 1) });
            }

            Op::GetLocal(local) if self.take_checks(local) => {}
            Op::GetLocal(local) => self.stack.push(Operand::Register(Reg(local as u16))),
            Op::SetLocal(local) => self.set_local(Reg(local as u16)),
            Op::GetGlobal(global) => self.produce(|to, []| Instr::GetGlobal { to, global }),
            Op::SetGlobal(global) => self.consume(|[a]| Instr::SetGlobal { a, global }),
            Op::GetCapture(capture) => self.produce(|to, []| Instr::GetCapture { to, capture }),
            Op::NewCell => self.produce(|to, [a]| Instr::NewCell { to, a }),
            Op::GetCell => self.produce(|to, [cell]| Instr::GetCell { to, cell }),
            Op::SetCell => self.consume(|[a, cell]| Instr::SetCell { cell, a }),
            Op::RequireSet(constant) => {
                let name = self.code.names.len() as u32;
                self.code.names.push(self.unit.text(constant.0).to_owned());
                let [a] = self.pop_registers();
                self.emit(Instr::RequireSet { a, name });
                self.stack.push(Operand::Register(a));
            }

            Op::Arithmetic(numeric, operator) => self.arithmetic(numeric, operator),
            Op::Compare(numeric, comparison) => self.compare(numeric, comparison),
            Op::Negate => self.produce(|to, [a]| Instr::FloatNegate { to, a }),
            Op::RequireInt { signed, bits } => self.require_int(signed, bits),
            Op::Not => match self.take_jump() {
                Some((when, label)) => self.op(Op::JumpIf(!when, label), height),
                None => self.produce(|to, [a]| Instr::Not { to, a }),
            },
            Op::Truth => match self.take_jump() {
                Some((when, label)) => {
                    self.jump(label, |[a]| Instr::JumpIfTruthy { when, a, by: Offset::default() });
                }
                None => self.produce(|to, [a]| Instr::Truth { to, a }),
            },
            Op::Index => match self.pop_constant(|_| true) {
                Some(k) => self.produce(|to, [a]| Instr::IndexK { to, a, k }),
                None => self.produce(|to, [a, b]| Instr::Index { to, a, b }),
            },
            Op::SetIndex => match self.pop_constant(|_| true) {
                Some(k) => {
                    self.consume(|[collection, key]| Instr::SetIndexK { collection, key, k })
                }
                None => self.consume(|[collection, key, a]| Instr::SetIndex { collection, key, a }),
            },

            Op::GetElement => match self.pop_constant(|_| true) {
                Some(k) => self.produce(|to, [array]| Instr::GetElementK { to, array, k }),
                None => self.produce(|to, [array, index]| Instr::GetElement { to, array, index }),
            },
            Op::SetElement => match self.pop_constant(|_| true) {
                Some(k) => self.consume(|[array, index]| Instr::SetElementK { array, index, k }),
                None => self.consume(|[array, index, a]| Instr::SetElement { array, index, a }),
            },
            Op::Length => self.produce(|to, [array]| Instr::Length { to, array }),
            Op::NewRecord(layout) => {
                let template = self.unit.first_template + layout;
                self.produce(|to, []| Instr::NewRecord { to, template });
            }
            Op::GetField(name) => {
                let (slot, name) = (Cell::new(1), constants[name.0 as usize]);
                self.produce(|to, [record]| Instr::GetField { to, record, slot, name });
            }
            Op::SetField(name) => {
                let (slot, name) = (Cell::new(1), constants[name.0 as usize]);
                self.consume(|[record, a]| Instr::SetField { record, a, slot, name });
            }

            Op::Label(label) => self.label(label, height),
            Op::Jump(label) => self.jump(label, |[]| Instr::Jump { by: Offset::default() }),
            Op::JumpIf(when, label) => {
                self.jump(label, |[a]| Instr::JumpIf { when, a, by: Offset::default() });
            }
            Op::Spend(cost, label) => {
                self.jump(label, |[]| Instr::Spend { cost, by: Offset::default() });
            }
            Op::Catch(_) => {}
            Op::Step => self.step(),

            Op::Closure(id) => {
                let captures = self.unit.module.functions[id.0 as usize].captures as u16;
                let function = self.unit.first_function + id.0;
                let window = self.pop_window(captures.into());
                self.produce(|to, []| Instr::Closure { to, window, captures, function });
            }
            Op::Call(id) => {
                let window = self.pop_window(self.unit.module.functions[id.0 as usize].parameters);
                self.calls.push((self.code.instructions.len(), self.unit.first_function + id.0));
                self.emit(Instr::Call { window, by: Offset::default() });
                self.stack.push(Operand::Register(window));
            }
            Op::CallValue(count) => {
                let window = self.pop_window(count + 1);
                self.emit(Instr::CallValue { window, count: count as u16 });
                self.stack.push(Operand::Register(window));
            }
            Op::TailCall(count) => {
                let window = self.pop_window(count + 1);
                self.emit(Instr::TailCall { window, count: count as u16 });
                self.emit(Instr::Return { a: window });
                self.forget_stack();
            }
            Op::TailCallTo(id) => self.tail_call_to(id),
            Op::CallNative(native, count) => self.call_native(native, count),
            Op::Return => {
                self.emit(match self.stack.last() {
                    Some(&Operand::Register(a)) => Instr::Return { a },
                    Some(&Operand::Constant(k)) => Instr::ReturnK { k },
                    None => Instr::ReturnK { k: Value::NIL },
                });
                self.forget_stack();
            }
        }
    }

    fn set_local(&mut self, local: Reg) {
        let value = self.pop();
        for height in self.settled..self.stack.len() {
            if self.stack[height] == Operand::Register(local) {
                self.settle(height);
            }
        }
        self.copy(local, value);
    }

    fn arithmetic(&mut self, numeric: Numeric, operator: Arithmetic) {
        let operation = (numeric, operator);
        if let Some(k) = self.pop_constant(Value::is_number) {
            return self.produce(|to, [a]| select::arithmetic_k(operation, false, to, a, k));
        }
        if let [.., Operand::Constant(k), Operand::Register(a)] = self.stack[..]
            && k.is_number()
            && matches!(operator, Arithmetic::Add | Arithmetic::Multiply)
        {
            self.truncate(self.stack.len() - 2);
            return self.produce(|to, []| select::arithmetic_k(operation, true, to, a, k));
        }
        self.produce(|to, [a, b]| select::arithmetic(numeric, operator, to, a, b));
    }

    fn compare(&mut self, numeric: Numeric, comparison: Comparison) {
        let Some((when, label)) = self.take_jump() else {
            return self.produce(|to, [a, b]| select::compare(numeric, comparison, to, a, b));
        };
        let branch = Branch { numeric, comparison, when };
        match self.pop_constant(|k| branch.accepts(k)) {
            Some(k) => self.jump(label, |[a]| branch.on_constant(a, k)),
            None => self.jump(label, |[a, b]| branch.on_registers(a, b)),
        }
    }

    fn require_int(&mut self, signed: bool, bits: u16) {
        let (shift, bias) = select::quick_range(signed, bits);
        match self.stack[self.stack.len() - 1] {
            Operand::Constant(k) if k.bits().wrapping_add(bias) >> shift == 0 => {}
            _ => self.produce(|to, [a]| Instr::RequireInt { shift, to, a, bits, bias }),
        }
    }

    /// Makes one instruction of like checks of two or three locals in a row, if they start here.
    fn take_checks(&mut self, first: u32) -> bool {
        let ahead = &self.function.code[self.next - 1..];
        let Some(&(check @ Op::RequireInt { signed, bits }, _)) = ahead.get(1) else {
            return false;
        };
        let is_check = |(ops, local): &(&[(Op, Origin); 3], u32)| {
            **ops == [Op::GetLocal(*local), check, Op::Pop].map(|op| (op, self.origin))
        };
        let count = ahead.as_chunks().0.iter().zip(first..first + 3).take_while(is_check).count();
        if count > 1 {
            let (shift, bias) = select::quick_range(signed, bits);
            let (first, last) = (Reg(first as u16), Reg((first as usize + count - 1) as u16));
            self.emit(Instr::RequireInts { shift, first, last, bits, bias });
            self.next += 3 * count - 1;
        }
        count > 1
    }

    /// The arguments move to the first registers, in order. One that would be overwritten before
    /// its turn waits at home.
    fn tail_call_to(&mut self, id: FunctionId) {
        let count = self.unit.module.functions[id.0 as usize].parameters as usize;
        let first = self.stack.len() - count;
        for at in 0..count {
            if matches!(self.stack[first + at], Operand::Register(it) if usize::from(it.0) < at) {
                self.settle(first + at);
            }
        }
        (0..count).for_each(|at| self.copy(Reg(at as u16), self.stack[first + at]));
        self.calls.push((self.code.instructions.len(), self.unit.first_function + id.0));
        self.emit(Instr::Jump { by: Offset::default() });
        self.forget_stack();
    }

    fn call_native(&mut self, native: NativeId, count: u32) {
        match count {
            1 => self.produce(|to, arguments| Instr::CallNative1 { to, native, arguments }),
            2 => self.produce(|to, arguments| Instr::CallNative2 { to, native, arguments }),
            3 => self.produce(|to, arguments| Instr::CallNative3 { to, native, arguments }),
            4 => self.produce(|to, arguments| Instr::CallNative4 { to, native, arguments }),
            _ => {
                let (window, count) = (self.pop_window(count), count as u16);
                self.produce(|to, []| Instr::CallNative { to, native, window, count });
            }
        }
    }

    fn label(&mut self, label: Label, height: usize) {
        self.settle_from(0);
        self.labels[label.0 as usize] = self.code.instructions.len();
        self.truncate(height);
        while self.stack.len() < height {
            self.stack.push(Operand::Register(self.home(self.stack.len())));
        }
        self.settled = height;
        self.count_step();
    }

    /// An observer finds each operand at home.
    fn step(&mut self) {
        self.settle_from(0);
        let (position, number) = (self.code.instructions.len(), self.code.steps);
        let registers = self.function.locals as usize + self.stack.len();
        self.code.step_sites.push(StepSite { position, number, registers });
        self.emit(Instr::Step { number: number as u32 });
    }

    /// Otherwise an observer would see what earlier calls have left.
    fn unset_observed_locals(&mut self) {
        if !self.function.steps.is_empty() {
            let locals = self.function.parameters..self.function.locals;
            locals.for_each(|it| self.emit(Instr::Load { to: Reg(it as u16), k: Value::UNSET }));
        }
    }

    fn count_step(&mut self) {
        if self.code.counts_steps {
            self.emit(Instr::Safepoint);
        }
    }

    fn jump<const N: usize>(&mut self, label: Label, make: impl FnOnce([Reg; N]) -> Instr) {
        let operands = self.pop_registers();
        self.settle_from(0);
        self.jumps.push((self.code.instructions.len(), label));
        self.emit(make(operands));
    }

    /// Takes a conditional jump that comes next, so that it can be fused with its condition.
    fn take_jump(&mut self) -> Option<(bool, Label)> {
        let ahead = &self.function.code[self.next..];
        let nots = ahead.iter().take_while(|(op, _)| *op == Op::Not).count();
        let &(Op::JumpIf(when, label), _) = ahead.get(nots)? else { return None };
        self.next += nots + 1;
        Some((when ^ (nots % 2 == 1), label))
    }

    /// Emits an instruction that takes `N` operands and gives a result. If the result is about
    /// to be stored in a local, it goes there at once.
    fn produce<const N: usize>(&mut self, make: impl FnOnce(Reg, [Reg; N]) -> Instr) {
        let operands = self.pop_registers();
        if let Some(&(Op::SetLocal(local), _)) = self.function.code.get(self.next)
            && !self.stack[self.settled..].contains(&Operand::Register(Reg(local as u16)))
        {
            self.next += 1;
            return self.emit(make(Reg(local as u16), operands));
        }
        let home = self.home(self.stack.len());
        self.emit(make(home, operands));
        self.stack.push(Operand::Register(home));
    }

    fn consume<const N: usize>(&mut self, make: impl FnOnce([Reg; N]) -> Instr) {
        let operands = self.pop_registers();
        self.emit(make(operands));
    }

    fn pop(&mut self) -> Operand {
        let top = self.stack[self.stack.len() - 1];
        self.truncate(self.stack.len() - 1);
        top
    }

    fn pop_constant(&mut self, accept: impl FnOnce(Value) -> bool) -> Option<Value> {
        let &Operand::Constant(k) = self.stack.last()? else { return None };
        accept(k).then(|| self.pop()).and(Some(k))
    }

    fn pop_registers<const N: usize>(&mut self) -> [Reg; N] {
        let first = self.stack.len() - N;
        let registers = std::array::from_fn(|index| match self.stack[first + index] {
            Operand::Register(register) => register,
            Operand::Constant(_) => self.settle(first + index),
        });
        self.truncate(first);
        registers
    }

    /// Pops `count` entries into adjacent registers, and gives the first.
    fn pop_window(&mut self, count: u32) -> Reg {
        let first = self.stack.len() - count as usize;
        self.settle_from(first);
        self.truncate(first);
        self.home(first)
    }

    fn truncate(&mut self, height: usize) {
        self.stack.truncate(height);
        self.settled = self.settled.min(height);
    }

    /// Control does not go on from here, so the next label has nothing to settle.
    fn forget_stack(&mut self) {
        self.truncate(0);
    }

    fn home(&self, height: usize) -> Reg {
        Reg((self.function.locals as usize + height) as u16)
    }

    /// Brings an entry home.
    fn settle(&mut self, height: usize) -> Reg {
        let home = self.home(height);
        let entry = std::mem::replace(&mut self.stack[height], Operand::Register(home));
        self.copy(home, entry);
        home
    }

    fn settle_from(&mut self, first: usize) {
        for height in first.max(self.settled)..self.stack.len() {
            self.settle(height);
        }
        if first <= self.settled {
            self.settled = self.stack.len();
        }
    }

    fn copy(&mut self, to: Reg, from: Operand) {
        match from {
            Operand::Register(a) if a == to => {}
            Operand::Register(a) => self.emit(Instr::Move { to, a }),
            Operand::Constant(k) => self.emit(Instr::Load { to, k }),
        }
    }

    fn emit(&mut self, instr: Instr) {
        self.code.instructions.push(instr);
        self.code.live.push(self.live);
        self.code.origins.push(self.origin);
    }
}
