//! Equality and order.

use super::{Range, View, kind, view};
use quinix_interp::host_memory::descend;
use quinix_interp::{Memory, Value};
use std::cmp::Ordering;

#[inline(always)]
pub fn equal(memory: &Memory, a: Value, b: Value) -> bool {
    a == b || a.as_object().is_some() && b.as_object().is_some() && equal_objects(memory, a, b)
}

/// As [`equal`], for a part of something that is being compared.
#[inline(always)]
pub(super) fn equal_parts(memory: &Memory, a: Value, b: Value) -> bool {
    a == b || a.as_object().is_some() && descend(|| equal(memory, a, b))
}

fn equal_objects(memory: &Memory, a: Value, b: Value) -> bool {
    if let (Some(a), Some(b)) = (memory.object_of(a, kind::LEAF), memory.object_of(b, kind::LEAF)) {
        let (a, b) = (memory.fields(a), memory.fields(b));
        return a.len() == b.len() && a.iter().zip(b).all(|(&a, &b)| equal_parts(memory, a, b));
    }
    match (view(memory, a), view(memory, b)) {
        (View::Integer(a), View::Integer(b)) => a == b,
        (View::Decimal(a), View::Decimal(b)) => a == b || a.is_nan() && b.is_nan(),
        (View::Text(a), View::Text(b)) => a.bytes(memory) == b.bytes(memory),
        (View::List(a), View::List(b)) => {
            let mut pairs = a.iter(memory).zip(b.iter(memory));
            a.len(memory) == b.len(memory) && pairs.all(|(a, b)| equal_parts(memory, a, b))
        }
        (View::Set(a), View::Set(b)) | (View::Dictionary(a), View::Dictionary(b)) => {
            a.equals(memory, b)
        }
        (View::Range(a), View::Range(b)) => Range::read(memory, a) == Range::read(memory, b),
        _ => false,
    }
}

/// How two values compare.
pub enum Order {
    Known(Ordering),
    /// Both are numbers, and one is NaN.
    Unordered,
    /// Their types have no order.
    Impossible,
}

#[inline]
pub fn order(memory: &Memory, a: Value, b: Value) -> Order {
    let decimals = |a: f64, b: f64| a.partial_cmp(&b).map_or(Order::Unordered, Order::Known);
    match (view(memory, a), view(memory, b)) {
        (View::Integer(a), View::Integer(b)) => Order::Known(a.cmp(&b)),
        (View::Integer(a), View::Decimal(b)) => decimals(a as f64, b),
        (View::Decimal(a), View::Integer(b)) => decimals(a, b as f64),
        (View::Decimal(a), View::Decimal(b)) => decimals(a, b),
        // UTF-8 sorts by code point.
        (View::Text(a), View::Text(b)) => Order::Known(a.bytes(memory).cmp(b.bytes(memory))),
        _ => Order::Impossible,
    }
}
