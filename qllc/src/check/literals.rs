//! Literals, most of which take their type from their context.

use super::Checker;
use super::error::Problem;
use super::expressions::Context;
use super::term::Term;
use super::types::{Type, TypeId};
use crate::syntax::ast;
use crate::typed::{Expr, ExprKind, Number};
use quinix_diagnostics::Span;

impl<'s> Checker<'_, 's> {
    pub(super) fn numeric(&mut self, context: Context) -> Context {
        context.filter(|&ty| self.types.number(ty).is_some() || self.types.is_error(ty))
    }

    pub(super) fn number(
        &mut self,
        value: u32,
        default: TypeId,
        context: Context,
        span: Span,
    ) -> Term {
        let ty = self.numeric(context).unwrap_or(default);
        let is_float = self.types.number(ty) == Some(Number::Float);
        let bits = if is_float { (value as f32).to_bits() } else { value };
        Term::value(self.types.untagged(ty), ExprKind::Word(bits), span)
    }

    pub(super) fn text(&mut self, codes: &[u32], span: Span) -> Term {
        let ty = self.types.intern(Type::Array(TypeId::BYTE, codes.len() as u32));
        Term::value(ty, ExprKind::Text(codes.to_vec()), span)
    }

    pub(super) fn null(&mut self, context: Context, span: Span) -> Term {
        match context.map(|ty| (ty, self.types.kind(ty))) {
            Some((ty, Type::Pointer(_) | Type::Slice(_) | Type::Error)) => {
                Term::value(ty, ExprKind::Zero, span)
            }
            _ => self.fail(
                span,
                Problem::NeedsContext { literal: "null", class: "a pointer or a slice" },
            ),
        }
    }

    pub(super) fn size_of(&mut self, written: &ast::Type<'s>, span: Span) -> Term {
        let ty = self.ty(written);
        match self.types.words(ty) {
            u32::MAX => self.fail(span, Problem::TooLarge("this type")),
            words => Term::value(TypeId::BYTE, ExprKind::Word(words), span),
        }
    }

    pub(super) fn array(
        &mut self,
        elements: &[ast::Expr<'s>],
        context: Context,
        span: Span,
    ) -> Term {
        let mut element = self.element_context(context);
        let values: Vec<Expr> =
            elements.iter().map(|it| self.array_element(it, &mut element)).collect();
        let Some(element) = element else {
            return self
                .fail(span, Problem::NeedsContext { literal: "[]", class: "an array or a slice" });
        };
        let ty = self.types.intern(Type::Array(element, values.len() as u32));
        Term::value(ty, ExprKind::Aggregate(values), span)
    }

    pub(super) fn repeat(
        &mut self,
        value: &ast::Expr<'s>,
        count: u32,
        context: Context,
        span: Span,
    ) -> Term {
        let mut element = self.element_context(context);
        let value = self.array_element(value, &mut element);
        let ty = self.types.intern(Type::Array(element.unwrap_or(TypeId::ERROR), count));
        Term::value(ty, ExprKind::Repeat(Box::new(value), count), span)
    }

    fn element_context(&mut self, context: Context) -> Context {
        let ty = context?;
        if self.types.is_error(ty) { Some(ty) } else { self.types.element(ty) }
    }

    /// Without a context, the first element gives its type to the rest.
    fn array_element(&mut self, expr: &ast::Expr<'s>, element: &mut Context) -> Expr {
        let term = self.term(expr, *element);
        let ty = element.unwrap_or_else(|| {
            self.storable(self.types.untagged(term.ty), "an element", term.span)
        });
        *element = Some(ty);
        self.convert(term, ty)
    }

    pub(super) fn struct_literal(
        &mut self,
        written: &ast::Type<'s>,
        given: &[(ast::Name<'s>, ast::Expr<'s>)],
        span: Span,
    ) -> Term {
        let ty = self.ty(written);
        let Type::Struct(members) = self.types.kind(ty) else {
            return self.expected("a struct", &Term::value(ty, ExprKind::Zero, written.span));
        };
        self.check_distinct(given.iter().map(|member| member.0));
        let zero = |&(_, ty): &(&str, TypeId)| Expr {
            kind: ExprKind::Zero,
            words: self.types.words(ty),
            span,
        };
        let mut values: Vec<Expr> = members.iter().map(zero).collect();
        for (name, value) in given {
            match self.find_member(ty, name.text) {
                Ok(Some((index, ty))) => values[index] = self.stored_value(value, ty),
                Ok(None) => {}
                Err(problem) => self.report(name.span, problem),
            }
        }
        Term::value(ty, ExprKind::Aggregate(values), span)
    }
}
