//! Compiles QLL files together with their target's library.

use crate::args::{CompileFlags, Level, Target};
use crate::machine::Piece;
use crate::outcome::{self, Failure};
use quinix_diagnostics::{FileId, Sources};
use quinix_interp::host_memory;

/// The compiler's stack of 128 MiB, and room to compile a small program.
const LEAST_ADDRESS_SPACE: usize = 150 << 20;

/// What a command can ask for beyond [`CompileFlags`].
#[derive(Default)]
pub struct Extras {
    /// The prefix of private labels, which keeps separately compiled files apart.
    pub module: String,
    /// Warnings fail the build.
    pub strict: bool,
    /// The output has no room for the tables that traces and the debugger use.
    pub without_tables: bool,
}

/// Checks `files` as one program.
pub fn check(
    sources: &mut Sources,
    files: &[FileId],
    target: Target,
) -> Result<qllc::Checked, Failure> {
    if !host_memory::has_address_space(LEAST_ADDRESS_SPACE) {
        return Err(Failure::new(host_memory::too_little_address_space().to_string()));
    }
    let library: Vec<quinix_stdlib::File> = match target {
        Target::Bare => quinix_stdlib::bare().collect(),
        Target::User => quinix_stdlib::user().collect(),
        Target::None => Vec::new(),
    };
    let library: Vec<FileId> =
        library.iter().map(|file| sources.add(file.name, file.text)).collect();
    qllc::check(sources, &library, files).map_err(|errors| Failure::of(&errors, sources))
}

/// Compiles `files` as one program, and prints its warnings. The unit has no entry code.
pub fn compile(
    sources: &mut Sources,
    files: &[FileId],
    flags: CompileFlags,
    extras: &Extras,
) -> Result<Piece, Failure> {
    keep_freed_memory();
    let checked = check(sources, files, flags.target)?;
    if extras.strict && !checked.warnings.is_empty() {
        return Err(Failure::of(&checked.warnings, sources));
    }
    outcome::show(&checked.warnings, sources);
    let mut options = options(flags);
    if !extras.module.is_empty() {
        options.module.clone_from(&extras.module);
    }
    let piece = if extras.without_tables {
        Piece::from(qllc::compile(&checked.program, &options))
    } else {
        let (unit, tables) = qllc::compile_with_tables(&checked.program, &options);
        Piece { unit, tables }
    };
    // A command compiles once. Freeing the tree node by node would be a twentieth of a build.
    std::mem::forget(checked);
    Ok(piece)
}

/// The C library of Linux hands a large block back to the system when it is freed, so the next stage
/// would have to fault in fresh pages. It stops doing so for blocks up to the largest freed so far.
fn keep_freed_memory() {
    let mut block = Vec::<u8>::new();
    let _ = block.try_reserve_exact(16 << 20);
    std::hint::black_box(block);
}

pub fn options(flags: CompileFlags) -> qllc::Options {
    let mut options = qllc::Options::default();
    options.optimise = flags.level != Some(Level::None);
    options.target = flags.target.into();
    options.verify = flags.verify || std::env::var_os("QUINIX_VERIFY").is_some();
    options
}
