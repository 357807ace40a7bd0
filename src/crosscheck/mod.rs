//! `quinix crosscheck` and `quinix fuzz`: the interpreter as the compiler's second opinion.

mod fuzz;
mod ways;

pub use fuzz::{FuzzArgs, fuzz};

use crate::args::Target;
use crate::machine::Model;
use crate::outcome::{self, Failure};
use crate::{compile, files};
use quinix_asm::Unit;
use quinix_diagnostics::Sources;
use quinix_machine::Config;
use std::io::{IsTerminal, Read};
use std::path::PathBuf;
use std::process::ExitCode;
use ways::Subject;

#[derive(clap::Args)]
pub struct CrosscheckArgs {
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Give up on a run after N cycles
    #[arg(short, long, value_name = "N")]
    cycles: Option<u64>,
    /// Which machine every way runs on
    #[arg(long, value_enum, default_value_t)]
    machine: Model,
}

pub fn crosscheck(args: &CrosscheckArgs) -> Result<ExitCode, Failure> {
    let mut sources = Sources::default();
    let (mut assembly, mut qll) = (Unit::default(), Vec::new());
    for path in &args.files {
        match files::extension(path).as_str() {
            "qll" => qll.push(files::read_source(path, &mut sources)?),
            "qasm" => {
                let file = files::read_source(path, &mut sources)?;
                assembly.append(
                    quinix_asm::parse(&sources, file).map_err(|it| Failure::of(&it, &sources))?,
                );
            }
            _ => {
                return Err(files::cannot("cross-check", path, "it is neither `.qll` nor `.qasm`"));
            }
        }
    }
    let checked = compile::check(&mut sources, &qll, Target::Bare)?;
    outcome::show(&checked.warnings, &sources);
    let reads_input = checked.program.functions.values().any(|it| it.name == "std::buffered::read");
    let mut config = Config::default();
    config.heap_device = args.machine == Model::Quinix;
    let subject = Subject {
        program: &checked.program,
        assembly: &assembly,
        sources: &sources,
        input: &input(reads_input)?,
        config,
        engines: ways::ALL_ENGINES,
        limit: args.cycles,
        verify: true,
        interprets: true,
    };
    let comparison = subject.compare()?;
    files::print(&comparison.table())?;
    match comparison.first_difference() {
        Some(difference) => Err(Failure::new(difference)),
        None => files::print("all agree\n").map(|()| ExitCode::SUCCESS),
    }
}

/// All of standard input, so that every run gets the same. A terminal is read only if the program
/// is seen to read.
fn input(is_wanted: bool) -> Result<Vec<u8>, Failure> {
    let (mut stdin, mut input) = (std::io::stdin(), Vec::new());
    if stdin.is_terminal() {
        if !is_wanted {
            return Ok(input);
        }
        eprintln!("Type the program's input, and end it with Ctrl-D.");
    }
    stdin
        .read_to_end(&mut input)
        .map_err(|error| Failure::new(format!("cannot read standard input: {error}")))?;
    Ok(input)
}
