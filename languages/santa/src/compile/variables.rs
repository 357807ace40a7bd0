//! Reading, writing and capturing variables, and making closures.

use super::resolve::{self, Meaning, Target, VariableId};
use super::{Compiler, Frame, Use};
use crate::syntax::ast::{ExprKind, Lambda, Let, Name, Pattern, Statement};
use quinix_interp::module::{Comparison, Constant, Label, Numeric, Op};
use quinix_interp::observe::{Place, Variable};

impl<'n> Compiler<'n> {
    pub(super) fn meaning(&self, name: Name) -> &'n Meaning {
        &self.names.uses[&name.span]
    }

    /// Notes the name of each variable that it may mean, for a closure that captures one.
    fn spell(&mut self, name: Name) {
        let Meaning { early, target, .. } = self.meaning(name);
        let last = if let Target::Variable(variable) = target { Some(variable) } else { None };
        for &variable in early.iter().chain(last) {
            self.spellings.entry(variable).or_insert_with(|| name.text.to_owned());
        }
    }

    /// Gives a variable of this function its local, and tells a debugger.
    fn place(&mut self, name: Name, variable: VariableId, local: u32) {
        self.frame.locals.insert(variable, local);
        let mut described = self.described(name.text, variable, Place::Local(local));
        described.scope = self.frame.scope.map(|scope| name.span.to(scope));
        self.frame.function.variables.push(described);
    }

    fn described(&self, name: &str, variable: VariableId, place: Place) -> Variable {
        let mut described = Variable::new(name, place);
        described.is_in_cell = self.names.variable(variable).needs_cell;
        described
    }

    /// `→ v`
    pub(super) fn read(&mut self, name: Name) {
        self.spell(name);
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
        self.spell(name);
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
            return self.write(name, target);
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
        self.write(name, &self.names.bindings[&name.span]);
    }

    /// Binds a name of a parameter or an arm to a local that will not change, without a copy.
    pub(super) fn bind_to_local(&mut self, name: Name, local: u32) {
        if let Target::Variable(variable) = self.names.bindings[&name.span] {
            self.place(name, variable, local);
        }
    }

    fn write(&mut self, name: Name, target: &Target) {
        match *target {
            Target::Variable(variable) if self.names.variable(variable).needs_cell => {
                self.push_storage(variable);
                self.emit(Op::SetCell);
            }
            Target::Variable(variable) => {
                if !self.frame.locals.contains_key(&variable) {
                    let local = self.frame.function.new_local();
                    self.place(name, variable, local);
                }
                self.emit(Op::SetLocal(self.frame.locals[&variable]));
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
                self.place(name, variable, local);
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
        let captured = frame.captures.iter().zip(0..).filter_map(|(&variable, at)| {
            Some(self.described(self.spellings.get(&variable)?, variable, Place::Capture(at)))
        });
        frame.function.variables.splice(..0, captured);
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
