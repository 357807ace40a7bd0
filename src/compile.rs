//! Compiles QLL files together with their target's library.

use crate::args::CompileFlags;
use crate::outcome::Failure;
use quinix_asm::Unit;
use quinix_diagnostics::{FileId, Sources};

/// What the reference's `qllc` can ask for beyond [`CompileFlags`].
#[derive(Default)]
pub struct Extras {
    /// The prefix of private labels, which keeps separately compiled files apart.
    pub module: String,
    /// Warnings fail the build.
    pub strict: bool,
}

/// Compiles `files` as one program, and prints its warnings. The unit has no entry code.
pub fn compile(
    _sources: &mut Sources,
    _files: &[FileId],
    _flags: CompileFlags,
    _extras: &Extras,
) -> Result<Unit, Failure> {
    Err(Failure::new("this build has no QLL compiler"))
}
