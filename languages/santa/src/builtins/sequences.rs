//! Cutting, reordering and generating sequences.

use crate::runtime::Vm;
use crate::runtime::arguments::{self, held_list, hold};
use crate::runtime::cursor::Cursor;
use crate::runtime::functions::Callback;
use crate::runtime::lazy::{self, Recipe};
use crate::values::{List, Range, Text, View, count};
use quinix_interp::{Error, Memory, Result, Value};
use unicode_segmentation::UnicodeSegmentation;

/// A negative count is taken for 0.
fn how_many(vm: &Vm, count: Value) -> Result<usize> {
    Ok(arguments::integer(vm, count)?.max(0) as usize)
}

pub fn take(vm: &mut Vm, wanted: Value, collection: Value) -> Result<Value> {
    let wanted = how_many(vm, wanted)?;
    if let View::List(list) = arguments::collection(vm, collection, "LSRZ")? {
        let end = wanted.min(list.len(&vm.memory));
        return Ok(list.slice(&mut vm.memory, 0..end).value());
    }
    let (mut cursor, first) = (Cursor::open(vm, collection)?, vm.held.len());
    while vm.held.len() - first < wanted
        && let Some(element) = cursor.next(vm)?
    {
        hold(vm, element)?;
    }
    Ok(held_list(vm, first))
}

pub fn skip(vm: &mut Vm, skipped: Value, collection: Value) -> Result<Value> {
    let (skipped, collection) =
        (how_many(vm, skipped)?, arguments::collection(vm, collection, "LSRZ")?);
    Ok(without_first(&mut vm.memory, collection, skipped))
}

pub fn rest(vm: &mut Vm, collection: Value) -> Result<Value> {
    let collection = arguments::collection(vm, collection, "LSTRZ")?;
    Ok(without_first(&mut vm.memory, collection, 1))
}

fn without_first(memory: &mut Memory, collection: View, skipped: usize) -> Value {
    match collection {
        View::List(list) => {
            let len = list.len(memory);
            list.slice(memory, skipped.min(len)..len).value()
        }
        View::Text(text) => {
            let len = text.len(memory);
            text.slice(memory, skipped.min(len)..len)
        }
        View::Set(set) if skipped == 1 => {
            let first = set.walk().next(memory);
            first.map_or(set, |(first, _)| set.remove(memory, first)).value()
        }
        View::Set(set) => {
            let mut kept = (0..).map(|position| position >= skipped);
            set.rebuild(memory, &mut |_, member, _| kept.next()?.then_some(member)).value()
        }
        View::Range(range) => {
            let range = Range::read(memory, range);
            match range.get(skipped as u64) {
                Some(start) => Range { start, ..range }.store(memory),
                None => List::new(memory, &[]).value(),
            }
        }
        View::Lazy(sequence) => lazy::skip(memory, sequence, skipped),
        _ => unreachable!("the callers take no other type"),
    }
}

pub fn reverse(vm: &mut Vm, collection: Value) -> Result<Value> {
    if let View::Text(text) = arguments::collection(vm, collection, "LTRZ")? {
        let reversed = if text.is_simple(&vm.memory) {
            text.bytes(&vm.memory).iter().rev().copied().collect()
        } else {
            text.as_str(&vm.memory).graphemes(true).rev().collect::<String>().into_bytes()
        };
        return Ok(Text::create(&mut vm.memory, &reversed));
    }
    let first = arguments::hold_elements(vm, collection)?;
    vm.held[first..].reverse();
    Ok(held_list(vm, first))
}

pub fn rotate(vm: &mut Vm, places: Value, collection: Value) -> Result<Value> {
    let (places, list) = (arguments::integer(vm, places)?, arguments::list(vm, collection)?);
    let memory = &mut vm.memory;
    let len = list.len(memory);
    let cut = len - places.checked_rem_euclid(len as i64).unwrap_or(0) as usize;
    let (front, back) = (list.slice(memory, 0..cut), list.slice(memory, cut..len));
    Ok(back.concat(memory, front).value())
}

pub fn chunk(vm: &mut Vm, size: Value, collection: Value) -> Result<Value> {
    let size = how_many(vm, size)?;
    if size == 0 {
        return Err(Error::fault("the size of a chunk must be positive"));
    }
    let pieces = |len: usize| (0..len).step_by(size).map(move |start| start..len.min(start + size));
    let chunks: Vec<Value> = if let View::Text(text) = arguments::collection(vm, collection, "LTZ")?
    {
        pieces(text.len(&mut vm.memory)).map(|piece| text.slice(&mut vm.memory, piece)).collect()
    } else {
        let list = arguments::list(vm, collection)?;
        pieces(list.len(&vm.memory))
            .map(|piece| list.slice(&mut vm.memory, piece).value())
            .collect()
    };
    Ok(List::new(&mut vm.memory, &chunks).value())
}

pub fn zip(vm: &mut Vm, sources: &[Value]) -> Result<Value> {
    let mut is_lazy = true;
    for &source in sources {
        is_lazy &= matches!(arguments::collection(vm, source, "LSTRZ")?, View::Lazy(_))
            || arguments::is_endless(&vm.memory, source);
    }
    let rows = Recipe::Zip.make(&mut vm.memory, sources);
    if is_lazy { Ok(rows) } else { arguments::to_list(vm, rows).map(List::value) }
}

pub fn repeat(vm: &mut Vm, element: Value) -> Result<Value> {
    let list = List::new(&mut vm.memory, &[element]);
    cycle(vm, list.value())
}

pub fn cycle(vm: &mut Vm, collection: Value) -> Result<Value> {
    let list = match arguments::collection(vm, collection, "LTZ")? {
        View::List(list) => list,
        _ => arguments::to_list(vm, collection)?,
    };
    if list.len(&vm.memory) == 0 {
        return Err(Error::fault("cannot cycle through an empty collection"));
    }
    Ok(Recipe::Cycle.make(&mut vm.memory, &[list.value(), count(0)]))
}

pub fn iterate(vm: &mut Vm, function: Value, first: Value) -> Result<Value> {
    Callback::new(vm, function, 1)?;
    Ok(Recipe::Iterate.make(&mut vm.memory, &[function, first]))
}

pub fn combinations(vm: &mut Vm, size: Value, collection: Value) -> Result<Value> {
    let (chosen, list) = (arguments::integer(vm, size)?, arguments::list(vm, collection)?);
    let memory = &mut vm.memory;
    match chosen {
        ..0 => Err(Error::fault("the size of a combination cannot be negative")),
        0 => {
            let empty = List::new(memory, &[]).value();
            Ok(List::new(memory, &[empty]).value())
        }
        1.. => Ok(Recipe::Combinations.make(memory, &[size, list.value()])),
    }
}

pub fn range(vm: &mut Vm, from: Value, to: Value, step: Value) -> Result<Value> {
    let [start, end, stride] = [from, to, step].map(|it| arguments::integer(vm, it));
    let (start, end, stride) = (start?, end?, stride?);
    if stride == 0 || start != end && (start < end) != (stride > 0) {
        return Err(Error::fault(format!("steps of {stride} do not lead from {start} to {end}")));
    }
    Ok(Recipe::Steps.make(&mut vm.memory, &[from, to, step]))
}
