//! Arrays. Each is its length, and an object with room for at least so many items.

use super::values::{ARRAY, int};
use super::{TrapCode, Vm};
use quinix_interp::{Kind, Memory, Object, Result, Value};

const MAX_LENGTH: usize = 1 << 24;

const LENGTH: usize = 0;
const ITEMS: usize = 1;

#[inline]
pub fn len(memory: &Memory, array: Object) -> usize {
    memory.field(array, LENGTH).bits() as usize
}

#[inline]
fn items(memory: &Memory, array: Object) -> Object {
    memory.field(array, ITEMS).assume_object()
}

fn count(count: usize) -> Value {
    Value::from_bits(count as u64)
}

fn array(vm: &Vm, value: Value) -> Result<Object> {
    vm.memory.object_of(value, ARRAY).ok_or_else(|| vm.expected("an array", value))
}

/// The object and the field that hold an element, if there is such an element.
#[inline(always)]
pub fn locate(memory: &Memory, array: Value, index: Value) -> Option<(Object, usize)> {
    let array = memory.object_of(array, ARRAY)?;
    // The bits of a negative int, and of whatever is no int, are beyond any length.
    let index = usize::try_from(index.bits()).ok()?;
    (index < len(memory, array)).then(|| (items(memory, array), index))
}

/// Says why [`locate`] found nothing.
pub fn wrong_index<T>(vm: &Vm, value: Value, index: Value) -> Result<T> {
    let (length, index) = (len(&vm.memory, array(vm, value)?), int(vm, index)?);
    TrapCode::Bounds.raise(format!("index {index} is outside an array of length {length}"))
}

fn nulls(memory: &mut Memory, count: usize) -> Result<Object> {
    memory.check_size(count as u64)?;
    let items = memory.alloc_blank(Kind::ARRAY, 0, count);
    memory.fields_mut(items).fill(Value::NIL);
    Ok(items)
}

fn wrong_length<T>(length: i64) -> Result<T> {
    TrapCode::Domain.raise(format!("an array has 0 to {MAX_LENGTH} elements, not {length}"))
}

pub fn new(vm: &mut Vm, length: Value) -> Result<Value> {
    let wanted = int(vm, length)?;
    let Ok(count @ ..=MAX_LENGTH) = usize::try_from(wanted) else { return wrong_length(wanted) };
    let items = nulls(&mut vm.memory, count)?;
    Ok(vm.memory.alloc(ARRAY, 0, &[length, items.into()]).into())
}

pub fn length(vm: &mut Vm, value: Value) -> Result<Value> {
    Ok(count(len(&vm.memory, array(vm, value)?)))
}

pub fn push(vm: &mut Vm, value: Value, item: Value) -> Result<Value> {
    let (array, memory) = (array(vm, value)?, &mut vm.memory);
    let length = len(memory, array);
    if length == MAX_LENGTH {
        return wrong_length(length as i64 + 1);
    }
    if length == memory.len(items(memory, array)) {
        let larger = nulls(memory, (2 * length).clamp(4, MAX_LENGTH))?;
        memory.copy_fields(items(memory, array), 0..length, larger, 0);
        memory.store(array, ITEMS, larger.into());
    }
    memory.store(items(memory, array), length, item);
    memory.store(array, LENGTH, count(length + 1));
    Ok(Value::NIL)
}

pub fn pop(vm: &mut Vm, value: Value) -> Result<Value> {
    let (array, memory) = (array(vm, value)?, &mut vm.memory);
    let Some(last) = len(memory, array).checked_sub(1) else {
        return TrapCode::Bounds.raise("the array is empty");
    };
    memory.store(array, LENGTH, count(last));
    let items = items(memory, array);
    Ok(std::mem::replace(&mut memory.fields_mut(items)[last], Value::NIL))
}
