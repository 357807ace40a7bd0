//! Sees inside a program on the machine: stack traces, a debugger, a profiler and heap checks.
//!
//! A trace is read from the stopped machine with the compiler's tables, so it costs a run nothing.
//! The other three follow the run an instruction at a time.
//!
//! ```
//! use quinix_diagnostics::Sources;
//! use quinix_inspect::Program;
//! use quinix_machine::{Config, Console, Machine};
//!
//! let mut sources = Sources::default();
//! let file = sources.add("wild.qasm", "constant r1 0xFFFFFFFF\nload r0 r1");
//! let image = quinix_asm::link(&quinix_asm::parse(&sources, file).unwrap()).unwrap();
//! let program = Program::new(image, sources);
//!
//! let mut machine = Machine::new(program.image.words(), &Config::default())?;
//! let stop = machine.run(&mut Console::default());
//! let error = program.explain(stop, &machine).unwrap();
//! assert!(error.render(&program.sources, false).contains("wild.qasm:2"));
//! # Ok::<(), quinix_machine::BootError>(())
//! ```
#![forbid(unsafe_code)]

mod calls;
mod frames;
mod listing;
mod program;
mod trace;
mod unwind;

pub use program::Program;

// These serve the `quinix` command, and are not part of the API.
#[doc(hidden)]
pub mod debugger;
#[doc(hidden)]
pub mod heap;
#[doc(hidden)]
pub mod profile;
#[doc(hidden)]
pub use {frames::Frame, listing::instruction_at, trace::failed_check};
