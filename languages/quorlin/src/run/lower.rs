//! Translates verified bytecode to the interpreter's stack module.
//!
//! Every function becomes a closure's, so its locals start at 1. One with an exception table
//! becomes a stub and a body: see [`guard`](super::instructions::guard).

use super::natives::TABLE;
use crate::qbc::{self, Instruction, Opcode, Program, verify};
use num_traits::ToPrimitive;
use quinix_interp::module::{Comparison, Constant, ConstantId, Function, FunctionId, Label};
use quinix_interp::module::{Module, NativeId, Numeric, Op, Origin};
use rustc_hash::FxHashMap;

/// The parameters of a guarded body.
const FRAME: u32 = 1;
const HANDLER: u32 = 2;
const MESSAGE: u32 = 3;

/// The module, and its function that runs the program and gives the printed form of its value.
pub fn program(program: &Program) -> Result<(Module, FunctionId), String> {
    let mut lowering = Lowering {
        program,
        module: Module::default(),
        globals: FxHashMap::default(),
        slots: FxHashMap::default(),
        numbers: FxHashMap::default(),
        nil: ConstantId(program.constants.len() as u32),
        out: Function::new("", 0),
        origin: Origin::Unknown,
        spills: Vec::new(),
    };
    lowering.module.constants.extend(program.constants.iter().map(constant).chain([Constant::Nil]));
    let mut bodies = Vec::new();
    for function in &program.functions {
        if function.handlers.is_empty() {
            lowering.function(function)?;
        } else {
            lowering.stub(function, FunctionId((program.functions.len() + bodies.len()) as u32));
            bodies.push(function);
        }
    }
    bodies.into_iter().try_for_each(|function| lowering.function(function))?;
    let entry = lowering.entry();
    Ok((lowering.module, entry))
}

fn constant(constant: &qbc::Constant) -> Constant {
    match constant {
        qbc::Constant::Int(int) => match int.to_i64().filter(|&small| small < 1 << 62) {
            Some(small) => Constant::Int(small),
            None => Constant::List(vec![Constant::Text(int.to_string())]),
        },
        qbc::Constant::FloatBits(bits) => Constant::Float(f64::from_bits(*bits)),
        qbc::Constant::Text(text) => Constant::Text(text.clone()),
        qbc::Constant::Bool(truth) => Constant::Bool(*truth),
        qbc::Constant::Null => Constant::Nil,
    }
}

fn find_native(name: &str) -> Option<usize> {
    TABLE.iter().position(|native| native.name == name)
}

struct Lowering<'a> {
    program: &'a Program,
    module: Module,
    globals: FxHashMap<&'a str, u32>,
    /// The global of each storage slot.
    slots: FxHashMap<u32, u32>,
    numbers: FxHashMap<u32, ConstantId>,
    nil: ConstantId,
    out: Function,
    origin: Origin,
    /// Locals that hold a call's operands while they are reordered.
    spills: Vec<u32>,
}

impl<'a> Lowering<'a> {
    fn push(&mut self, ops: &[Op]) {
        ops.iter().for_each(|&op| self.out.push(op, self.origin));
    }

    fn number(&mut self, number: u32) {
        let add = || self.module.add_constant(Constant::Int(number.into()));
        let id = *self.numbers.entry(number).or_insert_with(add);
        self.push(&[Op::Constant(id)]);
    }

    fn text(&mut self, text: &str) {
        let id = self.module.add_constant(Constant::Text(text.into()));
        self.push(&[Op::Constant(id)]);
    }

    fn native(&mut self, name: &str, count: u32) {
        let id =
            find_native(name).expect("the table has every native function that lowering names");
        self.push(&[Op::CallNative(NativeId(id as u16), count)]);
    }

    fn global(&mut self, name: u32) -> u32 {
        let (name, names) = (self.program.string(name), &mut self.module.globals);
        *self.globals.entry(name).or_insert_with(|| {
            names.push(name.into());
            names.len() as u32 - 1
        })
    }

    fn slot(&mut self, slot: u32) -> u32 {
        *self.slots.entry(slot).or_insert_with(|| {
            self.module.globals.push(format!("storage slot {slot}"));
            self.module.globals.len() as u32 - 1
        })
    }

    fn begin(&mut self, name: &str, parameters: u32) {
        (self.out, self.origin) = (Function::new(name, parameters), Origin::Unknown);
        self.spills.clear();
    }

    fn finish(&mut self) -> FunctionId {
        self.module.add_function(std::mem::replace(&mut self.out, Function::new("", 0)))
    }

    fn entry(&mut self) -> FunctionId {
        self.begin("the program", 0);
        for global in self.slots.values().copied().collect::<Vec<_>>() {
            self.number(0);
            self.push(&[Op::SetGlobal(global)]);
        }
        let program = self.program;
        for (id, function) in (0..).zip(&program.functions) {
            let global = self.global(function.name);
            self.push(&[Op::Closure(FunctionId(id)), Op::SetGlobal(global)]);
        }
        let main = program.functions.iter().find(|it| program.string(it.name) == "main");
        let main = main.expect("a verified program has a `main`");
        let global = self.global(main.name);
        self.push(&[Op::GetGlobal(global)]);
        if main.parameters == 1 {
            self.text("args");
            self.native("ql.library", 1);
        }
        self.push(&[Op::CallValue(main.parameters)]);
        self.native("ql.text", 1);
        self.push(&[Op::Return]);
        self.finish()
    }

    fn stub(&mut self, function: &qbc::Function, body: FunctionId) {
        self.begin(self.program.string(function.name), function.parameters + 1);
        self.push(&[Op::Closure(body)]);
        self.number(function.locals);
        (1..=function.parameters).for_each(|local| self.push(&[Op::GetLocal(local)]));
        self.native("GUARD", function.parameters + 2);
        self.push(&[Op::Return]);
        self.finish();
    }

    /// Instruction n has label n.
    fn function(&mut self, function: &qbc::Function) -> Result<(), String> {
        let is_guarded = !function.handlers.is_empty();
        let parameters = if is_guarded { MESSAGE } else { function.parameters };
        self.begin(self.program.string(function.name), parameters + 1);
        let end = function.code.len();
        self.out.labels = end as u32;
        if is_guarded {
            self.resume(function);
        } else {
            for _ in function.parameters..function.locals {
                let local = self.out.new_local();
                self.push(&[Op::Constant(self.nil), Op::SetLocal(local)]);
            }
        }
        let mut is_target = vec![false; end + 1];
        let handlers = function.handlers.iter().map(|it| it.target as usize);
        handlers
            .chain(function.code.iter().filter_map(Instruction::target))
            .for_each(|it| is_target[it] = true);

        let heights = verify::heights(function)?;
        for (index, instruction) in (0..).zip(&function.code) {
            if heights[index as usize].is_none() {
                continue;
            }
            self.origin = instruction.origin;
            if is_target[index as usize] {
                self.push(&[Op::Label(Label(index))]);
            }
            if is_guarded {
                match function.handlers.iter().position(|it| (it.start..it.end).contains(&index)) {
                    Some(handler) => self.number(handler as u32 + 1),
                    None => self.push(&[Op::Constant(self.nil)]),
                }
                self.set_in_frame(0);
            }
            self.instruction(instruction, is_guarded, end as u32);
        }
        self.push(&[Op::Constant(self.nil), Op::Return]);
        self.finish();
        Ok(())
    }

    /// Goes to the handler that a guarded body is asked to resume at, counted from 1.
    fn resume(&mut self, function: &qbc::Function) {
        for (number, handler) in (1..).zip(&function.handlers) {
            let next = self.out.new_label();
            self.push(&[Op::GetLocal(HANDLER)]);
            self.number(number);
            self.push(&[Op::Compare(Numeric::Int, Comparison::Equal), Op::JumpIf(false, next)]);
            self.push(&[Op::GetLocal(MESSAGE)]);
            self.jump(handler.target, function.code.len() as u32);
            self.push(&[Op::Label(next)]);
        }
    }

    fn set_in_frame(&mut self, field: u32) {
        self.push(&[Op::GetLocal(FRAME)]);
        self.number(field);
        self.native("FRAME_SET", 3);
        self.push(&[Op::Pop]);
    }

    /// The end of the code has no label, since stacks of any height may meet there.
    fn jump(&mut self, target: u32, end: u32) {
        if target == end {
            self.push(&[Op::Constant(self.nil), Op::Return])
        } else {
            self.push(&[Op::Jump(Label(target))])
        }
    }

    fn instruction(&mut self, instruction: &Instruction, is_guarded: bool, end: u32) {
        let (opcode, [a, b]) = (instruction.opcode, instruction.operands);
        let compare = |comparison| Op::Compare(Numeric::Int, comparison);
        let op = match opcode {
            Opcode::PushConst => Op::Constant(ConstantId(a)),
            Opcode::LoadLocal if is_guarded => {
                self.push(&[Op::GetLocal(FRAME)]);
                self.number(a + 1);
                return self.native("FRAME_GET", 2);
            }
            Opcode::StoreLocal if is_guarded => return self.set_in_frame(a + 1),
            Opcode::LoadLocal => Op::GetLocal(a + 1),
            Opcode::StoreLocal => Op::SetLocal(a + 1),
            Opcode::Pop => Op::Pop,
            Opcode::Dup => Op::Dup,
            Opcode::Swap => Op::Swap,
            Opcode::LoadGlobal => Op::GetGlobal(self.global(a)),
            Opcode::StoreGlobal => Op::SetGlobal(self.global(a)),
            Opcode::StorageLoad => Op::GetGlobal(self.slot(a)),
            Opcode::StorageStore => Op::SetGlobal(self.slot(a)),
            Opcode::Lt => compare(Comparison::Less),
            Opcode::Le => compare(Comparison::LessOrEqual),
            Opcode::Gt => compare(Comparison::Greater),
            Opcode::Ge => compare(Comparison::GreaterOrEqual),
            Opcode::Not => Op::Not,
            Opcode::Jump => return self.jump(a, end),
            Opcode::JumpIfFalse | Opcode::JumpIfTrue if a == end => {
                let next = self.out.new_label();
                self.push(&[Op::JumpIf(opcode == Opcode::JumpIfFalse, next)]);
                self.jump(a, end);
                Op::Label(next)
            }
            Opcode::JumpIfFalse | Opcode::JumpIfTrue => {
                Op::JumpIf(opcode == Opcode::JumpIfTrue, Label(a))
            }
            Opcode::Call => return self.call(a),
            Opcode::Return => Op::Return,
            Opcode::ReturnVoid => return self.jump(end, end),
            Opcode::FfiCall => return self.foreign_call(self.program.string(a), b),
            Opcode::DebugBreak | Opcode::DebugInfo => return,
            _ => return self.by_native(instruction),
        };
        self.push(&[op]);
    }

    /// Calls the native function of an instruction's name, with its operand as the last argument.
    fn by_native(&mut self, instruction: &Instruction) {
        let (pops, pushes) = instruction.effect();
        let operands = &instruction.operands[..instruction.opcode.operands().len()];
        operands.iter().for_each(|&operand| self.number(operand));
        self.native(instruction.opcode.mnemonic(), pops as u32 + operands.len() as u32);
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

    fn foreign_call(&mut self, name: &str, count: u32) {
        let native = find_native(name).filter(|_| name.starts_with(char::is_lowercase));
        let failure = match native.map(|id| TABLE[id].function.arity()) {
            None => "undefined",
            Some(Some(arity)) if arity != count as usize => "arity",
            Some(_) => return self.native(name, count),
        };
        (0..count).for_each(|_| self.push(&[Op::Pop]));
        self.text(failure);
        self.native("ql.raise", 1);
    }
}
