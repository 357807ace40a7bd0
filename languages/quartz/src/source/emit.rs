//! A syntax tree to Zircon. Names are resolved here, and the mistakes in them are reported.

use super::ast::{self, Expr, ExprKind, File, Name, Place, Statement};
use super::locals::Locals;
use crate::run::MAX_ARGUMENTS;
use crate::zircon::{Constant, Function, Instruction, Opcode, Program};
use quinix_diagnostics::{Diagnostic, Span, nearest};
use rustc_hash::FxHashMap;

/// After so many errors, more are of no use, and a suggestion for each takes long.
const MAX_ERRORS: usize = 100;
const BUILT_INS: [(&str, Opcode); 2] = [("array", Opcode::NewArray), ("len", Opcode::ArrayLength)];

/// Function 0 is the top level. The file's functions follow in order.
pub fn program(file: &File) -> Result<Program, Vec<Diagnostic>> {
    let mut emitter = Emitter::default();
    emitter.declare(file);
    emitter.top_level(&file.statements);
    file.functions.iter().for_each(|function| emitter.function(function));
    if emitter.errors.is_empty() {
        return Ok(emitter.program);
    }
    emitter.errors.sort_by_key(|error| error.labels[0].span);
    emitter.errors.truncate(MAX_ERRORS);
    Err(emitter.errors)
}

#[derive(PartialEq, Eq, Hash)]
enum ConstantKey {
    Number(u64),
    Boolean(bool),
    String(String),
}

/// The positions of jumps whose target is still to come.
type Jumps = Vec<usize>;

#[derive(Default)]
struct Emitter<'a> {
    program: Program,
    errors: Vec<Diagnostic>,
    constants: FxHashMap<ConstantKey, u32>,
    functions: FxHashMap<&'a str, (u32, &'a ast::Function<'a>)>,
    globals: FxHashMap<&'a str, u32>,
    /// The globals below this one are in scope. The top level sees each only after its `var`.
    visible_globals: u32,
    locals: Locals<'a>,
    /// The furthest end of the text that the function's code comes from.
    end: u32,
    code: Vec<Instruction>,
}

impl<'a> Emitter<'a> {
    fn declare(&mut self, file: &'a File) {
        for (function, index) in file.functions.iter().zip(1..) {
            if let Some((_, first)) = self.functions.insert(function.name.text, (index, function)) {
                self.errors.push(defined_twice("function", function.name, first.name));
            }
        }
        for statement in &file.statements {
            if let Statement::Var(name, _) = statement {
                self.globals.entry(name.text).or_insert_with(|| {
                    self.program.global_names.push(name.text.to_owned());
                    self.program.global_names.len() as u32 - 1
                });
            }
        }
    }

    fn top_level(&mut self, statements: &'a [Statement]) {
        for statement in statements {
            if let Statement::Var(name, value) = statement {
                self.expr(value);
                let global = self.globals[name.text];
                self.visible_globals = self.visible_globals.max(global + 1);
                self.emit_with(Opcode::SetGlobal, global, name.span);
            } else {
                self.statement(statement);
            }
        }
        if let Some(&(index, main)) = self.functions.get("main") {
            if let Some(parameter) = main.parameters.first() {
                self.error("`main` takes no parameters", parameter.span);
            }
            self.emit_with(Opcode::Call, index, main.name.span);
        }
        self.finish_function("the top level", 0);
    }

    fn function(&mut self, function: &'a ast::Function) {
        let ast::Function { name, parameters, body } = function;
        if parameters.len() > MAX_ARGUMENTS as usize {
            self.error(format!("a function has at most {MAX_ARGUMENTS} parameters"), name.span);
        }
        let mut seen = FxHashMap::default();
        for &parameter in parameters {
            if let Some(first) = seen.insert(parameter.text, parameter) {
                self.errors.push(defined_twice("parameter", parameter, first));
            }
        }
        parameters.iter().for_each(|parameter| self.locals.declare(parameter.text, None));
        self.block(body);
        self.finish_function(name.text, parameters.len() as u32);
    }

    fn finish_function(&mut self, name: &str, arguments: u32) {
        self.code.push(Instruction { opcode: Opcode::Return, operand: 0, span: None });
        let (code, locals) = (std::mem::take(&mut self.code), std::mem::take(&mut self.locals).all);
        self.end = 0;
        self.program.functions.push(Function {
            name: Some(name.to_owned()),
            arguments,
            code,
            locals,
        });
    }

    fn block(&mut self, statements: &'a [Statement]) {
        let outer = self.locals.count();
        statements.iter().for_each(|statement| self.statement(statement));
        self.locals.release(outer, self.end);
    }

    fn body(&mut self, statement: &'a Statement) {
        self.block(std::slice::from_ref(statement));
    }

    fn statement(&mut self, statement: &'a Statement) {
        match statement {
            Statement::Var(name, value) => {
                self.expr(value);
                self.emit_with(Opcode::SetLocal, self.locals.count(), name.span);
                self.locals.declare(name.text, Some(name.span.to(value.span)));
            }
            Statement::If(condition, then, otherwise) => {
                let mut skip = self.branch(condition, false);
                self.body(then);
                if let Some(otherwise) = otherwise {
                    let to_end = self.jump(Opcode::Jump, condition.span);
                    self.land(std::mem::replace(&mut skip, to_end));
                    self.body(otherwise);
                }
                self.land(skip);
            }
            // The test comes last, so that a turn takes one jump.
            Statement::While(condition, body) => {
                let to_test = match condition.kind {
                    ExprKind::Constant(Constant::Boolean(true)) => Jumps::new(),
                    _ => self.jump(Opcode::Jump, condition.span),
                };
                let start = self.code.len() as u32;
                self.body(body);
                self.land(to_test);
                for jump in self.branch(condition, true) {
                    self.code[jump].operand = start;
                }
            }
            Statement::Return(value) => self.operation(Opcode::Return, [value], value.span),
            Statement::Print(value) => self.operation(Opcode::Print, [value], value.span),
            Statement::Block(statements) => self.block(statements),
            Statement::Expr(Expr { kind: ExprKind::Assign(place, value), span }) => {
                let (opcode, operand) = self.place(place, true);
                self.expr(value);
                self.emit_with(opcode, operand, *span);
            }
            Statement::Expr(value) => self.operation(Opcode::Pop, [value], value.span),
        }
    }

    /// Jumps if `condition` is `when`, and otherwise goes on.
    fn branch(&mut self, condition: &'a Expr, when: bool) -> Jumps {
        match &condition.kind {
            &ExprKind::Constant(Constant::Boolean(truth)) if truth == when => {
                self.jump(Opcode::Jump, condition.span)
            }
            ExprKind::Constant(Constant::Boolean(_)) => Jumps::new(),
            ExprKind::Unary(Opcode::Not, operand) => self.branch(operand, !when),
            ExprKind::Logical { decides, sides } => {
                let mut decided = self.branch(&sides[0], *decides);
                let rest = self.branch(&sides[1], when);
                if *decides != when {
                    self.land(std::mem::take(&mut decided));
                }
                decided.extend(rest);
                decided
            }
            _ => {
                self.expr(condition);
                let opcode = if when { Opcode::JumpIfTrue } else { Opcode::JumpIfFalse };
                self.jump(opcode, condition.span)
            }
        }
    }

    fn expr(&mut self, expr: &'a Expr) {
        let span = expr.span;
        match &expr.kind {
            ExprKind::Nil => self.emit(Opcode::PushNil, span),
            ExprKind::Constant(constant) => self.push(constant.clone(), span),
            ExprKind::Read(place) => {
                let (opcode, operand) = self.place(place, false);
                self.emit_with(opcode, operand, span);
            }
            // The stores leave nothing, so the value waits in a spare local.
            ExprKind::Assign(place, value) => {
                let ((opcode, operand), spare) = (self.place(place, true), self.locals.count());
                self.expr(value);
                self.emit_with(Opcode::SetLocal, spare, span);
                self.emit_with(Opcode::GetLocal, spare, span);
                self.emit_with(opcode, operand, span);
                self.emit_with(Opcode::GetLocal, spare, span);
            }
            ExprKind::Unary(opcode, operand) => self.operation(*opcode, [&**operand], span),
            ExprKind::Binary(opcode, sides) => self.operation(*opcode, &**sides, span),
            ExprKind::Logical { decides, sides } => {
                let decided = self.branch(&sides[0], *decides);
                self.expr(&sides[1]);
                let to_end = self.jump(Opcode::Jump, span);
                self.land(decided);
                self.push(Constant::Boolean(*decides), span);
                self.land(to_end);
            }
            ExprKind::Call(name, arguments) => self.call(*name, arguments, span),
            ExprKind::Array(elements) => {
                self.push(Constant::Number(elements.len() as f64), span);
                self.emit(Opcode::NewArray, span);
                for (index, element) in elements.iter().enumerate() {
                    self.emit(Opcode::Dup, span);
                    self.push(Constant::Number(index as f64), span);
                    self.operation(Opcode::SetElement, [element], span);
                }
            }
            ExprKind::Object(properties) => {
                self.emit(Opcode::NewObject, span);
                for (name, value) in properties {
                    self.emit(Opcode::Dup, span);
                    self.expr(value);
                    let name = self.constant(Constant::String(name.text.to_owned()));
                    self.emit_with(Opcode::SetProperty, name, span);
                }
            }
        }
    }

    fn operation(
        &mut self,
        opcode: Opcode,
        operands: impl IntoIterator<Item = &'a Expr<'a>>,
        span: Span,
    ) {
        operands.into_iter().for_each(|operand| self.expr(operand));
        self.emit(opcode, span);
    }

    /// Evaluates the parts of a place, and gives the instruction that reads or writes it.
    fn place(&mut self, place: &'a Place, writes: bool) -> (Opcode, u32) {
        let (get, set, operand) = match place {
            Place::Variable(name) => match self.locals.slot(name.text) {
                Some(local) => (Opcode::GetLocal, Opcode::SetLocal, local),
                None => (Opcode::GetGlobal, Opcode::SetGlobal, self.global(*name)),
            },
            Place::Element(parts) => {
                parts.iter().for_each(|part| self.expr(part));
                (Opcode::GetElement, Opcode::SetElement, 0)
            }
            Place::Property(object, name) => {
                self.expr(object);
                let name = self.constant(Constant::String(name.text.to_owned()));
                (Opcode::GetProperty, Opcode::SetProperty, name)
            }
        };
        (if writes { set } else { get }, operand)
    }

    fn global(&mut self, name: Name) -> u32 {
        let error = Diagnostic::error(format!("cannot find the variable `{}`", name.text));
        let error = match self.globals.get(name.text) {
            Some(&global) if global < self.visible_globals => return global,
            _ if self.errors.len() >= MAX_ERRORS => return 0,
            Some(_) => error.help("it is declared later"),
            None if self.functions.contains_key(name.text) => {
                error.help("functions are not values")
            }
            None => error.suggest(nearest(
                name.text,
                self.locals.names().chain(self.globals.keys().copied()),
            )),
        };
        self.errors.push(error.at(name.span, ""));
        0
    }

    fn call(&mut self, name: Name, arguments: &'a [Expr], span: Span) {
        arguments.iter().for_each(|argument| self.expr(argument));
        let built_in = BUILT_INS.iter().find(|(text, _)| *text == name.text);
        let (opcode, operand, wanted) = match (self.functions.get(name.text), built_in) {
            (Some(&(index, callee)), _) => (Opcode::Call, index, callee.parameters.len()),
            (None, Some(&(_, opcode))) => (opcode, 0, 1),
            (None, None) if self.errors.len() >= MAX_ERRORS => return,
            (None, None) => {
                let known = self.functions.keys().copied().chain(BUILT_INS.map(|(text, _)| text));
                let error = Diagnostic::error(format!("cannot find the function `{}`", name.text));
                return self
                    .errors
                    .push(error.at(name.span, "").suggest(nearest(name.text, known)));
            }
        };
        if arguments.len() != wanted {
            let (given, plural) = (arguments.len(), if wanted == 1 { "" } else { "s" });
            self.error(
                format!("`{}` takes {wanted} argument{plural}, not {given}", name.text),
                span,
            );
        }
        self.emit_with(opcode, operand, span);
    }

    fn push(&mut self, constant: Constant, span: Span) {
        let index = self.constant(constant);
        self.emit_with(Opcode::PushConst, index, span);
    }

    fn constant(&mut self, constant: Constant) -> u32 {
        let key = match &constant {
            Constant::Number(number) => ConstantKey::Number(number.to_bits()),
            Constant::Boolean(truth) => ConstantKey::Boolean(*truth),
            Constant::String(text) => ConstantKey::String(text.clone()),
        };
        *self.constants.entry(key).or_insert_with(|| {
            self.program.constants.push(constant);
            self.program.constants.len() as u32 - 1
        })
    }

    fn jump(&mut self, opcode: Opcode, span: Span) -> Jumps {
        self.emit(opcode, span);
        vec![self.code.len() - 1]
    }

    fn land(&mut self, jumps: Jumps) {
        let here = self.code.len() as u32;
        jumps.into_iter().for_each(|jump| self.code[jump].operand = here);
    }

    fn emit(&mut self, opcode: Opcode, span: Span) {
        self.emit_with(opcode, 0, span);
    }

    fn emit_with(&mut self, opcode: Opcode, operand: u32, span: Span) {
        self.end = self.end.max(span.end);
        self.code.push(Instruction { opcode, operand, span: Some(span) });
    }

    fn error(&mut self, message: impl Into<String>, span: Span) {
        self.errors.push(Diagnostic::error(message).at(span, ""));
    }
}

fn defined_twice(what: &str, name: Name, first: Name) -> Diagnostic {
    Diagnostic::error(format!("the {what} `{}` is defined twice", name.text))
        .at(name.span, "")
        .at(first.span, "first here")
}
