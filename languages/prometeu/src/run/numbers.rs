//! Arithmetic and comparison, where the interpreter's own rules for small ints do not reach.

use super::values::Number::{Float, Int};
use super::values::{as_number, int, new_float, new_int, number};
use super::{TrapCode, Vm};
use crate::rom::float_text;
use quinix_interp::module::{Arithmetic, Comparison};
use quinix_interp::{Result, Value};

pub fn arithmetic(vm: &mut Vm, operator: Arithmetic, a: Value, b: Value) -> Result<Value> {
    let (a, b) = match (number(vm, a)?, number(vm, b)?) {
        (Int(a), Int(b)) => (a, b),
        (a, b) => return new_float(vm, operator.on_floats(a.to_float(), b.to_float())),
    };
    let result = match operator {
        Arithmetic::Add => a.wrapping_add(b),
        Arithmetic::Subtract => a.wrapping_sub(b),
        Arithmetic::Multiply => a.wrapping_mul(b),
        _ if b == 0 => return TrapCode::DivZero.raise("division by zero"),
        Arithmetic::Divide => a.wrapping_div(b),
        Arithmetic::Remainder => a.wrapping_rem(b),
    };
    new_int(vm, result)
}

pub fn compare(vm: &mut Vm, comparison: Comparison, a: Value, b: Value) -> Result<Value> {
    let are_numbers = [a, b].into_iter().all(|it| as_number(&vm.memory, it).is_some());
    if comparison.is_equality() && !are_numbers {
        return Ok(((a == b) == (comparison == Comparison::Equal)).into());
    }
    let ordering = match (number(vm, a)?, number(vm, b)?) {
        (Int(a), Int(b)) => Some(a.cmp(&b)),
        (a, b) => a.to_float().partial_cmp(&b.to_float()),
    };
    Ok(ordering.map_or(comparison == Comparison::NotEqual, |it| comparison.holds(it)).into())
}

pub fn negate(vm: &mut Vm, value: Value) -> Result<Value> {
    match number(vm, value)? {
        Int(int) => new_int(vm, int.wrapping_neg()),
        Float(float) => new_float(vm, -float),
    }
}

pub fn to_int(vm: &mut Vm, value: Value) -> Result<Value> {
    const LEAST: f64 = i64::MIN as f64;
    match number(vm, value)? {
        Int(_) => Ok(value),
        Float(float) if (LEAST..-LEAST).contains(&float) => new_int(vm, float as i64),
        Float(float) => TrapCode::Domain.raise(format!("no int holds {}", float_text(float))),
    }
}

pub fn to_float(vm: &mut Vm, value: Value) -> Result<Value> {
    new_float(vm, number(vm, value)?.to_float())
}

#[inline]
pub fn bitwise(vm: &mut Vm, a: Value, b: Value, apply: fn(i64, i64) -> i64) -> Result<Value> {
    new_int(vm, apply(int(vm, a)?, int(vm, b)?))
}
