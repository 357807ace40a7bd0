//! The parser's state, and its rules for sections, statements and operators.

use super::ast::{Binary, Expr, ExprKind, File, Let, Name, Sections, Statement, Test};
use super::lexer::{Kind, Token};
use super::placeholders::{self, Parsed};
use super::{Result, SyntaxError};
use quinix_diagnostics::{Descent, Diagnostic, Nesting, Span};
use quinix_interp::module::{Arithmetic, Comparison};

/// As much as the parser, and the passes after it, have stack for.
const LIMITS: Nesting = Nesting::new(10_000, 100_000);

const LOOSEST: u8 = 1;
const PIPE: u8 = 6;
pub const PREFIX: u8 = 9;

/// How tightly the suffix that starts with this token binds.
fn level_of(symbol: &str) -> Option<u8> {
    Some(match symbol {
        "=" => LOOSEST,
        "||" => 2,
        "&&" => 3,
        "==" | "!=" => 4,
        "<" | "<=" | ">" | ">=" => 5,
        "|>" | ">>" | ".." | "..=" => PIPE,
        "+" | "-" => 7,
        "*" | "/" | "%" | "`" => 8,
        "(" | "[" | "|" => 10,
        _ => return None,
    })
}

/// The operators that are also values.
pub fn operator(symbol: &str) -> Option<Binary> {
    use {Arithmetic::*, Comparison::*};
    let mut arithmetic = [Add, Subtract, Multiply, Divide, Remainder].into_iter();
    let mut comparisons = [Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual].into_iter();
    let arithmetic = arithmetic.find(|it| it.symbol() == symbol).map(Binary::Arithmetic);
    arithmetic.or(comparisons.find(|it| it.symbol() == symbol).map(Binary::Compare))
}

pub struct Parser<'a> {
    tokens: Vec<Token<'a>>,
    next: usize,
    nesting: Nesting,
}

impl Descent for Parser<'_> {
    type Error = SyntaxError;

    fn nesting(&mut self) -> &mut Nesting {
        &mut self.nesting
    }

    fn refuse(&mut self, describe: impl FnOnce(Span) -> Diagnostic) -> Self::Error {
        SyntaxError { is_lexical: false, diagnostic: describe(self.peek().span).into() }
    }
}

impl<'a> Parser<'a> {
    pub fn new(tokens: Vec<Token<'a>>) -> Self {
        Self { tokens, next: 0, nesting: LIMITS }
    }

    /// program = { section | statement }
    pub fn file(&mut self) -> Result<File<'a>> {
        let mut file = File::default();
        while self.peek().kind != Kind::End {
            match (self.peek().text, self.peek_second()) {
                ("@", _) | ("test", ":") => file.tests.push(self.test()?),
                ("input", ":") => self.section(&mut file.sections, Self::expr)?,
                ("part_one" | "part_two", ":") => self.section(&mut file.sections, Self::body)?,
                _ => file.statements.push(self.statement()?),
            }
        }
        Ok(file)
    }

    /// ( "input" | "part_one" | "part_two" ) ":" value [";"]
    fn section(
        &mut self,
        into: &mut Sections<'a>,
        value: fn(&mut Self) -> Result<Expr<'a>>,
    ) -> Result<()> {
        let section = match self.peek().text {
            "input" => &mut into.input,
            "part_one" => &mut into.parts[0],
            "part_two" => &mut into.parts[1],
            _ => return Err(self.expected("`input`, `part_one`, `part_two` or `}`")),
        };
        let name = self.name()?;
        self.expect(":")?;
        if section.replace(value(self)?).is_some() {
            return Err(SyntaxError::new(format!("`{}` is given twice", name.text), name.span));
        }
        self.eat(";");
        Ok(())
    }

    /// { "@" name } "test" ":" "{" { section } "}" [";"]
    fn test(&mut self) -> Result<Test<'a>> {
        let mut test = Test { is_slow: false, sections: Sections::default() };
        while self.eat("@") {
            test.is_slow |= self.name()?.text == "slow";
        }
        let start = self.peek().span;
        self.expect("test").map_err(|error| error.help("only a test can have attributes"))?;
        self.expect(":")?;
        self.expect("{")?;
        while !self.eat("}") {
            self.section(&mut test.sections, Self::expr)?;
        }
        self.eat(";");
        if test.sections.input.is_none() {
            return Err(SyntaxError::new("a test needs an `input`", start));
        }
        Ok(test)
    }

    /// ( "let" ["mut"] pattern "=" expr | "return" expr | "break" expr | expr ) [";"]
    fn statement(&mut self) -> Result<Statement<'a>> {
        let statement = if self.eat("let") {
            let (is_mutable, pattern) = (self.eat("mut"), self.binder()?);
            self.expect("=")?;
            Statement::Let(Let { is_mutable, pattern, value: self.expr()? })
        } else if self.eat("return") {
            Statement::Return(self.expr()?)
        } else if self.eat("break") {
            Statement::Break(self.expr()?)
        } else {
            Statement::Expr(self.expr()?)
        };
        self.eat(";");
        Ok(statement)
    }

    /// block = "{" { statement } "}"
    pub(super) fn block(&mut self) -> Result<Expr<'a>> {
        let open = self.peek().span;
        self.expect("{")?;
        self.rest_of_block(open, Vec::new())
    }

    pub(super) fn rest_of_block(
        &mut self,
        open: Span,
        mut statements: Vec<Statement<'a>>,
    ) -> Result<Expr<'a>> {
        while !self.eat("}") {
            if self.peek().kind == Kind::End {
                return Err(self.expected("`}`").also_at(open, "to close this"));
            }
            statements.push(self.statement()?);
        }
        Ok(self.finish(open, ExprKind::Block(statements)))
    }

    /// block | expr
    pub(super) fn body(&mut self) -> Result<Expr<'a>> {
        if self.peek().text == "{" { self.block() } else { self.expr() }
    }

    /// An expression that its placeholders do not reach beyond.
    pub(super) fn expr(&mut self) -> Result<Expr<'a>> {
        self.open_expr()?.close()
    }

    pub(super) fn open_expr(&mut self) -> Result<Parsed<'a>> {
        self.operators(LOOSEST)
    }

    /// operand { suffix }, for the suffixes that bind at least as tightly as `level`.
    pub(super) fn operators(&mut self, level: u8) -> Result<Parsed<'a>> {
        self.nested(|p| {
            let start = p.peek().span;
            let mut left = p.operand()?;
            while let Some(own) = level_of(p.peek().text).filter(|&own| own >= level) {
                p.deepen()?;
                left = p.suffix(left, own)?;
                left.expr.span = start.to(p.last_span());
            }
            Ok(left)
        })
    }

    fn suffix(&mut self, left: Parsed<'a>, level: u8) -> Result<Parsed<'a>> {
        if self.peek().text == "|" {
            return placeholders::with_trailing_lambda(left, self.lambda()?);
        }
        let (symbol, at) = (self.peek().text, self.advance());
        let kind = match symbol {
            "(" => return placeholders::call(left.close()?, self.list(")", Self::item)?),
            "[" => {
                let index = self.open_expr()?;
                if self.peek().text == "," {
                    let help = "if a List starts a statement here, end the one before with `;`";
                    return Err(self
                        .expected("`]`")
                        .also_at(at, "this starts an index")
                        .help(help));
                }
                self.expect("]")?;
                return placeholders::binary(Binary::Index, left, index);
            }
            "`" => {
                let name = self.name()?;
                self.expect("`")?;
                let callee = Expr { kind: ExprKind::Variable(name), span: name.span };
                return placeholders::backtick(callee, left, self.operators(level + 1)?);
            }
            "|>" => return placeholders::pipe(left, self.operators(level + 1)?),
            ">>" => return placeholders::compose(left, at, self.operators(level + 1)?),
            ".." | "..=" => {
                let mut bounds = vec![left.close()?];
                if symbol == "..=" || !self.is_at_open_end() {
                    bounds.push(self.operators(level + 1)?.close()?);
                }
                ExprKind::Range { bounds, is_inclusive: symbol == "..=" }
            }
            "=" => match left.expr.kind {
                ExprKind::Variable(name) => ExprKind::Assign(name, Box::new(self.expr()?)),
                _ => {
                    return Err(SyntaxError::new("only a name can be assigned to", left.expr.span));
                }
            },
            _ => {
                let right = self.operators(level + 1)?;
                if let Some(operator) = operator(symbol) {
                    return placeholders::binary(operator, left, right);
                }
                let sides = Box::new([left.close()?, right.close()?]);
                ExprKind::Logical { decides: symbol == "||", sides }
            }
        };
        Ok(Expr { kind, span: at }.into())
    }

    fn is_at_open_end(&self) -> bool {
        let next = self.peek().text;
        matches!(next, ";" | "," | ")" | "]" | "}" | "")
            || level_of(next).is_some_and(|it| it <= PIPE)
    }

    /// Items between commas, up to `close`. There may be a last comma.
    pub(super) fn list<T>(
        &mut self,
        close: &str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(",") && self.peek().text != close {
                return Err(self.expected(&format!("`,` or `{close}`")));
            }
        }
        Ok(items)
    }

    pub(super) fn name(&mut self) -> Result<Name<'a>> {
        if self.peek().kind != Kind::Name {
            return Err(self.expected("a name"));
        }
        Ok(Name { text: self.peek().text, span: self.advance() })
    }

    /// An expression from `start` to the last token taken.
    pub(super) fn finish(&self, start: Span, kind: ExprKind<'a>) -> Expr<'a> {
        Expr { kind, span: start.to(self.last_span()) }
    }

    pub(super) fn peek(&self) -> &Token<'a> {
        &self.tokens[self.next]
    }

    pub(super) fn peek_second(&self) -> &'a str {
        self.tokens.get(self.next + 1).map_or("", |token| token.text)
    }

    pub(super) fn last_span(&self) -> Span {
        self.tokens[self.next - 1].span
    }

    pub(super) fn advance(&mut self) -> Span {
        self.next += 1;
        self.last_span()
    }

    pub(super) fn eat(&mut self, text: &str) -> bool {
        let is_next = self.peek().text == text;
        self.next += usize::from(is_next);
        is_next
    }

    pub(super) fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.expected(&format!("`{text}`"))) }
    }

    pub(super) fn expected(&self, wanted: &str) -> SyntaxError {
        let found = match self.peek().text {
            "" => "the end of the program".to_owned(),
            text if text.starts_with('"') => "a string".to_owned(),
            text => format!("`{text}`"),
        };
        SyntaxError::new(format!("expected {wanted}, found {found}"), self.peek().span)
    }
}
