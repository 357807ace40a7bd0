//! Quorlin sources and `.qbc` files.

use super::{Output, conclude, ended, show_value};
use crate::args::RunArgs;
use crate::files;
use crate::machine::folder::Folders;
use crate::outcome::{Failure, Outcome};
use quinix_diagnostics::Sources;
use quinix_quorlin::{Natives, Program, World};
use std::io::{self, BufRead, Read, Write};
use std::path::Path;

/// A longer line is handed over in pieces, so that endless input cannot exhaust the host.
const MAX_LINE_BYTES: u64 = 64 << 20;

/// The process's streams, and the files under the allowed folders.
struct Process<'a> {
    program: &'a Path,
    arguments: &'a [String],
    folders: Folders,
}

impl<'a> Process<'a> {
    fn new(program: &'a Path, arguments: &'a [String]) -> Self {
        Self { program, arguments, folders: Folders::new(Path::new(".")) }
    }
}

impl World for Process<'_> {
    fn arguments(&self) -> Vec<String> {
        self.arguments.to_vec()
    }

    fn read_line(&mut self) -> Option<String> {
        let mut line = Vec::new();
        let length = io::stdin().lock().take(MAX_LINE_BYTES).read_until(b'\n', &mut line).ok()?;
        (length > 0)
            .then(|| String::from_utf8_lossy(line.strip_suffix(b"\n").unwrap_or(&line)).into())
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
        String::from_utf8(self.folders.read(path)?).map_err(io::Error::other)
    }

    fn write_file(&mut self, path: &str, bytes: &[u8]) -> io::Result<()> {
        files::replace(&self.folders.resolve(path)?, bytes)
    }
}

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    let mut sources = Sources::default();
    let program = if files::extension(path) == "qbc" {
        Program::from_bytes(&files::read(path)?)
            .map_err(|error| files::cannot("load", path, error))?
    } else {
        let file = files::read_source(path, &mut sources)?;
        Program::compile_with(&mut sources, file, &mut Process::new(path, &[]), &Natives::default())
            .map_err(|errors| Failure::of(&errors, &sources))?
    };
    Ok((program, sources))
}

pub fn run(path: &Path, args: &RunArgs) -> Result<Outcome, Failure> {
    let (program, sources) = load(path)?;
    let mut process = Process::new(path, &args.arguments);
    for folder in args.machine.allow_dir.iter().chain([&path.with_file_name(".")]) {
        process.folders.allow(folder).map_err(|error| files::cannot("allow", folder, error))?;
    }
    let mut output = Output::new();
    let run = program.run(&mut process, &mut output, &args.bytecode.options());
    let run = run.map_err(|error| files::cannot("run", path, error))?;
    if let Ok(value) = &run.result {
        show_value(&mut output, value, "()", args);
    }
    Ok(conclude(ended(run.result, &sources), args.stats.then_some(run.stats), output))
}

pub fn build(path: &Path, output: &Path) -> Result<(), Failure> {
    if files::extension(output) != "qbc" {
        return Err(files::cannot(
            "write",
            output,
            "a Quorlin program is built into a `.qbc` file",
        ));
    }
    files::write(output, &load(path)?.0.to_bytes())
}
