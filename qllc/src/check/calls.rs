//! Calls, and the inference and instantiation of function templates.

use super::error::Problem;
use super::expressions::{Context, Named};
use super::term::Term;
use super::types::{Type, TypeId};
use super::{Checker, Instance, Template};
use crate::limits::{MAX_INSTANCES, MAX_TEMPLATE_DEPTH};
use crate::syntax::ast;
use crate::typed::ExprKind;
use quinix_diagnostics::{Severity, Span};
use std::rc::Rc;

const MAX_RETRIES: u32 = 100_000;

/// Where checking stood, so that a failed attempt at inference can be undone.
struct Mark {
    diagnostics: usize,
    uses: usize,
}

impl<'s> Checker<'_, 's> {
    pub(super) fn call(
        &mut self,
        callee: &ast::Expr<'s>,
        arguments: &[ast::Expr<'s>],
        context: Context,
        span: Span,
    ) -> Term {
        let named = match &callee.kind {
            ast::ExprKind::Path(path, type_arguments) => {
                self.named(path, type_arguments, callee.span)
            }
            _ => Named::Term(self.term(callee, None)),
        };
        let ty = match &named {
            Named::Term(term) => term.ty,
            Named::Template(template) => self.templates[*template].ty,
        };
        let Type::Function(parameters, _) = self.types.kind(ty) else {
            self.check_anyway(arguments);
            return self.expected("a function", &Term::value(ty, ExprKind::Zero, callee.span));
        };
        if parameters.len() != arguments.len() {
            self.check_anyway(arguments);
            let (expected, found) = (parameters.len(), arguments.len());
            return self.fail(span, Problem::ArgumentCount { noun: "argument", expected, found });
        }
        match named {
            Named::Template(template) => self.call_template(template, arguments, context, span),
            Named::Term(callee) => {
                let typed = arguments
                    .iter()
                    .zip(parameters.iter())
                    .map(|(it, &ty)| self.term(it, Some(ty)));
                let arguments = typed.collect();
                self.finish_call(callee, arguments, span)
            }
        }
    }

    /// Finds the mistakes in the arguments of a call that is itself wrong.
    fn check_anyway(&mut self, arguments: &[ast::Expr<'s>]) {
        for argument in arguments {
            self.term(argument, Some(TypeId::ERROR));
        }
    }

    fn finish_call(&mut self, callee: Term, arguments: Vec<Term>, span: Span) -> Term {
        let Type::Function(parameters, result) = self.types.kind(callee.ty) else {
            return Term::error(span);
        };
        let arguments = arguments
            .into_iter()
            .zip(parameters.iter())
            .map(|(it, &ty)| self.convert(it, ty))
            .collect();
        Term::value(result, ExprKind::Call { callee: Box::new(self.read(callee)), arguments }, span)
    }

    /// Tries the context first, as a hint for the result, and then does without it.
    fn call_template(
        &mut self,
        template: usize,
        arguments: &[ast::Expr<'s>],
        context: Context,
        span: Span,
    ) -> Term {
        let Template { decl, ty, .. } = self.templates[template];
        let Type::Function(parameters, result) = self.types.written(ty) else {
            return Term::error(span);
        };
        let unbound = vec![None; decl.type_parameters.len()];
        let mut hinted = unbound.clone();
        if context.is_some_and(|context| self.types.infer_result(result, context, &mut hinted))
            && hinted != unbound
        {
            let mark =
                Mark { diagnostics: self.diagnostics.len(), uses: self.body.uses.values.len() };
            let call = self.infer_and_call(template, &parameters, arguments, hinted, span);
            let failed = self.diagnostics[mark.diagnostics..]
                .iter()
                .any(|it| it.severity == Severity::Error);
            if !failed || self.body.retries == MAX_RETRIES {
                return call;
            }
            self.body.retries += 1;
            self.diagnostics.truncate(mark.diagnostics);
            self.body.uses.values.truncate(mark.uses);
        }
        self.infer_and_call(template, &parameters, arguments, unbound, span)
    }

    fn infer_and_call(
        &mut self,
        template: usize,
        parameters: &[TypeId],
        arguments: &[ast::Expr<'s>],
        mut bindings: Vec<Option<TypeId>>,
        span: Span,
    ) -> Term {
        let mut terms = Vec::new();
        for (argument, &parameter) in arguments.iter().zip(parameters) {
            let known = self.types.substitute_known(parameter, &bindings);
            let term = self.term(argument, known);
            if self.types.is_error(term.ty) {
                return term;
            }
            if known.is_none() && !self.types.infer(term.ty, parameter, &mut bindings) {
                return self.mismatch(&term, parameter);
            }
            terms.push(term);
        }
        if let Some(unbound) = bindings.iter().position(Option::is_none) {
            let Template { name, decl, .. } = &self.templates[template];
            let parameter = decl.type_parameters[unbound].text.to_owned();
            return self.fail(span, Problem::CannotInfer { parameter, function: name.clone() });
        }
        let type_arguments: Vec<TypeId> = bindings.into_iter().flatten().collect();
        let callee = self.instantiate(template, &type_arguments, span);
        self.finish_call(callee, terms, span)
    }

    /// The instance as a value. Its body is checked later, once.
    pub(super) fn instantiate(
        &mut self,
        template: usize,
        arguments: &[TypeId],
        site: Span,
    ) -> Term {
        if arguments.iter().any(|&ty| self.types.is_error(ty)) {
            return Term::error(site);
        }
        let arguments: Rc<[TypeId]> = arguments.iter().map(|&ty| self.types.peel(ty)).collect();
        if let Some(&id) = self.instances.get(&(template, arguments.clone())) {
            return self.function_value(id, site);
        }
        let depth = self.body.instance.as_ref().map_or(0, |(_, parent)| parent.depth + 1);
        if depth == MAX_TEMPLATE_DEPTH {
            return self.fail(site, Problem::EndlessInstantiation);
        }
        if self.instances.len() == MAX_INSTANCES {
            return self.fail(site, Problem::TooManyInstances);
        }
        let Template { ref name, decl, origin, ty } = self.templates[template];
        let name = format!("{name}<{}>", self.types.show_all(&arguments));
        let ty = self.types.substitute(ty, &arguments);
        if self.validate(ty, site) == TypeId::ERROR {
            return Term::error(site);
        }
        let id = self.add_function(name, decl, origin);
        self.instances.insert((template, arguments.clone()), id);
        let function = self.function(id);
        (function.ty, function.instance) = (ty, Some(Instance { arguments, site, depth }));
        self.function_value(id, site)
    }
}
