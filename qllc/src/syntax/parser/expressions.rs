use super::{Failed, Kind, Parsed, Parser};
use crate::limits::MAX_LINKS;
use crate::syntax::ast::{Expr, ExprKind, Infix, New, Prefix, Type};
use crate::syntax::error::Problem;
use crate::syntax::lexer::{float, integer, unquote};
use crate::typed::BinaryOp;
use quinix_diagnostics::{Descent, Span};

/// The levels of infix operators, loosest first. They are not C's.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Level {
    Logic,
    Bits,
    Equality,
    Order,
    Shift,
    Sum,
    Product,
}

struct Operator {
    infix: Infix,
    level: Level,
    tokens: usize,
}

impl<'s> Parser<'s> {
    /// `expr = logic [ "?" expr ":" expr ]`
    pub(super) fn expression(&mut self) -> Parsed<Expr<'s>> {
        self.nested(|p| {
            let start = p.span();
            let condition = p.infix_above(None)?;
            if !p.eat(Kind::Question) {
                return Ok(condition);
            }
            let then = p.boxed_expression()?;
            p.expect(Kind::Colon, "`:`")?;
            let otherwise = p.boxed_expression()?;
            Ok(p.node(ExprKind::Choose(p.arena.alloc(condition), then, otherwise), start))
        })
    }

    fn boxed_expression(&mut self) -> Parsed<&'s Expr<'s>> {
        Ok(self.arena.alloc(self.expression()?))
    }

    fn node(&self, kind: ExprKind<'s>, start: Span) -> Expr<'s> {
        Expr::new(kind, self.since(start))
    }

    /// `prefix { operator prefix }`, for the operators that bind tighter than `floor`.
    fn infix_above(&mut self, floor: Option<Level>) -> Parsed<Expr<'s>> {
        let (start, beside) = (self.span(), std::mem::take(&mut self.links));
        let mut left = self.prefix()?;
        let mut previous = None;
        while let Some(Operator { infix, level, tokens }) = self.operator()?
            && Some(level) > floor
        {
            if previous == Some(level) && matches!(level, Level::Equality | Level::Order) {
                return self.fail(self.span(), Problem::ChainedComparison);
            }
            previous = Some(level);
            self.at += tokens;
            let right = self.nested(|p| p.infix_above(Some(level)))?;
            self.links += 1;
            if self.links > MAX_LINKS {
                let message = format!("this is chained past the limit of {MAX_LINKS} operators");
                return self.fail(self.span(), Problem::TooDeep(message));
            }
            left = self.node(
                ExprKind::Infix(infix, self.arena.alloc(left), self.arena.alloc(right)),
                start,
            );
        }
        self.links = self.links.max(beside);
        Ok(left)
    }

    fn operator(&mut self) -> Parsed<Option<Operator>> {
        use BinaryOp::*;
        let binary = |op, level, tokens| Operator { infix: Infix::Binary(op), level, tokens };
        let operand_is_missing = matches!(self.peek_ahead(2), Kind::Semicolon | Kind::CloseParen);
        Ok(Some(match (self.peek(), self.peek_adjacent()) {
            (
                Kind::Plus | Kind::Minus | Kind::Star | Kind::Slash | Kind::Percent,
                Some(Kind::Assign),
            )
            | (Kind::Ampersand | Kind::Bar, Some(Kind::Assign)) => {
                return self.compound_assignment();
            }
            (Kind::Plus, Some(Kind::Plus)) | (Kind::Minus, Some(Kind::Minus))
                if operand_is_missing =>
            {
                return self.compound_assignment();
            }
            (Kind::AndAnd, _) => Operator { infix: Infix::And, level: Level::Logic, tokens: 1 },
            (Kind::OrOr, _) => Operator { infix: Infix::Or, level: Level::Logic, tokens: 1 },
            (Kind::Ampersand, _) => binary(BitAnd, Level::Bits, 1),
            (Kind::Bar, _) => binary(BitOr, Level::Bits, 1),
            (Kind::Equal, _) => binary(Equal, Level::Equality, 1),
            (Kind::NotEqual, _) => binary(NotEqual, Level::Equality, 1),
            (Kind::Less, _) => binary(Less, Level::Order, 1),
            (Kind::LessOrEqual, _) => binary(LessOrEqual, Level::Order, 1),
            (Kind::Greater, Some(Kind::Assign)) => binary(GreaterOrEqual, Level::Order, 2),
            (Kind::Greater, Some(Kind::Greater)) => binary(ShiftRight, Level::Shift, 2),
            (Kind::Greater, _) => binary(Greater, Level::Order, 1),
            (Kind::ShiftLeft, _) => binary(ShiftLeft, Level::Shift, 1),
            (Kind::Plus, _) => binary(Add, Level::Sum, 1),
            (Kind::Minus, _) => binary(Subtract, Level::Sum, 1),
            (Kind::Star, _) => binary(Multiply, Level::Product, 1),
            (Kind::Slash, _) => binary(Divide, Level::Product, 1),
            (Kind::Percent, _) => binary(Remainder, Level::Product, 1),
            _ => return Ok(None),
        }))
    }

    fn compound_assignment<T>(&mut self) -> Parsed<T> {
        let span = self.span().to(self.token(self.at + 1).span);
        self.fail(span, Problem::CompoundAssignment(self.text[span.range()].to_owned()))
    }

    /// `prefix = ( "+" | "-" | "!" | "*" | "&" | "len" | "cap" ) prefix | cast | new | postfix`
    fn prefix(&mut self) -> Parsed<Expr<'s>> {
        let prefix = match self.peek() {
            Kind::Plus => Prefix::Plus,
            Kind::Minus => Prefix::Minus,
            Kind::Bang => Prefix::Not,
            Kind::Star => Prefix::Target,
            Kind::Ampersand => Prefix::Address,
            Kind::Len => Prefix::Len,
            Kind::Cap => Prefix::Cap,
            Kind::Less => return self.cast(),
            Kind::New => return self.allocation(),
            _ => return self.postfix(),
        };
        let start = self.advance();
        let operand = self.arena.alloc(self.nested(Self::prefix)?);
        Ok(self.node(ExprKind::Prefix(prefix, operand), start))
    }

    /// `"<" [ "unsafe" ] type ">" prefix`
    fn cast(&mut self) -> Parsed<Expr<'s>> {
        let start = self.advance();
        let is_unsafe = self.eat(Kind::Unsafe);
        let ty = self.arena.alloc(self.ty()?);
        self.expect(Kind::Greater, "`>`")?;
        let operand = self.arena.alloc(self.nested(Self::prefix)?);
        Ok(self.node(ExprKind::Cast { is_unsafe, ty, operand }, start))
    }

    /// `"new" elemtype "[" expr "]" [ "=" expr | "..." expr | array ] | "new" type [ "=" expr ]`
    fn allocation(&mut self) -> Parsed<Expr<'s>> {
        let start = self.advance();
        let mut new =
            New { ty: self.allocated_type()?, count: None, initialiser: None, fills: false };
        if self.eat(Kind::OpenBracket) {
            new.count = Some(self.expression()?);
            self.expect(Kind::CloseBracket, "`]`")?;
            new.fills = self.eat(Kind::Ellipsis);
        }
        new.initialiser = match self.peek() {
            _ if new.fills => Some(self.expression()?),
            Kind::OpenBracket => Some(self.primary()?),
            _ => self.initialiser()?,
        };
        Ok(self.node(ExprKind::New(self.arena.alloc(new)), start))
    }

    /// `primary { [ "->" ] index | subslice | "." name | "->" name | "(" [ exprs ] ")" }`
    fn postfix(&mut self) -> Parsed<Expr<'s>> {
        let start = self.span();
        let mut base = self.primary()?;
        while matches!(self.peek(), Kind::Arrow | Kind::Dot | Kind::OpenBracket | Kind::OpenParen) {
            self.deepen()?;
            let through_pointer = self.eat(Kind::Arrow);
            if through_pointer {
                base = self.node(ExprKind::Prefix(Prefix::Target, self.arena.alloc(base)), start);
            }
            let operand = self.arena.alloc(base);
            let kind = if self.eat(Kind::OpenBracket) {
                self.subscript(operand, through_pointer)?
            } else if through_pointer || self.eat(Kind::Dot) {
                ExprKind::Member(operand, self.name()?)
            } else {
                self.advance();
                ExprKind::Call(
                    operand,
                    self.list(Kind::CloseParen, "`,` or `)`", Self::expression)?,
                )
            };
            base = self.node(kind, start);
        }
        Ok(base)
    }

    /// `[ "unsafe" ] expr "]" | [ expr ] ":" [ expr ] "]"`
    fn subscript(&mut self, base: &'s Expr<'s>, through_pointer: bool) -> Parsed<ExprKind<'s>> {
        let is_unsafe = self.eat(Kind::Unsafe);
        let may_slice = !is_unsafe && !through_pointer;
        let mut low = None;
        if !(may_slice && self.eat(Kind::Colon)) {
            let index = self.boxed_expression()?;
            if !(may_slice && self.eat(Kind::Colon)) {
                self.expect(Kind::CloseBracket, "`]`")?;
                return Ok(ExprKind::Index { base, index, is_unsafe });
            }
            low = Some(index);
        }
        let high =
            if self.peek() == Kind::CloseBracket { None } else { Some(self.boxed_expression()?) };
        self.expect(Kind::CloseBracket, "`]`")?;
        Ok(ExprKind::Subslice { base, low, high })
    }

    /// `primary = literal | array | type "{" [ inits ] "}" | "(" expr ")" | "sizeof" type | path [ targs ]`
    fn primary(&mut self) -> Parsed<Expr<'s>> {
        let start = self.span();
        let kind = if let Some(ty) = self.type_of_struct_literal() {
            self.struct_literal(ty)?
        } else if let Some(literal) = self.literal()? {
            self.advance();
            literal
        } else if self.eat(Kind::OpenParen) {
            let inner = self.expression()?;
            self.expect(Kind::CloseParen, "`)`")?;
            return Ok(Expr { span: self.since(start), ..inner });
        } else if self.eat(Kind::OpenBracket) {
            self.array_literal()?
        } else if self.eat(Kind::SizeOf) {
            ExprKind::SizeOf(self.arena.alloc(self.ty()?))
        } else if matches!(self.peek(), Kind::Name | Kind::Global) {
            ExprKind::Path(self.path()?, self.type_arguments_of_value())
        } else {
            return self.expected("an expression");
        };
        Ok(self.node(kind, start))
    }

    fn literal(&mut self) -> Parsed<Option<ExprKind<'s>>> {
        let (text, span) = (self.spelling(), self.span());
        Ok(Some(match (self.peek(), text) {
            (Kind::Number, _) => match integer(text) {
                Some(value) => ExprKind::Integer(value),
                None => ExprKind::Float(float(text).or_else(|problem| self.fail(span, problem))?),
            },
            (Kind::Text, _) => ExprKind::Text(self.quoted()?),
            (Kind::Character, _) => match self.quoted()?[..] {
                [code] => ExprKind::Character(code),
                _ => return self.fail(span, Problem::CharacterLength),
            },
            (Kind::Null, _) => ExprKind::Null,
            (Kind::Void, _) => ExprKind::Void,
            (Kind::Name, "true") => ExprKind::Boolean(true),
            (Kind::Name, "false") => ExprKind::Boolean(false),
            (Kind::Name, "Inf") => ExprKind::Float(f32::INFINITY),
            (Kind::Name, "NaN") => ExprKind::Float(f32::from_bits(0x7FC0_0000)),
            _ => return Ok(None),
        }))
    }

    fn quoted(&mut self) -> Parsed<&'s [u32]> {
        match unquote(self.spelling(), self.span()) {
            Ok(codes) => Ok(self.keep(&codes)),
            Err(error) => self.fail(error.at, error.problem),
        }
    }

    /// `"[" [ exprs ] "]" | "[" expr ";" integer "]"`
    fn array_literal(&mut self) -> Parsed<ExprKind<'s>> {
        if self.eat(Kind::CloseBracket) {
            return Ok(ExprKind::Array(&[]));
        }
        let first = self.expression()?;
        if self.eat(Kind::Semicolon) {
            let count = self.length()?;
            self.expect(Kind::CloseBracket, "`]`")?;
            return Ok(ExprKind::Repeat(self.arena.alloc(first), count));
        }
        let mut elements = vec![first];
        if self.eat(Kind::Comma) {
            elements.extend(self.list(Kind::CloseBracket, "`,` or `]`", Self::expression)?);
        } else {
            self.expect(Kind::CloseBracket, "`,` or `]`")?;
        }
        Ok(ExprKind::Array(self.keep(&elements)))
    }

    /// Takes `type "{"`, if that is what comes.
    fn type_of_struct_literal(&mut self) -> Option<Type<'s>> {
        use Kind::*;
        // Looking one token further spares most expressions the attempt.
        let after_first = match self.peek() {
            Name | Global => self.peek_ahead(1),
            OpenParen => self.peek_past_parentheses(),
            Dot => Dot,
            _ => return None,
        };
        if !matches!(after_first, OpenBrace | ColonColon | Less | Dot | OpenBracket) {
            return None;
        }
        // A type's brackets hold a number or nothing, so `a[i]` is no type.
        let is_indexed = self.peek_ahead(1) == OpenBracket
            && !matches!(self.peek_ahead(2), Number | CloseBracket);
        if is_indexed && self.peek() == Name {
            return None;
        }
        self.attempt(|p| {
            let ty = p.ty()?;
            if p.eat(OpenBrace) { Ok(ty) } else { Err(Failed) }
        })
    }

    /// `[ name "=" expr { "," name "=" expr } [ "," ] ] "}"`
    fn struct_literal(&mut self, ty: Type<'s>) -> Parsed<ExprKind<'s>> {
        let members = self.list(Kind::CloseBrace, "`,` or `}`", |p| {
            let name = p.name()?;
            p.expect(Kind::Assign, "`=`")?;
            Ok((name, p.expression()?))
        })?;
        Ok(ExprKind::Struct(self.arena.alloc(ty), members))
    }

    /// After a path, `<` starts type arguments only if they parse and no operand could follow them.
    fn type_arguments_of_value(&mut self) -> &'s [Type<'s>] {
        use Kind::*;
        if self.peek() != Less {
            return &[];
        }
        let arguments = self.attempt(|p| match (p.type_arguments()?, p.peek()) {
            (
                arguments,
                OpenParen | CloseParen | OpenBracket | CloseBracket | OpenBrace | CloseBrace,
            )
            | (arguments, Comma | Semicolon | Colon | Question | Dot | AndAnd | OrOr) => {
                Ok(arguments)
            }
            _ => Err(Failed),
        });
        arguments.unwrap_or_default()
    }
}
