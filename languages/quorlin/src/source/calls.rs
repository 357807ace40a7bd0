//! Compiles calls. Arguments are fitted here if the callee is a declared name, else at run time.

use super::ast::{Arguments, Expr, Field, Form, Keyword, Name};
use super::declarations::OPEN_TYPES;
use super::emitter::Emitter;
use super::names::{Item, TypeInfo};
use crate::qbc::{Constant, Opcode};
use crate::scalar::Scalar;
use quinix_diagnostics::Span;

impl<'a> Emitter<'a> {
    pub fn call(&mut self, callee: &'a Expr, arguments: &'a Arguments, span: Span) {
        let (values, is_positional) = (&arguments.values[..], arguments.names.is_empty());
        let (item, types) = (self.item(callee), &self.names.types);
        let variant = item.as_ref().and_then(|item| self.names.variant(item));
        match (item, variant, &callee.form) {
            (Some(Item::Function(global, function)), ..) => {
                self.fit(&function.parameters, None, arguments, span);
                self.call_global(&global, function.parameters.len());
            }
            (Some(Item::Type(number)), ..)
                if types[number].declared.keyword != Keyword::Contract =>
            {
                self.build(&types[number], arguments, span);
            }
            (_, Some((shape, size @ 1..)), _) if is_positional && size == values.len() => {
                self.number(shape);
                self.all(values);
                self.at(span);
                self.native("new", size + 1);
            }
            (Some(Item::BuiltIn(name)), ..) if is_positional => self.built_in(&name, values, span),
            (None, _, Form::Field(receiver, name)) => self.invoke(receiver, name, arguments, span),
            _ if is_positional => self.scope(|e| {
                e.expr(callee);
                let function = e.keep();
                e.all(values);
                e.at(span);
                e.load(function);
                e.op_with(Opcode::Call, values.len());
            }),
            _ => {
                self.expr(callee);
                self.named(arguments, span);
                self.native("call_named", values.len() + 2);
            }
        }
    }

    fn built_in(&mut self, name: &str, values: &'a [Expr], span: Span) {
        let conversion = Scalar::named(name);
        let has_own_code =
            values.len() == 1 && (conversion.is_some() || matches!(name, "len" | "Box.new"));
        if !has_own_code {
            self.text(name);
        }
        self.all(values);
        self.at(span);
        match conversion {
            _ if !has_own_code => self.native("library", values.len() + 1),
            Some(to) => self.convert(to),
            None if name == "len" => self.native("len", 1),
            None => {}
        }
    }

    fn invoke(&mut self, receiver: &'a Expr, name: &Name, arguments: &'a Arguments, span: Span) {
        self.require_member(receiver, name);
        let owner = self.type_identity(receiver);
        match &owner {
            Some(identity) => self.text(identity),
            None => self.expr(receiver),
        }
        self.text(&name.text);
        self.named(arguments, span);
        self.native(
            if owner.is_some() { "call_static" } else { "invoke" },
            arguments.values.len() + 3,
        );
    }

    fn type_identity(&self, expr: &Expr) -> Option<String> {
        match self.item(expr)? {
            Item::Type(number) => Some(self.names.types[number].identity()),
            Item::BuiltIn(name) => OPEN_TYPES.contains(&&*name).then_some(name),
            _ => None,
        }
    }

    /// Rejects `E.name` where the enum has no such variant or method.
    pub fn require_member(&mut self, owner: &Expr, name: &Name) {
        let is_enum = match self.item(owner) {
            Some(Item::Type(number)) => self.names.types[number].declared.keyword == Keyword::Enum,
            Some(Item::BuiltIn(name)) => name == "Option" || name == "Result",
            _ => false,
        };
        let lacks = |identity: String| self.method(&identity, &name.text).is_none();
        if is_enum && self.type_identity(owner).is_some_and(lacks) {
            let message = format!("this enum has no variant or method `{}`", name.text);
            self.errors.report(name.span, message);
        }
    }

    /// Pushes the tuple of the arguments' names, then their values.
    fn named(&mut self, arguments: &'a Arguments, span: Span) {
        arguments.names.iter().for_each(|name| self.text(&name.text));
        match arguments.names.len() {
            0 => self.constant(Constant::Null),
            count => self.native("tuple", count),
        }
        self.all(&arguments.values);
        self.at(span);
    }

    /// Builds the event or error of an `emit` or `raise`.
    pub fn signal(&mut self, name: &Name, keyword: Keyword, arguments: &'a Arguments) {
        self.at(name.span);
        let wanted = if keyword == Keyword::Event { "an event" } else { "an error" };
        match self.names.find(self.body.module, &name.text) {
            Some(Item::Type(number)) if self.names.types[number].declared.keyword == keyword => {
                self.build(&self.names.types[number], arguments, name.span);
            }
            _ => self.errors.report(name.span, format!("`{}` is not {wanted}", name.text)),
        }
    }

    fn build(&mut self, info: &TypeInfo, arguments: &'a Arguments, span: Span) {
        if matches!(info.declared.keyword, Keyword::Enum | Keyword::Trait) {
            return self
                .errors
                .report(span, format!("`{}` cannot be called", info.declared.name.text));
        }
        self.number(info.shape);
        self.fit(&info.declared.fields, Some(info), arguments, span);
        self.native("new", info.declared.fields.len() + 1);
    }

    /// Evaluates the arguments as written, and pushes them in the order of the parameters.
    fn fit(
        &mut self,
        parameters: &[Field],
        owner: Option<&TypeInfo>,
        given: &'a Arguments,
        span: Span,
    ) {
        let (positional, named) = given.values.split_at(given.values.len() - given.names.len());
        self.all(positional);
        let Some(rest) = parameters.get(positional.len()..) else {
            let message = format!("too many arguments: this takes {}", parameters.len());
            return self.errors.report(span, message);
        };
        self.scope(|e| {
            let mut slots = vec![None; rest.len()];
            for (name, value) in given.names.iter().zip(named) {
                e.expr(value);
                let at = rest.iter().position(|it| it.name.text == name.text);
                let Some(at) = at.filter(|&at| slots[at].is_none()) else {
                    let message = format!("no parameter `{}` is left to fill", name.text);
                    return e.errors.report(name.span, message);
                };
                slots[at] = Some(e.keep());
            }
            e.at(span);
            for (parameter, slot) in rest.iter().zip(slots) {
                match (slot, owner.filter(|_| parameter.default.is_some())) {
                    (Some(slot), _) => e.load(slot),
                    (None, Some(owner)) => e.call_global(&owner.default_global(parameter), 0),
                    (None, None) => {
                        e.errors
                            .report(span, format!("`{}` needs an argument", parameter.name.text));
                    }
                }
            }
        });
    }
}
