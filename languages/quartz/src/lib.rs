//! Quartz, a small dynamic language, and Zircon, the bytecode that it compiles to.
//!
//! Both become a [`Program`], which can be run, listed, or written as a `.zirc` file.
//!
//! ```
//! use quinix_diagnostics::Sources;
//! use quinix_quartz::{Options, Program};
//!
//! let mut sources = Sources::default();
//! let file = sources.add("a.qz", "main() { print 6 * 7; return [1, 2]; }");
//! let program = Program::compile(&sources, file).unwrap();
//!
//! let mut output = Vec::new();
//! let run = program.run(&mut output, &Options::default()).unwrap();
//! assert_eq!(run.result.unwrap(), "<array[2]>");
//! assert_eq!(output, b"42\n");
//! ```
#![forbid(unsafe_code)]

mod number;
mod run;
mod source;
mod zircon;

pub use quinix_interp::{Error, Options, Stats};
pub use run::Run;
pub use zircon::{FileError, Program};
