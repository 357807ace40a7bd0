//! The Quartz compiler: source text to Zircon.

mod ast;
mod emit;
mod fold;
mod lexer;
mod locals;
mod parser;

use crate::Program;
use quinix_diagnostics::{Diagnostic, FileId, Sources};
use quinix_interp::host_memory::try_with_deep_stack;

impl Program {
    /// Compiles Quartz source. The errors are the first of syntax, or else all of meaning.
    pub fn compile(sources: &Sources, file: FileId) -> Result<Self, Vec<Diagnostic>> {
        try_with_deep_stack(|| {
            let tree = parser::parse(sources.text(file), file).map_err(|error| vec![*error])?;
            let mut program = emit::program(&tree)?;
            program.prune();
            Ok(program)
        })
        .map_err(|error| vec![Diagnostic::error(error.to_string())])?
    }
}
