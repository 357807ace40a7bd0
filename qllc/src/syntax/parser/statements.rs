use super::{Kind, List, Parsed, Parser};
use crate::syntax::ast::{Block, Expr, Stmt, StmtKind};

impl<'s> Parser<'s> {
    /// `block = "{" { stmt } "}"`
    pub(super) fn block(&mut self) -> Parsed<Block<'s>> {
        Ok(Block { statements: self.braced(Self::statement)?, end: self.previous_span() })
    }

    /// `stmt = simple ";" | if | "while" "(" expr ")" block | for`
    fn statement(&mut self) -> Parsed<Stmt<'s>> {
        let span = self.span();
        let kind = if self.eat(Kind::If) {
            self.if_statement()?
        } else if self.eat(Kind::While) {
            StmtKind::While(self.condition()?, self.block()?)
        } else if self.eat(Kind::For) {
            self.for_statement()?
        } else {
            let simple = self.simple()?;
            self.semicolon()?;
            return Ok(simple);
        };
        Ok(Stmt { kind, span })
    }

    /// `"if" "(" expr ")" block { "else" "if" "(" expr ")" block } [ "else" block ]`
    fn if_statement(&mut self) -> Parsed<StmtKind<'s>> {
        let mut arms = List::new();
        loop {
            arms.push((self.condition()?, self.block()?));
            if !self.eat(Kind::Else) {
                return Ok(StmtKind::If { arms: self.keep(&arms), otherwise: None });
            }
            if !self.eat(Kind::If) {
                return Ok(StmtKind::If { arms: self.keep(&arms), otherwise: Some(self.block()?) });
            }
        }
    }

    /// `"for" "(" simple ";" expr ";" simple ")" block`
    fn for_statement(&mut self) -> Parsed<StmtKind<'s>> {
        self.expect(Kind::OpenParen, "`(`")?;
        let start = self.arena.alloc(self.simple()?);
        self.expect(Kind::Semicolon, "`;`")?;
        let condition = self.expression()?;
        self.expect(Kind::Semicolon, "`;`")?;
        let step = self.arena.alloc(self.simple()?);
        self.expect(Kind::CloseParen, "`)`")?;
        Ok(StmtKind::For { start, condition, step, body: self.block()? })
    }

    /// `"(" expr ")"`
    fn condition(&mut self) -> Parsed<Expr<'s>> {
        self.expect(Kind::OpenParen, "`(`")?;
        let condition = self.expression()?;
        self.expect(Kind::CloseParen, "`)`")?;
        Ok(condition)
    }

    /// `simple = var | "return" [ expr ] | "break" | "continue" | "delete" expr | expr [ "=" expr ]`
    fn simple(&mut self) -> Parsed<Stmt<'s>> {
        let start = self.span();
        let kind = if self.eat(Kind::Var) {
            self.variable()?
        } else if self.eat(Kind::Return) {
            let is_bare =
                matches!(self.peek(), Kind::Semicolon | Kind::CloseParen | Kind::CloseBrace);
            StmtKind::Return(if is_bare { None } else { Some(self.expression()?) })
        } else if self.eat(Kind::Break) {
            StmtKind::Break
        } else if self.eat(Kind::Continue) {
            StmtKind::Continue
        } else if self.eat(Kind::Delete) {
            StmtKind::Delete(self.expression()?)
        } else {
            match (self.expression()?, self.initialiser()?) {
                (target, Some(value)) => StmtKind::Assign(target, value),
                (expression, None) => StmtKind::Evaluate(expression),
            }
        };
        Ok(Stmt { kind, span: self.since(start) })
    }

    /// `"var" name ":" type [ "=" expr ] | "var" name "=" expr`
    fn variable(&mut self) -> Parsed<StmtKind<'s>> {
        let name = self.name()?;
        let ty = if self.eat(Kind::Colon) { Some(&*self.arena.alloc(self.ty()?)) } else { None };
        let value = self.initialiser()?;
        if ty.is_none() && value.is_none() {
            return self.expected("`:` or `=`");
        }
        Ok(StmtKind::Var { name, ty, value })
    }

    /// `[ "=" expr ]`
    pub(super) fn initialiser(&mut self) -> Parsed<Option<Expr<'s>>> {
        if self.eat(Kind::Assign) { self.expression().map(Some) } else { Ok(None) }
    }
}
