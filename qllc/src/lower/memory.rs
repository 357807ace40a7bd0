//! Values in memory: reading and writing small ones, and building and copying large ones.

use super::builder::{Builder, Words};
use super::is_small;
use crate::analysis::Word;
use crate::mir::{Operand, Symbol, ZERO};
use crate::typed::{Expr, ExprKind};

/// A complete value, which nothing else can change.
#[derive(Clone)]
pub enum Held {
    Words(Words),
    Memory { address: Operand, words: u32 },
}

impl Builder<'_, '_> {
    pub fn hold(&mut self, expr: &Expr) -> Held {
        if is_small(expr.words) {
            return Held::Words(self.words(expr));
        }
        let address = self.scratch(expr.words);
        self.build_at(address, expr);
        Held::Memory { address, words: expr.words }
    }

    /// The value at `address`, where it stays unchanged.
    pub fn held_at(&mut self, address: Operand, words: u32) -> Held {
        match is_small(words) {
            true => Held::Words((0..words).map(|index| self.load_at(address, index)).collect()),
            false => Held::Memory { address, words },
        }
    }

    pub fn put(&mut self, destination: Operand, value: &Held) {
        match *value {
            Held::Words(ref words) => {
                for (&word, index) in words.iter().zip(0..) {
                    self.store_at(destination, index, word);
                }
            }
            Held::Memory { address, words } => self.copy(destination, address, words),
        }
    }

    pub fn load_at(&mut self, base: Operand, offset: u32) -> Operand {
        let address = self.offset(base, offset);
        self.load(address, self.any_access())
    }

    pub fn store_at(&mut self, base: Operand, offset: u32, value: Operand) {
        let address = self.offset(base, offset);
        self.store(address, value, self.any_access());
    }

    pub fn copy(&mut self, destination: Operand, source: Operand, words: u32) {
        self.copy_counted(destination, source, Operand::Number(words));
    }

    pub fn copy_counted(&mut self, destination: Operand, source: Operand, words: Operand) {
        self.for_each_index(ZERO, words, |builder, index| {
            let from = builder.element_address(source, index, 1);
            let word = builder.load_at(from, 0);
            let to = builder.element_address(destination, index, 1);
            builder.store_at(to, 0, word);
        });
    }

    /// Zeroes the words from `start` up to `end`.
    pub fn zero(&mut self, destination: Operand, start: Operand, end: Operand) {
        self.for_each_index(start, end, |builder, index| {
            let to = builder.element_address(destination, index, 1);
            builder.store_at(to, 0, ZERO);
        });
    }

    /// Evaluates `expr` straight into memory that it cannot see.
    pub fn build_at(&mut self, destination: Operand, expr: &Expr) {
        if is_small(expr.words) {
            let value = self.hold(expr);
            return self.put(destination, &value);
        }
        self.at(expr.span);
        if let ExprKind::Zero | ExprKind::Text(_) | ExprKind::Aggregate(_) = expr.kind
            && !expr.repeats()
            && let Some(initial) = self.module.statics.evaluate(expr)
        {
            return self.build_constant_at(destination, initial, expr.words);
        }
        match &expr.kind {
            ExprKind::Read(place) => {
                let location = self.location(place);
                let source = self.address(location);
                self.copy(destination, source, expr.words);
            }
            ExprKind::Aggregate(parts) => {
                let mut offset = 0;
                for part in parts {
                    let address = self.offset(destination, offset);
                    self.build_at(address, part);
                    offset += part.words;
                }
            }
            ExprKind::Repeat(element, count) => self.repeat_at(destination, element, *count),
            ExprKind::Choose { condition, then, otherwise } => {
                self.choose(condition, [then, otherwise], 0, |builder, arm| {
                    builder.build_at(destination, arm);
                    Words::new()
                });
            }
            ExprKind::Call { callee, arguments } => {
                drop(self.call(callee, arguments, expr, Some(destination)))
            }
            _ => unreachable!("no other expression is large"),
        }
    }

    fn build_constant_at(&mut self, destination: Operand, initial: Vec<Word>, words: u32) {
        let given = initial.len() as u32;
        if given > 0 {
            let literal = self.module.statics.literal(initial, given);
            let source = Operand::Address(Symbol::Global(literal), 0);
            self.copy(destination, source, given);
        }
        if given < words {
            let (start, end) = (Operand::Number(given), Operand::Number(words));
            self.zero(destination, start, end);
        }
    }

    pub fn repeat_at(&mut self, destination: Operand, element: &Expr, count: u32) {
        self.for_each_index(ZERO, Operand::Number(count), |builder, index| {
            let address = builder.element_address(destination, index, element.words);
            builder.build_at(address, element);
        });
    }
}

impl Expr {
    /// Whether a literal holds `[e; N]`, which is smaller as a loop than as data.
    pub(super) fn repeats(&self) -> bool {
        match &self.kind {
            ExprKind::Repeat(..) => !is_small(self.words),
            ExprKind::Aggregate(parts) => parts.iter().any(Self::repeats),
            _ => false,
        }
    }

    /// Whether the value is complete before any of it is stored, or depends on no memory at all.
    pub(super) fn may_be_built_in_place(&self) -> bool {
        matches!(self.kind, ExprKind::Read(_)) || self.is_literal()
    }

    fn is_literal(&self) -> bool {
        match &self.kind {
            ExprKind::Word(_) | ExprKind::Zero | ExprKind::Text(_) | ExprKind::Function(_) => true,
            ExprKind::Aggregate(parts) => parts.iter().all(Self::is_literal),
            ExprKind::Repeat(element, _) => element.is_literal(),
            _ => false,
        }
    }
}
