//! Compiles expressions. Each leaves one value on the stack.

use super::ast::{Expr, Form, Name, Type};
use super::declarations::built_in_variant_global;
use super::emitter::{Emitter, Jump, Role};
use super::names::{Item, distinct};
use crate::qbc::{Constant, Opcode};
use crate::run::NONE;
use crate::scalar::Scalar;
use quinix_diagnostics::{Diagnostic, Span, nearest};

/// A longer chain of fields names no module or type.
const MAX_PATH_PARTS: usize = 32;
/// A longer vector is built in pieces, so that any length fits the stack.
const ITEMS_AT_ONCE: usize = 256;

impl<'a> Emitter<'a> {
    pub fn all(&mut self, values: &'a [Expr]) {
        values.iter().for_each(|value| self.expr(value));
    }

    pub fn expr(&mut self, expr: &'a Expr) {
        self.at(expr.span);
        if let Some(item) = self.item(expr) {
            return self.item_value(item);
        }
        match &expr.form {
            Form::Int(int) => self.constant(Constant::Int(int.clone())),
            Form::Text(text) => self.text(text),
            Form::Bool(truth) => self.constant(Constant::Bool(*truth)),
            Form::Format(parts) => self.gather("text", parts, expr.span),
            Form::Tuple(parts) => self.gather("tuple", parts, expr.span),
            Form::Vector(items) => self.vector(items, expr.span),
            Form::Name(name) if self.is_variable(name) => self.load_variable(name),
            Form::Name(name) => self.undefined(name, expr.span),
            Form::Not(operand) => self.unary(Opcode::Not, operand, expr.span),
            Form::Negate(operand) => self.unary(Opcode::Neg, operand, expr.span),
            Form::Binary("and" | "or", ..) => {
                let truth = |truth| move |e: &mut Self| e.constant(Constant::Bool(truth));
                self.choose(expr, truth(true), truth(false));
            }
            Form::Binary(sign, left, right) => self.binary(sign, left, right, expr.span),
            Form::Cast(value, to) => {
                self.expr(value);
                self.at(expr.span);
                to.scalar().into_iter().for_each(|to| self.convert(to));
            }
            Form::Choice(parts) => {
                self.choose(&parts[0], |e| e.expr(&parts[1]), |e| e.expr(&parts[2]))
            }
            Form::Closure(parameters, result, body) => {
                self.closure(parameters, result.as_ref(), body)
            }
            Form::Field(object, name) => {
                self.require_member(object, name);
                self.expr(object);
                self.at(name.span);
                self.text(&name.text);
                self.native("field", 2);
            }
            Form::Call(callee, arguments) => self.call(callee, arguments, expr.span),
            Form::Index(object, keys) if keys.len() == 1 => {
                self.expr(object);
                self.expr(&keys[0]);
                self.at(expr.span);
                self.native("index", 2);
            }
            Form::Index(..) => self.errors.report(expr.span, "expected one index"),
            Form::Slice(object, start, end) => {
                self.scope(|e| e.slice(object, start.as_deref(), end.as_deref(), expr.span));
            }
            Form::Try(operand) => self.payload_or_return(operand, expr.span),
        }
    }

    /// Gives the jumps that are taken if `condition` is `when`. It leaves nothing on the stack.
    pub fn branch(&mut self, condition: &'a Expr, when: bool) -> Vec<Jump> {
        let (decides, left, right) = match &condition.form {
            Form::Not(operand) => return self.branch(operand, !when),
            Form::Binary("and", left, right) => (false, left, right),
            Form::Binary("or", left, right) => (true, left, right),
            _ => {
                self.expr(condition);
                self.at(condition.span);
                return vec![self.jump(if when {
                    Opcode::JumpIfTrue
                } else {
                    Opcode::JumpIfFalse
                })];
            }
        };
        let (mut decided, taken) = (self.branch(left, decides), self.branch(right, when));
        if decides == when {
            decided.extend(taken);
            return decided;
        }
        self.land(decided);
        taken
    }

    fn choose(
        &mut self,
        condition: &'a Expr,
        yes: impl FnOnce(&mut Self),
        no: impl FnOnce(&mut Self),
    ) {
        let skips = self.branch(condition, false);
        yes(self);
        let end = self.jump(Opcode::Jump);
        self.land(skips);
        no(self);
        self.land([end]);
    }

    fn gather(&mut self, native: &str, parts: &'a [Expr], span: Span) {
        self.all(parts);
        self.at(span);
        self.native(native, parts.len());
    }

    fn vector(&mut self, items: &'a [Expr], span: Span) {
        let (first, rest) = items.split_at(items.len().min(ITEMS_AT_ONCE));
        self.gather("vector", first, span);
        for more in rest.chunks(ITEMS_AT_ONCE) {
            self.all(more);
            self.native("extend", 1 + more.len());
        }
    }

    pub fn convert(&mut self, to: Scalar) {
        self.number(to.code());
        self.native("convert", 2);
    }

    fn payload_or_return(&mut self, operand: &'a Expr, span: Span) {
        self.require_function(span, "?");
        self.expr(operand);
        self.at(span);
        self.op(Opcode::Dup);
        self.native("is_success", 1);
        let success = self.jump(Opcode::JumpIfTrue);
        self.op(Opcode::Return);
        self.land([success]);
        self.number(0);
        self.native("part", 2);
    }

    pub fn undefined(&mut self, name: &str, span: Span) {
        if name == "self" {
            self.errors.report(span, "`self` is outside any method");
        } else if !self.errors.is_full() {
            let locals = self.body.variables.names().iter().copied().filter(|it| !it.is_empty());
            let known = locals.chain(self.names.in_scope(self.body.module));
            let undefined = Diagnostic::error(format!("`{name}` is not defined")).at(span, "");
            self.errors.add(undefined.suggest(nearest(name, known)));
        }
    }

    /// The path that `expr` spells, unless it starts with a variable. Type arguments are dropped.
    fn path(&self, expr: &Expr, parts: usize) -> Option<String> {
        let inner = |inner| self.path(inner, parts.checked_sub(1)?);
        match &expr.form {
            Form::Name(name) => (!self.is_variable(name)).then(|| name.clone()),
            Form::Field(owner, name) => Some(inner(owner)? + "." + &name.text),
            Form::Index(generic, _) => {
                inner(generic).filter(|path| match self.names.find(self.body.module, path) {
                    None => path == "Box",
                    Some(item) => !matches!(item, Item::Global { .. }),
                })
            }
            _ => None,
        }
    }

    /// The top-level or built-in thing that `expr` names.
    pub fn item(&self, expr: &Expr) -> Option<Item<'a>> {
        self.names.find(self.body.module, &self.path(expr, MAX_PATH_PARTS)?)
    }

    fn item_value(&mut self, item: Item) {
        match item {
            Item::Function(global, _) | Item::Global { global, .. } => {
                self.global(Opcode::LoadGlobal, &global)
            }
            Item::Type(number) => self.global(Opcode::LoadGlobal, &self.names.types[number].global),
            Item::Variant(number, at) => {
                let info = &self.names.types[number];
                if info.declared.variants[at].payload.is_empty() {
                    self.instance_of_locals(info.shape + at, 0);
                } else {
                    self.global(Opcode::LoadGlobal, &info.variant_global(at));
                }
            }
            Item::BuiltInVariant(NONE) => self.instance_of_locals(NONE, 0),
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

    fn unary(&mut self, opcode: Opcode, operand: &'a Expr, span: Span) {
        self.expr(operand);
        self.at(span);
        self.op(opcode);
    }

    pub fn binary(&mut self, sign: &str, left: &'a Expr, right: &'a Expr, span: Span) {
        self.expr(left);
        self.expr(right);
        self.at(span);
        self.operate(sign);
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
        span: Span,
    ) {
        self.expr(object);
        self.op(Opcode::Dup);
        let whole = self.keep();
        match start {
            Some(start) => self.expr(start),
            None => self.number(0),
        }
        match end {
            Some(end) => self.expr(end),
            None => {
                self.load(whole);
                self.native("len", 1);
            }
        }
        self.at(span);
        self.native("slice", 3);
    }

    fn closure(
        &mut self,
        parameters: &'a [(Name, Option<Type>)],
        result: Option<&Type>,
        body: &'a Expr,
    ) {
        distinct(parameters.iter().map(|(name, _)| name), &mut self.errors);
        let global = format!("closure {}", self.parameters.len());
        self.parameters.push((global.clone(), parameters.iter().map(|it| &*it.0.text).collect()));
        let checked =
            parameters.iter().map(|(name, it)| (&*name.text, it.as_ref().and_then(Type::scalar)));
        let checked: Vec<_> = [("", None)].into_iter().chain(checked).collect();
        let captures = self.define(&global, (self.body.module, Role::Closure), &checked, |e| {
            e.checked_expr(body, result.and_then(Type::scalar));
        });
        self.global(Opcode::LoadGlobal, &global);
        captures.iter().for_each(|name| self.load_variable(name));
        self.native("closure", captures.len() + 1);
    }

    /// Compiles a value that is to be stored under a type. A variable of that type needs no check.
    pub fn checked_expr(&mut self, value: &'a Expr, check: Option<Scalar>) {
        self.expr(value);
        self.at(value.span);
        match &value.form {
            Form::Name(name)
                if self.body.variables.find(name).is_some_and(|it| it.check == check) => {}
            _ => self.check(check),
        }
    }
}
