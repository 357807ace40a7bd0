//! Compiles expressions. Each leaves one value on the stack.

use super::ast::{Expr, Form, Name, Type};
use super::declarations::built_in_variant_global;
use super::emitter::{Emitter, Role};
use super::names::{Item, distinct};
use super::{Result, error};
use crate::qbc::{Constant, Opcode};
use crate::run::NONE;
use quinix_diagnostics::{Diagnostic, Span, nearest};

impl<'a> Emitter<'a> {
    pub fn all(&mut self, values: &'a [Expr]) -> Result<()> {
        values.iter().try_for_each(|value| self.expr(value))
    }

    pub fn expr(&mut self, expr: &'a Expr) -> Result<()> {
        self.at(expr.span);
        if let Some(item) = self.item(expr) {
            self.item_value(item);
            return Ok(());
        }
        match &expr.form {
            Form::Int(int) => self.constant(Constant::Int(int.clone())),
            Form::Text(text) => self.text(text),
            Form::Bool(truth) => self.constant(Constant::Bool(*truth)),
            Form::Format(parts) => self.all(parts).map(|()| self.native("text", parts.len()))?,
            Form::Tuple(parts) => self.all(parts).map(|()| self.native("tuple", parts.len()))?,
            Form::Vector(parts) => self.all(parts).map(|()| self.native("vector", parts.len()))?,
            Form::Name(name) if self.is_variable(name) => self.load_variable(name),
            Form::Name(name) => return self.undefined(name, expr.span),
            Form::Not(operand) => self.expr(operand).map(|()| self.op(Opcode::Not))?,
            Form::Negate(operand) => self.expr(operand).map(|()| self.op(Opcode::Neg))?,
            Form::Binary(sign, left, right) => self.binary(sign, left, right, expr.span)?,
            Form::Cast(value, to @ Type::Named(path, _)) if to.scalar().is_some() => {
                self.text(&path[0].text);
                self.expr(value)?;
                self.native("library", 2);
            }
            Form::Cast(value, _) => self.expr(value)?,
            Form::Choice(parts) => {
                let skip = self.unless(&parts[0])?;
                self.expr(&parts[1])?;
                let end = self.jump(Opcode::Jump);
                self.land([skip]);
                self.expr(&parts[2])?;
                self.land([end]);
            }
            Form::Closure(parameters, result, body) => {
                self.closure(parameters, result.as_ref(), body)?
            }
            Form::Field(object, name) => {
                self.require_member(object, name)?;
                self.expr(object)?;
                self.text(&name.text);
                self.at(name.span);
                self.native("field", 2);
            }
            Form::Call(callee, arguments) => self.call(callee, arguments, expr.span)?,
            Form::Index(object, keys) => {
                let [key] = keys.as_slice() else { return error(expr.span, "expected one index") };
                self.expr(object)?;
                self.expr(key)?;
                self.at(expr.span);
                self.native("index", 2);
            }
            Form::Slice(object, start, end) => {
                self.scope(|e| e.slice(object, start.as_deref(), end.as_deref()))?
            }
            Form::Try(operand) => {
                self.require_function(expr.span, "?")?;
                self.expr(operand)?;
                self.op(Opcode::Dup);
                self.native("is_success", 1);
                let success = self.jump(Opcode::JumpIfTrue);
                self.op(Opcode::Return);
                self.land([success]);
                self.number(0);
                self.native("part", 2);
            }
        }
        Ok(())
    }

    pub fn undefined(&self, name: &str, span: Span) -> Result<()> {
        if name == "self" {
            return error(span, "`self` is outside any method");
        }
        let known = self
            .body
            .locals
            .iter()
            .map(|it| it.name.as_str())
            .chain(self.names.in_scope(self.body.module));
        let undefined = Diagnostic::error(format!("`{name}` is not defined")).at(span, "");
        Err(Box::new(undefined.suggest(nearest(name, known.filter(|it| !it.is_empty())))))
    }

    /// The path that `expr` spells, unless it starts with a variable. Type arguments are dropped.
    fn path(&self, expr: &Expr) -> Option<String> {
        match &expr.form {
            Form::Name(name) => (!self.is_variable(name)).then(|| name.clone()),
            Form::Field(owner, name) => Some(format!("{}.{}", self.path(owner)?, name.text)),
            Form::Index(generic, _) => {
                self.path(generic).filter(|path| match self.names.find(self.body.module, path) {
                    None | Some(Item::Global { .. }) => path == "Box",
                    Some(_) => true,
                })
            }
            _ => None,
        }
    }

    /// The top-level or built-in thing that `expr` names.
    pub fn item(&self, expr: &Expr) -> Option<Item<'a>> {
        self.names.find(self.body.module, &self.path(expr)?)
    }

    fn item_value(&mut self, item: Item) {
        match item {
            Item::Function(global, _) | Item::Global { global, .. } => {
                self.global(Opcode::LoadGlobal, &global)
            }
            Item::Type(number) => self.global(Opcode::LoadGlobal, &self.names.types[number].global),
            Item::Variant(number, at) => {
                let info = &self.names.types[number];
                self.global(Opcode::LoadGlobal, &info.variant_global(at));
                if info.declared.variants[at].payload.is_empty() {
                    self.op_with(Opcode::Call, 0);
                }
            }
            Item::BuiltInVariant(NONE) => {
                self.number(NONE);
                self.native("new", 1);
            }
            Item::BuiltInVariant(shape) => {
                self.global(Opcode::LoadGlobal, &built_in_variant_global(shape))
            }
            Item::BuiltIn(name) => match name.as_str() {
                "this" => self.native("this", 0),
                "msg.sender" => self.native("sender", 0),
                "msg.value" => self.native("payment", 0),
                "block.number" | "block.timestamp" => self.library_call(&name.replace('.', "_")),
                _ => {
                    self.text(&name);
                    self.native("function", 1);
                }
            },
        }
    }

    /// Calls a built-in function without arguments.
    pub fn library_call(&mut self, name: &str) {
        self.text(name);
        self.native("library", 1);
    }

    pub fn binary(
        &mut self,
        sign: &str,
        left: &'a Expr,
        right: &'a Expr,
        span: Span,
    ) -> Result<()> {
        self.expr(left)?;
        if !matches!(sign, "and" | "or") {
            self.expr(right)?;
            self.at(span);
            self.operate(sign);
            return Ok(());
        }
        let is_or = sign == "or";
        let decides = if is_or { Opcode::JumpIfTrue } else { Opcode::JumpIfFalse };
        let first = self.jump(decides);
        self.expr(right)?;
        let second = self.jump(decides);
        self.constant(Constant::Bool(!is_or));
        let end = self.jump(Opcode::Jump);
        self.land([first, second]);
        self.constant(Constant::Bool(is_or));
        self.land([end]);
        Ok(())
    }

    pub fn operate(&mut self, sign: &str) {
        match sign {
            "+" => self.op(Opcode::Add),
            "-" => self.op(Opcode::Sub),
            "*" => self.op(Opcode::Mul),
            "/" => self.op(Opcode::Div),
            "%" => self.op(Opcode::Mod),
            "**" => self.op(Opcode::Pow),
            "==" => self.op(Opcode::Eq),
            "!=" => self.op(Opcode::Ne),
            "<" => self.op(Opcode::Lt),
            "<=" => self.op(Opcode::Le),
            ">" => self.op(Opcode::Gt),
            ">=" => self.op(Opcode::Ge),
            "&" => self.native("and", 2),
            "|" => self.native("or", 2),
            "^" => self.native("xor", 2),
            "<<" => self.native("shift_left", 2),
            ">>" => self.native("shift_right", 2),
            _ => unreachable!("the parser has no operator `{sign}`"),
        }
    }

    fn slice(
        &mut self,
        object: &'a Expr,
        start: Option<&'a Expr>,
        end: Option<&'a Expr>,
    ) -> Result<()> {
        self.expr(object)?;
        self.op(Opcode::Dup);
        let whole = self.keep();
        match start {
            Some(start) => self.expr(start)?,
            None => self.number(0),
        }
        match end {
            Some(end) => self.expr(end)?,
            None => {
                self.load(whole);
                self.native("len", 1);
            }
        }
        self.native("slice", 3);
        Ok(())
    }

    fn closure(
        &mut self,
        parameters: &'a [(Name, Option<Type>)],
        result: Option<&Type>,
        body: &'a Expr,
    ) -> Result<()> {
        distinct(parameters.iter().map(|(name, _)| name))?;
        let global = format!("closure {}", self.strings.len());
        let checked = parameters
            .iter()
            .map(|(name, declared)| (&*name.text, declared.as_ref().and_then(Type::scalar)));
        let checked: Vec<_> = [("", None)].into_iter().chain(checked).collect();
        self.parameters.push((global.clone(), checked[1..].iter().map(|it| it.0).collect()));
        let work = |e: &mut Self| e.expr(body).map(|()| e.check(result.and_then(Type::scalar)));
        let captures = self.define(&global, (self.body.module, Role::Closure), &checked, work)?;
        self.global(Opcode::LoadGlobal, &global);
        captures.iter().for_each(|name| self.load_variable(name));
        self.native("closure", captures.len() + 1);
        Ok(())
    }
}
