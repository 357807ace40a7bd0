//! `qllc`, `qasm`, `qdasm`, `qvm` and `qrun`, with the flags, defaults and exit statuses that
//! existing build scripts expect.

use super::flags::{CommonFlags, MachineFlags};
use super::program;
use super::{ABNORMAL_END, Terminal, boot, is_programs_doing, statistics};
use crate::args::{CompileFlags, Target};
use crate::debug::{self, Session};
use crate::messages;
use crate::outcome::{self, Failure};
use crate::{compile, files};
use clap::{Args, Parser, ValueEnum};
use quinix_asm::Unit;
use quinix_diagnostics::Sources;
use quinix_inspect::{Program, instruction_at};
use quinix_machine::{Engine, Machine, Stop};
use std::ffi::OsString;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Instant;

const CANNOT_START: u8 = 1;

/// A failure and the exit status that goes with it.
pub struct Error(Failure, u8);

impl Error {
    pub fn cannot_start(failure: Failure) -> Self {
        Self(failure, CANNOT_START)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self(failure, ABNORMAL_END)
    }
}

/// Parses a tool's arguments and runs it. The tool returns its exit status.
pub fn main<A: Parser>(args: Vec<OsString>, tool: fn(A) -> Result<u8, Error>) -> ExitCode {
    let name = A::command().get_name().into();
    let status = match A::try_parse_from([name].into_iter().chain(args)) {
        Ok(args) => tool(args),
        Err(error) if error.use_stderr() => {
            log(error.to_string().replacen("error:", "Error:", 1).trim_end());
            Ok(CANNOT_START)
        }
        Err(help) => files::print(&help.to_string()).map(|()| 0).map_err(Error::cannot_start),
    };
    ExitCode::from(status.unwrap_or_else(|Error(failure, status)| {
        failure.print();
        status
    }))
}

fn log(line: &str) {
    // If standard error is closed, there is nowhere left to say so.
    let _ = writeln!(io::stderr(), "{line}");
}

#[derive(Args, Clone, Copy)]
struct Logging {
    /// Say what is being done, on standard error
    #[arg(short, long)]
    verbose: bool,
    /// Accepted for old scripts; does nothing
    #[arg(short, long, hide = true)]
    inspect: bool,
}

impl Logging {
    fn write(self, output: &Path, inputs: &[PathBuf], bytes: &[u8]) -> Result<u8, Error> {
        files::refuse_to_replace_input(output, inputs)?;
        files::write(output, bytes)?;
        Ok(self.wrote(output, bytes))
    }

    /// Gives the exit status.
    fn wrote(self, output: &Path, bytes: &[u8]) -> u8 {
        if self.verbose {
            log(&format!("wrote {} bytes to `{}`", bytes.len(), output.display()));
        }
        0
    }
}

/// Compile QLL files, as one program, to QASM
#[derive(Parser)]
#[command(name = "qllc", version, args_override_self = true)]
pub struct Qllc {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The file to write
    #[arg(short, long, value_name = "FILE", default_value = "out.qasm")]
    output: PathBuf,
    #[command(flatten)]
    compile: CompileFlags,
    /// The prefix of generated labels [default: the output's base name]
    #[arg(long, value_name = "NAME")]
    module: Option<String>,
    /// Fail on warnings
    #[arg(long)]
    strict: bool,
    /// The form of errors and warnings [default: human]
    #[arg(long, value_name = "FORMAT")]
    message_format: Option<messages::Format>,
    #[command(flatten)]
    logging: Logging,
}

pub fn qllc(args: Qllc) -> Result<u8, Error> {
    args.message_format.into_iter().for_each(messages::Format::choose);
    let mut sources = Sources::default();
    let files = args.files.iter().map(|path| files::read_source(path, &mut sources));
    let files = files.collect::<Result<Vec<_>, _>>()?;
    let mut extras = program::module_for(&args.output);
    extras.module = args.module.unwrap_or(extras.module);
    extras.strict = args.strict;
    let unit = compile::compile(&mut sources, &files, args.compile, &extras)?.unit;
    args.logging.write(&args.output, &args.files, format!("{unit}\n").as_bytes())
}

/// Assemble and link QASM files into an image
#[derive(Parser)]
#[command(name = "qasm", version, args_override_self = true)]
pub struct Qasm {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The file to write [default: out.qbin, or out.qasm with -a]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// The entry code to put first
    #[arg(short, long, value_enum, default_value_t)]
    target: Target,
    /// Write the joined program as text instead of an image
    #[arg(short, long)]
    assemble: bool,
    #[command(flatten)]
    logging: Logging,
}

pub fn qasm(args: Qasm) -> Result<u8, Error> {
    let mut sources = Sources::default();
    let entry = Ok(quinix_asm::entry_code(args.target.into(), &mut sources));
    let files = args.files.iter().map(|path| Ok(program::assemble(path, &mut sources)?.unit));
    let unit = [entry].into_iter().chain(files).collect::<Result<Unit, Failure>>()?;
    let image = quinix_asm::link(&unit).map_err(|errors| Failure::of(&errors, &sources))?;
    let (default, bytes) = match args.assemble {
        true => ("out.qasm", unit.to_string().into_bytes()),
        false => ("out.qbin", image.to_qbin()),
    };
    let output = args.output.unwrap_or(default.into());
    // `out.qasm` is both what `qllc` writes and what `-a` writes, so scripts join it in place.
    let is_scratch = |path: &Path| path.ends_with("out.qasm") && !path.is_symlink();
    if args.assemble && is_scratch(&output) {
        let kept: Vec<PathBuf> = args.files.into_iter().filter(|it| !is_scratch(it)).collect();
        files::refuse_to_replace_input(&output, &kept)?;
        files::replace(&output, &bytes).map_err(|error| files::cannot("write", &output, error))?;
        return Ok(args.logging.wrote(&output, &bytes));
    }
    args.logging.write(&output, &args.files, &bytes)
}

/// Disassemble an image
#[derive(Parser)]
#[command(name = "qdasm", version, args_override_self = true)]
pub struct Qdasm {
    file: PathBuf,
    /// The file to write; `-` is standard output
    #[arg(short, long, value_name = "FILE", default_value = "out.qasm")]
    output: PathBuf,
    #[command(flatten)]
    logging: Logging,
}

pub fn qdasm(args: Qdasm) -> Result<u8, Error> {
    let text = quinix_asm::disassemble(&program::read_image(&args.file)?.image);
    if args.output == Path::new("-") {
        files::print(&text)?;
        return Ok(0);
    }
    args.logging.write(&args.output, &[args.file], text.as_bytes())
}

/// Run an image; the exit status is the low 8 bits of its result
#[derive(Parser)]
#[command(name = "qvm", version, args_override_self = true)]
pub struct Qvm {
    /// The image [default: an empty one]
    file: Option<PathBuf>,
    /// Print statistics on standard output at the end
    #[arg(short, long)]
    stats: bool,
    /// What runs the instructions
    #[arg(long, value_enum, default_value_t)]
    engine: QvmEngine,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    machine: MachineFlags,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum QvmEngine {
    /// Compile hot code for the host
    #[default]
    Jit,
    /// An instruction at a time
    Step,
}

pub fn qvm(args: Qvm) -> Result<u8, Error> {
    args.machine.refuse_to_replace(args.file.as_slice()).map_err(Error::cannot_start)?;
    let Some(path) = &args.file else {
        return run_image(&Program::default(), Path::new("."), &args);
    };
    let program = program::read_image(path).map_err(Error::cannot_start)?;
    if !matches!(files::extension(path).as_str(), "qbin" | "elf") {
        log(&format!("warning: running `{}` as a `.qbin` image", path.display()));
    }
    run_image(&program, &program::folder_of(path), &args)
}

fn run_image(program: &Program, folder: &Path, args: &Qvm) -> Result<u8, Error> {
    let session = args.machine.breaks.are_given().then(Session::for_qvm).transpose()?;
    let (mut terminal, mut config) =
        Terminal::open(&args.machine, folder).map_err(Error::cannot_start)?;
    terminal.logs_faults = true;
    if args.engine == QvmEngine::Step || args.logging.verbose || session.is_some() {
        config.engine = Engine::Step;
    }
    let (mut machine, start) = (boot(program, &config)?, Instant::now());
    let stop = match session {
        Some(mut session) => {
            let stop;
            (stop, machine) = debug::machine::attach(
                program,
                machine,
                &args.machine,
                &mut terminal,
                &mut session,
            )?;
            stop
        }
        None if args.logging.verbose => trace(&mut machine, args.machine.cycles(), &mut terminal),
        None => terminal.run(&mut machine, args.machine.cycles()),
    };
    let closed = terminal.close();
    if is_programs_doing(stop, &closed) {
        outcome::show(program.explain(stop, &machine).as_slice(), &program.sources);
    }
    if args.stats {
        files::print(&statistics(&machine, start.elapsed()))?;
    }
    closed?;
    Ok(if let Stop::Halt(result) = stop { result as u8 } else { ABNORMAL_END })
}

/// Runs a cycle at a time, and logs the instruction that each starts with.
fn trace(machine: &mut Machine, limit: Option<u64>, terminal: &mut Terminal) -> Stop {
    loop {
        let (ip, cycles) = (machine.ip(), machine.cycles());
        let text = instruction_at(machine, ip).map_or("?".to_owned(), |it| it.0);
        if writeln!(io::stderr(), "{cycles:>8}  {ip:#06x}  {text}").is_err() {
            return Stop::Cancelled;
        }
        let stop = terminal.run(machine, Some(cycles + 1));
        let stuck = machine.cycles() == cycles;
        if stop != Stop::Limit || stuck || limit.is_some_and(|limit| machine.cycles() >= limit) {
            return stop;
        }
    }
}

/// Compile, assemble and run a QLL file, leaving out.qasm and out.qbin in the current folder
#[derive(Parser)]
#[command(name = "qrun", version, args_override_self = true)]
pub struct Qrun {
    file: PathBuf,
    #[command(flatten)]
    logging: Logging,
    #[command(flatten)]
    machine: CommonFlags,
}

pub fn qrun(Qrun { file, logging, machine }: Qrun) -> Result<u8, Error> {
    let (text, image, files) = (Path::new("out.qasm"), Path::new("out.qbin"), [file]);
    let machine = MachineFlags { common: machine, ..MachineFlags::default() };
    machine.refuse_to_replace(&files).map_err(Error::cannot_start)?;
    let (mut sources, flags) = (Sources::default(), CompileFlags::default());
    let source = files::read_source(&files[0], &mut sources)?;
    let piece = compile::compile(&mut sources, &[source], flags, &program::module_for(text))?;
    logging.write(text, &files, format!("{}\n", piece.unit).as_bytes())?;
    let program = piece.link(flags, sources)?;
    logging.write(image, &files, &program.image.to_qbin())?;
    let logging = Logging { verbose: false, ..logging };
    let args = Qvm { file: None, stats: false, engine: QvmEngine::Jit, logging, machine };
    run_image(&program, Path::new("."), &args)
}
