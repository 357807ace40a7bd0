//! Quartz sources and Zircon files.

use super::{Output, Watch, Watcher, conclude, ended, observer, show_value};
use super::{load_program, require_extension};
use crate::args::RunArgs;
use crate::files;
use crate::outcome::{Failure, Outcome};
use quinix_diagnostics::Sources;
use quinix_quartz::{Options, Program};
use std::path::Path;

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    load_program(path, "zirc", Program::from_bytes, |sources, file| Program::compile(sources, file))
}

pub fn run(path: &Path, args: &RunArgs, watch: Watch) -> Result<Outcome, Failure> {
    let (program, sources) = load(path)?;
    let mut output = Output::new();
    let run =
        program.run_observed(&mut output, &args.bytecode.options(), observer(watch, &sources));
    let run = run.map_err(|error| files::cannot("run", path, error))?;
    if let Ok(value) = &run.result {
        show_value(&mut output, value, "nil", args);
    }
    Ok(conclude(ended(run.result, &sources), args.stats.then_some(run.stats), output))
}

pub fn build(path: &Path, output: &Path) -> Result<Vec<u8>, Failure> {
    require_extension(output, "Quartz", "zirc")?;
    load(path)?.0.to_bytes().map_err(|error| files::cannot("write", output, error))
}

/// Shows the program to `watcher`, which lets none of it run.
pub fn visit(path: &Path, watcher: &mut dyn Watcher) -> Result<(), Failure> {
    let (program, sources) = load(path)?;
    let observer = observer(Some(watcher), &sources);
    let run = program.run_observed(&mut std::io::sink(), &Options::default(), observer);
    run.map(drop).map_err(|error| files::cannot("load", path, error))
}
