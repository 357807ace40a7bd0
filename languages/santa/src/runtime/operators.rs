//! The operators, in all the cases that the dispatch loop leaves to the language.

use super::arguments::{self, endless, held_members, hold_elements, room_for_entries};
use super::cursor::Cursor;
use super::{Vm, lazy};
use crate::values::compare::{Order, equal, order};
use crate::values::table::{Entries, Entry};
use crate::values::text::Bytes;
use crate::values::{self, List, Range, Table, Text, View, print, view};
use quinix_interp::module::Arithmetic::{self, Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::module::Comparison;
use quinix_interp::{Error, Memory, Object, Operator, Result, Value};

/// A Set this many times smaller than another is taken out of it a member at a time.
const MUCH_SMALLER: usize = 16;

pub fn arithmetic(vm: &mut Vm, operator: Arithmetic, a: Value, b: Value) -> Result<Value> {
    let memory = &mut vm.memory;
    match (view(memory, a), operator, view(memory, b)) {
        (View::Integer(a), _, View::Integer(b)) => {
            Ok(values::integer(memory, on_integers(operator, a, b)?))
        }
        (View::Decimal(a), _, View::Decimal(b)) => {
            Ok(values::decimal(memory, on_decimals(operator, a, b)?))
        }
        (View::Decimal(a), Add | Subtract | Multiply | Divide, View::Integer(b)) => {
            Ok(values::decimal(memory, on_decimals(operator, a, b as f64)?))
        }
        (View::Integer(a), Add | Subtract | Multiply | Divide, View::Decimal(b)) => {
            let result = on_decimals(operator, a as f64, b)?;
            Ok(values::integer(
                memory,
                if operator == Divide { result.floor() } else { result } as i64,
            ))
        }
        (View::Text(text), Add, _) => {
            if let Some(joined) = Text::join_short(a, b) {
                return Ok(joined);
            }
            let mut more = Bytes::new();
            print::write_text(memory, b, &mut more)?;
            text.append(memory, &more)
        }
        (View::List(a), Add, View::List(b)) => concatenate(memory, a, b),
        (View::List(a), Add, View::Set(_) | View::Lazy(_)) => {
            let b = arguments::to_list(vm, b)?;
            concatenate(&mut vm.memory, a, b)
        }
        (View::Set(a), Add, View::Set(b)) | (View::Dictionary(a), Add, View::Dictionary(b)) => {
            Ok(merge(memory, a, b).value())
        }
        (View::Set(set), Add, View::List(_) | View::Lazy(_)) => {
            add_elements(vm, set, b).map(Table::value)
        }
        (View::Set(set), Add, _) => {
            let member = arguments::entry(memory, b, b)?;
            Ok(set.insert(memory, &member).value())
        }
        (View::Set(set), Subtract, View::Set(_) | View::List(_) | View::Lazy(_)) => {
            subtract(vm, set, b)
        }
        (View::Text(text), Multiply, View::Integer(times)) => {
            let times = repeat_count(memory, times, text.bytes(memory).len().div_ceil(8))?;
            let repeated = text.bytes(memory).repeat(times);
            Ok(Text::create(memory, &repeated))
        }
        (View::List(list), Multiply, View::Integer(times)) => {
            let repeated =
                list.elements(memory).repeat(repeat_count(memory, times, list.len(memory))?);
            Ok(List::new(memory, &repeated).value())
        }
        _ => Err(vm.wrong_operands(Operator::Arithmetic(operator), a, b)),
    }
}

fn on_integers(operator: Arithmetic, a: i64, b: i64) -> Result<i64> {
    if let Some(result) = operator.on_ints(a, b) {
        return Ok(result);
    }
    if b == 0 {
        return Err(Error::fault("division by zero"));
    }
    // The divisor is negative, so a positive remainder means that the quotient was rounded up.
    let (quotient, remainder) = match (a.wrapping_div(b), a.wrapping_rem(b)) {
        (quotient, remainder @ 1..) => (quotient - 1, remainder + b),
        rounded_down => rounded_down,
    };
    Ok(if operator == Divide { quotient } else { remainder })
}

fn on_decimals(operator: Arithmetic, a: f64, b: f64) -> Result<f64> {
    if matches!(operator, Divide | Remainder) && b == 0.0 {
        return Err(Error::fault("division by zero"));
    }
    let result = operator.on_floats(a, b);
    let has_wrong_sign = operator == Remainder && result != 0.0 && (result < 0.0) != (b < 0.0);
    Ok(if has_wrong_sign { result + b } else { result })
}

fn repeat_count(memory: &Memory, times: i64, words: usize) -> Result<usize> {
    let count =
        u64::try_from(times).map_err(|_| Error::fault(format!("cannot repeat {times} times")))?;
    memory.check_size(count.saturating_mul(words as u64)).map(|()| count as usize)
}

/// The two may share all their nodes, but no list is longer than the heap could hold it flat.
fn concatenate(memory: &mut Memory, a: List, b: List) -> Result<Value> {
    memory.check_size((a.len(memory) + b.len(memory)) as u64)?;
    Ok(a.concat(memory, b).value())
}

/// Adds the smaller table to the larger. Where both have a key, the value is that of `right`.
pub fn merge(memory: &mut Memory, left: Table, right: Table) -> Table {
    let is_reversed = left.len(memory) * 2 + 8 < right.len(memory);
    let (small, large) = if is_reversed { (left, right) } else { (right, left) };
    let (mut entries, mut walk) = (Entries::new(), small.walk());
    while let Some((key, value)) = walk.next(memory) {
        let entry = Entry::new(memory, key, value);
        if !is_reversed || large.find(memory, &entry).is_none() {
            entries.push(entry);
        }
    }
    large.extend(memory, &mut entries)
}

pub fn add_elements(vm: &mut Vm, set: Table, collection: Value) -> Result<Table> {
    let first = hold_elements(vm, collection)?;
    let mut members = held_members(vm, first)?;
    Ok(set.extend(&mut vm.memory, &mut members))
}

fn subtract(vm: &mut Vm, set: Table, removed: Value) -> Result<Value> {
    let few = (set.len(&vm.memory) / MUCH_SMALLER).max(2);
    let removed = match view(&vm.memory, removed) {
        View::Set(other) if other.len(&vm.memory) > few => other,
        _ => {
            let first = hold_elements(vm, removed)?;
            let (memory, members) = (&mut vm.memory, &vm.held[first..]);
            if members.len() <= few {
                return Ok(members
                    .iter()
                    .fold(set, |set, &member| set.remove(memory, member))
                    .value());
            }
            let mut entries = room_for_entries(members.len())?;
            entries.extend(members.iter().map(|&it| Entry::new(memory, it, it)));
            Table::new(memory, values::kind::SET, &mut entries)
        }
    };
    let mut keep =
        |memory: &mut Memory, member, _| removed.get(memory, member).is_none().then_some(member);
    Ok(set.rebuild(&mut vm.memory, &mut keep).value())
}

#[inline]
pub fn compare(vm: &Vm, comparison: Comparison, a: Value, b: Value) -> Result<Value> {
    if comparison.is_equality() {
        return Ok((equal(&vm.memory, a, b) == (comparison == Comparison::Equal)).into());
    }
    match order(&vm.memory, a, b) {
        Order::Known(ordering) => Ok(comparison.holds(ordering).into()),
        Order::Unordered => Ok(Value::FALSE),
        Order::Impossible => Err(vm.wrong_operands(Operator::Compare(comparison), a, b)),
    }
}

/// `collection[key]`
pub fn index(vm: &mut Vm, collection: Value, key: Value) -> Result<Value> {
    let memory = &mut vm.memory;
    let found = match view(memory, collection) {
        View::Dictionary(table) | View::Set(table) => table.get(memory, key),
        whole => match (whole, view(memory, key)) {
            (View::List(list), View::Integer(index)) => {
                position(index, list.len(memory)).and_then(|index| list.get(memory, index))
            }
            (View::Text(text), View::Integer(index)) => {
                position(index, text.len(memory)).map(|index| text.get(memory, index))
            }
            (View::Range(range), View::Integer(index)) => {
                return range_element(memory, range, index);
            }
            (View::Lazy(sequence), View::Integer(index)) => {
                return lazy_element(vm, sequence, index);
            }
            (View::List(_) | View::Text(_) | View::Lazy(_), View::Range(range)) => {
                let range = Range::read(memory, range);
                return slice(vm, collection, range);
            }
            _ => return Err(vm.wrong_operands(Operator::Index, collection, key)),
        },
    };
    Ok(found.unwrap_or(Value::NIL))
}

/// The position that an index names among `len` elements, if there is one.
#[inline]
pub fn position(index: i64, len: usize) -> Option<usize> {
    usize::try_from(if index < 0 { index + len as i64 } else { index }).ok().filter(|&at| at < len)
}

pub fn slice(vm: &mut Vm, collection: Value, range: Range) -> Result<Value> {
    if let View::Text(text) = view(&vm.memory, collection) {
        let clusters = range.as_slice_of(text.len(&mut vm.memory));
        return Ok(text.slice(&mut vm.memory, clusters));
    }
    let list = arguments::list(vm, collection)?;
    let positions = range.as_slice_of(list.len(&vm.memory));
    Ok(list.slice(&mut vm.memory, positions).value())
}

fn range_element(memory: &mut Memory, range: Object, index: i64) -> Result<Value> {
    let range = Range::read(memory, range);
    let position = match u64::try_from(index) {
        Ok(position) => Some(position),
        Err(_) => range.len().ok_or_else(endless)?.checked_add_signed(index),
    };
    let element = position.and_then(|position| range.get(position));
    Ok(element.map_or(Value::NIL, |element| values::integer(memory, element)))
}

fn lazy_element(vm: &mut Vm, sequence: Object, at: i64) -> Result<Value> {
    let rest = match at {
        ..0 => {
            let list = arguments::to_list(vm, sequence.into())?;
            return index(vm, list.value(), Value::from_bits(at as u64));
        }
        0 => sequence.into(),
        1.. => lazy::skip(&mut vm.memory, sequence, at as usize),
    };
    vm.held.push(rest);
    Ok(Cursor::open(vm, rest)?.next(vm)?.unwrap_or(Value::NIL))
}
