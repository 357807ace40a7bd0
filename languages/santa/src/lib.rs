//! santa-lang, a functional language for Advent of Code puzzles, on the Quinix interpreter.
//!
//! A [`Program`] is compiled once, and each [`Run`] of it starts afresh. A [`Repl`] takes one line
//! after another. Both print and read through a [`World`].
//!
//! ```
//! use quinix_diagnostics::Sources;
//! use quinix_santa::{Options, Part, Program, Run};
//!
//! let mut sources = Sources::default();
//! let text = r#"input: "1 2 3"  part_one: { puts("hi"); ints(input) |> sum }"#;
//! let file = sources.add("a.santa", text);
//! let program = Program::compile(&sources, file).unwrap();
//!
//! let mut printed = Vec::new();
//! let mut run = Run::new(&program, &mut printed, &Options::default())?;
//! run.prepare()?;
//! assert_eq!(run.answer(Part::One)?.as_deref(), Some("6"));
//! drop(run);
//! assert_eq!(printed, ["hi"]);
//! # Ok::<(), quinix_santa::Error>(())
//! ```
#![forbid(unsafe_code)]

mod builtins;
mod compile;
mod program;
mod repl;
mod runtime;
mod syntax;
mod values;

pub use program::{Check, Part, Program, Run, Test};
pub use quinix_interp::{Error, Options, Stats};
pub use repl::{LineError, Repl};
pub use syntax::SyntaxError;

use std::io;

/// What a program can reach outside itself.
pub trait World {
    /// Prints `line` and a newline, for `puts` and `env`.
    fn print(&mut self, line: &str) -> io::Result<()>;

    /// The text that `read(path)` gives. By default nothing can be read.
    fn read(&mut self, _path: &str) -> io::Result<String> {
        Err(io::ErrorKind::Unsupported.into())
    }
}

/// A world that only keeps the lines that are printed.
impl World for Vec<String> {
    fn print(&mut self, line: &str) -> io::Result<()> {
        self.push(line.to_owned());
        Ok(())
    }
}
