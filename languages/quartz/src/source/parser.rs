//! Tokens to a syntax tree, a function for each rule. It stops at the first error.

use super::ast::{Expr, ExprKind, File, Function, Name, Place, Statement};
use super::fold;
use super::lexer::{self, Kind, Result, Token};
use crate::zircon::{Constant, Opcode};
use quinix_diagnostics::{Descent, Diagnostic, FileId, Nesting, Span};

/// As much as the parser, and the passes after it, have stack for.
const LIMITS: Nesting = Nesting::new(20_000, 200_000);

pub fn parse(source: &str, file: FileId) -> Result<File<'_>> {
    Parser { tokens: lexer::tokenize(source, file)?, next: 0, nesting: LIMITS }.file()
}

#[derive(Clone, Copy)]
enum Operator {
    Logical { decides: bool },
    NotEqual,
    Plain(Opcode),
}

/// A binary operator, and how tightly it binds.
fn operator(symbol: &str) -> Option<(Operator, u8)> {
    Some(match symbol {
        "||" => (Operator::Logical { decides: true }, 1),
        "&&" => (Operator::Logical { decides: false }, 2),
        "==" => (Operator::Plain(Opcode::Equal), 3),
        "!=" => (Operator::NotEqual, 3),
        "<" => (Operator::Plain(Opcode::LessThan), 4),
        "<=" => (Operator::Plain(Opcode::LessThanOrEqual), 4),
        ">" => (Operator::Plain(Opcode::GreaterThan), 4),
        ">=" => (Operator::Plain(Opcode::GreaterThanOrEqual), 4),
        "+" => (Operator::Plain(Opcode::Add), 5),
        "-" => (Operator::Plain(Opcode::Subtract), 5),
        "*" => (Operator::Plain(Opcode::Multiply), 6),
        "/" => (Operator::Plain(Opcode::Divide), 6),
        "%" => (Operator::Plain(Opcode::Modulo), 6),
        _ => return None,
    })
}

struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    nesting: Nesting,
}

impl Descent for Parser<'_> {
    type Error = Box<Diagnostic>;

    fn nesting(&mut self) -> &mut Nesting {
        &mut self.nesting
    }

    fn refuse(&mut self, describe: impl FnOnce(Span) -> Diagnostic) -> Self::Error {
        describe(self.peek().span).into()
    }
}

impl<'a> Parser<'a> {
    /// program = { function | statement }
    fn file(&mut self) -> Result<File<'a>> {
        let mut file = File { functions: Vec::new(), statements: Vec::new() };
        while self.peek().kind != Kind::End {
            if self.is_at_function() {
                file.functions.push(self.function()?);
            } else {
                file.statements.push(self.statement()?);
            }
        }
        Ok(file)
    }

    fn is_at_function(&self) -> bool {
        let [name, open, rest @ ..] = &self.tokens[self.next..] else { return false };
        let mut after = rest.iter().skip_while(|it| it.kind == Kind::Name || it.text == ",");
        let mut next_is = |text| after.next().is_some_and(|token| token.text == text);
        name.kind == Kind::Name && open.text == "(" && next_is(")") && next_is("{")
    }

    /// function = NAME "(" [ NAME { "," NAME } ] ")" block
    fn function(&mut self) -> Result<Function<'a>> {
        let name = self.name()?;
        self.expect("(")?;
        Ok(Function { name, parameters: self.list(")", Self::name)?, body: self.block()? })
    }

    /// block = "{" { statement } "}"
    fn block(&mut self) -> Result<Vec<Statement<'a>>> {
        let open = self.peek().span;
        self.expect("{")?;
        let mut statements = Vec::new();
        while !self.eat("}") {
            if self.peek().kind == Kind::End {
                return Err(self.expected("`}`").at(open, "to close this").into());
            }
            statements.push(self.statement()?);
        }
        Ok(statements)
    }

    fn statement(&mut self) -> Result<Statement<'a>> {
        self.nested(|p| {
            Ok(if p.peek().text == "{" {
                Statement::Block(p.block()?)
            } else if p.eat("if") {
                let (condition, then) = (p.condition()?, Box::new(p.statement()?));
                let otherwise = if p.eat("else") { Some(Box::new(p.statement()?)) } else { None };
                Statement::If(condition, then, otherwise)
            } else if p.eat("while") {
                Statement::While(p.condition()?, Box::new(p.statement()?))
            } else {
                p.simple_statement()?
            })
        })
    }

    /// ( "var" NAME [ "=" expr ] | "return" [ expr ] | "print" expr | expr ) ";"
    fn simple_statement(&mut self) -> Result<Statement<'a>> {
        let start = self.peek().span;
        if self.is_at_function() {
            return Err(Diagnostic::error("functions do not nest").at(start, "").into());
        }
        let statement = if self.eat("var") {
            let name = self.name()?;
            let unset = self.finish(start, ExprKind::Constant(Constant::Boolean(false)));
            Statement::Var(name, if self.eat("=") { self.expr()? } else { unset })
        } else if self.eat("return") {
            let nil = self.finish(start, ExprKind::Nil);
            Statement::Return(if self.peek().text == ";" { nil } else { self.expr()? })
        } else if self.eat("print") {
            Statement::Print(self.expr()?)
        } else {
            Statement::Expr(self.expr()?)
        };
        if !self.eat(";") {
            let message = self.expected("`;`").message;
            return Err(Diagnostic::error(message)
                .at(self.last().span, "add `;` after this")
                .into());
        }
        Ok(statement)
    }

    /// "(" expr ")"
    fn condition(&mut self) -> Result<Expr<'a>> {
        self.expect("(")?;
        let condition = self.expr()?;
        self.expect(")")?;
        Ok(condition)
    }

    /// expr = target "=" expr | or
    fn expr(&mut self) -> Result<Expr<'a>> {
        let left = self.binary(1)?;
        let is_parenthesised = self.last().text == ")";
        if !self.eat("=") {
            return Ok(left);
        }
        let (ExprKind::Read(place), false) = (left.kind, is_parenthesised) else {
            let help = "only a variable, an element or a property can be assigned";
            return Err(Diagnostic::error("cannot assign to this")
                .at(left.span, "")
                .help(help)
                .into());
        };
        let value = self.nested(Self::expr)?;
        Ok(self.finish(left.span, ExprKind::Assign(place, Box::new(value))))
    }

    /// The operators that bind at least as tightly as `level`, from the left.
    fn binary(&mut self, level: u8) -> Result<Expr<'a>> {
        self.nested(|p| {
            let start = p.peek().span;
            let mut left = p.unary()?;
            while let Some((operator, own)) = operator(p.peek().text).filter(|it| it.1 >= level) {
                p.advance();
                p.deepen()?;
                let right = p.binary(own + 1)?;
                let kind = match operator {
                    Operator::Plain(opcode) => fold::binary(opcode, left, right),
                    Operator::NotEqual => {
                        let equal = p.finish(start, fold::binary(Opcode::Equal, left, right));
                        fold::unary(Opcode::Not, equal)
                    }
                    Operator::Logical { decides } => {
                        ExprKind::Logical { decides, sides: Box::new([left, right]) }
                    }
                };
                left = p.finish(start, kind);
            }
            Ok(left)
        })
    }

    /// unary = ( "-" | "!" ) unary | postfix
    fn unary(&mut self) -> Result<Expr<'a>> {
        let opcode = match self.peek().text {
            "-" => Opcode::Negate,
            "!" => Opcode::Not,
            _ => return self.postfix(),
        };
        let start = self.advance().span;
        let operand = self.nested(Self::unary)?;
        Ok(self.finish(start, fold::unary(opcode, operand)))
    }

    /// postfix = primary { "[" expr "]" | "." NAME }
    fn postfix(&mut self) -> Result<Expr<'a>> {
        let start = self.peek().span;
        let mut operand = self.primary()?;
        loop {
            let place = if self.eat("[") {
                let index = self.expr()?;
                self.expect("]")?;
                Place::Element(Box::new([operand, index]))
            } else if self.eat(".") {
                Place::Property(Box::new(operand), self.name()?)
            } else {
                return Ok(operand);
            };
            self.deepen()?;
            operand = self.finish(start, ExprKind::Read(place));
        }
    }

    fn primary(&mut self) -> Result<Expr<'a>> {
        let token = self.peek();
        if token.text == "(" {
            return self.condition();
        }
        let kind = if token.kind == Kind::Name {
            let name = self.name()?;
            if self.eat("(") {
                ExprKind::Call(name, self.list(")", Self::expr)?)
            } else {
                ExprKind::Read(Place::Variable(name))
            }
        } else if self.eat("[") {
            ExprKind::Array(self.list("]", Self::expr)?)
        } else if self.eat("{") {
            ExprKind::Object(self.list("}", Self::property)?)
        } else if self.eat("nil") {
            ExprKind::Nil
        } else {
            ExprKind::Constant(self.constant()?)
        };
        Ok(self.finish(token.span, kind))
    }

    /// NUMBER | STRING | "true" | "false"
    fn constant(&mut self) -> Result<Constant> {
        let token = self.peek();
        let constant = match (token.kind, token.text) {
            (Kind::Number, text) => Constant::Number(text.parse().expect("the lexer's syntax")),
            (Kind::String, _) => Constant::String(lexer::unescape(token)?),
            (_, "true" | "false") => Constant::Boolean(token.text == "true"),
            _ => return Err(self.expected("an expression").into()),
        };
        self.advance();
        Ok(constant)
    }

    /// NAME ":" expr
    fn property(&mut self) -> Result<(Name<'a>, Expr<'a>)> {
        let name = self.name()?;
        self.expect(":")?;
        Ok((name, self.expr()?))
    }

    /// Items between commas, up to `close`. Except before `)`, there may be a last comma.
    fn list<T>(&mut self, close: &str, item: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.expected(&format!("`,` or `{close}`")).into());
            }
            if close == ")" || self.peek().text != close {
                items.push(item(self)?);
            }
        }
        Ok(items)
    }

    fn name(&mut self) -> Result<Name<'a>> {
        if self.peek().kind != Kind::Name {
            return Err(self.expected("a name").into());
        }
        let Token { text, span, .. } = self.advance();
        Ok(Name { text, span })
    }

    /// An expression from `start` to the last token taken.
    fn finish(&self, start: Span, kind: ExprKind<'a>) -> Expr<'a> {
        Expr { kind, span: start.to(self.last().span) }
    }

    fn peek(&self) -> Token<'a> {
        self.tokens[self.next]
    }

    fn last(&self) -> Token<'a> {
        self.tokens[self.next - 1]
    }

    fn advance(&mut self) -> Token<'a> {
        self.next += 1;
        self.last()
    }

    fn eat(&mut self, text: &str) -> bool {
        let is_next = self.peek().text == text;
        self.next += usize::from(is_next);
        is_next
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`")).into()) }
    }

    fn expected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token { kind: Kind::End, .. } => "the end of the file".to_owned(),
            Token { kind: Kind::String, .. } => "a string".to_owned(),
            Token { text, .. } => format!("`{text}`"),
        };
        Diagnostic::error(format!("expected {wanted}, found {found}")).at(self.peek().span, "")
    }
}
