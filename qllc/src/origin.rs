//! Where each instruction comes from: its source, and the calls that were inlined to put it here.

use crate::typed::FunctionId;
use quinix_diagnostics::Span;
use std::num::NonZeroU32;
use std::sync::{Mutex, MutexGuard};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Origin {
    /// Counts from 1 in [`Origins::written`].
    written: NonZeroU32,
    pub inlined_at: Option<InlinedCall>,
}

/// A call that has been inlined. The numbers depend on how threads ran, so no output may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct InlinedCall(NonZeroU32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Written {
    pub function: FunctionId,
    pub expression: Span,
    pub statement: Span,
}

#[derive(Default)]
pub struct Origins {
    written: Vec<Written>,
    calls: Mutex<Vec<Origin>>,
}

impl Origins {
    pub fn add(&mut self, written: Written) -> Origin {
        Origin { written: append(&mut self.written, written), inlined_at: None }
    }

    pub fn written(&self, origin: Origin) -> Written {
        self.written[origin.written.get() as usize - 1]
    }

    pub fn add_call(&self, origin: Origin) -> InlinedCall {
        InlinedCall(append(&mut self.calls(), origin))
    }

    pub fn of_call(&self, call: InlinedCall) -> Origin {
        self.calls()[call.0.get() as usize - 1]
    }

    fn calls(&self) -> MutexGuard<'_, Vec<Origin>> {
        self.calls.lock().expect("no thread panics while it holds them")
    }
}

fn append<T>(items: &mut Vec<T>, item: T) -> NonZeroU32 {
    items.push(item);
    NonZeroU32::new(items.len() as u32).expect("one has just been added")
}
