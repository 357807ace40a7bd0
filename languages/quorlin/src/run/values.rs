//! How values lie in the heap. An integer is boxed only if it does not fit a word.

use super::{Vm, fail, wrong_type};
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive};
use quinix_interp::{Kind, Memory, Object, Result, Value};

/// See [`text`](super::text).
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
/// A string that lies in a buffer. Only [`text`](super::text) tells it from a [`TEXT`].
pub const TEXT_VIEW: Kind = Kind::traced(8);
pub const TEXT_BUFFER: Kind = Kind::raw(3);

/// The bits of a detail that count the unused bytes of a string or an integer.
pub const PADDING: u32 = 31;

pub fn kind(vm: &Vm, value: Value) -> Option<Kind> {
    value.as_object().map(|object| kind_of(&vm.memory, object))
}

/// Every string counts as a [`TEXT`].
#[inline]
pub fn kind_of(memory: &Memory, object: Object) -> Kind {
    match memory.kind(object) {
        TEXT_VIEW => TEXT,
        kind => kind,
    }
}

#[inline]
pub fn object(vm: &Vm, value: Value, kind: Kind) -> Result<Object> {
    let object = value.as_object().filter(|&object| match kind {
        TEXT => kind_of(&vm.memory, object) == TEXT,
        _ => vm.memory.kind(object) == kind,
    });
    object.map_or_else(|| wrong_type(vm, describe_kind(kind), value), Ok)
}

pub fn describe(memory: &Memory, value: Value) -> &'static str {
    match value.as_object() {
        Some(object) => describe_kind(kind_of(memory, object)),
        None if value.is_number() => "an integer",
        None if value == Value::NIL => "`()`",
        None => "a boolean",
    }
}

fn describe_kind(kind: Kind) -> &'static str {
    match kind {
        TEXT => "a string",
        BIG => "an integer",
        FLOAT => "a float",
        ADDRESS => "an address",
        TUPLE => "a tuple",
        VECTOR => "a vector",
        HASH_MAP => "a hash map",
        MAPPING => "a mapping",
        INSTANCE => "a value of a declared type",
        _ => "a function",
    }
}

pub fn is_function(vm: &Vm, value: Value) -> bool {
    matches!(kind(vm, value), Some(Kind::CLOSURE | BOUND | LIBRARY_FUNCTION))
}

pub fn truth(vm: &Vm, value: Value) -> Result<bool> {
    value.as_bool().map_or_else(|| wrong_type(vm, "a boolean", value), Ok)
}

/// `bytes` are as few as hold the integer, so that equal integers have equal bytes.
fn new_big(vm: &mut Vm, bytes: &[u8]) -> Value {
    let words = bytes.len().div_ceil(8);
    let big = vm.memory.alloc_blank(BIG, (words * 8 - bytes.len()) as u32, words);
    vm.memory.bytes_mut(big)[..bytes.len()].copy_from_slice(bytes);
    big.into()
}

/// Those of a string or of a boxed integer.
#[inline]
pub fn bytes<'a>(vm: &'a Vm, raw: Object) -> &'a [u8] {
    if vm.memory.kind(raw) == TEXT_VIEW {
        return super::text::viewed_bytes(&vm.memory, raw);
    }
    let padded = vm.memory.bytes(raw);
    &padded[..padded.len() - (vm.memory.detail(raw) & PADDING) as usize]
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
        None if fits(&int, int.is_negative(), 256) => Ok(new_big(vm, &int.to_signed_bytes_le())),
        None => fail("overflow", "the result is outside -2^255 to 2^256-1"),
    }
}

#[inline]
pub fn new_wide(vm: &mut Vm, int: i128) -> Value {
    i64::try_from(int).ok().and_then(Value::int).unwrap_or_else(|| {
        let bits_with_sign = i128::BITS + 1 - (int ^ (int >> 127)).leading_zeros();
        new_big(vm, &int.to_le_bytes()[..bits_with_sign.div_ceil(8) as usize])
    })
}

/// An integer that fits 128 bits. Arithmetic on these needs none of the host's heap.
#[inline]
pub fn wide(vm: &Vm, value: Value) -> Option<i128> {
    value.as_int().map(i128::from).or_else(|| {
        let bytes = bytes(vm, vm.memory.object_of(value, BIG)?);
        let mut extended = [(bytes.last()?.cast_signed() >> 7).cast_unsigned(); 16];
        extended.get_mut(..bytes.len())?.copy_from_slice(bytes);
        Some(i128::from_le_bytes(extended))
    })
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
    position(vm, value, end)?.map_or_else(|| out_of_bounds(vm, value, end), Ok)
}

#[cold]
fn out_of_bounds(vm: &Vm, index: Value, end: usize) -> Result<usize> {
    match int(vm, index)? {
        index if index.is_negative() => fail("bounds", format_args!("{index} is negative")),
        index => fail("bounds", format_args!("{index} is not below {end}")),
    }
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
