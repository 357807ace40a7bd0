//! Zircon to the interpreter's stack module.
//!
//! Zircon checks nothing in advance, and the interpreter checks everything. So an instruction
//! with a bad operand becomes code that fails when it runs. And a function whose stack may
//! underflow, or has no fixed height, keeps its operands on an *explicit stack*: a linked list in
//! a local, from which each instruction fetches what it takes.

use super::natives::Helper;
use super::{MAX_ARGUMENTS, analysis};
use crate::zircon::{self, Instruction, Opcode, Operand, Program};
use quinix_interp::has_fixed_heights;
use quinix_interp::module::{
    Arithmetic, Comparison, Constant, ConstantId, Function, FunctionId, Label, Module, Numeric, Op,
    Origin,
};
use quinix_interp::observe::{Place, Variable};
use rustc_hash::FxHashMap;

/// The module, and the function to run.
pub fn program(program: &Program, is_observed: bool) -> (Module, FunctionId) {
    let mut unit = Unit::new(program, is_observed);
    for (index, function) in program.functions.iter().enumerate() {
        let name = function.name.clone().unwrap_or_else(|| format!("function {index}"));
        let parameters = if function.arguments > MAX_ARGUMENTS { 0 } else { function.arguments };
        unit.module.add_function(Function::new(name, parameters));
    }
    for (index, function) in program.functions.iter().enumerate() {
        let heading = unit.module.functions[index].clone();
        unit.module.functions[index] = unit.function(function, heading);
    }
    // The run gives function 0 no arguments, whatever it declares.
    let mut entry = FunctionId(0);
    if unit.module.functions[0].parameters > 0 {
        let heading = Function::new(&unit.module.functions[0].name, 0);
        let function = unit.function(&program.functions[0], heading);
        entry = unit.module.add_function(function);
    }
    (unit.module, entry)
}

struct Unit<'a> {
    program: &'a Program,
    is_observed: bool,
    module: Module,
    /// The module's constant for each of the program's.
    constants: Vec<ConstantId>,
    texts: FxHashMap<String, ConstantId>,
    globals: FxHashMap<u32, u32>,
}

impl<'a> Unit<'a> {
    fn new(program: &'a Program, is_observed: bool) -> Self {
        let (module, texts, globals) = Default::default();
        let mut unit = Self { program, is_observed, module, constants: Vec::new(), texts, globals };
        for constant in &program.constants {
            let id = match constant {
                zircon::Constant::Number(it) => unit.module.add_constant(Constant::Float(*it)),
                zircon::Constant::Boolean(it) => unit.module.add_constant(Constant::Bool(*it)),
                zircon::Constant::String(text) => unit.text(text.clone()),
            };
            unit.constants.push(id);
        }
        unit
    }

    fn function(&mut self, source: &zircon::Function, heading: Function) -> Function {
        let direct = Lowering::new(self, heading.clone()).lower(source);
        if has_fixed_heights(&self.module, &direct) {
            return direct;
        }
        Lowering::new(self, heading).with_explicit_stack().lower(source)
    }

    fn text(&mut self, text: String) -> ConstantId {
        let add = |text: &String| self.module.add_constant(Constant::Text(text.clone()));
        *self.texts.entry(text).or_insert_with_key(add)
    }

    fn global(&mut self, slot: u32) -> u32 {
        *self.globals.entry(slot).or_insert_with(|| {
            let name = self.program.global_names.get(slot as usize).cloned();
            self.module.globals.push(name.unwrap_or_else(|| format!("global {slot}")));
            self.module.globals.len() as u32 - 1
        })
    }

    fn constant(&self, index: u32) -> Result<ConstantId, String> {
        self.constants
            .get(index as usize)
            .copied()
            .ok_or_else(|| format!("there is no constant {index}"))
    }

    fn property_name(&self, index: u32) -> Result<ConstantId, String> {
        let id = self.constant(index)?;
        match self.module.constants[id.0 as usize] {
            Constant::Text(_) => Ok(id),
            _ => Err(format!("constant {index} names a property, but is not a string")),
        }
    }

    fn callee(&self, index: u32) -> Result<FunctionId, String> {
        match self.program.functions.get(index as usize) {
            Some(callee) if callee.arguments <= MAX_ARGUMENTS => Ok(FunctionId(index)),
            Some(_) => Err(format!("function {index} takes more than {MAX_ARGUMENTS} arguments")),
            None => Err(format!("there is no function {index}")),
        }
    }
}

struct Lowering<'u, 'a> {
    unit: &'u mut Unit<'a>,
    function: Function,
    origin: Origin,
    /// The function's local for each slot that is not a parameter.
    locals: FxHashMap<u32, u32>,
    /// The local that holds the explicit stack, if there is one.
    explicit_stack: Option<u32>,
}

impl<'u, 'a> Lowering<'u, 'a> {
    fn new(unit: &'u mut Unit<'a>, function: Function) -> Self {
        let locals = FxHashMap::default();
        Self { unit, function, origin: Origin::Unknown, locals, explicit_stack: None }
    }

    fn with_explicit_stack(mut self) -> Self {
        let stack = self.function.new_local();
        self.push(Constant::Nil);
        self.emit(Op::SetLocal(stack));
        Self { explicit_stack: Some(stack), ..self }
    }

    /// The label of an instruction is its position. A jump beyond the end goes to the end.
    fn lower(mut self, source: &zircon::Function) -> Function {
        let end = source.code.len() as u32;
        self.function.labels = end + 1;
        let mut is_target = vec![false; source.code.len() + 1];
        for jump in source.code.iter().filter(|it| it.opcode.operand() == Operand::Target) {
            is_target[jump.operand.min(end) as usize] = true;
        }
        let doubtful = analysis::doubtful_reads(source, self.function.parameters);
        for (read, _) in source.code.iter().zip(&doubtful).filter(|(_, doubtful)| **doubtful) {
            self.start_unset(read.operand);
        }
        let layouts = analysis::object_layouts(self.unit.program, source);

        for (position, &instruction) in source.code.iter().enumerate() {
            self.origin =
                instruction.span.map_or(Origin::Instruction(position as u32), Origin::Source);
            if is_target[position] {
                self.emit(Op::Label(Label(position as u32)));
            }
            if self.unit.is_observed {
                let text = self.unit.program.instruction_text(instruction);
                self.function.step(position as u32, text, self.origin);
            }
            let layout = layouts.get(&position).map_or(&[][..], Vec::as_slice);
            match self.operation(instruction, layout, Label(instruction.operand.min(end))) {
                Ok(op) => self.instruction(instruction, op, doubtful[position]),
                Err(message) => self.fail(message),
            }
        }
        self.emit(Op::Label(Label(end)));
        self.leave();
        if self.unit.is_observed {
            self.function.variables = self.variables(source);
        }
        self.function
    }

    /// A file has no names, so there each slot is called after its number.
    fn variables(&self, source: &zircon::Function) -> Vec<Variable> {
        let mut slots: Vec<u32> =
            (0..self.function.parameters).chain(self.locals.keys().copied()).collect();
        slots.sort_unstable();
        let unnamed = slots.into_iter().filter(|_| source.name.is_none());
        let unnamed =
            unnamed.map(|slot| zircon::Local { name: format!("local{slot}"), slot, scope: None });
        let variable = |zircon::Local { name, slot, scope }| {
            let local =
                if slot < self.function.parameters { slot } else { *self.locals.get(&slot)? };
            let mut variable = Variable::new(name, Place::Local(local));
            variable.scope = scope;
            Some(variable)
        };
        source.locals.iter().cloned().chain(unnamed).filter_map(variable).collect()
    }

    /// The operation that does an instruction's work, or why it must fail.
    fn operation(&mut self, it: Instruction, layout: &[u32], target: Label) -> Result<Op, String> {
        let arithmetic = |operator| Op::Arithmetic(Numeric::Float, operator);
        let compare = |comparison| Op::Compare(Numeric::Float, comparison);
        Ok(match it.opcode {
            Opcode::PushConst => Op::Constant(self.unit.constant(it.operand)?),
            Opcode::Pop => Op::Pop,
            Opcode::Dup => Op::Dup,
            Opcode::Swap => Op::Swap,
            Opcode::PushNil => Op::Constant(self.unit.module.add_constant(Constant::Nil)),
            Opcode::Add => arithmetic(Arithmetic::Add),
            Opcode::Subtract => arithmetic(Arithmetic::Subtract),
            Opcode::Multiply => arithmetic(Arithmetic::Multiply),
            Opcode::Divide => arithmetic(Arithmetic::Divide),
            Opcode::Modulo => arithmetic(Arithmetic::Remainder),
            Opcode::Negate => Op::Negate,
            Opcode::And => helper(Helper::And, 2),
            Opcode::Or => helper(Helper::Or, 2),
            Opcode::Not => Op::Not,
            Opcode::Equal => compare(Comparison::Equal),
            Opcode::GreaterThan => compare(Comparison::Greater),
            Opcode::LessThan => compare(Comparison::Less),
            Opcode::GreaterThanOrEqual => compare(Comparison::GreaterOrEqual),
            Opcode::LessThanOrEqual => compare(Comparison::LessOrEqual),
            Opcode::Jump => Op::Jump(target),
            Opcode::JumpIfTrue => Op::JumpIf(true, target),
            Opcode::JumpIfFalse => Op::JumpIf(false, target),
            Opcode::Print => helper(Helper::Print, 1),
            Opcode::GetLocal => Op::GetLocal(self.local(it.operand)),
            Opcode::SetLocal => Op::SetLocal(self.local(it.operand)),
            Opcode::GetGlobal => Op::GetGlobal(self.unit.global(it.operand)),
            Opcode::SetGlobal => Op::SetGlobal(self.unit.global(it.operand)),
            Opcode::Call => Op::Call(self.unit.callee(it.operand)?),
            Opcode::Return => Op::Return,
            Opcode::NewArray => helper(Helper::NewArray, 1),
            Opcode::GetElement => Op::GetElement,
            Opcode::SetElement => Op::SetElement,
            Opcode::ArrayLength => Op::Length,
            Opcode::NewObject => {
                let names = layout.iter().flat_map(|&name| self.unit.property_name(name)).collect();
                self.unit.module.layouts.push(names);
                Op::NewRecord(self.unit.module.layouts.len() as u32 - 1)
            }
            Opcode::GetProperty => Op::GetField(self.unit.property_name(it.operand)?),
            Opcode::SetProperty => Op::SetField(self.unit.property_name(it.operand)?),
            Opcode::Halt => helper(Helper::Halt, 0),
        })
    }

    fn instruction(&mut self, instruction: Instruction, op: Op, is_doubtful: bool) {
        if op == Op::Return {
            return self.leave();
        }
        let (taken, left) = self.unit.program.stack_effect(instruction);
        self.fetch_operands(taken);
        self.emit(op);
        match instruction.opcode {
            Opcode::Print => self.emit(Op::Pop),
            Opcode::Halt => self.emit(Op::Return),
            Opcode::GetLocal if is_doubtful => {
                let name = self.unit.text(format!("local {}", instruction.operand));
                self.emit(Op::RequireSet(name));
            }
            _ => {}
        }
        self.stow_results(left);
    }

    fn fetch_operands(&mut self, count: u32) {
        let Some(stack) = self.explicit_stack.filter(|_| count > 0) else { return };
        let peeks = (0..count).rev().map(|depth| (Helper::Peek, depth));
        for (action, depth) in peeks.chain([(Helper::Drop, count)]) {
            self.emit(Op::GetLocal(stack));
            self.push(Constant::Int(depth.into()));
            self.emit(helper(action, 2));
        }
        self.emit(Op::SetLocal(stack));
    }

    /// No instruction leaves more than two values.
    fn stow_results(&mut self, count: u32) {
        let Some(stack) = self.explicit_stack else { return };
        if count == 2 {
            self.emit(Op::Swap);
        }
        for _ in 0..count {
            self.emit(Op::GetLocal(stack));
            self.emit(helper(Helper::Push, 2));
            self.emit(Op::SetLocal(stack));
        }
    }

    fn leave(&mut self) {
        if let Some(stack) = self.explicit_stack {
            self.emit(Op::GetLocal(stack));
            self.emit(helper(Helper::Top, 1));
        }
        self.emit(Op::Return);
    }

    fn fail(&mut self, message: String) {
        let message = self.unit.text(message);
        self.emit(Op::Constant(message));
        self.emit(helper(Helper::Fail, 1));
        self.emit(Op::Return);
    }

    fn start_unset(&mut self, slot: u32) {
        if !self.locals.contains_key(&slot) {
            let local = self.local(slot);
            self.push(Constant::Unset);
            self.emit(Op::SetLocal(local));
        }
    }

    fn local(&mut self, slot: u32) -> u32 {
        if slot < self.function.parameters {
            return slot;
        }
        *self.locals.entry(slot).or_insert_with(|| self.function.new_local())
    }

    fn push(&mut self, constant: Constant) {
        let id = self.unit.module.add_constant(constant);
        self.emit(Op::Constant(id));
    }

    fn emit(&mut self, op: Op) {
        self.function.push(op, self.origin);
    }
}

fn helper(helper: Helper, arguments: u32) -> Op {
    Op::CallNative(helper.into(), arguments)
}
