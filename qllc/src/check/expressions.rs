//! Checks an expression under its context: the type that its position suggests, which guides
//! literals and inference but converts nothing.

use super::Checker;
use super::error::Problem;
use super::names::Value;
use super::term::Term;
use super::types::{Type, TypeId};
use super::written_types::check_type_argument_count;
use crate::syntax::ast::{self, ExprKind as Syntax, Prefix};
use crate::typed::{Expr, ExprKind, FunctionId, PlaceKind, Variable};
use quinix_diagnostics::Span;

pub type Context = Option<TypeId>;

/// What a path names.
pub enum Named {
    Term(Term),
    /// A function template, still without its arguments.
    Template(usize),
}

impl<'s> Checker<'_, 's> {
    pub(super) fn term(&mut self, expr: &ast::Expr<'s>, context: Context) -> Term {
        let span = expr.span;
        match &expr.kind {
            Syntax::Integer(value) => self.number(*value, TypeId::BYTE, context, span),
            Syntax::Boolean(value) => self.number(u32::from(*value), TypeId::BOOL, context, span),
            Syntax::Float(value) => {
                Term::value(TypeId::FLOAT, ExprKind::Word(value.to_bits()), span)
            }
            Syntax::Character(code) => Term::value(TypeId::BYTE, ExprKind::Word(*code), span),
            Syntax::Text(codes) => self.text(codes, span),
            Syntax::Null => self.null(context, span),
            Syntax::Void => Term::value(TypeId::VOID, ExprKind::Zero, span),
            Syntax::Array(elements) => self.array(elements, context, span),
            Syntax::Repeat(element, count) => self.repeat(element, *count, context, span),
            Syntax::Struct(ty, members) => self.struct_literal(ty, members, span),
            Syntax::SizeOf(ty) => self.size_of(ty, span),
            Syntax::Path(path, arguments) => match self.named(path, arguments, span) {
                Named::Term(term) => term,
                Named::Template(_) => self.fail(span, Problem::TemplateAsValue(path.to_string())),
            },
            Syntax::Prefix(prefix, operand) => match prefix {
                Prefix::Plus | Prefix::Minus => self.sign(*prefix, operand, context, span),
                Prefix::Not => self.not(operand, span),
                Prefix::Target => self.target(operand, span),
                Prefix::Address => self.address(operand, span),
                Prefix::Len | Prefix::Cap => {
                    let operand = self.term(operand, None);
                    self.measure(*prefix, operand, span)
                }
            },
            Syntax::Infix(..) => self.chain(expr, context),
            Syntax::Choose(condition, then, otherwise) => {
                self.choose(condition, [then, otherwise], context, span)
            }
            Syntax::Cast { is_unsafe, ty, operand } => self.cast(*is_unsafe, ty, operand, span),
            Syntax::New(new) => self.allocation(new, span),
            Syntax::Index { base, index, is_unsafe } => self.index(base, index, *is_unsafe, span),
            Syntax::Subslice { base, low, high } => {
                self.subslice(base, low.as_deref(), high.as_deref(), span)
            }
            Syntax::Member(base, name) => self.member(base, *name, span),
            Syntax::Call(callee, arguments) => self.call(callee, arguments, context, span),
        }
    }

    /// The expression's value, converted for storing in a `ty`.
    pub(super) fn stored_value(&mut self, expr: &ast::Expr<'s>, ty: TypeId) -> Expr {
        let term = self.term(expr, Some(ty));
        self.convert(term, ty)
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr<'s>) -> Expr {
        let term = self.term(expr, None);
        if !self.is_condition(term.ty) {
            self.expected("an integer, pointer, function or slice", &term);
        }
        self.read(term)
    }

    pub(super) fn is_condition(&mut self, ty: TypeId) -> bool {
        self.types.is_integral(ty) || matches!(self.types.kind(ty), Type::Slice(_))
    }

    /// An index, a bound or a count.
    pub(super) fn integer(&mut self, expr: &ast::Expr<'s>) -> Expr {
        let term = self.term(expr, None);
        if !matches!(self.types.kind(term.ty), Type::Byte | Type::Int) {
            self.expected("`byte` or `int`", &term);
        }
        self.read(term)
    }

    pub(super) fn named(
        &mut self,
        path: &ast::Path<'s>,
        arguments: &[ast::Type<'s>],
        span: Span,
    ) -> Named {
        self.try_named(path, arguments, span)
            .unwrap_or_else(|problem| Named::Term(self.fail(span, problem)))
    }

    fn try_named(
        &mut self,
        path: &ast::Path<'s>,
        arguments: &[ast::Type<'s>],
        span: Span,
    ) -> Result<Named, Problem> {
        let visible = &self.body.visible;
        if let Some(binding) = path.single().and_then(|name| visible.get(name)?.last()) {
            check_type_argument_count(0, arguments.len())?;
            let variable = PlaceKind::Variable(Variable::Local(binding.local));
            return Ok(Named::Term(Term::place(binding.ty, variable, span)));
        }
        let locals = || {
            visible
                .iter()
                .filter(|(_, bindings)| !bindings.is_empty())
                .map(|(name, _)| *name)
                .collect()
        };
        let value = self.names.look_up(self.body.origin.scope, path, locals)?;
        if !matches!(value, Value::Template(_)) {
            check_type_argument_count(0, arguments.len())?;
        }
        Ok(Named::Term(match value {
            Value::Global(id) => {
                self.body.uses.values.push(value);
                Term::place(self.global(id).ty, PlaceKind::Variable(Variable::Global(id)), span)
            }
            Value::Function(id) => self.function_value(id, span),
            Value::Template(template) if arguments.is_empty() => {
                return Ok(Named::Template(template));
            }
            Value::Template(template) => {
                check_type_argument_count(
                    self.templates[template].decl.type_parameters.len(),
                    arguments.len(),
                )?;
                let arguments: Vec<TypeId> = arguments.iter().map(|ty| self.ty(ty)).collect();
                self.instantiate(template, &arguments, span)
            }
        }))
    }

    pub(super) fn function_value(&mut self, id: FunctionId, span: Span) -> Term {
        self.body.uses.values.push(Value::Function(id));
        Term::value(self.function(id).ty, ExprKind::Function(id), span)
    }
}
