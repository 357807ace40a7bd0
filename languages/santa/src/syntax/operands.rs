//! The parser's rules for operands.

use super::Result;
use super::ast::{Arm, Expr, ExprKind, Lambda, Pattern, Statement};
use super::lexer::Kind;
use super::parser::{PREFIX, Parser, operator};
use super::placeholders::{self, Parsed, ParsedItem};
use quinix_interp::module::Constant;

impl<'a> Parser<'a> {
    pub(super) fn operand(&mut self) -> Result<Parsed<'a>> {
        let (text, start) = (self.peek().text, self.peek().span);
        let kind = match text {
            "_" => return Ok(placeholders::placeholder(self.advance())),
            "(" => {
                self.advance();
                let inner = self.open_expr()?;
                return self.expect(")").map(|()| inner);
            }
            "[" => {
                self.advance();
                let items = self.list("]", Self::item)?;
                return placeholders::list(items, start.to(self.last_span()));
            }
            "-" if matches!(self.peek_second(), "," | ")" | "]" | ";") => self.operator_value(),
            "-" | "!" => {
                self.advance();
                return placeholders::prefix(text, start, self.operators(PREFIX)?);
            }
            "|" | "||" => return self.lambda().map(Parsed::from),
            "{" => return self.set_or_block().map(Parsed::from),
            "#{" => {
                self.advance();
                ExprKind::Dictionary(self.list("}", Self::entry)?)
            }
            "if" => self.conditional()?,
            "match" => self.matching()?,
            _ if operator(text).is_some() => self.operator_value(),
            _ if self.peek().kind == Kind::Name => ExprKind::Variable(self.name()?),
            _ => ExprKind::Constant(self.literal().ok_or_else(|| self.expected("an expression"))?),
        };
        Ok(self.finish(start, kind).into())
    }

    /// integer | decimal | string | "true" | "false" | "nil"
    pub(super) fn literal(&mut self) -> Option<Constant> {
        let constant = match (&self.peek().kind, self.peek().text) {
            (Kind::Literal(constant), _) => constant.clone(),
            (_, "nil") => Constant::Nil,
            (_, truth @ ("true" | "false")) => Constant::Bool(truth == "true"),
            _ => return None,
        };
        self.advance();
        Some(constant)
    }

    fn operator_value(&mut self) -> ExprKind<'a> {
        let symbol = self.peek().text;
        self.advance();
        ExprKind::Operator(symbol)
    }

    /// item = [".."] expr
    pub(super) fn item(&mut self) -> Result<ParsedItem<'a>> {
        let is_spread = self.eat("..");
        let value = if is_spread { self.expr()?.into() } else { self.open_expr()? };
        Ok(ParsedItem { is_spread, value })
    }

    /// entry = name | expr ":" expr
    fn entry(&mut self) -> Result<[Expr<'a>; 2]> {
        if self.peek().kind == Kind::Name && matches!(self.peek_second(), "," | "}") {
            let name = self.name()?;
            let key = ExprKind::Constant(Constant::Text(name.text.to_owned()));
            return Ok([key, ExprKind::Variable(name)].map(|kind| Expr { kind, span: name.span }));
        }
        let key = self.expr()?;
        self.expect(":")?;
        Ok([key, self.expr()?])
    }

    /// "{" items "}" | block. What follows the first item decides.
    fn set_or_block(&mut self) -> Result<Expr<'a>> {
        if matches!(self.peek_second(), "let" | "return" | "break") {
            return self.block();
        }
        let open = self.advance();
        let mut items = Vec::new();
        if self.peek().text != "}" {
            let first = self.item()?.close()?;
            if !self.eat(",") && self.peek().text != "}" {
                if first.is_spread {
                    return Err(self.expected("`,` or `}`"));
                }
                self.eat(";");
                return self.rest_of_block(open, vec![Statement::Expr(first.value)]);
            }
            items.push(first);
        }
        items.extend(self.list("}", |p| p.item()?.close())?);
        Ok(self.finish(open, ExprKind::Set(items)))
    }

    /// ( "|" params "|" | "||" ) ( block | expr )
    pub(super) fn lambda(&mut self) -> Result<Expr<'a>> {
        let (has_parameters, start) = (self.peek().text == "|", self.advance());
        let mut is_variadic = false;
        let parameter = |p: &mut Self| {
            if is_variadic {
                return Err(p.expected("`|` after the parameter for the rest"));
            }
            is_variadic = p.eat("..");
            if is_variadic { p.name().map(Pattern::Name) } else { p.binder() }
        };
        let parameters = if has_parameters { self.list("|", parameter)? } else { Vec::new() };
        let lambda = Lambda { parameters, is_variadic, body: self.body()? };
        Ok(self.finish(start, ExprKind::Lambda(Box::new(lambda))))
    }

    /// "if" [ "let" pattern "=" ] expr block [ "else" block ]
    fn conditional(&mut self) -> Result<ExprKind<'a>> {
        self.advance();
        let mut pattern = None;
        if self.eat("let") {
            pattern = Some(self.pattern()?);
            self.expect("=")?;
        }
        let (subject, then) = (self.expr()?, self.block()?);
        let otherwise = match self.eat("else") {
            true if self.peek().text == "if" => {
                return Err(self
                    .expected("`{`")
                    .help("there is no `else if`; write `else { if … }`"));
            }
            true => self.block()?,
            false => Expr { kind: ExprKind::Constant(Constant::Nil), span: then.span },
        };
        let Some(pattern) = pattern else {
            return Ok(ExprKind::If(Box::new([subject, then, otherwise])));
        };
        let arms = [(pattern, then), (Pattern::Wildcard, otherwise)];
        let arms = arms.map(|(pattern, body)| Arm { pattern, guard: None, body });
        Ok(ExprKind::Match(Box::new(subject), arms.into()))
    }

    /// "match" expr "{" { pattern [ "if" expr ] block [","] } "}"
    fn matching(&mut self) -> Result<ExprKind<'a>> {
        self.advance();
        let subject = self.expr()?;
        self.expect("{")?;
        let mut arms = Vec::new();
        while !self.eat("}") {
            let pattern = self.pattern()?;
            let guard = if self.eat("if") { Some(self.expr()?) } else { None };
            arms.push(Arm { pattern, guard, body: self.block()? });
            self.eat(",");
        }
        Ok(ExprKind::Match(Box::new(subject), arms))
    }
}
