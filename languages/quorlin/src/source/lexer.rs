//! Text to tokens, with indentation made explicit.

use super::{Checked, Errors, Result, error};
use num_bigint::BigInt;
use quinix_diagnostics::{FileId, Span, describe_stray_character};
use std::ops::Range;

/// Longer symbols come before their prefixes.
#[rustfmt::skip]
const SYMBOLS: &[&str] = &[
    "**", "==", "!=", "<=", ">=", "<<", ">>", "->", "+=", "-=", "*=", "/=", "%=", "+", "-", "*",
    "/", "%", "<", ">", "=", "&", "|", "^", "(", ")", "[", "]", "{", "}", ",", ":", ".", "?", "!",
    "@",
];
#[rustfmt::skip]
const RESERVED: &[&str] = &[
    "and", "as", "break", "continue", "elif", "else", "emit", "fn", "for", "if", "in", "let",
    "match", "not", "or", "pass", "raise", "return", "self", "while", "true", "false", "True",
    "False",
];
/// More than an integer of 256 bits has.
const TOO_MANY_DIGITS: usize = 80;

#[derive(Clone, Debug, PartialEq)]
pub enum Token {
    Name(String),
    /// A symbol or a reserved word.
    Fixed(&'static str),
    Int(BigInt),
    Text(String),
    Format(Vec<Piece>),
    Newline,
    Indent,
    Dedent,
    End,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Piece {
    Text(String),
    Code(Tokens),
}

pub type Tokens = Vec<(Token, Span)>;

pub fn tokens(file: FileId, text: &str) -> Checked<Tokens> {
    Lexer::new(file, text, 0..text.len(), false).all()
}

struct Lexer<'a> {
    file: FileId,
    text: &'a str,
    at: usize,
    /// Whether this is the code between the braces of an f-string, where no line starts or ends.
    is_in_string: bool,
    /// Those that are open.
    brackets: Vec<Span>,
    errors: Errors,
    indents: Vec<usize>,
    tokens: Tokens,
}

impl<'a> Lexer<'a> {
    fn new(file: FileId, text: &'a str, part: Range<usize>, is_in_string: bool) -> Self {
        Self {
            file,
            text: &text[..part.end],
            at: part.start,
            is_in_string,
            brackets: Vec::new(),
            errors: Errors::default(),
            indents: Vec::new(),
            tokens: Vec::new(),
        }
    }

    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn since(&self, start: usize) -> Span {
        Span::new(self.file, start..self.at)
    }

    fn eat(&mut self, prefix: &str) -> bool {
        let found = self.rest().starts_with(prefix);
        self.at += if found { prefix.len() } else { 0 };
        found
    }

    fn take_while(&mut self, test: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|it| !test(it)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    fn mark(&mut self, token: Token) {
        self.tokens.push((token, self.since(self.at)));
    }

    fn all(mut self) -> Checked<Tokens> {
        let mut starts_line = !self.is_in_string;
        while !self.errors.is_full() {
            let space = self.take_while(|it| matches!(it, ' ' | '\t' | '\r'));
            if self.eat("#") || self.eat("//") {
                self.take_while(|it| it != '\n');
            }
            if self.rest().is_empty() || self.rest().starts_with('\n') {
                let ends_line = !self.is_in_string && self.brackets.is_empty();
                if ends_line && !std::mem::replace(&mut starts_line, true) {
                    self.mark(Token::Newline);
                }
                if self.eat("\n") {
                    continue;
                }
                break;
            }
            if std::mem::take(&mut starts_line) {
                self.indent(space);
            }
            let start = self.at;
            match self.token() {
                Ok(token) => self.tokens.push((token, self.since(start))),
                Err(error) => {
                    self.errors.add(*error);
                    self.take_while(|it| it != '\n');
                    self.brackets.clear();
                }
            }
        }
        if let Some(&open) = self.brackets.last() {
            self.errors.report(open, "this bracket is never closed");
        }
        self.indent("");
        self.mark(Token::End);
        self.errors.or(self.tokens)
    }

    fn indent(&mut self, space: &str) {
        let span = self.since(self.at - space.len());
        let open = |lexer: &Self| lexer.indents.last().copied().unwrap_or(0);
        if space.contains('\t') {
            return self.errors.report(span, "indent with spaces, not tabs");
        }
        if space.len() > open(self) {
            self.indents.push(space.len());
            self.mark(Token::Indent);
        }
        while self.indents.pop_if(|width| *width > space.len()).is_some() {
            self.mark(Token::Dedent);
        }
        // After another error, the blocks that are open are only a guess.
        if space.len() != open(self) && self.errors.0.is_empty() {
            self.errors.report(span, "no open block has this indentation");
        }
    }

    fn token(&mut self) -> Result<Token> {
        let start = self.at;
        let word = self.take_while(|it| it.is_ascii_alphanumeric() || it == '_');
        if matches!(word, "" | "f")
            && let Some(quote) = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|it| self.eat(it))
        {
            return self.string(start, quote, word == "f");
        }
        if word.starts_with(|it: char| it.is_ascii_digit()) {
            let invalid = || error(self.since(start), "not an integer from 0 to 2^256-1");
            return integer(&word.replace('_', "")).map_or_else(invalid, |it| Ok(Token::Int(it)));
        }
        if !word.is_empty() {
            let reserved = RESERVED.iter().copied().find(|&it| it == word);
            return Ok(reserved.map_or_else(|| Token::Name(word.into()), Token::Fixed));
        }
        let Some(symbol) = SYMBOLS.iter().copied().find(|it| self.eat(it)) else {
            let stray = self.rest().chars().next().unwrap_or_default();
            self.at += stray.len_utf8();
            return error(
                self.since(start),
                format!("unexpected {}", describe_stray_character(stray)),
            );
        };
        match symbol {
            "(" | "[" | "{" => self.brackets.push(self.since(start)),
            ")" | "]" | "}" => drop(self.brackets.pop()),
            _ => {}
        }
        Ok(Token::Fixed(symbol))
    }

    fn string(&mut self, start: usize, quote: &str, is_format: bool) -> Result<Token> {
        let (mut pieces, mut text) = (Vec::new(), String::new());
        while !self.eat(quote) {
            let here = self.at;
            let Some(next) = self.rest().chars().next().filter(|&it| it != '\n' || quote.len() > 1)
            else {
                return error(self.since(start), "this string is not closed");
            };
            self.at += next.len_utf8();
            match next {
                '\\' => {
                    let escapes = [
                        ("n", '\n'),
                        ("t", '\t'),
                        ("r", '\r'),
                        ("0", '\0'),
                        ("\\", '\\'),
                        ("\"", '"'),
                        ("'", '\''),
                    ];
                    match escapes.into_iter().find(|(letter, _)| self.eat(letter)) {
                        Some((_, meant)) => text.push(meant),
                        None => {
                            return error(
                                self.since(here),
                                r#"the only escapes are `\n \t \r \0 \\ \" \'`"#,
                            );
                        }
                    }
                }
                '{' | '}' if is_format && self.eat(&next.to_string()) => text.push(next),
                '{' | '}' if is_format => {
                    self.take_while(|it| !"{}\\\n".contains(it) && !quote.contains(it));
                    let code = Lexer::new(self.file, self.text, here + 1..self.at, true);
                    if next == '}' || !self.eat("}") {
                        return error(
                            self.since(here),
                            "this brace has no partner; double it to print one",
                        );
                    }
                    let code = code.all().map_err(|mut errors| errors.swap_remove(0))?;
                    pieces.extend([Piece::Text(std::mem::take(&mut text)), Piece::Code(code)]);
                }
                _ => text.push(next),
            }
        }
        if pieces.is_empty() {
            return Ok(Token::Text(text));
        }
        pieces.push(Piece::Text(text));
        Ok(Token::Format(pieces))
    }
}

fn integer(digits: &str) -> Option<BigInt> {
    if digits.trim_start_matches(['0', 'x']).len() >= TOO_MANY_DIGITS {
        return None;
    }
    let int = match (digits.strip_prefix("0x"), digits.split_once('e')) {
        (Some(hexadecimal), _) => BigInt::parse_bytes(hexadecimal.as_bytes(), 16)?,
        (None, Some((digits, power))) => {
            digits.parse::<BigInt>().ok()?
                * BigInt::from(10).pow(power.parse::<u32>().ok()?.min(100))
        }
        (None, None) => digits.parse().ok()?,
    };
    (int.bits() <= 256).then_some(int)
}
