//! The expressions that the debugger's commands take. They are evaluated as they are read.

use super::Debugger;
use super::points::ends_with_path;
use super::values::{Home, Type, Value};
use super::view::LOCALS_HIDDEN;
use quinix_asm::Reg;
use quinix_asm::tables::Shape;
use quinix_diagnostics::nearest;

/// Bounds the parser's recursion.
const LONGEST: usize = 500;

type Parsed = Result<Value, String>;

impl Debugger<'_> {
    pub fn print(
        &self,
        frame: usize,
        expression: &str,
        in_hexadecimal: bool,
    ) -> Result<String, String> {
        let value = self.evaluate(frame, expression)?;
        self.read(value)?;
        Ok(self.show_as(value, in_hexadecimal))
    }

    pub fn type_of(&self, frame: usize, expression: &str) -> Result<String, String> {
        Ok(self.name_of(self.evaluate(frame, expression)?.ty))
    }

    /// The address that an expression stands for: its value, or where its elements or members are.
    pub fn address_in(&self, frame: usize, expression: &str) -> Result<u32, String> {
        let value = self.evaluate(frame, expression)?;
        match (self.shape_of(value.ty), value.home) {
            (Some(Shape::Array(..) | Shape::Struct(_)), Home::Memory(address)) => Ok(address),
            _ => self.read(value),
        }
    }

    /// The address and size of a place. A number stands for the word at that address.
    pub(super) fn extent(&self, frame: usize, place: &str) -> Result<(u32, u32), String> {
        let value = self.evaluate(frame, place)?;
        let is_address = matches!(value.ty, Type::Address | Type::PointerTo(_))
            || matches!(self.shape_of(value.ty), Some(Shape::Pointer(_)))
            || place.starts_with(|it: char| it.is_ascii_digit());
        match value.home {
            Home::Memory(address) => Ok((address, self.words_in(value.ty))),
            Home::Nowhere(address) if is_address => Ok((address, 1)),
            Home::Nowhere(_) => Err(format!("`{place}` is not a variable or an address")),
            Home::Register(_) => Err(format!("`{place}` is not in memory; `*{place}` is")),
        }
    }

    pub fn assign(&mut self, frame: usize, place: &str, expression: &str) -> Result<(), String> {
        let target = self.evaluate(frame, place)?;
        if self.words_in(target.ty) != 1 {
            return Err(format!("`{place}` is not one word; set its parts"));
        }
        let word = match self.shape_of(target.ty) {
            Some(Shape::Float) => self.float(frame, expression.trim())?.to_bits(),
            _ => self.number(self.evaluate(frame, expression)?)?,
        };
        match target.home {
            Home::Register(register) => self.set_register(register, word),
            Home::Memory(address) => {
                let address = self.physical(address)?;
                self.change(|machine| machine.set_word(address, word))
            }
            Home::Nowhere(_) => Err(format!("`{place}` is not a variable, a word or a register")),
        }
    }

    fn float(&self, frame: usize, expression: &str) -> Result<f32, String> {
        if let Ok(literal) = expression.strip_suffix('f').unwrap_or(expression).parse() {
            return Ok(literal);
        }
        let value = self.evaluate(frame, expression)?;
        Ok(match self.shape_of(value.ty) {
            Some(Shape::Float) => f32::from_bits(self.read(value)?),
            Some(Shape::Signed) => self.number(value)? as i32 as f32,
            _ => self.number(value)? as f32,
        })
    }

    fn evaluate(&self, frame: usize, expression: &str) -> Parsed {
        if expression.len() > LONGEST {
            return Err(format!("an expression may have at most {LONGEST} characters"));
        }
        let mut parser = Parser { debugger: self, frame, rest: expression };
        let value = parser.sum()?;
        if parser.rest.trim().is_empty() { Ok(value) } else { Err(parser.expected("an operator")) }
    }

    /// A local, a global of the frame's namespace, any global, a register, or a label.
    fn named(&self, frame: usize, name: &str) -> Parsed {
        let locals = self.locals(frame);
        if let Some(&(_, value)) = locals.iter().rfind(|(local, _)| local.name == name) {
            return Ok(value);
        }
        let function =
            self.frames().get(frame).map(|it| it.function.to_string()).unwrap_or_default();
        let globals = &self.program.tables.globals;
        let closest = globals.iter().filter(|it| ends_with_path(&it.name, name)).max_by_key(|it| {
            let namespace = &it.name[..it.name.len() - name.len()];
            (function.starts_with(namespace).then_some(namespace.len()), !it.in_library)
        });
        let rooted = globals.iter().find(|it| name.strip_prefix("global::") == Some(&it.name));
        if let Some(value) = rooted.or(closest).and_then(|global| self.global(global)) {
            return Ok(value);
        }
        if let Some(register) = register_named(name) {
            return Ok(Value { home: Home::Register(register), ty: Type::Address });
        }
        let names =
            locals.iter().map(|it| it.0.name.as_str()).chain(globals.iter().map(|it| &*it.name));
        let hint = match nearest(name, names) {
            Some(near) => format!("; did you mean `{near}`?"),
            None if self.is_optimised(self.address()) => format!("; {LOCALS_HIDDEN}"),
            None => String::new(),
        };
        let address = self
            .address_of_function(name)
            .map_err(|_| format!("there is no `{name}` here{hint}"))?;
        Ok(Value::word(address, Type::Address))
    }

    fn target_of(&self, pointer: Value) -> Parsed {
        let ty = match (self.shape_of(pointer.ty), pointer.ty) {
            (Some(&Shape::Pointer(target)), _) | (_, Type::PointerTo(target)) => {
                if self.read(pointer)? == 0 {
                    return Err("the pointer is null".into());
                }
                Type::Declared(target)
            }
            _ => Type::Word,
        };
        Ok(Value::at(self.number(pointer)?, ty))
    }

    fn number(&self, value: Value) -> Result<u32, String> {
        match self.shape_of(value.ty) {
            Some(Shape::Array(..) | Shape::Slice(_) | Shape::Struct(_) | Shape::Float) => {
                Err(format!("a `{}` is not an integer or a pointer", self.name_of(value.ty)))
            }
            _ => self.read(value),
        }
    }
}

/// `r0` to `r63`, `sp`, and `ip` or `pc`, with or without gdb's `$`.
pub fn register_named(name: &str) -> Option<Reg> {
    match name.strip_prefix('$').unwrap_or(name) {
        "ip" | "pc" => Some(Reg::IP),
        "sp" => Some(Reg::SP),
        name => name.strip_prefix('r')?.parse().ok().filter(|&it| it < Reg::IP.0).map(Reg),
    }
}

struct Parser<'p, 'a> {
    debugger: &'p Debugger<'a>,
    frame: usize,
    rest: &'p str,
}

impl<'p> Parser<'p, '_> {
    fn eat(&mut self, token: &str) -> bool {
        self.rest.trim_start().strip_prefix(token).map(|rest| self.rest = rest).is_some()
    }

    fn expected(&self, what: &str) -> String {
        match self.rest.trim() {
            "" => format!("expected {what}"),
            rest => format!("expected {what}, found `{rest}`"),
        }
    }

    fn word(&mut self) -> &'p str {
        let rest = self.rest.trim_start();
        let is_part = |it: char| it.is_alphanumeric() || "_:$@".contains(it);
        let word;
        (word, self.rest) = rest.split_at(rest.find(|it| !is_part(it)).unwrap_or(rest.len()));
        word
    }

    fn closed_by(&mut self, closer: &str) -> Parsed {
        let value = self.sum()?;
        if self.eat(closer) { Ok(value) } else { Err(self.expected(&format!("`{closer}`"))) }
    }

    fn combine(&self, a: Value, b: Value, operation: fn(u32, u32) -> u32) -> Parsed {
        Ok(Value::word(operation(self.debugger.number(a)?, self.debugger.number(b)?), a.ty))
    }

    /// sum = product (("+" | "-") product)*
    fn sum(&mut self) -> Parsed {
        let mut value = self.product()?;
        loop {
            let operation = match () {
                () if self.eat("+") => u32::wrapping_add,
                () if self.eat("-") => u32::wrapping_sub,
                () => return Ok(value),
            };
            let term = self.product()?;
            value = self.combine(value, term, operation)?;
        }
    }

    /// product = prefix ("*" prefix)*
    fn product(&mut self) -> Parsed {
        let mut value = self.prefix()?;
        while self.eat("*") {
            let factor = self.prefix()?;
            value = self.combine(value, factor, u32::wrapping_mul)?;
        }
        Ok(value)
    }

    /// prefix = ("*" | "&" | "-" | "len") prefix | postfix
    fn prefix(&mut self) -> Parsed {
        let debugger = self.debugger;
        if self.eat("*") {
            debugger.target_of(self.prefix()?)
        } else if self.eat("-") {
            let operand = self.prefix()?;
            self.combine(Value::word(0, operand.ty), operand, u32::wrapping_sub)
        } else if self.eat("len ") {
            let operand = self.prefix()?;
            if let Some(Shape::Slice(_)) = debugger.shape_of(operand.ty) {
                return Ok(operand.part(1, Type::Word));
            }
            let elements = debugger.elements(operand)?;
            Ok(Value::word(elements.ok_or("only an array or a slice has a length")?.1, Type::Word))
        } else if self.eat("&") {
            match self.prefix()? {
                Value { home: Home::Memory(at), ty: Type::Declared(ty) } => {
                    Ok(Value::word(at, Type::PointerTo(ty)))
                }
                Value { home: Home::Memory(at), .. } => Ok(Value::word(at, Type::Address)),
                _ => Err("only a place in memory has an address".into()),
            }
        } else {
            self.postfix()
        }
    }

    /// postfix = primary ("." name | "->" name | "[" sum "]")*
    fn postfix(&mut self) -> Parsed {
        let (debugger, mut value) = (self.debugger, self.primary()?);
        loop {
            if self.eat("->") || self.eat(".") {
                if debugger.members(value).is_empty() && debugger.number(value).is_ok() {
                    value = debugger.target_of(value)?;
                }
                let name = self.word();
                let member = debugger.members(value).into_iter().find(|it| it.0 == name);
                let owner = debugger.name_of(value.ty);
                value = member.ok_or_else(|| format!("`{owner}` has no member `{name}`"))?.1;
            } else if self.eat("[") {
                // An index past the end is allowed: what lies there may be the very question.
                let index = debugger.number(self.closed_by("]")?)?;
                let first = debugger
                    .elements(value)?
                    .map_or_else(|| debugger.target_of(value), |it| Ok(it.0))?;
                value = debugger.element(first, index);
            } else {
                return Ok(value);
            }
        }
    }

    /// primary = number | name | "true" | "false" | "null" | "(" sum ")"
    fn primary(&mut self) -> Parsed {
        if self.eat("(") {
            return self.closed_by(")");
        }
        let word = self.word();
        let (number, ty) = match word.strip_prefix("0x") {
            _ if word.is_empty() => return Err(self.expected("a name or a number")),
            _ if matches!(word, "true" | "false" | "null") => {
                (Ok((word == "true").into()), Type::Word)
            }
            _ if !word.starts_with(|it: char| it.is_ascii_digit()) => {
                return self.debugger.named(self.frame, word);
            }
            Some(digits) => (u32::from_str_radix(digits, 16), Type::Address),
            None => (word.parse(), Type::Word),
        };
        number.map(|it| Value::word(it, ty)).map_err(|_| format!("`{word}` is not a 32-bit number"))
    }
}
