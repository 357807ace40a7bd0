//! The compiler: text to tokens, to a tree for each module, to bytecode.
//!
//! Each stage reports all the errors that it finds, and the next runs only if there were none.

mod ast;
mod calls;
mod declarations;
mod emitter;
mod entry;
mod expressions;
mod lexer;
mod loops;
mod modules;
mod names;
mod parser;
mod patterns;
mod statements;
mod variables;
mod zeros;

use crate::qbc::verify;
use crate::{Natives, Program, World};
use emitter::Emitter;
use names::Names;
use quinix_diagnostics::{Diagnostic, FileId, Sources, Span};
use quinix_interp::host_memory::try_with_deep_stack;

/// After so many errors, more are of no use.
const MAX_ERRORS: usize = 20;

type Result<T> = std::result::Result<T, Box<Diagnostic>>;
/// What a stage gives, or at least one error.
type Checked<T> = std::result::Result<T, Vec<Diagnostic>>;

fn error<T>(span: Span, message: impl Into<String>) -> Result<T> {
    Err(Box::new(Diagnostic::error(message).at(span, "")))
}

#[derive(Default)]
struct Errors(Vec<Diagnostic>);

impl Errors {
    fn is_full(&self) -> bool {
        self.0.len() >= MAX_ERRORS
    }

    fn add(&mut self, error: Diagnostic) {
        if !self.is_full() && !self.0.contains(&error) {
            self.0.push(error);
        }
    }

    fn report(&mut self, span: Span, message: impl Into<String>) {
        self.add(Diagnostic::error(message).at(span, ""));
    }

    /// Ends a stage. Its errors come in the order of the text.
    fn or<T>(mut self, result: T) -> Checked<T> {
        self.0.sort_by_key(|error| error.labels.first().map(|label| label.span));
        if self.0.is_empty() { Ok(result) } else { Err(self.0) }
    }
}

impl Program {
    /// Compiles `file`. The modules that it imports come from `world`, and are added to `sources`.
    /// Of several errors it gives the first; [`Program::compile_with`] gives them all.
    pub fn compile(sources: &mut Sources, file: FileId, world: &mut dyn World) -> Result<Self> {
        let compiled = Self::compile_with(sources, file, world, &Natives::default());
        compiled.map_err(|mut errors| Box::new(errors.swap_remove(0)))
    }

    /// As [`Program::compile`], for a program that may call `natives`. It gives up to 20 errors.
    pub fn compile_with(
        sources: &mut Sources,
        file: FileId,
        world: &mut dyn World,
        natives: &Natives,
    ) -> Checked<Self> {
        try_with_deep_stack(|| {
            let modules = modules::load(sources, file, world)?;
            let names = Names::collect(&modules, natives.names().collect())?;
            let program = Emitter::new(&modules, &names).program(sources)?;
            verify::program(&program).map_err(|cause| vec![Diagnostic::error(cause)])?;
            Ok(program)
        })
        .map_err(|error| vec![Diagnostic::error(error.to_string())])?
    }
}
