//! Loads the modules of a program, and says what their top-level names mean.

use super::ast::{
    Declared, File, Function, Imported, Keyword, Name, Pattern, Statement, Type, dotted,
};
use super::{Result, error, parser};
use crate::World;
use crate::run::{BUILT_IN_SHAPES, ERR, NONE, OK, SOME, is_library_function};
use crate::scalar::Scalar;
use quinix_diagnostics::{FileId, Sources};
use rustc_hash::{FxHashMap, FxHashSet};

pub struct Module {
    /// Empty for the first file.
    pub path: String,
    pub id: FileId,
    pub file: File,
    /// For each import, the module unless it is `std`, and whether this import runs it.
    pub imports: Vec<Option<(usize, bool)>>,
}

impl Module {
    /// The global that holds a top-level name. The program's own `main` is not the entry.
    pub fn global(&self, name: &str) -> String {
        if self.path.is_empty() && name != "main" {
            name.into()
        } else {
            format!("{}.{name}", self.path)
        }
    }
}

/// Each module comes after those that it imports, so the first file is last.
pub fn load(sources: &mut Sources, file: FileId, world: &mut dyn World) -> Result<Vec<Module>> {
    let mut loader = Loader { sources, world, modules: Vec::new(), open: Vec::new() };
    loader.load(String::new(), file).map(|_| loader.modules)
}

struct Loader<'a> {
    sources: &'a mut Sources,
    world: &'a mut dyn World,
    modules: Vec<Module>,
    open: Vec<String>,
}

impl Loader<'_> {
    fn load(&mut self, path: String, id: FileId) -> Result<usize> {
        let file = parser::file(id, self.sources.text(id))?;
        self.open.push(path.clone());
        let imports = file.imports.iter().map(|it| self.import(&it.path)).collect::<Result<_>>()?;
        self.open.pop();
        self.modules.push(Module { path, id, file, imports });
        Ok(self.modules.len() - 1)
    }

    fn import(&mut self, names: &[Name]) -> Result<Option<(usize, bool)>> {
        let (path, span) = (dotted(names), names[0].span);
        if names[0].text == "std" {
            return Ok(None);
        }
        if let Some(known) = self.modules.iter().position(|it| it.path == path) {
            return Ok(Some((known, false)));
        }
        if self.open.contains(&path) {
            return error(span, format!("`{path}` is part of an import cycle"));
        }
        let file = path.replace('.', "/") + ".ql";
        let (name, text) = self
            .world
            .read_module(&file)
            .or_else(|cause| error(span, format!("cannot read `{file}`: {cause}")))?;
        let id = self.sources.add(name, text);
        Ok(Some((self.load(path, id)?, true)))
    }
}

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
    /// A built-in function, type or object.
    BuiltIn(String),
}

pub struct TypeInfo<'a> {
    pub declared: &'a Declared,
    pub module: usize,
    /// The global that holds its constructor.
    pub global: String,
    /// The first of its shapes: an enum has one for each variant.
    pub shape: usize,
}

#[derive(Default)]
pub struct Names<'a> {
    pub types: Vec<TypeInfo<'a>>,
    /// For each module. A name from `import a.b` is there with its dots.
    scopes: Vec<FxHashMap<String, Item<'a>>>,
}

pub fn distinct<'a>(names: impl IntoIterator<Item = &'a Name>) -> Result<()> {
    let mut seen = FxHashSet::default();
    match names.into_iter().find(|it| !matches!(&*it.text, "" | "_") && !seen.insert(&it.text)) {
        Some(name) => error(name.span, format!("`{}` is declared twice", name.text)),
        None => Ok(()),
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

impl<'a> Names<'a> {
    pub fn collect(modules: &'a [Module]) -> Result<Self> {
        let (mut names, mut shapes) = (Self::default(), BUILT_IN_SHAPES);
        let mut exports: Vec<Vec<(&Name, Item)>> = Vec::new();
        for (number, module) in modules.iter().enumerate() {
            let own = names.own_items(number, module, &mut shapes)?;
            let mut scope = FxHashMap::default();
            for (import, source) in module.file.imports.iter().zip(&module.imports) {
                let offered = source.map_or(&[][..], |(source, _)| &exports[source]);
                let prefix = match &import.names {
                    Imported::All => String::new(),
                    Imported::Module => dotted(&import.path) + ".",
                    Imported::Listed(listed) => {
                        for (name, alias) in listed {
                            let found = offered
                                .iter()
                                .find(|(it, _)| it.text == name.text)
                                .map(|it| it.1.clone());
                            if found.is_none() && source.is_some() {
                                return error(
                                    name.span,
                                    format!("the module has no public `{}`", name.text),
                                );
                            }
                            scope.extend(
                                found
                                    .or_else(|| built_in(&name.text))
                                    .map(|it| (alias.text.clone(), it)),
                            );
                        }
                        continue;
                    }
                };
                scope.extend(
                    offered.iter().map(|(name, item)| (prefix.clone() + &name.text, item.clone())),
                );
            }
            scope.extend(own.iter().map(|(name, item, _)| (name.text.clone(), item.clone())));
            names.scopes.push(scope);
            exports.push(
                own.into_iter().filter(|it| !it.2).map(|(name, item, _)| (name, item)).collect(),
            );
        }
        Ok(names)
    }

    /// What a module defines, and whether each is private.
    fn own_items(
        &mut self,
        number: usize,
        module: &'a Module,
        shapes: &mut usize,
    ) -> Result<Vec<(&'a Name, Item<'a>, bool)>> {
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
        distinct(own.iter().map(|it| it.0)).map(|()| own)
    }

    /// What a name, or a path with dots, means in a module.
    pub fn find(&self, module: usize, path: &str) -> Option<Item<'a>> {
        let scope = &self.scopes[module];
        match (scope.get(path), path.rsplit_once('.').map(|(owner, last)| (scope.get(owner), last)))
        {
            (Some(item), _) => Some(item.clone()),
            (_, Some((Some(&Item::Type(number)), last))) => {
                let at =
                    self.types[number].declared.variants.iter().position(|it| it.name.text == last);
                at.map(|at| Item::Variant(number, at))
            }
            (_, Some((Some(Item::Global { .. } | Item::Function(..)), _))) => None,
            _ => built_in(path),
        }
    }

    pub fn in_scope(&self, module: usize) -> impl Iterator<Item = &str> {
        self.scopes[module].keys().map(String::as_str)
    }
}
