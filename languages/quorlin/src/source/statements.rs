//! Compiles statements. Between them the stack is empty.

use super::ast::{Expr, Form, Keyword, Pattern, Statement, Type};
use super::emitter::{Emitter, Role};
use super::names::Item;
use crate::qbc::{Constant, Opcode};
use crate::scalar::Scalar;
use quinix_diagnostics::Span;

impl<'a> Emitter<'a> {
    pub fn block(&mut self, statements: &'a [Statement]) {
        self.scope(|e| statements.iter().for_each(|statement| e.statement(statement)));
    }

    pub fn statement(&mut self, statement: &'a Statement) {
        match statement {
            Statement::Let { span, binder, declared, value } => {
                self.variable(*span, binder, declared.as_ref(), value.as_ref());
            }
            Statement::Const { name, declared, value, .. } => {
                let check = declared.as_ref().and_then(Type::scalar);
                self.checked_expr(value, check);
                self.bind_name(name, check);
            }
            Statement::Import(at) => {
                let own = &self.modules[self.body.module];
                if let Some((module, true)) = own.imports[*at] {
                    self.at(own.file.imports[*at].path[0].span);
                    self.call_global(&self.modules[module].top_level(), 0);
                    self.op(Opcode::Pop);
                }
            }
            Statement::Assign(target, operator, value) => self.assign(target, *operator, value),
            Statement::If(arms, otherwise) => self.conditional(arms, otherwise),
            Statement::While(condition, block) => self.while_loop(condition, block),
            Statement::For(binder, over, block) => self.scope(|e| e.for_loop(binder, over, block)),
            Statement::Match(subject, arms) => self.scope(|e| e.match_arms(subject, arms)),
            Statement::Return(span, value) => {
                self.require_function(*span, "return");
                value.iter().for_each(|value| self.checked_expr(value, self.body.result));
                self.at(*span);
                self.op(Opcode::Return);
            }
            Statement::Break(span) => self.leave_turn(*span, |open| &mut open.breaks),
            Statement::Continue(span) => self.leave_turn(*span, |open| &mut open.continues),
            Statement::Emit(name, arguments) => {
                self.require_effects(name.span);
                self.signal(name, Keyword::Event, arguments);
                self.perform("emit", 1);
            }
            Statement::Raise(name, arguments) => {
                self.signal(name, Keyword::Error, arguments);
                self.perform("raise", 1);
            }
            Statement::Expr(Expr { form: Form::Text(_), .. }) | Statement::Pass => {}
            Statement::Expr(value) => {
                self.expr(value);
                self.at(value.span);
                self.op(Opcode::Pop);
            }
        }
    }

    pub fn require_function(&mut self, span: Span, what: &str) {
        if self.body.role == Role::TopLevel {
            self.errors.report(span, format!("`{what}` is outside any function"));
        }
    }

    fn require_effects(&mut self, span: Span) {
        if self.body.role == Role::View {
            let message = "a `@view` or `@pure` function can neither emit nor change `self`";
            self.errors.report(span, message);
        }
    }

    fn variable(
        &mut self,
        span: Span,
        binder: &'a Pattern,
        declared: Option<&'a Type>,
        value: Option<&'a Expr>,
    ) {
        self.at(span);
        let check = declared.and_then(Type::scalar).filter(|_| matches!(binder, Pattern::Bind(_)));
        match (value, declared) {
            (Some(value), _) => self.checked_expr(value, check),
            (None, Some(declared)) => {
                self.zero(self.body.module, declared, &mut Vec::new());
                self.check(check);
            }
            (None, None) => self.constant(Constant::Null),
        }
        self.bind(binder, check);
    }

    fn conditional(&mut self, arms: &'a [(Expr, Vec<Statement>)], otherwise: &'a [Statement]) {
        let mut ends = Vec::new();
        for (condition, block) in arms {
            let skips = self.branch(condition, false);
            self.block(block);
            ends.push(self.leave_arm());
            self.land(skips);
        }
        self.block(otherwise);
        self.land(ends);
    }

    fn assign(&mut self, target: &'a Expr, operator: Option<&str>, value: &'a Expr) {
        if starts_with_self(target) {
            self.require_effects(target.span);
        }
        match &target.form {
            Form::Tuple(names) if operator.is_none() => self.unpack(names, value),
            Form::Field(object, name) if self.item(target).is_none() => {
                self.expr(object);
                self.text(&name.text);
                self.assign_part(["field", "set_field"], target.span, operator, value);
            }
            Form::Index(object, keys) if keys.len() == 1 => {
                self.expr(object);
                self.expr(&keys[0]);
                self.assign_part(["index", "set_index"], target.span, operator, value);
            }
            _ => {
                match operator {
                    Some(sign) => self.binary(sign, target, value, target.span.to(value.span)),
                    None => self.expr(value),
                }
                self.store(target);
            }
        }
    }

    /// The stack has an object and a key.
    fn assign_part(
        &mut self,
        [read, write]: [&str; 2],
        span: Span,
        operator: Option<&str>,
        value: &'a Expr,
    ) {
        match operator {
            None => self.expr(value),
            Some(sign) => self.scope(|e| {
                e.at(span);
                let (key, object) = (e.keep(), e.keep());
                [object, key, object, key].into_iter().for_each(|slot| e.load(slot));
                e.native(read, 2);
                e.expr(value);
                e.at(span.to(value.span));
                e.operate(sign);
            }),
        }
        self.at(span);
        self.perform(write, 3);
    }

    fn store(&mut self, target: &Expr) {
        self.at(target.span);
        let name = match &target.form {
            Form::Name(name) if name != "self" => Some(name),
            _ => None,
        };
        match (name.and_then(|name| self.body.variables.find(name)), self.item(target), name) {
            (Some(local), ..) => {
                self.check(local.check);
                self.op_with(Opcode::StoreLocal, local.slot);
            }
            (_, Some(Item::Global { global, check, is_constant: false }), _) => {
                self.store_global(&global, check);
            }
            (_, Some(Item::Global { .. }), _) => {
                self.errors.report(target.span, "a constant cannot be assigned");
            }
            (_, None, Some(name)) => self.undefined(name, target.span),
            _ => {
                let message = "only a variable, a field or an element can be assigned";
                self.errors.report(target.span, message);
            }
        }
    }

    fn store_global(&mut self, global: &str, check: Option<Scalar>) {
        self.check(check);
        self.global(Opcode::StoreGlobal, global);
    }

    /// `(a, b) = value`
    fn unpack(&mut self, targets: &'a [Expr], value: &'a Expr) {
        self.expr(value);
        let tuple = self.keep_tuple(targets.len());
        for (at, target) in targets.iter().enumerate() {
            self.load_part(tuple, at);
            let is_global = matches!(self.item(target), Some(Item::Global { .. }));
            match &target.form {
                Form::Name(name) if name == "_" => self.op(Opcode::Pop),
                Form::Name(name) if is_global || self.is_variable(name) => self.store(target),
                Form::Name(name) if name != "self" => drop(self.declare(name, None)),
                _ => self.errors.report(target.span, "expected a name"),
            }
        }
    }
}

fn starts_with_self(mut target: &Expr) -> bool {
    loop {
        target = match &target.form {
            Form::Field(inner, _) | Form::Index(inner, _) | Form::Slice(inner, ..) => inner,
            Form::Call(inner, _) | Form::Try(inner) => inner,
            form => return matches!(form, Form::Name(name) if name == "self"),
        };
    }
}
