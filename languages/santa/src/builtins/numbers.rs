//! Arithmetic.

use crate::runtime::Vm;
use crate::runtime::arguments::{self, open_finite};
use crate::values::list::Elements;
use crate::values::{List, View, decimal, integer, view};
use quinix_interp::{Error, Memory, Result, Value};

/// A number in a sum, which is a Decimal as soon as any term is.
#[derive(Clone, Copy)]
enum Number {
    Integer(i64),
    Decimal(f64),
}

impl Number {
    #[inline(always)]
    fn of(memory: &Memory, value: Value) -> Option<Self> {
        match view(memory, value) {
            View::Integer(integer) => Some(Self::Integer(integer)),
            View::Decimal(decimal) => Some(Self::Decimal(decimal)),
            _ => None,
        }
    }

    #[inline(always)]
    fn from_argument(vm: &Vm, value: Value) -> Result<Self> {
        Self::of(&vm.memory, value).ok_or_else(|| vm.expected("a number", value))
    }

    #[inline(always)]
    fn plus(self, other: Self) -> Self {
        match (self, other) {
            (Self::Integer(a), Self::Integer(b)) => Self::Integer(a.wrapping_add(b)),
            _ => Self::Decimal(self.as_decimal() + other.as_decimal()),
        }
    }

    fn as_decimal(self) -> f64 {
        match self {
            Self::Integer(integer) => integer as f64,
            Self::Decimal(decimal) => decimal,
        }
    }

    #[inline(always)]
    fn store(self, memory: &mut Memory) -> Value {
        match self {
            Self::Integer(it) => integer(memory, it),
            Self::Decimal(it) => decimal(memory, it),
        }
    }
}

pub fn int(vm: &mut Vm, value: Value) -> Result<Value> {
    let converted = match view(&vm.memory, value) {
        View::Integer(integer) => integer,
        View::Decimal(decimal) => decimal.round() as i64,
        View::Boolean(truth) => truth.into(),
        View::Text(text) => text.as_str(&vm.memory).trim().parse().unwrap_or(0),
        _ => 0,
    };
    Ok(integer(&mut vm.memory, converted))
}

pub fn negate(vm: &mut Vm, number: Value) -> Result<Value> {
    Ok(match Number::from_argument(vm, number)? {
        Number::Integer(it) => integer(&mut vm.memory, it.wrapping_neg()),
        Number::Decimal(it) => decimal(&mut vm.memory, -it),
    })
}

pub fn abs(vm: &mut Vm, number: Value) -> Result<Value> {
    Ok(match Number::from_argument(vm, number)? {
        Number::Integer(it) => integer(&mut vm.memory, it.wrapping_abs()),
        Number::Decimal(it) => decimal(&mut vm.memory, it.abs()),
    })
}

pub fn signum(vm: &mut Vm, number: Value) -> Result<Value> {
    let number = Number::from_argument(vm, number)?.as_decimal();
    Ok((i32::from(number > 0.0) - i32::from(number < 0.0)).into())
}

pub fn sum(vm: &mut Vm, collection: Value) -> Result<Value> {
    arguments::collection(vm, collection, "LSDRZ")?;
    let (mut cursor, mut total) = (open_finite(vm, collection)?, Number::Integer(0));
    while let Some(term) = cursor.next(vm)? {
        total = total.plus(Number::from_argument(vm, term)?);
    }
    Ok(total.store(&mut vm.memory))
}

pub fn vec_add(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    if let Some(sum) = List::add_packed(a, b) {
        return Ok(sum);
    }
    let (a, b) = (arguments::list(vm, a)?, arguments::list(vm, b)?);
    let memory = &mut vm.memory;
    let mut sums = Elements::new();
    for index in 0..a.len(memory).min(b.len(memory)) {
        let term = |list: List| Number::of(memory, list.get(memory, index)?);
        sums.push(term(a).zip(term(b)).map_or(Value::NIL, |(a, b)| a.plus(b).store(memory)));
    }
    Ok(List::new(memory, &sums).value())
}

#[inline(always)]
pub fn bitwise(
    vm: &mut Vm,
    a: Value,
    b: Value,
    operate: impl FnOnce(i64, i64) -> i64,
) -> Result<Value> {
    let result = operate(arguments::integer(vm, a)?, arguments::integer(vm, b)?);
    Ok(integer(&mut vm.memory, result))
}

#[inline(always)]
pub fn shift(
    vm: &mut Vm,
    a: Value,
    by: Value,
    shift: impl FnOnce(i64, u32) -> i64,
) -> Result<Value> {
    if arguments::integer(vm, by)? < 0 {
        return Err(Error::fault("cannot shift by a negative number of bits"));
    }
    bitwise(vm, a, by, |a, by| shift(a, by.min(64) as u32))
}
