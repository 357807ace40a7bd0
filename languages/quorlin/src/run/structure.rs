//! What walks a whole value: printing, comparing and cloning.

use super::objects::{self, BUILT_IN_SHAPES, Sort};
use super::values::{
    self, ADDRESS, BIG, FLOAT, HASH_MAP, INSTANCE, MAPPING, TEXT, TUPLE, VECTOR, kind,
};
use super::{Vm, collections, fail, methods};
use quinix_interp::{Result, Value};
use std::cmp::Ordering;

const MAX_NESTING: usize = 1000;

pub fn deeper(depth: usize) -> Result<usize> {
    if depth < MAX_NESTING { Ok(depth + 1) } else { fail("limit") }
}

/// The printed forms of `values`, joined. This is a safepoint.
pub fn printed(vm: &mut Vm, values: &[Value], separator: &str) -> Result<String> {
    let mut out = String::new();
    print_all(
        vm,
        &mut out,
        values,
        0,
        |number| if number > 0 { separator.into() } else { String::new() },
    )?;
    Ok(out)
}

pub fn to_text(vm: &mut Vm, value: Value) -> Result<Value> {
    let text = printed(vm, &[value], "")?;
    values::new_text(vm, &text)
}

fn print_all(
    vm: &mut Vm,
    out: &mut String,
    values: &[Value],
    depth: usize,
    before: impl Fn(usize) -> String,
) -> Result<()> {
    vm.scope(|vm| {
        // A program's own `to_string` may drop them from their container.
        vm.held.extend_from_slice(values);
        values.iter().enumerate().try_for_each(|(number, &value)| {
            *out += &before(number);
            vm.memory.check_size(out.len() as u64 / 8)?;
            print(vm, out, value, depth)
        })
    })
}

fn comma(number: usize) -> String {
    if number > 0 { ", " } else { "" }.into()
}

fn print(vm: &mut Vm, out: &mut String, value: Value, depth: usize) -> Result<()> {
    if let Some(method) = methods::declared(vm, value, "to_string") {
        let text = methods::call_declared(vm, &method, value, &[])?;
        *out += values::text(vm, text)?;
        return Ok(());
    }
    let last = match kind(vm, value) {
        None if value == Value::NIL => "()".into(),
        None if !value.is_number() => (value == Value::TRUE).to_string(),
        None | Some(BIG) => values::int(vm, value)?.to_string(),
        Some(TEXT) if depth == 0 => values::owned_text(vm, value)?,
        Some(TEXT) => format!("\"{}\"", values::text(vm, value)?),
        Some(FLOAT) => {
            let float = values::float(vm, value).unwrap_or_default();
            if float.fract() == 0.0 { format!("{float}.0") } else { float.to_string() }
        }
        Some(ADDRESS) => format!("0x{:040x}", values::address(vm, value)?),
        Some(MAPPING) => "<mapping>".into(),
        Some(TUPLE) => {
            let items = vm.memory.fields(value.assume_object()).to_vec();
            out.push('(');
            print_all(vm, out, &items, deeper(depth)?, comma)?;
            if items.len() == 1 { ",)" } else { ")" }.into()
        }
        Some(VECTOR) => {
            let items = collections::items(vm, value.assume_object()).to_vec();
            out.push('[');
            print_all(vm, out, &items, deeper(depth)?, comma)?;
            "]".into()
        }
        Some(HASH_MAP) => {
            let entries = collections::entries(vm, value.assume_object());
            let before = |number| if number % 2 == 1 { ": ".into() } else { comma(number) };
            out.push('{');
            print_all(vm, out, entries.as_flattened(), deeper(depth)?, before)?;
            "}".into()
        }
        Some(INSTANCE) => return print_instance(vm, out, value, depth),
        Some(_) => "<fn>".into(),
    };
    *out += &last;
    Ok(())
}

fn print_instance(vm: &mut Vm, out: &mut String, value: Value, depth: usize) -> Result<()> {
    let object = value.assume_object();
    let (number, fields) = (vm.memory.detail(object) as usize, vm.memory.fields(object).to_vec());
    let shape = vm.host.shapes[number].clone();
    *out += &match shape.sort {
        Sort::Contract => format!("<{}>", shape.name),
        Sort::Variant if number < BUILT_IN_SHAPES => shape.variant.clone(),
        Sort::Variant => format!("{}.{}", shape.name, shape.variant),
        Sort::Struct => shape.name.clone(),
    };
    if shape.sort == Sort::Struct || shape.sort == Sort::Variant && !fields.is_empty() {
        out.push('(');
        print_all(vm, out, &fields, deeper(depth)?, |at| match shape.sort {
            Sort::Struct => format!("{}{}: ", comma(at), shape.fields[at].0),
            _ => comma(at),
        })?;
        out.push(')');
    }
    Ok(())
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
    if memory.kind(x) != memory.kind(y) || memory.detail(x) != memory.detail(y) {
        return Ok(false);
    }
    let all = |xs: &[Value], ys: &[Value]| {
        let depth = deeper(depth)?;
        let same_length = xs.len() == ys.len();
        xs.iter()
            .zip(ys)
            .try_fold(same_length, |same, (&x, &y)| Ok(same && equal(vm, x, y, depth)?))
    };
    match memory.kind(x) {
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
        (Some(TEXT), _) => Some(values::text(vm, a)?.cmp(values::text(vm, b)?)),
        (Some(ADDRESS), _) => Some(values::address(vm, a)?.cmp(&values::address(vm, b)?)),
        (Some(FLOAT), Some(FLOAT)) => values::float(vm, a).partial_cmp(&values::float(vm, b)),
        _ => Some(values::int(vm, a)?.cmp(&values::int(vm, b)?)),
    })
}

/// A deep copy. `words` counts what it has made, since shared parts can multiply without bound.
pub fn clone(vm: &mut Vm, value: Value, depth: usize, words: &mut u64) -> Result<Value> {
    let Some(object) = value.as_object().filter(|_| !is_contract(vm, value)) else {
        return Ok(value);
    };
    let mut clone_all = |vm: &mut Vm, items: Vec<Value>| -> Result<Vec<Value>> {
        let depth = deeper(depth)?;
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
