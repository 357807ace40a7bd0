//! Prometeu, a verified stack machine for a fantasy console, on the Quinix interpreter.
//!
//! A [`Program`] comes from `.pasm` text or a `.pbc` ROM. A [`Console`] runs it a frame at a time,
//! under a budget of instructions, and says why it stopped.
//!
//! ```
//! use quinix_diagnostics::Sources;
//! use quinix_prometeu::{Console, Ending, Program, Settings};
//!
//! let text = "
//! .func main returns=1
//!     FRAME_SYNC
//!     SYSCALL clock.tick
//!     RET
//! .end";
//! let mut sources = Sources::default();
//! let file = sources.add("a.pasm", text);
//! let program = Program::assemble(&sources, file).unwrap();
//!
//! let mut console = Console::new(&program, &Settings::default(), &b""[..], Vec::new())?;
//! assert!(matches!(console.run_frame(100), Ending::FrameSync));
//! assert!(matches!(console.run_frame(1), Ending::BudgetExhausted));
//! assert!(matches!(console.run_frame(1), Ending::EndOfRom));
//! assert_eq!(console.value(), "1");
//! # Ok::<(), quinix_prometeu::Error>(())
//! ```
#![forbid(unsafe_code)]

mod assemble;
mod isa;
mod rom;
mod run;
mod verify;

pub use quinix_interp::file::FileError;
pub use quinix_interp::{Error, Options, Stats};
pub use rom::Program;
pub use run::{Button, Capability, Console, Ending, Screen, Settings, TrapCode};
