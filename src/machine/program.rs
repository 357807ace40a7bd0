//! Gathers any mix of QLL, QASM and object files into one program.
//! The order is fixed: entry code, then assembly and objects as given, then the compiled QLL.

use crate::args::CompileFlags;
use crate::compile::{self, Extras};
use crate::files;
use crate::outcome::{self, Failure};
use quinix_asm::tables::Tables;
use quinix_asm::{Image, Unit, elf};
use quinix_diagnostics::{Diagnostic, Sources};
use quinix_inspect::Program;
use std::path::{Path, PathBuf};

/// A part of a program, and the tables for the compiled code in it.
#[derive(Clone, Default)]
pub struct Piece {
    pub unit: Unit,
    pub tables: Tables,
}

impl From<Unit> for Piece {
    fn from(unit: Unit) -> Self {
        Self { unit, tables: Tables::default() }
    }
}

impl Piece {
    pub fn append(&mut self, other: Self) {
        if !other.tables.routines.is_empty() {
            self.tables
                .append(other.tables, self.unit.code.iter().map(|it| it.directive.words()).sum());
        }
        self.unit.append(other.unit);
    }

    /// Links it behind the entry code of its target.
    pub fn link(self, flags: CompileFlags, mut sources: Sources) -> Result<Program, Failure> {
        let mut whole = Self::from(quinix_asm::entry_code(flags.target.into(), &mut sources));
        whole.append(self);
        let image =
            quinix_asm::link(&whole.unit).map_err(|errors| Failure::of(&errors, &sources))?;
        Ok(with_tables(Program::new(image, sources), whole.tables))
    }
}

fn with_tables(mut program: Program, tables: Tables) -> Program {
    program.tables = tables;
    program
}

/// Reads one image, or compiles and links any number of other files.
pub fn load(paths: &[PathBuf], flags: CompileFlags) -> Result<Program, Failure> {
    load_with(paths, flags, Extras::default())
}

pub fn qbin(paths: &[PathBuf], flags: CompileFlags) -> Result<Vec<u8>, Failure> {
    let extras = Extras { without_tables: true, ..Extras::default() };
    Ok(load_with(paths, flags, extras)?.image.to_qbin())
}

fn load_with(paths: &[PathBuf], flags: CompileFlags, extras: Extras) -> Result<Program, Failure> {
    if let [path] = paths
        && is_image(path)
    {
        return read_image(path);
    }
    let mut sources = Sources::default();
    gather(paths, flags, extras, &mut sources)?.link(flags, sources)
}

/// Where the file peripheral's paths start: beside an image, or else in the current folder.
pub fn folder(paths: &[PathBuf]) -> PathBuf {
    match paths {
        [path] if is_image(path) => folder_of(path),
        _ => ".".into(),
    }
}

pub fn folder_of(image: &Path) -> PathBuf {
    Path::new(".").join(image.parent().unwrap_or(image))
}

/// Reads an executable, or by any other extension a `.qbin`.
pub fn read_image(path: &Path) -> Result<Program, Failure> {
    let (bytes, mut sources) = (files::read(path)?, Sources::default());
    if files::extension(path) != "elf" {
        if let left_over @ 1.. = bytes.len() % size_of::<u32>() {
            let message = format!("`{}` ends in the middle of a word", path.display());
            let note = format!(
                "its last word has {left_over} of 4 bytes and is ignored; the file may be cut short"
            );
            outcome::show(&[Diagnostic::warning(message).note(note)], &sources);
        }
        return Ok(Program::new(Image::from_qbin(&bytes), sources));
    }
    let image = elf::read_executable(&bytes).map_err(|error| files::cannot("load", path, error))?;
    let tables = elf::read_tables(&bytes, &mut sources);
    Ok(with_tables(Program::new(image, sources), tables))
}

pub fn executable(paths: &[PathBuf], flags: CompileFlags) -> Result<Vec<u8>, Failure> {
    let program = load(paths, flags)?;
    elf::write_executable_with(&program.image, &program.tables, &program.sources)
        .map_err(|error| Failure::new(error.to_string()))
}

/// QASM with no entry code, to be linked later.
pub fn text(paths: &[PathBuf], flags: CompileFlags, output: &Path) -> Result<String, Failure> {
    Ok(format!("{}\n", gather(paths, flags, module_for(output), &mut Sources::default())?.unit))
}

/// An object with no entry code, to be linked later.
pub fn object(paths: &[PathBuf], flags: CompileFlags, output: &Path) -> Result<Vec<u8>, Failure> {
    let mut sources = Sources::default();
    let Piece { unit, tables } = gather(paths, flags, module_for(output), &mut sources)?;
    elf::write_object_with(&unit, &tables, &sources)
        .map_err(|errors| Failure::of(&errors, &sources))
}

/// QLL alone may be only a part of a program, so it is not linked.
pub fn check(paths: &[PathBuf], flags: CompileFlags) -> Result<(), Failure> {
    if paths.iter().all(|path| files::extension(path) == "qll") {
        return gather(paths, flags, Extras::default(), &mut Sources::default()).map(drop);
    }
    load(paths, flags).map(drop)
}

/// An object has no addresses yet, so it is shown as plain QASM.
pub fn listing(path: &Path, flags: CompileFlags) -> Result<String, Failure> {
    if files::extension(path) == "o" {
        return Ok(format!("{}\n", assemble(path, &mut Sources::default())?.unit));
    }
    Ok(quinix_asm::disassemble(&load(&[path.to_owned()], flags)?.image))
}

/// Reads an object, or by any other extension QASM.
pub fn assemble(path: &Path, sources: &mut Sources) -> Result<Piece, Failure> {
    if files::extension(path) == "o" {
        let bytes = files::read(path)?;
        let unit = elf::read_object(&bytes, &path.display().to_string(), sources);
        let unit = unit.map_err(|error| files::cannot("link", path, error))?;
        return Ok(Piece { unit, tables: elf::read_tables(&bytes, sources) });
    }
    let file = files::read_source(path, sources)?;
    quinix_asm::parse(sources, file)
        .map(Piece::from)
        .map_err(|errors| Failure::of(&errors, sources))
}

/// Private labels start with the output's name, which keeps separately compiled files apart.
pub fn module_for(output: &Path) -> Extras {
    let module = output.file_stem().unwrap_or_default().to_string_lossy().into_owned();
    Extras { module, ..Extras::default() }
}

fn is_image(path: &Path) -> bool {
    matches!(files::extension(path).as_str(), "qbin" | "elf")
}

fn gather(
    paths: &[PathBuf],
    flags: CompileFlags,
    extras: Extras,
    sources: &mut Sources,
) -> Result<Piece, Failure> {
    let mut whole = Piece::default();
    let mut qll = Vec::new();
    for path in paths {
        match files::extension(path).as_str() {
            "qll" => qll.push(files::read_source(path, sources)?),
            "qasm" | "o" => whole.append(assemble(path, sources)?),
            _ if is_image(path) => {
                return Err(files::cannot("link", path, "it is a whole program already"));
            }
            _ => {
                let cause = "a program for the machine is made of `.qll`, `.qasm` and `.o` files, \
                             or is one `.qbin` or `.elf`";
                return Err(files::cannot("use", path, cause));
            }
        }
    }
    if !qll.is_empty() {
        whole.append(compile::compile(sources, &qll, flags, &extras)?);
    }
    Ok(whole)
}
