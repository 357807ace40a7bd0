//! `quinix debug`: one prompt for the machine and for the interpreter.
//!
//! Each of those runs its program, and calls [`Session::pause`] whenever it stops. The session
//! then takes commands until one sets the program going again.

mod bytecode;
mod commands;
mod file_names;
pub mod machine;
mod prompt;
mod qvm;
mod session;

pub use quinix_inspect::debugger::{Scope, Stride};
pub use session::Session;

use crate::args::RunArgs;
use crate::outcome::{Failure, Outcome};
use quinix_diagnostics::{Sources, Span};
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct DebugArgs {
    /// Take commands from FILE first; then from the terminal, if there is one
    #[arg(short = 'x', long, value_name = "FILE")]
    commands: Option<PathBuf>,
    #[command(flatten)]
    pub run: RunArgs,
}

const NOT_STARTED: &str =
    "The program has not started. `run` starts it, and `help` lists the commands.";

pub fn debug(args: &DebugArgs) -> Result<Outcome, Failure> {
    let mut session = Session::new(args.commands.as_deref())?;
    let debug = if args.run.is_for_interpreter() { bytecode::debug } else { machine::debug };
    debug(&args.run, &mut session)
}

/// Text to show, or why a command cannot be carried out.
pub type Reply = Result<String, String>;

/// A call that is active.
#[derive(Clone, PartialEq, Eq)]
pub struct Frame {
    pub function: String,
    pub span: Option<Span>,
    /// Where it is, for when it has no source: `0x1002`, say.
    pub address: String,
}

pub enum Location {
    /// In the file that the sources call so.
    Line(String, u32),
    Function(String),
    /// As the user wrote it after `*`.
    Address(String),
}

/// How the program is to go on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Motion {
    Forward(Stride),
    /// Only on the machine.
    Backward(Stride),
}

/// Why the program has stopped.
pub enum Reason {
    /// The motion is complete.
    Arrived,
    Breakpoint(u32),
    /// Anything else that leaves it somewhere to look at, such as a watchpoint or an error.
    Other(String),
    /// It has not started, or has ended well.
    Nowhere(String),
}

/// A stopped program. Frames are numbered from 0, the innermost.
pub trait Debuggee {
    fn sources(&self) -> &Sources;

    fn frames(&self) -> Vec<Frame>;

    /// Gives the source that it is at, if there is any.
    fn add_breakpoint(
        &mut self,
        number: u32,
        frame: usize,
        at: &Location,
    ) -> Result<Option<Span>, String>;

    fn add_watchpoint(&mut self, number: u32, frame: usize, place: &str) -> Result<(), String>;

    /// Removes a breakpoint or a watchpoint.
    fn remove(&mut self, number: u32);

    /// Each name and its value.
    fn variables(&self, frame: usize, scope: Scope) -> Result<Vec<(String, String)>, String>;

    fn print(&self, frame: usize, expression: &str) -> Reply;

    /// The next instruction, on one line.
    fn instruction(&self) -> String;

    /// The code at `at`, or else that of the frame.
    fn disassemble(&self, frame: usize, at: Option<&Location>) -> Reply;

    fn registers(&self, frame: usize) -> Reply;

    /// The machine, for the commands that only it has.
    fn machine(&mut self) -> Option<&mut dyn machine::Commands> {
        None
    }
}
