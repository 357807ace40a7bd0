//! Relocatable objects and executables, as 32-bit little-endian ELF with DWARF line tables.
//!
//! As on other word machines, **addresses count words** while sizes and file offsets count bytes.
//! So a symbol's value is the number that a program, or a disassembly, would show.

mod lines;
mod read;
mod write;

pub use read::{read_executable, read_object, read_tables};
pub use write::{write_executable, write_executable_with, write_object, write_object_with};

use object::elf::{Machine, RelocationType};
use std::fmt;

/// "QP". It is not an assigned number.
const EM_QPU: Machine = Machine(0x5150);
/// The only relocation: the word becomes the symbol's address.
const R_QPU_ADDRESS: RelocationType = RelocationType(1);

/// Holds [`Tables`](crate::tables::Tables). The number changes with their form.
const TABLES_SECTION: &str = ".quinix.tables.1";

/// Why an ELF file cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error(String);

impl Error {
    fn new(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }

    fn damaged(cause: impl fmt::Display) -> Self {
        Self(format!("it is damaged: {cause}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for Error {}
