//! The commands for programs that run on the machine.

mod flags;
pub mod folder;
mod input;
pub mod picture;
mod program;
mod qfs;
mod reference;
mod terminal;
pub mod window;

pub use flags::MachineFlags;
pub use program::Program;
pub use terminal::Terminal;

use crate::args::{self, BuildArgs, CheckArgs, DisasmArgs, RunArgs};
use crate::files;
use crate::outcome::{self, Failure, Outcome, Status};
use quinix_diagnostics::Diagnostic;
use quinix_machine::{Engine, Machine, Stop, Trap};
use std::ffi::OsString;
use std::io::Write;
use std::process::ExitCode;
use std::time::{Duration, Instant};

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

pub fn run(args: &RunArgs) -> Result<Outcome, Failure> {
    if !args.arguments.is_empty() {
        return Err(Failure::new("a program on the machine takes no arguments after `--`"));
    }
    args.machine.refuse_to_replace(&args.files)?;
    let program = Program::load(&args.files, args.compile)?;
    let (mut terminal, mut config) = Terminal::open(&args.machine, &program.folder)?;
    config.engine = if args.engine == args::Engine::Step { Engine::Step } else { Engine::Jit };
    let mut machine = Machine::new(program.image.words(), &config)
        .map_err(|error| Failure::new(error.to_string()))?;

    let start = Instant::now();
    let stop = terminal.run(&mut machine, args.machine.cycles());
    let mut outcome = outcome_of(stop);
    outcome.cycles = Some(machine.cycles());
    outcome.image_words = Some(program.image.words().len());
    if let Err(failure) = terminal.close() {
        failure.print();
        (outcome.status, outcome.exit_status) = (Status::Trap, ABNORMAL_END);
    }
    if let Some(message) = complaint(stop, &machine) {
        outcome::show(&[explain(message, stop, &machine, &program)], &program.sources);
    }
    if args.stats {
        // If standard error is closed, there is nowhere left to say so.
        let _ = write!(std::io::stderr(), "{}", statistics(&machine, start.elapsed()));
    }
    Ok(outcome)
}

pub fn build(args: &BuildArgs) -> Result<(), Failure> {
    files::refuse_to_replace_input(&args.output, &args.files)?;
    let bytes = match files::extension(&args.output).as_str() {
        "qbin" => Program::load(&args.files, args.compile)?.image.to_qbin(),
        "elf" => Program::load(&args.files, args.compile)?.to_executable()?,
        "qasm" => program::text(&args.files, args.compile, &args.output)?.into_bytes(),
        "o" => program::object(&args.files, args.compile, &args.output)?,
        _ => {
            let cause = "QLL and assembly build to `.qbin`, `.elf`, `.o` or `.qasm`";
            return Err(files::cannot("write", &args.output, cause));
        }
    };
    files::write(&args.output, &bytes)
}

pub fn check(args: &CheckArgs) -> Result<(), Failure> {
    program::check(&args.files, args.compile)
}

pub fn disasm(args: &DisasmArgs) -> Result<(), Failure> {
    files::print(&program::listing(&args.file, args.compile)?)
}

/// A failed check of QLL, by the result that it halts with: its name, and what it means.
pub fn failed_check(result: u32) -> Option<(&'static str, &'static str)> {
    match result {
        0xE000_0000 => Some(("null", "use of a null pointer")),
        0xE000_0001 => Some(("bounds", "index out of bounds")),
        0xE000_0002 => Some(("capacity", "length beyond capacity")),
        _ => None,
    }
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
        Stop::Trap(_) => trap("fault"),
        _ => Outcome::new(Status::Limit, ABNORMAL_END),
    }
}

/// What to say about a run that ended in `stop`, if it did not end well.
fn complaint(stop: Stop, machine: &Machine) -> Option<String> {
    Some(match stop {
        Stop::Halt(result) => {
            let (name, meaning) = failed_check(result)?;
            format!("{}_ERROR: {meaning}", name.to_uppercase())
        }
        Stop::Trap(trap) => trap.to_string(),
        Stop::Limit => format!("reached the cycle limit, at cycle {}", machine.cycles()),
        _ => format!("stopped at cycle {}", machine.cycles()),
    })
}

/// Adds where the machine stopped: the source if it is known, and the nearest symbol.
fn explain(message: String, stop: Stop, machine: &Machine, program: &Program) -> Diagnostic {
    // A failed check jumps to a shared `constant` and `halt`, which would say nothing.
    let check =
        machine.jump_to(machine.ip().wrapping_sub(2)).filter(|_| matches!(stop, Stop::Halt(_)));
    let ip = check.unwrap_or(machine.ip());
    let mut error = Diagnostic::error(message);
    let mut place = format!("at address {ip:#06x}");
    let address = machine.locate(ip).unwrap_or(0);
    if let Some(span) = program.image.span_at(address) {
        error = error.at(span, "");
    }
    if let Some(symbol) = program.image.symbol_at(address) {
        place += &format!(", in `{}`", symbol.name);
    }
    error.note(place)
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
