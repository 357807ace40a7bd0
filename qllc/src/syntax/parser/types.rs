use super::{Kind, Parsed, Parser};
use crate::syntax::ast::{Name, Tags, Type, TypeKind};
use crate::syntax::lexer::integer;
use quinix_diagnostics::Descent;

impl<'s> Parser<'s> {
    /// `type = tags { "*" } base { "." name | "[" [ integer ] "]" }`
    pub(super) fn ty(&mut self) -> Parsed<Type<'s>> {
        self.nested(|p| p.prefixed_type(false))
    }

    /// The type after `new`: a `type`, or an `elemtype` if a count follows that.
    pub(super) fn allocated_type(&mut self) -> Parsed<Type<'s>> {
        self.nested(|p| p.prefixed_type(true))
    }

    fn prefixed_type(&mut self, stop_at_count: bool) -> Parsed<Type<'s>> {
        let start = self.span();
        let tags = self.tags()?;
        let mut stars = Vec::new();
        while self.peek() == Kind::Star {
            stars.push(self.advance());
        }
        let mut ty = self.suffixed_type(stop_at_count)?;
        for star in stars.into_iter().rev() {
            self.deepen()?;
            ty = Type { kind: TypeKind::Pointer(self.arena.alloc(ty)), span: self.since(star) };
        }
        if tags != Tags::default() {
            ty = Type {
                kind: TypeKind::Tagged(tags, self.arena.alloc(ty)),
                span: self.since(start),
            };
        }
        Ok(ty)
    }

    fn suffixed_type(&mut self, mut stop_at_count: bool) -> Parsed<Type<'s>> {
        let start = self.span();
        let mut ty = Type { kind: self.base_type()?, span: self.since(start) };
        loop {
            let kind = match (self.peek(), self.peek_ahead(1)) {
                (Kind::Dot, _) => {
                    self.advance();
                    TypeKind::Member(self.arena.alloc(ty), self.name()?)
                }
                (Kind::OpenBracket, Kind::CloseBracket) => {
                    self.at += 2;
                    stop_at_count = false;
                    TypeKind::Slice(self.arena.alloc(ty))
                }
                (Kind::OpenBracket, _) if !stop_at_count => {
                    self.advance();
                    let length = self.length()?;
                    self.expect(Kind::CloseBracket, "`]`")?;
                    TypeKind::Array(self.arena.alloc(ty), length)
                }
                _ => return Ok(ty),
            };
            self.deepen()?;
            ty = Type { kind, span: self.since(start) };
        }
    }

    /// `base = "byte" | "int" | "float" | "void" | path [ targs ] | struct | function | "(" type ")" [ targs ]`
    fn base_type(&mut self) -> Parsed<TypeKind<'s>> {
        let built_in = match self.peek() {
            Kind::Byte => TypeKind::Byte,
            Kind::Int => TypeKind::Int,
            Kind::Float => TypeKind::Float,
            Kind::Void => TypeKind::Void,
            Kind::Name if self.spelling() == "struct" && self.peek_ahead(1) == Kind::OpenBrace => {
                return self.struct_type();
            }
            Kind::Name | Kind::Global => {
                let path = self.path()?;
                return Ok(self.with_type_arguments(TypeKind::Named(path, &[])));
            }
            Kind::OpenParen if self.peek_past_parentheses() == Kind::FatArrow => {
                return self.function_type();
            }
            Kind::OpenParen => {
                self.advance();
                let inner = self.ty()?;
                self.expect(Kind::CloseParen, "`)`")?;
                return Ok(self.with_type_arguments(inner.kind));
            }
            _ => return self.expected("a type"),
        };
        self.advance();
        Ok(built_in)
    }

    /// A `<` that starts no type arguments is left for the expression: `sizeof t < n`.
    fn with_type_arguments(&mut self, mut kind: TypeKind<'s>) -> TypeKind<'s> {
        if let TypeKind::Named(_, arguments) = &mut kind
            && arguments.is_empty()
            && self.peek() == Kind::Less
        {
            *arguments = self.attempt(Self::type_arguments).unwrap_or_default();
        }
        kind
    }

    /// `targs = "<" types ">"`
    pub(super) fn type_arguments(&mut self) -> Parsed<&'s [Type<'s>]> {
        let start = self.at;
        self.advance();
        if self.plain_angles.contains(&start) || self.peek() == Kind::Greater {
            return self.expected("a type");
        }
        self.list(Kind::Greater, "`,` or `>`", Self::ty)
            .inspect_err(|_| _ = self.plain_angles.insert(start))
    }

    /// `"struct" "{" { name ":" type ";" } [ ";" ] "}"`
    fn struct_type(&mut self) -> Parsed<TypeKind<'s>> {
        self.at += 2;
        let mut members = Vec::new();
        while !matches!(self.peek(), Kind::Semicolon | Kind::CloseBrace) {
            members.push(self.typed_name()?);
            self.semicolon()?;
        }
        self.eat(Kind::Semicolon);
        self.expect(Kind::CloseBrace, "`}`")?;
        Ok(TypeKind::Struct(self.keep(&members)))
    }

    /// `"(" [ types ] ")" "=>" type`
    fn function_type(&mut self) -> Parsed<TypeKind<'s>> {
        self.advance();
        let parameters = self.list(Kind::CloseParen, "`,` or `)`", Self::ty)?;
        self.expect(Kind::FatArrow, "`=>`")?;
        Ok(TypeKind::Function(parameters, self.arena.alloc(self.ty()?)))
    }

    /// `name ":" type`
    pub(super) fn typed_name(&mut self) -> Parsed<(Name<'s>, Type<'s>)> {
        let name = self.name()?;
        self.expect(Kind::Colon, "`:` and a type")?;
        Ok((name, self.ty()?))
    }

    /// The length of an array, which is an integer token and never an expression.
    pub(super) fn length(&mut self) -> Parsed<u32> {
        match integer(self.spelling()) {
            Some(length) if self.eat(Kind::Number) => Ok(length),
            _ => self.expected("an integer literal"),
        }
    }
}
