//! Mapping, filtering and searching.

use crate::runtime::Vm;
use crate::runtime::arguments::{
    self, endless, held_list, held_set, hold_elements, is_endless, open_finite,
};
use crate::runtime::cursor::Cursor;
use crate::runtime::functions::Callback;
use crate::runtime::lazy::{self, Recipe, Selection};
use crate::values::{self, Table, View, is_truthy, view};
use quinix_interp::{Result, Value};

/// `map`, `filter` and `filter_map`.
#[inline(always)]
pub fn select(
    vm: &mut Vm,
    selection: Selection,
    function: Value,
    collection: Value,
) -> Result<Value> {
    let callback = Callback::new(vm, function, 1)?;
    let source = view(&vm.memory, collection);
    match (source, selection) {
        (View::Range(_) | View::Lazy(_), _) => {
            return Ok(Recipe::Select(selection).make(&mut vm.memory, &[function, collection]));
        }
        (View::Dictionary(table), _) | (View::Set(table), Selection::Filter) => {
            return select_in_place(vm, selection, &callback, table);
        }
        _ => {}
    }
    let (mut cursor, first) = (Cursor::open(vm, collection)?, vm.held.len());
    while let Some(element) = cursor.next(vm)? {
        if let Some(selected) = selection.apply(vm, &callback, element, &cursor)? {
            vm.held.push(selected);
        }
    }
    if let View::Set(_) = source { held_set(vm, first) } else { Ok(held_list(vm, first)) }
}

/// The keys stay where they are, so none is hashed again.
fn select_in_place(
    vm: &mut Vm,
    selection: Selection,
    callback: &Callback,
    table: Table,
) -> Result<Value> {
    let (mut cursor, first) = (Cursor::open(vm, table.value())?, vm.held.len());
    while let Some(element) = cursor.next(vm)? {
        let selected = selection.apply(vm, callback, element, &cursor)?;
        vm.held.push(selected.unwrap_or(Value::UNSET));
    }
    let mut selected = vm.held.drain(first..).map(|it| Some(it).filter(|&it| it != Value::UNSET));
    Ok(table.rebuild(&mut vm.memory, &mut |_, _, _| selected.next().flatten()).value())
}

pub fn flat_map(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    let callback = Callback::new(vm, function, 1)?;
    if matches!(view(&vm.memory, collection), View::Lazy(_)) || is_endless(&vm.memory, collection) {
        return Ok(Recipe::FlatMap.make(&mut vm.memory, &[function, collection]));
    }
    let (mut cursor, last_result) = (Cursor::open(vm, collection)?, vm.held.len());
    vm.held.push(Value::NIL);
    while let Some(element) = cursor.next(vm)? {
        let result = callback.call(vm, [element], || cursor.extra())?;
        if lazy::is_spliced(&vm.memory, result) {
            vm.held[last_result] = result;
            hold_elements(vm, result)?;
        } else {
            arguments::hold(vm, result)?;
        }
    }
    Ok(held_list(vm, last_result + 1))
}

/// `find` and `find_map`.
#[inline(always)]
pub fn find(
    vm: &mut Vm,
    selection: Selection,
    function: Value,
    collection: Value,
) -> Result<Value> {
    let (callback, mut cursor) = (Callback::new(vm, function, 1)?, Cursor::open(vm, collection)?);
    while let Some(element) = cursor.next(vm)? {
        if let Some(found) = selection.apply(vm, &callback, element, &cursor)? {
            return Ok(found);
        }
    }
    Ok(Value::NIL)
}

pub fn any(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    finds_truth(vm, function, collection, true).map(Value::from)
}

pub fn all(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    if matches!(view(&vm.memory, collection), View::Range(_)) && is_endless(&vm.memory, collection)
    {
        return Err(endless());
    }
    Ok((!finds_truth(vm, function, collection, false)?).into())
}

/// Whether the truth of the function's result is `sought` for some element.
fn finds_truth(vm: &mut Vm, function: Value, collection: Value, sought: bool) -> Result<bool> {
    let (callback, mut cursor) = (Callback::new(vm, function, 1)?, Cursor::open(vm, collection)?);
    while let Some(element) = cursor.next(vm)? {
        let result = callback.call(vm, [element], || cursor.extra())?;
        if is_truthy(&vm.memory, result) == sought {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn count(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    let (callback, mut cursor) = (Callback::new(vm, function, 1)?, open_finite(vm, collection)?);
    let mut count = 0;
    while let Some(element) = cursor.next(vm)? {
        let result = callback.call(vm, [element], || cursor.extra())?;
        count += usize::from(is_truthy(&vm.memory, result));
    }
    Ok(values::count(count))
}
