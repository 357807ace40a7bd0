//! Lists of two or three small Integers, packed into an atom: the coordinates of puzzles.
//! They take no room in the heap, and are compared and hashed as one word.

use crate::values::atom;
use quinix_interp::Value;

#[inline(always)]
pub fn pack(elements: &[Value]) -> Option<Value> {
    match *elements {
        [a, b] => Some(Value::atom(atom::PAIR, pack_fields([a, b])?)),
        [a, b, c] => Some(Value::atom(atom::TRIPLE, pack_fields([a, b, c])?)),
        _ => None,
    }
}

/// The element at `index`, if `list` is packed and has it.
#[inline(always)]
pub fn get(list: Value, index: usize) -> Option<Value> {
    if let Some(bits) = list.as_atom(atom::PAIR) {
        return (index < 2).then(|| field::<2>(bits, index));
    }
    let bits = list.as_atom(atom::TRIPLE)?;
    (index < 3).then(|| field::<3>(bits, index))
}

/// The sums by position, if both lists and the result are packed, with one length.
#[inline(always)]
pub fn add(a: Value, b: Value) -> Option<Value> {
    add_fields::<2>(atom::PAIR, a, b).or_else(|| add_fields::<3>(atom::TRIPLE, a, b))
}

#[inline(always)]
fn add_fields<const N: usize>(sort: u8, a: Value, b: Value) -> Option<Value> {
    let (a, b) = (a.as_atom(sort)?, b.as_atom(sort)?);
    let sum = |index| field::<N>(a, index).bits().wrapping_add(field::<N>(b, index).bits());
    Some(Value::atom(
        sort,
        pack_fields::<N>(std::array::from_fn(|index| Value::from_bits(sum(index))))?,
    ))
}

/// The length of a list that is packed.
#[inline(always)]
pub fn len(list: Value) -> usize {
    if list.as_atom(atom::PAIR).is_some() { 2 } else { 3 }
}

#[inline(always)]
fn pack_fields<const N: usize>(elements: [Value; N]) -> Option<u64> {
    let width = Value::ATOM_BITS as usize / N;
    let (mut bits, mut excess) = (0, 0);
    for (index, element) in elements.into_iter().enumerate() {
        // Any value but a small Integer has some higher bit after this shift of its range.
        excess |= element.bits().wrapping_add(1 << (width - 1)) >> width;
        bits |= (element.bits() & ((1 << width) - 1)) << (index * width);
    }
    (excess == 0).then_some(bits)
}

#[inline(always)]
fn field<const N: usize>(bits: u64, index: usize) -> Value {
    let width = Value::ATOM_BITS as usize / N;
    let at_top = (bits << (64 - width * (index + 1))) as i64;
    Value::from_bits((at_top >> (64 - width)) as u64)
}
