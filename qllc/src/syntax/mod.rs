//! From text to a syntax tree. Parsing knows nothing of what names mean.

pub mod ast;
mod error;
mod lexer;
mod library;
mod parser;

use crate::limits::MAX_ERRORS;
use ast::Decl;
use bumpalo::Bump;
use error::SyntaxError;
use lexer::Token;
use library::Mentions;
use quinix_diagnostics::{Diagnostic, FileId, Sources};

/// The declarations of each file, or else every syntax error.
pub fn parse<'s>(
    sources: &'s Sources,
    arena: &'s Bump,
    files: &[FileId],
) -> Result<Vec<&'s [Decl<'s>]>, Vec<Diagnostic>> {
    let (mut parsed, mut errors) = (Vec::new(), Vec::new());
    for &file in files {
        match Tokens::of(file, sources.text(file)).and_then(|tokens| parser::parse(tokens, arena)) {
            Ok(declarations) => parsed.push(declarations),
            Err(found) => errors.extend(found.iter().take(MAX_ERRORS).map(SyntaxError::describe)),
        }
    }
    if errors.is_empty() { Ok(parsed) } else { Err(errors) }
}

/// The declarations of each file of `library` that `files` may use, and then those of `files`.
/// None if there is a syntax error.
pub fn parse_used<'s>(
    sources: &'s Sources,
    arena: &'s Bump,
    library: &[FileId],
    files: &[FileId],
) -> Option<Vec<&'s [Decl<'s>]>> {
    let (mut mentions, mut own) = (Mentions::default(), Vec::new());
    for &file in files {
        let tokens = Tokens::of(file, sources.text(file)).ok()?;
        mentions.add_file(&tokens);
        own.push(parser::parse(tokens, arena).ok()?);
    }
    if own.iter().copied().flatten().any(Decl::leaves_function_to_assembly) {
        mentions.add_hooks();
    }
    let library: Vec<_> = library.iter().map(|&file| (file, sources.text(file))).collect();
    library::used(&library, mentions)?
        .into_iter()
        .map(|tokens| parser::parse(tokens, arena).ok())
        .chain(own.into_iter().map(Some))
        .collect()
}

/// The text of a file, and its tokens.
struct Tokens<'s> {
    text: &'s str,
    tokens: Vec<Token>,
}

impl<'s> Tokens<'s> {
    fn of(file: FileId, text: &'s str) -> Result<Self, Vec<SyntaxError>> {
        Ok(Self { text, tokens: lexer::tokenize(file, text)? })
    }
}
