//! Source text to tokens. Keywords and symbols are known by their text.

use super::{Result, SyntaxError};
use quinix_diagnostics::{FileId, Span, describe_stray_character};
use quinix_interp::module::Constant;

const KEYWORDS: [&str; 11] =
    ["_", "let", "mut", "if", "else", "match", "return", "break", "nil", "true", "false"];
/// A symbol comes before any that it starts with.
const SYMBOLS: [&str; 32] = [
    "..=", "..", "==", "!=", "<=", ">=", "&&", "||", "|>", ">>", "#{", "+", "-", "*", "/", "%",
    "<", ">", "!", "=", "(", ")", "[", "]", "{", "}", ",", ":", ";", "@", "`", "|",
];

#[derive(Clone, Debug, PartialEq)]
pub enum Kind {
    Name,
    /// A number or a string.
    Literal(Constant),
    /// A keyword or a symbol.
    Fixed,
    End,
}

#[derive(Clone, Debug)]
pub struct Token<'a> {
    pub kind: Kind,
    pub text: &'a str,
    pub span: Span,
}

/// The last token is `End`.
pub fn tokenize(source: &str, file: FileId) -> Result<Vec<Token<'_>>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut rest = skip_space(source);
    while !rest.is_empty() {
        let start = source.len() - rest.len();
        let (kind, length) = scan(rest).map_err(|(message, offset)| {
            SyntaxError::new(message, Span::new(file, start + offset..start + offset + 1))
        })?;
        let span = Span::new(file, start..start + length);
        tokens.push(Token { kind, text: &rest[..length], span });
        rest = skip_space(&rest[length..]);
    }
    let end = tokens.last().map_or(0, |last| last.span.end as usize);
    tokens.push(Token { kind: Kind::End, text: "", span: Span::new(file, end..end) });
    Ok(tokens)
}

fn skip_space(mut text: &str) -> &str {
    while let Some(comment) = text.trim_start().strip_prefix("//") {
        text = comment.split_once('\n').map_or("", |(_, rest)| rest);
    }
    text.trim_start()
}

/// The kind and length of a token, or a message and where in the token it applies.
type Scanned = std::result::Result<(Kind, usize), (String, usize)>;

fn scan(text: &str) -> Scanned {
    match text.chars().next().unwrap_or_default() {
        '"' => string(text),
        '0'..='9' => number(text),
        'A'..='Z' | 'a'..='z' | '_' => {
            let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || b"_?".contains(byte);
            let length = text.bytes().take_while(is_part).count();
            Ok((if KEYWORDS.contains(&&text[..length]) { Kind::Fixed } else { Kind::Name }, length))
        }
        other => match SYMBOLS.iter().find(|symbol| text.starts_with(**symbol)) {
            Some(symbol) => Ok((Kind::Fixed, symbol.len())),
            None => Err((format!("unexpected {}", describe_stray_character(other)), 0)),
        },
    }
}

fn number(text: &str) -> Scanned {
    let digits =
        |text: &str| text.bytes().take_while(|it| matches!(it, b'0'..=b'9' | b'_')).count();
    let whole = digits(text);
    let is_decimal = matches!(text.as_bytes()[whole..], [b'.', b'0'..=b'9', ..]);
    let length = if is_decimal { whole + 1 + digits(&text[whole + 1..]) } else { whole };
    let plain = text[..length].replace('_', "");
    let constant = if is_decimal {
        plain.parse().map(Constant::Float).ok()
    } else {
        plain.parse().map(Constant::Int).ok()
    };
    let too_large = || (format!("this number is above the largest Integer, {}", i64::MAX), 0);
    Ok((Kind::Literal(constant.ok_or_else(too_large)?), length))
}

fn string(text: &str) -> Scanned {
    let mut contents = String::new();
    let mut characters = text.char_indices().skip(1);
    let mut next =
        || characters.next().ok_or_else(|| ("this string is never closed".to_owned(), 0));
    loop {
        contents.push(match next()? {
            (at, '"') => return Ok((Kind::Literal(Constant::Text(contents)), at + 1)),
            (at, '\\') => match next()?.1 {
                'n' => '\n',
                't' => '\t',
                'r' => '\r',
                'b' => '\u{8}',
                'f' => '\u{C}',
                escaped @ ('\\' | '"') => escaped,
                other => {
                    return Err((format!("unknown escape `\\{other}`; a backslash is `\\\\`"), at));
                }
            },
            (_, character) => character,
        });
    }
}
