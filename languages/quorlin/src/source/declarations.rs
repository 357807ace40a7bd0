//! Compiles functions, types and methods, and the entry that declares them and runs the program.

use super::ast::{Field, Function, Impl, Keyword, Name, Type, dotted};
use super::emitter::{Body, Emitter, Role};
use super::names::{Item, Module, Names, TypeInfo, distinct};
use super::{Result, error};
use crate::qbc::{Constant, Opcode, Program};
use crate::run::{Access, ERR, NONE, OK, SOME, Sort};
use crate::scalar::Scalar;
use quinix_diagnostics::Span;
use quinix_interp::module::Origin;

/// The zeros of nested types can double with each level.
const MAX_INSTRUCTIONS: usize = 1 << 22;

pub fn program<'a>(modules: &'a [Module], names: &'a Names<'a>) -> Result<Program> {
    let mut emitter = Emitter {
        modules,
        names,
        program: Program::default(),
        methods: Default::default(),
        parameters: Vec::new(),
        body: Body::default(),
        outer: Vec::new(),
        origin: Origin::Unknown,
        constants: Default::default(),
        strings: Default::default(),
    };
    emitter.everything().map(|()| emitter.program)
}

impl TypeInfo<'_> {
    pub fn identity(&self) -> String {
        format!("type {}", self.global)
    }

    pub fn variant_global(&self, at: usize) -> String {
        format!("{}::{}()", self.global, self.declared.variants[at].name.text)
    }
}

pub fn built_in_variant_global(shape: usize) -> String {
    format!("variant {shape}")
}

pub fn top_level(module: &Module) -> String {
    module.global("the top level")
}

fn type_code(declared: &Type) -> usize {
    declared.scalar().map_or(0, Scalar::code)
}

impl<'a> Emitter<'a> {
    fn everything(&mut self) -> Result<()> {
        let mut bodies = Vec::new();
        for info in &self.names.types {
            if info.declared.keyword == Keyword::Trait {
                distinct(info.declared.methods.iter().map(|it| &it.name))?;
            } else {
                info.declared.methods.iter().try_for_each(|it| {
                    self.add_method(&info.identity(), it)
                        .map(|name| bodies.push((name, info.module, it)))
                })?;
            }
        }
        let impls = || {
            self.modules
                .iter()
                .enumerate()
                .flat_map(|(at, it)| it.file.impls.iter().map(move |it| (at, it)))
        };
        let impls: Vec<_> = impls().collect();
        for &(module, block) in &impls {
            let identity = self.identity(module, &block.target)?;
            block.methods.iter().try_for_each(|it| {
                self.add_method(&identity, it).map(|name| bodies.push((name, module, it)))
            })?;
        }
        for (module, block) in impls {
            self.complete_trait(module, block, &mut bodies)?;
        }
        bodies
            .into_iter()
            .try_for_each(|(name, module, it)| self.function(name, module, it, true))?;
        self.names.types.iter().try_for_each(|info| self.constructors(info))?;
        for (number, module) in self.modules.iter().enumerate() {
            for function in &module.file.functions {
                self.function(module.global(&function.name.text), number, function, false)?;
            }
            self.at(Span::new(module.id, 0..0));
            let statements =
                |e: &mut Self| module.file.statements.iter().try_for_each(|it| e.statement(it));
            self.define(&top_level(module), (number, Role::TopLevel), &[], statements)?;
        }
        self.origin = Origin::Unknown;
        for shape in [SOME, OK, ERR] {
            self.define(
                &built_in_variant_global(shape),
                (0, Role::Function),
                &[("", None)],
                |e| {
                    e.instance_of_locals(shape, 1);
                    Ok(())
                },
            )?;
        }
        self.define("main", (0, Role::Function), &[], Self::entry).map(drop)
    }

    fn identity(&self, module: usize, target: &Type) -> Result<String> {
        let Type::Named(path, _) = target else {
            return error(Span::new(self.modules[module].id, 0..0), "an `impl` needs a named type");
        };
        match self.names.find(module, &dotted(path)) {
            Some(Item::Type(number)) => Ok(self.names.types[number].identity()),
            Some(Item::BuiltIn(name))
                if matches!(&*name, "Vec" | "HashMap" | "Option" | "Result" | "str") =>
            {
                Ok(name)
            }
            _ => error(
                path[0].span,
                format!("`{}` is not a type that can have methods", dotted(path)),
            ),
        }
    }

    pub fn method(&self, identity: &str, name: &str) -> Option<&(String, &'a Function)> {
        self.methods.get(identity)?.iter().find(|(_, it)| it.name.text == name)
    }

    fn add_method(&mut self, identity: &str, method: &'a Function) -> Result<String> {
        let Name { text, span } = &method.name;
        if self.method(identity, text).is_some() {
            return error(*span, format!("the method `{text}` is declared twice"));
        }
        let global = format!(
            "{}::{text}",
            identity.strip_prefix("type ").map_or(format!("std.{identity}"), Into::into)
        );
        self.methods.entry(identity.into()).or_default().push((global.clone(), method));
        Ok(global)
    }

    /// Adds the defaults of an `impl`'s trait, and requires its other methods.
    fn complete_trait(
        &mut self,
        module: usize,
        block: &Impl,
        bodies: &mut Vec<(String, usize, &'a Function)>,
    ) -> Result<()> {
        let Some(Type::Named(path, _)) = &block.of_trait else { return Ok(()) };
        let identity = self.identity(module, &block.target)?;
        let mut required = Vec::new();
        match self.names.find(module, &dotted(path)) {
            Some(Item::BuiltIn(name)) if name == "Display" => required.push("to_string"),
            Some(Item::BuiltIn(name)) if name == "Clone" => required.push("clone"),
            Some(Item::Type(number))
                if self.names.types[number].declared.keyword == Keyword::Trait =>
            {
                let info = &self.names.types[number];
                for method in &info.declared.methods {
                    if method.body.is_none() {
                        required.push(&method.name.text);
                    } else if self.method(&identity, &method.name.text).is_none() {
                        bodies.push((self.add_method(&identity, method)?, info.module, method));
                    }
                }
            }
            _ => return error(path[0].span, format!("`{}` is not a trait", dotted(path))),
        }
        match required.into_iter().find(|name| self.method(&identity, name).is_none()) {
            Some(name) => error(path[0].span, format!("this `impl` lacks the method `{name}`")),
            None => Ok(()),
        }
    }

    /// The parameters of the function in `global`, which calls may then name.
    fn signature(
        &mut self,
        global: &str,
        fields: &'a [Field],
    ) -> Result<Vec<(&'a str, Option<Scalar>)>> {
        distinct(fields.iter().map(|it| &it.name))?;
        self.parameters.push((global.into(), fields.iter().map(|it| &*it.name.text).collect()));
        Ok(fields.iter().map(|it| (&*it.name.text, it.declared.scalar())).collect())
    }

    fn function(
        &mut self,
        global: String,
        module: usize,
        function: &'a Function,
        is_method: bool,
    ) -> Result<()> {
        let mut parameters = self.signature(&global, &function.parameters)?;
        if is_method {
            parameters.insert(0, ("self", None));
        }
        self.at(function.name.span);
        let role =
            if function.is("view") || function.is("pure") { Role::View } else { Role::Function };
        self.define(&global, (module, role), &parameters, |e| {
            e.body.result = function.result.as_ref().and_then(Type::scalar);
            e.block(function.body.as_deref().unwrap_or_default())
        })
        .map(drop)
    }

    fn instance_of_locals(&mut self, shape: usize, count: usize) {
        self.number(shape);
        (0..count).for_each(|local| self.load(local));
        self.native("new", count + 1);
    }

    fn contract_constructor(&self, identity: &str) -> Option<(String, &'a Function)> {
        let marked = self.methods.get(identity)?.iter().find(|(_, it)| it.is("constructor"));
        marked.or_else(|| self.method(identity, "__init__")).cloned()
    }

    /// The functions that make a type's values, and those that give its fields' defaults.
    fn constructors(&mut self, info: &'a TypeInfo<'a>) -> Result<()> {
        let (declared, place) = (info.declared, (info.module, Role::Function));
        distinct(declared.fields.iter().map(|it| &it.name))?;
        distinct(declared.variants.iter().map(|it| &it.name))?;
        self.at(declared.name.span);
        for field in &declared.fields {
            let Some(default) = &field.default else { continue };
            self.define(&default_global(info, field), (info.module, Role::TopLevel), &[], |e| {
                e.expr(default)
            })?;
        }
        let plain = |e: &mut Self, global: &str, shape, fields: &'a [Field]| {
            let parameters = e.signature(global, fields)?;
            e.define(global, place, &parameters, |e| {
                e.instance_of_locals(shape, fields.len());
                Ok(())
            })
            .map(drop)
        };
        match declared.keyword {
            Keyword::Enum => (0..).zip(&declared.variants).try_for_each(|(at, it)| {
                plain(self, &info.variant_global(at), info.shape + at, &it.payload)
            }),
            Keyword::Contract => self.deployer(info),
            _ => plain(self, &info.global, info.shape, &declared.fields),
        }
    }

    fn deployer(&mut self, info: &'a TypeInfo<'a>) -> Result<()> {
        let constructor = self.contract_constructor(&info.identity());
        let parameters = self
            .signature(&info.global, constructor.as_ref().map_or(&[], |(_, it)| &it.parameters))?;
        self.define(&info.global, (info.module, Role::Function), &parameters, |e| {
            e.fresh(info, info.shape, &info.declared.fields, &mut Vec::new())?;
            if let Some((global, function)) = &constructor {
                e.global(Opcode::LoadGlobal, global);
                e.constant(Constant::Bool(function.is("payable")));
                (0..parameters.len()).for_each(|local| e.load(local));
                e.native("construct", 3 + parameters.len());
            }
            Ok(())
        })
        .map(drop)
    }

    /// An instance whose fields have their defaults or zeros.
    fn fresh(
        &mut self,
        info: &TypeInfo,
        shape: usize,
        fields: &'a [Field],
        open: &mut Vec<usize>,
    ) -> Result<()> {
        if self.here() > MAX_INSTRUCTIONS {
            return error(info.declared.name.span, "the zero of this type is too large");
        }
        self.number(shape);
        for field in fields {
            match field.default {
                Some(_) => self.call_global(&default_global(info, field), 0),
                None => self.zero(info.module, &field.declared, open)?,
            }
        }
        self.native("new", fields.len() + 1);
        Ok(())
    }

    /// `open` has the types whose zeros are being built.
    pub fn zero(&mut self, module: usize, declared: &'a Type, open: &mut Vec<usize>) -> Result<()> {
        let (path, arguments) = match declared {
            Type::Named(path, arguments) => (dotted(path), arguments),
            Type::Tuple(parts) => {
                parts.iter().try_for_each(|part| self.zero(module, part, open))?;
                self.native("tuple", parts.len());
                return Ok(());
            }
        };
        if let Some(Item::Type(number)) = self.names.find(module, &path) {
            let (info, is_open) = (&self.names.types[number], open.contains(&number));
            open.push(number);
            match (info.declared.keyword, info.declared.variants.first()) {
                (Keyword::Struct, _) if !is_open => {
                    self.fresh(info, info.shape, &info.declared.fields, open)?
                }
                (_, Some(first)) if !is_open => {
                    self.fresh(info, info.shape, &first.payload, open)?
                }
                _ => self.constant(Constant::Null),
            }
            open.pop();
            return Ok(());
        }
        match (declared.scalar(), path.as_str(), arguments.as_slice()) {
            (Some(Scalar::Bool), ..) => self.constant(Constant::Bool(false)),
            (Some(Scalar::Text), ..) => self.text(""),
            (Some(Scalar::Int { .. }), ..) => self.number(0),
            (Some(Scalar::Address), ..) => {
                self.text("address");
                self.number(0);
                self.native("library", 2);
            }
            (_, "Vec" | "list" | "bytes", _) => self.native("vector", 0),
            (_, "HashMap", _) => self.library_call("HashMap"),
            (_, "Option" | "Optional", _) => self.instance_of_locals(NONE, 0),
            (_, "Result", [success, ..]) => {
                self.zero(module, success, open)?;
                self.call_global(&built_in_variant_global(OK), 1);
            }
            (_, "mapping", [_, value]) => self.mapping(module, value)?,
            _ => self.constant(Constant::Null),
        }
        Ok(())
    }

    fn mapping(&mut self, module: usize, value: &'a Type) -> Result<()> {
        let global = match value {
            Type::Named(path, _) => format!("zero {module}:{}", path[0].span.start),
            Type::Tuple(_) => format!("zero {module}:{value:?}"),
        };
        if !self.strings.contains_key(&global) {
            self.define(&global, (module, Role::Function), &[], |e| {
                e.zero(module, value, &mut Vec::new())
            })?;
        }
        self.global(Opcode::LoadGlobal, &global);
        self.number(type_code(value));
        self.native("mapping", 2);
        Ok(())
    }

    fn entry(&mut self) -> Result<()> {
        self.names.types.iter().for_each(|info| self.declare_shapes(info));
        let mut identities: Vec<_> = self.methods.keys().cloned().collect();
        identities.sort();
        identities.iter().for_each(|identity| self.declare_methods(identity));
        for (global, names) in std::mem::take(&mut self.parameters) {
            self.global(Opcode::LoadGlobal, &global);
            names.iter().for_each(|name| self.text(name));
            self.perform("declare_parameters", names.len() + 1);
        }
        let first_file = &self.modules[self.modules.len() - 1];
        self.call_global(&top_level(first_file), 0);
        if let Some(main) = first_file.file.functions.iter().find(|it| it.name.text == "main") {
            if !main.parameters.is_empty() {
                return error(main.name.span, "`main` takes no parameters; use `args()`");
            }
            self.call_global(&first_file.global("main"), 0);
            self.native("finish", 1);
        }
        Ok(())
    }

    fn declare_shapes(&mut self, info: &TypeInfo) {
        let declared = info.declared;
        let mut declare = |sort: Sort, variant: &str, number, fields: &[Field]| {
            self.number(sort as usize);
            [&info.identity(), &declared.name.text, variant]
                .into_iter()
                .for_each(|it| self.text(it));
            self.constant(Constant::Int(number));
            for field in fields {
                self.text(&field.name.text);
                self.number(type_code(&field.declared));
            }
            self.perform("declare_shape", 5 + 2 * fields.len());
        };
        match declared.keyword {
            Keyword::Enum => declared.variants.iter().for_each(|it| {
                declare(Sort::Variant, &it.name.text, it.number.clone(), &it.payload)
            }),
            Keyword::Contract => declare(Sort::Contract, "", 0.into(), &declared.fields),
            _ => declare(Sort::Struct, "", 0.into(), &declared.fields),
        }
    }

    fn declare_methods(&mut self, identity: &str) {
        let is_contract = self
            .names
            .types
            .iter()
            .any(|it| it.declared.keyword == Keyword::Contract && it.identity() == identity);
        let constructor = self.contract_constructor(identity).map(|(global, _)| global);
        for (global, method) in self.methods[identity].clone() {
            let is_hidden = method.decorators.is_empty() && method.name.text.starts_with('_');
            let is_internal = is_hidden
                || method.is("internal")
                || method.is("private")
                || constructor.as_ref() == Some(&global);
            let access = match method.is("payable") {
                _ if is_contract && is_internal => Access::Internal,
                true => Access::Payable,
                false => Access::Open,
            };
            self.text(identity);
            self.text(&method.name.text);
            self.number(access as usize);
            self.global(Opcode::LoadGlobal, &global);
            self.perform("declare_method", 4);
        }
    }
}

pub fn default_global(info: &TypeInfo, field: &Field) -> String {
    format!("default {}.{}", info.global, field.name.text)
}
