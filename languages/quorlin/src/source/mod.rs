//! The compiler: text to tokens, to a tree for each module, to bytecode. It stops at the first error.

mod ast;
mod calls;
mod declarations;
mod emitter;
mod expressions;
mod lexer;
mod names;
mod parser;
mod statements;

use crate::qbc::{optimize, verify};
use crate::{Program, World};
use quinix_diagnostics::{Diagnostic, FileId, Sources, Span};

type Result<T> = std::result::Result<T, Box<Diagnostic>>;

fn error<T>(span: Span, message: impl Into<String>) -> Result<T> {
    Err(Box::new(Diagnostic::error(message).at(span, "")))
}

impl Program {
    /// Compiles `file`. The modules that it imports come from `world`, and are added to `sources`.
    pub fn compile(sources: &mut Sources, file: FileId, world: &mut dyn World) -> Result<Self> {
        quinix_interp::with_deep_stack(|| {
            let modules = names::load(sources, file, world)?;
            let mut program = declarations::program(&modules, &names::Names::collect(&modules)?)?;
            optimize::program(&mut program);
            verify::program(&program).map_err(|cause| Box::new(Diagnostic::error(cause)))?;
            Ok(program)
        })
    }
}
