//! Zircon's values, and the instructions that the interpreter has no operation for.
//!
//! Strings are only ever constants, and each text is one constant, so identity is equality.

use super::inspect;
use quinix_interp::module::{Constant, NativeId, Numeric};
use quinix_interp::observe::Key;
use quinix_interp::{Error, Kind, Language, Memory, Native, NativeFn, Object, Result, Value};
use std::io::Write;

type Vm<'a> = quinix_interp::Vm<'a, Quartz>;

/// Its bytes are its text and then as many of padding as its detail says.
pub const STRING: Kind = Kind::raw(0);
/// A link of an explicit operand stack: a value, and the link below or nil.
const LINK: Kind = Kind::traced(0);
const MAX_ARRAY_LENGTH: i64 = 1 << 28;

pub struct Quartz;

/// In the order of [`Quartz::NATIVES`].
#[derive(Clone, Copy)]
pub enum Helper {
    Print,
    NewArray,
    And,
    Or,
    Halt,
    Fail,
    Push,
    Peek,
    Drop,
    Top,
}

impl From<Helper> for NativeId {
    fn from(helper: Helper) -> Self {
        Self(helper as u16)
    }
}

impl Language for Quartz {
    type Host<'a> = &'a mut dyn Write;

    const NUMERICS: &'static [Numeric] = &[Numeric::Float];
    const NATIVES: &'static [Native<Self>] = &[
        Native { name: "print", function: NativeFn::One(print) },
        Native { name: "new_array", function: NativeFn::One(new_array) },
        Native { name: "and", function: NativeFn::Two(and) },
        Native { name: "or", function: NativeFn::Two(or) },
        Native { name: "halt", function: NativeFn::Any(|_, _| Err(Error::unwind())) },
        Native { name: "fail", function: NativeFn::One(fail) },
        Native { name: "push", function: NativeFn::Two(push) },
        Native { name: "peek", function: NativeFn::Two(peek) },
        Native { name: "drop", function: NativeFn::Two(below) },
        Native { name: "top", function: NativeFn::One(top) },
    ];

    fn constant(vm: &mut Vm, constant: &Constant) -> Option<Value> {
        let Constant::Text(text) = constant else { return constant.as_immediate() };
        let words = text.len().div_ceil(8);
        let string = vm.memory.alloc_blank(STRING, (words * 8 - text.len()) as u32, words);
        vm.memory.bytes_mut(string)[..text.len()].copy_from_slice(text.as_bytes());
        Some(string.into())
    }

    fn show(vm: &mut Vm, value: Value) -> String {
        inspect::show(&vm.memory, value)
    }

    fn part(vm: &mut Vm, value: Value, key: Key) -> Option<Value> {
        inspect::part(&vm.memory, value, key)
    }

    fn describe(memory: &Memory, value: Value) -> &'static str {
        match value.as_object().map(|object| memory.kind(object)) {
            Some(STRING) => "a string",
            Some(Kind::ARRAY) => "an array",
            Some(_) => "an object",
            None if value.is_number() => "a number",
            None if value == Value::NIL => "nil",
            None => "a boolean",
        }
    }
}

pub fn printed_form(memory: &Memory, value: Value) -> String {
    match (value, value.as_float(), value.as_object().map(|it| (it, memory.kind(it)))) {
        (Value::TRUE, ..) => "True".into(),
        (Value::FALSE, ..) => "False".into(),
        (_, Some(number), _) => crate::number::format(number),
        (.., Some((string, STRING))) => {
            let bytes = memory.bytes(string);
            String::from_utf8_lossy(&bytes[..bytes.len() - memory.detail(string) as usize]).into()
        }
        (.., Some((array, Kind::ARRAY))) => format!("<array[{}]>", memory.len(array)),
        (.., Some(_)) => "<object>".into(),
        (.., None) => "nil".into(),
    }
}

fn print(vm: &mut Vm, value: Value) -> Result<Value> {
    let line = printed_form(&vm.memory, value) + "\n";
    let written = vm.host.write_all(line.as_bytes());
    written.map(|()| Value::NIL).map_err(|error| Error::fault(format!("cannot print: {error}")))
}

fn new_array(vm: &mut Vm, size: Value) -> Result<Value> {
    let size = size.as_float().ok_or_else(|| vm.expected("a number as size", size))?;
    if !(0..=MAX_ARRAY_LENGTH).contains(&(size as i64)) {
        let size = crate::number::format(size);
        return Err(Error::fault(format!(
            "an array has 0 to {MAX_ARRAY_LENGTH} slots, not {size}"
        )));
    }
    vm.memory.check_size(size as u64)?;
    let array = vm.memory.alloc_blank(Kind::ARRAY, 0, size as usize);
    vm.memory.fields_mut(array).fill(Value::NIL);
    Ok(array.into())
}

fn boolean(vm: &Vm, value: Value) -> Result<bool> {
    value.as_bool().ok_or_else(|| vm.expected("a boolean", value))
}

fn and(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    Ok((boolean(vm, a)? & boolean(vm, b)?).into())
}

fn or(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    Ok((boolean(vm, a)? | boolean(vm, b)?).into())
}

fn fail(vm: &mut Vm, message: Value) -> Result<Value> {
    Err(Error::fault(printed_form(&vm.memory, message)))
}

fn push(vm: &mut Vm, value: Value, stack: Value) -> Result<Value> {
    Ok(vm.memory.alloc(LINK, 0, &[value, stack]).into())
}

fn peek(vm: &mut Vm, stack: Value, depth: Value) -> Result<Value> {
    let link = link(below(vm, stack, depth)?)?;
    Ok(vm.memory.field(link, 0))
}

/// The stack without its top `count` values.
fn below(vm: &mut Vm, stack: Value, count: Value) -> Result<Value> {
    (0..count.bits()).try_fold(stack, |stack, _| Ok(vm.memory.field(link(stack)?, 1)))
}

/// What `Return` gives.
fn top(vm: &mut Vm, stack: Value) -> Result<Value> {
    Ok(stack.as_object().map_or(Value::NIL, |link| vm.memory.field(link, 0)))
}

fn link(stack: Value) -> Result<Object> {
    stack.as_object().ok_or_else(|| Error::fault("too few values on the stack"))
}
