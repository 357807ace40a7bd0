//! Compiles statements and patterns. Between statements the stack is empty.

use super::ast::{Expr, Form, Keyword, Name, Pattern, Statement, Type, dotted};
use super::declarations::top_level;
use super::emitter::{Emitter, Jump, Loop, Role};
use super::names::Item;
use super::{Result, error};
use crate::qbc::{Constant, Opcode};
use crate::run::NONE;
use quinix_diagnostics::Span;

impl<'a> Emitter<'a> {
    pub fn block(&mut self, statements: &'a [Statement]) -> Result<()> {
        self.scope(|e| statements.iter().try_for_each(|it| e.statement(it)))
    }

    pub fn statement(&mut self, statement: &'a Statement) -> Result<()> {
        match statement {
            Statement::Let { binder, declared, value } => {
                match (value, declared) {
                    (Some(value), _) => self.expr(value)?,
                    (None, Some(declared)) => {
                        self.zero(self.body.module, declared, &mut Vec::new())?
                    }
                    (None, None) => self.constant(Constant::Null),
                }
                self.bind(binder, declared.as_ref());
            }
            Statement::Const { name, declared, value, .. } => {
                self.expr(value)?;
                self.bind_name(name, declared.as_ref());
            }
            Statement::Import(at) => {
                if let Some((module, true)) = self.modules[self.body.module].imports[*at] {
                    self.call_global(&top_level(&self.modules[module]), 0);
                    self.op(Opcode::Pop);
                }
            }
            Statement::Assign(target, operator, value) => self.assign(target, *operator, value)?,
            Statement::If(arms, otherwise) => {
                let mut ends = Vec::new();
                for (condition, block) in arms {
                    let skip = self.unless(condition)?;
                    self.block(block)?;
                    ends.push(self.jump(Opcode::Jump));
                    self.land([skip]);
                }
                self.block(otherwise)?;
                self.land(ends);
            }
            Statement::While(condition, block) => {
                let (top, exit) = (self.here(), self.unless(condition)?);
                self.repeat(top, exit, block, |_| {})?;
            }
            Statement::For(binder, over, block) => {
                self.scope(|e| e.for_loop(binder, over, block))?
            }
            Statement::Match(subject, arms) => self.scope(|e| e.match_arms(subject, arms))?,
            Statement::Return(span, value) => {
                self.require_function(*span, "return")?;
                if let Some(value) = value {
                    self.expr(value)?;
                    self.check(self.body.result);
                }
                self.op(Opcode::Return);
            }
            Statement::Break(span) | Statement::Continue(span) => {
                let jump = self.jump(Opcode::Jump);
                let Some(open) = self.body.loops.last_mut() else {
                    return error(*span, "this is outside any loop");
                };
                if matches!(statement, Statement::Break(_)) {
                    &mut open.breaks
                } else {
                    &mut open.continues
                }
                .push(jump);
            }
            Statement::Emit(name, arguments) => {
                self.require_effects(name.span)?;
                self.signal(name, Keyword::Event, arguments)?;
                self.perform("emit", 1);
            }
            Statement::Raise(name, arguments) => {
                self.signal(name, Keyword::Error, arguments)?;
                self.perform("raise", 1);
            }
            Statement::Expr(Expr { form: Form::Text(_), .. }) | Statement::Pass => {}
            Statement::Expr(value) => self.expr(value).map(|()| self.op(Opcode::Pop))?,
        }
        Ok(())
    }

    pub fn unless(&mut self, condition: &'a Expr) -> Result<Jump> {
        self.expr(condition).map(|()| self.jump(Opcode::JumpIfFalse))
    }

    pub fn require_function(&self, span: Span, what: &str) -> Result<()> {
        if self.body.role == Role::TopLevel {
            error(span, format!("`{what}` is outside any function"))
        } else {
            Ok(())
        }
    }

    fn require_effects(&self, span: Span) -> Result<()> {
        if self.body.role == Role::View {
            error(span, "a `@view` or `@pure` function can neither emit nor change `self`")
        } else {
            Ok(())
        }
    }

    fn bind_name(&mut self, name: &Name, declared: Option<&Type>) {
        let check = declared.and_then(Type::scalar);
        self.check(check);
        if name.text == "_" {
            self.op(Opcode::Pop);
        } else if self.body.role == Role::TopLevel && self.body.blocks == 0 {
            self.global(Opcode::StoreGlobal, &self.modules[self.body.module].global(&name.text));
        } else {
            let local = self.declare(&name.text, check);
            self.op_with(Opcode::StoreLocal, local);
        }
    }

    fn bind(&mut self, binder: &Pattern, declared: Option<&Type>) {
        match binder {
            Pattern::Bind(name) => self.bind_name(name, declared),
            Pattern::Tuple(parts) => {
                let tuple = self.keep_tuple(parts.len());
                for (at, part) in parts.iter().enumerate() {
                    self.load_part(tuple, at);
                    self.bind(part, None);
                }
            }
            Pattern::Literal(_) | Pattern::Variant(..) => {
                unreachable!("a binder has only names and tuples")
            }
        }
    }

    fn test_shape(&mut self, local: usize, test: &str, number: usize) {
        self.load(local);
        self.number(number);
        self.native(test, 2);
    }

    fn keep_tuple(&mut self, length: usize) -> usize {
        let tuple = self.keep();
        self.test_shape(tuple, "is_tuple", length);
        let fits = self.jump(Opcode::JumpIfTrue);
        self.fail("type");
        self.land([fits]);
        tuple
    }

    fn assign(&mut self, target: &'a Expr, operator: Option<&str>, value: &'a Expr) -> Result<()> {
        let mut root = target;
        while let Form::Field(inner, _) | Form::Index(inner, _) = &root.form {
            root = inner;
        }
        if matches!(&root.form, Form::Name(name) if name == "self") {
            self.require_effects(target.span)?;
        }
        let natives = match &target.form {
            Form::Tuple(names) if operator.is_none() => return self.unpack(names, value),
            Form::Field(object, name) if self.item(target).is_none() => {
                self.expr(object).map(|()| self.text(&name.text)).and(Ok(["field", "set_field"]))?
            }
            Form::Index(object, keys) if keys.len() == 1 => self
                .expr(object)
                .and_then(|()| self.expr(&keys[0]))
                .and(Ok(["index", "set_index"]))?,
            _ => {
                match operator {
                    Some(sign) => self.binary(sign, target, value, target.span)?,
                    None => self.expr(value)?,
                }
                return self.store(target);
            }
        };
        match operator {
            None => self.expr(value)?,
            Some(sign) => self.scope(|e| {
                let (key, object) = (e.keep(), e.keep());
                [object, key, object, key].into_iter().for_each(|local| e.load(local));
                e.native(natives[0], 2);
                e.expr(value).map(|()| e.operate(sign))
            })?,
        }
        self.at(target.span);
        self.perform(natives[1], 3);
        Ok(())
    }

    fn store(&mut self, target: &Expr) -> Result<()> {
        self.at(target.span);
        if let Form::Name(name) = &target.form
            && let Some(local) = self.local(name).filter(|_| name != "self")
        {
            self.check(self.body.locals[local].check);
            self.op_with(Opcode::StoreLocal, local);
            return Ok(());
        }
        match (self.item(target), &target.form) {
            (Some(Item::Global { global, check, is_constant: false }), _) => {
                self.check(check);
                self.global(Opcode::StoreGlobal, &global);
                Ok(())
            }
            (None, Form::Name(name)) if name != "self" => self.undefined(name, target.span),
            _ => error(target.span, "only a variable, a field or an element can be assigned"),
        }
    }

    /// `(a, b) = value`
    fn unpack(&mut self, targets: &[Expr], value: &'a Expr) -> Result<()> {
        self.expr(value)?;
        let tuple = self.keep_tuple(targets.len());
        for (at, target) in targets.iter().enumerate() {
            let Form::Name(name) = &target.form else {
                return error(target.span, "expected a name");
            };
            self.load_part(tuple, at);
            if name != "_"
                && (self.is_variable(name)
                    || matches!(self.item(target), Some(Item::Global { .. })))
            {
                self.store(target)?;
            } else {
                let local = self.declare(name, None);
                self.op_with(Opcode::StoreLocal, local);
            }
        }
        Ok(())
    }

    fn repeat(
        &mut self,
        top: usize,
        exit: Jump,
        block: &'a [Statement],
        step: impl FnOnce(&mut Self),
    ) -> Result<()> {
        self.body.loops.push(Loop { breaks: vec![exit], continues: Vec::new() });
        self.block(block)?;
        let Loop { breaks, continues } = self.body.loops.pop().unwrap_or_default();
        self.land(continues);
        step(self);
        self.op_with(Opcode::Jump, top);
        self.land(breaks);
        Ok(())
    }

    fn for_loop(&mut self, binder: &Pattern, over: &'a Expr, block: &'a [Statement]) -> Result<()> {
        self.number(0);
        let turn = self.keep();
        let range = self.range(over)?;
        if range.is_none() {
            self.expr(over)?;
            self.native("sequence", 1);
        }
        // The number of turns of a range, or else the vector.
        let (source, top) = (self.keep(), self.here());
        self.load(turn);
        self.load(source);
        if range.is_none() {
            self.native("len", 1);
        }
        self.op(Opcode::Lt);
        let exit = self.jump(Opcode::JumpIfFalse);
        if let Some((start, step)) = range {
            [start, step, turn].into_iter().for_each(|local| self.load(local));
            self.op(Opcode::Mul);
            self.op(Opcode::Add);
        } else {
            self.load(source);
            self.load(turn);
            self.native("index", 2);
        }
        self.bind(binder, None);
        self.repeat(top, exit, block, |e| {
            e.load(turn);
            e.number(1);
            e.op(Opcode::Add);
            e.op_with(Opcode::StoreLocal, turn);
        })
    }

    /// For a call of `range`, pushes its length and gives the locals of its start and step.
    fn range(&mut self, over: &'a Expr) -> Result<Option<(usize, usize)>> {
        let Form::Call(callee, arguments) = &over.form else { return Ok(None) };
        let (is_range, count) = (
            matches!(self.item(callee), Some(Item::BuiltIn(name)) if name == "range"),
            arguments.values.len(),
        );
        if !is_range || !arguments.names.is_empty() || !(1..=3).contains(&count) {
            return Ok(None);
        }
        if count == 1 {
            self.number(0);
        }
        self.all(&arguments.values)?;
        if count < 3 {
            self.number(1);
        }
        let (step, end, start) = (self.keep(), self.keep(), self.keep());
        [start, end, step].into_iter().for_each(|local| self.load(local));
        self.native("range_length", 3);
        Ok(Some((start, step)))
    }

    fn match_arms(
        &mut self,
        subject: &'a Expr,
        arms: &'a [(Pattern, Option<Expr>, Vec<Statement>)],
    ) -> Result<()> {
        self.expr(subject)?;
        let (local, mut ends) = (self.keep(), Vec::new());
        for (pattern, guard, block) in arms {
            let mut misses = Vec::new();
            self.scope(|e| {
                e.load(local);
                e.pattern(pattern, &mut misses)?;
                misses.extend(guard.as_ref().map(|it| e.unless(it)).transpose()?);
                e.block(block)
            })?;
            ends.push(self.jump(Opcode::Jump));
            self.land(misses);
        }
        self.at(subject.span);
        self.fail("no match");
        self.land(ends);
        Ok(())
    }

    /// Matches the top of the stack.
    fn pattern(&mut self, pattern: &'a Pattern, misses: &mut Vec<Jump>) -> Result<()> {
        let (test, number, parts) = match pattern {
            Pattern::Bind(name) => {
                self.bind_name(name, None);
                return Ok(());
            }
            Pattern::Literal(value) => {
                self.expr(value)?;
                self.op(Opcode::Eq);
                misses.push(self.jump(Opcode::JumpIfFalse));
                return Ok(());
            }
            Pattern::Tuple(parts) => ("is_tuple", parts.len(), parts.as_slice()),
            Pattern::Variant(path, parts) => {
                let (shape, size) = self.variant(path)?;
                if parts.as_ref().is_some_and(|parts| parts.len() != size) {
                    self.op(Opcode::Pop);
                    misses.push(self.jump(Opcode::Jump));
                    self.constant(Constant::Null);
                }
                ("has_shape", shape, parts.as_deref().unwrap_or_default())
            }
        };
        let local = self.keep();
        self.test_shape(local, test, number);
        misses.push(self.jump(Opcode::JumpIfFalse));
        parts.iter().enumerate().try_for_each(|(at, part)| {
            self.load_part(local, at);
            self.pattern(part, misses)
        })
    }

    /// The shape of a variant, and the size of its payload.
    fn variant(&self, path: &[Name]) -> Result<(usize, usize)> {
        match self.names.find(self.body.module, &dotted(path)) {
            Some(Item::BuiltInVariant(shape)) => Ok((shape, usize::from(shape != NONE))),
            Some(Item::Variant(number, at)) => {
                let info = &self.names.types[number];
                Ok((info.shape + at, info.declared.variants[at].payload.len()))
            }
            _ => error(path[0].span, format!("`{}` is not a variant", dotted(path))),
        }
    }
}
