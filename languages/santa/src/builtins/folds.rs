//! The builtins that are loops, and `break`, which leaves them.

use crate::runtime::Vm;
use crate::runtime::arguments::held_list;
use crate::runtime::cursor::Cursor;
use crate::runtime::functions::Callback;
use crate::runtime::lazy::Recipe;
use crate::values::{View, view};
use quinix_interp::{Error, ErrorKind, Result, Value};

/// `break value`
pub fn leave(vm: &mut Vm, value: Value) -> Result<Value> {
    if vm.host.running_loops == 0 {
        return Err(Error::fault("`break` needs a running `fold`, `fold_s`, `reduce` or `each`"));
    }
    vm.host.break_value = value;
    Err(Error::unwind())
}

/// Gives the value of a `break` in `body` as if `body` had.
#[inline(always)]
fn breakable(vm: &mut Vm, body: impl FnOnce(&mut Vm) -> Result<Value>) -> Result<Value> {
    vm.host.running_loops += 1;
    let result = body(vm);
    vm.host.running_loops -= 1;
    match result {
        Err(error) if error.kind() == ErrorKind::Unwind => Ok(vm.host.break_value),
        result => result,
    }
}

pub fn each(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    let (callback, mut cursor) = (Callback::new(vm, function, 1)?, Cursor::open(vm, collection)?);
    let ended = breakable(vm, |vm| {
        while let Some(element) = cursor.next(vm)? {
            callback.call(vm, [element], || cursor.extra())?;
        }
        Ok(Value::NIL)
    });
    ended.and(Ok(Value::NIL))
}

pub fn fold(vm: &mut Vm, initial: Value, function: Value, collection: Value) -> Result<Value> {
    let (callback, mut cursor) = (Callback::new(vm, function, 2)?, Cursor::open(vm, collection)?);
    breakable(vm, |vm| accumulate(vm, initial, &callback, &mut cursor, Cursor::extra))
}

pub fn reduce(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    let (callback, mut cursor) = (Callback::new(vm, function, 2)?, Cursor::open(vm, collection)?);
    breakable(vm, |vm| {
        let first =
            cursor.next(vm)?.ok_or_else(|| Error::fault("cannot reduce an empty collection"))?;
        accumulate(vm, first, &callback, &mut cursor, Cursor::extra)
    })
}

pub fn fold_s(vm: &mut Vm, initial: Value, function: Value, collection: Value) -> Result<Value> {
    let (callback, mut cursor) = (Callback::new(vm, function, 2)?, Cursor::open(vm, collection)?);
    breakable(vm, |vm| {
        let state = accumulate(vm, initial, &callback, &mut cursor, |_| Value::NIL)?;
        let View::List(list) = view(&vm.memory, state) else { return Ok(state) };
        Ok(list.get(&vm.memory, 0).unwrap_or(Value::NIL))
    })
}

fn accumulate(
    vm: &mut Vm,
    initial: Value,
    callback: &Callback,
    cursor: &mut Cursor,
    extra: impl Fn(&Cursor) -> Value,
) -> Result<Value> {
    let total = vm.held.len();
    vm.held.push(initial);
    while let Some(element) = cursor.next(vm)? {
        vm.held[total] = callback.call(vm, [vm.held[total], element], || extra(cursor))?;
    }
    Ok(vm.held[total])
}

pub fn scan(vm: &mut Vm, initial: Value, function: Value, collection: Value) -> Result<Value> {
    let callback = Callback::new(vm, function, 2)?;
    if let View::Range(_) | View::Lazy(_) = view(&vm.memory, collection) {
        return Ok(Recipe::Scan.make(&mut vm.memory, &[function, collection, initial]));
    }
    let (mut cursor, first) = (Cursor::open(vm, collection)?, vm.held.len());
    let mut total = initial;
    vm.held.push(total);
    while let Some(element) = cursor.next(vm)? {
        total = callback.call(vm, [total, element], || cursor.extra())?;
        vm.held.push(total);
    }
    Ok(held_list(vm, first))
}
