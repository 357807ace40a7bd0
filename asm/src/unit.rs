//! A piece of a program before linking: what the compiler makes, and what a `.qasm` file says.

use crate::{Instruction, Reg};
use quinix_diagnostics::Span;
use std::sync::Arc;

/// A label's name, without `@` or quotes. Names that end in `$` are private to the compiler.
pub type Label = Arc<str>;

pub(crate) fn is_private(label: &str) -> bool {
    label.ends_with('$')
}

/// Code and data, each in the order in which the linker lays it out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Unit {
    pub code: Vec<Code>,
    pub data: Vec<Datum>,
}

/// A directive, and the source that it was made from.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Code {
    pub directive: Directive,
    pub span: Option<Span>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Directive {
    /// Names the next word of code.
    Label(Label),
    /// Any instruction but `constant`.
    Instruction(Instruction),
    Constant(Reg, Value),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Value {
    Number(u32),
    Address(Label),
}

/// A `data` directive. Consecutive ones are adjacent in the image.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Datum {
    pub label: Label,
    pub data: Data,
    pub span: Option<Span>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Data {
    /// Never empty.
    Words(Vec<u32>),
    /// The length, then one code point a word.
    Text(String),
    Address(Label),
}

impl Directive {
    /// How many words it takes in an image.
    pub fn words(&self) -> u32 {
        match self {
            Self::Label(_) => 0,
            Self::Instruction(_) => 1,
            Self::Constant(..) => 2,
        }
    }
}

impl Unit {
    /// Puts the code and data of `other` after this unit's own.
    pub fn append(&mut self, mut other: Unit) {
        if self.code.len() < other.code.len() {
            // Moving up within the larger buffer touches no new memory.
            other.code.splice(0..0, self.code.drain(..));
            self.code = other.code;
        } else {
            self.code.append(&mut other.code);
        }
        self.data.append(&mut other.data);
    }
}

impl FromIterator<Unit> for Unit {
    fn from_iter<I: IntoIterator<Item = Unit>>(units: I) -> Self {
        let mut joined = Unit::default();
        units.into_iter().for_each(|unit| joined.append(unit));
        joined
    }
}

/// Where a program runs, which decides its entry code and its library.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Target {
    /// Alone on the machine.
    #[default]
    Bare,
    /// As a process under a kernel.
    User,
    /// With its own entry code and no library.
    None,
}
