//! The built-in functions that a source program calls by name.

use super::objects::{self, ERR, OK};
use super::text::{new_text, owned_text, text};
use super::values::{self, count, int, new_int};
use super::{Vm, collections, contracts, fail, foreign, methods, numbers, print, strings};
use super::{raise, write, wrong_arguments};
use crate::scalar::Scalar;
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};
use quinix_interp::module::Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::{Error, Result, Value};

#[rustfmt::skip]
const FUNCTIONS: &[&str] = &[
    "print", "println", "eprint", "eprintln", "read_line", "args", "read_file", "write_file",
    "file_exists", "len", "to_string", "range", "Vec", "HashMap", "bytes", "require", "revert",
    "min", "max", "sqrt", "safe_add", "safe_sub", "safe_mul", "safe_div", "safe_mod", "safe_pow",
    "parse_uint", "parse_int", "join", "from_char_code", "block_timestamp", "block_number",
    "add_seconds", "add_minutes", "add_hours", "add_days", "add_weeks", "require_not_zero_address",
    "set_sender", "set_value", "set_block", "transact", "write_bytes", "Box.new",
];
const LONGEST_RANGE: i64 = 1 << 62;
/// More than an integer of 256 bits has.
const TOO_MANY_DIGITS: usize = 80;

pub fn is_function(name: &str) -> bool {
    FUNCTIONS.contains(&name) || strings::FUNCTIONS.contains(&name) || Scalar::named(name).is_some()
}

pub fn call(vm: &mut Vm, name: &str, arguments: &[Value]) -> Result<Value> {
    match (name, arguments) {
        ("print" | "println" | "eprint" | "eprintln", _) => {
            let text =
                print::printed(vm, arguments, "")? + if name.ends_with("ln") { "\n" } else { "" };
            if name.starts_with('p') {
                return write(vm, &text);
            }
            // The two streams may share a screen. A failure shows at the next write.
            let _ = vm.host.output.flush();
            vm.host.world.print_error(&text);
            Ok(Value::NIL)
        }
        ("read_line", []) => {
            // A prompt must be seen first. A failure shows at the next write.
            let _ = vm.host.output.flush();
            let line = vm.host.world.read_line().map(|line| new_text(vm, &line)).transpose()?;
            outcome(vm, line.ok_or("end of input"))
        }
        ("args", []) => {
            strings::new_texts(vm, vm.host.world.arguments().iter().map(String::as_str))
        }
        ("read_file", &[path]) => read_file(vm, path).and_then(|read| outcome(vm, read)),
        ("write_file", &[path, text]) => {
            write_file(vm, path, text).and_then(|done| outcome(vm, done))
        }
        ("write_bytes", &[path, bytes]) => write_bytes(vm, path, bytes),
        ("file_exists", &[path]) => {
            owned_text(vm, path).map(|it| vm.host.world.file_exists(&it).into())
        }

        ("len", &[value]) => collections::size(vm, value).map(count),
        ("len", _) => wrong_arguments(),
        ("to_string", &[value]) => print::to_text(vm, &[value]),
        ("Box.new", &[value]) => Ok(value),
        ("range", &[end]) => range(vm, 0.into(), end, 1.into()),
        ("range", &[start, end]) => range(vm, start, end, 1.into()),
        ("range", &[start, end, step]) => range(vm, start, end, step),
        ("Vec", []) => collections::new_vector(vm, &[]),
        ("HashMap", []) => collections::new_map(vm, None),
        ("bytes", &[length]) => {
            collections::filled(vm, values::index(vm, length, usize::MAX)?, 0.into())
        }
        ("require", &[holds] | &[holds, _]) if values::truth(vm, holds)? => Ok(Value::NIL),
        ("require", [_]) => Err(Error::fault("requirement failed")),
        ("require_not_zero_address", &[it, _]) if !values::address(vm, it)?.is_zero() => {
            Ok(Value::NIL)
        }
        ("require" | "require_not_zero_address", &[_, text]) | ("revert", &[text]) => {
            raise(vm, text)
        }
        ("join", &[parts, separator]) => methods::join(vm, parts, separator),
        ("from_char_code", &[code]) => match int(vm, code)?.to_u32().and_then(char::from_u32) {
            Some(character) => new_text(vm, &character.to_string()),
            None => fail("bounds", "no character has this code"),
        },

        ("min", &[a, b]) => Ok(if is_less(vm, b, a)? { b } else { a }),
        ("max", &[a, b]) => Ok(if is_less(vm, a, b)? { b } else { a }),
        ("sqrt", &[a]) => new_int(vm, unsigned(vm, a)?.sqrt()),
        ("safe_add" | "add_seconds", &[a, b]) => numbers::unsigned(vm, Add, a, b),
        ("safe_sub", &[a, b]) => numbers::unsigned(vm, Subtract, a, b),
        ("safe_mul", &[a, b]) => numbers::unsigned(vm, Multiply, a, b),
        ("safe_div", &[a, b]) => numbers::unsigned(vm, Divide, a, b),
        ("safe_mod", &[a, b]) => numbers::unsigned(vm, Remainder, a, b),
        ("safe_pow", &[a, b]) => {
            numbers::power(vm, a, b).and_then(|it| numbers::require(vm, it, Scalar::UINT256))
        }
        ("parse_uint", &[digits]) => parse(vm, digits, false),
        ("parse_int", &[digits]) => parse(vm, digits, true),

        ("add_minutes", &[time, n]) => later(vm, time, n, 60),
        ("add_hours", &[time, n]) => later(vm, time, n, 60 * 60),
        ("add_days", &[time, n]) => later(vm, time, n, 24 * 60 * 60),
        ("add_weeks", &[time, n]) => later(vm, time, n, 7 * 24 * 60 * 60),
        ("block_timestamp", []) => new_int(vm, vm.host.chain.timestamp.clone()),
        ("block_number", []) => new_int(vm, vm.host.chain.block_number.clone()),
        ("set_sender", &[sender]) => {
            vm.host.chain.sender = Some(values::address(vm, sender)?);
            Ok(Value::NIL)
        }
        ("set_value", &[payment]) => {
            vm.host.chain.payment = unsigned(vm, payment)?;
            Ok(Value::NIL)
        }
        ("set_block", &[number, timestamp]) => {
            (vm.host.chain.block_number, vm.host.chain.timestamp) =
                (unsigned(vm, number)?, unsigned(vm, timestamp)?);
            Ok(Value::NIL)
        }
        ("transact", &[function]) => contracts::transact(vm, function),

        _ => match (Scalar::named(name), arguments) {
            (Some(scalar), &[value]) => numbers::convert(vm, value, scalar),
            (None, [string, rest @ ..]) if strings::FUNCTIONS.contains(&name) => {
                strings::method(vm, *string, name, rest)
            }
            _ if is_function(name) => wrong_arguments(),
            _ => foreign::call(vm, name, arguments),
        },
    }
}

pub fn read_file(vm: &mut Vm, path: Value) -> Result<std::io::Result<Value>> {
    let path = owned_text(vm, path)?;
    match vm.host.world.read_file(&path) {
        Ok(text) => new_text(vm, &text).map(Ok),
        Err(error) => Ok(Err(error)),
    }
}

pub fn write_file(vm: &mut Vm, path: Value, text: Value) -> Result<std::io::Result<Value>> {
    let (path, text) = (owned_text(vm, path)?, owned_text(vm, text)?);
    Ok(vm.host.world.write_file(&path, text.as_bytes()).map(|()| Value::NIL))
}

fn write_bytes(vm: &mut Vm, path: Value, bytes: Value) -> Result<Value> {
    let items = collections::items(vm, values::object(vm, bytes, values::VECTOR)?);
    let byte = |&item| numbers::require(vm, item, Scalar::Int { signed: false, bits: 8 });
    let bytes =
        items.iter().map(|item| Ok(byte(item)?.bits() as u8)).collect::<Result<Vec<_>>>()?;
    let path = owned_text(vm, path)?;
    let written = vm.host.world.write_file(&path, &bytes);
    outcome(vm, written.map(|()| Value::NIL))
}

fn outcome(vm: &mut Vm, result: std::result::Result<Value, impl ToString>) -> Result<Value> {
    match result {
        Ok(value) => Ok(objects::new(vm, OK, &[value])),
        Err(cause) => new_text(vm, &cause.to_string()).map(|text| objects::new(vm, ERR, &[text])),
    }
}

fn is_less(vm: &Vm, a: Value, b: Value) -> Result<bool> {
    match a.as_int().zip(b.as_int()) {
        Some((a, b)) => Ok(a < b),
        None => Ok(int(vm, a)? < int(vm, b)?),
    }
}

fn unsigned(vm: &Vm, value: Value) -> Result<BigInt> {
    int(vm, numbers::require(vm, value, Scalar::UINT256)?)
}

fn later(vm: &mut Vm, time: Value, units: Value, seconds_each: i32) -> Result<Value> {
    let seconds = numbers::arithmetic(vm, Multiply, units, seconds_each.into())?;
    numbers::unsigned(vm, Add, time, seconds)
}

fn parse(vm: &mut Vm, string: Value, signed: bool) -> Result<Value> {
    let text = text(vm, string)?;
    let digits = text.strip_prefix('-').filter(|_| signed).unwrap_or(text);
    let may_fit = digits.bytes().all(|it| it.is_ascii_digit())
        && digits.trim_start_matches('0').len() < TOO_MANY_DIGITS;
    let number = may_fit.then(|| text.parse().ok()).flatten();
    let number =
        number.filter(|it| values::fits(it, signed, 256)).map(|it| new_int(vm, it)).transpose()?;
    outcome(vm, number.ok_or("not a number of that type"))
}

/// How many numbers a range holds, up to more than any loop can count.
pub fn range_length(vm: &mut Vm, start: Value, end: Value, step: Value) -> Result<Value> {
    let span = end.as_int().zip(start.as_int()).and_then(|(end, start)| end.checked_sub(start));
    if let Some(span) = span.filter(|_| step == 1.into()) {
        return Ok(count(span.clamp(0, LONGEST_RANGE) as usize));
    }
    let (span, step) = (int(vm, end)? - int(vm, start)?, int(vm, step)?);
    if step.is_zero() {
        return fail("bounds", "the step of a range is 0");
    }
    let length = (span + &step - step.signum()) / step;
    new_int(vm, length.clamp(BigInt::ZERO, LONGEST_RANGE.into()))
}

fn range(vm: &mut Vm, start: Value, end: Value, step: Value) -> Result<Value> {
    let length = range_length(vm, start, end, step)?.bits() as usize;
    let (vector, mut next) = (collections::filled(vm, length, start)?, start);
    vm.held.push(vector);
    for index in 1..length {
        vm.safepoint()?;
        next = numbers::arithmetic(vm, Add, next, step)?;
        collections::set(vm, vector.assume_object(), index, next);
    }
    Ok(vector)
}
