//! Statements, which leave the operand stack as they found it.

use super::{Loop, Lowering};
use crate::natives::Helper;
use qllc::typed::{Stmt, StmtKind};
use quinix_interp::module::Op;

impl Lowering<'_> {
    pub(super) fn statements(&mut self, statements: &[Stmt]) {
        for statement in statements {
            self.at(statement.span, |this| this.statement(&statement.kind));
        }
    }

    fn statement(&mut self, statement: &StmtKind) {
        match statement {
            StmtKind::Evaluate(value) => {
                self.expr(value);
                self.emit(Op::Pop);
            }
            StmtKind::Assign(place, value) => {
                self.place(place);
                self.expr(value);
                self.call_for_effect(Helper::Store);
            }
            StmtKind::SetLength { slice, length } => {
                self.place(slice);
                self.expr(length);
                self.call_for_effect(Helper::SetLength);
            }
            StmtKind::DeleteSlice { slice, dealloc } => {
                self.place(slice);
                self.emit(Op::Dup);
                self.load(1);
                self.call_hook(*dealloc);
                self.emit(Op::Pop);
                self.zero(3);
                self.call_for_effect(Helper::Store);
            }
            StmtKind::If { arms, otherwise } => {
                let end = self.function.new_label();
                for (condition, body) in arms {
                    let next = self.function.new_label();
                    self.expr(condition);
                    self.jump_if(false, next);
                    self.statements(body);
                    self.emit(Op::Jump(end));
                    self.emit(Op::Label(next));
                }
                self.statements(otherwise);
                self.emit(Op::Label(end));
            }
            StmtKind::Loop { condition, body, step } => {
                let [start, next, end] = [(); 3].map(|()| self.function.new_label());
                self.start_turn(start);
                self.expr(condition);
                self.jump_if(false, end);
                self.loops.push(Loop { step: next, end });
                self.statements(body);
                self.emit(Op::Label(next));
                self.statements(step);
                self.loops.pop();
                self.emit(Op::Jump(start));
                self.emit(Op::Label(end));
            }
            StmtKind::Break => self.emit(Op::Jump(self.innermost_loop().end)),
            StmtKind::Continue => self.emit(Op::Jump(self.innermost_loop().step)),
            StmtKind::Return(value) => {
                match value {
                    Some(value) => self.expr(value),
                    None => self.zero(0),
                }
                self.leave();
            }
        }
    }

    fn innermost_loop(&self) -> &Loop {
        self.loops.last().expect("the checker allows `break` and `continue` only in a loop")
    }
}
