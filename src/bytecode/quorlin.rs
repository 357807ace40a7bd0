//! Quorlin sources and `.qbc` files.

use super::{Output, Watch, Watcher, conclude, ended, observer, show_value};
use super::{load_program, require_extension};
use crate::args::RunArgs;
use crate::files;
use crate::machine::folder::Folders;
use crate::outcome::{Failure, Outcome};
use quinix_diagnostics::{Sources, decode_exactly};
use quinix_quorlin::{Natives, Options, Program, World};
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

/// A longer line is handed over in pieces, so that endless input cannot exhaust the host.
const MAX_LINE_BYTES: u64 = 64 << 20;

/// The process's streams, and the files under the allowed folders.
struct Process<'a> {
    program: &'a Path,
    arguments: &'a [String],
    folders: Folders,
    has_read_input: bool,
}

impl<'a> Process<'a> {
    fn new(program: &'a Path, arguments: &'a [String]) -> Self {
        Self { program, arguments, folders: Folders::new(Path::new(".")), has_read_input: false }
    }
}

impl World for Process<'_> {
    fn arguments(&self) -> Vec<String> {
        self.arguments.to_vec()
    }

    fn read_line(&mut self) -> Option<String> {
        let mut line = Vec::new();
        io::stdin().lock().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).ok()?;
        let line = String::from_utf8_lossy(&line);
        let is_first = !std::mem::replace(&mut self.has_read_input, true);
        let line = line.strip_prefix('\u{FEFF}').filter(|_| is_first).unwrap_or(&line);
        line.lines().next().map(str::to_owned)
    }

    fn print_error(&mut self, text: &str) {
        let _ = io::stderr().write_all(text.as_bytes());
    }

    fn read_module(&mut self, path: &str) -> io::Result<(String, String)> {
        let path = self.program.with_file_name(path);
        Ok((path.display().to_string(), files::read_text(&path)?))
    }

    fn file_exists(&mut self, path: &str) -> bool {
        self.folders.resolve(path).is_ok_and(|real| real.exists())
    }

    fn read_file(&mut self, path: &str) -> io::Result<String> {
        Ok(decode_exactly(&self.folders.read(path)?).map_err(io::Error::other)?.into_owned())
    }

    fn write_file(&mut self, path: &str, bytes: &[u8]) -> io::Result<()> {
        files::replace(&self.folders.resolve(path)?, bytes)
    }
}

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    load_program(path, "qbc", Program::from_bytes, |sources, file| {
        Program::compile_with(sources, file, &mut Process::new(path, &[]), &Natives::default())
    })
}

pub fn run(path: &Path, args: &RunArgs, watch: Watch) -> Result<Outcome, Failure> {
    let (program, sources) = load(path)?;
    let mut process = Process::new(path, &args.arguments);
    for folder in args.machine.allow_dir.iter().chain([&path.with_file_name(".")]) {
        process.folders.allow(folder).map_err(|error| files::cannot("allow", folder, error))?;
    }
    let mut output = Output::new();
    let (natives, options) = (&mut Natives::default(), args.bytecode.options());
    let run = program.run_observed(
        &mut process,
        natives,
        &mut output,
        &options,
        observer(watch, &sources),
    );
    let run = run.map_err(|error| files::cannot("run", path, error))?;
    if let Ok(value) = &run.result {
        show_value(&mut output, value, "()", args);
    }
    Ok(conclude(ended(run.result, &sources), args.stats.then_some(run.stats), output))
}

pub fn build(path: &Path, output: &Path) -> Result<Vec<u8>, Failure> {
    require_extension(output, "Quorlin", "qbc")?;
    Ok(load(path)?.0.to_bytes())
}

/// Shows the program to `watcher`, which lets none of it run.
pub fn visit(path: &Path, watcher: &mut dyn Watcher) -> Result<(), Failure> {
    let (program, sources) = load(path)?;
    let (world, natives) = (&mut Process::new(path, &[]), &mut Natives::default());
    let observer = observer(Some(watcher), &sources);
    let run = program.run_observed(world, natives, &mut io::sink(), &Options::default(), observer);
    run.map(drop).map_err(|error| files::cannot("load", path, error))
}
