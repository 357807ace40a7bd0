//! Resolves names, checks types and instantiates templates: from syntax trees to the checked tree.
//!
//! An error never stops the checker. What is wrong gets the error type, which fits anywhere, so
//! one run reports each mistake once.

mod calls;
mod conversions;
mod declarations;
mod describe;
mod error;
mod expressions;
mod heap;
mod literals;
mod liveness;
mod names;
mod operators;
mod places;
mod relations;
mod statements;
mod term;
mod types;
mod validate;
mod written_types;

use crate::limits::MAX_ERRORS;
use crate::syntax::ast;
use crate::typed::{self, FunctionId, GlobalId, LocalId};
use error::Problem;
use liveness::Uses;
use names::{Names, ScopeId};
use quinix_diagnostics::{Diagnostic, Severity, Span};
use rustc_hash::FxHashMap;
use std::rc::Rc;
use types::{TypeId, Types};

pub struct File<'s> {
    pub declarations: &'s [ast::Decl<'s>],
    pub in_library: bool,
}

/// The program and its warnings, or else its errors.
pub fn check(files: &[File]) -> Result<(typed::Program, Vec<Diagnostic>), Vec<Diagnostic>> {
    let mut checker = Checker {
        types: Types::new(),
        names: Names::new(),
        validated: validate::Validated::default(),
        described: describe::Wanted::default(),
        functions: Vec::new(),
        globals: Vec::new(),
        templates: Vec::new(),
        instances: FxHashMap::default(),
        body: Body::new(Origin { scope: ScopeId::TOP, in_library: false }),
        diagnostics: Vec::new(),
    };
    checker.declare(files);
    let initialisers = checker.check_initialisers();
    checker.check_functions();
    let mut program = checker.keep_live(initialisers);
    let mut diagnostics = checker.diagnostics;
    diagnostics.sort_by_key(|it| it.labels.first().map(|label| label.span));
    diagnostics.dedup();
    match diagnostics.iter().any(|it| it.severity == Severity::Error) {
        true => Err(diagnostics),
        false => {
            program.types = checker.described.describe(&mut checker.types);
            Ok((program, diagnostics))
        }
    }
}

struct Checker<'a, 's> {
    types: Types<'s>,
    names: Names<'s>,
    validated: validate::Validated,
    described: describe::Wanted,
    functions: Vec<Function<'a, 's>>,
    globals: Vec<Global<'a, 's>>,
    templates: Vec<Template<'a, 's>>,
    instances: FxHashMap<(usize, Rc<[TypeId]>), FunctionId>,
    /// The declaration being checked.
    body: Body<'s>,
    diagnostics: Vec<Diagnostic>,
}

/// Where a declaration stands.
#[derive(Clone, Copy)]
struct Origin {
    scope: ScopeId,
    in_library: bool,
}

struct Function<'a, 's> {
    name: String,
    /// The definition, if there is one.
    decl: &'a ast::Function<'s>,
    origin: Origin,
    exported: bool,
    interrupt: bool,
    ty: TypeId,
    instance: Option<Instance>,
    checked: Option<typed::Function>,
    uses: Uses,
}

#[derive(Clone)]
struct Instance {
    arguments: Rc<[TypeId]>,
    /// The use that first asked for it.
    site: Span,
    depth: u32,
}

struct Template<'a, 's> {
    name: String,
    decl: &'a ast::Function<'s>,
    origin: Origin,
    /// A function type that mentions the template's parameters.
    ty: TypeId,
}

struct Global<'a, 's> {
    /// A temporary with static storage has none.
    decl: Option<(&'a ast::Global<'s>, Origin)>,
    ty: TypeId,
    checked: typed::Global,
    uses: Uses,
}

/// What is known inside one function, initialiser or type declaration.
struct Body<'s> {
    origin: Origin,
    type_arguments: Vec<(&'s str, TypeId)>,
    /// The instance's name, and how it came about.
    instance: Option<(String, Instance)>,
    /// None in a global's initialiser, whose temporaries are static.
    result: Option<TypeId>,
    locals: Vec<typed::Local>,
    local_words: u64,
    /// The locals of each name, innermost last.
    visible: FxHashMap<&'s str, Vec<Binding>>,
    /// The names that each open block has declared.
    blocks: Vec<Vec<&'s str>>,
    in_loop: bool,
    /// How often inference has started again. Bounded, since nested calls multiply it.
    retries: u32,
    uses: Uses,
}

#[derive(Clone, Copy)]
struct Binding {
    local: LocalId,
    ty: TypeId,
    span: Span,
    block: usize,
}

impl Body<'_> {
    fn new(origin: Origin) -> Self {
        Self {
            origin,
            type_arguments: Vec::new(),
            instance: None,
            result: None,
            locals: Vec::new(),
            local_words: 0,
            visible: FxHashMap::default(),
            blocks: Vec::new(),
            in_loop: false,
            retries: 0,
            uses: Uses::default(),
        }
    }
}

impl<'a, 's> Checker<'a, 's> {
    fn report(&mut self, at: Span, problem: Problem) {
        let mut diagnostic = problem.describe(at);
        if let Some((name, instance)) = &self.body.instance {
            diagnostic = diagnostic.at(instance.site, format!("in `{name}`, which this asks for"));
        }
        // The library's templates may draw a warning that their user can do nothing about.
        let is_useful = diagnostic.severity == Severity::Error || self.body.instance.is_none();
        if is_useful {
            self.diagnostics.push(diagnostic);
        }
    }

    fn has_had_enough(&self) -> bool {
        self.diagnostics.len() >= MAX_ERRORS
            && self
                .diagnostics
                .iter()
                .rev()
                .take(MAX_ERRORS)
                .all(|it| it.severity == Severity::Error)
    }

    /// Reports each name that repeats an earlier one.
    fn check_distinct(&mut self, names: impl IntoIterator<Item = ast::Name<'s>>) {
        let mut seen = FxHashMap::default();
        for name in names {
            if let first @ Some(_) = seen.insert(name.text, name.span) {
                self.report(name.span, Problem::Duplicate { name: name.text.into(), first });
            }
        }
    }

    fn function(&mut self, id: FunctionId) -> &mut Function<'a, 's> {
        &mut self.functions[id.0 as usize]
    }

    fn global(&mut self, id: GlobalId) -> &mut Global<'a, 's> {
        &mut self.globals[id.0 as usize]
    }
}
