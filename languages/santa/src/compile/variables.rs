//! Reading, writing and capturing variables, and making closures.

use super::resolve::{self, Meaning, Target, VariableId};
use super::{Compiler, Frame, Use};
use crate::syntax::ast::{ExprKind, Lambda, Let, Name, Pattern, Statement};
use quinix_interp::module::{Comparison, Constant, Label, Numeric, Op};

impl<'n> Compiler<'n> {
    pub(super) fn meaning(&self, name: Name) -> &'n Meaning {
        &self.names.uses[&name.span]
    }

    /// `→ v`
    pub(super) fn read(&mut self, name: Name) {
        let Meaning { early, target, .. } = self.meaning(name);
        let mut ends = Vec::new();
        for &variable in early {
            let end = self.new_label();
            self.read_variable(variable);
            self.emit(Op::Dup);
            self.jump_if_is(Constant::Unset, false, end);
            self.emit(Op::Pop);
            ends.push(end);
        }
        match target {
            Target::Variable(variable) => self.read_variable(*variable),
            Target::Global(slot) => self.emit(Op::GetGlobal(*slot)),
            Target::Builtin(builtin) => self.push(Constant::Native(*builtin)),
            Target::Unknown(similar) if early.is_empty() => self.fail(unknown(name, similar)),
            Target::Unknown(_) => self.fail(format!("`{}` has no value yet", name.text)),
        }
        ends.into_iter().for_each(|end| self.emit(Op::Label(end)));
    }

    /// `v →`
    pub(super) fn assign(&mut self, name: Name) {
        let Meaning { early, target, target_is_mutable, .. } = self.meaning(name);
        let mut ends = Vec::new();
        for &variable in early {
            let (unset, end) = (self.new_label(), self.new_label());
            self.read_variable(variable);
            self.jump_if_is(Constant::Unset, true, unset);
            let is_mutable = self.names.variable(variable).declared.is_mutable;
            self.assign_to(name, &Target::Variable(variable), is_mutable);
            self.emit(Op::Jump(end));
            self.emit(Op::Label(unset));
            ends.push(end);
        }
        self.assign_to(name, target, *target_is_mutable);
        ends.into_iter().for_each(|end| self.emit(Op::Label(end)));
    }

    fn assign_to(&mut self, name: Name, target: &Target, is_mutable: bool) {
        if is_mutable {
            return self.write(target);
        }
        self.emit(Op::Pop);
        self.fail(match target {
            Target::Unknown(similar) => unknown(name, similar),
            _ => format!("cannot assign to `{}`: it is not declared with `let mut`", name.text),
        });
        self.emit(Op::Pop);
    }

    /// `v →`, for a name in a pattern.
    pub(super) fn bind(&mut self, name: Name) {
        self.write(&self.names.bindings[&name.span]);
    }

    /// Binds a name of a parameter or an arm to a local that will not change, without a copy.
    pub(super) fn bind_to_local(&mut self, name: Name, local: u32) {
        if let Target::Variable(variable) = self.names.bindings[&name.span] {
            self.frame.locals.insert(variable, local);
        }
    }

    fn write(&mut self, target: &Target) {
        match *target {
            Target::Variable(variable) if self.names.variable(variable).needs_cell => {
                self.push_storage(variable);
                self.emit(Op::SetCell);
            }
            Target::Variable(variable) => {
                let Frame { locals, function, .. } = &mut self.frame;
                let local = *locals.entry(variable).or_insert_with(|| function.new_local());
                self.emit(Op::SetLocal(local));
            }
            Target::Global(slot) => self.emit(Op::SetGlobal(slot)),
            Target::Builtin(_) | Target::Unknown(_) => unreachable!("it is not a variable"),
        }
    }

    fn read_variable(&mut self, variable: VariableId) {
        self.push_storage(variable);
        if self.names.variable(variable).needs_cell {
            self.emit(Op::GetCell);
        }
    }

    /// Pushes a variable's cell, or its value if it has none.
    fn push_storage(&mut self, variable: VariableId) {
        if let Some(&local) = self.frame.locals.get(&variable) {
            return self.emit(Op::GetLocal(local));
        }
        let captures = &mut self.frame.captures;
        let capture = captures.iter().position(|&it| it == variable).unwrap_or_else(|| {
            captures.push(variable);
            captures.len() - 1
        });
        self.emit(Op::GetCapture(capture as u32));
    }

    /// Makes the cells of a block, afresh each time that it runs.
    pub(super) fn make_cells(&mut self, statements: &[Statement]) {
        for name in resolve::lets(statements).flat_map(|it| it.pattern.names()) {
            if let Target::Variable(variable) = self.names.bindings[&name.span]
                && self.names.variable(variable).needs_cell
                && !self.frame.locals.contains_key(&variable)
            {
                self.push(Constant::Unset);
                self.emit(Op::NewCell);
                let local = self.save();
                self.frame.locals.insert(variable, local);
            }
        }
    }

    pub(super) fn let_statement(&mut self, statement: &Let, usage: Use) {
        self.at(statement.value.span, |this| {
            for name in statement.pattern.names() {
                if let Some(&(slot, builtin)) = this.names.hidden.get(&name.span) {
                    this.push(Constant::Native(builtin));
                    this.emit(Op::SetGlobal(slot));
                }
            }
            match (&statement.pattern, &statement.value.kind) {
                (Pattern::Name(name), ExprKind::Lambda(lambda)) => {
                    this.closure(lambda, Some(*name))
                }
                _ => this.value(&statement.value),
            }
            if usage == Use::Discard {
                return this.destructure(&statement.pattern);
            }
            this.emit(Op::Dup);
            this.destructure(&statement.pattern);
            this.deliver(usage);
        });
    }

    /// `→ function`. Its local 0 is the closure, and the arguments follow.
    pub(super) fn closure(&mut self, lambda: &Lambda, name: Option<Name>) {
        let frame = Frame::new(name.map_or("a lambda", |it| it.text), 1 + lambda.parameters.len());
        let mut frame = self.within(frame, |this| {
            if let Some(&own) = name.and_then(|name| this.names.selves.get(&name.span)) {
                let start = this.new_label();
                this.emit(Op::Label(start));
                this.frame.own = Some((own, start));
                this.frame.locals.insert(own, 0);
            }
            for (parameter, local) in lambda.parameters.iter().zip(1..) {
                this.parameter(parameter, local);
            }
            this.expr(&lambda.body, Use::Return);
        });
        frame.captures.iter().for_each(|&variable| self.push_storage(variable));
        frame.function.captures = frame.captures.len() as u32;
        let function = self.module.add_function(frame.function);
        self.emit(Op::Closure(function));
        if lambda.is_variadic {
            self.call_native("#variadic", 1);
        }
    }

    /// `v →`. Jumps if whether `v` equals the constant is `when`.
    pub(super) fn jump_if_is(&mut self, constant: Constant, when: bool, label: Label) {
        self.push(constant);
        self.emit(Op::Compare(Numeric::Int, Comparison::Equal));
        self.emit(Op::JumpIf(when, label));
    }
}

fn unknown(name: Name, similar: &Option<String>) -> String {
    let hint = similar.as_ref().map_or(String::new(), |it| format!("; did you mean `{it}`?"));
    format!("cannot find `{}`{hint}", name.text)
}
