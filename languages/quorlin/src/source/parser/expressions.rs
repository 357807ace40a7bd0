//! Expressions, by precedence climbing.

use super::{Descent, Parser, Result, Span, Token, error};
use crate::source::ast::{Arguments, Expr, Form};
use crate::source::lexer::Piece;

/// The binary operators, loosest first. Prefix `not` has a level of its own.
const LEVELS: [&[&str]; 11] = [
    &["or"],
    &["and"],
    &[],
    &["==", "!=", "<", "<=", ">", ">="],
    &["|"],
    &["^"],
    &["&"],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
    &["**"],
];
const NOT_LEVEL: usize = 2;

impl Parser {
    fn node(&self, start: Span, form: Form) -> Expr {
        Expr { form, span: start.to(self.tokens[self.at - 1].1) }
    }

    pub(super) fn expr(&mut self) -> Result<Expr> {
        self.nested(|p| {
            let start = p.span();
            if p.eat("if") {
                return p.choice();
            }
            if p.eat("|") {
                return p.closure().map(|form| p.node(start, form));
            }
            let value = p.or()?;
            let Some(condition) = p.after("if", Self::or)? else { return Ok(value) };
            let otherwise = p.expect("else").and_then(|()| p.expr())?;
            Ok(p.node(start, Form::Choice(Box::new([condition, value, otherwise]))))
        })
    }

    /// or ":" branch { "elif" or ":" branch } "else" ":" branch
    fn choice(&mut self) -> Result<Expr> {
        let (condition, value) = (self.or()?, self.branch()?);
        self.step_if(*self.peek(0) == Token::Newline && (self.is(1, "elif") || self.is(1, "else")));
        let otherwise = if self.eat("elif") {
            self.nested(Self::choice)?
        } else {
            self.expect("else").and_then(|()| self.branch())?
        };
        Ok(Expr {
            span: condition.span,
            form: Form::Choice(Box::new([condition, value, otherwise])),
        })
    }

    fn branch(&mut self) -> Result<Expr> {
        self.expect(":")?;
        if *self.peek(0) != Token::Newline {
            return self.expr();
        }
        let value = self.indent().and_then(|()| self.expr())?;
        self.end_line()?;
        if self.eat_token(Token::Dedent) {
            Ok(value)
        } else {
            self.expected("the end of the branch")
        }
    }

    fn closure(&mut self) -> Result<Form> {
        let parameters = self.list("|", |p| Ok((p.name()?, p.after(":", Self::annotation)?)))?;
        let (result, is_braced) = (self.after("->", Self::annotation)?, self.eat("{"));
        let body = self.expr()?;
        if is_braced {
            self.expect("}")?;
        }
        Ok(Form::Closure(parameters, result, body.into()))
    }

    pub(super) fn or(&mut self) -> Result<Expr> {
        self.binary(0)
    }

    fn binary(&mut self, loosest: usize) -> Result<Expr> {
        self.nested(|p| {
            let start = p.span();
            let mut left = if loosest <= NOT_LEVEL && p.eat("not") {
                p.binary(NOT_LEVEL).map(|it| p.node(start, Form::Not(it.into())))?
            } else {
                p.prefix()?
            };
            while let Some(to) = p.after("as", Self::annotation)? {
                p.deepen()?;
                left = p.node(start, Form::Cast(left.into(), to));
            }
            while let &Token::Fixed(sign) = p.peek(0)
                && let Some(level) = (loosest..LEVELS.len()).find(|&it| LEVELS[it].contains(&sign))
            {
                p.at += 1;
                p.deepen()?;
                let right = p.binary(level + usize::from(sign != "**"))?;
                left = p.node(start, Form::Binary(sign, left.into(), right.into()));
            }
            Ok(left)
        })
    }

    pub(super) fn prefix(&mut self) -> Result<Expr> {
        let start = self.span();
        match ["-", "+", "*", "**", "&"].into_iter().find(|it| self.eat(it)) {
            None => self.postfix(),
            Some("-") => {
                self.nested(Self::prefix).map(|it| self.node(start, Form::Negate(it.into())))
            }
            Some(sign) => {
                self.step_if(sign == "&" && self.is(0, "mut"));
                self.nested(Self::prefix)
            }
        }
    }

    fn postfix(&mut self) -> Result<Expr> {
        let (start, mut value) = (self.span(), self.primary()?);
        while let Some(sign) = [".", "(", "[", "?"].into_iter().find(|it| self.eat(it)) {
            self.deepen()?;
            let form = match sign {
                "." => Form::Field(value.into(), self.name()?),
                "(" => Form::Call(value.into(), self.arguments()?),
                "[" => self.subscript(value.into())?,
                _ => Form::Try(value.into()),
            };
            value = self.node(start, form);
        }
        Ok(value)
    }

    fn subscript(&mut self, value: Box<Expr>) -> Result<Form> {
        let first = (!self.is(0, ":")).then(|| self.expr()).transpose()?;
        if self.eat(":") {
            let end = (!self.is(0, "]")).then(|| self.expr()).transpose()?;
            return self
                .expect("]")
                .map(|()| Form::Slice(value, first.map(Box::new), end.map(Box::new)));
        }
        let rest = if self.eat(",") {
            self.list("]", Self::expr)?
        } else {
            self.expect("]").map(|()| Vec::new())?
        };
        Ok(Form::Index(value, first.into_iter().chain(rest).collect()))
    }

    pub(super) fn arguments(&mut self) -> Result<Arguments> {
        let mut names = Vec::new();
        let values = self.list(")", |p| {
            if p.is_name(0) && (p.is(1, ":") || p.is(1, "=")) {
                names.push(p.name()?);
                p.at += 1;
            } else if !names.is_empty() {
                return error(p.span(), "a positional argument cannot follow a named one");
            }
            p.expr()
        })?;
        Ok(Arguments { values, names })
    }

    fn primary(&mut self) -> Result<Expr> {
        let (start, token) = (self.span(), self.peek(0).clone());
        self.at += 1;
        let form = match token {
            Token::Int(int) => Form::Int(int),
            Token::Text(text) => Form::Text(text),
            Token::Format(pieces) => Form::Format(
                pieces.into_iter().map(|it| self.piece(it, start)).collect::<Result<_>>()?,
            ),
            Token::Fixed("true" | "True") => Form::Bool(true),
            Token::Fixed("false" | "False") => Form::Bool(false),
            Token::Fixed("self") => Form::Name("self".into()),
            Token::Fixed("(") => {
                let tuple = |items| Expr { form: Form::Tuple(items), span: start };
                let inner = self.group(Self::expr, tuple)?;
                let is_tuple = matches!(inner.form, Form::Tuple(_));
                return Ok(if is_tuple { self.node(start, inner.form) } else { inner });
            }
            Token::Fixed("[") => Form::Vector(self.list("]", Self::expr)?),
            Token::Name(name) if name == "vec" && self.eat("!") => {
                Form::Vector(self.expect("[").and_then(|()| self.list("]", Self::expr))?)
            }
            Token::Name(name) => Form::Name(name),
            _ => {
                self.at -= 1;
                return self.expected("an expression");
            }
        };
        Ok(self.node(start, form))
    }

    fn piece(&mut self, piece: Piece, span: Span) -> Result<Expr> {
        match piece {
            Piece::Text(text) => Ok(Expr { form: Form::Text(text), span }),
            Piece::Code(tokens) => {
                let mut inner = Parser::new(tokens, self.nesting);
                let value = inner.expr()?;
                self.nesting = inner.nesting;
                if *inner.peek(0) == Token::End { Ok(value) } else { inner.expected("`}`") }
            }
        }
    }
}
