//! Checks and conversions of a builtin's arguments, and the making of its results.

use super::cursor::Cursor;
use super::{Vm, lazy};
use crate::values::table::{Entries, Entry};
use crate::values::{List, Range, Table, Text, View, kind, type_names, view};
use quinix_interp::{Error, Memory, Result, Value};

/// Checks for one of the collections that a builtin takes, given by the letters of the manual:
/// `L`ist, `S`et, `D`ictionary, `T`ext, `R`ange and la`Z`y sequence.
#[inline(always)]
pub fn collection(vm: &Vm, value: Value, letters: &'static str) -> Result<View> {
    let view = view(&vm.memory, value);
    let letter = match view {
        View::List(_) => b'L',
        View::Set(_) => b'S',
        View::Dictionary(_) => b'D',
        View::Text(_) => b'T',
        View::Range(_) => b'R',
        View::Lazy(_) => b'Z',
        _ => 0,
    };
    if letters.bytes().any(|it| it == letter) {
        Ok(view)
    } else {
        Err(not_among(vm, value, letters))
    }
}

#[cold]
fn not_among(vm: &Vm, value: Value, letters: &str) -> Error {
    let name = |letter| match letter {
        'L' => "a List",
        'S' => "a Set",
        'D' => "a Dictionary",
        'T' => "a String",
        'R' => "a Range",
        _ => "a lazy sequence",
    };
    let mut names: Vec<&str> = letters.chars().map(name).collect();
    let last = names.pop().unwrap_or_default();
    vm.expected(&format!("{} or {last}", names.join(", ")), value)
}

#[inline(always)]
pub fn integer(vm: &Vm, value: Value) -> Result<i64> {
    match view(&vm.memory, value) {
        View::Integer(integer) => Ok(integer),
        _ => Err(vm.expected("an Integer", value)),
    }
}

#[inline]
pub fn text(vm: &Vm, value: Value) -> Result<Text> {
    match view(&vm.memory, value) {
        View::Text(text) => Ok(text),
        _ => Err(vm.expected("a String", value)),
    }
}

/// A List, or a finite lazy sequence as one, which is then held.
#[inline(always)]
pub fn list(vm: &mut Vm, value: Value) -> Result<List> {
    match view(&vm.memory, value) {
        View::List(list) => Ok(list),
        View::Lazy(_) => to_list(vm, value),
        _ => Err(vm.expected("a List", value)),
    }
}

/// The elements of any finite collection, as a List that is held.
pub fn to_list(vm: &mut Vm, collection: Value) -> Result<List> {
    let first = hold_elements(vm, collection)?;
    let list = held_list(vm, first);
    vm.held.push(list);
    Ok(List::assume(list))
}

#[inline]
pub fn is_endless(memory: &Memory, value: Value) -> bool {
    match view(memory, value) {
        View::Range(range) => Range::read(memory, range).len().is_none(),
        View::Lazy(sequence) => lazy::is_endless(memory, sequence),
        _ => false,
    }
}

/// A cursor for a builtin that needs every element.
#[inline]
pub fn open_finite(vm: &mut Vm, collection: Value) -> Result<Cursor> {
    if is_endless(&vm.memory, collection) { Err(endless()) } else { Cursor::open(vm, collection) }
}

#[cold]
pub fn endless() -> Error {
    Error::fault("this needs every element, but the sequence has no end")
}

/// Holds every element, and says where among the held values they start.
pub fn hold_elements(vm: &mut Vm, collection: Value) -> Result<usize> {
    let first = vm.held.len();
    let mut cursor = open_finite(vm, collection)?;
    if let Cursor::Count { left, .. } = cursor {
        vm.memory.check_size(left)?;
    }
    while let Some(element) = cursor.next(vm)? {
        hold(vm, element)?;
    }
    Ok(first)
}

/// Holds one of a number of values that the program chooses.
#[inline(always)]
pub fn hold(vm: &mut Vm, value: Value) -> Result<()> {
    vm.held.push(value);
    vm.memory.check_size(vm.held.len() as u64)
}

/// Makes a List of the values held from `first` on, and lets go of them.
#[inline]
pub fn held_list(vm: &mut Vm, first: usize) -> Value {
    let list = List::new(&mut vm.memory, &vm.held[first..]);
    vm.held.truncate(first);
    list.value()
}

/// Room for the entries of a new table, if the host has that and what sorting them takes.
pub fn room_for_entries(count: usize) -> Result<Entries> {
    quinix_interp::host_memory::require(count * size_of::<Entry>() * 3 / 2)?;
    Ok(Entries::with_capacity(count))
}

/// As [`held_list`], but gives entries for a Set.
pub fn held_members(vm: &mut Vm, first: usize) -> Result<Entries> {
    let mut members = room_for_entries(vm.held.len() - first)?;
    for member in vm.held.drain(first..) {
        members.push(entry(&mut vm.memory, member, member)?);
    }
    Ok(members)
}

pub fn held_set(vm: &mut Vm, first: usize) -> Result<Value> {
    let mut members = held_members(vm, first)?;
    Ok(Table::new(&mut vm.memory, kind::SET, &mut members).value())
}

/// An entry that is to be stored.
#[inline(always)]
pub fn entry(memory: &mut Memory, key: Value, value: Value) -> Result<Entry> {
    let entry = Entry::new(memory, key, value);
    if entry.has_valid_key() { Ok(entry) } else { Err(not_a_key(memory, key)) }
}

#[cold]
fn not_a_key(memory: &Memory, key: Value) -> Error {
    let what = match view(memory, key) {
        View::List(_) => "a List that holds a Dictionary, a Function or a lazy sequence",
        _ => type_names(memory, key).1,
    };
    Error::fault(format!("{what} cannot be in a Set, or be a Dictionary's key"))
}
