//! The instructions that differ from any operation of the source language.

use super::objects::{self, BUILT_IN_SHAPES};
use super::values::{self, INSTANCE, TEXT, VECTOR, count, index, kind};
use super::{Vm, collections, fail, journal, numbers, print, wrong_type};
use crate::qbc::Type;
use crate::scalar::Scalar;
use num_bigint::BigInt;
use num_traits::{FromPrimitive, ToPrimitive};
use quinix_interp::{Result, Value};

const MAX_NEW_ARRAY: usize = 1 << 24;

pub fn new_array(vm: &mut Vm, size: Value) -> Result<Value> {
    match values::position(vm, size, MAX_NEW_ARRAY + 1)? {
        Some(size) => collections::filled(vm, size, Value::NIL),
        None => fail("limit", format_args!("a new array is limited to {MAX_NEW_ARRAY} elements")),
    }
}

pub fn new_struct(vm: &mut Vm, entry: Value) -> Result<Value> {
    let shape = BUILT_IN_SHAPES + index(vm, entry, vm.host.types.len())?;
    let mut arguments = vec![Value::NIL; 1 + vm.host.shapes[shape].fields.len()];
    arguments[0] = count(shape);
    objects::instantiate(vm, &arguments)
}

pub fn set_field(vm: &mut Vm, target: Value, value: Value, at: Value) -> Result<Value> {
    let Some((object, shape)) = objects::shape_of(vm, target) else {
        return wrong_type(vm, "a struct", target);
    };
    journal::store(vm, object, index(vm, at, shape.fields.len())?, value);
    Ok(Value::NIL)
}

pub fn is_instance(vm: &mut Vm, value: Value, entry: Value) -> Result<Value> {
    let entry = index(vm, entry, vm.host.types.len())?;
    Ok(Value::from(match vm.host.types[entry] {
        Type::Null => value == Value::NIL,
        Type::Bool => value.as_bool().is_some(),
        Type::Int { signed, bits } => numbers::has_type(vm, value, Scalar::Int { signed, bits }),
        Type::Float => values::float(vm, value).is_some(),
        Type::Text => kind(vm, value) == Some(TEXT),
        Type::Array => kind(vm, value) == Some(VECTOR),
        Type::Struct { .. } => {
            let object = vm.memory.object_of(value, INSTANCE);
            object.is_some_and(|it| vm.memory.detail(it) as usize == BUILT_IN_SHAPES + entry)
        }
        Type::Function => values::is_function(vm, value),
    }))
}

pub fn cast(vm: &mut Vm, value: Value, entry: Value) -> Result<Value> {
    let types = vm.host.types;
    match types[index(vm, entry, types.len())?] {
        Type::Int { signed, bits } => {
            let whole = match values::float(vm, value).map(BigInt::from_f64) {
                Some(Some(whole)) => values::new_int(vm, whole)?,
                Some(None) => return fail("overflow", "the float is not finite"),
                None => value,
            };
            numbers::convert(vm, whole, Scalar::Int { signed, bits })
        }
        Type::Float if values::is_int(vm, value) => {
            Ok(values::new_float(vm, values::int(vm, value)?.to_f64().unwrap_or(f64::NAN)))
        }
        Type::Bool => numbers::convert(vm, value, Scalar::Bool),
        Type::Text => print::to_text(vm, &[value]),
        _ if is_instance(vm, value, entry)? == Value::TRUE => Ok(value),
        _ => wrong_type(vm, "a value of the type that is cast to", value),
    }
}
