//! Going through a collection, an element at a time.

use super::Vm;
use super::lazy::{self, Stage};
use crate::values::{self, Range, Text, View, count, list, table, view};
use quinix_interp::{Result, Value};

const STEPS_PER_SAFEPOINT: u64 = 1024;

/// Its maker keeps the collection alive. An element lives until the next safepoint.
pub enum Cursor {
    List(list::Walk),
    /// Integers, a step apart.
    Count {
        next: i64,
        step: i64,
        left: u64,
    },
    Text {
        text: Text,
        index: usize,
        len: usize,
    },
    Set(table::Walk),
    /// With the key of the last value.
    Dictionary(table::Walk, Value),
    Stage(Box<Stage>),
}

impl Cursor {
    #[inline]
    pub fn open(vm: &mut Vm, collection: Value) -> Result<Self> {
        Ok(match view(&vm.memory, collection) {
            View::List(list) => Self::List(list.walk()),
            View::Range(range) => {
                let range = Range::read(&vm.memory, range);
                let left = range.len().unwrap_or(u64::MAX);
                Self::Count { next: range.start, step: range.step(), left }
            }
            View::Text(text) => Self::Text { text, index: 0, len: text.len(&mut vm.memory) },
            View::Set(set) => Self::Set(set.walk()),
            View::Dictionary(dictionary) => Self::Dictionary(dictionary.walk(), Value::NIL),
            View::Lazy(sequence) => lazy::open(vm, sequence)?,
            _ => return Err(vm.expected("a collection", collection)),
        })
    }

    /// This is a safepoint.
    #[inline(always)]
    pub fn next(&mut self, vm: &mut Vm) -> Result<Option<Value>> {
        match self {
            Self::List(walk) => Ok(walk.next(&vm.memory)),
            Self::Count { left: 0, .. } => Ok(None),
            Self::Count { next, step, left } => {
                *left -= 1;
                // A count can be all but endless, and its largest Integers are objects.
                if left.is_multiple_of(STEPS_PER_SAFEPOINT) {
                    vm.safepoint()?;
                }
                let element = std::mem::replace(next, next.wrapping_add(*step));
                Ok(Some(values::integer(&mut vm.memory, element)))
            }
            Self::Stage(stage) => stage.next(vm),
            _ => Ok(self.next_of_other(vm)),
        }
    }

    #[inline(never)]
    fn next_of_other(&mut self, vm: &mut Vm) -> Option<Value> {
        match self {
            Self::Text { text, index, len } if *index < *len => {
                *index += 1;
                Some(text.get(&mut vm.memory, *index - 1))
            }
            Self::Set(walk) => walk.next(&vm.memory).map(|(member, _)| member),
            Self::Dictionary(walk, last_key) => walk.next(&vm.memory).map(|(key, value)| {
                *last_key = key;
                value
            }),
            _ => None,
        }
    }

    /// What a callback is offered after the last element: its index, its key, or nil.
    #[inline]
    pub fn extra(&self) -> Value {
        match self {
            Self::List(list::Walk { index, .. }) | Self::Text { index, .. } => count(index - 1),
            Self::Dictionary(_, key) => *key,
            _ => Value::NIL,
        }
    }
}
