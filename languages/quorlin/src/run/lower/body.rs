//! Translates one function. Instruction n has label n.

use super::{Unit, variables};
use crate::qbc::{self, Instruction, Opcode, verify};
use crate::run::natives;
use crate::scalar::Scalar;
use num_traits::ToPrimitive;
use quinix_interp::module::{Arithmetic, Comparison, ConstantId, Function, Label};
use quinix_interp::module::{Numeric, Op, Origin};
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

pub fn lower(unit: &mut Unit, index: usize, source: &qbc::Function) -> Result<Function, String> {
    let program = unit.program;
    let name = program.string(source.name).trim_start_matches('.');
    let mut out = Function::new(name, source.parameters);
    out.labels = source.code.len() as u32 + 1;
    if let Some(debug) = &program.debug {
        out.file = Some(program.string(debug.file_of(index, source)).to_owned());
        out.is_hidden = unit.is_from_source && debug.functions[index].lines.is_empty();
    }
    let mut is_target = vec![false; source.code.len() + 1];
    let jumps = source.code.iter().filter_map(Instruction::target);
    jumps
        .chain(source.handlers.iter().map(|it| it.target as usize))
        .for_each(|it| is_target[it] = true);

    let (origin, locals, spills) = (Origin::Unknown, FxHashMap::default(), Vec::new());
    let mut body = Body { unit, source, out, is_target, origin, locals, spills };
    body.all(&verify::heights(source)?);
    if body.unit.is_observed {
        body.out.variables = variables::of(program, index, &body.locals);
    }
    Ok(body.out)
}

/// For each instruction, the target of the first exception entry that covers it.
fn handlers(function: &qbc::Function) -> impl Iterator<Item = Option<Label>> {
    let mut by_start: Vec<usize> = (0..function.handlers.len()).collect();
    by_start.sort_by_key(|&entry| function.handlers[entry].start);
    let (mut waiting, mut started) = (by_start.into_iter().peekable(), BTreeSet::new());
    (0..).map(move |index| {
        let has_started = |&entry: &usize| function.handlers[entry].start <= index;
        started.extend(std::iter::from_fn(|| waiting.next_if(has_started)));
        while started.first().is_some_and(|&entry| function.handlers[entry].end <= index) {
            started.pop_first();
        }
        started.first().map(|&entry| Label(function.handlers[entry].target))
    })
}

struct Body<'u, 'a> {
    unit: &'u mut Unit<'a>,
    source: &'u qbc::Function,
    out: Function,
    is_target: Vec<bool>,
    origin: Origin,
    /// The module's local for each further one that the code names.
    locals: FxHashMap<u32, u32>,
    /// Locals that hold a call's operands while they are reordered.
    spills: Vec<u32>,
}

impl Body<'_, '_> {
    fn push(&mut self, ops: &[Op]) {
        ops.iter().for_each(|&op| self.out.push(op, self.origin));
    }

    fn all(&mut self, heights: &[Option<u64>]) {
        let (source, mut in_force, mut paired) = (self.source, None, None);
        for ((index, instruction), handler) in source.code.iter().enumerate().zip(handlers(source))
        {
            if heights[index].is_none() {
                continue;
            }
            self.origin = instruction.origin;
            if std::mem::replace(&mut in_force, handler) != handler {
                self.push(&[Op::Catch(handler)]);
            }
            if self.is_target[index] {
                self.push(&[Op::Label(Label(index as u32))]);
            }
            if self.unit.is_observed && !self.out.is_hidden {
                let text = self.unit.program.instruction_text(instruction);
                let step = self.out.step(index as u32, text, self.origin);
                step.is_breakpoint = instruction.opcode == Opcode::DebugBreak;
            }
            // The first of a pair cannot fail, so the second does the work of both.
            match paired.take() {
                Some(op) => self.push(&[op]),
                None => {
                    paired = self.pair(index);
                    if paired.is_none() {
                        self.instruction(instruction);
                    }
                }
            }
        }
        self.leave();
        // Only handlers use this label. Jumps may reach the end with stacks of any height.
        self.push(&[Op::Label(Label(source.code.len() as u32))]);
        self.leave();
        self.out.start_locals_as(self.unit.nil);
    }

    /// One operation for the instruction at `index` and the next: a direct call, or a range check.
    fn pair(&self, index: usize) -> Option<Op> {
        let [first, second] = self.source.code.get(index..)?.first_chunk()?;
        let (program, [a, b]) = (self.unit.program, second.operands);
        match (first.opcode, second.opcode) {
            _ if self.is_target[index + 1] => None,
            (Opcode::LoadGlobal, Opcode::Call) => {
                self.unit.direct_callee(first.operands[0], a).map(Op::Call)
            }
            (Opcode::PushConst, Opcode::FfiCall) if (program.string(a), b) == ("ql.check", 2) => {
                let qbc::Constant::Int(code) = &program.constants[first.operands[0] as usize]
                else {
                    return None;
                };
                let Scalar::Int { signed, bits } = Scalar::from_code(code.to_i64()?)? else {
                    return None;
                };
                Some(Op::RequireInt { signed, bits })
            }
            _ => None,
        }
    }

    fn leave(&mut self) {
        self.push(&[Op::Constant(self.unit.nil), Op::Return]);
    }

    fn local(&mut self, local: u32) -> u32 {
        if local < self.out.parameters {
            return local;
        }
        *self.locals.entry(local).or_insert_with(|| self.out.new_local())
    }

    fn instruction(&mut self, instruction: &Instruction) {
        let (opcode, [a, b]) = (instruction.opcode, instruction.operands);
        let is_to_end = instruction.target() == Some(self.source.code.len());
        let exact = |operator| Op::Arithmetic(Numeric::Exact, operator);
        let compare = |comparison| Op::Compare(Numeric::Int, comparison);
        let op = match opcode {
            Opcode::PushConst => Op::Constant(ConstantId(a)),
            Opcode::LoadLocal => Op::GetLocal(self.local(a)),
            Opcode::StoreLocal => Op::SetLocal(self.local(a)),
            Opcode::Pop => Op::Pop,
            Opcode::Dup => Op::Dup,
            Opcode::Swap => Op::Swap,
            Opcode::LoadGlobal => Op::GetGlobal(self.unit.global(a)),
            Opcode::StoreGlobal => Op::SetGlobal(self.unit.global(a)),
            Opcode::StorageLoad => Op::GetGlobal(self.unit.slot(a)),
            Opcode::StorageStore => Op::SetGlobal(self.unit.slot(a)),
            Opcode::Add => exact(Arithmetic::Add),
            Opcode::Sub => exact(Arithmetic::Subtract),
            Opcode::Mul => exact(Arithmetic::Multiply),
            Opcode::Div => exact(Arithmetic::Divide),
            Opcode::Mod => exact(Arithmetic::Remainder),
            Opcode::Eq => compare(Comparison::Equal),
            Opcode::Ne => compare(Comparison::NotEqual),
            Opcode::Lt => compare(Comparison::Less),
            Opcode::Le => compare(Comparison::LessOrEqual),
            Opcode::Gt => compare(Comparison::Greater),
            Opcode::Ge => compare(Comparison::GreaterOrEqual),
            Opcode::Not => Op::Not,
            Opcode::Jump if is_to_end => return self.leave(),
            Opcode::Jump => Op::Jump(Label(a)),
            Opcode::JumpIfFalse | Opcode::JumpIfTrue if is_to_end => {
                let next = self.out.new_label();
                self.push(&[Op::JumpIf(opcode == Opcode::JumpIfFalse, next)]);
                self.leave();
                Op::Label(next)
            }
            Opcode::JumpIfFalse => Op::JumpIf(false, Label(a)),
            Opcode::JumpIfTrue => Op::JumpIf(true, Label(a)),
            Opcode::Call => return self.call(a),
            Opcode::Return => Op::Return,
            Opcode::ReturnVoid => return self.leave(),
            Opcode::FfiCall => return self.foreign_call(a, b),
            Opcode::DebugBreak | Opcode::DebugInfo => return,
            _ => return self.by_native(instruction),
        };
        self.push(&[op]);
    }

    /// Calls the native function of an instruction's name, with its operand as the last argument.
    fn by_native(&mut self, instruction: &Instruction) {
        let (pops, pushes) = instruction.effect();
        let operands = &instruction.operands[..instruction.opcode.operands().len()];
        for &operand in operands {
            let operand = self.unit.number(operand);
            self.push(&[operand]);
        }
        let count = pops as u32 + operands.len() as u32;
        self.push(&[natives::call(instruction.opcode.mnemonic(), count)]);
        if pushes == 0 {
            self.push(&[Op::Pop]);
        }
    }

    /// Bytecode has the function above its arguments, and the interpreter wants it below.
    fn call(&mut self, count: u32) {
        while self.spills.len() <= count as usize {
            self.spills.push(self.out.new_local());
        }
        let spills = self.spills[..=count as usize].to_vec();
        spills.iter().for_each(|&local| self.push(&[Op::SetLocal(local)]));
        let reordered = spills[..1].iter().chain(spills[1..].iter().rev());
        reordered.for_each(|&local| self.push(&[Op::GetLocal(local)]));
        self.push(&[Op::CallValue(count)]);
    }

    fn foreign_call(&mut self, name: u32, count: u32) {
        let text = self.unit.program.string(name);
        let standard = natives::foreign(text).filter(|_| !self.unit.natives.has(text));
        match (text, count, standard.map(|native| native.function.arity())) {
            (_, _, None) => {
                let name = self.unit.name(name);
                self.push(&[name, natives::call("FOREIGN", count + 1)]);
            }
            (_, _, Some(Some(arity))) if arity != count as usize => {
                self.push(&[natives::call("WRONG_ARGUMENTS", count)]);
            }
            ("ql.index", ..) => self.push(&[Op::Index]),
            ("ql.set_index", ..) => self.push(&[Op::SetIndex, Op::Constant(self.unit.nil)]),
            _ => self.push(&[natives::call(text, count)]),
        }
    }
}
