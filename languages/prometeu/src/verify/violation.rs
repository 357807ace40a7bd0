//! A broken rule, and its wording.

use crate::isa::Opcode;
use crate::rom::Function;
use quinix_diagnostics::{Diagnostic, Span};
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    Layout,
    Entry,
    Opcode,
    Truncation,
    Operands,
    JumpRange,
    JumpBoundary,
    Terminator,
    Exit,
    Underflow,
    Overflow,
    Join,
    Return,
    Call,
    SyscallId,
    SyscallShape,
    MakeClosure,
    ClosureValue,
    ClosureShape,
    YieldContext,
    Spawn,
    /// Not a rule of the language: the function is beyond what the verifier takes on.
    Size,
}

impl Rule {
    fn name(self) -> &'static str {
        match self {
            Self::Layout => "V1 layout",
            Self::Entry => "V2 entry",
            Self::Opcode => "V3 opcode",
            Self::Truncation => "V4 truncation",
            Self::Operands => "V5 operands",
            Self::JumpRange => "V6 jump range",
            Self::JumpBoundary => "V7 jump boundary",
            Self::Terminator => "V8 terminator",
            Self::Exit => "V9 exit",
            Self::Underflow => "V10 underflow",
            Self::Overflow => "V11 overflow",
            Self::Join => "V12 join",
            Self::Return => "V13 return",
            Self::Call => "V14 call",
            Self::SyscallId => "V15 syscall id",
            Self::SyscallShape => "V16 syscall shape",
            Self::MakeClosure => "V17 make closure",
            Self::ClosureValue => "V18 closure value",
            Self::ClosureShape => "V19 closure shape",
            Self::YieldContext => "V20 yield context",
            Self::Spawn => "V21 spawn",
            Self::Size => "size",
        }
    }
}

#[derive(Debug)]
pub struct Violation {
    rule: Rule,
    detail: String,
    function: Option<String>,
    offset: Option<u32>,
    opcode: Option<Opcode>,
    span: Option<Span>,
}

impl Violation {
    pub(super) fn new(rule: Rule, detail: String) -> Box<Self> {
        Box::new(Self { rule, detail, function: None, offset: None, opcode: None, span: None })
    }

    pub(super) fn within(mut self: Box<Self>, function: &Function) -> Box<Self> {
        (self.function, self.span) = (Some(function.name.clone()), function.span);
        self
    }

    pub(super) fn at(
        mut self: Box<Self>,
        offset: u32,
        opcode: Option<Opcode>,
        span: Option<Span>,
    ) -> Box<Self> {
        (self.offset, self.opcode, self.span) = (Some(offset), opcode, span);
        self
    }

    pub fn to_diagnostic(&self) -> Diagnostic {
        let error = Diagnostic::error(self.to_string());
        self.span.into_iter().fold(error, |error, span| error.at(span, ""))
    }
}

impl fmt::Display for Violation {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "rule {}", self.rule.name())?;
        self.function.iter().try_for_each(|name| write!(f, ", in `{}`", name.escape_debug()))?;
        self.offset.iter().try_for_each(|offset| write!(f, " at offset {offset}"))?;
        self.opcode.iter().try_for_each(|opcode| write!(f, " ({})", opcode.mnemonic()))?;
        write!(f, ": {}", self.detail)
    }
}
