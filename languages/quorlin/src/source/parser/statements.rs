//! Blocks, statements and patterns.

use super::{Parser, Result, Token};
use crate::source::ast::{Pattern, Statement};

impl Parser {
    /// block = ":" ( simple | NL INDENT statement { statement } DEDENT )
    pub(super) fn block(&mut self) -> Result<Vec<Statement>> {
        self.expect(":")?;
        if *self.peek(0) != Token::Newline {
            return Ok(vec![self.simple_line()?]);
        }
        self.indented(Self::statement)
    }

    pub(super) fn statement(&mut self) -> Result<Statement> {
        if self.eat("if") {
            let mut arms = vec![(self.expr()?, self.block()?)];
            while self.eat("elif") {
                arms.push((self.expr()?, self.block()?));
            }
            Ok(Statement::If(arms, self.after("else", Self::block)?.unwrap_or_default()))
        } else if self.eat("while") {
            Ok(Statement::While(self.expr()?, self.block()?))
        } else if self.eat("for") {
            let binder = self.binder()?;
            self.expect("in")?;
            Ok(Statement::For(binder, self.expr()?, self.block()?))
        } else if self.eat("match") {
            let subject = self.expr()?;
            self.expect(":")?;
            let arms =
                self.indented(|p| Ok((p.pattern()?, p.after("if", Self::or)?, p.block()?)))?;
            Ok(Statement::Match(subject, arms))
        } else {
            self.simple_line()
        }
    }

    fn simple_line(&mut self) -> Result<Statement> {
        let statement = self.simple()?;
        self.end_line().map(|()| statement)
    }

    fn simple(&mut self) -> Result<Statement> {
        let span = self.span();
        if self.eat("let") || self.is_name(0) && self.is(1, ":") {
            self.step_if(self.is(0, "mut") && (self.is_name(1) || self.is(1, "(")));
            let (binder, declared) = (self.binder()?, self.after(":", Self::annotation)?);
            Ok(Statement::Let { span, binder, declared, value: self.after("=", Self::expr)? })
        } else if self.eat("return") {
            Ok(Statement::Return(
                span,
                (*self.peek(0) != Token::Newline).then(|| self.expr()).transpose()?,
            ))
        } else if self.eat("break") {
            Ok(Statement::Break(span))
        } else if self.eat("continue") {
            Ok(Statement::Continue(span))
        } else if self.eat("pass") {
            Ok(Statement::Pass)
        } else if let Some(word) = ["emit", "raise"].into_iter().find(|it| self.eat(it)) {
            let name = self.name()?;
            let arguments = self.expect("(").and_then(|()| self.arguments())?;
            Ok(if word == "emit" {
                Statement::Emit(name, arguments)
            } else {
                Statement::Raise(name, arguments)
            })
        } else {
            let left = self.expr()?;
            Ok(match ["=", "+=", "-=", "*=", "/=", "%="].into_iter().find(|it| self.eat(it)) {
                Some(sign) => {
                    Statement::Assign(left, (sign != "=").then(|| &sign[..1]), self.expr()?)
                }
                None => Statement::Expr(left),
            })
        }
    }

    /// binder = NAME | "(" binder,* ")"
    fn binder(&mut self) -> Result<Pattern> {
        if self.eat("(") {
            self.group(Self::binder, Pattern::Tuple)
        } else {
            self.name().map(Pattern::Bind)
        }
    }

    /// pattern = ["-"] INT | STRING | BOOL | "(" pattern,* ")" | path [ "(" pattern,* ")" ]
    fn pattern(&mut self) -> Result<Pattern> {
        match (self.peek(0), self.peek(1)) {
            (Token::Fixed("-"), Token::Int(_))
            | (
                Token::Int(_) | Token::Text(_) | Token::Fixed("true" | "false" | "True" | "False"),
                _,
            ) => {
                return self.prefix().map(Pattern::Literal);
            }
            _ => {}
        }
        if self.eat("(") {
            return self.group(Self::pattern, Pattern::Tuple);
        }
        let (mut path, payload) = (self.path()?, self.after("(", |p| p.list(")", Self::pattern))?);
        let binds = path.len() == 1 && payload.is_none() && path[0].text != "None";
        Ok(if binds { Pattern::Bind(path.remove(0)) } else { Pattern::Variant(path, payload) })
    }
}
