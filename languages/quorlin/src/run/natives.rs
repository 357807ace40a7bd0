//! The table of native functions. Those with upper-case names serve the translation of instructions; `FFI_CALL`
//! reaches the others, of which the `ql.` ones serve compiled source.

use super::values::{self, BOUND, INSTANCE, LIBRARY_FUNCTION, TUPLE, VECTOR, count, object, truth};
use super::{Quorlin, Vm, at_least, collections, contracts, fail, foreign, instructions, library};
use super::{
    methods, numbers, objects, parameters, print, raise, symbols, text, write, wrong_arguments,
    wrong_type,
};
use crate::scalar::Scalar;
use quinix_interp::NativeFn::{Any, Four, One, Three, Two};
use quinix_interp::module::Arithmetic::{Add, Multiply, Subtract};
use quinix_interp::module::{NativeId, Op};
use quinix_interp::{Error, Native, Result, Value};

macro_rules! natives {
    ($($name:literal => $function:expr,)*) => { &[$(Native { name: $name, function: $function }),*] };
}

pub const TABLE: &[Native<Quorlin>] = natives! {
    "POW" => Two(numbers::power),
    "NEG" => One(numbers::negate),
    "CHECKED_ADD" => Two(|vm, a, b| numbers::unsigned(vm, Add, a, b)),
    "CHECKED_SUB" => Two(|vm, a, b| numbers::unsigned(vm, Subtract, a, b)),
    "CHECKED_MUL" => Two(|vm, a, b| numbers::unsigned(vm, Multiply, a, b)),
    "AND" => Two(|vm, a, b| Ok((truth(vm, a)? & truth(vm, b)?).into())),
    "OR" => Two(|vm, a, b| Ok((truth(vm, a)? | truth(vm, b)?).into())),
    "NEW_STRUCT" => One(instructions::new_struct),
    "GET_FIELD" => Two(|vm, it, at| object(vm, it, INSTANCE).and_then(|_| objects::part(vm, it, at))),
    "SET_FIELD" => Three(instructions::set_field),
    "NEW_ARRAY" => One(instructions::new_array),
    "ARRAY_GET" => Two(|vm, it, at| object(vm, it, VECTOR).and_then(|_| collections::read(vm, it, at))),
    "ARRAY_SET" => Three(|vm, it, at, value| {
        object(vm, it, VECTOR).and_then(|_| collections::write(vm, it, at, value))
    }),
    "ARRAY_LEN" => One(|vm, it| Ok(count(collections::len(vm, object(vm, it, VECTOR)?)))),
    "CONCAT" => Two(text::concat),
    "STRING_LEN" => One(|vm, it| text::len(vm, it).map(count)),
    "SUBSTRING" => Three(text::substring),
    "CAST" => Two(instructions::cast),
    "INSTANCEOF" => Two(instructions::is_instance),
    "PRINT" => One(|vm, it| library::call(vm, "println", &[it])),
    "ARGUMENTS" => Any(|vm, _| library::call(vm, "args", &[])),
    "FOREIGN" => Any(call_foreign),
    "WRONG_ARGUMENTS" => Any(|_, _| wrong_arguments()),

    "print" => Any(|vm, all| print::printed(vm, all, "").and_then(|text| write(vm, &text))),
    "read_file" => One(|vm, path| library::read_file(vm, path)?.or_else(|cause| fail("io", cause))),
    "write_file" => Two(|vm, path, text| library::write_file(vm, path, text)?.or_else(|cause| fail("io", cause))),

    "ql.and" => Two(|vm, a, b| numbers::bitwise(vm, [a, b], |a, b| a & b, |a, b| a & b)),
    "ql.or" => Two(|vm, a, b| numbers::bitwise(vm, [a, b], |a, b| a | b, |a, b| a | b)),
    "ql.xor" => Two(|vm, a, b| numbers::bitwise(vm, [a, b], |a, b| a ^ b, |a, b| a ^ b)),
    "ql.shift_left" => Two(numbers::shift_left),
    "ql.shift_right" => Two(numbers::shift_right),
    "ql.check" => Two(|vm, value, code| numbers::check(vm, value, code)),
    "ql.convert" => Two(convert),
    "ql.text" => Any(print::to_text),
    "ql.tuple" => Any(|vm, items| Ok(values::new_tuple(vm, items))),
    "ql.is_tuple" => Two(is_tuple),
    "ql.require_tuple" => Two(require_tuple),
    "ql.vector" => Any(collections::new_vector),
    "ql.extend" => Any(extend),
    "ql.mapping" => Two(|vm, zero, check| collections::new_map(vm, Some([zero, check]))),
    "ql.index" => Two(collections::read),
    "ql.set_index" => Three(collections::write),
    "ql.len" => One(|vm, it| collections::size(vm, it).map(count)),
    "ql.slice" => Three(collections::slice),
    "ql.sequence" => One(collections::sequence),
    "ql.range_length" => Three(library::range_length),
    "ql.declare_shape" => Any(objects::declare_shape),
    "ql.declare_method" => Four(objects::declare_method),
    "ql.declare_parameters" => Any(parameters::declare),
    "ql.declare_default" => Three(parameters::declare_default),
    "ql.new" => Any(objects::instantiate),
    "ql.field" => Two(objects::get_field),
    "ql.set_field" => Three(objects::set_field),
    "ql.part" => Two(objects::part),
    "ql.has_shape" => Two(objects::has_shape),
    "ql.is_success" => One(objects::is_success),
    "ql.closure" => Any(closure),
    "ql.function" => One(|vm, name| Ok(vm.memory.alloc(LIBRARY_FUNCTION, 0, &[name]).into())),
    "ql.library" => Any(call_library),
    "ql.call_named" => Any(methods::call_named),
    "ql.call_static" => Any(methods::call_static),
    "ql.invoke" => Any(methods::invoke),
    "ql.construct" => Any(methods::construct),
    "ql.this" => Any(|vm, _| Ok(contracts::this(vm))),
    "ql.sender" => Any(|vm, _| contracts::sender(vm)),
    "ql.payment" => Any(|vm, _| contracts::payment(vm)),
    "ql.emit" => One(contracts::emit),
    "ql.raise" => One(raise),
    "ql.finish" => One(finish),
};

/// The operation that calls a function of the table.
pub fn call(name: &str, count: u32) -> Op {
    let id = TABLE.iter().position(|native| native.name == name);
    Op::CallNative(
        NativeId(id.expect("the table has each function that lowering names") as u16),
        count,
    )
}

/// The standard function that an `FFI_CALL` of `name` reaches.
pub fn foreign(name: &str) -> Option<&'static Native<Quorlin>> {
    TABLE.iter().find(|native| native.name == name && name.starts_with(char::is_lowercase))
}

/// Takes the arguments, and then the name.
fn call_foreign(vm: &mut Vm, values: &[Value]) -> Result<Value> {
    let Some((&name, arguments)) = values.split_last() else { return wrong_arguments() };
    let name = symbols::name(vm, name)?;
    foreign::call(vm, &name, arguments)
}

fn convert(vm: &mut Vm, value: Value, code: Value) -> Result<Value> {
    code.as_int()
        .and_then(Scalar::from_code)
        .map_or(Ok(value), |to| numbers::convert(vm, value, to))
}

/// Takes a vector and more items for it, and gives the vector.
fn extend(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([value], items) = at_least(arguments)?;
    let vector = object(vm, value, VECTOR)?;
    items.iter().try_for_each(|&item| collections::push(vm, vector, item)).map(|()| value)
}

fn require_tuple(vm: &mut Vm, value: Value, length: Value) -> Result<Value> {
    if is_tuple(vm, value, length)? == Value::TRUE {
        return Ok(value);
    }
    wrong_type(vm, &format!("a tuple of {}", values::int(vm, length)?), value)
}

fn is_tuple(vm: &mut Vm, value: Value, length: Value) -> Result<Value> {
    let tuple = vm.memory.object_of(value, TUPLE).map(|it| vm.memory.len(it));
    Ok((tuple.or((value == Value::NIL).then_some(0)).map(count) == Some(length)).into())
}

/// Takes a function, then what it captures.
fn closure(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([function], _) = at_least(arguments)?;
    object(vm, function, quinix_interp::Kind::CLOSURE)?;
    Ok(vm.memory.alloc(BOUND, 0, arguments).into())
}

fn call_library(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([name], arguments) = at_least(arguments)?;
    let name = symbols::name(vm, name)?;
    library::call(vm, &name, arguments)
}

/// Turns an `Err` that `main` returned into a failure.
fn finish(vm: &mut Vm, value: Value) -> Result<Value> {
    if objects::has_shape(vm, value, count(objects::ERR))? == Value::FALSE {
        return Ok(value);
    }
    Err(Error::fault(format!("`main` returned {}", print::printed(vm, &[value], "")?)))
}
