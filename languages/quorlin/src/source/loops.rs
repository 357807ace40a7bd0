//! Compiles loops. Each has its test at the bottom, so that a turn takes one jump.

use super::ast::{Expr, Form, Pattern, Statement};
use super::emitter::{Emitter, Jump, Loop};
use super::names::Item;
use crate::qbc::Opcode;
use quinix_diagnostics::Span;

impl<'a> Emitter<'a> {
    /// `break` or `continue`
    pub fn leave_turn(&mut self, span: Span, list: fn(&mut Loop) -> &mut Vec<Jump>) {
        self.at(span);
        let jump = self.jump(Opcode::Jump);
        match self.body.loops.last_mut() {
            Some(open) => list(open).push(jump),
            None => self.errors.report(span, "this is outside any loop"),
        }
    }

    /// `test` gives the jumps that start another turn.
    fn repeat(
        &mut self,
        header: Span,
        turn: impl FnOnce(&mut Self),
        step: impl FnOnce(&mut Self),
        test: impl FnOnce(&mut Self) -> Vec<Jump>,
    ) {
        self.at(header);
        let (entry, top) = (self.jump(Opcode::Jump), self.here());
        self.body.loops.push(Loop::default());
        turn(self);
        let Loop { breaks, continues } = self.body.loops.pop().unwrap_or_default();
        self.land(continues);
        self.at(header);
        step(self);
        self.land([entry]);
        let again = test(self);
        self.aim(again, top);
        self.land(breaks);
    }

    pub fn while_loop(&mut self, condition: &'a Expr, block: &'a [Statement]) {
        self.repeat(condition.span, |e| e.block(block), |_| {}, |e| e.branch(condition, true));
    }

    pub fn for_loop(&mut self, binder: &'a Pattern, over: &'a Expr, block: &'a [Statement]) {
        let (counter, walk) = self.start_walk(over);
        let turn = |e: &mut Self| {
            match walk {
                Walk::Counting { .. } => e.load(counter),
                Walk::Stepping { start, step, .. } => {
                    [start, step, counter].into_iter().for_each(|slot| e.load(slot));
                    e.op(Opcode::Mul);
                    e.op(Opcode::Add);
                }
                Walk::Vector(vector) => {
                    e.load(vector);
                    e.load(counter);
                    e.native("index", 2);
                }
            }
            e.bind(binder, None);
            e.block(block);
        };
        let step = |e: &mut Self| {
            e.load(counter);
            e.number(1);
            e.op(Opcode::Add);
            e.op_with(Opcode::StoreLocal, counter);
        };
        self.repeat(over.span, turn, step, |e| {
            e.load(counter);
            match walk {
                Walk::Counting { end } | Walk::Stepping { turns: end, .. } => e.load(end),
                Walk::Vector(vector) => {
                    e.load(vector);
                    e.native("len", 1);
                }
            }
            e.op(Opcode::Lt);
            vec![e.jump(Opcode::JumpIfTrue)]
        });
    }

    /// Evaluates what a `for` goes over. Gives the slot of a counter, and what it counts.
    fn start_walk(&mut self, over: &'a Expr) -> (usize, Walk) {
        self.at(over.span);
        let Some(arguments) = self.range_arguments(over) else {
            self.expr(over);
            self.native("sequence", 1);
            let vector = self.keep();
            self.number(0);
            return (self.keep(), Walk::Vector(vector));
        };
        if arguments.len() == 1 {
            self.number(0);
        }
        self.all(arguments);
        self.at(over.span);
        if arguments.len() < 3 {
            self.number(1);
        }
        let (step, end, start) = (self.keep(), self.keep(), self.keep());
        // This checks the arguments, too.
        [start, end, step].into_iter().for_each(|slot| self.load(slot));
        self.native("range_length", 3);
        let turns = self.keep();
        if arguments.len() < 3 {
            return (start, Walk::Counting { end });
        }
        self.number(0);
        (self.keep(), Walk::Stepping { start, step, turns })
    }

    fn range_arguments(&self, over: &'a Expr) -> Option<&'a [Expr]> {
        let Form::Call(callee, arguments) = &over.form else { return None };
        let is_range = matches!(self.item(callee), Some(Item::BuiltIn(name)) if name == "range");
        let fits = arguments.names.is_empty() && (1..=3).contains(&arguments.values.len());
        (is_range && fits).then_some(&arguments.values)
    }
}

/// How a `for` gets its values from its counter. The fields are slots.
#[derive(Clone, Copy)]
enum Walk {
    Counting { end: usize },
    Stepping { start: usize, step: usize, turns: usize },
    Vector(usize),
}
