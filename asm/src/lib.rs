//! The QPU instruction table, assembler, linker and disassembler.
//!
//! QASM text, ELF objects and the QLL compiler all yield a [`Unit`]. Units are joined, and [`link`]
//! lays the result out as an [`Image`].
//!
//! ```
//! use quinix_asm::{disassemble, link, parse};
//! use quinix_diagnostics::Sources;
//!
//! let mut sources = Sources::default();
//! let file = sources.add("answer.qasm", "constant r0 42\nhalt");
//! let image = link(&parse(&sources, file).unwrap()).unwrap();
//! assert_eq!(image.words()[..3], [0x0500_0000, 42, 0]);
//! assert!(disassemble(&image).starts_with("constant r0 0x0000002a"));
//! ```
#![forbid(unsafe_code)]

// Shared by the compiler and the emulator; not part of the API.
#[doc(hidden)]
pub mod alu;
mod disassemble;
pub mod elf;
mod entry;
mod image;
mod isa;
mod layout;
mod link;
mod parse;
// Shared by the compiler and the debugger; not part of the API.
#[doc(hidden)]
pub mod tables;
mod text;
mod unit;

pub use disassemble::{disassemble, disassemble_with};
pub use entry::entry_code;
pub use image::{IMAGE_BASE, Image, Symbol};
pub use isa::{Instruction, Opcode, Reg, Role};
pub use link::link;
pub use parse::parse;
pub use unit::{Code, Data, Datum, Directive, Label, Target, Unit, Value};
