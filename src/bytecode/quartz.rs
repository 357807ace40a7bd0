//! Quartz sources and Zircon files.

use super::{Output, conclude, ended, show_value};
use crate::args::RunArgs;
use crate::files;
use crate::outcome::{Failure, Outcome};
use quinix_diagnostics::Sources;
use quinix_quartz::Program;
use std::path::Path;

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    let mut sources = Sources::default();
    let program = if files::extension(path) == "zirc" {
        Program::from_bytes(&files::read(path)?)
            .map_err(|error| files::cannot("load", path, error))?
    } else {
        let file = files::read_source(path, &mut sources)?;
        Program::compile(&sources, file).map_err(|errors| Failure::of(&errors, &sources))?
    };
    Ok((program, sources))
}

pub fn run(path: &Path, args: &RunArgs) -> Result<Outcome, Failure> {
    let (program, sources) = load(path)?;
    let mut output = Output::new();
    let run = program.run(&mut output, &args.bytecode.options());
    let run = run.map_err(|error| files::cannot("run", path, error))?;
    if let Ok(value) = &run.result {
        show_value(&mut output, value, "nil", args);
    }
    Ok(conclude(ended(run.result, &sources), args.stats.then_some(run.stats), output))
}

pub fn build(path: &Path, output: &Path) -> Result<(), Failure> {
    if files::extension(output) != "zirc" {
        return Err(files::cannot(
            "write",
            output,
            "a Quartz program is built into a `.zirc` file",
        ));
    }
    let bytes = load(path)?.0.to_bytes().map_err(|error| files::cannot("write", output, error))?;
    files::write(output, &bytes)
}
