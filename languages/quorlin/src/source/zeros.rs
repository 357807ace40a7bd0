//! Compiles the zero of a type.

use super::ast::{Field, Keyword, Type, dotted};
use super::declarations::built_in_variant_global;
use super::emitter::{Emitter, Role};
use super::names::{Item, TypeInfo};
use crate::qbc::{Constant, Opcode};
use crate::run::{NONE, OK};
use crate::scalar::Scalar;

/// The zeros of nested types can double with each level.
const MAX_INSTRUCTIONS: usize = 1 << 23;
const MAX_NESTED_TYPES: usize = 1000;

impl<'a> Emitter<'a> {
    /// An instance of a type's first shape, whose fields have their defaults or zeros.
    pub fn fresh(&mut self, info: &TypeInfo, fields: &'a [Field], open: &mut Vec<usize>) {
        let span = info.declared.name.span;
        if self.written > MAX_INSTRUCTIONS {
            let message = "this type's zero takes the program past the limit of 2^23 instructions";
            return self.errors.report(span, message);
        }
        if open.len() > MAX_NESTED_TYPES {
            return self.errors.report(span, "a zero is nested past the limit of 1000 types");
        }
        self.number(info.shape);
        for field in fields {
            match field.default {
                Some(_) => self.call_global(&info.default_global(field), 0),
                None => self.zero(info.module, &field.declared, open),
            }
        }
        self.native("new", fields.len() + 1);
    }

    /// `open` has the types whose zeros are being built.
    pub fn zero(&mut self, module: usize, declared: &'a Type, open: &mut Vec<usize>) {
        match declared {
            Type::Tuple(parts) => {
                parts.iter().for_each(|part| self.zero(module, part, open));
                self.native("tuple", parts.len());
            }
            Type::Named(path, arguments) => match self.names.find(module, &dotted(path)) {
                Some(Item::Type(number)) => self.declared_zero(number, open),
                Some(Item::BuiltIn(name)) => self.built_in_zero(module, &name, arguments, open),
                _ => self.built_in_zero(module, &dotted(path), arguments, open),
            },
        }
    }

    fn declared_zero(&mut self, number: usize, open: &mut Vec<usize>) {
        let (info, is_open) = (&self.names.types[number], open.contains(&number));
        open.push(number);
        match (info.declared.keyword, info.declared.variants.first()) {
            (Keyword::Struct, _) if !is_open => self.fresh(info, &info.declared.fields, open),
            (_, Some(first)) if !is_open => self.fresh(info, &first.payload, open),
            _ => self.constant(Constant::Null),
        }
        open.pop();
    }

    fn built_in_zero(&mut self, module: usize, name: &str, of: &'a [Type], open: &mut Vec<usize>) {
        match (Scalar::named(name), name, of) {
            (Some(Scalar::Bool), ..) => self.constant(Constant::Bool(false)),
            (Some(Scalar::Text), ..) => self.text(""),
            (Some(Scalar::Int { .. }), ..) => self.number(0),
            (Some(Scalar::Address), ..) => {
                self.number(0);
                self.convert(Scalar::Address);
            }
            (_, "Vec" | "list" | "bytes", _) => self.native("vector", 0),
            (_, "HashMap", _) => self.library_call("HashMap"),
            (_, "Option" | "Optional", _) => self.instance_of_locals(NONE, 0),
            (_, "Result", _) => {
                match of.first() {
                    Some(success) => self.zero(module, success, open),
                    None => self.constant(Constant::Null),
                }
                self.call_global(&built_in_variant_global(OK), 1);
            }
            (_, "mapping", [_, value]) => self.mapping(module, value),
            _ => self.constant(Constant::Null),
        }
    }

    /// A mapping has a function that makes its values' zero. One in a struct may hold that struct,
    /// so the function is named after its place in the text, and made once.
    fn mapping(&mut self, module: usize, value: &'a Type) {
        let global = match value {
            Type::Named(path, _) => format!("zero {module}:{}", path[0].span.start),
            Type::Tuple(_) => format!("zero {module}:{value:?}"),
        };
        if self.known_string(&global).is_none() {
            let place = (module, Role::Function);
            self.define(&global, place, &[], |e| e.zero(module, value, &mut Vec::new()));
        }
        self.global(Opcode::LoadGlobal, &global);
        self.number(value.code());
        self.native("mapping", 2);
    }
}
