//! The ways in which a program can fail.

use quinix_interp::{Error, ErrorKind, Result};
use std::fmt;

/// The class of a run-time error. `Display` gives the manual's name for it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TrapCode {
    /// An operand of the wrong kind.
    Type,
    DivZero,
    Bounds,
    Domain,
    Arity,
    Capability,
    /// The `TRAP` instruction.
    Explicit,
    /// Too many calls or coroutines, or too much memory.
    Limit,
    /// The console's input or output failed.
    Io,
}

const NAMES: [(TrapCode, &str); 9] = [
    (TrapCode::Type, "type"),
    (TrapCode::DivZero, "div_zero"),
    (TrapCode::Bounds, "bounds"),
    (TrapCode::Domain, "domain"),
    (TrapCode::Arity, "arity"),
    (TrapCode::Capability, "capability"),
    (TrapCode::Explicit, "explicit"),
    (TrapCode::Limit, "limit"),
    (TrapCode::Io, "io"),
];

impl TrapCode {
    fn name(self) -> &'static str {
        NAMES[self as usize].1
    }

    #[cold]
    pub(super) fn raise<T>(self, message: impl Into<String>) -> Result<T> {
        Err(Error::fault(message).with_code(self.name()))
    }

    /// `None` for a fault of the implementation.
    pub(super) fn of(error: &Error) -> Option<Self> {
        match error.kind() {
            ErrorKind::CallDepth | ErrorKind::HeapLimit | ErrorKind::StepLimit => Some(Self::Limit),
            _ => NAMES.into_iter().find(|&(_, name)| error.code() == Some(name)).map(|it| it.0),
        }
    }
}

impl fmt::Display for TrapCode {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}
