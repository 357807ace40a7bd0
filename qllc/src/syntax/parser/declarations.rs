use super::{Kind, Parsed, Parser};
use crate::syntax::ast::{Decl, Function, Global, Name, Tags, TypeDecl};

impl<'s> Parser<'s> {
    /// `program = { decl }`
    pub(super) fn program(&mut self) -> &'s [Decl<'s>] {
        let declarations = self.items(Self::declaration);
        while self.peek() == Kind::CloseBrace {
            // After an earlier error, a stray brace is most likely its echo.
            if self.errors.is_empty() {
                let _: Parsed<()> = self.expected("a declaration");
            }
            self.advance();
            self.items(Self::declaration);
        }
        declarations
    }

    /// `decl = tags ( type | global | function ) | "namespace" path "{" { decl } "}" | "using" path ";"`
    fn declaration(&mut self) -> Parsed<Decl<'s>> {
        if self.eat(Kind::Namespace) {
            return Ok(Decl::Namespace(self.path()?, self.braced(Self::declaration)?));
        }
        if self.eat(Kind::Using) {
            let path = self.path()?;
            self.semicolon()?;
            return Ok(Decl::Using(path));
        }
        let tags = self.tags()?;
        match self.peek() {
            Kind::Type => self.type_declaration().map(Decl::Type),
            Kind::Global => self.global(tags).map(Decl::Global),
            Kind::Function => self.function(tags).map(Decl::Function),
            _ => self.expected("`function`, `global`, `type`, `namespace` or `using`"),
        }
    }

    /// `"type" name [ tparams ] "=" type ";"`
    fn type_declaration(&mut self) -> Parsed<TypeDecl<'s>> {
        self.advance();
        let name = self.name()?;
        let type_parameters = self.type_parameters()?;
        self.expect(Kind::Assign, "`=`")?;
        let definition = self.ty()?;
        self.semicolon()?;
        Ok(TypeDecl { name, type_parameters, definition })
    }

    /// `"global" name ":" type [ "=" expr ] ";"`
    fn global(&mut self, tags: Tags) -> Parsed<Global<'s>> {
        self.advance();
        let (name, ty) = self.typed_name()?;
        let value = self.initialiser()?;
        self.semicolon()?;
        Ok(Global { tags, name, ty, value })
    }

    /// `"function" name [ tparams ] "(" [ params ] ")" ":" type ( block | ";" )`
    fn function(&mut self, tags: Tags) -> Parsed<Function<'s>> {
        self.advance();
        let name = self.name()?;
        let type_parameters = self.type_parameters()?;
        self.expect(Kind::OpenParen, "`(`")?;
        let parameters = match self.peek() {
            Kind::CloseParen => &[],
            _ => self.separated(Self::typed_name)?,
        };
        self.expect(Kind::CloseParen, "`,` or `)`")?;
        self.expect(Kind::Colon, "`:` and the result's type")?;
        let result = self.ty()?;
        let is_declaration = type_parameters.is_empty() && self.eat(Kind::Semicolon);
        let body = if is_declaration { None } else { Some(self.block()?) };
        Ok(Function { tags, name, type_parameters, parameters, result, body })
    }

    /// `[ "<" name { "," name } ">" ]`
    fn type_parameters(&mut self) -> Parsed<&'s [Name<'s>]> {
        if !self.eat(Kind::Less) {
            return Ok(&[]);
        }
        let names = self.separated(Self::name)?;
        self.expect(Kind::Greater, "`,` or `>`")?;
        Ok(names)
    }
}
