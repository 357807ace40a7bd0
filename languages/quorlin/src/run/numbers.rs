//! Exact arithmetic, range checks and conversions. Small operands never leave their word.

use super::objects::{self, Sort};
use super::values::{self, ADDRESS, TEXT, fits, int, kind, new_int};
use super::{Vm, fail, strings, structure};
use crate::scalar::Scalar;
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};
use quinix_interp::module::Arithmetic::{self, Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::{Result, Value};

/// A shift or an exponent beyond this overflows, unless the other operand is 0 or a unit.
const MAX_SHIFT: u32 = 258;

#[inline(always)]
pub fn arithmetic(vm: &mut Vm, operator: Arithmetic, a: Value, b: Value) -> Result<Value> {
    let small = a.as_int().zip(b.as_int()).and_then(|(a, b)| match operator {
        Add => a.checked_add(b),
        Subtract => a.checked_sub(b),
        Multiply => a.checked_mul(b),
        Divide => a.checked_div(b),
        Remainder => a.checked_rem(b),
    });
    small.and_then(Value::int).map_or_else(|| boxed_arithmetic(vm, operator, a, b), Ok)
}

#[inline(never)]
fn boxed_arithmetic(vm: &mut Vm, operator: Arithmetic, a: Value, b: Value) -> Result<Value> {
    if let (Some(a), Some(b)) = (values::float(vm, a), values::float(vm, b)) {
        return Ok(values::new_float(vm, operator.on_floats(a, b)));
    }
    if operator == Add && kind(vm, a) == Some(TEXT) {
        return strings::concat(vm, a, b);
    }
    let (a, b) = (int(vm, a)?, int(vm, b)?);
    let exact = match operator {
        Divide | Remainder if b.is_zero() => return fail("division by zero"),
        Add => a + b,
        Subtract => a - b,
        Multiply => a * b,
        Divide => a / b,
        Remainder => a % b,
    };
    new_int(vm, exact)
}

/// The operator, with a `uint256` result.
pub fn unsigned(vm: &mut Vm, operator: Arithmetic, a: Value, b: Value) -> Result<Value> {
    let result = arithmetic(vm, operator, a, b)?;
    require(vm, result, Scalar::UINT256)
}

pub fn negate(vm: &mut Vm, a: Value) -> Result<Value> {
    match values::float(vm, a) {
        Some(float) => Ok(values::new_float(vm, -float)),
        None => arithmetic(vm, Subtract, 0.into(), a),
    }
}

/// Applies `**`, `<<` or `>>`. A huge count is cut to one of the same effect and parity.
pub fn scale(vm: &mut Vm, a: Value, b: Value, apply: fn(BigInt, u32) -> BigInt) -> Result<Value> {
    let (a, b) = (int(vm, a)?, int(vm, b)?);
    if b.is_negative() {
        return fail("overflow");
    }
    let count = b.to_u32().filter(|&count| count < MAX_SHIFT);
    new_int(vm, apply(a, count.unwrap_or(MAX_SHIFT + u32::from(b.bit(0)))))
}

pub fn power(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    scale(vm, a, b, |base, exponent| base.pow(exponent))
}

#[inline]
pub fn bitwise(
    vm: &mut Vm,
    [a, b]: [Value; 2],
    small: fn(i64, i64) -> i64,
    big: fn(BigInt, BigInt) -> BigInt,
) -> Result<Value> {
    match a.as_int().zip(b.as_int()).and_then(|(a, b)| Value::int(small(a, b))) {
        Some(result) => Ok(result),
        None => new_int(vm, big(int(vm, a)?, int(vm, b)?)),
    }
}

/// Gives `value` back if it may be stored under the type that `code` stands for.
#[inline]
pub fn check(vm: &mut Vm, value: Value, code: Value) -> Result<Value> {
    code.as_int().and_then(Scalar::from_code).map_or(Ok(value), |it| require(vm, value, it))
}

#[inline]
pub fn require(vm: &Vm, value: Value, scalar: Scalar) -> Result<Value> {
    let (holds, otherwise) = match (scalar, value.as_int()) {
        (Scalar::Bool, _) => (value.as_bool().is_some(), "type"),
        (Scalar::Text, _) => (kind(vm, value) == Some(TEXT), "type"),
        (Scalar::Address, _) => (kind(vm, value) == Some(ADDRESS), "type"),
        (Scalar::Int { signed, bits }, Some(small)) => {
            let excess = small >> (bits - u16::from(signed)).min(63);
            (excess == 0 || signed && excess == -1, "overflow")
        }
        (Scalar::Int { signed, bits }, None) => (fits(&int(vm, value)?, signed, bits), "overflow"),
    };
    if holds { Ok(value) } else { fail(otherwise) }
}

/// `value as T`.
pub fn convert(vm: &mut Vm, value: Value, to: Scalar) -> Result<Value> {
    let shape = objects::shape_of(vm, value).map(|(_, shape)| (shape.sort, shape.number.clone()));
    let is_address = kind(vm, value) == Some(ADDRESS);
    match (to, shape) {
        (Scalar::Text, _) => structure::to_text(vm, value),
        (Scalar::Bool, _) if value.as_bool().is_some() => Ok(value),
        (Scalar::Bool, _) => Ok((!int(vm, value)?.is_zero()).into()),
        (Scalar::Address, _) if is_address => Ok(value),
        (Scalar::Address, Some((Sort::Contract, _))) => {
            Ok(objects::address_of(vm, value.assume_object()))
        }
        (Scalar::Address, _) => {
            require(vm, value, Scalar::Int { signed: false, bits: 160 })?;
            Ok(values::new_address(vm, value))
        }
        (Scalar::Int { .. }, shape) => {
            let number = match (shape, value.as_bool()) {
                (Some((Sort::Variant, number)), _) => new_int(vm, number)?,
                (_, Some(truth)) => i32::from(truth).into(),
                _ if is_address => vm.memory.field(value.assume_object(), 0),
                _ => value,
            };
            require(vm, number, to)
        }
    }
}
