//! A recursive-descent parser: one function for each rule of the grammar.
//!
//! After an error it skips to the next statement or declaration and goes on.

mod declarations;
mod expressions;
mod statements;
mod types;

use super::Tokens;
use super::ast::{Decl, Name, Path, Tags};
use super::error::{Problem, SyntaxError};
use super::lexer::{Kind, Token};
use crate::limits::MAX_NESTING;
use bumpalo::Bump;
use quinix_diagnostics::{Descent, Diagnostic, Nesting, Span};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

pub(super) fn parse<'s>(
    Tokens { text, tokens }: Tokens<'s>,
    arena: &'s Bump,
) -> Result<&'s [Decl<'s>], Vec<SyntaxError>> {
    let closers = match_parentheses(&tokens);
    let mut parser = Parser {
        arena,
        text,
        tokens,
        closers,
        plain_angles: FxHashSet::default(),
        at: 0,
        nesting: Nesting::new(MAX_NESTING, MAX_NESTING),
        links: 0,
        errors: Vec::new(),
    };
    let declarations = parser.program();
    if parser.errors.is_empty() { Ok(declarations) } else { Err(parser.errors) }
}

/// For each `(`, the index of its `)`, or else that of the last token.
fn match_parentheses(tokens: &[Token]) -> Vec<u32> {
    let mut closers = vec![tokens.len() as u32 - 1; tokens.len()];
    let mut open = Vec::new();
    for (index, token) in tokens.iter().enumerate() {
        if token.kind == Kind::OpenParen {
            open.push(index);
        } else if token.kind == Kind::CloseParen
            && let Some(opener) = open.pop()
        {
            closers[opener] = index as u32;
        }
    }
    closers
}

/// A rule failed, and has recorded why.
struct Failed;

/// A list on its way to the arena.
type List<T> = SmallVec<[T; 4]>;

type Parsed<T> = Result<T, Failed>;

struct Parser<'s> {
    arena: &'s Bump,
    text: &'s str,
    tokens: Vec<Token>,
    closers: Vec<u32>,
    /// Each `<` that is known to start no type arguments. Trying again would take quadratic time.
    plain_angles: FxHashSet<usize>,
    at: usize,
    nesting: Nesting,
    /// The most links of chains of operators on any path through the current expression.
    links: u32,
    errors: Vec<SyntaxError>,
}

impl Descent for Parser<'_> {
    type Error = Failed;

    fn nesting(&mut self) -> &mut Nesting {
        &mut self.nesting
    }

    fn refuse(&mut self, describe: impl FnOnce(Span) -> Diagnostic) -> Failed {
        let at = self.span();
        self.errors.push(SyntaxError { at, problem: Problem::TooDeep(describe(at).message) });
        Failed
    }
}

impl<'s> Parser<'s> {
    fn keep<T: Copy>(&self, items: &[T]) -> &'s [T] {
        self.arena.alloc_slice_copy(items)
    }

    fn token(&self, index: usize) -> Token {
        self.tokens[index.min(self.tokens.len() - 1)]
    }

    fn peek(&self) -> Kind {
        self.peek_ahead(0)
    }

    fn peek_ahead(&self, distance: usize) -> Kind {
        self.token(self.at + distance).kind
    }

    /// The token after the `)` that matches the current `(`.
    fn peek_past_parentheses(&self) -> Kind {
        self.token(self.closers[self.at] as usize + 1).kind
    }

    /// The next token but one, if no blank comes before it.
    fn peek_adjacent(&self) -> Option<Kind> {
        let next = self.token(self.at + 1);
        (self.span().end == next.span.start).then_some(next.kind)
    }

    fn span(&self) -> Span {
        self.token(self.at).span
    }

    fn previous_span(&self) -> Span {
        self.token(self.at.saturating_sub(1)).span
    }

    /// From `start` to the last token taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous_span())
    }

    fn spelling(&self) -> &'s str {
        &self.text[self.span().range()]
    }

    fn advance(&mut self) -> Span {
        let span = self.span();
        self.at = (self.at + 1).min(self.tokens.len() - 1);
        span
    }

    fn eat(&mut self, kind: Kind) -> bool {
        let found = self.peek() == kind;
        if found {
            self.advance();
        }
        found
    }

    fn expect(&mut self, kind: Kind, wanted: &'static str) -> Parsed<Span> {
        if self.peek() == kind { Ok(self.advance()) } else { self.expected(wanted) }
    }

    fn expected<T>(&mut self, wanted: &'static str) -> Parsed<T> {
        let found = match self.peek() {
            Kind::End => "the end of the file".to_owned(),
            Kind::Text => "a string".to_owned(),
            Kind::Slash if self.peek_adjacent() == Some(Kind::Star) => {
                return self.fail(self.span(), Problem::BlockComment);
            }
            _ => format!("`{:.40}`", self.spelling()),
        };
        self.fail(self.span(), Problem::Expected { wanted, found })
    }

    fn fail<T>(&mut self, at: Span, problem: Problem) -> Parsed<T> {
        self.errors.push(SyntaxError { at, problem });
        Err(Failed)
    }

    /// A `;` that is missing at the end of a line is reported there, and parsing goes on.
    fn semicolon(&mut self) -> Parsed<()> {
        let previous = self.previous_span();
        let gap = &self.text[previous.end as usize..self.span().start.max(previous.end) as usize];
        let ends_line = gap.contains('\n') || matches!(self.peek(), Kind::CloseBrace | Kind::End);
        if self.peek() != Kind::Semicolon && ends_line {
            self.errors.push(SyntaxError { at: previous, problem: Problem::Missing("`;`") });
            return Ok(());
        }
        self.expect(Kind::Semicolon, "`;`").map(drop)
    }

    /// Runs `rule`, and leaves no trace if it fails.
    fn attempt<T>(&mut self, rule: impl FnOnce(&mut Self) -> Parsed<T>) -> Option<T> {
        let (at, nesting, errors) = (self.at, self.nesting, self.errors.len());
        let parsed = rule(self).ok();
        if parsed.is_none() {
            (self.at, self.nesting) = (at, nesting);
            self.errors.truncate(errors);
        }
        parsed
    }

    /// `[ item { "," item } [ "," ] ] close`
    fn list<T: Copy>(
        &mut self,
        close: Kind,
        wanted: &'static str,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'s [T]> {
        let mut items = List::new();
        while self.peek() != close {
            items.push(item(self)?);
            if !self.eat(Kind::Comma) {
                break;
            }
        }
        self.expect(close, wanted)?;
        Ok(self.keep(&items))
    }

    /// `item { "," item }`
    fn separated<T: Copy>(
        &mut self,
        mut item: impl FnMut(&mut Self) -> Parsed<T>,
    ) -> Parsed<&'s [T]> {
        let mut items: List<T> = smallvec![item(self)?];
        while self.eat(Kind::Comma) {
            items.push(item(self)?);
        }
        Ok(self.keep(&items))
    }

    /// `"{" { item } "}"`, going on after an item that fails.
    fn braced<T: Copy>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> Parsed<&'s [T]> {
        let open = self.expect(Kind::OpenBrace, "`{`")?;
        let errors = self.errors.len();
        let items = self.nested(|p| Ok(p.items(item)))?;
        match self.eat(Kind::CloseBrace) {
            true => Ok(items),
            false if self.errors.len() > errors => Err(Failed),
            false => self.fail(open, Problem::Unclosed),
        }
    }

    fn items<T: Copy>(&mut self, item: fn(&mut Self) -> Parsed<T>) -> &'s [T] {
        let mut items = List::new();
        while !matches!(self.peek(), Kind::CloseBrace | Kind::End) {
            let start = self.at;
            match item(self) {
                Ok(item) => items.push(item),
                Err(Failed) => self.skip_item(start),
            }
        }
        self.keep(&items)
    }

    /// Skips the statement or declaration that begins at `start`, and has failed here.
    fn skip_item(&mut self, start: usize) {
        let failed_at = std::mem::replace(&mut self.at, start);
        // The header of a `for` has semicolons of its own.
        let ends_in_block = matches!(self.peek(), Kind::For);
        let mut braces = 0;
        loop {
            let kind = self.peek();
            match kind {
                Kind::End => return,
                Kind::CloseBrace if braces == 0 => return,
                Kind::OpenBrace => braces += 1,
                Kind::CloseBrace => braces -= 1,
                _ => {}
            }
            self.advance();
            let ends = match kind {
                Kind::Semicolon => !ends_in_block,
                Kind::CloseBrace => !matches!(
                    self.peek(),
                    Kind::Else
                        | Kind::Semicolon
                        | Kind::Comma
                        | Kind::CloseParen
                        | Kind::CloseBracket
                ),
                _ => false,
            };
            if ends && braces == 0 && self.at > failed_at {
                return;
            }
        }
    }

    fn name(&mut self) -> Parsed<Name<'s>> {
        let text = self.spelling();
        Ok(Name { text, span: self.expect(Kind::Name, "a name")? })
    }

    /// `path = ( name | "global" ) { "::" name }`
    fn path(&mut self) -> Parsed<Path<'s>> {
        let start = self.span();
        let rooted = self.eat(Kind::Global);
        let mut segments: List<Name> = if rooted { List::new() } else { smallvec![self.name()?] };
        while self.eat(Kind::ColonColon) {
            segments.push(self.name()?);
        }
        Ok(Path { rooted, segments: self.keep(&segments), span: self.since(start) })
    }

    /// `tags = { "." lower-case-word }`
    fn tags(&mut self) -> Parsed<Tags> {
        let mut tags = Tags::default();
        while self.peek() == Kind::Dot {
            let is_adjacent = self.peek_adjacent().is_some();
            self.advance();
            let word = self.spelling();
            if !is_adjacent || word.is_empty() || !word.bytes().all(|it| it.is_ascii_lowercase()) {
                return self.expected("a lower-case tag right after the `.`");
            }
            match word {
                "abort" => tags.abort = true,
                "constant" => tags.constant = true,
                "export" => tags.export = true,
                "extern" => tags.external = true,
                "interrupt" => tags.interrupt = true,
                "noinline" => tags.noinline = true,
                "raw" => tags.raw = true,
                _ => {}
            }
            self.advance();
        }
        Ok(tags)
    }
}
