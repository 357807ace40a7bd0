//! The commands for programs that run on the machine.

mod flags;
pub mod folder;
pub mod input;
mod launch;
pub mod picture;
mod program;
mod qfs;
mod reference;
mod terminal;
pub mod window;

pub use flags::{BreakFlags, MachineFlags, Model, number};
pub use launch::{Launch, boot, run};
pub use program::{Piece, load};
pub use terminal::Terminal;

use crate::args::{BuildArgs, CheckArgs, DisasmArgs};
use crate::files;
use crate::outcome::{Failure, Outcome, Status};
use quinix_inspect::failed_check;
use quinix_machine::{Machine, Stop, Trap};
use std::ffi::OsString;
use std::process::ExitCode;
use std::time::Duration;

/// The exit status of a run that does not halt.
const ABNORMAL_END: u8 = 255;

/// Each of these is also a command of its own, and parses its own arguments.
#[derive(clap::Subcommand)]
pub enum Command {
    /// Compile QLL to QASM
    Qllc(RawArgs),
    /// Assemble and link QASM
    Qasm(RawArgs),
    /// Disassemble an image
    Qdasm(RawArgs),
    /// Run an image
    Qvm(RawArgs),
    /// Compile, assemble and run a QLL file
    Qrun(RawArgs),
    /// Make and read QFS disks
    Qfs(RawArgs),
}

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub struct RawArgs {
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    args: Vec<OsString>,
}

pub fn execute(command: Command) -> Result<ExitCode, Failure> {
    Ok(match command {
        Command::Qllc(raw) => reference::main(raw.args, reference::qllc),
        Command::Qasm(raw) => reference::main(raw.args, reference::qasm),
        Command::Qdasm(raw) => reference::main(raw.args, reference::qdasm),
        Command::Qvm(raw) => reference::main(raw.args, reference::qvm),
        Command::Qrun(raw) => reference::main(raw.args, reference::qrun),
        Command::Qfs(raw) => reference::main(raw.args, qfs::qfs),
    })
}

/// The contents of the file to build.
pub fn build(args: &BuildArgs) -> Result<Vec<u8>, Failure> {
    match files::extension(&args.output).as_str() {
        "qbin" => program::qbin(&args.files, args.compile),
        "elf" => program::executable(&args.files, args.compile),
        "qasm" => program::text(&args.files, args.compile, &args.output).map(String::into_bytes),
        "o" => program::object(&args.files, args.compile, &args.output),
        _ => {
            let cause = "QLL and assembly build to `.qbin`, `.elf`, `.o` or `.qasm`";
            Err(files::cannot("write", &args.output, cause))
        }
    }
}

pub fn check(args: &CheckArgs) -> Result<(), Failure> {
    program::check(&args.files, args.compile)
}

pub fn disasm(args: &DisasmArgs) -> Result<(), Failure> {
    files::print(&program::listing(&args.file, args.compile)?)
}

/// The status, result and trap of a run that ended in `stop`.
pub fn outcome_of(stop: Stop) -> Outcome {
    let trap = |name| Outcome { trap: Some(name), ..Outcome::new(Status::Trap, ABNORMAL_END) };
    match stop {
        Stop::Halt(result) => match failed_check(result) {
            Some((name, _)) => trap(name),
            None => {
                Outcome { result: Some(result.into()), ..Outcome::new(Status::Ok, result as u8) }
            }
        },
        Stop::Trap(Trap::WildFree(_) | Trap::DoubleFree(_)) => trap("heap"),
        Stop::Trap(Trap::StackOverflow) => trap("stack"),
        Stop::Trap(_) => trap("fault"),
        _ => Outcome::new(Status::Limit, ABNORMAL_END),
    }
}

/// Whether the place where a run stopped is worth a trace. It is not if the host failed it, as
/// when the reader of its output has left.
fn is_programs_doing(stop: Stop, closed: &Result<(), Failure>) -> bool {
    closed.is_ok() || stop != Stop::Cancelled
}

fn statistics(machine: &Machine, elapsed: Duration) -> String {
    let counts = machine.statistics();
    format!(
        "\nVM statistics:\ncycles: {}\ncycles per second: {:.2}\nsteps: {}\n\
         interrupts handled: {}\ninterrupts ignored: {}\nwaited?: false\n",
        machine.cycles(),
        machine.cycles() as f64 / elapsed.as_secs_f64().max(1e-9),
        counts.batches,
        counts.interrupts_handled,
        counts.interrupts_ignored,
    )
}
