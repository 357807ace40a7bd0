//! Exact arithmetic, range checks and conversions. Small operands never leave their word.

use super::objects::{self, Sort};
use super::values::{self, ADDRESS, TEXT, fits, int, kind, new_int, new_wide, wide};
use super::{Vm, fail, print, text, wrong_type};
use crate::scalar::Scalar;
use num_bigint::BigInt;
use num_traits::{Signed, ToPrimitive, Zero};
use quinix_interp::module::Arithmetic::{self, Add, Divide, Multiply, Remainder, Subtract};
use quinix_interp::{Error, Result, Value};

/// A shift or an exponent beyond this overflows, unless the other operand is 0 or a unit.
const MAX_SHIFT: u32 = 258;

pub fn arithmetic(vm: &mut Vm, operator: Arithmetic, a: Value, b: Value) -> Result<Value> {
    let quick = wide(vm, a).zip(wide(vm, b)).and_then(|(a, b)| match operator {
        Add => a.checked_add(b),
        Subtract => a.checked_sub(b),
        Multiply => a.checked_mul(b),
        Divide => a.checked_div(b),
        Remainder => a.checked_rem(b),
    });
    if let Some(result) = quick {
        return Ok(new_wide(vm, result));
    }
    if let (Some(a), Some(b)) = (values::float(vm, a), values::float(vm, b)) {
        return Ok(values::new_float(vm, operator.on_floats(a, b)));
    }
    if operator == Add && kind(vm, a) == Some(TEXT) {
        return text::concat(vm, a, b);
    }
    let (a, b) = (int(vm, a)?, int(vm, b)?);
    let exact = match operator {
        Divide | Remainder if b.is_zero() => return Err(Error::fault("division by zero")),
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
#[inline]
fn scale(
    vm: &mut Vm,
    [a, b]: [Value; 2],
    quick: fn(i128, u32) -> Option<i128>,
    apply: fn(BigInt, u32) -> BigInt,
) -> Result<Value> {
    let count = b.as_int().and_then(|count| u32::try_from(count).ok());
    if let Some(result) = wide(vm, a).zip(count).and_then(|(a, count)| quick(a, count)) {
        return Ok(new_wide(vm, result));
    }
    let (a, b) = (int(vm, a)?, int(vm, b)?);
    if b.is_negative() {
        return fail("overflow", "an exponent or a shift count is negative");
    }
    let count = b.to_u32().filter(|&count| count < MAX_SHIFT);
    new_int(vm, apply(a, count.unwrap_or(MAX_SHIFT + u32::from(b.bit(0)))))
}

pub fn power(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    scale(vm, [a, b], i128::checked_pow, |base, exponent| base.pow(exponent))
}

pub fn shift_left(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    let quick = |a: i128, count| a.checked_shl(count).filter(|shifted| shifted >> count == a);
    scale(vm, [a, b], quick, |a, count| a << count)
}

pub fn shift_right(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    scale(vm, [a, b], i128::checked_shr, |a, count| a >> count)
}

#[inline]
pub fn bitwise(
    vm: &mut Vm,
    [a, b]: [Value; 2],
    quick: fn(i128, i128) -> i128,
    big: fn(BigInt, BigInt) -> BigInt,
) -> Result<Value> {
    match wide(vm, a).zip(wide(vm, b)) {
        Some((a, b)) => Ok(new_wide(vm, quick(a, b))),
        None => new_int(vm, big(int(vm, a)?, int(vm, b)?)),
    }
}

/// Gives `value` back if it may be stored under the type that `code` stands for.
#[inline]
pub fn check(vm: &Vm, value: Value, code: Value) -> Result<Value> {
    code.as_int().and_then(Scalar::from_code).map_or(Ok(value), |it| require(vm, value, it))
}

#[inline]
pub fn require(vm: &Vm, value: Value, scalar: Scalar) -> Result<Value> {
    if has_type(vm, value, scalar) { Ok(value) } else { mismatch(vm, value, scalar) }
}

#[inline]
pub fn has_type(vm: &Vm, value: Value, scalar: Scalar) -> bool {
    match scalar {
        Scalar::Bool => value.as_bool().is_some(),
        Scalar::Text => kind(vm, value) == Some(TEXT),
        Scalar::Address => kind(vm, value) == Some(ADDRESS),
        Scalar::Int { signed, bits } => match wide(vm, value) {
            Some(int) => {
                let excess = int >> (bits - u16::from(signed)).min(127);
                excess == 0 || signed && excess == -1
            }
            None => {
                values::is_int(vm, value) && int(vm, value).is_ok_and(|it| fits(&it, signed, bits))
            }
        },
    }
}

#[cold]
fn mismatch(vm: &Vm, value: Value, scalar: Scalar) -> Result<Value> {
    if matches!(scalar, Scalar::Int { .. }) && values::is_int(vm, value) {
        return fail("overflow", format_args!("{} does not fit `{scalar}`", int(vm, value)?));
    }
    wrong_type(vm, &format!("`{scalar}`"), value)
}

/// `value as T`.
pub fn convert(vm: &mut Vm, value: Value, to: Scalar) -> Result<Value> {
    let shape = objects::shape_of(vm, value).map(|(_, shape)| (shape.sort, shape.number.clone()));
    let is_address = kind(vm, value) == Some(ADDRESS);
    match (to, shape) {
        (Scalar::Text, _) => print::to_text(vm, &[value]),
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
