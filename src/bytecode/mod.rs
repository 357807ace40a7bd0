//! The commands for programs that run on the interpreter.

pub mod outline;
mod prometeu;
pub mod qll;
mod quartz;
mod quorlin;
mod santa;

use crate::args::{BuildArgs, CheckArgs, DisasmArgs, RunArgs};
use crate::outcome::{Failure, Outcome, Status};
use crate::stdout::Output;
use crate::{files, signals};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use quinix_diagnostics::{Diagnostic, FileId, Sources};
use quinix_interp::observe::Observer;
use quinix_interp::{Error, ErrorKind, Options, Stats};
use quinix_prometeu::Capability;
use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {
    /// Run the tests of a santa-lang solution
    Test(santa::TestArgs),
    /// Evaluate santa-lang as it is typed
    Repl(HeapFlags),
    /// Run santa-lang with Blitzen's flags and output formats
    #[command(disable_help_flag = true)]
    Santa {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        args: Vec<OsString>,
    },
}

#[derive(clap::Args)]
#[command(next_help_heading = "Interpreter")]
pub struct BytecodeFlags {
    #[command(flatten)]
    heap: HeapFlags,
    /// Make Prometeu's system calls of this group trap
    #[arg(long, value_name = "CAPABILITY", value_parser = capability())]
    deny: Vec<Capability>,
}

impl BytecodeFlags {
    fn options(&self) -> Options {
        self.heap.options()
    }
}

fn capability() -> impl TypedValueParser<Value = Capability> {
    let all = || Capability::ALL.iter().copied();
    PossibleValuesParser::new(all().map(Capability::name))
        .try_map(move |name| all().find(|it| it.name() == name).ok_or("unknown capability"))
}

#[derive(clap::Args)]
#[command(next_help_heading = "Interpreter")]
pub struct HeapFlags {
    /// Stop when the live objects exceed SIZE bytes; K, M or G may follow [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    max_heap: Option<u64>,
    /// Collect garbage at every chance; very slow
    #[arg(long)]
    gc_stress: bool,
}

impl HeapFlags {
    fn options(&self) -> Options {
        let mut options = Options::default();
        options.max_heap = self.max_heap.unwrap_or(options.max_heap);
        options.gc_stress = self.gc_stress;
        options
    }
}

fn parse_size(text: &str) -> Result<u64, &'static str> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let shift = match text[digits.len()..].to_uppercase().as_str() {
        "" | "B" => Some(0),
        "K" | "KB" | "KIB" => Some(10),
        "M" | "MB" | "MIB" => Some(20),
        "G" | "GB" | "GIB" => Some(30),
        _ => None,
    };
    let size = shift.and_then(|shift| digits.parse::<u64>().ok()?.checked_mul(1 << shift));
    size.ok_or("expected a size such as 65536, 512K, 64M or 2G")
}

#[derive(Clone, Copy)]
enum Language {
    Prometeu,
    Quartz,
    Quorlin,
    Santa,
}

fn language_of(path: &Path) -> Option<Language> {
    match files::extension(path).as_str() {
        "pasm" | "pbc" => Some(Language::Prometeu),
        "qz" | "zirc" => Some(Language::Quartz),
        "ql" | "qbc" => Some(Language::Quorlin),
        "santa" => Some(Language::Santa),
        _ => None,
    }
}

/// Whether these files are in one of the interpreter's own languages.
pub fn handles(files: &[impl AsRef<Path>]) -> bool {
    files.iter().any(|file| language_of(file.as_ref()).is_some())
}

/// The one file of a program in one of the interpreter's own languages.
fn program_file(files: &[PathBuf]) -> Result<(Language, &Path), Failure> {
    match files.iter().find_map(|file| Some((language_of(file)?, file.as_path()))) {
        Some(program) if files.len() == 1 => Ok(program),
        Some((_, file)) => Err(Failure::new(format!(
            "`{}` is a whole program, so give no other file with it",
            file.display()
        ))),
        None => Err(Failure::new("the interpreter cannot run these files")),
    }
}

/// Reads a bytecode file, if `path` has that `extension`, or else compiles a source.
fn load_program<P, E: std::fmt::Display>(
    path: &Path,
    extension: &str,
    from_bytes: fn(&[u8]) -> Result<P, E>,
    compile: impl FnOnce(&mut Sources, FileId) -> Result<P, Vec<Diagnostic>>,
) -> Result<(P, Sources), Failure> {
    let mut sources = Sources::default();
    let program = if files::extension(path) == extension {
        from_bytes(&files::read(path)?).map_err(|error| files::cannot("load", path, error))?
    } else {
        let file = files::read_source(path, &mut sources)?;
        compile(&mut sources, file).map_err(|errors| Failure::of(&errors, &sources))?
    };
    Ok((program, sources))
}

fn require_extension(output: &Path, language: &str, extension: &str) -> Result<(), Failure> {
    if files::extension(output) == extension {
        return Ok(());
    }
    let cause = format!("a {language} program is built into a `.{extension}` file");
    Err(files::cannot("write", output, cause))
}

pub fn execute(command: Command) -> Result<ExitCode, Failure> {
    signals::listen(signals::Response::Nothing);
    match command {
        Command::Test(args) => santa::test(&args),
        Command::Repl(flags) => santa::repl::main(&flags.options()),
        Command::Santa { args } => santa::blitzen::main(args),
    }
}

/// A debugger, or the like.
pub trait Watcher: Observer {
    /// The program has compiled. It is loaded next.
    fn begin(&mut self, sources: &Sources);
}

type Watch<'a> = Option<&'a mut dyn Watcher>;

fn observer<'a>(watch: Watch<'a>, sources: &Sources) -> Option<&'a mut dyn Observer> {
    watch.map(|watcher| {
        watcher.begin(sources);
        watcher as &mut dyn Observer
    })
}

pub fn run(args: &RunArgs) -> Result<Outcome, Failure> {
    signals::listen(signals::Response::Nothing);
    run_watched(args, None)
}

pub fn run_watched(args: &RunArgs, watch: Watch) -> Result<Outcome, Failure> {
    let language = args.files.iter().find_map(|file| language_of(file));
    if !args.bytecode.deny.is_empty() && !matches!(language, Some(Language::Prometeu)) {
        return Err(Failure::new("only Prometeu has capabilities for `--deny` to take away"));
    }
    if !args.arguments.is_empty() && !matches!(language, Some(Language::Quorlin)) {
        return Err(Failure::new("on the interpreter, only Quorlin takes arguments after `--`"));
    }
    if !handles(&args.files) {
        let refusal = "QLL is debugged and profiled on the machine; leave out `--engine bytecode`";
        return watch.map_or_else(|| qll::run(args), |_| Err(Failure::new(refusal)));
    }
    match program_file(&args.files)? {
        (Language::Prometeu, file) => prometeu::run(file, args, watch),
        (Language::Quartz, file) => quartz::run(file, args, watch),
        (Language::Quorlin, file) => quorlin::run(file, args, watch),
        (Language::Santa, file) => santa::run(file, args, watch),
    }
}

/// The contents of the file to build.
pub fn build(args: &BuildArgs) -> Result<Vec<u8>, Failure> {
    match program_file(&args.files)? {
        (Language::Prometeu, file) => prometeu::build(file, &args.output),
        (Language::Quartz, file) => quartz::build(file, &args.output),
        (Language::Quorlin, file) => quorlin::build(file, &args.output),
        (Language::Santa, file) => {
            Err(files::cannot("build", file, "santa-lang has no bytecode file; run its source"))
        }
    }
}

pub fn check(args: &CheckArgs) -> Result<(), Failure> {
    match program_file(&args.files)? {
        (Language::Prometeu, file) => prometeu::load(file).map(drop),
        (Language::Quartz, file) => quartz::load(file).map(drop),
        (Language::Quorlin, file) => quorlin::load(file).map(drop),
        (Language::Santa, file) => santa::load(file).map(drop),
    }
}

pub fn disasm(args: &DisasmArgs) -> Result<(), Failure> {
    files::print(&match program_file(std::slice::from_ref(&args.file))? {
        (Language::Prometeu, file) => prometeu::load(file)?.0.to_string(),
        (Language::Quartz, file) => quartz::load(file)?.0.to_string(),
        (Language::Quorlin, file) => quorlin::load(file)?.0.to_string(),
        (Language::Santa, file) => {
            santa::load(file).map(|(program, sources)| program.listing(&sources))?
        }
    })
}

/// Each source line, with the instructions made from it.
pub fn listing(files: &[PathBuf]) -> Result<String, Failure> {
    let ((language, file), mut lister) = (program_file(files)?, outline::Lister::default());
    match language {
        Language::Prometeu => prometeu::visit(file, &mut lister),
        Language::Quartz => quartz::visit(file, &mut lister),
        Language::Quorlin => quorlin::visit(file, &mut lister),
        Language::Santa => santa::visit(file, &mut lister),
    }?;
    Ok(lister.text)
}

/// Prints a program's value, unless it goes to the report or is the language's word for `nothing`.
fn show_value(output: &mut Output, value: &str, nothing: &str, args: &RunArgs) {
    if args.report.is_none() && value != nothing {
        output.line(value);
    }
}

/// The value for the report, or why there is none.
type Ended = Result<serde_json::Value, (Status, Option<Failure>)>;

fn ended(result: Result<impl Into<serde_json::Value>, Error>, sources: &Sources) -> Ended {
    result.map(Into::into).map_err(|error| match error.kind() {
        ErrorKind::Cancelled => (Status::Limit, None),
        _ => (Status::Trap, Some(Failure::of(&[error.to_diagnostic(sources)], sources))),
    })
}

/// Ends a run: flushes its output, and shows its error and statistics.
fn conclude(result: Ended, stats: Option<Stats>, output: Output) -> Outcome {
    let outcome = match (output.finish(), result) {
        (true, Ok(value)) => Outcome { result: Some(value), ..Outcome::new(Status::Ok, 0) },
        (true, Err((status, failure))) => {
            failure.iter().for_each(Failure::print);
            Outcome::new(status, 1)
        }
        // The program's own error is then only that it could not print.
        (false, _) => Outcome::new(Status::Trap, 1),
    };
    if let Some(stats) = stats {
        let _ = writeln!(std::io::stderr(), "{stats}");
    }
    outcome
}
