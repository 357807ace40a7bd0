//! Small values, as SSA values.

use super::builder::{Builder, Words};
use super::is_small;
use super::memory::Held;
use super::places::Location;
use crate::analysis::Word;
use crate::arithmetic;
use crate::mir::{Block, EXPOSE, Operand, ZERO};
use crate::typed::{Expr, ExprKind, PlaceKind, Subslice, UnaryOp};
use quinix_asm::Opcode;
use quinix_asm::tables::Limit;
use smallvec::smallvec;

impl Builder<'_, '_> {
    /// Evaluates an expression of any size for its effects.
    pub fn discard(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Read(place) if !is_small(expr.words) => drop(self.location(place)),
            _ => drop(self.hold(expr)),
        }
    }

    /// The first word of a value that is not empty.
    pub fn word(&mut self, expr: &Expr) -> Operand {
        match &expr.kind {
            ExprKind::Word(number) => Operand::Number(*number),
            ExprKind::Binary(op, number, a, b) => {
                let (a, b) = (self.word(a), self.word(b));
                self.at(expr.span);
                let (opcode, negated) = arithmetic::instruction(*op, *number);
                let result = self.compute(opcode, a, b);
                if negated { self.is_zero(result) } else { result }
            }
            _ => self.words(expr)[0],
        }
    }

    pub fn words(&mut self, expr: &Expr) -> Words {
        match &expr.kind {
            ExprKind::Word(_) | ExprKind::Binary(..) => smallvec![self.word(expr)],
            ExprKind::Zero => smallvec![ZERO; expr.words as usize],
            ExprKind::Text(codes) => codes.iter().map(|&code| Operand::Number(code)).collect(),
            ExprKind::Function(id) => smallvec![self.static_word(Word::Function(*id))],
            ExprKind::Read(place) => {
                if let Some(id) = self.bound_function(expr) {
                    return smallvec![self.static_word(Word::Function(id))];
                }
                let location = self.location(place);
                self.at(expr.span);
                (0..expr.words).map(|index| self.read(location, place, index)).collect()
            }
            ExprKind::Address(place) => {
                let location = self.location(place);
                let address = self.address(location);
                let is_derived = matches!(location, Location::Memory(_))
                    && !matches!(place.kind, PlaceKind::Variable(_));
                if is_derived && self.is_type_safe() {
                    self.assume_not_zero(address);
                }
                smallvec![address]
            }
            ExprKind::Unary(op, operand) => {
                let operand = self.word(operand);
                smallvec![match op {
                    UnaryOp::Not => self.is_zero(operand),
                    UnaryOp::Expose => self.compute(EXPOSE, operand, ZERO),
                    UnaryOp::ToFloat => self.compute(Opcode::Itof, operand, ZERO),
                    UnaryOp::FromFloat => self.compute(Opcode::Ftoi, operand, ZERO),
                }]
            }
            ExprKind::And(a, b) => self.short_circuit(a, false, b),
            ExprKind::Or(a, b) => self.short_circuit(a, true, b),
            ExprKind::Choose { condition, then, otherwise } => {
                self.choose(condition, [then, otherwise], expr.words, Self::words)
            }
            ExprKind::Call { callee, arguments } => self.call(callee, arguments, expr, None),
            ExprKind::Aggregate(parts) => parts.iter().flat_map(|part| self.words(part)).collect(),
            ExprKind::Repeat(element, count) => self.repeat(element, *count, expr.words),
            ExprKind::Subslice(subslice) => self.subslice(subslice, expr),
            ExprKind::New(new) => self.allocate(new, expr),
        }
    }

    /// The first operand is the result if its truth is `decisive`.
    fn short_circuit(&mut self, first: &Expr, decisive: bool, second: &Expr) -> Words {
        let join = self.new_block(first.words as usize);
        if first.words == 1 && (!decisive || is_zero_or_one(first)) {
            // The result of leaving early is a constant, so jumps alone can get there.
            let (leave, stay) = (self.new_block(0), self.new_block(0));
            if decisive {
                self.test(first, leave, stay)
            } else {
                self.test(first, stay, leave)
            }
            self.enter(leave);
            let result = Operand::Number(decisive.into());
            self.jump(join, &[result]);
            self.enter(stay);
        } else {
            // A chain may be very long, and `words` has a large frame.
            let first = match &first.kind {
                ExprKind::And(a, b) => self.short_circuit(a, false, b),
                ExprKind::Or(a, b) => self.short_circuit(a, true, b),
                _ => self.words(first),
            };
            self.leave_if(first[0], decisive, join, &first);
        }
        let second = self.words(second);
        self.jump(join, &second);
        self.enter(join)
    }

    pub fn choose(
        &mut self,
        condition: &Expr,
        arms: [&Expr; 2],
        words: u32,
        lower_arm: impl Fn(&mut Self, &Expr) -> Words,
    ) -> Words {
        let (blocks, join) =
            ([self.new_block(0), self.new_block(0)], self.new_block(words as usize));
        self.test(condition, blocks[0], blocks[1]);
        for (block, arm) in blocks.into_iter().zip(arms) {
            self.enter(block);
            let value = lower_arm(self, arm);
            self.jump(join, &value);
        }
        self.enter(join)
    }

    /// Branches on a condition, without making its value where jumps will do.
    pub fn test(&mut self, condition: &Expr, then: Block, otherwise: Block) {
        match &condition.kind {
            ExprKind::Unary(UnaryOp::Not, operand) => self.test(operand, otherwise, then),
            ExprKind::And(first, second) | ExprKind::Or(first, second) => {
                let undecided = self.new_block(0);
                match condition.kind {
                    ExprKind::And(..) => self.test(first, undecided, otherwise),
                    _ => self.test(first, then, undecided),
                }
                self.enter(undecided);
                self.test(second, then, otherwise);
            }
            _ => {
                self.at(condition.span);
                let value = self.word(condition);
                self.branch(value, then, otherwise);
            }
        }
    }

    /// The element is lowered once, since each of its temporaries has one home.
    fn repeat(&mut self, element: &Expr, count: u32, words: u32) -> Words {
        if count == 0 {
            return Words::new();
        }
        if count == 1 || self.module.statics.evaluate(element).is_some() {
            return self.words(element).into_iter().cycle().take(words as usize).collect();
        }
        let address = self.scratch(words);
        self.repeat_at(address, element, count);
        match self.held_at(address, words) {
            Held::Words(words) => words,
            Held::Memory { .. } => unreachable!("a large value is built in memory"),
        }
    }

    fn subslice(&mut self, subslice: &Subslice, expr: &Expr) -> Words {
        let low = self.word(&subslice.low);
        let high = subslice.high.as_ref().map(|high| self.word(high));
        let slice = self.words(&subslice.slice);
        let (high, capacity) = (high.unwrap_or(slice[1]), slice[2]);
        self.at(expr.span);
        self.check_limit(Limit::Start, low, high);
        self.check_limit(Limit::End, high, capacity);
        smallvec![
            self.element_address(slice[0], low, subslice.element_words),
            self.compute(Opcode::Sub, high, low),
            self.compute(Opcode::Sub, capacity, low),
        ]
    }
}

/// Looks only a few levels down, since it is asked at every level of a chain.
fn is_zero_or_one(expr: &Expr) -> bool {
    fn within(expr: &Expr, levels: u32) -> bool {
        match &expr.kind {
            ExprKind::Unary(op, _) => *op == UnaryOp::Not,
            ExprKind::Binary(op, ..) => op.is_comparison(),
            ExprKind::And(_, second) => levels > 0 && within(second, levels - 1),
            ExprKind::Or(first, second) => {
                levels > 0 && within(second, levels - 1) && within(first, levels - 1)
            }
            _ => false,
        }
    }
    within(expr, 8)
}
