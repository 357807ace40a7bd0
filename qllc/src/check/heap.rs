//! `new` and `delete`.

use super::Checker;
use super::error::Problem;
use super::names::Value;
use super::term::{Form, Term, word};
use super::types::{Type, TypeId};
use crate::syntax::ast::{self, ExprKind as Syntax};
use crate::typed::{Contents, Expr, ExprKind, FunctionId, New, StmtKind};
use quinix_diagnostics::Span;

impl<'s> Checker<'_, 's> {
    pub(super) fn allocation(&mut self, new: &ast::New<'s>, span: Span) -> Term {
        let written = self.ty(&new.ty);
        let mut element = self.storable(written, "a block", new.ty.span);
        let mut count = new.count.as_ref().map(|count| self.integer(count));
        let contents = match (&new.initialiser, self.types.kind(element)) {
            (None, _) => Contents::Zero,
            (Some(source), _) if count.is_some() && !new.fills => {
                let slice = self.types.intern(Type::Slice(element));
                Contents::From(self.stored_value(source, slice))
            }
            (Some(literal), Type::Slice(inner))
                if count.is_none()
                    && let Some(length) = literal_length(literal) =>
            {
                (element, count) = (inner, Some(word(ExprKind::Word(length), span)));
                Contents::From(self.stored_value(literal, written))
            }
            (Some(value), _) => Contents::Each(self.stored_value(value, element)),
        };
        let ty = match (&new.count, &count) {
            (Some(_), _) => self.types.intern(Type::Slice(element)),
            (None, Some(_)) => written,
            (None, None) => self.types.intern(Type::Pointer(element)),
        };
        let Some(alloc) = self.hook("alloc", "(size: byte): * byte", 1, span) else {
            return Term::value(ty, ExprKind::Zero, span);
        };
        let new = New { count, element_words: self.types.words(element), alloc, contents };
        Term::value(ty, ExprKind::New(Box::new(new)), span)
    }

    pub(super) fn delete(&mut self, operand: &ast::Expr<'s>, span: Span) -> Option<StmtKind> {
        let operand = self.term(operand, None);
        let dealloc = self.hook("dealloc", "(pointer: * byte): void", 0, span)?;
        let address = match (self.types.kind(operand.ty), &operand.form) {
            (Type::Pointer(_), _) => self.read(operand),
            (Type::Array(..), _) => word(ExprKind::Address(Box::new(self.locate(operand))), span),
            (Type::Slice(_), Form::Place(_)) => {
                return Some(StmtKind::DeleteSlice { slice: self.locate(operand), dealloc });
            }
            (Type::Slice(_), Form::Value(_)) => {
                self.report(operand.span, Problem::NotAPlace("delete"));
                return None;
            }
            _ => {
                self.expected("a pointer, an array or a slice", &operand);
                return None;
            }
        };
        let callee = Box::new(word(ExprKind::Function(dealloc), span));
        let kind = ExprKind::Call { callee, arguments: vec![address] };
        Some(StmtKind::Evaluate(Expr { kind, words: 0, span }))
    }

    /// `system::alloc` or `system::dealloc`. One that is missing is an error only in live code.
    fn hook(
        &mut self,
        hook: &'static str,
        signature: &'static str,
        result_words: u32,
        at: Span,
    ) -> Option<FunctionId> {
        if let Some(Value::Function(id)) = self.names.absolute(&["system", hook])
            && self.takes_one_word(self.functions[id.0 as usize].ty, result_words)
        {
            self.body.uses.values.push(Value::Function(id));
            // What an allocator of the program's own returns may be anything.
            self.body.uses.forges_pointers |= !self.function(id).origin.in_library;
            return Some(id);
        }
        self.body.uses.errors_if_live.push(Problem::Allocator { hook, signature }.describe(at));
        None
    }

    fn takes_one_word(&mut self, function: TypeId, result_words: u32) -> bool {
        let Type::Function(parameters, result) = self.types.kind(function) else { return false };
        matches!(parameters[..], [only] if self.types.words(only) == 1)
            && self.types.words(result) == result_words
    }
}

fn literal_length(expr: &ast::Expr) -> Option<u32> {
    match &expr.kind {
        Syntax::Text(codes) => Some(codes.len() as u32),
        Syntax::Array(elements) => Some(elements.len() as u32),
        Syntax::Repeat(_, count) => Some(*count),
        _ => None,
    }
}
