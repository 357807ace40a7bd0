//! Where each instruction comes from: its source, and the calls that were inlined to put it here.

use crate::typed::FunctionId;
use cranelift_codegen::ir::{Function, Inst, SourceLoc};
use quinix_diagnostics::Span;
use std::num::NonZeroU32;
use std::sync::Mutex;

/// Names an entry of [`Origins`]. The numbers depend on how threads ran, so no output may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Origin(NonZeroU32);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Written {
    pub function: FunctionId,
    pub expression: Span,
    pub statement: Span,
}

#[derive(Clone, Copy)]
pub enum Entry {
    Written(Written),
    Inlined { inner: Origin, call: Origin },
}

#[derive(Default)]
pub struct Origins(Mutex<Vec<Entry>>);

impl Origins {
    pub fn add(&self, entry: Entry) -> Origin {
        let mut entries = self.0.lock().expect("no thread panics while it adds");
        entries.push(entry);
        Origin(NonZeroU32::new(entries.len() as u32).expect("one has just been added"))
    }

    pub fn get(&self, origin: Origin) -> Entry {
        self.0.lock().expect("no thread panics while it adds")[origin.0.get() as usize - 1]
    }
}

impl Origin {
    pub fn of(code: &Function, inst: Inst) -> Option<Self> {
        let location = Some(code.srcloc(inst)).filter(|it| !it.is_default())?;
        NonZeroU32::new(location.bits()).map(Self)
    }
}

/// Cranelift carries an origin as an instruction's source location.
impl From<Origin> for SourceLoc {
    fn from(origin: Origin) -> Self {
        Self::new(origin.0.get())
    }
}
