//! `quinix build --emit`: a program as text, at some stage on its way to an image.

use crate::args::{BuildArgs, BuildRequest, CompileFlags};
use crate::outcome::{self, Failure};
use crate::{bytecode, compile, files, machine};
use qllc::Stage;
use quinix_diagnostics::Sources;
use std::path::PathBuf;

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Emit {
    /// Each source line, with the instructions made from it
    Listing,
    /// The checked tree
    Tree,
    /// QPU operations on values, before optimisation
    #[value(alias = "clif")]
    Lowered,
    /// QPU operations on values, after inlining
    #[value(alias = "clif-opt")]
    Inlined,
    /// QPU operations on values, before register allocation
    PreRegalloc,
    /// Assembly, after register allocation
    PostRegalloc,
}

/// The extensions that `build` writes a program to.
const FORMATS: [&str; 7] = ["qbin", "elf", "o", "qasm", "zirc", "qbc", "pbc"];

/// Shows the stages that are asked for, and gives what is left to build.
pub fn emit(request: BuildRequest) -> Result<Option<BuildArgs>, Failure> {
    let BuildRequest { files, output, emit, compile } = request;
    let shown: String =
        emit.iter().map(|&it| text(it, &files, compile)).collect::<Result<_, _>>()?;
    match output {
        Some(path) if !emit.is_empty() && !FORMATS.contains(&&*files::extension(&path)) => {
            files::write(&path, shown.as_bytes()).map(|()| None)
        }
        _ => {
            files::print(&shown).map(|()| output.map(|output| BuildArgs { files, output, compile }))
        }
    }
}

fn text(emit: Emit, paths: &[PathBuf], flags: CompileFlags) -> Result<String, Failure> {
    let stage = match emit {
        Emit::Listing if bytecode::handles(paths) => return bytecode::listing(paths),
        Emit::Listing => return Ok(machine::load(paths, flags)?.listing()),
        Emit::Tree => Some(Stage::Tree),
        Emit::Lowered => Some(Stage::Lowered),
        Emit::Inlined => Some(Stage::Inlined),
        Emit::PreRegalloc => Some(Stage::Selected),
        Emit::PostRegalloc => None,
    };
    let mut sources = Sources::default();
    let qll = paths.iter().filter(|path| files::extension(path) == "qll");
    let files =
        qll.map(|path| files::read_source(path, &mut sources)).collect::<Result<Vec<_>, _>>()?;
    if files.is_empty() {
        return Err(Failure::new("only QLL has that stage; any program has `--emit listing`"));
    }
    let (checked, options) =
        (compile::check(&mut sources, &files, flags.target)?, compile::options(flags));
    outcome::show(&checked.warnings, &sources);
    Ok(match stage {
        Some(stage) => qllc::dump(&checked.program, &options, stage),
        None => format!("{}\n", qllc::compile(&checked.program, &options)),
    })
}
