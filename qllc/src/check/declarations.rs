//! Enters every declaration, gives each its type, and then checks initialisers and bodies.

use super::error::Problem;
use super::liveness::Uses;
use super::names::{ScopeId, Value};
use super::relations::Strictness;
use super::types::{Alias, AliasId, Type, TypeId};
use super::{Body, Checker, File, Function, Global, Origin, Template};
use crate::arithmetic;
use crate::syntax::ast::{self, Decl};
use crate::typed::{self, ExprKind, FunctionId, GlobalId, Stmt, StmtKind, Variable};
use quinix_diagnostics::Span;

/// What can only be settled once every name is known.
#[derive(Default)]
struct Pending<'a, 's> {
    usings: Vec<(&'a ast::Path<'s>, ScopeId)>,
    aliases: Vec<(AliasId, &'a ast::TypeDecl<'s>, Origin)>,
    /// Declarations that the value's definition, or an earlier declaration, stands in for.
    redeclarations: Vec<(Value, ValueDecl<'a, 's>, Origin)>,
}

#[derive(Clone, Copy)]
enum ValueDecl<'a, 's> {
    Function(&'a ast::Function<'s>),
    Global(&'a ast::Global<'s>),
}

impl<'s> ValueDecl<'_, 's> {
    fn name(self) -> ast::Name<'s> {
        match self {
            Self::Function(decl) => decl.name,
            Self::Global(decl) => decl.name,
        }
    }

    fn is_definition(self) -> bool {
        match self {
            Self::Function(decl) => decl.body.is_some(),
            Self::Global(decl) => decl.value.is_some(),
        }
    }
}

impl<'a, 's> Checker<'a, 's> {
    pub(super) fn declare(&mut self, files: &'a [File<'s>]) {
        let mut pending = Pending::default();
        for file in files {
            let origin = Origin { scope: ScopeId::TOP, in_library: file.in_library };
            self.enter(file.declarations, origin, &mut pending);
        }
        for (path, scope) in pending.usings {
            if let Err(problem) = self.names.add_using(scope, path) {
                self.report(path.span, problem);
            }
        }
        self.define_aliases(&pending.aliases);
        self.type_values();
        for (value, decl, origin) in pending.redeclarations {
            self.check_redeclaration(value, decl, origin);
        }
    }

    fn enter(
        &mut self,
        declarations: &'a [Decl<'s>],
        origin: Origin,
        pending: &mut Pending<'a, 's>,
    ) {
        for declaration in declarations {
            match declaration {
                Decl::Namespace(path, inner) => {
                    let scope = self.names.open(origin.scope, path);
                    self.enter(inner, Origin { scope, ..origin }, pending);
                }
                Decl::Using(path) => pending.usings.push((path, origin.scope)),
                Decl::Type(decl) => {
                    pending.aliases.push((self.enter_alias(decl, origin), decl, origin))
                }
                Decl::Function(decl) => {
                    self.enter_value(ValueDecl::Function(decl), origin, pending)
                }
                Decl::Global(decl) => {
                    if decl.value.is_none() && !decl.tags.external {
                        self.report(
                            decl.name.span,
                            Problem::MissingInitialiser(decl.name.text.into()),
                        );
                    }
                    self.enter_value(ValueDecl::Global(decl), origin, pending);
                }
            }
        }
    }

    fn enter_alias(&mut self, decl: &ast::TypeDecl<'s>, origin: Origin) -> AliasId {
        let name = self.names.qualify(origin.scope, decl.name.text);
        let alias = self.types.aliases.push(Alias {
            name: name.clone(),
            span: Some(decl.name.span),
            parameter_count: decl.type_parameters.len(),
            definition: TypeId::ERROR,
        });
        let first = *self.names.members(origin.scope).types.entry(decl.name.text).or_insert(alias);
        if first != alias {
            self.report(
                decl.name.span,
                Problem::Duplicate { name, first: self.types.aliases[first].span },
            );
        }
        alias
    }

    fn enter_value(
        &mut self,
        decl: ValueDecl<'a, 's>,
        origin: Origin,
        pending: &mut Pending<'a, 's>,
    ) {
        let ast::Name { text, span } = decl.name();
        let name = self.names.qualify(origin.scope, text);
        let Some(&earlier) = self.names.members(origin.scope).values.get(text) else {
            let value = self.new_value(decl, name, origin);
            self.names.members(origin.scope).values.insert(text, value);
            return;
        };
        let (first, first_origin) = self.declaration_of(earlier);
        let has_definition_twice = first.is_definition() && decl.is_definition();
        match (earlier, decl) {
            (Value::Function(id), ValueDecl::Function(new))
                if !has_definition_twice && new.type_parameters.is_empty() =>
            {
                let function = self.function(id);
                function.exported |= new.tags.export;
                function.interrupt |= new.tags.interrupt;
                if decl.is_definition() {
                    (function.decl, function.origin) = (new, origin);
                }
            }
            (Value::Global(id), ValueDecl::Global(new)) if !has_definition_twice => {
                if decl.is_definition() {
                    self.global(id).decl = Some((new, origin));
                }
            }
            _ => {
                return self
                    .report(span, Problem::Duplicate { name, first: Some(first.name().span) });
            }
        }
        pending.redeclarations.push(match decl.is_definition() {
            true => (earlier, first, first_origin),
            false => (earlier, decl, origin),
        });
    }

    fn new_value(&mut self, decl: ValueDecl<'a, 's>, name: String, origin: Origin) -> Value {
        match decl {
            ValueDecl::Function(decl) if decl.type_parameters.is_empty() => {
                Value::Function(self.add_function(name, decl, origin))
            }
            ValueDecl::Function(decl) => {
                self.templates.push(Template { name, decl, origin, ty: TypeId::ERROR });
                Value::Template(self.templates.len() - 1)
            }
            ValueDecl::Global(decl) => {
                let id = self.add_global(TypeId::ERROR, decl.name.span);
                let global = self.global(id);
                (global.decl, global.checked.name) = (Some((decl, origin)), Some(name));
                Value::Global(id)
            }
        }
    }

    pub(super) fn add_function(
        &mut self,
        name: String,
        decl: &'a ast::Function<'s>,
        origin: Origin,
    ) -> FunctionId {
        self.functions.push(Function {
            name,
            decl,
            origin,
            exported: decl.tags.export && decl.type_parameters.is_empty(),
            interrupt: decl.tags.interrupt,
            ty: TypeId::ERROR,
            instance: None,
            checked: None,
            uses: Uses::default(),
        });
        FunctionId(self.functions.len() as u32 - 1)
    }

    /// A global with no name, which starts as zeros.
    pub(super) fn add_global(&mut self, ty: TypeId, span: Span) -> GlobalId {
        let checked = typed::Global {
            name: None,
            span,
            ty: self.types.layout(ty),
            described: self.described.number(ty),
            initial: Some(Vec::new()),
            constant: false,
            in_library: self.body.origin.in_library,
        };
        self.globals.push(Global { decl: None, ty, checked, uses: Uses::default() });
        GlobalId(self.globals.len() as u32 - 1)
    }

    fn declaration_of(&mut self, value: Value) -> (ValueDecl<'a, 's>, Origin) {
        match value {
            Value::Function(id) => {
                (ValueDecl::Function(self.function(id).decl), self.function(id).origin)
            }
            Value::Template(index) => {
                (ValueDecl::Function(self.templates[index].decl), self.templates[index].origin)
            }
            Value::Global(id) => {
                let (decl, origin) =
                    self.global(id).decl.expect("a global with a name has a declaration");
                (ValueDecl::Global(decl), origin)
            }
        }
    }

    fn define_aliases(&mut self, aliases: &[(AliasId, &ast::TypeDecl<'s>, Origin)]) {
        for &(alias, decl, origin) in aliases {
            self.body = Body::new(origin);
            self.bind_type_parameters(decl.type_parameters);
            self.types.aliases[alias].definition = self.unvalidated_type(&decl.definition);
        }
        for &(alias, decl, _) in aliases {
            let mut definition =
                self.validate(self.types.aliases[alias].definition, decl.definition.span);
            let ty = self.types.intern(Type::Alias(alias));
            if decl.type_parameters.is_empty()
                && let Err(problem) = self.check_finite(ty)
            {
                self.report(decl.name.span, problem);
                definition = TypeId::ERROR;
            }
            self.types.aliases[alias].definition = definition;
        }
    }

    fn type_values(&mut self) {
        for index in 0..self.functions.len() {
            let Function { decl, origin, .. } = self.functions[index];
            self.functions[index].ty = self.declared_type(ValueDecl::Function(decl), origin);
        }
        for index in 0..self.templates.len() {
            let Template { decl, origin, .. } = self.templates[index];
            self.templates[index].ty = self.declared_type(ValueDecl::Function(decl), origin);
        }
        for index in 0..self.globals.len() {
            let Some((decl, origin)) = self.globals[index].decl else { continue };
            let ty = self.declared_type(ValueDecl::Global(decl), origin);
            let global = &mut self.globals[index];
            global.ty = ty;
            global.checked = typed::Global {
                name: global.checked.name.take(),
                span: decl.name.span,
                ty: self.types.layout(ty),
                described: self.described.number(ty),
                initial: decl.value.is_some().then(Vec::new),
                constant: decl.tags.constant,
                in_library: origin.in_library,
            };
        }
    }

    fn declared_type(&mut self, decl: ValueDecl<'a, 's>, origin: Origin) -> TypeId {
        self.body = Body::new(origin);
        let decl = match decl {
            ValueDecl::Global(decl) => {
                let ty = self.ty(&decl.ty);
                return self.storable(ty, "a global", decl.ty.span);
            }
            ValueDecl::Function(decl) => decl,
        };
        self.bind_type_parameters(decl.type_parameters);
        self.check_distinct(decl.parameters.iter().map(|parameter| parameter.0));
        let parameters = decl.parameters.iter().map(|(_, written)| match self.ty(written) {
            generic if self.types.is_generic(generic) => generic,
            ty => self.storable(ty, "a parameter", written.span),
        });
        let (parameters, result) = (parameters.collect(), self.ty(&decl.result));
        if decl.tags.interrupt && !(decl.parameters.is_empty() && self.types.is_void(result)) {
            self.report(decl.name.span, Problem::InterruptSignature);
        }
        self.types.intern(Type::Function(parameters, result))
    }

    fn check_redeclaration(&mut self, value: Value, decl: ValueDecl<'a, 's>, origin: Origin) {
        let declared = self.declared_type(decl, origin);
        let defined = match value {
            Value::Function(id) => self.function(id).ty,
            Value::Global(id) => self.global(id).ty,
            Value::Template(index) => self.templates[index].ty,
        };
        if let (
            Value::Function(id),
            Type::Function(parameters, result),
            Type::Function(_, promised),
        ) = (value, self.types.written(defined), self.types.written(declared))
            && self.types.aborts(promised)
        {
            let result = self.types.intern(Type::Abort(result));
            self.function(id).ty = self.types.intern(Type::Function(parameters, result));
        }
        if self.types.conversion(defined, declared, Strictness::Implicit).is_none() {
            let (defined, declared) = (self.types.show(defined), self.types.show(declared));
            let at = self.declaration_of(value).0.name().span;
            self.report(
                at,
                Problem::Contradiction { defined, declared, declaration: decl.name().span },
            );
        }
    }

    /// The assignments that `_init` makes if their globals are live, in order.
    pub(super) fn check_initialisers(&mut self) -> Vec<(GlobalId, Stmt)> {
        let mut assignments = Vec::new();
        for id in (0..self.globals.len() as u32).map(GlobalId) {
            let Global { decl: Some((decl, origin)), ty, .. } = *self.global(id) else { continue };
            let Some(written) = &decl.value else { continue };
            self.body = Body::new(origin);
            let value = self.stored_value(written, ty);
            self.global(id).uses = std::mem::take(&mut self.body.uses);
            if let Some(words) = literal_words(&value) {
                self.global(id).checked.initial = Some(words);
                continue;
            }
            let place = self.variable(Variable::Global(id), ty, decl.name.span);
            let span = decl.name.span.to(written.span);
            assignments.push((id, Stmt { kind: StmtKind::Assign(place, value), span }));
        }
        // The library goes first: any of the program's initialisers may call it.
        assignments.sort_by_key(|(id, assignment)| {
            (!self.globals[id.0 as usize].checked.in_library, assignment.span)
        });
        assignments
    }

    /// Checks every function, and the instances that they ask for. Going depth first finds
    /// endless instantiation at once.
    pub(super) fn check_functions(&mut self) {
        let declared =
            self.functions.iter().zip(0..).filter(|(function, _)| function.instance.is_none());
        let mut queue: Vec<FunctionId> = declared.map(|(_, index)| FunctionId(index)).collect();
        queue.extend(self.globals.iter().flat_map(|global| global.uses.functions()));
        queue.reverse();
        while let Some(id) = queue.pop()
            && !self.has_had_enough()
        {
            if self.function(id).checked.is_none() {
                self.check_function(id);
                queue.extend(self.function(id).uses.functions());
            }
        }
    }
}

/// The words of an initialiser that holds its value from the start.
fn literal_words(value: &typed::Expr) -> Option<Vec<u32>> {
    match &value.kind {
        ExprKind::Word(word) => Some(vec![*word]),
        ExprKind::Zero => Some(Vec::new()),
        ExprKind::Text(words) => Some(words.clone()),
        ExprKind::Unary(op, operand) => {
            let word = literal_words(operand)?.first().copied().unwrap_or(0);
            Some(vec![arithmetic::unary(*op, word)])
        }
        _ => None,
    }
}
