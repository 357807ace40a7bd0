//! The instructions that differ from any operation of the source language, and exception handling.

use super::objects::{self, BUILT_IN_SHAPES};
use super::values::{self, INSTANCE, TEXT, VECTOR, count, index, kind};
use super::{Vm, at_least, catch, collections, contracts, fail, numbers, structure};
use crate::qbc::Type;
use crate::scalar::Scalar;
use num_bigint::BigInt;
use num_traits::{FromPrimitive, ToPrimitive};
use quinix_interp::{Kind, Result, Value};

const MAX_NEW_ARRAY: usize = 1 << 24;

pub fn new_array(vm: &mut Vm, size: Value) -> Result<Value> {
    match values::position(vm, size, MAX_NEW_ARRAY + 1)? {
        Some(size) => collections::filled(vm, size, Value::NIL),
        None => fail("limit"),
    }
}

pub fn new_struct(vm: &mut Vm, entry: Value) -> Result<Value> {
    let shape = BUILT_IN_SHAPES + index(vm, entry, vm.host.types.len())?;
    let mut arguments = vec![Value::NIL; 1 + vm.host.shapes[shape].fields.len()];
    arguments[0] = count(shape);
    objects::instantiate(vm, &arguments)
}

pub fn set_field(vm: &mut Vm, target: Value, value: Value, at: Value) -> Result<Value> {
    let Some((object, shape)) = objects::shape_of(vm, target) else { return fail("type") };
    contracts::store(vm, object, index(vm, at, shape.fields.len())?, value);
    Ok(Value::NIL)
}

pub fn is_instance(vm: &mut Vm, value: Value, entry: Value) -> Result<Value> {
    let entry = index(vm, entry, vm.host.types.len())?;
    Ok(Value::from(match vm.host.types[entry] {
        Type::Null => value == Value::NIL,
        Type::Bool => value.as_bool().is_some(),
        Type::Int { signed, bits } => {
            numbers::require(vm, value, Scalar::Int { signed, bits }).is_ok()
        }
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
                Some(None) => return fail("overflow"),
                None => value,
            };
            numbers::convert(vm, whole, Scalar::Int { signed, bits })
        }
        Type::Float if values::is_int(vm, value) => {
            Ok(values::new_float(vm, values::int(vm, value)?.to_f64().unwrap_or(f64::NAN)))
        }
        Type::Bool => numbers::convert(vm, value, Scalar::Bool),
        Type::Text => structure::to_text(vm, value),
        _ if is_instance(vm, value, entry)? == Value::TRUE => Ok(value),
        _ => fail("type"),
    }
}

/// Runs the body of a function that has an exception table; takes the body, the number of locals
/// and the arguments.
///
/// The locals live in a frame on the heap, so that they outlast a failure. Its first field is the
/// handler in force, or nil. The body gets the frame, the handler to resume at, and the message.
pub fn guard(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([body, locals], arguments) = at_least(arguments)?;
    let mut fields = [&[Value::NIL], arguments].concat();
    fields.resize(1 + index(vm, locals, MAX_NEW_ARRAY)?, Value::NIL);
    let frame = vm.memory.alloc(Kind::ARRAY, 0, &fields);
    vm.held.push(frame.into());
    let (mut handler, mut message) = (count(0), Value::NIL);
    loop {
        let error = match vm.call(body, &[frame.into(), handler, message]) {
            Err(error) if vm.memory.field(frame, 0) != Value::NIL => error,
            result => return result,
        };
        (handler, message) = (vm.memory.field(frame, 0), catch(vm, error)?);
        vm.memory.store(frame, 0, Value::NIL);
    }
}

pub fn frame_get(vm: &mut Vm, frame: Value, at: Value) -> Result<Value> {
    let fields = vm.memory.fields(values::object(vm, frame, Kind::ARRAY)?);
    Ok(fields[index(vm, at, fields.len())?])
}

pub fn frame_set(vm: &mut Vm, value: Value, frame: Value, at: Value) -> Result<Value> {
    let frame = values::object(vm, frame, Kind::ARRAY)?;
    vm.memory.store(frame, index(vm, at, vm.memory.len(frame))?, value);
    Ok(Value::NIL)
}
