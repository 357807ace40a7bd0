//! From text to a syntax tree. Parsing knows nothing of what names mean.

pub mod ast;
mod error;
mod lexer;
mod parser;

pub use parser::parse;
