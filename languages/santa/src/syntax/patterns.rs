//! The parser's rules for patterns.

use super::ast::{ListPattern, Pattern};
use super::lexer::Kind;
use super::parser::Parser;
use super::{Result, SyntaxError};
use quinix_diagnostics::Descent;
use quinix_interp::module::Constant;

impl<'a> Parser<'a> {
    /// The pattern of a `let` or a parameter: "_" | name | a list of these
    pub(super) fn binder(&mut self) -> Result<Pattern<'a>> {
        if self.peek().text == "[" {
            return self.list_pattern(Self::binder);
        }
        if self.eat("_") { Ok(Pattern::Wildcard) } else { self.name().map(Pattern::Name) }
    }

    /// "_" | name | literal | integer ".." [integer] | integer "..=" integer | a list of these
    pub(super) fn pattern(&mut self) -> Result<Pattern<'a>> {
        if self.peek().text == "[" {
            return self.list_pattern(Self::pattern);
        }
        if self.peek().text == "_" || self.peek().kind == Kind::Name {
            return self.binder();
        }
        Ok(match self.literal().ok_or_else(|| self.expected("a pattern"))? {
            Constant::Int(least) if self.eat("..") => {
                Pattern::Range(least, self.integer().map_or(i64::MAX, |end| end - 1))
            }
            Constant::Int(least) if self.eat("..=") => {
                Pattern::Range(least, self.integer().ok_or_else(|| self.expected("an integer"))?)
            }
            literal => Pattern::Literal(literal),
        })
    }

    fn integer(&mut self) -> Option<i64> {
        let Kind::Literal(Constant::Int(integer)) = self.peek().kind else { return None };
        self.advance();
        Some(integer)
    }

    /// "[" ( element | ".." name ) separated by "," "]"
    fn list_pattern(
        &mut self,
        element: fn(&mut Self) -> Result<Pattern<'a>>,
    ) -> Result<Pattern<'a>> {
        let open = self.advance();
        let (mut elements, mut rest) = (Vec::new(), None);
        self.list("]", |p| {
            if !p.eat("..") {
                elements.push(p.nested(element)?);
            } else if rest.replace((p.name()?, elements.len())).is_some() {
                return Err(SyntaxError::new("a pattern can have only one rest", p.last_span()));
            }
            Ok(())
        })?;
        Ok(Pattern::List(ListPattern { elements, rest, span: open.to(self.last_span()) }))
    }
}
