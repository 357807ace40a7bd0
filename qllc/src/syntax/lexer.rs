//! Splits text into tokens.
//!
//! `>` is always a token of its own, since it may close type arguments. The parser joins it
//! with an adjacent `>` or `=` where an operator is expected.

use super::error::{Problem, SyntaxError};
use crate::limits::MAX_ERRORS;
use logos::{Lexer, Logos};
use quinix_diagnostics::{FileId, Span};

#[rustfmt::skip]
#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\r\n]+|//[^\n]*")]
pub enum Kind {
    #[regex("[A-Za-z_][A-Za-z0-9_]*")] Name,
    #[regex("[0-9]", rest_of_number)] Number,
    #[token("\"", |lexer| rest_of_quoted(lexer, '"'))] Text,
    #[token("'", |lexer| rest_of_quoted(lexer, '\''))] Character,

    #[token("break")] Break,
    #[token("byte")] Byte,
    #[token("cap")] Cap,
    #[token("continue")] Continue,
    #[token("default")] Default,
    #[token("delete")] Delete,
    #[token("else")] Else,
    #[token("float")] Float,
    #[token("for")] For,
    #[token("function")] Function,
    #[token("global")] Global,
    #[token("if")] If,
    #[token("int")] Int,
    #[token("len")] Len,
    #[token("namespace")] Namespace,
    #[token("new")] New,
    #[token("null")] Null,
    #[token("return")] Return,
    #[token("sizeof")] SizeOf,
    #[token("type")] Type,
    #[token("unsafe")] Unsafe,
    #[token("using")] Using,
    #[token("var")] Var,
    #[token("void")] Void,
    #[token("while")] While,

    #[token("(")] OpenParen,
    #[token(")")] CloseParen,
    #[token("[")] OpenBracket,
    #[token("]")] CloseBracket,
    #[token("{")] OpenBrace,
    #[token("}")] CloseBrace,
    #[token(",")] Comma,
    #[token(";")] Semicolon,
    #[token(":")] Colon,
    #[token("::")] ColonColon,
    #[token(".")] Dot,
    #[token("...")] Ellipsis,
    #[token("->")] Arrow,
    #[token("=>")] FatArrow,
    #[token("?")] Question,
    #[token("=")] Assign,
    #[token("==")] Equal,
    #[token("!=")] NotEqual,
    #[token("<")] Less,
    #[token("<=")] LessOrEqual,
    #[token("<<")] ShiftLeft,
    #[token(">")] Greater,
    #[token("+")] Plus,
    #[token("-")] Minus,
    #[token("*")] Star,
    #[token("/")] Slash,
    #[token("%")] Percent,
    #[token("!")] Bang,
    #[token("&")] Ampersand,
    #[token("|")] Bar,
    #[token("&&")] AndAnd,
    #[token("||")] OrOr,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub span: Span,
}

/// The tokens, ending in [`Kind::End`], or else every character that starts none.
pub fn tokenize(file: FileId, text: &str) -> Result<Vec<Token>, Vec<SyntaxError>> {
    let (mut tokens, mut errors) = (Vec::with_capacity(text.len().min(1 << 20) / 2), Vec::new());
    for (kind, bytes) in Kind::lexer(text).spanned() {
        let span = Span::new(file, bytes.clone());
        match kind {
            Ok(kind) => tokens.push(Token { kind, span }),
            Err(()) => {
                let problem = match text[bytes.start..].chars().next().unwrap_or_default() {
                    '"' => Problem::Unterminated("string"),
                    '\'' => Problem::Unterminated("character literal"),
                    stray => Problem::StrayCharacter(stray),
                };
                errors.push(SyntaxError { at: span, problem });
                if errors.len() == MAX_ERRORS {
                    break;
                }
            }
        }
    }
    let end = text.trim_end().len();
    tokens.push(Token { kind: Kind::End, span: Span::new(file, end..end) });
    if errors.is_empty() { Ok(tokens) } else { Err(errors) }
}

/// Takes all that could be meant as one number, so that a malformed one is reported whole.
fn rest_of_number(lexer: &mut Lexer<Kind>) {
    let rest = lexer.remainder().as_bytes();
    let is_hex = rest.first() == Some(&b'x');
    let belongs = |at: usize| match rest[at] {
        b'.' => rest.get(at + 1).is_some_and(u8::is_ascii_digit),
        b'+' | b'-' => !is_hex && matches!(rest[..at], [.., b'e' | b'E']),
        other => other.is_ascii_alphanumeric() || other == b'_',
    };
    lexer.bump((0..rest.len()).take_while(|&at| belongs(at)).count());
}

/// Takes up to the closing quote. Fails, having taken the line, if there is none.
fn rest_of_quoted(lexer: &mut Lexer<Kind>, quote: char) -> bool {
    let mut escaped = false;
    for character in lexer.remainder().chars().take_while(|&it| it != '\n') {
        lexer.bump(character.len_utf8());
        if character == quote && !escaped {
            return true;
        }
        escaped = character == '\\' && !escaped;
    }
    false
}

/// The value of an integer token, modulo 2^32.
pub fn integer(text: &str) -> Option<u32> {
    let (digits, radix) = match text.split_at_checked(2) {
        Some(("0x", digits)) if !digits.is_empty() => (digits, 16),
        Some(("0b", digits)) if !digits.is_empty() => (digits, 2),
        _ => (text, 10),
    };
    digits.chars().try_fold(0u32, |value, digit| {
        Some(value.wrapping_mul(radix).wrapping_add(digit.to_digit(radix)?))
    })
}

/// The value of a float token: read as a double, then rounded to single.
pub fn float(text: &str) -> Result<f32, Problem> {
    let decimal = text.strip_suffix('f').filter(|it| it.contains(['.', 'e', 'E']));
    match decimal.and_then(|it| it.parse::<f64>().ok()) {
        Some(value) if value.is_finite() => Ok(value as f32),
        Some(_) => Err(Problem::FloatOutOfRange),
        None => Err(Problem::MalformedNumber),
    }
}

/// The code points between the quotes of the token at `span`.
pub fn unquote(token: &str, span: Span) -> Result<Vec<u32>, SyntaxError> {
    let inner = &token[1..token.len() - 1];
    let mut rest = inner.chars();
    let mut words = Vec::new();
    while let Some(character) = rest.next() {
        if character != '\\' {
            words.push(character.into());
            continue;
        }
        let backslash = span.start + (inner.len() - rest.as_str().len()) as u32;
        words.push(escape(&mut rest).ok_or(SyntaxError {
            at: Span { start: backslash, end: backslash + 2, ..span },
            problem: Problem::UnknownEscape,
        })?);
    }
    Ok(words)
}

fn escape(rest: &mut std::str::Chars) -> Option<u32> {
    match rest.next()? {
        itself @ ('\\' | '\'' | '"') => Some(itself.into()),
        'n' => Some('\n'.into()),
        't' => Some('\t'.into()),
        'r' => Some('\r'.into()),
        '0' => Some(0),
        'x' => Some(rest.next()?.to_digit(16)? * 16 + rest.next()?.to_digit(16)?),
        _ => None,
    }
}
