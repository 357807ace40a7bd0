//! Vectors, hash maps and mappings. Each change is a [`store`], so a transaction can undo it.
//!
//! A vector is its length and an array. A map is its length, a vector of keys and values in order
//! of insertion, and an open-addressed array of positions in that vector; a mapping also has the
//! function that makes its zero, and its values' type. A removed key is left unset.

use super::journal::{shift, store};
use super::objects::{self, Sort};
use super::values::{self, ADDRESS, HASH_MAP, MAPPING, TEXT, TUPLE, VECTOR, count, index, kind};
use super::{Vm, fail, numbers, strings, structure, text, wrong_type};
use quinix_interp::{Kind, Memory, Object, Result, Value};
use rustc_hash::FxHasher;
use std::hash::Hasher;

const LENGTH: usize = 0;
const ITEMS: usize = 1;
const SLOTS: usize = 2;
const ZERO: usize = 3;
const VALUE_TYPE: usize = 4;

const READABLE: &str = "a vector, a tuple, a string or a map";
const WRITABLE: &str = "a vector or a map";

#[inline]
fn part(vm: &Vm, collection: Object, field: usize) -> Object {
    vm.memory.field(collection, field).assume_object()
}

#[inline]
pub fn len(vm: &Vm, collection: Object) -> usize {
    vm.memory.field(collection, LENGTH).bits() as usize
}

#[inline]
pub fn items<'a>(vm: &'a Vm, vector: Object) -> &'a [Value] {
    &vm.memory.fields(part(vm, vector, ITEMS))[..len(vm, vector)]
}

/// The object and the field that hold an element, if this is a vector with such an element.
#[inline(always)]
pub fn locate(memory: &Memory, vector: Value, index: Value) -> Option<(Object, usize)> {
    let vector = memory.object_of(vector, VECTOR)?;
    // The bits of a negative integer, and of whatever is none, are beyond any length.
    let is_within = index.bits() < memory.field(vector, LENGTH).bits();
    is_within.then(|| (memory.field(vector, ITEMS).assume_object(), index.bits() as usize))
}

fn new_array(vm: &mut Vm, length: usize, fill: Value) -> Result<Object> {
    vm.memory.check_size(length as u64)?;
    let array = vm.memory.alloc_blank(Kind::ARRAY, 0, length);
    vm.memory.fields_mut(array).fill(fill);
    Ok(array)
}

pub fn filled(vm: &mut Vm, length: usize, fill: Value) -> Result<Value> {
    let array = new_array(vm, length, fill)?;
    Ok(vm.memory.alloc(VECTOR, 0, &[count(length), array.into()]).into())
}

pub fn new_vector(vm: &mut Vm, items: &[Value]) -> Result<Value> {
    let array = vm.memory.alloc(Kind::ARRAY, 0, items);
    Ok(vm.memory.alloc(VECTOR, 0, &[count(items.len()), array.into()]).into())
}

#[inline]
pub fn set(vm: &mut Vm, vector: Object, index: usize, value: Value) {
    store(vm, part(vm, vector, ITEMS), index, value);
}

pub fn push(vm: &mut Vm, vector: Object, value: Value) -> Result<()> {
    let (length, array) = (len(vm, vector), part(vm, vector, ITEMS));
    if length == vm.memory.len(array) {
        let larger = new_array(vm, (2 * length).max(4), Value::NIL)?;
        vm.memory.copy_fields(array, 0..length, larger, 0);
        store(vm, vector, ITEMS, larger.into());
    }
    set(vm, vector, length, value);
    store(vm, vector, LENGTH, count(length + 1));
    Ok(())
}

pub fn insert_at(vm: &mut Vm, vector: Object, at: usize, value: Value) -> Result<()> {
    push(vm, vector, value)?;
    shift(vm, part(vm, vector, ITEMS), at..len(vm, vector) - 1, at + 1)?;
    set(vm, vector, at, value);
    Ok(())
}

pub fn remove_at(vm: &mut Vm, vector: Object, at: usize) -> Result<Value> {
    let (removed, last) = (items(vm, vector)[at], len(vm, vector) - 1);
    shift(vm, part(vm, vector, ITEMS), at + 1..last + 1, at)?;
    set(vm, vector, last, Value::NIL);
    store(vm, vector, LENGTH, count(last));
    Ok(removed)
}

/// Gives `collection` the contents of `other`, which is of its kind and is not used again.
pub fn replace(vm: &mut Vm, collection: Object, other: Value) {
    for field in 0..vm.memory.len(collection) {
        store(vm, collection, field, vm.memory.field(other.assume_object(), field));
    }
}

/// A hash map, or given a zero's function and a type, a mapping.
pub fn new_map(vm: &mut Vm, mapping: Option<[Value; 2]>) -> Result<Value> {
    let (entries, slots) = (new_vector(vm, &[])?, new_array(vm, 4, Value::NIL)?.into());
    Ok(Value::from(match mapping {
        None => vm.memory.alloc(HASH_MAP, 0, &[count(0), entries, slots]),
        Some([zero, check]) => {
            vm.memory.alloc(MAPPING, 0, &[count(0), entries, slots, zero, check])
        }
    }))
}

pub fn empty_like(vm: &mut Vm, map: Object) -> Result<Value> {
    let is_mapping = vm.memory.kind(map) == MAPPING;
    new_map(vm, is_mapping.then(|| [ZERO, VALUE_TYPE].map(|field| vm.memory.field(map, field))))
}

pub fn entries(vm: &Vm, map: Object) -> Vec<[Value; 2]> {
    let pairs = items(vm, part(vm, map, ITEMS)).as_chunks().0.iter();
    pairs.filter(|[key, _]| *key != Value::UNSET).copied().collect()
}

fn hash(vm: &Vm, key: Value, hasher: &mut FxHasher, depth: usize) -> Result<()> {
    let Some(object) = key.as_object() else {
        hasher.write_u64(key.bits());
        return Ok(());
    };
    let is_variant = objects::shape_of(vm, key).is_some_and(|(_, it)| it.sort == Sort::Variant);
    match values::kind_of(&vm.memory, object) {
        TEXT | values::BIG => hasher.write(values::bytes(vm, object)),
        kind if is_variant || matches!(kind, ADDRESS | TUPLE) => {
            hasher.write_u32(vm.memory.detail(object));
            for &field in vm.memory.fields(object) {
                hash(vm, field, hasher, structure::deeper(vm, depth)?)?;
            }
        }
        _ => return wrong_type(vm, "a key", key),
    }
    Ok(())
}

/// The slot for `key`, and where its value is among the entries if it has one.
fn find(vm: &Vm, map: Object, key: Value) -> Result<(usize, Option<usize>)> {
    let mut hasher = FxHasher::default();
    hash(vm, key, &mut hasher, 0)?;
    let (slots, entries) =
        (vm.memory.fields(part(vm, map, SLOTS)), items(vm, part(vm, map, ITEMS)));
    let mut slot = hasher.finish() as usize & (slots.len() - 1);
    while let Some(at) = slots[slot].as_int() {
        if structure::equal(vm, entries[at as usize], key, 0)? {
            return Ok((slot, Some(at as usize + 1)));
        }
        slot = (slot + 1) & (slots.len() - 1);
    }
    Ok((slot, None))
}

pub fn get(vm: &Vm, map: Object, key: Value) -> Result<Option<Value>> {
    Ok(find(vm, map, key)?.1.map(|at| items(vm, part(vm, map, ITEMS))[at]))
}

pub fn insert(vm: &mut Vm, map: Object, key: Value, value: Value) -> Result<()> {
    if len(vm, part(vm, map, ITEMS)) > vm.memory.len(part(vm, map, SLOTS)) {
        rehash(vm, map)?;
    }
    let entries = part(vm, map, ITEMS);
    match find(vm, map, key)? {
        (_, Some(at)) => set(vm, entries, at, value),
        (slot, None) => {
            store(vm, part(vm, map, SLOTS), slot, count(len(vm, entries)));
            push(vm, entries, key)?;
            push(vm, entries, value)?;
            store(vm, map, LENGTH, count(len(vm, map) + 1));
        }
    }
    Ok(())
}

/// Drops the removed entries, and leaves the slots at most a third full.
fn rehash(vm: &mut Vm, map: Object) -> Result<()> {
    let live = entries(vm, map);
    let slots = new_array(vm, (3 * live.len() + 4).next_power_of_two(), Value::NIL)?;
    let entries = new_vector(vm, live.as_flattened())?;
    store(vm, map, SLOTS, slots.into());
    store(vm, map, ITEMS, entries);
    for (number, [key, _]) in live.into_iter().enumerate() {
        let slot = find(vm, map, key)?.0;
        vm.memory.store(slots, slot, count(2 * number));
    }
    Ok(())
}

pub fn remove(vm: &mut Vm, map: Object, key: Value) -> Result<Option<Value>> {
    let Some(at) = find(vm, map, key)?.1 else { return Ok(None) };
    let entries = part(vm, map, ITEMS);
    let removed = items(vm, entries)[at];
    set(vm, entries, at - 1, Value::UNSET);
    set(vm, entries, at, Value::NIL);
    store(vm, map, LENGTH, count(len(vm, map) - 1));
    Ok(Some(removed))
}

/// `collection[key]`
pub fn read(vm: &mut Vm, collection: Value, key: Value) -> Result<Value> {
    let Some(object) = collection.as_object() else { return wrong_type(vm, READABLE, collection) };
    match values::kind_of(&vm.memory, object) {
        VECTOR => Ok(items(vm, object)[index(vm, key, len(vm, object))?]),
        TUPLE => Ok(vm.memory.field(object, index(vm, key, vm.memory.len(object))?)),
        TEXT => {
            let at = index(vm, key, text::len(vm, collection)?)?;
            text::part(vm, object, at..at + 1)
        }
        HASH_MAP => {
            get(vm, object, key)?.map_or_else(|| fail("bounds", "the hash map has no such key"), Ok)
        }
        MAPPING => {
            if let Some(value) = get(vm, object, key)? {
                return Ok(value);
            }
            let zero = vm.call(vm.memory.field(object, ZERO), &[])?;
            if !matches!(kind(vm, zero), None | Some(TEXT | ADDRESS)) {
                insert(vm, object, key, zero)?;
            }
            Ok(zero)
        }
        _ => wrong_type(vm, READABLE, collection),
    }
}

/// `collection[key] = value`
pub fn write(vm: &mut Vm, collection: Value, key: Value, value: Value) -> Result<Value> {
    let Some(object) = collection.as_object() else { return wrong_type(vm, WRITABLE, collection) };
    match values::kind_of(&vm.memory, object) {
        VECTOR => set(vm, object, index(vm, key, len(vm, object))?, value),
        HASH_MAP => insert(vm, object, key, value)?,
        MAPPING => {
            numbers::check(vm, value, vm.memory.field(object, VALUE_TYPE))?;
            insert(vm, object, key, value)?;
        }
        _ => return wrong_type(vm, WRITABLE, collection),
    }
    Ok(Value::NIL)
}

pub fn size(vm: &Vm, value: Value) -> Result<usize> {
    match kind(vm, value) {
        Some(VECTOR | HASH_MAP) => Ok(len(vm, value.assume_object())),
        Some(TUPLE) => Ok(vm.memory.len(value.assume_object())),
        Some(TEXT) => text::len(vm, value),
        _ => wrong_type(vm, "something with a length", value),
    }
}

/// `value[start:end]`
pub fn slice(vm: &mut Vm, value: Value, start: Value, end: Value) -> Result<Value> {
    let Some(vector) = vm.memory.object_of(value, VECTOR) else {
        return text::substring(vm, value, start, end);
    };
    let end = index(vm, end, len(vm, vector) + 1)?;
    let copied = items(vm, vector)[index(vm, start, end + 1)?..end].to_vec();
    new_vector(vm, &copied)
}

/// The vector that a `for` loop over `value` walks.
pub fn sequence(vm: &mut Vm, value: Value) -> Result<Value> {
    match kind(vm, value) {
        Some(VECTOR) => Ok(value),
        Some(HASH_MAP) => {
            let entries = entries(vm, value.assume_object());
            let pairs: Vec<_> = entries.iter().map(|pair| values::new_tuple(vm, pair)).collect();
            new_vector(vm, &pairs)
        }
        Some(TEXT) => {
            strings::new_texts(vm, text::owned_text(vm, value)?.split_inclusive(|_| true))
        }
        _ => wrong_type(vm, "a vector, a string or a hash map", value),
    }
}
