//! How a run ends, and what a guest can do wrong.

use std::fmt;

/// Why [`Machine::run`](crate::Machine::run) returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The guest ran `halt`, with this in `r0`.
    Halt(u32),
    Trap(Trap),
    /// The cycle limit was reached. The run can be resumed.
    Limit,
    /// The guest waits for something that can never happen. Under a limit it reaches that instead.
    Idle,
    /// [`Host::attend`](crate::Host::attend) asked for it. The run can be resumed.
    Cancelled,
}

/// An error that ends the run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Trap {
    /// A fault for which there is no handler.
    Unhandled(Fault),
    /// A fault before the handler of the last one returned.
    Double(Fault),
    /// The heap device was asked to free an address that is not a block.
    WildFree(u32),
    /// The heap device was asked to free a block that is free.
    DoubleFree(u32),
    /// The stack has reached the words that [`guard_stack`](crate::Machine::guard_stack) marked.
    StackOverflow,
}

/// An error that the guest may handle, as interrupt 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// This word has no opcode.
    InvalidInstruction(u32),
    /// No page allows the access at this virtual address.
    Protection(Access, u32),
    /// This address leads past the end of memory.
    OutOfBounds(Access, u32),
    /// This number is above the highest interrupt's.
    InvalidInterrupt(u32),
    /// A return from an interrupt found a saved `ip` of 0.
    ReturnToZero,
}

/// What is done at an address. The numbers are the flags of a page that allow it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Read = 2,
    Write = 4,
    Execute = 8,
}

impl Fault {
    /// The number that the guest's handler is given.
    pub(crate) fn reason(self) -> u32 {
        match self {
            Self::InvalidInstruction(_) => 1,
            Self::Protection(..) => 3,
            Self::OutOfBounds(..) => 4,
            Self::InvalidInterrupt(_) | Self::ReturnToZero => 5,
        }
    }
}

impl fmt::Display for Trap {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Unhandled(fault) => write!(f, "unhandled {fault}"),
            Self::Double(fault) => write!(f, "double fault: {fault}"),
            Self::WildFree(address) => {
                write!(f, "cannot free {address:#x}: it is not a heap block")
            }
            Self::DoubleFree(address) => write!(f, "cannot free {address:#x}: it is already free"),
            Self::StackOverflow => f.write_str("stack overflow"),
        }
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::InvalidInstruction(word) => write!(f, "invalid instruction: {word:#010x}"),
            Self::Protection(access, address) => {
                write!(f, "memory fault: {address:#010x} not mapped for {access}")
            }
            Self::OutOfBounds(access, address) => {
                write!(f, "memory fault: {address:#010x} out of bounds {access}")
            }
            Self::InvalidInterrupt(number) => write!(f, "invalid interrupt: {number:#x}"),
            Self::ReturnToZero => f.write_str("invalid interrupt: return to address 0"),
        }
    }
}

impl fmt::Display for Access {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Read => "reading",
            Self::Write => "writing",
            Self::Execute => "executing",
        })
    }
}
