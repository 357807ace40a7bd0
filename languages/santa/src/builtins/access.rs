//! Conversion between collections, and looking into them.

use crate::runtime::arguments::{self, endless, held_list, held_set, hold_elements, open_finite};
use crate::runtime::cursor::Cursor;
use crate::runtime::{Vm, operators};
use crate::values::compare::equal;
use crate::values::{self, List, Range, Table, Text, View, count, kind, type_names, view};
use quinix_interp::{Error, Result, Value};

pub fn list(vm: &mut Vm, collection: Value) -> Result<Value> {
    match view(&vm.memory, collection) {
        View::List(_) => Ok(collection),
        View::Dictionary(dictionary) => {
            let (first, mut walk) = (vm.held.len(), dictionary.walk());
            while let Some((key, value)) = walk.next(&vm.memory) {
                vm.held.push(List::new(&mut vm.memory, &[key, value]).value());
            }
            Ok(held_list(vm, first))
        }
        _ => arguments::to_list(vm, collection).map(List::value),
    }
}

pub fn set(vm: &mut Vm, collection: Value) -> Result<Value> {
    if let View::Set(_) = arguments::collection(vm, collection, "LSTRZ")? {
        return Ok(collection);
    }
    let first = hold_elements(vm, collection)?;
    held_set(vm, first)
}

pub fn dict(vm: &mut Vm, collection: Value) -> Result<Value> {
    if let View::Dictionary(_) = arguments::collection(vm, collection, "LDZ")? {
        return Ok(collection);
    }
    let list = arguments::list(vm, collection)?;
    let (mut pairs, mut entries) =
        (list.walk(), arguments::room_for_entries(list.len(&vm.memory))?);
    while let Some(pair) = pairs.next(&vm.memory) {
        let pair = arguments::list(vm, pair)?;
        let [Some(key), Some(value), None] = [0, 1, 2].map(|at| pair.get(&vm.memory, at)) else {
            return Err(Error::fault("each entry of a Dictionary must be a List of two elements"));
        };
        entries.push(arguments::entry(&mut vm.memory, key, value)?);
    }
    Ok(Table::new(&mut vm.memory, kind::DICTIONARY, &mut entries).value())
}

pub fn size(vm: &mut Vm, collection: Value) -> Result<Value> {
    Ok(count(match view(&vm.memory, collection) {
        View::List(list) => list.len(&vm.memory),
        View::Text(text) => text.len(&mut vm.memory),
        View::Set(table) | View::Dictionary(table) => table.len(&vm.memory),
        View::Range(range) => {
            let len = Range::read(&vm.memory, range).len().ok_or_else(endless)?;
            return Ok(values::integer(&mut vm.memory, len as i64));
        }
        _ => count_elements(vm, collection)?,
    }))
}

fn count_elements(vm: &mut Vm, collection: Value) -> Result<usize> {
    let (mut cursor, mut len) = (open_finite(vm, collection)?, 0);
    while cursor.next(vm)?.is_some() {
        len += 1;
    }
    Ok(len)
}

#[inline(always)]
pub fn element(vm: &mut Vm, collection: Value, position: usize) -> Result<Value> {
    if let Some(element) = List::quick_get(&vm.memory, collection, position) {
        return Ok(element);
    }
    match arguments::collection(vm, collection, "LSTRZ")? {
        View::Set(set) => Ok(set.iter(&vm.memory).nth(position).map_or(Value::NIL, |(it, _)| it)),
        _ => operators::index(vm, collection, count(position)),
    }
}

pub fn last(vm: &mut Vm, collection: Value) -> Result<Value> {
    let (View::Set(_) | View::Lazy(_)) = arguments::collection(vm, collection, "LSTRZ")? else {
        return operators::index(vm, collection, Value::from(-1));
    };
    let (mut cursor, last) = (open_finite(vm, collection)?, vm.held.len());
    vm.held.push(Value::NIL);
    while let Some(element) = cursor.next(vm)? {
        vm.held[last] = element;
    }
    Ok(vm.held[last])
}

/// The keys or the values.
pub fn column(
    vm: &mut Vm,
    dictionary: Value,
    choose: impl Fn((Value, Value)) -> Value,
) -> Result<Value> {
    let View::Dictionary(table) = view(&vm.memory, dictionary) else {
        return Err(vm.expected("a Dictionary", dictionary));
    };
    let first = vm.held.len();
    vm.held.extend(table.iter(&vm.memory).map(choose));
    Ok(held_list(vm, first))
}

pub fn includes(vm: &mut Vm, collection: Value, sought: Value) -> Result<bool> {
    let memory = &mut vm.memory;
    Ok(match view(memory, collection) {
        View::Set(table) | View::Dictionary(table) => table.get(memory, sought).is_some(),
        View::List(list) => list.iter(memory).any(|element| equal(memory, sought, element)),
        View::Text(text) => match view(memory, sought) {
            View::Text(part) => match *part.bytes(memory) {
                [byte] => text.bytes(memory).contains(&byte),
                _ => text.as_str(memory).contains(part.as_str(memory)),
            },
            _ => false,
        },
        View::Range(range) => {
            let range = Range::read(memory, range);
            matches!(view(memory, sought), View::Integer(it) if range.contains(it))
        }
        _ => search(vm, collection, sought)?,
    })
}

fn search(vm: &mut Vm, collection: Value, sought: Value) -> Result<bool> {
    let mut cursor = Cursor::open(vm, collection)?;
    while let Some(element) = cursor.next(vm)? {
        if equal(&vm.memory, element, sought) {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn type_of(vm: &mut Vm, value: Value) -> Result<Value> {
    let (name, _) = type_names(&vm.memory, value);
    Ok(Text::create(&mut vm.memory, name.as_bytes()))
}
