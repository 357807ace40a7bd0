//! Compiles binders and `match`. Each takes the value on top of the stack.

use super::ast::{Expr, Name, Pattern, Statement, dotted};
use super::emitter::{Emitter, Jump, Role};
use crate::qbc::Opcode;
use crate::scalar::Scalar;
use quinix_interp::module::Origin;

impl<'a> Emitter<'a> {
    /// The value has passed `check`, as each later one will have to.
    pub fn bind_name(&mut self, name: &'a Name, check: Option<Scalar>) {
        self.at(name.span);
        if name.text == "_" {
            self.op(Opcode::Pop);
        } else if self.body.role == Role::TopLevel && self.body.blocks == 0 {
            self.global(Opcode::StoreGlobal, &self.modules[self.body.module].global(&name.text));
        } else {
            self.declare(&name.text, check);
        }
    }

    pub fn bind(&mut self, binder: &'a Pattern, check: Option<Scalar>) {
        match binder {
            Pattern::Bind(name) => self.bind_name(name, check),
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

    pub fn keep_tuple(&mut self, length: usize) -> usize {
        self.number(length);
        self.native("require_tuple", 2);
        self.keep()
    }

    /// The jump from the end of an arm. It belongs to no line, as the arm's last may not have run.
    pub fn leave_arm(&mut self) -> Jump {
        self.origin = Origin::Unknown;
        self.jump(Opcode::Jump)
    }

    pub fn match_arms(
        &mut self,
        subject: &'a Expr,
        arms: &'a [(Pattern, Option<Expr>, Vec<Statement>)],
    ) {
        self.expr(subject);
        let (slot, mut ends) = (self.keep(), Vec::new());
        for (pattern, guard, block) in arms {
            let mut misses = Vec::new();
            self.scope(|e| {
                e.at(pattern.span().unwrap_or(subject.span));
                e.load(slot);
                e.pattern(pattern, &mut misses);
                guard.iter().for_each(|guard| misses.extend(e.branch(guard, false)));
                e.block(block);
            });
            ends.push(self.leave_arm());
            self.land(misses);
        }
        self.at(subject.span);
        self.text("no match");
        self.perform("raise", 1);
        self.land(ends);
    }

    fn pattern(&mut self, pattern: &'a Pattern, misses: &mut Vec<Jump>) {
        let (test, number, parts) = match pattern {
            Pattern::Bind(name) => return self.bind_name(name, None),
            Pattern::Literal(value) => {
                self.expr(value);
                self.op(Opcode::Eq);
                return misses.push(self.jump(Opcode::JumpIfFalse));
            }
            Pattern::Tuple(parts) => ("is_tuple", parts.len(), parts.as_slice()),
            Pattern::Variant(path, parts) => {
                let (shape, size) = self.variant(path);
                // A pattern of the wrong size fits nothing, and no value has this shape.
                let has_size = parts.as_ref().is_none_or(|parts| parts.len() == size);
                let shape = if has_size { shape } else { u32::MAX as usize };
                ("has_shape", shape, parts.as_deref().unwrap_or_default())
            }
        };
        let slot = self.keep();
        self.load(slot);
        self.number(number);
        self.native(test, 2);
        misses.push(self.jump(Opcode::JumpIfFalse));
        for (at, part) in parts.iter().enumerate() {
            self.load_part(slot, at);
            self.pattern(part, misses);
        }
    }

    /// The shape of a variant, and the size of its payload.
    fn variant(&mut self, path: &[Name]) -> (usize, usize) {
        let item = self.names.find(self.body.module, &dotted(path));
        item.and_then(|item| self.names.variant(&item)).unwrap_or_else(|| {
            let span = path[0].span.to(path[path.len() - 1].span);
            self.errors.report(span, format!("`{}` is not a variant", dotted(path)));
            (0, 0)
        })
    }
}
