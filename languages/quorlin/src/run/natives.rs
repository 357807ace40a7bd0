//! The table of native functions. Those named by a mnemonic carry out that instruction; `FFI_CALL`
//! reaches the others, of which the `ql.` ones serve compiled source.

use super::values::{self, BOUND, INSTANCE, LIBRARY_FUNCTION, TUPLE, VECTOR, count, object, truth};
use super::{Quorlin, Vm, at_least, collections, contracts, fail, instructions, library};
use super::{methods, numbers, objects, raise, strings, structure, write};
use quinix_interp::NativeFn::{Any, Four, One, Three, Two};
use quinix_interp::module::Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::{Native, Result, Value};

macro_rules! natives {
    ($($name:literal => $function:expr,)*) => { &[$(Native { name: $name, function: $function }),*] };
}

pub const TABLE: &[Native<Quorlin>] = natives! {
    "ADD" => Two(|vm, a, b| numbers::arithmetic(vm, Add, a, b)),
    "SUB" => Two(|vm, a, b| numbers::arithmetic(vm, Subtract, a, b)),
    "MUL" => Two(|vm, a, b| numbers::arithmetic(vm, Multiply, a, b)),
    "DIV" => Two(|vm, a, b| numbers::arithmetic(vm, Divide, a, b)),
    "MOD" => Two(|vm, a, b| numbers::arithmetic(vm, Remainder, a, b)),
    "POW" => Two(numbers::power),
    "NEG" => One(numbers::negate),
    "CHECKED_ADD" => Two(|vm, a, b| numbers::unsigned(vm, Add, a, b)),
    "CHECKED_SUB" => Two(|vm, a, b| numbers::unsigned(vm, Subtract, a, b)),
    "CHECKED_MUL" => Two(|vm, a, b| numbers::unsigned(vm, Multiply, a, b)),
    "EQ" => Two(|vm, a, b| Ok(structure::equal(vm, a, b, 0)?.into())),
    "NE" => Two(|vm, a, b| Ok((!structure::equal(vm, a, b, 0)?).into())),
    "AND" => Two(|_, a, b| Ok((truth(a)? & truth(b)?).into())),
    "OR" => Two(|_, a, b| Ok((truth(a)? | truth(b)?).into())),
    "NEW_STRUCT" => One(instructions::new_struct),
    "GET_FIELD" => Two(|vm, it, at| object(vm, it, INSTANCE).and_then(|_| objects::part(vm, it, at))),
    "SET_FIELD" => Three(instructions::set_field),
    "NEW_ARRAY" => One(instructions::new_array),
    "ARRAY_GET" => Two(|vm, it, at| object(vm, it, VECTOR).and_then(|_| collections::read(vm, it, at))),
    "ARRAY_SET" => Three(|vm, it, at, value| {
        object(vm, it, VECTOR).and_then(|_| collections::write(vm, it, at, value))
    }),
    "ARRAY_LEN" => One(|vm, it| Ok(count(collections::len(vm, object(vm, it, VECTOR)?)))),
    "CONCAT" => Two(strings::concat),
    "STRING_LEN" => One(|vm, it| strings::len(vm, it).map(count)),
    "SUBSTRING" => Three(strings::substring),
    "CAST" => Two(instructions::cast),
    "INSTANCEOF" => Two(instructions::is_instance),
    "PRINT" => One(|vm, it| library::call(vm, "println", &[it])),
    "GUARD" => Any(instructions::guard),
    "FRAME_GET" => Two(instructions::frame_get),
    "FRAME_SET" => Three(instructions::frame_set),

    "print" => Any(|vm, all| structure::printed(vm, all, "").and_then(|text| write(vm, &text))),
    "read_file" => One(|vm, path| library::read_file(vm, path)?.or_else(|_| fail("io"))),
    "write_file" => Two(|vm, path, text| library::write_file(vm, path, text)?.or_else(|_| fail("io"))),

    "ql.and" => Two(|vm, a, b| numbers::bitwise(vm, [a, b], |a, b| a & b, |a, b| a & b)),
    "ql.or" => Two(|vm, a, b| numbers::bitwise(vm, [a, b], |a, b| a | b, |a, b| a | b)),
    "ql.xor" => Two(|vm, a, b| numbers::bitwise(vm, [a, b], |a, b| a ^ b, |a, b| a ^ b)),
    "ql.shift_left" => Two(|vm, a, b| numbers::scale(vm, a, b, |a, count| a << count)),
    "ql.shift_right" => Two(|vm, a, b| numbers::scale(vm, a, b, |a, count| a >> count)),
    "ql.check" => Two(numbers::check),
    "ql.text" => Any(|vm, all| structure::printed(vm, all, "").and_then(|it| values::new_text(vm, &it))),
    "ql.tuple" => Any(|vm, items| Ok(values::new_tuple(vm, items))),
    "ql.is_tuple" => Two(is_tuple),
    "ql.vector" => Any(collections::new_vector),
    "ql.mapping" => Two(|vm, zero, check| collections::new_map(vm, Some([zero, check]))),
    "ql.index" => Two(collections::read),
    "ql.set_index" => Three(collections::write),
    "ql.len" => One(|vm, it| collections::size(vm, it).map(count)),
    "ql.slice" => Three(collections::slice),
    "ql.sequence" => One(collections::sequence),
    "ql.range_length" => Three(library::range_length),
    "ql.declare_shape" => Any(objects::declare_shape),
    "ql.declare_method" => Four(objects::declare_method),
    "ql.declare_parameters" => Any(objects::declare_parameters),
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
    "ql.raise" => One(|vm, it| structure::printed(vm, &[it], "").and_then(|text| raise(vm, text))),
    "ql.finish" => One(finish),
};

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
    library::call(vm, &values::owned_text(vm, name)?, arguments)
}

/// Turns an `Err` that `main` returned into a failure.
fn finish(vm: &mut Vm, value: Value) -> Result<Value> {
    if objects::has_shape(vm, value, count(objects::ERR))? == Value::FALSE {
        return Ok(value);
    }
    let printed = structure::printed(vm, &[value], "")?;
    raise(vm, format!("`main` returned {printed}"))
}
