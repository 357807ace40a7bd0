//! Arithmetic, comparison and logic. Both operands have the same type.

use super::Checker;
use super::error::Problem;
use super::expressions::Context;
use super::relations::Strictness;
use super::term::{Term, word};
use super::types::{Type, TypeId};
use crate::syntax::ast::{self, Flexible, Infix, Prefix};
use crate::typed::{BinaryOp, ExprKind, Number, UnaryOp};
use quinix_diagnostics::Span;
use smallvec::SmallVec;

impl<'s> Checker<'_, 's> {
    pub(super) fn sign(
        &mut self,
        sign: Prefix,
        operand: &ast::Expr<'s>,
        context: Context,
        span: Span,
    ) -> Term {
        let operand = self.term(operand, context);
        let ty = self.types.untagged(operand.ty);
        let Some(number) = self.types.number(ty) else {
            return self.expected("a number", &operand);
        };
        let operand = self.read(operand);
        if sign == Prefix::Plus {
            return Term::value(ty, operand.kind, span);
        }
        let zero = Box::new(word(ExprKind::Word(0), span));
        Term::value(ty, ExprKind::Binary(BinaryOp::Subtract, number, zero, Box::new(operand)), span)
    }

    pub(super) fn not(&mut self, operand: &ast::Expr<'s>, span: Span) -> Term {
        let operand = Box::new(self.condition(operand));
        Term::value(TypeId::BOOL, ExprKind::Unary(UnaryOp::Not, operand), span)
    }

    /// A chain such as `a + b + c` leans to the left. A loop follows it, as it may be very long.
    pub(super) fn chain(&mut self, whole: &ast::Expr<'s>, mut context: Context) -> Term {
        let mut links: SmallVec<[_; 4]> = SmallVec::new();
        let mut expr = whole;
        let mut term = loop {
            let ast::ExprKind::Infix(infix, left, right) = &expr.kind else {
                break self.term(expr, context);
            };
            let (infix, operands) = (*infix, [&**left, &**right]);
            context = self.context_of(operands, context.filter(|_| !infix.is_comparison()));
            if right_leads(operands) {
                let operands = self.operands(operands, context);
                break self.infix(infix, operands, expr.span);
            }
            links.push((infix, operands[1], context, expr.span));
            expr = left;
        };
        for (infix, right, context, span) in links.into_iter().rev() {
            let right = self.second_operand(right, term.ty, context);
            term = self.infix(infix, [term, right], span);
        }
        term
    }

    fn infix(&mut self, infix: Infix, [left, right]: [Term; 2], span: Span) -> Term {
        let is_comparison = infix.is_comparison();
        if self.types.is_error(left.ty) || self.types.is_error(right.ty) {
            return Term::error(span);
        }
        if !self.types.same(left.ty, right.ty) {
            return self.operands_differ(infix.symbol(), &left, &right);
        }
        let ty = self.types.untagged(left.ty);
        if !self.applies_to(infix, ty) {
            return self.fail(
                span,
                Problem::BadOperand { operator: infix.symbol(), found: self.types.show(ty) },
            );
        }
        let (left, right) = (Box::new(self.read(left)), Box::new(self.read(right)));
        let kind = match infix {
            Infix::And => ExprKind::And(left, right),
            Infix::Or => ExprKind::Or(left, right),
            Infix::Binary(op) => {
                if !is_comparison {
                    self.note_reinterpretation(TypeId::BYTE, ty);
                }
                ExprKind::Binary(op, self.types.number(ty).unwrap_or(Number::Unsigned), left, right)
            }
        };
        Term::value(if is_comparison { TypeId::BOOL } else { ty }, kind, span)
    }

    fn applies_to(&mut self, infix: Infix, ty: TypeId) -> bool {
        use BinaryOp::*;
        match infix {
            Infix::And | Infix::Or => self.is_condition(ty),
            Infix::Binary(Remainder | BitAnd | BitOr | ShiftLeft | ShiftRight) => {
                self.types.is_integral(ty)
            }
            Infix::Binary(Equal | NotEqual) if matches!(self.types.kind(ty), Type::Pointer(_)) => {
                true
            }
            Infix::Binary(_) => self.types.number(ty).is_some(),
        }
    }

    fn operands(
        &mut self,
        operands @ [left, right]: [&ast::Expr<'s>; 2],
        context: Context,
    ) -> [Term; 2] {
        let (context, right_leads) = (self.context_of(operands, context), right_leads(operands));
        let (first, second) = if right_leads { (right, left) } else { (left, right) };
        let first = self.term(first, context);
        let second = self.second_operand(second, first.ty, context);
        if right_leads { [second, first] } else { [first, second] }
    }

    /// The context of the operand that is typed first.
    fn context_of(&mut self, [left, right]: [&ast::Expr<'s>; 2], whole: Context) -> Context {
        match left.flexible.zip(right.flexible).map(|(a, b)| a.max(b)) {
            Some(Flexible::Boolean) => self.numeric(whole).or(Some(TypeId::BOOL)),
            _ => whole,
        }
    }

    fn second_operand(&mut self, operand: &ast::Expr<'s>, first: TypeId, whole: Context) -> Term {
        // Beside an array, only the context of the whole can give `null` its type.
        let needs_whole = operand.flexible == Some(Flexible::Null)
            && matches!(self.types.kind(first), Type::Array(..));
        self.term(operand, if needs_whole { whole } else { Some(first) })
    }

    fn operands_differ(&mut self, operator: &'static str, left: &Term, right: &Term) -> Term {
        let [left, right] = [left, right].map(|term| (term.span, self.types.show(term.ty)));
        self.fail(right.0, Problem::OperandsDiffer { operator, left, right })
    }

    pub(super) fn choose(
        &mut self,
        condition: &ast::Expr<'s>,
        arms: [&ast::Expr<'s>; 2],
        context: Context,
        span: Span,
    ) -> Term {
        let condition = Box::new(self.condition(condition));
        let [then, otherwise] = self.operands(arms, context);
        let common = context.filter(|&ty| {
            [then.ty, otherwise.ty]
                .iter()
                .all(|&arm| self.types.conversion(arm, ty, Strictness::Implicit).is_some())
        });
        // Arrays on their way to a slice convert one by one, so that each is viewed where it lies.
        let become_slices = matches!(self.types.kind(then.ty), Type::Array(..))
            && common.is_some_and(|ty| matches!(self.types.kind(ty), Type::Slice(_)));
        let ty = match common {
            _ if !become_slices && self.types.same(then.ty, otherwise.ty) => then.ty,
            Some(ty) => ty,
            None => return self.operands_differ("?:", &then, &otherwise),
        };
        if self.types.is_void(ty) {
            return self.fail(span, Problem::Void("an operand"));
        }
        let [then, otherwise] = [then, otherwise].map(|arm| Box::new(self.convert(arm, ty)));
        Term::value(self.types.untagged(ty), ExprKind::Choose { condition, then, otherwise }, span)
    }
}

/// The operand that is not made of literals is typed first, and is the context of the other.
fn right_leads([left, right]: [&ast::Expr; 2]) -> bool {
    left.flexible.is_some() && right.flexible.is_none()
}
