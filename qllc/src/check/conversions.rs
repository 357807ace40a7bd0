//! Implicit conversions and casts.

use super::Checker;
use super::error::{Fix, Problem};
use super::relations::{Conversion, Strictness};
use super::term::{Form, Term, word};
use super::types::{Type, TypeId};
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, PlaceKind, UnaryOp};
use quinix_diagnostics::Span;
use rustc_hash::FxHashSet;

#[derive(Clone, Copy)]
enum Cast {
    Plain(Conversion),
    Numeric(UnaryOp),
    PointerToByte,
    SameBits,
    SlicePointer,
    ArrayAtAddress,
}

impl Cast {
    fn is_unsafe(self) -> bool {
        matches!(self, Self::SameBits | Self::SlicePointer | Self::ArrayAtAddress)
    }
}

impl<'s> Checker<'_, 's> {
    pub(super) fn convert(&mut self, term: Term, to: TypeId) -> Expr {
        let converted = match self.types.conversion(term.ty, to, Strictness::Implicit) {
            Some(conversion) => self.apply(conversion, term, to),
            None => self.mismatch(&term, to),
        };
        self.read(converted)
    }

    pub(super) fn mismatch(&mut self, term: &Term, expected: TypeId) -> Term {
        let are_numbers =
            self.types.number(term.ty).is_some() && self.types.number(expected).is_some();
        let fix = match self.classify_cast(term.ty, expected) {
            Some(Cast::Plain(_) | Cast::Numeric(_)) if are_numbers => Fix::Cast,
            Some(Cast::SameBits) if are_numbers => Fix::UnsafeCast,
            _ => Fix::None,
        };
        let (expected, found) = (self.types.show(expected), self.types.show(term.ty));
        self.fail(term.span, Problem::Mismatch { expected, found, fix })
    }

    pub(super) fn apply(&mut self, conversion: Conversion, term: Term, to: TypeId) -> Term {
        let span = term.span;
        let (pointer, length) = match conversion {
            Conversion::Identity => return Term { ty: to, ..term },
            Conversion::SliceLikeToSlice => {
                self.body.uses.forges_pointers = true;
                return Term { ty: to, ..term };
            }
            Conversion::ArrayToSlice(length) => {
                (word(ExprKind::Address(Box::new(self.locate(term))), span), length)
            }
            Conversion::PointerToSlice(length) => {
                // A null pointer is not checked, and would give a slice over the devices.
                self.body.uses.forges_pointers |=
                    !matches!(term.form, Form::Value(ExprKind::Address(_)));
                (self.read(term), length)
            }
        };
        let length = || word(ExprKind::Word(length), span);
        Term::value(to, ExprKind::Aggregate(vec![pointer, length(), length()]), span)
    }

    pub(super) fn cast(
        &mut self,
        is_unsafe: bool,
        written: &ast::Type<'s>,
        operand: &ast::Expr<'s>,
        span: Span,
    ) -> Term {
        let to = self.ty(written);
        let context = self.types.number(to).is_none().then_some(to);
        let operand = Term { span, ..self.term(operand, context) };
        let from = operand.ty;
        if self.types.is_error(from) || self.types.is_error(to) {
            return Term::value(to, ExprKind::Zero, span);
        }
        let Some(cast) = self.classify_cast(from, to) else {
            return self.fail(
                span,
                Problem::ImpossibleCast { from: self.types.show(from), to: self.types.show(to) },
            );
        };
        if cast.is_unsafe() && !is_unsafe {
            self.report(
                span,
                Problem::CastNeedsUnsafe { from: self.types.show(from), to: self.types.show(to) },
            );
        }
        if let Cast::Plain(conversion) = cast {
            if is_unsafe {
                self.report(span, Problem::NeedlessUnsafe);
            }
            // A cast aggregate still denotes the same storage, so this lays a descriptor's words bare.
            self.body.uses.forges_pointers |= matches!(
                (self.types.kind(from), self.types.kind(to)),
                (Type::Slice(_), Type::Struct(_))
            );
            let converted = self.apply(conversion, operand, to);
            let is_aggregate =
                matches!(self.types.kind(to), Type::Struct(_) | Type::Array(..) | Type::Slice(_));
            return if is_aggregate {
                converted
            } else {
                Term::value(to, self.read(converted).kind, span)
            };
        }
        self.note_reinterpretation(from, to);
        let operand = match cast {
            Cast::SlicePointer => {
                let pointer = self.types.intern(Type::Pointer(TypeId::BYTE));
                self.member_at(operand, 0, pointer, span)
            }
            _ => operand,
        };
        let [was_pointer, is_pointer] =
            [operand.ty, to].map(|ty| matches!(self.types.kind(ty), Type::Pointer(_)));
        let operand = self.read(operand);
        match cast {
            Cast::Numeric(op) => Term::value(to, ExprKind::Unary(op, Box::new(operand)), span),
            Cast::ArrayAtAddress => Term::place(
                to,
                PlaceKind::Target { address: Box::new(operand), checked: false },
                span,
            ),
            _ if was_pointer && !is_pointer => {
                Term::value(to, ExprKind::Unary(UnaryOp::Expose, Box::new(operand)), span)
            }
            _ => Term::value(to, operand.kind, span),
        }
    }

    fn classify_cast(&mut self, from: TypeId, to: TypeId) -> Option<Cast> {
        if let Some(conversion) = self.types.conversion(from, to, Strictness::Explicit) {
            return Some(Cast::Plain(conversion));
        }
        let (from_integral, to_integral) =
            (self.types.is_integral(from), self.types.is_integral(to));
        match (self.types.kind(from), self.types.kind(to)) {
            (_, Type::Float) if from_integral => Some(Cast::Numeric(UnaryOp::ToFloat)),
            (Type::Float, _) if to_integral => Some(Cast::Numeric(UnaryOp::FromFloat)),
            (Type::Pointer(_), Type::Byte) => Some(Cast::PointerToByte),
            _ if from_integral && to_integral => Some(Cast::SameBits),
            (Type::Slice(_), _) if to_integral => Some(Cast::SlicePointer),
            (_, Type::Array(..)) if from_integral => Some(Cast::ArrayAtAddress),
            _ => None,
        }
    }

    /// Records what the optimiser may no longer assume once a `from` has been made into a `to`.
    pub(super) fn note_reinterpretation(&mut self, from: TypeId, to: TypeId) {
        let mut points_at_number = |ty| match self.types.kind(ty) {
            Type::Pointer(target) => self.types.number(target).is_some(),
            _ => false,
        };
        // Reading a float's bits through a pointer is common, and forges nothing.
        let is_bit_cast = points_at_number(from) && points_at_number(to);
        self.body.uses.forges_pointers |= !is_bit_cast && self.types.number(to).is_none();
        let mut seen = FxHashSet::default();
        self.body.uses.exposes_code |=
            self.leads_to_function(from, &mut seen) || self.leads_to_function(to, &mut seen);
    }

    fn leads_to_function(&mut self, ty: TypeId, seen: &mut FxHashSet<TypeId>) -> bool {
        const LARGEST_SEARCH: usize = 1000;
        match self.types.kind(ty) {
            Type::Function(..) => true,
            _ if seen.len() > LARGEST_SEARCH => true,
            kind => kind
                .parts()
                .into_iter()
                .any(|part| seen.insert(part) && self.leads_to_function(part, seen)),
        }
    }
}
