//! The QPU instruction table, assembler, linker and disassembler.
#![forbid(unsafe_code)]

mod isa;
mod unit;

pub use isa::{Instruction, Opcode, Reg, Role};
pub use unit::{Code, Data, Datum, Directive, Label, Target, Unit, Value};
