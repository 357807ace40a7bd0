//! What the top-level names of each module mean.

use super::ast::{Declared, Field, Function, Import, Imported, Keyword, Name};
use super::ast::{Pattern, Statement, Type, dotted};
use super::modules::Module;
use super::{Checked, Errors};
use crate::run::{BUILT_IN_SHAPES, ERR, NONE, OK, SOME, is_library_function};
use crate::scalar::Scalar;
use rustc_hash::{FxHashMap, FxHashSet};

#[derive(Clone)]
pub enum Item<'a> {
    Function(String, &'a Function),
    Global {
        global: String,
        check: Option<Scalar>,
        is_constant: bool,
    },
    Type(usize),
    /// A type's number, and the variant's position.
    Variant(usize, usize),
    BuiltInVariant(usize),
    /// A built-in function, type or object, or one of the embedder's native functions.
    BuiltIn(String),
}

pub struct TypeInfo<'a> {
    pub declared: &'a Declared,
    pub module: usize,
    /// The global that holds its constructor.
    pub global: String,
    /// The first of its shapes: an enum has one for each variant.
    pub shape: usize,
    /// The position of each variant.
    variants: FxHashMap<&'a str, usize>,
}

impl TypeInfo<'_> {
    /// What its methods are filed under.
    pub fn identity(&self) -> String {
        format!("type {}", self.global)
    }

    pub fn variant_global(&self, at: usize) -> String {
        format!("{}::{}()", self.global, self.declared.variants[at].name.text)
    }

    pub fn default_global(&self, field: &Field) -> String {
        format!("default {}.{}", self.global, field.name.text)
    }
}

type Scope<'a> = FxHashMap<String, Item<'a>>;

#[derive(Default)]
pub struct Names<'a> {
    pub types: Vec<TypeInfo<'a>>,
    /// For each module. A name from `import a.b` is there with its dots.
    scopes: Vec<Scope<'a>>,
    natives: FxHashSet<&'a str>,
}

pub fn distinct<'a>(names: impl IntoIterator<Item = &'a Name>, errors: &mut Errors) {
    let mut seen = FxHashSet::default();
    for name in names.into_iter().filter(|it| !matches!(&*it.text, "" | "_")) {
        if !seen.insert(&name.text) {
            errors.report(name.span, format!("`{}` is declared twice", name.text));
        }
    }
}

fn built_in<'a>(name: &str) -> Option<Item<'a>> {
    Some(match name {
        "None" | "Option.None" => Item::BuiltInVariant(NONE),
        "Some" | "Option.Some" => Item::BuiltInVariant(SOME),
        "Ok" | "Result.Ok" => Item::BuiltInVariant(OK),
        "Err" | "Result.Err" => Item::BuiltInVariant(ERR),
        "Option" | "Result" | "Display" | "Clone" | "this" | "msg.sender" | "msg.value"
        | "block.number" | "block.timestamp" | "Box.new" => Item::BuiltIn(name.into()),
        _ if name.starts_with("std.") => return built_in(name.rsplit('.').next()?),
        _ => Item::BuiltIn(is_library_function(name).then(|| name.into())?),
    })
}

fn bound_by<'a>(
    binder: &'a Pattern,
    declared: Option<&Type>,
    into: &mut Vec<(&'a Name, Option<Scalar>)>,
) {
    match binder {
        Pattern::Bind(name) if name.text != "_" => {
            into.push((name, declared.and_then(Type::scalar)))
        }
        Pattern::Tuple(parts) => parts.iter().for_each(|part| bound_by(part, None, into)),
        _ => {}
    }
}

/// Adds to `scope` what an import takes from a module's public names, or with none from `std`.
fn import<'a>(
    import: &Import,
    from: Option<&Scope<'a>>,
    scope: &mut Scope<'a>,
    errors: &mut Errors,
) {
    let prefix = match &import.names {
        Imported::All => String::new(),
        Imported::Module => dotted(&import.path) + ".",
        Imported::Listed(listed) => {
            for (name, alias) in listed {
                let found =
                    from.map_or_else(|| built_in(&name.text), |it| it.get(&name.text).cloned());
                if found.is_none() && from.is_some() {
                    errors.report(name.span, format!("the module has no public `{}`", name.text));
                }
                scope.extend(found.map(|item| (alias.text.clone(), item)));
            }
            return;
        }
    };
    scope.extend(from.into_iter().flatten().map(|(name, it)| (prefix.clone() + name, it.clone())));
}

impl<'a> Names<'a> {
    pub fn collect(modules: &'a [Module], natives: FxHashSet<&'a str>) -> Checked<Self> {
        let (mut names, mut shapes) = (Self { natives, ..Self::default() }, BUILT_IN_SHAPES);
        let (mut exports, mut errors) = (Vec::new(), Errors::default());
        for (number, module) in modules.iter().enumerate() {
            let (mut scope, mut public) = (Scope::default(), Scope::default());
            for (wanted, source) in module.file.imports.iter().zip(&module.imports) {
                import(wanted, source.map(|(source, _)| &exports[source]), &mut scope, &mut errors);
            }
            let own = names.own_items(number, module, &mut shapes);
            distinct(own.iter().map(|it| it.0), &mut errors);
            for (name, item, is_private) in own {
                public.extend((!is_private).then(|| (name.text.clone(), item.clone())));
                scope.insert(name.text.clone(), item);
            }
            names.scopes.push(scope);
            exports.push(public);
        }
        errors.or(names)
    }

    /// What a module defines, and whether each is private.
    fn own_items(
        &mut self,
        number: usize,
        module: &'a Module,
        shapes: &mut usize,
    ) -> Vec<(&'a Name, Item<'a>, bool)> {
        let (mut own, mut variables) = (Vec::new(), Vec::new());
        for function in &module.file.functions {
            own.push((
                &function.name,
                Item::Function(module.global(&function.name.text), function),
                function.is("private"),
            ));
        }
        for declared in &module.file.types {
            own.push((&declared.name, Item::Type(self.types.len()), declared.is_private));
            self.types.push(TypeInfo {
                declared,
                module: number,
                global: module.global(&declared.name.text),
                shape: *shapes,
                variants: declared.variants.iter().map(|it| &*it.name.text).zip(0..).collect(),
            });
            *shapes += if declared.keyword == Keyword::Enum { declared.variants.len() } else { 1 };
        }
        let global = |name: &Name, check, is_constant| Item::Global {
            global: module.global(&name.text),
            check,
            is_constant,
        };
        for statement in &module.file.statements {
            match statement {
                Statement::Let { binder, declared, .. } => {
                    bound_by(binder, declared.as_ref(), &mut variables)
                }
                Statement::Const { name, declared, is_private, .. } => {
                    own.push((
                        name,
                        global(name, declared.as_ref().and_then(Type::scalar), true),
                        *is_private,
                    ));
                }
                _ => {}
            }
        }
        let mut seen = FxHashSet::default();
        variables.retain(|(name, _)| seen.insert(&name.text));
        own.extend(
            variables.into_iter().map(|(name, check)| (name, global(name, check, false), false)),
        );
        own
    }

    /// What a name, or a path with dots, means in a module.
    pub fn find(&self, module: usize, path: &str) -> Option<Item<'a>> {
        let scope = &self.scopes[module];
        match (scope.get(path), path.rsplit_once('.').map(|(owner, last)| (scope.get(owner), last)))
        {
            (Some(item), _) => Some(item.clone()),
            (_, Some((Some(&Item::Type(number)), last))) => {
                self.types[number].variants.get(last).map(|&at| Item::Variant(number, at))
            }
            (_, Some((Some(Item::Global { .. } | Item::Function(..)), _))) => None,
            _ => built_in(path)
                .or_else(|| self.natives.get(path).map(|&it| Item::BuiltIn(it.into()))),
        }
    }

    /// If `item` is a variant, its shape and the size of its payload.
    pub fn variant(&self, item: &Item) -> Option<(usize, usize)> {
        match *item {
            Item::BuiltInVariant(shape) => Some((shape, usize::from(shape != NONE))),
            Item::Variant(number, at) => {
                let info = &self.types[number];
                Some((info.shape + at, info.declared.variants[at].payload.len()))
            }
            _ => None,
        }
    }

    pub fn in_scope(&self, module: usize) -> impl Iterator<Item = &str> {
        self.scopes[module].keys().map(String::as_str)
    }
}
