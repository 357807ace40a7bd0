//! Finds what each name means, and which variables closures must share.
//!
//! A closure copies a variable that never changes. One that may change, or that a function uses
//! before its `let`, lives in a cell.

use crate::builtins;
use crate::syntax::ast::{Expr, ExprKind, File, Item, Lambda, Let, Name, Pattern, Statement};
use quinix_diagnostics::{Span, nearest};
use quinix_interp::module::NativeId;
use rustc_hash::FxHashMap;

/// Looking for a name that may have been meant is slow, so it is done only this often.
const MAX_SUGGESTIONS: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct VariableId(usize);

/// What all the `let`s of one name in one block say about it.
#[derive(Clone, Copy, Default)]
pub struct Declared {
    lets: u32,
    /// Whether any of them is `mut`.
    pub is_mutable: bool,
    /// The number of parameters of the last one's value, if that is a lambda without a rest.
    arity: Option<usize>,
    /// Whether one has been passed.
    is_defined: bool,
    /// Whether the last one that has been passed is not `mut`.
    is_frozen: bool,
}

impl Declared {
    fn add(&mut self, statement: &Let) {
        self.lets += 1;
        self.is_mutable |= statement.is_mutable;
        self.arity = named_lambda(statement).map(|(_, lambda)| lambda.parameters.len());
    }

    fn define(&mut self, is_mutable: bool) {
        (self.is_defined, self.is_frozen) = (true, !is_mutable);
    }

    fn is_constant(self) -> bool {
        self.lets <= 1 && !self.is_mutable
    }

    fn known_arity(self) -> Option<usize> {
        self.arity.filter(|_| self.is_constant())
    }
}

#[derive(Default)]
pub struct Variable {
    pub declared: Declared,
    pub needs_cell: bool,
}

/// The variables of the top level. In a REPL they outlast each line.
#[derive(Default)]
pub struct Globals {
    pub names: Vec<String>,
    declared: Vec<Declared>,
    slots: FxHashMap<String, u32>,
    /// Whether later code may add globals, or bind these again.
    is_open: bool,
}

impl Globals {
    pub fn open() -> Self {
        Self { is_open: true, ..Self::default() }
    }

    pub fn slot(&mut self, name: &str) -> u32 {
        let undeclared = self.undeclared();
        *self.slots.entry(name.to_owned()).or_insert_with(|| {
            self.names.push(name.to_owned());
            self.declared.push(undeclared);
            self.names.len() as u32 - 1
        })
    }

    /// What the `let`s so far say, for [`Self::restore`].
    pub fn declarations(&self) -> Vec<Declared> {
        self.declared.clone()
    }

    /// Forgets the `let`s since `earlier`. Their slots stay, since loaded code may name them.
    pub fn restore(&mut self, earlier: Vec<Declared>) {
        let undeclared = self.undeclared();
        self.declared = earlier;
        self.declared.resize(self.names.len(), undeclared);
    }

    fn undeclared(&self) -> Declared {
        Declared { lets: self.is_open.into(), ..Declared::default() }
    }

    fn entry(&mut self, name: &str) -> &mut Declared {
        let slot = self.slot(name);
        &mut self.declared[slot as usize]
    }
}

#[derive(Clone, PartialEq)]
pub enum Target {
    Variable(VariableId),
    Global(u32),
    Builtin(NativeId),
    /// With a name that may have been meant.
    Unknown(Option<String>),
}

pub struct Meaning {
    /// Variables whose `let` comes later, innermost first. The first that is set is meant.
    pub early: Vec<VariableId>,
    /// What is meant otherwise.
    pub target: Target,
    pub target_is_mutable: bool,
    /// The number of parameters, if it is sure to be a lambda.
    pub arity: Option<usize>,
}

/// The tables are keyed by the span of a name.
#[derive(Default)]
pub struct Resolution {
    variables: Vec<Variable>,
    pub uses: FxHashMap<Span, Meaning>,
    /// What a name in a pattern binds: a variable or a global.
    pub bindings: FxHashMap<Span, Target>,
    /// The variable by which a `let` of a lambda is known inside that lambda.
    pub selves: FxHashMap<Span, VariableId>,
    /// The builtin that a global must start as, because its first `let` hides one.
    pub hidden: FxHashMap<Span, (u32, NativeId)>,
}

impl Resolution {
    pub fn variable(&self, id: VariableId) -> &Variable {
        &self.variables[id.0]
    }
}

/// The name and the lambda of `let name = |…| …`, unless it has a rest.
fn named_lambda<'t, 'a>(statement: &'t Let<'a>) -> Option<(Name<'a>, &'t Lambda<'a>)> {
    match (&statement.pattern, &statement.value.kind) {
        (Pattern::Name(name), ExprKind::Lambda(lambda)) if !lambda.is_variadic => {
            Some((*name, lambda))
        }
        _ => None,
    }
}

pub fn lets<'t, 'a>(statements: &'t [Statement<'a>]) -> impl Iterator<Item = &'t Let<'a>> {
    statements.iter().filter_map(|it| if let Statement::Let(it) = it { Some(it) } else { None })
}

pub fn file(file: &File, globals: &mut Globals) -> Resolution {
    let (found, scopes, defining) = Default::default();
    let mut resolver = Resolver { globals, found, scopes, depth: 0, defining, suggestions: 0 };
    for statement in lets(&file.statements) {
        for name in statement.pattern.names() {
            resolver.globals.entry(name.text).add(statement);
        }
    }
    let all_sections = || file.tests.iter().map(|test| &test.sections).chain([&file.sections]);
    let has_input = all_sections().any(|sections| sections.input.is_some());
    if has_input {
        resolver.globals.entry("input").lets += 1;
    }
    file.statements.iter().for_each(|statement| resolver.statement(statement));
    if has_input {
        resolver.globals.entry("input").is_defined = true;
    }
    all_sections().flat_map(|sections| sections.iter()).for_each(|it| resolver.expr(it));
    resolver.found
}

/// A name, and for a parameter that the parser made, its place.
type Key<'a> = (&'a str, Option<Span>);

fn key(name: Name) -> Key {
    (name.text, (name.text == "_").then_some(name.span))
}

struct Scope<'a> {
    variables: FxHashMap<Key<'a>, VariableId>,
    /// How many lambdas are around it.
    depth: usize,
}

struct Resolver<'g, 'a> {
    globals: &'g mut Globals,
    found: Resolution,
    scopes: Vec<Scope<'a>>,
    depth: usize,
    /// The names of the top-level `let` whose value is being resolved.
    defining: Vec<Name<'a>>,
    suggestions: usize,
}

impl<'a> Resolver<'_, 'a> {
    fn statement(&mut self, statement: &Statement<'a>) {
        match statement {
            Statement::Let(it) if self.scopes.is_empty() => self.global_let(it),
            Statement::Let(it) => {
                let names = it.pattern.names();
                let is_constant = names.iter().all(|&name| self.declare(name).is_constant());
                self.value_of(it, is_constant);
                names.into_iter().for_each(|name| self.declare(name).define(it.is_mutable));
            }
            Statement::Return(value) | Statement::Break(value) | Statement::Expr(value) => {
                self.expr(value)
            }
        }
    }

    fn global_let(&mut self, statement: &Let<'a>) {
        self.defining = statement.pattern.names();
        let is_constant = self.defining.iter().all(|it| self.globals.entry(it.text).is_constant());
        self.value_of(statement, is_constant);
        for name in std::mem::take(&mut self.defining) {
            let slot = self.globals.slot(name.text);
            let declared = self.globals.entry(name.text);
            if let Some(builtin) = builtins::named(name.text).filter(|_| !declared.is_defined) {
                self.found.hidden.insert(name.span, (slot, builtin));
            }
            declared.define(statement.is_mutable);
            self.found.bindings.insert(name.span, Target::Global(slot));
        }
    }

    /// A lambda that is a name's only value finds itself by that name, with no cell.
    fn value_of(&mut self, statement: &Let<'a>, is_constant: bool) {
        let Some((name, lambda)) = named_lambda(statement).filter(|_| is_constant) else {
            return self.expr(&statement.value);
        };
        self.depth += 1;
        self.scoped(|this| {
            let own = this.variable_for(name);
            this.found.variables[own.0].declared.add(statement);
            this.found.variables[own.0].declared.define(false);
            this.found.selves.insert(name.span, own);
            this.parameters_and_body(lambda);
        });
        self.depth -= 1;
    }

    fn parameters_and_body(&mut self, lambda: &Lambda<'a>) {
        self.scoped(|this| {
            lambda.parameters.iter().for_each(|parameter| this.bind(parameter));
            this.expr(&lambda.body);
        });
    }

    fn expr(&mut self, expr: &Expr<'a>) {
        match &expr.kind {
            ExprKind::Constant(_) | ExprKind::Placeholder | ExprKind::Operator(_) => {}
            ExprKind::Variable(name) => self.name(*name),
            ExprKind::List(items) | ExprKind::Set(items) => self.items(items),
            ExprKind::Dictionary(entries) => self.exprs(entries.as_flattened()),
            ExprKind::Range { bounds, .. } => self.exprs(bounds),
            ExprKind::Negate(operand) | ExprKind::Not(operand) => self.expr(operand),
            ExprKind::Binary(_, sides)
            | ExprKind::Logical { sides, .. }
            | ExprKind::Pipe(sides) => {
                self.exprs(&**sides);
            }
            ExprKind::If(parts) => self.exprs(&**parts),
            ExprKind::Assign(name, value) => {
                self.name(*name);
                self.expr(value);
            }
            ExprKind::Call(call) => {
                self.expr(&call.callee);
                self.items(&call.arguments);
            }
            ExprKind::Lambda(lambda) => {
                self.depth += 1;
                self.parameters_and_body(lambda);
                self.depth -= 1;
            }
            ExprKind::Block(statements) => self.scoped(|this| {
                for statement in lets(statements) {
                    statement
                        .pattern
                        .names()
                        .into_iter()
                        .for_each(|it| this.declare(it).add(statement));
                }
                statements.iter().for_each(|statement| this.statement(statement));
            }),
            ExprKind::Match(subject, arms) => {
                self.expr(subject);
                for arm in arms {
                    self.scoped(|this| {
                        this.bind(&arm.pattern);
                        arm.guard.iter().chain([&arm.body]).for_each(|it| this.expr(it));
                    });
                }
            }
        }
    }

    fn exprs(&mut self, exprs: &[Expr<'a>]) {
        exprs.iter().for_each(|expr| self.expr(expr));
    }

    fn items(&mut self, items: &[Item<'a>]) {
        items.iter().for_each(|item| self.expr(&item.value));
    }

    fn name(&mut self, name: Name<'a>) {
        let mut early = Vec::new();
        let mut defined = None;
        for scope in self.scopes.iter().rev() {
            let Some(&id) = scope.variables.get(&key(name)) else { continue };
            let (variable, is_captured) =
                (&mut self.found.variables[id.0], scope.depth < self.depth);
            let declared = variable.declared;
            variable.needs_cell |= is_captured && !(declared.is_defined && declared.is_constant());
            if declared.is_defined {
                defined = Some((Target::Variable(id), declared));
                break;
            }
            early.extend(is_captured.then_some(id));
        }
        let (target, declared) = defined.unwrap_or_else(|| self.outermost(name.text));
        let arity = match (&early[..], &target) {
            ([], _) => declared.known_arity(),
            ([only], Target::Unknown(_)) => self.found.variables[only.0].declared.known_arity(),
            _ => None,
        };
        let target_is_mutable = declared.is_mutable && !declared.is_frozen;
        self.found.uses.insert(name.span, Meaning { early, target, target_is_mutable, arity });
    }

    /// What a name means if no block has bound it.
    fn outermost(&mut self, name: &str) -> (Target, Declared) {
        let builtin = builtins::named(name);
        let is_known = self.globals.slots.contains_key(name);
        let looks_ahead = self.depth > 0
            && (is_known || self.globals.is_open)
            && (builtin.is_none() || self.defining.iter().any(|it| it.text == name));
        if looks_ahead || is_known && self.globals.entry(name).is_defined {
            return (Target::Global(self.globals.slot(name)), *self.globals.entry(name));
        }
        (
            builtin.map_or_else(|| Target::Unknown(self.similar(name)), Target::Builtin),
            Declared::default(),
        )
    }

    fn similar(&mut self, name: &str) -> Option<String> {
        self.suggestions += 1;
        let locals = self.scopes.iter().flat_map(|scope| scope.variables.keys()).map(|key| key.0);
        let globals = self.globals.names.iter().map(String::as_str);
        let known = locals.chain(globals).chain(builtins::names());
        (self.suggestions <= MAX_SUGGESTIONS).then(|| nearest(name, known))?.map(str::to_owned)
    }

    /// Binds the names of a parameter or of an arm's pattern.
    fn bind(&mut self, pattern: &Pattern<'a>) {
        pattern.names().into_iter().for_each(|name| self.declare(name).define(false));
    }

    /// Notes that a name in a pattern binds the innermost scope's variable of that name.
    fn declare(&mut self, name: Name<'a>) -> &mut Declared {
        let id = self.variable_for(name);
        self.found.bindings.insert(name.span, Target::Variable(id));
        &mut self.found.variables[id.0].declared
    }

    fn variable_for(&mut self, name: Name<'a>) -> VariableId {
        let scope = self.scopes.last_mut().expect("only the top level has no scope");
        *scope.variables.entry(key(name)).or_insert_with(|| {
            self.found.variables.push(Variable::default());
            VariableId(self.found.variables.len() - 1)
        })
    }

    fn scoped(&mut self, resolve: impl FnOnce(&mut Self)) {
        self.scopes.push(Scope { variables: FxHashMap::default(), depth: self.depth });
        resolve(self);
        self.scopes.pop();
    }
}
