//! Source text to a syntax tree, in which placeholders and compositions are already lambdas.

pub mod ast;
mod lexer;
mod operands;
mod parser;
mod patterns;
mod placeholders;

use quinix_diagnostics::{Diagnostic, FileId, Span};

/// Why a program was rejected.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SyntaxError {
    /// Whether the text could not even be split into tokens.
    pub is_lexical: bool,
    /// Its first label is the place.
    pub diagnostic: Box<Diagnostic>,
}

type Result<T> = std::result::Result<T, SyntaxError>;

impl SyntaxError {
    fn new(message: impl Into<String>, span: Span) -> Self {
        Self { is_lexical: false, diagnostic: Box::new(Diagnostic::error(message).at(span, "")) }
    }

    fn help(self, help: &str) -> Self {
        Self { diagnostic: Box::new(self.diagnostic.help(help)), ..self }
    }

    fn also_at(self, span: Span, text: &str) -> Self {
        Self { diagnostic: Box::new(self.diagnostic.at(span, text)), ..self }
    }
}

/// Stops at the first error. It recurses as deeply as the source nests.
pub fn parse(source: &str, file: FileId) -> Result<ast::File<'_>> {
    let tokens =
        lexer::tokenize(source, file).map_err(|it| SyntaxError { is_lexical: true, ..it })?;
    parser::Parser::new(tokens).file()
}
