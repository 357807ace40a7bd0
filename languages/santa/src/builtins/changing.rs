//! New versions of collections, and the algebra of Sets.

use super::access;
use crate::runtime::functions::Callback;
use crate::runtime::operators::{add_elements, merge, position};
use crate::runtime::{Vm, arguments};
use crate::values::{List, Table, View, kind, view};
use quinix_interp::{Arguments, Error, Memory, Result, Value};

pub fn push(vm: &mut Vm, element: Value, collection: Value) -> Result<Value> {
    if let View::Set(set) = arguments::collection(vm, collection, "LSZ")? {
        let member = arguments::entry(&mut vm.memory, element, element)?;
        return Ok(set.insert(&mut vm.memory, &member).value());
    }
    Ok(arguments::list(vm, collection)?.push(&mut vm.memory, element).value())
}

pub fn assoc(vm: &mut Vm, key: Value, value: Value, collection: Value) -> Result<Value> {
    if let View::Dictionary(dictionary) = arguments::collection(vm, collection, "LDZ")? {
        let entry = arguments::entry(&mut vm.memory, key, value)?;
        return Ok(dictionary.insert(&mut vm.memory, &entry).value());
    }
    let (list, index) = (arguments::list(vm, collection)?, arguments::integer(vm, key)?);
    set_element(&mut vm.memory, list, index, value)
}

pub fn update(
    vm: &mut Vm,
    key: Value,
    default: Value,
    function: Value,
    collection: Value,
) -> Result<Value> {
    let callback = Callback::new(vm, function, 1)?;
    if let View::Dictionary(dictionary) = arguments::collection(vm, collection, "LDZ")? {
        let mut entry = arguments::entry(&mut vm.memory, key, default)?;
        let old = dictionary.find(&vm.memory, &entry).unwrap_or(default);
        entry.value = callback.call(vm, [old], || Value::NIL)?;
        return Ok(dictionary.insert(&mut vm.memory, &entry).value());
    }
    let (list, index) = (arguments::list(vm, collection)?, arguments::integer(vm, key)?);
    let old = position(index, list.len(&vm.memory)).and_then(|at| list.get(&vm.memory, at));
    let new = callback.call(vm, [old.unwrap_or(default)], || Value::NIL)?;
    set_element(&mut vm.memory, list, index, new)
}

#[inline]
fn set_element(memory: &mut Memory, list: List, index: i64, element: Value) -> Result<Value> {
    match position(index, list.len(memory)) {
        Some(position) => Ok(list.set(memory, position, element).value()),
        None => set_beyond(memory, list, index, element),
    }
}

/// The gap after the end is filled with nil.
fn set_beyond(memory: &mut Memory, list: List, index: i64, element: Value) -> Result<Value> {
    let len = list.len(memory);
    let before_start =
        |_| Error::fault(format!("index {index} is before the start of a List of {len}"));
    let index = usize::try_from(index).map_err(before_start)?;
    memory.check_size(index as u64)?;
    let gap = List::new(memory, &vec![Value::NIL; index - len]);
    Ok(list.concat(memory, gap).push(memory, element).value())
}

/// The collections that the arguments name: a single List is a list of them.
fn operands(vm: &mut Vm, arguments: &[Value]) -> Result<Arguments> {
    let collections: Arguments = match *arguments {
        [only] if matches!(view(&vm.memory, only), View::List(_) | View::Lazy(_)) => {
            arguments::list(vm, only)?.iter(&vm.memory).collect()
        }
        _ => arguments.into(),
    };
    collections.iter().try_for_each(|&it| arguments::collection(vm, it, "LSTRZ").map(drop))?;
    Ok(collections)
}

/// Combines the operands from the left, keeping the result so far alive.
fn combine(
    vm: &mut Vm,
    arguments: &[Value],
    step: fn(&mut Vm, Table, Value) -> Result<Table>,
) -> Result<Value> {
    let collections = operands(vm, arguments)?;
    let Some((&first, others)) = collections.split_first() else {
        return Ok(Table::new(&mut vm.memory, kind::SET, &mut []).value());
    };
    let mut result = to_set(vm, first)?;
    for &collection in others {
        result = vm.scope(|vm| {
            vm.held.push(result.value());
            vm.safepoint()?;
            step(vm, result, collection)
        })?;
    }
    Ok(result.value())
}

pub fn union(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    combine(vm, arguments, |vm, set, collection| match view(&vm.memory, collection) {
        View::Set(other) => Ok(merge(&mut vm.memory, set, other)),
        _ => add_elements(vm, set, collection),
    })
}

pub fn intersection(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    combine(vm, arguments, |vm, set, collection| {
        let mut sets = [set, to_set(vm, collection)?];
        sets.sort_by_key(|set| set.len(&vm.memory));
        let [small, large] = sets;
        Ok(small.rebuild(&mut vm.memory, &mut |memory, member, _| large.get(memory, member)))
    })
}

fn to_set(vm: &mut Vm, collection: Value) -> Result<Table> {
    access::set(vm, collection).map(|set| Table::assume(set.assume_object()))
}
