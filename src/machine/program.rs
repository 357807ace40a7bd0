//! Gathers any mix of QLL, QASM and object files into one program.
//! The order is fixed: entry code, then assembly and objects as given, then the compiled QLL.

use crate::args::CompileFlags;
use crate::compile::{self, Extras};
use crate::files;
use crate::outcome::Failure;
use quinix_asm::{Image, Unit, elf};
use quinix_diagnostics::Sources;
use std::path::{Path, PathBuf};

/// An image, ready to run.
pub struct Program {
    pub image: Image,
    pub sources: Sources,
    /// Where the file peripheral's paths start.
    pub folder: PathBuf,
}

impl Program {
    /// Reads one image, or compiles and links any number of other files.
    pub fn load(paths: &[PathBuf], flags: CompileFlags) -> Result<Self, Failure> {
        if let [path] = paths
            && is_image(path)
        {
            return Self::read_image(path);
        }
        let mut sources = Sources::default();
        let unit = gather(paths, flags, Extras::default(), &mut sources)?;
        Self::link(unit, flags, sources)
    }

    /// Reads an executable, or by any other extension a `.qbin`.
    pub(super) fn read_image(path: &Path) -> Result<Self, Failure> {
        let bytes = files::read(path)?;
        let image = match files::extension(path).as_str() {
            "elf" => {
                elf::read_executable(&bytes).map_err(|error| files::cannot("load", path, error))?
            }
            _ => Image::from_qbin(&bytes),
        };
        let folder = Path::new(".").join(path.parent().unwrap_or(path));
        Ok(Self { image, sources: Sources::default(), folder })
    }

    /// Links `unit` behind the entry code of its target.
    pub fn link(unit: Unit, flags: CompileFlags, mut sources: Sources) -> Result<Self, Failure> {
        let mut whole = quinix_asm::entry_code(flags.target.into(), &mut sources);
        whole.append(unit);
        let image = quinix_asm::link(&whole).map_err(|errors| Failure::of(&errors, &sources))?;
        Ok(Self { image, sources, folder: ".".into() })
    }

    pub(super) fn to_executable(&self) -> Result<Vec<u8>, Failure> {
        elf::write_executable(&self.image, &self.sources)
            .map_err(|error| Failure::new(error.to_string()))
    }
}

/// QASM with no entry code, to be linked later.
pub fn text(paths: &[PathBuf], flags: CompileFlags, output: &Path) -> Result<String, Failure> {
    Ok(format!("{}\n", gather(paths, flags, module_for(output), &mut Sources::default())?))
}

/// An object with no entry code, to be linked later.
pub fn object(paths: &[PathBuf], flags: CompileFlags, output: &Path) -> Result<Vec<u8>, Failure> {
    let mut sources = Sources::default();
    let unit = gather(paths, flags, module_for(output), &mut sources)?;
    elf::write_object(&unit, &sources).map_err(|errors| Failure::of(&errors, &sources))
}

/// QLL alone may be only a part of a program, so it is not linked.
pub fn check(paths: &[PathBuf], flags: CompileFlags) -> Result<(), Failure> {
    if paths.iter().all(|path| files::extension(path) == "qll") {
        return gather(paths, flags, Extras::default(), &mut Sources::default()).map(drop);
    }
    Program::load(paths, flags).map(drop)
}

/// An object has no addresses yet, so it is shown as plain QASM.
pub fn listing(path: &Path, flags: CompileFlags) -> Result<String, Failure> {
    if files::extension(path) == "o" {
        return Ok(format!("{}\n", assemble(path, &mut Sources::default())?));
    }
    Ok(quinix_asm::disassemble(&Program::load(&[path.to_owned()], flags)?.image))
}

/// Reads an object, or by any other extension QASM.
pub fn assemble(path: &Path, sources: &mut Sources) -> Result<Unit, Failure> {
    if files::extension(path) == "o" {
        let unit = elf::read_object(&files::read(path)?, &path.display().to_string(), sources);
        return unit.map_err(|error| files::cannot("link", path, error));
    }
    let file = files::read_source(path, sources)?;
    quinix_asm::parse(sources, file).map_err(|errors| Failure::of(&errors, sources))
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
) -> Result<Unit, Failure> {
    let mut unit = Unit::default();
    let mut qll = Vec::new();
    for path in paths {
        match files::extension(path).as_str() {
            "qll" => qll.push(files::read_source(path, sources)?),
            "qasm" | "o" => unit.append(assemble(path, sources)?),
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
        unit.append(compile::compile(sources, &qll, flags, &extras)?);
    }
    Ok(unit)
}
