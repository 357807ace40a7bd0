//! One line of text to tokens.

use super::{Result, error};
use quinix_diagnostics::{Span, describe_stray_character};

#[derive(Clone, Debug, PartialEq)]
pub enum Token<'a> {
    /// A name, a mnemonic, or with dots a directive or a syscall.
    Word(&'a str),
    Int(i64),
    Float(f64),
    Text(String),
    Sign(char),
}

pub fn is_name(text: &str) -> bool {
    text.starts_with(|it: char| !it.is_ascii_digit())
        && text.chars().all(|it| it.is_ascii_alphanumeric() || it == '_')
}

/// `line` is the text of `whole`.
pub fn tokens(line: &str, whole: Span) -> Result<Vec<(Token<'_>, Span)>> {
    let mut lexer = Lexer { line, whole, start: 0, at: 0 };
    let mut tokens = Vec::new();
    loop {
        lexer.skip_while(|it| matches!(it, ' ' | '\t' | '\r'));
        lexer.start = lexer.at;
        let token = match lexer.next() {
            None | Some(';') => return Ok(tokens),
            Some(sign @ (',' | ':' | '=')) => Token::Sign(sign),
            Some('"') => lexer.text()?,
            Some('-' | '0'..='9') => lexer.number()?,
            Some(first) if is_in_word(first) => Token::Word(lexer.skip_while(is_in_word)),
            Some(stray) => {
                let message = format!("unexpected {}", describe_stray_character(stray));
                return error(lexer.span(), message);
            }
        };
        tokens.push((token, lexer.span()));
    }
}

fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '.')
}

struct Lexer<'a> {
    line: &'a str,
    whole: Span,
    /// Where the token starts.
    start: usize,
    at: usize,
}

impl<'a> Lexer<'a> {
    fn span(&self) -> Span {
        let first = self.whole.start as usize;
        Span::new(self.whole.file, first + self.start..first + self.at)
    }

    fn next(&mut self) -> Option<char> {
        self.line[self.at..].chars().next().inspect(|it| self.at += it.len_utf8())
    }

    /// Gives the token so far.
    fn skip_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        self.at = self.line.len() - self.line[self.at..].trim_start_matches(test).len();
        &self.line[self.start..self.at]
    }

    fn text(&mut self) -> Result<Token<'a>> {
        let mut text = String::new();
        loop {
            let here = self.at;
            text.push(match self.next() {
                None => return error(self.span(), "this string is not closed"),
                Some('"') => return Ok(Token::Text(text)),
                Some('\\') => match self.next() {
                    Some('n') => '\n',
                    Some('t') => '\t',
                    Some(itself @ ('\\' | '"')) => itself,
                    _ => {
                        self.start = here;
                        return error(self.span(), r#"the only escapes are `\n \t \\ \"`"#);
                    }
                },
                Some(other) => other,
            });
        }
    }

    fn number(&mut self) -> Result<Token<'a>> {
        let text = self.skip_while(|it| is_in_word(it) || matches!(it, '+' | '-'));
        let unsigned = text.strip_prefix('-').unwrap_or(text);
        let (digits, radix) = unsigned.strip_prefix("0x").map_or((unsigned, 10), |hex| (hex, 16));
        let token = if are_digits(digits, radix) {
            let sign = if unsigned == text { 1 } else { -1 };
            let int = i128::from_str_radix(digits, radix).ok();
            int.and_then(|int| i64::try_from(sign * int).ok()).map(Token::Int)
        } else if is_float(unsigned) {
            text.parse().ok().filter(|float: &f64| float.is_finite()).map(Token::Float)
        } else {
            return error(self.span(), "expected a number such as `-12`, `0x1F` or `1.5e3`");
        };
        token.map_or_else(|| error(self.span(), "this number does not fit in 64 bits"), Ok)
    }
}

fn are_digits(text: &str, radix: u32) -> bool {
    !text.is_empty() && text.chars().all(|it| it.is_digit(radix))
}

/// digits "." digits [ ("e" | "E") ["+" | "-"] digits ]
fn is_float(text: &str) -> bool {
    let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or_default();
    let exponent = exponent.strip_prefix(['+', '-']).unwrap_or(exponent);
    [whole, fraction, exponent].into_iter().all(|digits| are_digits(digits, 10))
}
