//! The syntax tree. What has no effect, such as generics and `mut`, is not kept.

use crate::scalar::Scalar;
use num_bigint::BigInt;
use quinix_diagnostics::Span;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub span: Span,
}

pub fn dotted(path: &[Name]) -> String {
    path.iter().map(|name| name.text.as_str()).collect::<Vec<_>>().join(".")
}

#[derive(Default)]
pub struct File {
    pub imports: Vec<Import>,
    pub functions: Vec<Function>,
    pub types: Vec<Declared>,
    pub impls: Vec<Impl>,
    /// With the constants and the imports, in order.
    pub statements: Vec<Statement>,
}

pub struct Import {
    pub path: Vec<Name>,
    pub names: Imported,
}

pub enum Imported {
    Module,
    All,
    /// Each name, and what it is called here.
    Listed(Vec<(Name, Name)>),
}

pub struct Function {
    pub name: Name,
    pub decorators: Vec<String>,
    pub parameters: Vec<Field>,
    pub result: Option<Type>,
    pub body: Option<Vec<Statement>>,
}

impl Function {
    pub fn is(&self, decorator: &str) -> bool {
        self.decorators.iter().any(|it| it == decorator)
    }
}

/// A field, a parameter or a part of a payload.
pub struct Field {
    pub name: Name,
    pub declared: Type,
    pub default: Option<Expr>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Keyword {
    Struct,
    Enum,
    Contract,
    Trait,
    Event,
    Error,
}

pub struct Declared {
    pub keyword: Keyword,
    pub name: Name,
    pub is_private: bool,
    pub fields: Vec<Field>,
    pub variants: Vec<Variant>,
    pub methods: Vec<Function>,
}

pub struct Variant {
    pub name: Name,
    pub payload: Vec<Field>,
    pub number: BigInt,
}

pub struct Impl {
    pub span: Span,
    pub of_trait: Option<Type>,
    pub target: Type,
    pub methods: Vec<Function>,
}

#[derive(Debug)]
pub enum Type {
    Named(Vec<Name>, Vec<Type>),
    /// Also a function type, as the empty tuple: neither is checked, and both have the zero `()`.
    Tuple(Vec<Type>),
}

impl Type {
    pub fn scalar(&self) -> Option<Scalar> {
        match self {
            Self::Named(path, _) => Scalar::named(&dotted(path)),
            Self::Tuple(_) => None,
        }
    }

    /// The number that stands for its check in bytecode.
    pub fn code(&self) -> usize {
        self.scalar().map_or(0, Scalar::code)
    }
}

pub enum Statement {
    Let { span: Span, binder: Pattern, declared: Option<Type>, value: Option<Expr> },
    Const { name: Name, declared: Option<Type>, value: Expr, is_private: bool },
    Import(usize),
    Assign(Expr, Option<&'static str>, Expr),
    If(Vec<(Expr, Vec<Statement>)>, Vec<Statement>),
    While(Expr, Vec<Statement>),
    For(Pattern, Expr, Vec<Statement>),
    Match(Expr, Vec<(Pattern, Option<Expr>, Vec<Statement>)>),
    Return(Span, Option<Expr>),
    Break(Span),
    Continue(Span),
    Emit(Name, Arguments),
    Raise(Name, Arguments),
    Expr(Expr),
    Pass,
}

pub enum Pattern {
    Bind(Name),
    Literal(Expr),
    Tuple(Vec<Pattern>),
    Variant(Vec<Name>, Option<Vec<Pattern>>),
}

impl Pattern {
    /// That of its first word.
    pub fn span(&self) -> Option<Span> {
        match self {
            Self::Bind(name) => Some(name.span),
            Self::Literal(value) => Some(value.span),
            Self::Tuple(parts) => parts.iter().find_map(Self::span),
            Self::Variant(path, _) => Some(path[0].span),
        }
    }
}

/// The last of the values have the names.
#[derive(Default)]
pub struct Arguments {
    pub values: Vec<Expr>,
    pub names: Vec<Name>,
}

pub struct Expr {
    pub form: Form,
    pub span: Span,
}

pub enum Form {
    Int(BigInt),
    Text(String),
    Bool(bool),
    Format(Vec<Expr>),
    Name(String),
    Tuple(Vec<Expr>),
    Vector(Vec<Expr>),
    Not(Box<Expr>),
    Negate(Box<Expr>),
    Binary(&'static str, Box<Expr>, Box<Expr>),
    Cast(Box<Expr>, Type),
    /// The condition, and the two values.
    Choice(Box<[Expr; 3]>),
    Closure(Vec<(Name, Option<Type>)>, Option<Type>, Box<Expr>),
    Field(Box<Expr>, Name),
    Call(Box<Expr>, Arguments),
    Index(Box<Expr>, Vec<Expr>),
    Slice(Box<Expr>, Option<Box<Expr>>, Option<Box<Expr>>),
    Try(Box<Expr>),
}
