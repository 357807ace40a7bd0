//! The assembler: `.pasm` text to a ROM, in two passes. The first lays out each line, and so finds
//! the functions and labels; the second writes the instructions.

mod encode;
mod layout;
mod lexer;

pub use lexer::is_name;

use crate::Program;
use crate::verify::verify;
use lexer::Token;
use quinix_diagnostics::{Diagnostic, FileId, Sources, Span, nearest};

/// After so many errors, more are of no use.
const MAX_ERRORS: usize = 20;

type Result<T> = std::result::Result<T, Box<Diagnostic>>;
type Operand<'a> = (Token<'a>, Span);

impl Program {
    /// Assembles and verifies `.pasm` text.
    pub fn assemble(sources: &Sources, file: FileId) -> std::result::Result<Self, Vec<Diagnostic>> {
        let rom = encode::rom(layout::lay_out(file, sources.text(file))?)?;
        verify(rom).map_err(|violation| vec![violation.to_diagnostic()])
    }
}

fn error<T>(span: Span, message: impl Into<String>) -> Result<T> {
    Err(Box::new(Diagnostic::error(message).at(span, "")))
}

fn unknown<'a, T>(
    what: &str,
    (name, span): (&str, Span),
    known: impl IntoIterator<Item = &'a str>,
) -> Result<T> {
    let error = Diagnostic::error(format!("unknown {what} `{name}`")).at(span, "");
    Err(Box::new(error.suggest(nearest(name, known))))
}

/// An operand that must be an integer from `least` to `most`.
fn integer(operand: &Operand, least: i64, most: i64) -> Result<i64> {
    match operand.0 {
        Token::Int(int) if (least..=most).contains(&int) => Ok(int),
        _ => error(operand.1, format!("expected an integer from {least} to {most}")),
    }
}

fn byte(operand: &Operand) -> Result<u8> {
    integer(operand, 0, u8::MAX.into()).map(|int| int as u8)
}

fn half_word(operand: &Operand) -> Result<u16> {
    integer(operand, 0, u16::MAX.into()).map(|int| int as u16)
}
