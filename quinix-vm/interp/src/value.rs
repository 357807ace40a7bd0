//! Values: one word each.
//!
//! Nearly every bit pattern is a *number*, and the operation that meets it decides whether it is
//! a float or an integer. So neither is tagged, shifted or boxed. The patterns from
//! `0x7FF9 << 48` to `i64::MAX` are the exception. As floats they are NaNs that no arithmetic on
//! numbers produces, and as integers they are the topmost, which a language boxes. They hold:
//!
//! | Top 16 bits | Low 48 bits |
//! |---|---|
//! | `7FF9` | nil, false, true, or the mark of an unset variable |
//! | `7FFA` to `7FFE` | an *atom*: whatever the language wants to keep out of the heap |
//! | `7FFF` | the address of an object |

use bytemuck::{Pod, Zeroable};
use std::fmt;

const TAG_SHIFT: u32 = 48;
const SPECIAL: u64 = 0x7FF9;
const FIRST_ATOM: u64 = 0x7FFA;
const OBJECT: u64 = 0x7FFF;

/// A number, nil, a boolean, an atom or an object. `==` compares identity.
#[derive(Clone, Copy, PartialEq, Eq, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct Value(u64);

/// The address of an object in a [`Memory`](crate::Memory). It never changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Object(pub(crate) u32);

impl Value {
    pub const NIL: Self = Self(SPECIAL << TAG_SHIFT);
    pub const FALSE: Self = Self(Self::NIL.0 + 2);
    pub const TRUE: Self = Self(Self::NIL.0 + 3);
    /// What a variable holds before it is set. Programs never see it.
    pub const UNSET: Self = Self(Self::NIL.0 + 1);
    /// The bits that an atom has for its payload.
    pub const ATOM_BITS: u32 = TAG_SHIFT;

    /// `None` for the topmost integers, which need a box.
    #[inline]
    pub fn int(int: i64) -> Option<Self> {
        Some(Self(int as u64)).filter(|value| value.is_number())
    }

    #[inline]
    pub fn float(float: f64) -> Self {
        Self(if float.is_nan() { f64::NAN } else { float }.to_bits())
    }

    /// An atom of one of five sorts, from 0 to 4. Higher bits of `payload` are dropped.
    #[inline]
    pub const fn atom(sort: u8, payload: u64) -> Self {
        assert!(FIRST_ATOM + (sort as u64) < OBJECT);
        Self((FIRST_ATOM + sort as u64) << TAG_SHIFT | payload & ((1 << TAG_SHIFT) - 1))
    }

    /// The inverse of [`Value::bits`]. In a traced object, a word that is data and not a value
    /// must have the bits of a number.
    #[inline]
    pub const fn from_bits(bits: u64) -> Self {
        Self(bits)
    }

    #[inline]
    pub const fn bits(self) -> u64 {
        self.0
    }

    #[inline]
    pub fn is_number(self) -> bool {
        (self.0 as i64) < Self::NIL.0 as i64
    }

    #[inline]
    pub fn as_int(self) -> Option<i64> {
        self.is_number().then_some(self.0 as i64)
    }

    #[inline]
    pub fn as_float(self) -> Option<f64> {
        self.is_number().then_some(self.float_or_nan())
    }

    #[inline]
    pub fn as_bool(self) -> Option<bool> {
        (self.0 | 1 == Self::TRUE.0).then_some(self == Self::TRUE)
    }

    /// The payload, if this is an atom of that sort.
    #[inline]
    pub fn as_atom(self, sort: u8) -> Option<u64> {
        let is_of_sort = self.0 >> TAG_SHIFT == FIRST_ATOM + u64::from(sort);
        is_of_sort.then_some(self.0 & ((1 << TAG_SHIFT) - 1))
    }

    #[inline]
    pub fn as_object(self) -> Option<Object> {
        if (self.0 >> 32) as u32 == (OBJECT << 16) as u32 {
            Some(Object(self.0 as u32))
        } else {
            None
        }
    }

    /// The object that this value is known to be. A mistake is not caught, but it is memory-safe.
    #[inline]
    pub fn assume_object(self) -> Object {
        debug_assert!(self.as_object().is_some());
        Object(self.0 as u32)
    }

    /// Anything but a number reads as a NaN, so one test of a result checks both its operands.
    #[inline]
    pub(crate) fn float_or_nan(self) -> f64 {
        f64::from_bits(self.0)
    }
}

impl From<bool> for Value {
    #[inline]
    fn from(truth: bool) -> Self {
        Self(Self::FALSE.0 + u64::from(truth))
    }
}

impl From<i32> for Value {
    #[inline]
    fn from(int: i32) -> Self {
        Self(i64::from(int) as u64)
    }
}

impl From<Object> for Value {
    #[inline]
    fn from(object: Object) -> Self {
        Self(OBJECT << TAG_SHIFT | u64::from(object.0))
    }
}

impl fmt::Debug for Value {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{:#x}", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_float_is_a_number() {
        let disguised = Value::from(Object(7)).float_or_nan();
        for float in [0.0, -0.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, -f64::NAN, disguised] {
            assert!(Value::float(float).is_number());
        }
    }

    #[test]
    fn only_the_topmost_integers_need_a_box() {
        for int in [i64::MIN, -1, 0, (0x7FF9 << 48) - 1] {
            assert_eq!(Value::int(int).and_then(Value::as_int), Some(int));
        }
        assert_eq!([0x7FF9 << 48, i64::MAX].map(Value::int), [None, None]);
    }
}
