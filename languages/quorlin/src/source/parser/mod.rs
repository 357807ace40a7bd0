//! Tokens to a tree, by recursive descent. This file has the items and the types.

mod expressions;
mod statements;

use super::ast::{
    Declared, Field, File, Function, Impl, Import, Imported, Keyword, Name, Statement, Type,
    Variant,
};
use super::lexer::{self, Token, Tokens};
use super::{Checked, Errors, Result, error};
use num_bigint::BigInt;
use quinix_diagnostics::{Descent, Diagnostic, FileId, Nesting, Span};

/// As much as the parser, and the passes after it, have stack for.
const LIMITS: Nesting = Nesting::new(4_000, 40_000);
const DECORATORS: [&str; 8] =
    ["constructor", "external", "public", "internal", "private", "payable", "view", "pure"];

pub fn file(file: FileId, text: &str) -> Checked<File> {
    let mut parser = Parser::new(lexer::tokens(file, text)?, LIMITS);
    while *parser.peek(0) != Token::End && !parser.errors.is_full() {
        parser.line(Parser::item);
    }
    parser.errors.or(parser.file)
}

struct Parser {
    tokens: Tokens,
    at: usize,
    nesting: Nesting,
    file: File,
    errors: Errors,
}

impl Descent for Parser {
    type Error = Box<Diagnostic>;

    fn nesting(&mut self) -> &mut Nesting {
        &mut self.nesting
    }

    fn refuse(&mut self, describe: impl FnOnce(Span) -> Diagnostic) -> Self::Error {
        describe(self.span()).into()
    }
}

impl Parser {
    fn new(tokens: Tokens, nesting: Nesting) -> Self {
        Self { tokens, at: 0, nesting, file: File::default(), errors: Errors::default() }
    }

    /// Parses what starts a line. After an error it goes on behind that line and its blocks.
    fn line<T>(&mut self, rule: impl FnOnce(&mut Self) -> Result<T>) -> Option<T> {
        let start = self.at;
        let error = match self.nested(rule) {
            Ok(parsed) => return Some(parsed),
            Err(error) => error,
        };
        self.errors.add(*error);
        self.at = start;
        let mut depth = 0;
        loop {
            match self.peek(0) {
                Token::End => return None,
                Token::Indent => depth += 1,
                Token::Dedent => depth -= 1,
                _ => {}
            }
            let is_at_end = depth == 0 && matches!(self.peek(0), Token::Newline | Token::Dedent);
            self.at += 1;
            let goes_on =
                *self.peek(0) == Token::Indent || self.is(0, "elif") || self.is(0, "else");
            if is_at_end && !goes_on {
                return None;
            }
        }
    }

    /// NL INDENT { X } DEDENT
    fn indented<T>(&mut self, mut rule: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.indent()?;
        let mut items = Vec::new();
        while !self.eat_token(Token::Dedent) && *self.peek(0) != Token::End {
            items.extend(self.line(&mut rule));
        }
        Ok(items)
    }

    fn peek(&self, ahead: usize) -> &Token {
        &self.tokens[(self.at + ahead).min(self.tokens.len() - 1)].0
    }

    fn span(&self) -> Span {
        self.tokens[self.at].1
    }

    fn is(&self, ahead: usize, text: &str) -> bool {
        match self.peek(ahead) {
            Token::Fixed(it) => *it == text,
            Token::Name(it) => it == text,
            _ => false,
        }
    }

    fn is_name(&self, ahead: usize) -> bool {
        matches!(self.peek(ahead), Token::Name(_))
    }

    fn step_if(&mut self, found: bool) -> bool {
        self.at += usize::from(found);
        found
    }

    fn eat(&mut self, text: &str) -> bool {
        self.step_if(self.is(0, text))
    }

    /// A word that is a keyword only before a name.
    fn eat_word(&mut self, text: &str) -> bool {
        self.is_name(1) && self.eat(text)
    }

    fn eat_token(&mut self, token: Token) -> bool {
        self.step_if(*self.peek(0) == token)
    }

    fn expected<T>(&self, what: &str) -> Result<T> {
        let found = match self.peek(0) {
            Token::Name(word) => &format!("`{word}`"),
            Token::Fixed(word) => &format!("`{word}`"),
            Token::Int(_) => "a number",
            Token::Text(_) | Token::Format(_) => "a string",
            Token::Newline => "the end of the line",
            Token::Indent => "deeper indentation",
            Token::Dedent | Token::End => "the end of the block",
        };
        error(self.span(), format!("expected {what}, found {found}"))
    }

    fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { self.expected(&format!("`{text}`")) }
    }

    fn end_line(&mut self) -> Result<()> {
        let after_branch = self.tokens[self.at - 1].0 == Token::Dedent;
        if self.eat_token(Token::Newline) || after_branch {
            Ok(())
        } else {
            self.expected("the end of the line")
        }
    }

    fn indent(&mut self) -> Result<()> {
        if self.eat_token(Token::Newline) && self.eat_token(Token::Indent) {
            Ok(())
        } else {
            self.expected("an indented block")
        }
    }

    fn after<T>(
        &mut self,
        text: &str,
        rule: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<Option<T>> {
        self.eat(text).then(|| rule(self)).transpose()
    }

    /// X,* close
    fn list<T>(
        &mut self,
        close: &str,
        mut rule: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(self.nested(&mut rule)?);
            if !self.eat(",") && !self.is(0, close) {
                return self.expected(&format!("`,` or `{close}`"));
            }
        }
        Ok(items)
    }

    /// X,* ")", where one X without a comma is itself.
    fn group<T>(
        &mut self,
        rule: fn(&mut Self) -> Result<T>,
        tuple: impl FnOnce(Vec<T>) -> T,
    ) -> Result<T> {
        let mut items = self.list(")", rule)?;
        let is_bare = items.len() == 1 && self.tokens[self.at - 2].0 != Token::Fixed(",");
        Ok(if is_bare { items.remove(0) } else { tuple(items) })
    }

    /// ":" NL INDENT { X | "pass" NL | STRING NL } DEDENT
    fn body(&mut self, mut member: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.expect(":")?;
        let members = self.indented(|p| {
            let is_idle = p.eat("pass") || p.step_if(matches!(p.peek(0), Token::Text(_)));
            if is_idle { p.end_line() } else { member(p) }
        });
        members.map(drop)
    }

    fn name(&mut self) -> Result<Name> {
        let Token::Name(text) = self.peek(0) else { return self.expected("a name") };
        let name = Name { text: text.clone(), span: self.span() };
        self.at += 1;
        Ok(name)
    }

    fn path(&mut self) -> Result<Vec<Name>> {
        let mut path = vec![self.name()?];
        while self.eat(".") {
            path.push(self.name()?);
        }
        Ok(path)
    }

    fn item(&mut self) -> Result<()> {
        if self.eat_word("module") {
            return self.path().and_then(|_| self.end_line());
        }
        if self.eat_word("import") || self.eat_word("from") {
            return self.import(self.tokens[self.at - 1].0 == Token::Name("from".into()));
        }
        let decorators = self.decorators()?;
        if self.is(0, "fn") {
            let function = self.function(decorators, false)?;
            self.file.functions.push(function);
        } else if !self.declaration(&decorators)? {
            let statement = self.statement()?;
            self.file.statements.push(statement);
        }
        Ok(())
    }

    fn import(&mut self, has_names: bool) -> Result<()> {
        let imported = |p: &mut Self| {
            let name = p.name()?;
            Ok((name.clone(), p.after("as", Self::name)?.unwrap_or(name)))
        };
        let path = self.path()?;
        let names = match has_names.then(|| self.expect("import")).transpose()? {
            None => Imported::Module,
            _ if self.eat("*") => Imported::All,
            _ if self.eat("(") => Imported::Listed(self.list(")", imported)?),
            _ => {
                let mut names = vec![imported(self)?];
                while self.eat(",") && self.is_name(0) {
                    names.push(imported(self)?);
                }
                Imported::Listed(names)
            }
        };
        self.file.statements.push(Statement::Import(self.file.imports.len()));
        self.file.imports.push(Import { path, names });
        self.end_line()
    }

    fn decorators(&mut self) -> Result<Vec<String>> {
        let mut decorators = Vec::new();
        while let Some(name) = self.after("@", Self::name)? {
            if !DECORATORS.contains(&name.text.as_str()) {
                return error(name.span, format!("unknown decorator `@{}`", name.text));
            }
            decorators.push(name.text);
            self.end_line()?;
        }
        Ok(decorators)
    }

    /// Adds a declaration to the file, if one starts here.
    fn declaration(&mut self, decorators: &[String]) -> Result<bool> {
        use Keyword::{Contract, Enum, Error, Event, Struct, Trait};
        let keywords = [
            ("struct", Struct),
            ("enum", Enum),
            ("contract", Contract),
            ("trait", Trait),
            ("interface", Trait),
            ("event", Event),
            ("error", Error),
        ];
        let is_private = decorators.iter().any(|it| it == "private");
        if let Some((_, keyword)) = keywords.into_iter().find(|(word, _)| self.eat_word(word)) {
            self.declared_type(keyword, is_private)?;
        } else if self.eat_word("impl") || self.is(1, "[") && self.eat("impl") {
            self.implementation()?;
        } else if self.eat_word("const") {
            let (name, declared) = (self.name()?, self.after(":", Self::annotation)?);
            self.expect("=")?;
            let value = self.expr()?;
            self.end_line()?;
            self.file.statements.push(Statement::Const { name, declared, value, is_private });
        } else if decorators.is_empty() {
            return Ok(false);
        } else {
            return self.expected("a declaration after a decorator");
        }
        Ok(true)
    }

    fn declared_type(&mut self, keyword: Keyword, is_private: bool) -> Result<()> {
        let name = self.name()?;
        let (mut fields, mut variants, mut methods) =
            (Vec::new(), Vec::<Variant>::new(), Vec::new());
        self.generics()?;
        if matches!(keyword, Keyword::Event | Keyword::Error) && self.eat("(") {
            fields = self.list(")", Self::parameter)?;
            self.end_line()?;
        } else {
            self.body(|p| {
                let decorators = p.decorators()?;
                if keyword == Keyword::Trait || keyword == Keyword::Contract && p.is(0, "fn") {
                    methods.push(p.function(decorators, keyword == Keyword::Trait)?);
                } else if keyword == Keyword::Enum {
                    variants.push(
                        p.variant(variants.last().map_or(BigInt::ZERO, |it| &it.number + 1))?,
                    );
                } else if keyword != Keyword::Contract || !p.declaration(&decorators)? {
                    let field = p.parameter()?;
                    fields.push(Field { default: p.after("=", Self::expr)?, ..field });
                    p.end_line()?;
                }
                Ok(())
            })?;
        }
        self.file.types.push(Declared { keyword, name, is_private, fields, variants, methods });
        Ok(())
    }

    fn variant(&mut self, mut number: BigInt) -> Result<Variant> {
        let part = |p: &mut Self| {
            if p.is(1, ":") {
                return p.parameter();
            }
            Ok(Field {
                name: Name { text: String::new(), span: p.span() },
                declared: p.annotation()?,
                default: None,
            })
        };
        let name = self.name()?;
        let payload = self.after("(", |p| p.list(")", part))?.unwrap_or_default();
        if self.eat("=") {
            let Token::Int(given) = self.peek(0) else { return self.expected("an integer") };
            number = given.clone();
            self.at += 1;
        }
        self.end_line().map(|()| Variant { name, payload, number })
    }

    fn implementation(&mut self) -> Result<()> {
        self.generics()?;
        let (span, first) = (self.span(), self.annotation()?);
        let (of_trait, target) = match self.after("for", Self::annotation)? {
            Some(target) => (Some(first), target),
            None => (None, first),
        };
        if self.eat("where") {
            while self.is_name(0) && self.bound().map(|()| self.eat(","))? {}
        }
        let mut methods = Vec::new();
        self.body(|p| {
            let decorators = p.decorators()?;
            p.function(decorators, false).map(|method| methods.push(method))
        })?;
        self.file.impls.push(Impl { span, of_trait, target, methods });
        Ok(())
    }

    fn function(&mut self, decorators: Vec<String>, may_lack_body: bool) -> Result<Function> {
        self.expect("fn")?;
        let name = self.name()?;
        self.generics()?;
        self.expect("(")?;
        if self.eat("self") {
            self.eat(",");
        }
        let (parameters, result) =
            (self.list(")", Self::parameter)?, self.after("->", Self::annotation)?);
        let body = if may_lack_body && self.eat_token(Token::Newline) {
            None
        } else {
            Some(self.block()?)
        };
        Ok(Function { name, decorators, parameters, result, body })
    }

    fn parameter(&mut self) -> Result<Field> {
        self.eat_word("indexed");
        let name = self.name()?;
        self.expect(":")?;
        Ok(Field { name, declared: self.annotation()?, default: None })
    }

    fn generics(&mut self) -> Result<()> {
        self.after("[", |p| p.list("]", Self::bound)).map(drop)
    }

    fn bound(&mut self) -> Result<()> {
        self.name()?;
        if *self.peek(1) != Token::Newline && self.eat(":") {
            while self.annotation().map(|_| self.eat("+"))? {}
        }
        Ok(())
    }

    fn annotation(&mut self) -> Result<Type> {
        while self.eat("&") {
            self.eat("mut");
        }
        if self.eat("(") {
            return self.group(Self::annotation, Type::Tuple);
        }
        if self.eat("fn") {
            self.expect("(")?;
            self.list(")", Self::annotation)?;
            self.after("->", |p| p.nested(Self::annotation))?;
            return Ok(Type::Tuple(Vec::new()));
        }
        Ok(Type::Named(
            self.path()?,
            self.after("[", |p| p.list("]", Self::annotation))?.unwrap_or_default(),
        ))
    }
}
