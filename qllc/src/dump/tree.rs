//! The checked tree: statements as in the source, and expressions in prefix form.

use crate::typed::*;
use std::fmt::Write;

pub fn tree(program: &Program) -> String {
    let mut text = String::new();
    for (&id, global) in &program.globals {
        let ty = &program.types[global.described as usize].name;
        let _ = writeln!(text, "global {}: {ty}", global_name(program, id));
    }
    for function in program.functions.values() {
        let mut printer = Printer { program, function, text: &mut text };
        let parameters = (0..function.parameter_count as u32).map(|it| printer.declared(it));
        let parameters = parameters.collect::<Vec<_>>().join(", ");
        printer.line(0, &format!("\nfunction {}({parameters})", function.name));
        for local in function.parameter_count..function.locals.len() {
            printer.line(1, &format!("var {}", printer.declared(local as u32)));
        }
        printer.block(1, function.body.as_deref().unwrap_or_default());
    }
    text.trim_start().to_owned()
}

fn global_name(program: &Program, id: GlobalId) -> String {
    program.globals[&id].name.clone().unwrap_or_else(|| format!("static%{}", id.0))
}

fn form(head: &str, operands: impl IntoIterator<Item = String>) -> String {
    operands.into_iter().fold(format!("({head}"), |text, it| text + " " + &it) + ")"
}

fn unless_checked(head: &str, checked: bool) -> String {
    if checked { head.to_owned() } else { format!("unchecked-{head}") }
}

struct Printer<'a> {
    program: &'a Program,
    function: &'a Function,
    text: &'a mut String,
}

impl Printer<'_> {
    fn line(&mut self, depth: usize, line: &str) {
        let _ = writeln!(self.text, "{:1$}{line}", "", 2 * depth);
    }

    fn declared(&self, local: u32) -> String {
        let ty = &self.program.types[self.function.locals[local as usize].described as usize];
        format!("{}: {}", self.variable(Variable::Local(LocalId(local))), ty.name)
    }

    fn variable(&self, variable: Variable) -> String {
        match variable {
            Variable::Global(id) => global_name(self.program, id),
            Variable::Local(LocalId(index)) => {
                let name = self.function.locals[index as usize].name.as_deref();
                format!("{}%{index}", name.unwrap_or_default())
            }
        }
    }

    fn block(&mut self, depth: usize, statements: &[Stmt]) {
        statements.iter().for_each(|statement| self.statement(depth, statement));
    }

    /// A heading and its statements, unless there are none.
    fn clause(&mut self, depth: usize, heading: &str, statements: &[Stmt]) {
        if !statements.is_empty() {
            self.line(depth, heading);
            self.block(depth + 1, statements);
        }
    }

    fn statement(&mut self, depth: usize, statement: &Stmt) {
        let line = match &statement.kind {
            StmtKind::Evaluate(expr) => self.expr(expr),
            StmtKind::Assign(place, value) => {
                format!("{} = {}", self.place(place), self.expr(value))
            }
            StmtKind::SetLength { slice, length } => {
                format!("len {} = {}", self.place(slice), self.expr(length))
            }
            StmtKind::DeleteSlice { slice, .. } => format!("delete {}", self.place(slice)),
            StmtKind::Break => "break".to_owned(),
            StmtKind::Continue => "continue".to_owned(),
            StmtKind::Return(None) => "return".to_owned(),
            StmtKind::Return(Some(value)) => format!("return {}", self.expr(value)),
            StmtKind::If { arms, otherwise } => {
                for (index, (condition, body)) in arms.iter().enumerate() {
                    let keyword = if index == 0 { "if" } else { "else if" };
                    self.line(depth, &format!("{keyword} {}", self.expr(condition)));
                    self.block(depth + 1, body);
                }
                return self.clause(depth, "else", otherwise);
            }
            StmtKind::Loop { condition, body, step } => {
                self.line(depth, &format!("while {}", self.expr(condition)));
                self.block(depth + 1, body);
                return self.clause(depth, "step", step);
            }
        };
        self.line(depth, &line);
    }

    fn applied<'e>(&self, head: &str, operands: impl IntoIterator<Item = &'e Expr>) -> String {
        form(head, operands.into_iter().map(|it| self.expr(it)))
    }

    fn expr(&self, expr: &Expr) -> String {
        match &expr.kind {
            ExprKind::Word(word) => word.to_string(),
            ExprKind::Zero => form("zeros", [expr.words.to_string()]),
            ExprKind::Text(words) => {
                format!("{:?}", words.iter().flat_map(|&it| char::from_u32(it)).collect::<String>())
            }
            ExprKind::Function(id) => self.program.functions[id].name.clone(),
            ExprKind::Read(place) => self.place(place),
            ExprKind::Address(place) => form("address", [self.place(place)]),
            ExprKind::Unary(op, operand) => self.applied(&format!("{op:?}"), [&**operand]),
            ExprKind::Binary(op, number, a, b) => {
                self.applied(&format!("{op:?}.{number:?}"), [&**a, b])
            }
            ExprKind::And(a, b) => self.applied("and", [&**a, b]),
            ExprKind::Or(a, b) => self.applied("or", [&**a, b]),
            ExprKind::Choose { condition, then, otherwise } => {
                self.applied("choose", [&**condition, then, otherwise])
            }
            ExprKind::Call { callee, arguments } => {
                self.applied("call", [&**callee].into_iter().chain(arguments))
            }
            ExprKind::Aggregate(parts) => self.applied("aggregate", parts),
            ExprKind::Repeat(element, count) => {
                self.applied(&format!("repeat {count}"), [&**element])
            }
            ExprKind::Subslice(it) => {
                self.applied("subslice", [&it.slice, &it.low].into_iter().chain(&it.high))
            }
            ExprKind::New(new) => {
                let (head, contents) = match &new.contents {
                    Contents::Zero => ("new", None),
                    Contents::Each(value) => ("new-each", Some(value)),
                    Contents::From(source) => ("new-from", Some(source)),
                };
                let head = format!("{head} {}", new.element_words);
                self.applied(&head, new.count.iter().chain(contents))
            }
        }
    }

    fn place(&self, place: &Place) -> String {
        let element = |checked, base, index| {
            form(&unless_checked("element", checked), [self.place(base), self.expr(index)])
        };
        match &place.kind {
            PlaceKind::Variable(variable) => self.variable(*variable),
            PlaceKind::Temporary { value, home } => {
                form("temporary", [self.variable(*home), self.expr(value)])
            }
            PlaceKind::Target { address, checked } => {
                self.applied(&unless_checked("target", *checked), [&**address])
            }
            PlaceKind::Member { base, member } => format!("{}.{}", self.place(base), member.name),
            PlaceKind::ArrayElement { array, index, length } => {
                element(length.is_some(), array, index)
            }
            PlaceKind::SliceElement { slice, index, checked } => element(*checked, slice, index),
            PlaceKind::PointerElement { pointer, index } => {
                self.applied("pointer-element", [&**pointer, index])
            }
        }
    }
}
