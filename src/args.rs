//! The command line. Flags of one engine are declared beside that engine.

use crate::{bytecode, crosscheck, machine};
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  quinix run hello.qll                  compile and run
  quinix build a.qll b.qasm -o a.qbin   make an image
  quinix check a.qll                    report errors only";

#[derive(Parser)]
#[command(version, about, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a program; its files' extensions choose the language
    Run(Box<RunArgs>),
    /// Compile a program; the output's extension chooses the format
    Build(BuildArgs),
    /// Report a program's errors, and run nothing
    Check(CheckArgs),
    /// Show the instructions of a program
    Disasm(DisasmArgs),
    /// Run a QLL program on the interpreter and on every engine at -O0 and -O2, and compare
    Crosscheck(crosscheck::CrosscheckArgs),
    /// Cross-check random QLL programs
    Fuzz(crosscheck::FuzzArgs),
    #[command(flatten)]
    Machine(machine::Command),
    #[command(flatten)]
    Bytecode(bytecode::Command),
}

#[derive(Args)]
pub struct RunArgs {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub compile: CompileFlags,
    /// What runs QLL and assembly
    #[arg(long, value_enum, default_value_t)]
    pub engine: Engine,
    /// Write how the run ended to FILE, as JSON
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Print statistics on standard error at the end
    #[arg(short, long)]
    pub stats: bool,
    #[command(flatten)]
    pub machine: machine::MachineFlags,
    #[command(flatten)]
    pub bytecode: bytecode::BytecodeFlags,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<String>,
}

#[derive(Args)]
pub struct BuildArgs {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The file to write
    #[arg(short, long, value_name = "OUT")]
    pub output: PathBuf,
    #[command(flatten)]
    pub compile: CompileFlags,
}

#[derive(Args)]
pub struct CheckArgs {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub compile: CompileFlags,
}

#[derive(Args)]
pub struct DisasmArgs {
    pub file: PathBuf,
    #[command(flatten)]
    pub compile: CompileFlags,
}

#[derive(Args, Clone, Copy, Default)]
pub struct CompileFlags {
    /// How hard to optimise QLL
    #[arg(short = 'O', value_enum, default_value_t, value_name = "LEVEL")]
    pub level: Level,
    /// Where the program runs, which decides its entry code and library
    #[arg(short, long, value_enum, default_value_t)]
    pub target: Target,
    /// Check the compiler's own work after each stage, as setting QUINIX_VERIFY does; slower
    #[arg(long)]
    pub verify: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Level {
    /// Code that follows the source, with variables and arguments on the stack
    #[value(name = "0")]
    None,
    /// Fast code
    #[default]
    #[value(name = "2")]
    Full,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Target {
    /// Alone on the machine
    #[default]
    Bare,
    /// As a process under a kernel
    User,
    /// With its own entry code and no library
    None,
}

impl From<Target> for quinix_asm::Target {
    fn from(target: Target) -> Self {
        match target {
            Target::Bare => Self::Bare,
            Target::User => Self::User,
            Target::None => Self::None,
        }
    }
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Engine {
    /// The emulator, compiling hot code for the host
    #[default]
    Jit,
    /// The emulator, an instruction at a time
    Step,
    /// QLL on the bytecode interpreter
    Bytecode,
}
