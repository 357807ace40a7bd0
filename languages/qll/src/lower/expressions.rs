//! Expressions, each of which leaves its value on the operand stack.

use super::Lowering;
use crate::natives::Helper;
use qllc::typed::{BinaryOp, Contents, Expr, ExprKind, New, Number, UnaryOp};
use quinix_asm::IMAGE_BASE;
use quinix_interp::module::{Constant, Op};

impl Lowering<'_> {
    pub(super) fn expr(&mut self, expr: &Expr) {
        self.at(expr.span, |this| this.expr_kind(&expr.kind, expr.words));
    }

    fn expr_kind(&mut self, kind: &ExprKind, words: u32) {
        match kind {
            ExprKind::Word(word) => self.number(*word),
            ExprKind::Zero => self.zero(words),
            ExprKind::Text(characters) => {
                self.zero(words);
                for (&character, offset) in characters.iter().zip(0u32..) {
                    self.number(character);
                    self.put(offset);
                }
            }
            ExprKind::Function(id) => self.number(IMAGE_BASE + self.image.functions[id]),
            ExprKind::Read(place) => {
                self.place(place);
                self.load(words);
            }
            ExprKind::Address(place) => self.place(place),
            ExprKind::Unary(operator, operand) => {
                self.expr(operand);
                match operator {
                    UnaryOp::Not => self.call(Helper::Not),
                    UnaryOp::ToFloat => self.call(Helper::ToFloat),
                    UnaryOp::FromFloat => self.call(Helper::FromFloat),
                    UnaryOp::Expose => {}
                }
            }
            ExprKind::Binary(operator, number, left, right) => {
                self.expr(left);
                self.expr(right);
                self.binary(*operator, *number);
            }
            ExprKind::And(left, right) => self.logical(left, false, right),
            ExprKind::Or(left, right) => self.logical(left, true, right),
            ExprKind::Choose { condition, then, otherwise } => {
                let [second, end] = [(); 2].map(|()| self.function.new_label());
                self.expr(condition);
                self.jump_if(false, second);
                self.expr(then);
                self.emit(Op::Jump(end));
                self.emit(Op::Label(second));
                self.expr(otherwise);
                self.emit(Op::Label(end));
            }
            ExprKind::Call { callee, arguments } => {
                self.expr(callee);
                self.call(Helper::Callee);
                arguments.iter().for_each(|argument| self.expr(argument));
                self.emit(Op::CallValue(arguments.len() as u32));
            }
            ExprKind::Aggregate(parts) => {
                self.zero(words);
                let mut offset = 0;
                for part in parts {
                    self.expr(part);
                    self.put(offset);
                    offset += part.words;
                }
            }
            ExprKind::Repeat(element, count) => self.repeat(element, *count, words),
            ExprKind::Subslice(subslice) => {
                self.expr(&subslice.low);
                match &subslice.high {
                    Some(high) => self.expr(high),
                    None => self.push(Constant::Nil),
                }
                self.expr(&subslice.slice);
                self.number(subslice.element_words);
                self.call(Helper::Subslice);
            }
            ExprKind::New(new) => self.new_object(new, words),
        }
    }

    /// The left side if its truth `decides`, else the right.
    fn logical(&mut self, left: &Expr, decides: bool, right: &Expr) {
        let end = self.function.new_label();
        self.expr(left);
        self.emit(Op::Dup);
        self.jump_if(decides, end);
        self.emit(Op::Pop);
        self.expr(right);
        self.emit(Op::Label(end));
    }

    fn repeat(&mut self, element: &Expr, count: u32, words: u32) {
        let [start, end] = [(); 2].map(|()| self.function.new_label());
        self.zero(words);
        self.number(0u32);
        let index = self.save();
        self.start_turn(start);
        self.emit(Op::GetLocal(index));
        self.jump_if_equal(Constant::Int(count.into()), end);
        self.expr(element);
        self.emit(Op::GetLocal(index));
        self.number(element.words);
        self.binary(BinaryOp::Multiply, Number::Unsigned);
        self.call(Helper::Put);
        self.emit(Op::GetLocal(index));
        self.offset(1);
        self.emit(Op::SetLocal(index));
        self.emit(Op::Jump(start));
        self.emit(Op::Label(end));
    }

    /// The result starts as zero, and stays so if the allocation fails.
    fn new_object(&mut self, new: &New, words: u32) {
        let end = self.function.new_label();
        self.zero(words);
        match &new.count {
            Some(count) => self.expr(count),
            None => self.number(1u32),
        }
        let count = self.save();
        self.emit(Op::GetLocal(count));
        self.number(new.element_words);
        self.call(Helper::Size);
        let size = self.save();
        self.emit(Op::GetLocal(size));
        self.jump_if_equal(Constant::Nil, end);

        self.emit(Op::GetLocal(size));
        self.call_hook(new.alloc);
        let address = self.save();
        self.emit(Op::GetLocal(address));
        self.jump_if(false, end);

        self.emit(Op::GetLocal(address));
        self.emit(Op::GetLocal(size));
        self.fill(new);
        self.put(0);
        for offset in 1..words {
            self.emit(Op::GetLocal(count));
            self.put(offset);
        }
        self.emit(Op::Label(end));
    }

    /// `address size → address`
    fn fill(&mut self, new: &New) {
        match &new.contents {
            Contents::Zero => self.number(0u32),
            Contents::Each(value) | Contents::From(value) => self.expr(value),
        }
        if let Contents::From(_) = new.contents {
            self.number(new.element_words);
            self.call(Helper::FillFrom);
        } else {
            self.call(Helper::Fill);
        }
    }
}
