//! What literals and patterns are compiled to.

use crate::runtime::{Vm, arguments, operators};
use crate::values::table::Entries;
use crate::values::{List, Range, Table, View, kind, view};
use quinix_interp::{Error, Result, Value};
use std::ops::Bound;

#[inline(always)]
pub fn list(vm: &mut Vm, elements: &[Value]) -> Result<Value> {
    Ok(List::new(&mut vm.memory, elements).value())
}

/// Keys and values alternate.
pub fn dictionary(vm: &mut Vm, parts: &[Value]) -> Result<Value> {
    let mut entries = Entries::new();
    for &[key, value] in parts.as_chunks().0 {
        entries.push(arguments::entry(&mut vm.memory, key, value)?);
    }
    Ok(Table::new(&mut vm.memory, kind::DICTIONARY, &mut entries).value())
}

/// The List of what `..collection` stands for.
pub fn spread(vm: &mut Vm, collection: Value) -> Result<Value> {
    match arguments::collection(vm, collection, "LSTRZ")? {
        View::List(_) => Ok(collection),
        _ => arguments::to_list(vm, collection).map(List::value),
    }
}

#[inline(always)]
pub fn range(vm: &mut Vm, start: Value, end: Value, is_inclusive: bool) -> Result<Value> {
    let start = arguments::integer(vm, start)?;
    let end = match end {
        Value::NIL => Bound::Unbounded,
        _ if is_inclusive => Bound::Included(arguments::integer(vm, end)?),
        _ => Bound::Excluded(arguments::integer(vm, end)?),
    };
    Ok(Range { start, end }.store(&mut vm.memory))
}

/// The slice without the first `before` and the last `after` elements.
pub fn between(vm: &mut Vm, collection: Value, before: Value, after: Value) -> Result<Value> {
    let end = match arguments::integer(vm, after)? {
        0 => Bound::Unbounded,
        after => Bound::Excluded(-after),
    };
    operators::slice(vm, collection, Range { start: arguments::integer(vm, before)?, end })
}

pub fn within(vm: &mut Vm, value: Value, least: Value, greatest: Value) -> Result<Value> {
    let bounds = arguments::integer(vm, least)?..=arguments::integer(vm, greatest)?;
    Ok(matches!(view(&vm.memory, value), View::Integer(it) if bounds.contains(&it)).into())
}

/// The List or String that `value` is, if its size `fits`; otherwise nil.
#[inline(always)]
pub fn sized(vm: &mut Vm, value: Value, fits: impl FnOnce(u64) -> bool) -> Result<Value> {
    let (value, len) = match view(&vm.memory, value) {
        View::List(list) => (value, list.len(&vm.memory)),
        View::Text(text) => (value, text.len(&mut vm.memory)),
        View::Lazy(_) if !arguments::is_endless(&vm.memory, value) => {
            arguments::to_list(vm, value).map(|list| (list.value(), list.len(&vm.memory)))?
        }
        _ => return Ok(Value::NIL),
    };
    Ok(if fits(len as u64) { value } else { Value::NIL })
}

pub fn fail(vm: &mut Vm, message: Value) -> Result<Value> {
    Err(Error::fault(arguments::text(vm, message)?.as_str(&vm.memory)))
}
