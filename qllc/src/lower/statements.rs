//! Statements and their control flow.

use super::builder::{Builder, LoopTargets};
use crate::mir::Trap;
use crate::typed::{Expr, Stmt, StmtKind};
use quinix_asm::Opcode;

impl Builder<'_, '_> {
    /// `is_last`: the function returns when these are done.
    pub fn statements(&mut self, statements: &[Stmt], is_last: bool) {
        self.scopes.push(Default::default());
        for (index, statement) in statements.iter().enumerate() {
            self.release_locals_before(statement.span.start);
            let next = statements.get(index + 1).map(|next| &next.kind);
            self.statement(
                statement,
                next.map_or(is_last, |next| matches!(next, StmtKind::Return(None))),
            );
        }
        self.release_locals_before(u32::MAX);
        self.scopes.pop();
    }

    pub fn statement(&mut self, statement: &Stmt, is_last: bool) {
        self.begin(statement.span);
        match &statement.kind {
            StmtKind::Evaluate(expr) => {
                if !(is_last && self.function.result_words == 0 && self.try_restart(expr)) {
                    self.discard(expr);
                }
            }
            StmtKind::Assign(place, value) => self.assign(place, value),
            StmtKind::SetLength { slice, length } => {
                let (descriptor, length) = (self.location(slice), self.word(length));
                self.at(statement.span);
                let capacity = self.read(descriptor, slice, 2);
                let is_too_long = self.compute(Opcode::Lt, capacity, length);
                self.check(is_too_long, false, Trap::Capacity);
                self.write(descriptor, slice, 1, length);
            }
            StmtKind::DeleteSlice { slice, dealloc } => {
                let descriptor = self.location(slice);
                let pointer = self.read(descriptor, slice, 0);
                self.call_hook(*dealloc, pointer);
                let zero = self.number(0);
                (0..3).for_each(|index| self.write(descriptor, slice, index, zero));
            }
            StmtKind::If { arms, otherwise } => self.if_statement(arms, otherwise, is_last),
            StmtKind::Loop { condition, body, step } => self.loop_statement(condition, body, step),
            StmtKind::Break | StmtKind::Continue => {
                let targets = self.loops.last().expect("the checker allows these only in a loop");
                let is_break = matches!(statement.kind, StmtKind::Break);
                self.jump(if is_break { targets.exit } else { targets.next }, &[]);
                self.enter_unreachable();
            }
            StmtKind::Return(value) => self.return_statement(value.as_ref()),
        }
    }

    fn if_statement(&mut self, arms: &[(Expr, Vec<Stmt>)], otherwise: &[Stmt], is_last: bool) {
        let join = self.new_block(0);
        for (index, (condition, body)) in arms.iter().enumerate() {
            if index > 0 {
                self.begin(condition.span);
            }
            let (then, next) = (self.new_block(0), self.new_block(0));
            self.test(condition, then, next);
            self.enter(then);
            self.statements(body, is_last);
            self.jump(join, &[]);
            self.enter(next);
        }
        self.statements(otherwise, is_last);
        self.jump(join, &[]);
        self.enter(join);
    }

    fn loop_statement(&mut self, condition: &Expr, body: &[Stmt], step: &[Stmt]) {
        let [header, inside, next, exit] = [0; 4].map(|parameters| self.new_block(parameters));
        self.jump(header, &[]);
        self.enter_loop(header);
        self.loop_depth += 1;
        self.test(condition, inside, exit);
        self.loops.push(LoopTargets { next, exit });
        self.enter(inside);
        self.statements(body, false);
        self.jump(next, &[]);
        self.enter(next);
        self.statements(step, false);
        self.loops.pop();
        self.loop_depth -= 1;
        self.jump(header, &[]);
        self.code.seal_block(header);
        self.enter(exit);
    }
}
