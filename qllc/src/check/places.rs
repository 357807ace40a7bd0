//! Members, elements, pointers and slices.

use super::Checker;
use super::error::Problem;
use super::relations::Conversion;
use super::term::{Form, Term, word};
use super::types::{Type, TypeId};
use crate::syntax::ast::{self, Prefix};
use crate::typed::{ExprKind, PlaceKind, Subslice};
use quinix_diagnostics::Span;

impl<'s> Checker<'_, 's> {
    pub(super) fn target(&mut self, pointer: &ast::Expr<'s>, span: Span) -> Term {
        let pointer = self.term(pointer, None);
        let Type::Pointer(ty) = self.types.kind(pointer.ty) else {
            return self.expected("a pointer", &pointer);
        };
        Term::place(
            ty,
            PlaceKind::Target { address: Box::new(self.read(pointer)), checked: true },
            span,
        )
    }

    pub(super) fn address(&mut self, operand: &ast::Expr<'s>, span: Span) -> Term {
        // No capacity guards a length that is set through a pointer.
        self.body.uses.forges_pointers |=
            matches!(operand.kind, ast::ExprKind::Prefix(Prefix::Len, _));
        let operand = self.term(operand, None);
        let ty = self.types.intern(Type::Pointer(self.types.untagged(operand.ty)));
        match operand.form {
            _ if self.types.is_error(operand.ty) => Term::error(span),
            Form::Place(_) => {
                Term::value(ty, ExprKind::Address(Box::new(self.locate(operand))), span)
            }
            Form::Value(function @ ExprKind::Function(_)) => {
                self.note_reinterpretation(operand.ty, ty);
                Term::value(ty, function, span)
            }
            Form::Value(_) => self.fail(operand.span, Problem::NotAPlace("take the address of")),
        }
    }

    /// `len` or `cap`.
    pub(super) fn measure(&mut self, prefix: Prefix, operand: Term, span: Span) -> Term {
        let kind = self.types.kind(operand.ty);
        if let Type::Array(_, length) = kind {
            return Term::value(TypeId::BYTE, ExprKind::Word(length), span);
        }
        if !matches!(kind, Type::Slice(_)) && self.types.element_of_slice_like(operand.ty).is_none()
        {
            return self.expected("an array or a slice", &operand);
        }
        if prefix == Prefix::Len {
            return self.member_at(operand, 1, TypeId::BYTE, span);
        }
        let capacity = self.member_at(operand, 2, TypeId::BYTE, span);
        Term::value(TypeId::BYTE, self.read(capacity).kind, span)
    }

    pub(super) fn member(&mut self, base: &ast::Expr<'s>, name: ast::Name<'s>, span: Span) -> Term {
        let base = self.term(base, None);
        match self.find_member(base.ty, name.text) {
            Ok(Some((index, ty))) => self.member_at(base, index, ty, span),
            Ok(None) => Term::error(span),
            Err(problem) => self.fail(name.span, problem),
        }
    }

    pub(super) fn index(
        &mut self,
        base: &ast::Expr<'s>,
        index: &ast::Expr<'s>,
        is_unsafe: bool,
        span: Span,
    ) -> Term {
        let base = self.term(base, None);
        let index = Box::new(self.integer(index));
        self.body.uses.forges_pointers |= is_unsafe;
        let checked = !is_unsafe;
        let (element, kind) = match self.types.kind(base.ty) {
            Type::Array(element, length) => {
                let array = Box::new(self.locate(base));
                (
                    element,
                    PlaceKind::ArrayElement { array, index, length: checked.then_some(length) },
                )
            }
            Type::Slice(element) => (
                element,
                PlaceKind::SliceElement { slice: Box::new(self.locate(base)), index, checked },
            ),
            Type::Pointer(_) if checked => {
                return self.fail(span, Problem::PointerIndexNeedsUnsafe);
            }
            Type::Pointer(element) => {
                (element, PlaceKind::PointerElement { pointer: Box::new(self.read(base)), index })
            }
            _ => return self.expected("an array or a slice", &base),
        };
        Term::place(element, kind, span)
    }

    pub(super) fn subslice(
        &mut self,
        base: &ast::Expr<'s>,
        low: Option<&ast::Expr<'s>>,
        high: Option<&ast::Expr<'s>>,
        span: Span,
    ) -> Term {
        let base = self.term(base, None);
        let low = low.map_or(word(ExprKind::Word(0), span), |low| self.integer(low));
        let high = high.map(|high| self.integer(high));
        let Some(element) = self.types.element(base.ty) else {
            return self.expected("an array or a slice", &base);
        };
        let ty = self.types.intern(Type::Slice(element));
        let slice = match self.types.kind(base.ty) {
            Type::Array(_, length) => self.apply(Conversion::ArrayToSlice(length), base, ty),
            _ => base,
        };
        let subslice = Subslice {
            low,
            high,
            slice: self.read(slice),
            element_words: self.types.words(element),
        };
        Term::value(ty, ExprKind::Subslice(Box::new(subslice)), span)
    }
}
