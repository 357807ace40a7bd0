//! What walks a whole value: comparing and cloning.

use super::objects::{self, Sort};
use super::values::{
    self, ADDRESS, BIG, FLOAT, HASH_MAP, INSTANCE, MAPPING, TEXT, TUPLE, VECTOR, kind,
};
use super::{Vm, collections, fail, text};
use quinix_interp::{Result, Value};
use std::cmp::Ordering;

const MAX_NESTING: usize = 1000;

/// The depth of the parts of a value at `depth`.
pub fn deeper(vm: &Vm, depth: usize) -> Result<usize> {
    if depth >= MAX_NESTING {
        return fail("limit", "a value is nested more than 1,000 deep");
    }
    vm.check_host_stack().map(|()| depth + 1)
}

fn is_contract(vm: &Vm, value: Value) -> bool {
    objects::shape_of(vm, value).is_some_and(|(_, shape)| shape.sort == Sort::Contract)
}

#[inline]
pub fn equal(vm: &Vm, a: Value, b: Value, depth: usize) -> Result<bool> {
    if a.as_object().is_some() && b.as_object().is_some() {
        equal_objects(vm, a, b, depth)
    } else {
        Ok(a == b)
    }
}

fn equal_objects(vm: &Vm, a: Value, b: Value, depth: usize) -> Result<bool> {
    let (x, y, memory) = (a.assume_object(), b.assume_object(), &vm.memory);
    let kind = values::kind_of(memory, x);
    if kind != values::kind_of(memory, y)
        || kind == INSTANCE && memory.detail(x) != memory.detail(y)
    {
        return Ok(false);
    }
    let all = |xs: &[Value], ys: &[Value]| {
        let depth = deeper(vm, depth)?;
        if xs.len() != ys.len() {
            return Ok(false);
        }
        let mut pairs = xs.iter().zip(ys).map(|(&x, &y)| equal(vm, x, y, depth));
        pairs.find(|same| !matches!(same, Ok(true))).unwrap_or(Ok(true))
    };
    match kind {
        TEXT | BIG => Ok(values::bytes(vm, x) == values::bytes(vm, y)),
        FLOAT => Ok(values::float(vm, a) == values::float(vm, b)),
        VECTOR => all(collections::items(vm, x), collections::items(vm, y)),
        ADDRESS | TUPLE | INSTANCE | values::LIBRARY_FUNCTION if !is_contract(vm, a) => {
            all(memory.fields(x), memory.fields(y))
        }
        HASH_MAP if collections::len(vm, x) == collections::len(vm, y) => {
            collections::entries(vm, x).into_iter().try_fold(true, |same, [key, value]| {
                Ok(same && all(&[value], collections::get(vm, y, key)?.as_slice())?)
            })
        }
        _ => Ok(a == b),
    }
}

pub fn order(vm: &Vm, a: Value, b: Value) -> Result<Option<Ordering>> {
    Ok(match (kind(vm, a), kind(vm, b)) {
        (Some(TEXT), _) => Some(text::utf8(vm, a)?.cmp(text::utf8(vm, b)?)),
        (Some(ADDRESS), _) => Some(values::address(vm, a)?.cmp(&values::address(vm, b)?)),
        (Some(FLOAT), Some(FLOAT)) => values::float(vm, a).partial_cmp(&values::float(vm, b)),
        _ => match values::wide(vm, a).zip(values::wide(vm, b)) {
            Some((a, b)) => Some(a.cmp(&b)),
            None => Some(values::int(vm, a)?.cmp(&values::int(vm, b)?)),
        },
    })
}

/// A deep copy. `words` counts what it has made, since shared parts can multiply without bound.
pub fn clone(vm: &mut Vm, value: Value, depth: usize, words: &mut u64) -> Result<Value> {
    let Some(object) = value.as_object().filter(|_| !is_contract(vm, value)) else {
        return Ok(value);
    };
    let mut clone_all = |vm: &mut Vm, items: Vec<Value>| -> Result<Vec<Value>> {
        let depth = deeper(vm, depth)?;
        *words += items.len() as u64 + 4;
        vm.memory.check_size(*words)?;
        items.into_iter().map(|item| clone(vm, item, depth, words)).collect()
    };
    match vm.memory.kind(object) {
        VECTOR => {
            let items = clone_all(vm, collections::items(vm, object).to_vec())?;
            collections::new_vector(vm, &items)
        }
        kind @ (TUPLE | INSTANCE) => {
            let fields = clone_all(vm, vm.memory.fields(object).to_vec())?;
            Ok(vm.memory.alloc(kind, vm.memory.detail(object), &fields).into())
        }
        HASH_MAP | MAPPING => {
            let copy = collections::empty_like(vm, object)?;
            for pair in clone_all(vm, collections::entries(vm, object).into_flattened())?.chunks(2)
            {
                collections::insert(vm, copy.assume_object(), pair[0], pair[1])?;
            }
            Ok(copy)
        }
        _ => Ok(value),
    }
}
