//! Quorlin, a language for contracts and ordinary programs, and `.qbc`, its bytecode.
//!
//! Source compiles to the same [`Program`] that a `.qbc` file holds, so the two behave alike.
//!
//! ```
//! use quinix_diagnostics::Sources;
//! use quinix_quorlin::{Options, Program, World};
//!
//! struct Sealed;
//! impl World for Sealed {}
//!
//! let mut sources = Sources::default();
//! let file = sources.add("a.ql", "fn main():\n    return 2 ** 70\n");
//! let program = Program::compile(&mut sources, file, &mut Sealed).unwrap();
//! let program = Program::from_bytes(&program.to_bytes()).unwrap();
//! let run = program.run(&mut Sealed, &mut Vec::new(), &Options::default()).unwrap();
//! assert_eq!(run.result.unwrap(), "1180591620717411303424");
//! ```
#![forbid(unsafe_code)]

mod qbc;
mod run;
mod scalar;
mod source;

pub use num_bigint::BigInt;
pub use qbc::Program;
pub use quinix_interp::file::FileError;
pub use quinix_interp::{Error, Options, Stats};
pub use run::{Datum, Natives, Run};

use std::io::{self, ErrorKind};

/// What a program can reach besides its output. By default that is nothing.
pub trait World {
    fn arguments(&self) -> Vec<String> {
        Vec::new()
    }

    /// The next line of input without its `\n`, or `None` at the end.
    fn read_line(&mut self) -> Option<String> {
        None
    }

    fn print_error(&mut self, _text: &str) {}

    /// The name and text of a module. `path` is like `a/b.ql`.
    fn read_module(&mut self, _path: &str) -> io::Result<(String, String)> {
        Err(ErrorKind::NotFound.into())
    }

    fn file_exists(&mut self, _path: &str) -> bool {
        false
    }

    fn read_file(&mut self, _path: &str) -> io::Result<String> {
        Err(ErrorKind::PermissionDenied.into())
    }

    fn write_file(&mut self, _path: &str, _bytes: &[u8]) -> io::Result<()> {
        Err(ErrorKind::PermissionDenied.into())
    }
}
