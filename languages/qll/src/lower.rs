//! The checked tree to a stack module, construct by construct, with no optimisation.
//!
//! An expression leaves its value on the operand stack, and a place leaves its address. Every
//! variable lives in the machine's memory: the locals in a frame on its stack. Each function takes
//! a closure before its arguments, so that it can be called through a pointer as well.

use crate::arithmetic::OPERATORS;
use crate::image::Image;
use crate::natives::Helper;
use qllc::typed::{
    self, BinaryOp, Contents, Expr, ExprKind, GlobalId, New, Number, Place, PlaceKind, Program,
    Stmt, StmtKind, UnaryOp, Variable,
};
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

    fn statements(&mut self, statements: &[Stmt]) {
        for statement in statements {
            self.at(statement.span, |this| this.statement(&statement.kind));
        }
    }

    fn statement(&mut self, statement: &StmtKind) {
        match statement {
            StmtKind::Evaluate(value) => {
                self.expr(value);
                self.emit(Op::Pop);
            }
            StmtKind::Assign(place, value) => {
                self.place(place);
                self.expr(value);
                self.call_for_effect(Helper::Store);
            }
            StmtKind::SetLength { slice, length } => {
                self.place(slice);
                self.expr(length);
                self.call_for_effect(Helper::SetLength);
            }
            StmtKind::DeleteSlice { slice, dealloc } => {
                self.place(slice);
                self.emit(Op::Dup);
                self.load(1);
                self.call_hook(*dealloc);
                self.emit(Op::Pop);
                self.zero(3);
                self.call_for_effect(Helper::Store);
            }
            StmtKind::If { arms, otherwise } => {
                let end = self.function.new_label();
                for (condition, body) in arms {
                    let next = self.function.new_label();
                    self.expr(condition);
                    self.jump_if(false, next);
                    self.statements(body);
                    self.emit(Op::Jump(end));
                    self.emit(Op::Label(next));
                }
                self.statements(otherwise);
                self.emit(Op::Label(end));
            }
            StmtKind::Loop { condition, body, step } => {
                let [start, next, end] = [(); 3].map(|()| self.function.new_label());
                self.start_turn(start);
                self.expr(condition);
                self.jump_if(false, end);
                self.loops.push(Loop { step: next, end });
                self.statements(body);
                self.emit(Op::Label(next));
                self.statements(step);
                self.loops.pop();
                self.emit(Op::Jump(start));
                self.emit(Op::Label(end));
            }
            StmtKind::Break => self.emit(Op::Jump(self.innermost_loop().end)),
            StmtKind::Continue => self.emit(Op::Jump(self.innermost_loop().step)),
            StmtKind::Return(value) => {
                match value {
                    Some(value) => self.expr(value),
                    None => self.zero(0),
                }
                self.leave();
            }
        }
    }

    fn innermost_loop(&self) -> &Loop {
        self.loops.last().expect("the checker allows `break` and `continue` only in a loop")
    }

    fn expr(&mut self, expr: &Expr) {
        self.at(expr.span, |this| this.expr_kind(&expr.kind, expr.words));
    }

    fn expr_kind(&mut self, kind: &ExprKind, words: u32) {
        match kind {
            ExprKind::Word(word) => self.number(*word),
            ExprKind::Zero => self.zero(words),
            ExprKind::Text(characters) => {
                self.zero(words);
                for (&character, offset) in characters.iter().zip(0u32..) {
                    self.number(character);
                    self.put(offset);
                }
            }
            ExprKind::Function(id) => self.number(IMAGE_BASE + self.image.functions[id]),
            ExprKind::Read(place) => {
                self.place(place);
                self.load(words);
            }
            ExprKind::Address(place) => self.place(place),
            ExprKind::Unary(operator, operand) => {
                self.expr(operand);
                match operator {
                    UnaryOp::Not => self.call(Helper::Not),
                    UnaryOp::ToFloat => self.call(Helper::ToFloat),
                    UnaryOp::FromFloat => self.call(Helper::FromFloat),
                    UnaryOp::Expose => {}
                }
            }
            ExprKind::Binary(operator, number, left, right) => {
                self.expr(left);
                self.expr(right);
                self.binary(*operator, *number);
            }
            ExprKind::And(left, right) => self.logical(left, false, right),
            ExprKind::Or(left, right) => self.logical(left, true, right),
            ExprKind::Choose { condition, then, otherwise } => {
                let [second, end] = [(); 2].map(|()| self.function.new_label());
                self.expr(condition);
                self.jump_if(false, second);
                self.expr(then);
                self.emit(Op::Jump(end));
                self.emit(Op::Label(second));
                self.expr(otherwise);
                self.emit(Op::Label(end));
            }
            ExprKind::Call { callee, arguments } => {
                self.expr(callee);
                self.call(Helper::Callee);
                arguments.iter().for_each(|argument| self.expr(argument));
                self.emit(Op::CallValue(arguments.len() as u32));
            }
            ExprKind::Aggregate(parts) => {
                self.zero(words);
                let mut offset = 0;
                for part in parts {
                    self.expr(part);
                    self.put(offset);
                    offset += part.words;
                }
            }
            ExprKind::Repeat(element, count) => self.repeat(element, *count, words),
            ExprKind::Subslice(subslice) => {
                self.expr(&subslice.low);
                match &subslice.high {
                    Some(high) => self.expr(high),
                    None => self.push(Constant::Nil),
                }
                self.expr(&subslice.slice);
                self.number(subslice.element_words);
                self.call(Helper::Subslice);
            }
            ExprKind::New(new) => self.new_object(new, words),
        }
    }

    /// The left side if its truth `decides`, else the right.
    fn logical(&mut self, left: &Expr, decides: bool, right: &Expr) {
        let end = self.function.new_label();
        self.expr(left);
        self.emit(Op::Dup);
        self.jump_if(decides, end);
        self.emit(Op::Pop);
        self.expr(right);
        self.emit(Op::Label(end));
    }

    fn repeat(&mut self, element: &Expr, count: u32, words: u32) {
        let [start, end] = [(); 2].map(|()| self.function.new_label());
        self.zero(words);
        self.number(0u32);
        let index = self.save();
        self.start_turn(start);
        self.emit(Op::GetLocal(index));
        self.jump_if_equal(Constant::Int(count.into()), end);
        self.expr(element);
        self.emit(Op::GetLocal(index));
        self.number(element.words);
        self.binary(BinaryOp::Multiply, Number::Unsigned);
        self.call(Helper::Put);
        self.emit(Op::GetLocal(index));
        self.offset(1);
        self.emit(Op::SetLocal(index));
        self.emit(Op::Jump(start));
        self.emit(Op::Label(end));
    }

    /// The result starts as zero, and stays so if the allocation fails.
    fn new_object(&mut self, new: &New, words: u32) {
        let end = self.function.new_label();
        self.zero(words);
        match &new.count {
            Some(count) => self.expr(count),
            None => self.number(1u32),
        }
        let count = self.save();
        self.emit(Op::GetLocal(count));
        self.number(new.element_words);
        self.call(Helper::Size);
        let size = self.save();
        self.emit(Op::GetLocal(size));
        self.jump_if_equal(Constant::Nil, end);

        self.emit(Op::GetLocal(size));
        self.call_hook(new.alloc);
        let address = self.save();
        self.emit(Op::GetLocal(address));
        self.jump_if(false, end);

        self.emit(Op::GetLocal(address));
        self.emit(Op::GetLocal(size));
        self.fill(new);
        self.put(0);
        for offset in 1..words {
            self.emit(Op::GetLocal(count));
            self.put(offset);
        }
        self.emit(Op::Label(end));
    }

    /// `address size → address`
    fn fill(&mut self, new: &New) {
        match &new.contents {
            Contents::Zero => self.number(0u32),
            Contents::Each(value) | Contents::From(value) => self.expr(value),
        }
        if let Contents::From(_) = new.contents {
            self.number(new.element_words);
            self.call(Helper::FillFrom);
        } else {
            self.call(Helper::Fill);
        }
    }

    fn place(&mut self, place: &Place) {
        self.at(place.span, |this| this.place_kind(&place.kind, place.ty.words));
    }

    fn place_kind(&mut self, kind: &PlaceKind, words: u32) {
        match kind {
            PlaceKind::Variable(variable) => self.variable(*variable),
            PlaceKind::Temporary { value, home } => {
                self.variable(*home);
                self.expr(value);
                self.call(Helper::Store);
            }
            PlaceKind::Target { address, checked } => {
                self.expr(address);
                if *checked {
                    self.call(Helper::NotNull);
                }
            }
            PlaceKind::Member { base, member } => {
                self.place(base);
                self.offset(member.offset.into());
            }
            PlaceKind::ArrayElement { array, index, length } => {
                self.place(array);
                self.expr(index);
                if let Some(length) = *length {
                    self.number(length);
                    self.call(Helper::Below);
                }
                self.number(words);
                self.call(Helper::Element);
            }
            PlaceKind::SliceElement { slice, index, checked } => {
                self.place(slice);
                self.expr(index);
                self.number(words);
                self.number(*checked);
                self.call(Helper::SliceElement);
            }
            PlaceKind::PointerElement { pointer, index } => {
                self.expr(pointer);
                self.expr(index);
                self.emit(Op::Swap);
                self.call(Helper::NotNull);
                self.emit(Op::Swap);
                self.number(words);
                self.call(Helper::Element);
            }
        }
    }

    fn variable(&mut self, variable: Variable) {
        match variable {
            Variable::Global(id) => {
                self.unit.globals.insert(id);
                self.number(self.image.globals[&id]);
            }
            Variable::Local(id) => {
                self.emit(Op::GetLocal(self.frame));
                self.offset(self.offsets[id.0 as usize]);
            }
        }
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
