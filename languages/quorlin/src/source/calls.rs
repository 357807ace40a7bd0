//! Compiles calls. Arguments are fitted here if the callee is a declared name, else at run time.

use super::ast::{Arguments, Expr, Field, Form, Keyword, Name};
use super::declarations::default_global;
use super::emitter::Emitter;
use super::names::{Item, TypeInfo};
use super::{Result, error};
use crate::qbc::Opcode;
use quinix_diagnostics::Span;

impl<'a> Emitter<'a> {
    pub fn call(&mut self, callee: &'a Expr, arguments: &'a Arguments, span: Span) -> Result<()> {
        let (count, is_positional) = (arguments.values.len(), arguments.names.is_empty());
        match (self.item(callee), &callee.form) {
            (Some(Item::Function(global, function)), _) => {
                self.fit(&function.parameters, None, arguments, span)?;
                self.call_global(&global, function.parameters.len());
            }
            (Some(Item::Type(number)), _)
                if self.names.types[number].declared.keyword != Keyword::Contract =>
            {
                self.build(&self.names.types[number], arguments, span)?;
            }
            (Some(Item::BuiltIn(name)), _) if name == "Box.new" && count == 1 => {
                self.all(&arguments.values)?
            }
            (Some(Item::BuiltIn(name)), _) if is_positional => {
                self.text(&name);
                self.all(&arguments.values)?;
                self.at(span);
                self.native("library", count + 1);
            }
            (None, Form::Field(receiver, name)) => {
                self.require_member(receiver, name)?;
                let owner = self.type_identity(receiver);
                match &owner {
                    Some(identity) => self.text(identity),
                    None => self.expr(receiver)?,
                }
                self.text(&name.text);
                self.named(arguments, span)?;
                self.native(if owner.is_some() { "call_static" } else { "invoke" }, count + 3);
            }
            _ if is_positional => self.scope(|e| {
                e.expr(callee)?;
                let function = e.keep();
                e.all(&arguments.values)?;
                e.at(span);
                e.load(function);
                e.op_with(Opcode::Call, count);
                Result::Ok(())
            })?,
            _ => {
                self.expr(callee)?;
                self.named(arguments, span)?;
                self.native("call_named", count + 2);
            }
        }
        Ok(())
    }

    fn type_identity(&self, expr: &Expr) -> Option<String> {
        match self.item(expr)? {
            Item::Type(number) => Some(self.names.types[number].identity()),
            Item::BuiltIn(name) => {
                matches!(&*name, "Vec" | "HashMap" | "Option" | "Result" | "str").then_some(name)
            }
            _ => None,
        }
    }

    /// Rejects `E.name` where the enum has no such variant or method.
    pub fn require_member(&self, owner: &Expr, name: &Name) -> Result<()> {
        let is_enum = match self.item(owner) {
            Some(Item::Type(number)) => self.names.types[number].declared.keyword == Keyword::Enum,
            Some(Item::BuiltIn(name)) => name == "Option" || name == "Result",
            _ => false,
        };
        if is_enum
            && self.type_identity(owner).is_some_and(|it| self.method(&it, &name.text).is_none())
        {
            return error(name.span, format!("this enum has no variant or method `{}`", name.text));
        }
        Ok(())
    }

    /// Pushes the tuple of the arguments' names, then their values.
    fn named(&mut self, arguments: &'a Arguments, span: Span) -> Result<()> {
        arguments.names.iter().for_each(|name| self.text(&name.text));
        self.native("tuple", arguments.names.len());
        self.all(&arguments.values).map(|()| self.at(span))
    }

    /// Builds the event or error of an `emit` or `raise`.
    pub fn signal(
        &mut self,
        name: &Name,
        keyword: Keyword,
        arguments: &'a Arguments,
    ) -> Result<()> {
        match self.names.find(self.body.module, &name.text) {
            Some(Item::Type(number)) if self.names.types[number].declared.keyword == keyword => {
                self.build(&self.names.types[number], arguments, name.span)
            }
            _ if keyword == Keyword::Event => {
                error(name.span, format!("`{}` is not an event", name.text))
            }
            _ => error(name.span, format!("`{}` is not an error", name.text)),
        }
    }

    fn build(&mut self, info: &TypeInfo, arguments: &'a Arguments, span: Span) -> Result<()> {
        if matches!(info.declared.keyword, Keyword::Enum | Keyword::Trait) {
            return error(span, format!("`{}` cannot be called", info.declared.name.text));
        }
        self.number(info.shape);
        self.fit(&info.declared.fields, Some(info), arguments, span)?;
        self.native("new", info.declared.fields.len() + 1);
        Ok(())
    }

    /// Evaluates the arguments as written, and pushes them in the order of the parameters.
    fn fit(
        &mut self,
        parameters: &[Field],
        owner: Option<&TypeInfo>,
        arguments: &'a Arguments,
        span: Span,
    ) -> Result<()> {
        let positional = arguments.values.len() - arguments.names.len();
        if positional > parameters.len() {
            return error(span, format!("too many arguments: this takes {}", parameters.len()));
        }
        let rest = &parameters[positional..];
        self.all(&arguments.values[..positional])?;
        self.scope(|e| {
            let mut locals = vec![None; rest.len()];
            for (name, value) in arguments.names.iter().zip(&arguments.values[positional..]) {
                let Some(at) = rest
                    .iter()
                    .position(|it| it.name.text == name.text)
                    .filter(|&at| locals[at].is_none())
                else {
                    return error(
                        name.span,
                        format!("no parameter `{}` is left to fill", name.text),
                    );
                };
                e.expr(value)?;
                locals[at] = Some(e.keep());
            }
            e.at(span);
            for (parameter, local) in rest.iter().zip(locals) {
                match (local, owner.filter(|_| parameter.default.is_some())) {
                    (Some(local), _) => e.load(local),
                    (None, Some(owner)) => e.call_global(&default_global(owner, parameter), 0),
                    (None, None) => {
                        return error(span, format!("`{}` needs an argument", parameter.name.text));
                    }
                }
            }
            Ok(())
        })
    }
}
