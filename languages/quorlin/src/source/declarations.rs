//! Compiles functions, methods, and the functions that make values of declared types.

use super::ast::{Field, Function, Impl, Keyword, Name, Type, dotted};
use super::emitter::{Emitter, Method, Parameter, Role};
use super::names::{Item, TypeInfo, distinct};
use crate::qbc::{Constant, Opcode};
use crate::run::{ERR, OK, SOME};
use quinix_interp::module::Origin;

/// The built-in types that a program can give methods to.
pub const OPEN_TYPES: [&str; 5] = ["Vec", "HashMap", "Option", "Result", "str"];

pub fn built_in_variant_global(shape: usize) -> String {
    format!("variant {shape}")
}

impl<'a> Emitter<'a> {
    pub fn declarations(&mut self) {
        for (global, module, method) in self.collect_methods() {
            self.function(global, module, method, true);
        }
        self.names.types.iter().for_each(|info| self.constructors(info));
        for (number, module) in self.modules.iter().enumerate() {
            for function in &module.file.functions {
                self.function(module.global(&function.name.text), number, function, false);
            }
            self.origin = Origin::Unknown;
            self.define(&module.top_level(), (number, Role::TopLevel), &[], |e| {
                module.file.statements.iter().for_each(|statement| e.statement(statement));
            });
        }
        for shape in [SOME, OK, ERR] {
            let global = built_in_variant_global(shape);
            self.define(&global, (0, Role::Function), &[("", None)], |e| {
                e.instance_of_locals(shape, 1)
            });
        }
    }

    /// Files each method under its type. Gives the global, the module and the text of each body.
    fn collect_methods(&mut self) -> Vec<(String, usize, &'a Function)> {
        let mut bodies = Vec::new();
        for info in &self.names.types {
            let methods = info.declared.methods.iter();
            if info.declared.keyword == Keyword::Trait {
                distinct(methods.clone().map(|it| &it.name), &mut self.errors);
            }
            for method in methods.filter(|it| it.body.is_some()) {
                let global = method_global(&info.identity(), method);
                if info.declared.keyword != Keyword::Trait {
                    self.add_method(&info.identity(), (global.clone(), method));
                }
                bodies.push((global, info.module, method));
            }
        }
        let mut impls = Vec::new();
        for (module, source) in self.modules.iter().enumerate() {
            for block in &source.file.impls {
                let Some(identity) = self.identity(module, block) else { continue };
                for method in &block.methods {
                    let global = method_global(&identity, method);
                    self.add_method(&identity, (global.clone(), method));
                    bodies.push((global, module, method));
                }
                impls.push((module, block, identity));
            }
        }
        impls.into_iter().for_each(|(module, block, it)| self.complete_trait(module, block, &it));
        bodies
    }

    fn identity(&mut self, module: usize, block: &Impl) -> Option<String> {
        let Type::Named(path, _) = &block.target else {
            self.errors.report(block.span, "an `impl` needs a named type");
            return None;
        };
        match self.names.find(module, &dotted(path)) {
            Some(Item::Type(number)) => Some(self.names.types[number].identity()),
            Some(Item::BuiltIn(name)) if OPEN_TYPES.contains(&&*name) => Some(name),
            _ => {
                let message = format!("`{}` is not a type that can have methods", dotted(path));
                self.errors.report(path[0].span, message);
                None
            }
        }
    }

    pub fn method(&self, identity: &str, name: &str) -> Option<&Method<'a>> {
        self.methods.get(identity)?.get(name)
    }

    fn add_method(&mut self, identity: &str, method: Method<'a>) {
        let Name { text, span } = &method.1.name;
        if self.methods.entry(identity.into()).or_default().insert(text, method).is_some() {
            self.errors.report(*span, format!("the method `{text}` is declared twice"));
        }
    }

    /// Adds the defaults of an `impl`'s trait, and requires its other methods.
    fn complete_trait(&mut self, module: usize, block: &Impl, identity: &str) {
        let Some(Type::Named(path, _)) = &block.of_trait else { return };
        let (mut required, types) = (Vec::new(), &self.names.types);
        match self.names.find(module, &dotted(path)) {
            Some(Item::BuiltIn(name)) if name == "Display" => required.push("to_string"),
            Some(Item::BuiltIn(name)) if name == "Clone" => required.push("clone"),
            Some(Item::Type(number)) if types[number].declared.keyword == Keyword::Trait => {
                for method in &types[number].declared.methods {
                    if method.body.is_none() {
                        required.push(&method.name.text);
                    } else if self.method(identity, &method.name.text).is_none() {
                        let global = method_global(&types[number].identity(), method);
                        self.add_method(identity, (global, method));
                    }
                }
            }
            _ => self.errors.report(path[0].span, format!("`{}` is not a trait", dotted(path))),
        }
        for name in required {
            if self.method(identity, name).is_none() {
                self.errors.report(path[0].span, format!("this `impl` lacks the method `{name}`"));
            }
        }
    }

    /// The parameters of the function in `global`, which calls may then name.
    fn signature(&mut self, global: &str, fields: &'a [Field]) -> Vec<Parameter<'a>> {
        distinct(fields.iter().map(|it| &it.name), &mut self.errors);
        self.parameters.push((global.into(), fields.iter().map(|it| &*it.name.text).collect()));
        fields.iter().map(|it| (&*it.name.text, it.declared.scalar())).collect()
    }

    fn function(&mut self, global: String, module: usize, it: &'a Function, is_method: bool) {
        let mut parameters = self.signature(&global, &it.parameters);
        if is_method {
            parameters.insert(0, ("self", None));
        }
        self.at(it.name.span);
        let role = if it.is("view") || it.is("pure") { Role::View } else { Role::Function };
        self.define(&global, (module, role), &parameters, |e| {
            e.body.result = it.result.as_ref().and_then(Type::scalar);
            e.block(it.body.as_deref().unwrap_or_default());
        });
    }

    pub fn instance_of_locals(&mut self, shape: usize, count: usize) {
        self.number(shape);
        (0..count).for_each(|local| self.load(local));
        self.native("new", count + 1);
    }

    pub fn contract_constructor(&self, identity: &str) -> Option<Method<'a>> {
        let marked = self.methods.get(identity)?.values().filter(|(_, it)| it.is("constructor"));
        marked
            .min_by_key(|(_, it)| it.name.span)
            .or_else(|| self.method(identity, "__init__"))
            .cloned()
    }

    /// The functions that make a type's values, and those that give its fields' defaults.
    fn constructors(&mut self, info: &'a TypeInfo<'a>) {
        let declared = info.declared;
        distinct(declared.fields.iter().map(|it| &it.name), &mut self.errors);
        distinct(declared.variants.iter().map(|it| &it.name), &mut self.errors);
        for field in &declared.fields {
            let Some(default) = &field.default else { continue };
            self.at(default.span);
            let place = (info.module, Role::TopLevel);
            self.define(&info.default_global(field), place, &[], |e| e.expr(default));
        }
        self.at(declared.name.span);
        let mut plain = |global: &str, shape, fields: &'a [Field]| {
            let (parameters, place) =
                (self.signature(global, fields), (info.module, Role::Function));
            self.define(global, place, &parameters, |e| e.instance_of_locals(shape, fields.len()));
        };
        match declared.keyword {
            Keyword::Enum => {
                for (at, variant) in declared.variants.iter().enumerate() {
                    plain(&info.variant_global(at), info.shape + at, &variant.payload);
                }
            }
            Keyword::Contract => self.deployer(info),
            _ => plain(&info.global, info.shape, &declared.fields),
        }
    }

    fn deployer(&mut self, info: &'a TypeInfo<'a>) {
        let constructor = self.contract_constructor(&info.identity());
        let fields = constructor.as_ref().map_or(&[][..], |(_, it)| &it.parameters);
        let parameters = self.signature(&info.global, fields);
        self.define(&info.global, (info.module, Role::Function), &parameters, |e| {
            e.fresh(info, &info.declared.fields, &mut Vec::new());
            if let Some((global, function)) = &constructor {
                e.global(Opcode::LoadGlobal, global);
                e.constant(Constant::Bool(function.is("payable")));
                (0..parameters.len()).for_each(|local| e.load(local));
                e.native("construct", 3 + parameters.len());
            }
        });
    }
}

fn method_global(identity: &str, method: &Function) -> String {
    match identity.strip_prefix("type ") {
        Some(declared) => format!("{declared}::{}", method.name.text),
        None => format!("std.{identity}::{}", method.name.text),
    }
}
