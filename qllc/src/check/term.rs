//! A checked expression, and how it becomes a value or a place of the checked tree.

use super::Checker;
use super::error::Problem;
use super::names::Value;
use super::types::TypeId;
use crate::limits::MAX_STORAGE_WORDS;
use crate::typed::{Expr, ExprKind, GlobalId, Local, LocalId, Place, PlaceKind, Shape, Variable};
use quinix_diagnostics::Span;

pub struct Term {
    pub ty: TypeId,
    pub form: Form,
    pub span: Span,
}

pub enum Form {
    Value(ExprKind),
    Place(PlaceKind),
}

impl Term {
    pub fn value(ty: TypeId, kind: ExprKind, span: Span) -> Self {
        Self { ty, form: Form::Value(kind), span }
    }

    pub fn place(ty: TypeId, kind: PlaceKind, span: Span) -> Self {
        Self { ty, form: Form::Place(kind), span }
    }

    pub fn error(span: Span) -> Self {
        Self::value(TypeId::ERROR, ExprKind::Zero, span)
    }
}

/// A value of one word.
pub fn word(kind: ExprKind, span: Span) -> Expr {
    Expr { kind, words: 1, span }
}

impl Checker<'_, '_> {
    pub(super) fn fail(&mut self, at: Span, problem: Problem) -> Term {
        self.report(at, problem);
        Term::error(at)
    }

    /// Reports that `term` is not of this class, unless it is already wrong.
    pub(super) fn expected(&mut self, class: &'static str, term: &Term) -> Term {
        match self.types.is_error(term.ty) {
            true => Term::error(term.span),
            false => {
                self.fail(term.span, Problem::Expected { class, found: self.types.show(term.ty) })
            }
        }
    }

    pub(super) fn read(&mut self, term: Term) -> Expr {
        let (words, span) = (self.types.words(term.ty), term.span);
        if u64::from(words) > MAX_STORAGE_WORDS {
            self.report(span, Problem::TooLarge("this value"));
        }
        let kind = match term.form {
            Form::Value(kind) => kind,
            Form::Place(_) => ExprKind::Read(Box::new(self.locate(term))),
        };
        Expr { kind, words, span }
    }

    /// The term's own storage, or else a temporary that holds its value.
    pub(super) fn locate(&mut self, term: Term) -> Place {
        let (ty, span) = (term.ty, term.span);
        let kind = match term.form {
            Form::Place(kind) => kind,
            Form::Value(_) => {
                let home = match self.body.result {
                    Some(_) => Variable::Local(self.add_local(None, ty, span)),
                    None => Variable::Global(self.add_static(ty, span)),
                };
                PlaceKind::Temporary { value: Box::new(self.read(term)), home }
            }
        };
        Place { kind, ty: self.types.layout(ty), span }
    }

    pub(super) fn variable(&mut self, variable: Variable, ty: TypeId, span: Span) -> Place {
        self.locate(Term::place(ty, PlaceKind::Variable(variable), span))
    }

    /// The member at `index` of a struct or a slice.
    pub(super) fn member_at(&mut self, base: Term, index: usize, ty: TypeId, span: Span) -> Term {
        let base = Box::new(self.locate(base));
        let Shape::Struct(members) = &base.ty.shape else { return Term::error(span) };
        let member = members[index].clone();
        Term::place(ty, PlaceKind::Member { base, member }, span)
    }

    pub(super) fn add_local(&mut self, name: Option<&str>, ty: TypeId, at: Span) -> LocalId {
        let (described, ty) = (self.described.number(ty), self.types.layout(ty));
        self.body.local_words += u64::from(ty.words);
        if self.body.local_words > MAX_STORAGE_WORDS {
            self.body.local_words = 0;
            self.report(at, Problem::TooLarge("this function's variables"));
        }
        self.body.locals.push(Local {
            name: name.map(str::to_owned),
            ty,
            described,
            scope: 0..u32::MAX,
        });
        LocalId(self.body.locals.len() as u32 - 1)
    }

    /// A temporary that lasts for ever.
    pub(super) fn add_static(&mut self, ty: TypeId, span: Span) -> GlobalId {
        let id = self.add_global(ty, span);
        self.body.uses.values.push(Value::Global(id));
        id
    }
}
