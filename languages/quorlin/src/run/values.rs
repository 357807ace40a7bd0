//! How values lie in the heap. An integer is boxed only if it does not fit a word.

use super::{Vm, fail};
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};
use quinix_interp::{Kind, Object, Result, Value};

/// UTF-8. The detail counts the bytes of padding, and may have the bit [`ASCII`].
pub const TEXT: Kind = Kind::raw(0);
/// Little-endian two's complement. The detail counts the bytes of padding.
pub const BIG: Kind = Kind::raw(1);
pub const FLOAT: Kind = Kind::raw(2);
/// Its field is its number.
pub const ADDRESS: Kind = Kind::traced(0);
pub const TUPLE: Kind = Kind::traced(1);
pub const VECTOR: Kind = Kind::traced(2);
pub const HASH_MAP: Kind = Kind::traced(3);
pub const MAPPING: Kind = Kind::traced(4);
/// A value of a declared type. The detail is the number of its shape.
pub const INSTANCE: Kind = Kind::traced(5);
/// A function, which gets this object as its first argument, and then what it captured.
pub const BOUND: Kind = Kind::traced(6);
/// Its field is its name.
pub const LIBRARY_FUNCTION: Kind = Kind::traced(7);

const PADDING: u32 = 7;
const ASCII: u32 = 8;

pub fn kind(vm: &Vm, value: Value) -> Option<Kind> {
    value.as_object().map(|object| vm.memory.kind(object))
}

#[inline]
pub fn object(vm: &Vm, value: Value, kind: Kind) -> Result<Object> {
    vm.memory.object_of(value, kind).map_or_else(|| fail("type"), Ok)
}

pub fn is_function(vm: &Vm, value: Value) -> bool {
    matches!(kind(vm, value), Some(Kind::CLOSURE | BOUND | LIBRARY_FUNCTION))
}

pub fn truth(value: Value) -> Result<bool> {
    value.as_bool().map_or_else(|| fail("type"), Ok)
}

fn new_raw(vm: &mut Vm, kind: Kind, flags: u32, bytes: &[u8]) -> Value {
    let words = bytes.len().div_ceil(8);
    let raw = vm.memory.alloc_blank(kind, (words * 8 - bytes.len()) as u32 | flags, words);
    vm.memory.bytes_mut(raw)[..bytes.len()].copy_from_slice(bytes);
    raw.into()
}

pub fn bytes<'a>(vm: &'a Vm, raw: Object) -> &'a [u8] {
    let padded = vm.memory.bytes(raw);
    &padded[..padded.len() - (vm.memory.detail(raw) & PADDING) as usize]
}

pub fn new_text(vm: &mut Vm, text: &str) -> Result<Value> {
    vm.memory.check_size(text.len() as u64 / 8)?;
    Ok(new_raw(vm, TEXT, if text.is_ascii() { ASCII } else { 0 }, text.as_bytes()))
}

pub fn text<'a>(vm: &'a Vm, value: Value) -> Result<&'a str> {
    str::from_utf8(bytes(vm, object(vm, value, TEXT)?)).or_else(|_| fail("type"))
}

pub fn owned_text(vm: &Vm, value: Value) -> Result<String> {
    text(vm, value).map(str::to_owned)
}

/// The bytes of a string in which each is a character, so that indexing need not scan.
pub fn ascii<'a>(vm: &'a Vm, value: Value) -> Option<&'a [u8]> {
    let raw = vm.memory.object_of(value, TEXT)?;
    (vm.memory.detail(raw) & ASCII != 0).then(|| bytes(vm, raw))
}

pub fn new_float(vm: &mut Vm, float: f64) -> Value {
    vm.memory.alloc(FLOAT, 0, &[Value::float(float)]).into()
}

pub fn float(vm: &Vm, value: Value) -> Option<f64> {
    vm.memory.field(vm.memory.object_of(value, FLOAT)?, 0).as_float()
}

pub fn fits(int: &BigInt, signed: bool, bits: u16) -> bool {
    let room = u64::from(bits) - u64::from(signed);
    if int.is_negative() { signed && (!int).bits() <= room } else { int.bits() <= room }
}

pub fn new_int(vm: &mut Vm, int: BigInt) -> Result<Value> {
    match int.to_i64().and_then(Value::int) {
        Some(small) => Ok(small),
        None if fits(&int, int.is_negative(), 256) => {
            Ok(new_raw(vm, BIG, 0, &int.to_signed_bytes_le()))
        }
        None => fail("overflow"),
    }
}

pub fn is_int(vm: &Vm, value: Value) -> bool {
    value.is_number() || kind(vm, value) == Some(BIG)
}

pub fn int(vm: &Vm, value: Value) -> Result<BigInt> {
    match value.as_int() {
        Some(small) => Ok(small.into()),
        None => Ok(BigInt::from_signed_bytes_le(bytes(vm, object(vm, value, BIG)?))),
    }
}

pub fn count(count: usize) -> Value {
    Value::from_bits(count as u64)
}

/// An integer as an index, if it is below `end`.
#[inline]
pub fn position(vm: &Vm, value: Value, end: usize) -> Result<Option<usize>> {
    match value.as_int() {
        Some(small) => Ok(usize::try_from(small).ok().filter(|&index| index < end)),
        None => object(vm, value, BIG).map(|_| None),
    }
}

#[inline]
pub fn index(vm: &Vm, value: Value, end: usize) -> Result<usize> {
    position(vm, value, end)?.map_or_else(|| fail("bounds"), Ok)
}

pub fn new_address(vm: &mut Vm, number: Value) -> Value {
    vm.memory.alloc(ADDRESS, 0, &[number]).into()
}

pub fn address(vm: &Vm, value: Value) -> Result<BigInt> {
    int(vm, vm.memory.field(object(vm, value, ADDRESS)?, 0))
}

pub fn new_tuple(vm: &mut Vm, items: &[Value]) -> Value {
    if items.is_empty() { Value::NIL } else { vm.memory.alloc(TUPLE, 0, items).into() }
}
