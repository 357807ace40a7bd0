//! `sort`, `min` and `max`.

use crate::builtins::NATIVES;
use crate::runtime::Vm;
use crate::runtime::arguments::{self, held_list, hold_elements, open_finite};
use crate::runtime::functions::{Callback, as_builtin};
use crate::values::compare::{Order, order};
use crate::values::{self, List, Range, View, view};
use quinix_interp::{Error, Result, Value};
use std::cmp::{Ordering, Reverse};

pub fn sort(vm: &mut Vm, function: Value, collection: Value) -> Result<Value> {
    let callback = Callback::new(vm, function, 2)?;
    arguments::collection(vm, collection, "LSRZ")?;
    let first = hold_elements(vm, collection)?;
    if sort_integers(function, &mut vm.held[first..]) {
        return Ok(held_list(vm, first));
    }
    // The held copy keeps the elements alive, wherever the sort has put them for the moment.
    let mut elements = vm.held[first..].to_vec();
    merge_sort(&mut elements, &mut Vec::new(), &mut |a, b| {
        let verdict = callback.call(vm, [a, b], || Value::NIL)?;
        Ok(verdict == Value::TRUE || matches!(view(&vm.memory, verdict), View::Integer(1..)))
    })?;
    Ok(List::new(&mut vm.memory, &elements).value())
}

/// Sorts without calls, if the function is an operator and no difference of elements can wrap.
fn sort_integers(function: Value, elements: &mut [Value]) -> bool {
    let is_moderate = |it: &Value| it.as_int().is_some_and(|it| it.unsigned_abs() < 1 << 62);
    let operator = as_builtin(function).filter(|_| elements.iter().all(is_moderate));
    match operator.map(|operator| NATIVES[usize::from(operator.0)].name) {
        Some(">" | ">=" | "-") => elements.sort_unstable_by_key(|it| it.bits() as i64),
        Some("<" | "<=") => elements.sort_unstable_by_key(|it| Reverse(it.bits() as i64)),
        _ => return false,
    }
    true
}

/// A stable sort whose comparison may fail or be inconsistent, and always has the earlier element
/// first. The standard library's promises none of the three.
fn merge_sort(
    elements: &mut [Value],
    scratch: &mut Vec<Value>,
    goes_after: &mut impl FnMut(Value, Value) -> Result<bool>,
) -> Result<()> {
    if elements.len() < 2 {
        return Ok(());
    }
    let middle = elements.len() / 2;
    merge_sort(&mut elements[..middle], scratch, goes_after)?;
    merge_sort(&mut elements[middle..], scratch, goes_after)?;
    // This makes a queue that is sorted again after each change cheap.
    if middle >= 2 && !goes_after(elements[middle - 1], elements[middle])? {
        return Ok(());
    }
    scratch.clear();
    scratch.extend_from_slice(&elements[..middle]);
    let (mut filled, mut right) = (0, middle);
    for &left in &*scratch {
        while right < elements.len() && goes_after(left, elements[right])? {
            elements[filled] = elements[right];
            (filled, right) = (filled + 1, right + 1);
        }
        elements[filled] = left;
        filled += 1;
    }
    Ok(())
}

/// The first candidate that no other is `beyond`.
#[inline(always)]
pub fn extreme(vm: &mut Vm, candidates: &[Value], beyond: Ordering) -> Result<Value> {
    match *candidates {
        [] => Ok(Value::NIL),
        [collection] => extreme_of(vm, collection, beyond),
        [first, ref others @ ..] => {
            others.iter().try_fold(first, |best, &next| better(vm, best, next, beyond))
        }
    }
}

fn extreme_of(vm: &mut Vm, collection: Value, beyond: Ordering) -> Result<Value> {
    if let View::Range(range) = arguments::collection(vm, collection, "LSDRZ")?
        && let range = Range::read(&vm.memory, range)
        && range.len().is_none()
        && beyond == Ordering::Less
    {
        return Ok(values::integer(&mut vm.memory, range.start));
    }
    let (mut cursor, best) = (open_finite(vm, collection)?, vm.held.len());
    let Some(first) = cursor.next(vm)? else { return Ok(Value::NIL) };
    vm.held.push(better(vm, first, first, beyond)?);
    while let Some(next) = cursor.next(vm)? {
        vm.held[best] = better(vm, vm.held[best], next, beyond)?;
    }
    Ok(vm.held[best])
}

#[inline(always)]
fn better(vm: &Vm, best: Value, next: Value, beyond: Ordering) -> Result<Value> {
    match order(&vm.memory, next, best) {
        Order::Known(ordering) if ordering == beyond => Ok(next),
        Order::Known(_) | Order::Unordered => Ok(best),
        Order::Impossible => {
            let [a, b] = [best, next].map(|it| values::type_names(&vm.memory, it).1);
            Err(Error::fault(format!("cannot put {a} and {b} in order")))
        }
    }
}
