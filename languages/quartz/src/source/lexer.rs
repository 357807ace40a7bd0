//! Source text to tokens. Keywords and symbols are known by their text.

use quinix_diagnostics::{Diagnostic, FileId, Span, describe_stray_character};

pub type Result<T> = std::result::Result<T, Box<Diagnostic>>;

const KEYWORDS: [&str; 9] =
    ["var", "if", "else", "while", "return", "print", "true", "false", "nil"];
const PAIRS: [&str; 6] = ["==", "!=", "<=", ">=", "&&", "||"];
const SINGLES: &str = "+-*/%<>=!()[]{},;:.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Name,
    Number,
    String,
    /// A keyword or a symbol.
    Fixed,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

/// The last token is `End`.
pub fn tokenize(source: &str, file: FileId) -> Result<Vec<Token<'_>>> {
    let mut tokens = Vec::new();
    let mut rest = source.trim_start();
    while !rest.is_empty() {
        let start = source.len() - rest.len();
        let (kind, length) = scan(rest).map_err(|message| {
            Diagnostic::error(message).at(Span::new(file, start..start + 1), "")
        })?;
        let span = Span::new(file, start..start + length);
        tokens.extend(kind.map(|kind| Token { kind, text: &rest[..length], span }));
        rest = rest[length..].trim_start();
    }
    let end = source.trim_end().len();
    tokens.push(Token { kind: Kind::End, text: "", span: Span::new(file, end..end) });
    Ok(tokens)
}

/// The kind and the length of what `text` starts with. A comment has no kind.
fn scan(text: &str) -> std::result::Result<(Option<Kind>, usize), String> {
    let first = text.chars().next().unwrap_or_default();
    Ok(match first {
        '/' if text.starts_with("//") => (None, text.find('\n').unwrap_or(text.len())),
        '/' if text.starts_with("/*") => {
            (None, 4 + text[2..].find("*/").ok_or("this comment is never closed")?)
        }
        '"' => (
            Some(Kind::String),
            string_length(text).ok_or("this string is not closed on its line")?,
        ),
        '0'..='9' => (Some(Kind::Number), number_length(text.as_bytes())),
        'A'..='Z' | 'a'..='z' | '_' => {
            let length =
                text.bytes().take_while(|&it| it.is_ascii_alphanumeric() || it == b'_').count();
            let is_keyword = KEYWORDS.contains(&&text[..length]);
            (Some(if is_keyword { Kind::Fixed } else { Kind::Name }), length)
        }
        _ if PAIRS.iter().any(|pair| text.starts_with(pair)) => (Some(Kind::Fixed), 2),
        _ if SINGLES.contains(first) => (Some(Kind::Fixed), 1),
        _ => return Err(format!("unexpected {}", describe_stray_character(first))),
    })
}

fn string_length(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate().skip(1).take_while(|&(_, byte)| byte != b'\n');
    loop {
        match bytes.next()? {
            (at, b'"') => return Some(at + 1),
            (_, b'\\') => _ = bytes.next()?,
            _ => {}
        }
    }
}

fn number_length(text: &[u8]) -> usize {
    let digits_end =
        |at: usize| at + text[at..].iter().take_while(|it| it.is_ascii_digit()).count();
    let mut end = digits_end(0);
    if let [b'.', b'0'..=b'9', ..] = text[end..] {
        end = digits_end(end + 1);
    }
    match text[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] | [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => {
            digits_end(end + 2)
        }
        _ => end,
    }
}

/// The text that a string token stands for.
pub fn unescape(token: Token) -> Result<String> {
    let mut text = String::new();
    let mut characters = token.text[1..token.text.len() - 1].char_indices();
    while let Some((at, character)) = characters.next() {
        text.push(match (character == '\\').then(|| characters.next()).flatten() {
            None => character,
            Some((_, 'n')) => '\n',
            Some((_, 't')) => '\t',
            Some((_, 'r')) => '\r',
            Some((_, '0')) => '\0',
            Some((_, escaped @ ('\\' | '"'))) => escaped,
            Some((_, other)) => {
                let start = token.span.start as usize + 1 + at;
                let error = Diagnostic::error(format!("unknown escape `\\{other}`"))
                    .at(Span::new(token.span.file, start..start + 2), "")
                    .help(r#"the escapes are \n \t \r \0 \\ \""#);
                return Err(error.into());
            }
        });
    }
    Ok(text)
}
