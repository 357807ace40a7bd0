//! Destructuring, which only indexes, and matching, which tests first.

use super::{Compiler, Use};
use crate::syntax::ast::{Arm, Expr, ListPattern, Pattern};
use quinix_interp::module::{Constant, Label, Op};

impl Compiler<'_> {
    /// `v →`
    pub(super) fn destructure(&mut self, pattern: &Pattern) {
        match pattern {
            Pattern::Name(name) => self.bind(*name),
            Pattern::List(list) => {
                let whole = self.save();
                self.destructure_list(list, whole);
            }
            _ => self.emit(Op::Pop),
        }
    }

    pub(super) fn parameter(&mut self, pattern: &Pattern, local: u32) {
        match pattern {
            Pattern::Name(name) => self.bind_to_local(*name, local),
            Pattern::List(list) => self.destructure_list(list, local),
            _ => {}
        }
    }

    fn destructure_list(&mut self, list: &ListPattern, whole: u32) {
        self.at(list.span, |this| {
            // Even a pattern that binds nothing fails on a value that cannot be indexed.
            if list.rest.is_none() && list.elements.iter().all(|it| matches!(it, Pattern::Wildcard))
            {
                this.push_element(whole, 0);
                this.emit(Op::Pop);
            }
            this.each_part(list, whole, Self::destructure);
        });
    }

    /// Pushes each part of `whole` that the list pattern cares about, for `take` to pop.
    fn each_part(
        &mut self,
        list: &ListPattern,
        whole: u32,
        mut take: impl FnMut(&mut Self, &Pattern),
    ) {
        let count = list.elements.len() as i64;
        let before = list.rest.map_or(count, |(_, before)| before as i64);
        for (element, index) in list.elements.iter().zip(0..) {
            if !matches!(element, Pattern::Wildcard) {
                self.push_element(whole, if index < before { index } else { index - count });
                take(self, element);
            }
        }
        if let Some((name, _)) = list.rest {
            self.emit(Op::GetLocal(whole));
            self.push(Constant::Int(before));
            self.push(Constant::Int(count - before));
            self.call_native("#between", 3);
            self.bind(name);
        }
    }

    fn push_element(&mut self, whole: u32, index: i64) {
        self.emit(Op::GetLocal(whole));
        self.push(Constant::Int(index));
        self.emit(Op::Index);
    }

    pub(super) fn matching(&mut self, subject: &Expr, arms: &[Arm], usage: Use) {
        self.value(subject);
        let (subject, end) = (self.save(), self.new_label());
        for Arm { pattern, guard, body } in arms {
            let next = self.new_label();
            self.emit(Op::GetLocal(subject));
            self.scoped(body.span, |this| match pattern {
                Pattern::Name(name) => {
                    this.jump_if_is(Constant::Nil, true, next);
                    this.bind_to_local(*name, subject);
                }
                _ => this.test(pattern, next),
            });
            if let Some(guard) = guard {
                self.branch(guard, false, next);
            }
            self.expr(body, usage);
            self.go_to(end, usage);
            self.emit(Op::Label(next));
        }
        self.push(Constant::Nil);
        self.deliver(usage);
        self.join_at(end, usage);
    }

    /// `v →`. Binds the pattern's names, or jumps to `mismatch`.
    fn test(&mut self, pattern: &Pattern, mismatch: Label) {
        match pattern {
            Pattern::Wildcard | Pattern::Name(_) => self.destructure(pattern),
            Pattern::Literal(constant) => self.jump_if_is(constant.clone(), false, mismatch),
            &Pattern::Range(least, greatest) => {
                self.push(Constant::Int(least));
                self.push(Constant::Int(greatest));
                self.call_native("#within", 3);
                self.emit(Op::JumpIf(false, mismatch));
            }
            Pattern::List(list) => {
                self.push(Constant::Int(list.elements.len() as i64));
                self.call_native(if list.rest.is_some() { "#at_least" } else { "#exactly" }, 2);
                let whole = self.save();
                self.emit(Op::GetLocal(whole));
                self.jump_if_is(Constant::Nil, true, mismatch);
                self.each_part(list, whole, |this, element| this.test(element, mismatch));
            }
        }
    }
}
