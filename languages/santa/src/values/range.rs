//! Ranges. The object holds the two bounds, and its detail says what the second one means.

use super::kind;
use quinix_interp::{Memory, Object, Value};
use std::ops::Bound::{self, Excluded, Included, Unbounded};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Range {
    pub start: i64,
    pub end: Bound<i64>,
}

impl Range {
    #[inline]
    pub fn read(memory: &Memory, object: Object) -> Self {
        let [start, end] = [0, 1].map(|field| memory.field(object, field).bits() as i64);
        match memory.detail(object) {
            0 => Self { start, end: Excluded(end) },
            1 => Self { start, end: Included(end) },
            _ => Self { start, end: Unbounded },
        }
    }

    #[inline]
    pub fn store(self, memory: &mut Memory) -> Value {
        let (detail, end) = match self.end {
            Excluded(end) => (0, end),
            Included(end) => (1, end),
            Unbounded => (2, 0),
        };
        let bounds = [self.start, end].map(|bound| Value::from_bits(bound as u64));
        memory.alloc(kind::RANGE, detail, &bounds).into()
    }

    /// 1, or -1 if it counts down.
    pub fn step(self) -> i64 {
        match self.end {
            Excluded(end) | Included(end) if end < self.start => -1,
            _ => 1,
        }
    }

    /// `None` if it is unbounded.
    pub fn len(self) -> Option<u64> {
        match self.end {
            Excluded(end) => Some(end.abs_diff(self.start)),
            Included(end) => Some(end.abs_diff(self.start).saturating_add(1)),
            Unbounded => None,
        }
    }

    pub fn get(self, index: u64) -> Option<i64> {
        let element = self.start.wrapping_add((index as i64).wrapping_mul(self.step()));
        self.len().is_none_or(|len| index < len).then_some(element)
    }

    pub fn contains(self, integer: i64) -> bool {
        let is_ahead = if self.step() > 0 { integer >= self.start } else { integer <= self.start };
        is_ahead && self.get(integer.abs_diff(self.start)).is_some()
    }

    /// The positions that it names as a slice of `len` elements.
    pub fn as_slice_of(self, len: usize) -> std::ops::Range<usize> {
        let position = |bound: i64| match usize::try_from(bound) {
            Ok(position) => position.min(len),
            Err(_) => len.saturating_sub(bound.unsigned_abs() as usize),
        };
        let end = match self.end {
            Excluded(end) => position(end),
            Included(end) => (position(end) + 1).min(len),
            Unbounded => len,
        };
        position(self.start).min(end)..end
    }
}
