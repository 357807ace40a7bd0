//! Statements and their control flow.

use super::builder::{Builder, LoopTargets};
use super::variables::Join;
use crate::mir::ZERO;
use crate::typed::{Expr, ExprKind, PlaceKind, Stmt, StmtKind};
use quinix_asm::tables::Limit;
use quinix_diagnostics::Span;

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
                self.check_limit(Limit::Length, length, capacity);
                self.write(descriptor, slice, 1, length);
            }
            StmtKind::DeleteSlice { slice, dealloc } => {
                let descriptor = self.location(slice);
                let pointer = self.read(descriptor, slice, 0);
                self.call_hook(*dealloc, pointer);
                for index in 0..3 {
                    self.write(descriptor, slice, index, ZERO);
                }
            }
            StmtKind::If { arms, otherwise } => self.if_statement(arms, otherwise, is_last),
            StmtKind::Loop { condition, body, step } => {
                self.loop_statement(statement.span, condition, body, step)
            }
            StmtKind::Break | StmtKind::Continue => {
                let mut targets =
                    self.loops.pop().expect("the checker allows these only in a loop");
                let is_break = matches!(statement.kind, StmtKind::Break);
                self.arrive(if is_break { &mut targets.exit } else { &mut targets.next });
                self.loops.push(targets);
                self.enter_unreachable();
            }
            StmtKind::Return(value) => self.return_statement(value.as_ref()),
        }
    }

    fn if_statement(&mut self, arms: &[(Expr, Vec<Stmt>)], otherwise: &[Stmt], is_last: bool) {
        let mut join = Join::default();
        for (index, (condition, body)) in arms.iter().enumerate() {
            if index > 0 {
                self.begin(condition.span);
            }
            let (then, next) = (self.new_block(0), self.new_block(0));
            self.test(condition, then, next);
            let before = self.variables.clone();
            self.enter(then);
            self.statements(body, is_last);
            self.arrive(&mut join);
            self.variables = before;
            self.enter(next);
        }
        self.statements(otherwise, is_last);
        self.arrive(&mut join);
        self.meet(join);
    }

    /// A loop that counts to a number is made with its test at the end, and a copy as a guard. The
    /// optimiser would do that later, and then have to repair the whole function.
    fn loop_statement(&mut self, heading: Span, condition: &Expr, body: &[Stmt], step: &[Stmt]) {
        let tests_at_end = self.module.optimise && compares_variable_with_number(condition);
        let mut targets = LoopTargets::default();
        if tests_at_end {
            self.leave_unless(condition, &mut targets.exit);
        }
        let open = self.open_loop();
        self.loop_depth += 1;
        if !tests_at_end {
            self.leave_unless(condition, &mut targets.exit);
        }
        self.loops.push(targets);
        self.statements(body, false);
        // A `break` in the step leaves this loop too.
        let mut next = std::mem::take(&mut self.loops.last_mut().expect("it is open").next);
        self.arrive(&mut next);
        self.meet(next);
        self.statements(step, false);
        self.loop_depth -= 1;
        let mut exit = self.loops.pop().expect("it is open").exit;
        if tests_at_end {
            self.begin(heading);
            self.leave_unless(condition, &mut exit);
        }
        self.close_loop(open, exit);
    }

    fn leave_unless(&mut self, condition: &Expr, exit: &mut Join) {
        let (stay, leave) = (self.new_block(0), self.new_block(0));
        self.test(condition, stay, leave);
        self.enter(leave);
        self.arrive(exit);
        self.enter(stay);
    }
}

/// As in `i < 10`.
fn compares_variable_with_number(condition: &Expr) -> bool {
    let ExprKind::Binary(_, _, first, second) = &condition.kind else { return false };
    matches!(&first.kind, ExprKind::Read(place) if matches!(place.kind, PlaceKind::Variable(_)))
        && matches!(second.kind, ExprKind::Word(_))
}
