//! The command line. Flags of one engine are declared beside that engine.

use crate::outcome::Failure;
use crate::{bundle, bytecode, crosscheck, debug, emit, machine, messages, profile};
use clap::{Args, Parser, Subcommand, ValueEnum};
use std::path::PathBuf;

const EXAMPLES: &str = "\
Examples:
  quinix run hello.qll                  compile and run
  quinix build a.qll b.qasm -o a.qbin   make an image
  quinix check a.qll                    report errors only
  quinix debug a.qll                    step through it, forward or backward
  quinix help run                       more about one command";

const RUN_EXAMPLES: &str = "\
Examples:
  quinix run words.qll < book.txt
  quinix run game.qll --display 320x200 --keyboard
  quinix run list.qll --check-heap
  quinix run tool.ql -- first second";

const BUILD_EXAMPLES: &str = "\
Examples:
  quinix build a.qll b.qasm -o a.qbin   or .elf, .o, .qasm
  quinix build a.qz -o a.zirc           likewise .ql to .qbc, and .pasm to .pbc
  quinix build a.qll --emit listing";

const CHECK_EXAMPLES: &str = "\
Examples:
  quinix check a.qll b.qll
  quinix check a.santa --message-format json";

const DEBUG_EXAMPLES: &str = "\
QLL is built at -O0 unless -O says otherwise. At the prompt, `help` lists the commands.

Examples:
  quinix debug a.qll
  quinix debug a.qll -x commands.txt < input.txt";

const PROFILE_EXAMPLES: &str = "\
Examples:
  quinix profile a.qll
  quinix profile a.santa -o flame.svg";

const BUNDLE_EXAMPLES: &str = "\
Examples:
  quinix bundle tool.qbc -o tool
  quinix bundle game.qll -o game -- --display 320x200 --keyboard";

const COMPLETIONS_EXAMPLES: &str = "\
Examples:
  quinix completions bash > ~/.local/share/bash-completion/completions/quinix
  quinix completions fish > ~/.config/fish/completions/quinix.fish";

#[derive(Parser)]
#[command(version, about, after_help = EXAMPLES)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
    /// The form of errors and warnings [default: human]
    #[arg(long, global = true, value_name = "FORMAT")]
    pub message_format: Option<messages::Format>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Run a program; its files' extensions choose the language
    #[command(after_help = RUN_EXAMPLES, args_override_self = true)]
    Run(Box<RunArgs>),
    /// Compile a program; the output's extension chooses the format
    #[command(after_help = BUILD_EXAMPLES)]
    Build(BuildRequest),
    /// Report a program's errors, and run nothing
    #[command(after_help = CHECK_EXAMPLES)]
    Check(CheckArgs),
    /// Show the instructions of a program
    Disasm(DisasmArgs),
    /// Run a program under the debugger
    #[command(after_help = DEBUG_EXAMPLES)]
    Debug(Box<debug::DebugArgs>),
    /// Run a program, and show where its cycles or instructions went
    #[command(after_help = PROFILE_EXAMPLES)]
    Profile(Box<profile::ProfileArgs>),
    /// Make one executable of a program and the runtime
    #[command(after_help = BUNDLE_EXAMPLES)]
    Bundle(bundle::BundleArgs),
    /// Run a QLL program on the interpreter and on every engine at -O0 and -O2, and compare
    Crosscheck(crosscheck::CrosscheckArgs),
    /// Cross-check random QLL programs
    Fuzz(crosscheck::FuzzArgs),
    #[command(flatten)]
    Machine(machine::Command),
    #[command(flatten)]
    Bytecode(bytecode::Command),
    /// Print the script that completes `quinix` commands in a shell
    #[command(after_help = COMPLETIONS_EXAMPLES)]
    Completions { shell: clap_complete::Shell },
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
    /// Trap any misuse of QLL's heap, and list the leaks; builds at -O0 unless -O is given
    #[arg(long)]
    pub check_heap: bool,
    #[command(flatten)]
    pub machine: machine::MachineFlags,
    #[command(flatten)]
    pub bytecode: bytecode::BytecodeFlags,
    /// Arguments for the program
    #[arg(last = true, value_name = "ARGS")]
    pub arguments: Vec<String>,
}

/// The commands that run a program.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tool {
    Run,
    Debug,
    Profile,
}

impl RunArgs {
    /// Refuses a flag that would have no effect.
    pub fn suit(&self, tool: Tool) -> Result<(), Failure> {
        let (check_heap, breaks) = (self.check_heap, self.machine.breaks.are_given());
        Err(Failure::new(match tool {
            _ if check_heap && self.is_for_interpreter() => {
                "`--check-heap` is only for programs on the machine"
            }
            _ if breaks && self.is_for_interpreter() => {
                "qvm's breakpoints are only for programs on the machine"
            }
            _ if check_heap && (breaks || tool != Tool::Run) => {
                "`--check-heap` cannot be joined with the debugger or the profiler"
            }
            Tool::Profile if breaks => "the profiler does not stop at breakpoints",
            _ => return Ok(()),
        }))
    }

    pub fn is_for_interpreter(&self) -> bool {
        self.engine == Engine::Bytecode || bytecode::handles(&self.files)
    }

    /// The files that a report or a flame graph must not replace.
    pub fn files_in_use(&self) -> Vec<PathBuf> {
        self.files.iter().chain(self.machine.outputs()).cloned().collect()
    }
}

#[derive(Args)]
pub struct BuildRequest {
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The file to write
    #[arg(short, long, value_name = "OUT", required_unless_present = "emit")]
    pub output: Option<PathBuf>,
    /// Show the program at these stages; the text goes to OUT, unless that is a program's format
    #[arg(long, value_name = "STAGE", value_delimiter = ',')]
    pub emit: Vec<emit::Emit>,
    #[command(flatten)]
    pub compile: CompileFlags,
}

pub struct BuildArgs {
    pub files: Vec<PathBuf>,
    pub output: PathBuf,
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
    /// How hard to optimise QLL [default: 2]
    #[arg(short = 'O', value_enum, value_name = "LEVEL")]
    pub level: Option<Level>,
    /// Where the program runs, which decides its entry code and library
    #[arg(short, long, value_enum, default_value_t)]
    pub target: Target,
    /// Check the compiler's own work after each stage, as setting QUINIX_VERIFY does; slower
    #[arg(long)]
    pub verify: bool,
}

impl CompileFlags {
    pub fn unoptimised_by_default(self) -> Self {
        Self { level: self.level.or(Some(Level::None)), ..self }
    }
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Level {
    /// Code that follows the source, with variables and arguments on the stack
    #[value(name = "0")]
    None,
    /// Fast code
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
