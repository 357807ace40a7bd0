//! santa-lang: running, testing and listing programs.

pub mod blitzen;
mod json;
mod proxy;
mod read;
pub mod repl;
mod runner;
mod text;

use super::{HeapFlags, Output, Watch, Watcher, conclude, ended, observer, show_value};
use crate::args::RunArgs;
use crate::files;
use crate::outcome::{Failure, Outcome, Status};
use quinix_diagnostics::Sources;
use quinix_santa::{Options, Program, Run};
use read::Reader;
use runner::{Finished, Tested};
use serde_json::Value;
use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use text::Console;

#[derive(clap::Args)]
pub struct TestArgs {
    file: PathBuf,
    /// Run the tests marked `@slow` too
    #[arg(short, long)]
    slow: bool,
    #[command(flatten)]
    bytecode: HeapFlags,
}

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    let mut sources = Sources::default();
    let file = files::read_source(path, &mut sources)?;
    match Program::compile(&sources, file) {
        Ok(program) => Ok((program, sources)),
        Err(error) => Err(Failure::of(&[*error.diagnostic], &sources)),
    }
}

pub fn run(path: &Path, args: &RunArgs, watch: Watch) -> Result<Outcome, Failure> {
    let (program, sources) = load(path)?;
    let output = RefCell::new(Output::new());
    let mut console = Console { output: &output, reader: Reader::beside(Some(path)) };
    let run = match observer(watch, &sources) {
        Some(observer) => Run::observed(&program, &mut console, &args.bytecode.options(), observer),
        None => Run::new(&program, &mut console, &args.bytecode.options()),
    };
    let mut run = run.map_err(|error| files::cannot("run", path, error))?;
    let finished = runner::solve(&program, &mut run, |part, answer| {
        if args.report.is_none() {
            output.borrow_mut().line(&text::answer(part, answer));
        }
    });
    let stats = args.stats.then(|| run.stats());
    drop(run);

    let mut output = output.into_inner();
    let result = finished.map(|finished| match finished {
        Finished::Script(answer) => {
            show_value(&mut output, &answer.value, "nil", args);
            Value::from(answer.value)
        }
        Finished::Solution(answers) => {
            answers.into_iter().map(|(part, it)| (part.name(), it.value)).collect()
        }
    });
    Ok(conclude(ended(result, &sources), stats, output))
}

pub fn test(args: &TestArgs) -> Result<ExitCode, Failure> {
    if files::extension(&args.file) != "santa" {
        return Err(files::cannot("test", &args.file, "only a `.santa` program has tests"));
    }
    let (program, sources) = load(&args.file)?;
    let output = RefCell::new(Output::new());
    let mut console = Console { output: &output, reader: Reader::beside(Some(&args.file)) };
    let tests = runner::test(
        &program,
        &mut console,
        &args.bytecode.options(),
        args.slow,
        |number, checks| {
            output.borrow_mut().line(&text::test_case(number, checks, true));
        },
    );

    let mut output = output.into_inner();
    let passed = tests.as_ref().is_ok_and(|tests| !tests.iter().any(Tested::failed));
    let result = tests.map(|tests| output.line(&text::summary(&tests))).map(|()| Value::Null);
    let has_ended = conclude(ended(result, &sources), None, output).status == Status::Ok;
    Ok(if passed && has_ended { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// Shows the program to `watcher`, which lets none of it run.
pub fn visit(path: &Path, watcher: &mut dyn Watcher) -> Result<(), Failure> {
    let (program, sources) = load(path)?;
    watcher.begin(&sources);
    let world = &mut Vec::new();
    Run::observed(&program, world, &Options::default(), watcher)
        .map(drop)
        .map_err(|error| files::cannot("load", path, error))
}
