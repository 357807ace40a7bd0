//! The syntax tree. It borrows its names from the source.

use crate::zircon::{Constant, Opcode};
use quinix_diagnostics::Span;

#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

pub struct File<'a> {
    pub functions: Vec<Function<'a>>,
    pub statements: Vec<Statement<'a>>,
}

pub struct Function<'a> {
    pub name: Name<'a>,
    pub parameters: Vec<Name<'a>>,
    pub body: Vec<Statement<'a>>,
}

pub enum Statement<'a> {
    Var(Name<'a>, Expr<'a>),
    If(Expr<'a>, Box<Self>, Option<Box<Self>>),
    While(Expr<'a>, Box<Self>),
    Return(Expr<'a>),
    Print(Expr<'a>),
    Block(Vec<Self>),
    Expr(Expr<'a>),
}

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

pub enum ExprKind<'a> {
    Nil,
    Constant(Constant),
    Read(Place<'a>),
    Assign(Place<'a>, Box<Expr<'a>>),
    /// An operator is named by the instruction that does it.
    Unary(Opcode, Box<Expr<'a>>),
    Binary(Opcode, Box<[Expr<'a>; 2]>),
    /// `||` if the value of the left side that `decides` is true, otherwise `&&`.
    Logical {
        decides: bool,
        sides: Box<[Expr<'a>; 2]>,
    },
    Call(Name<'a>, Vec<Expr<'a>>),
    Array(Vec<Expr<'a>>),
    Object(Vec<(Name<'a>, Expr<'a>)>),
}

pub enum Place<'a> {
    Variable(Name<'a>),
    /// The array and the index.
    Element(Box<[Expr<'a>; 2]>),
    Property(Box<Expr<'a>>, Name<'a>),
}
