//! The checked tree to a stack module, construct by construct, with no optimisation.
//!
//! Every variable lives in the machine's memory: the locals in a frame on its stack. Each function
//! takes a closure before its arguments, so that it can be called through a pointer as well.

mod expressions;
mod places;
mod statements;

use crate::arithmetic::OPERATORS;
use crate::image::Image;
use crate::natives::Helper;
use qllc::typed::{self, BinaryOp, GlobalId, Number, Program, Variable};
use quinix_asm::IMAGE_BASE;
use quinix_interp::module::{
    Comparison, Constant, Function, FunctionId, Label, Module, Numeric, Op, Origin,
};
use std::collections::BTreeSet;

#[derive(Default)]
pub struct Unit {
    pub module: Module,
    /// The globals that its code names.
    pub globals: BTreeSet<GlobalId>,
}

/// Also gives the function that does what the entry code does.
pub fn program(program: &Program, image: &Image, main: typed::FunctionId) -> (Unit, FunctionId) {
    let mut unit = Unit::default();
    for source in program.functions.values() {
        let function = Function::new(&source.name, 1 + source.parameter_count as u32);
        let function = Lowering::new(&mut unit, image, function).function(source);
        unit.module.add_function(function);
    }
    let entry = Lowering::new(&mut unit, image, Function::new("the entry code", 0));
    let entry = entry.entry_code(program, main);
    let entry = unit.module.add_function(entry);
    (unit, entry)
}

struct Loop {
    step: Label,
    end: Label,
}

struct Lowering<'a> {
    unit: &'a mut Unit,
    image: &'a Image,
    function: Function,
    origin: Origin,
    /// The local that holds the frame's address.
    frame: u32,
    frame_size: u64,
    /// Where each local lies in the frame.
    offsets: Vec<u64>,
    loops: Vec<Loop>,
}

impl<'a> Lowering<'a> {
    fn new(unit: &'a mut Unit, image: &'a Image, mut function: Function) -> Self {
        let (frame, origin) = (function.new_local(), Origin::Unknown);
        // On the machine a call takes at least a word, for its return address.
        Self { unit, image, function, origin, frame, frame_size: 1, offsets: vec![], loops: vec![] }
    }

    fn entry_code(mut self, program: &Program, main: typed::FunctionId) -> Function {
        for number in 0..program.functions.len() as u32 {
            self.emit(Op::Closure(FunctionId(number)));
            self.call_for_effect(Helper::Register);
        }
        for id in [program.init, main] {
            self.push(Constant::Nil);
            program.functions[&id].parameters().iter().for_each(|it| self.zero(it.ty.words));
            self.call_directly(id);
        }
        if program.functions[&main].result_words != 1 {
            self.number(0u32);
        }
        self.emit(Op::Return);
        self.function
    }

    fn function(mut self, source: &typed::Function) -> Function {
        self.origin = source.span.map_or(Origin::Unknown, Origin::Source);
        for local in &source.locals {
            self.offsets.push(self.frame_size - 1);
            self.frame_size += u64::from(local.ty.words);
        }
        self.number(self.frame_size);
        self.call(Helper::Enter);
        self.emit(Op::SetLocal(self.frame));
        for parameter in 0..source.parameter_count as u32 {
            self.variable(Variable::Local(typed::LocalId(parameter)));
            self.emit(Op::GetLocal(1 + parameter));
            self.call_for_effect(Helper::Store);
        }
        self.statements(source.body.as_deref().unwrap_or_default());
        self.zero(source.result_words);
        self.leave();
        self.function
    }

    /// `argument → result`
    fn call_hook(&mut self, hook: typed::FunctionId) {
        self.number(IMAGE_BASE + self.image.functions[&hook]);
        self.call(Helper::Callee);
        self.emit(Op::Swap);
        self.emit(Op::CallValue(1));
    }

    fn call_directly(&mut self, id: typed::FunctionId) {
        self.emit(Op::Call(FunctionId(self.image.functions[&id])));
    }

    fn leave(&mut self) {
        self.number(self.frame_size);
        self.call(Helper::Leave);
        self.emit(Op::Return);
    }

    /// Each turn of a loop lets time pass, and counts against the budget.
    fn start_turn(&mut self, start: Label) {
        self.emit(Op::Label(start));
        self.push(Constant::Nil);
        self.call_for_effect(Helper::Step);
    }

    fn binary(&mut self, operator: BinaryOp, number: Number) {
        let code = OPERATORS.iter().position(|&it| it == operator).expect("all are listed");
        self.number(code as u64);
        self.call(match number {
            Number::Unsigned => Helper::Unsigned,
            Number::Signed => Helper::Signed,
            Number::Float => Helper::Float,
        });
    }

    fn zero(&mut self, words: u32) {
        self.number(words);
        self.call(Helper::Zero);
    }

    /// `whole part → whole`
    fn put(&mut self, offset: u32) {
        self.number(offset);
        self.call(Helper::Put);
    }

    fn load(&mut self, words: u32) {
        self.number(words);
        self.call(Helper::Load);
    }

    fn offset(&mut self, words: u64) {
        self.number(words);
        self.call(Helper::Offset);
    }

    /// Pops the top of the stack into a new local.
    fn save(&mut self) -> u32 {
        let local = self.function.new_local();
        self.emit(Op::SetLocal(local));
        local
    }

    fn jump_if(&mut self, when: bool, label: Label) {
        self.emit(Op::Truth);
        self.emit(Op::JumpIf(when, label));
    }

    fn jump_if_equal(&mut self, constant: Constant, label: Label) {
        self.push(constant);
        self.emit(Op::Compare(Numeric::Int, Comparison::Equal));
        self.emit(Op::JumpIf(true, label));
    }

    fn call(&mut self, helper: Helper) {
        self.emit(helper.op());
    }

    fn call_for_effect(&mut self, helper: Helper) {
        self.call(helper);
        self.emit(Op::Pop);
    }

    fn number(&mut self, number: impl Into<u64>) {
        self.push(Constant::Int(number.into() as i64));
    }

    fn push(&mut self, constant: Constant) {
        let id = self.unit.module.add_constant(constant);
        self.emit(Op::Constant(id));
    }

    fn at(&mut self, span: quinix_diagnostics::Span, lower: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.origin, Origin::Source(span));
        lower(self);
        self.origin = outer;
    }

    fn emit(&mut self, op: Op) {
        self.function.push(op, self.origin);
    }
}
