//! The syntax tree. It borrows its names from the source.

use quinix_diagnostics::Span;
use quinix_interp::module::{Arithmetic, Comparison, Constant};

/// The parameter of a lambda that the parser made is called `_`, and known by its span.
#[derive(Clone, Copy)]
pub struct Name<'a> {
    pub text: &'a str,
    pub span: Span,
}

#[derive(Default)]
pub struct File<'a> {
    pub statements: Vec<Statement<'a>>,
    pub sections: Sections<'a>,
    pub tests: Vec<Test<'a>>,
}

#[derive(Default)]
pub struct Sections<'a> {
    pub input: Option<Expr<'a>>,
    pub parts: [Option<Expr<'a>>; 2],
}

pub struct Test<'a> {
    pub is_slow: bool,
    /// It has an input. The parts are the expected answers.
    pub sections: Sections<'a>,
}

pub enum Statement<'a> {
    Let(Let<'a>),
    Return(Expr<'a>),
    Break(Expr<'a>),
    Expr(Expr<'a>),
}

pub struct Let<'a> {
    pub is_mutable: bool,
    pub pattern: Pattern<'a>,
    pub value: Expr<'a>,
}

pub struct Expr<'a> {
    pub kind: ExprKind<'a>,
    pub span: Span,
}

pub enum ExprKind<'a> {
    Constant(Constant),
    Variable(Name<'a>),
    /// None is left once the expression around it is complete.
    Placeholder,
    /// An operator as a value.
    Operator(&'a str),
    List(Vec<Item<'a>>),
    Set(Vec<Item<'a>>),
    Dictionary(Vec<[Expr<'a>; 2]>),
    /// An unbounded one has only the first bound.
    Range {
        bounds: Vec<Expr<'a>>,
        is_inclusive: bool,
    },
    Negate(Box<Expr<'a>>),
    Not(Box<Expr<'a>>),
    Binary(Binary, Box<[Expr<'a>; 2]>),
    /// `||` if the truth of the left side that `decides` is true, otherwise `&&`.
    Logical {
        decides: bool,
        sides: Box<[Expr<'a>; 2]>,
    },
    Assign(Name<'a>, Box<Expr<'a>>),
    Call(Box<Call<'a>>),
    /// The subject and the stage. A stage that is a call may have placeholders as arguments.
    Pipe(Box<[Expr<'a>; 2]>),
    Lambda(Box<Lambda<'a>>),
    Block(Vec<Statement<'a>>),
    /// The condition and the two branches.
    If(Box<[Expr<'a>; 3]>),
    Match(Box<Expr<'a>>, Vec<Arm<'a>>),
}

#[derive(Clone, Copy)]
pub enum Binary {
    Arithmetic(Arithmetic),
    Compare(Comparison),
    Index,
}

pub struct Item<'a> {
    pub is_spread: bool,
    pub value: Expr<'a>,
}

pub struct Call<'a> {
    pub callee: Expr<'a>,
    pub arguments: Vec<Item<'a>>,
    pub is_backtick: bool,
}

pub struct Lambda<'a> {
    pub parameters: Vec<Pattern<'a>>,
    /// Whether the last parameter collects the surplus arguments.
    pub is_variadic: bool,
    pub body: Expr<'a>,
}

pub struct Arm<'a> {
    pub pattern: Pattern<'a>,
    pub guard: Option<Expr<'a>>,
    pub body: Expr<'a>,
}

pub enum Pattern<'a> {
    Wildcard,
    Name(Name<'a>),
    Literal(Constant),
    /// The least and the greatest Integer that match.
    Range(i64, i64),
    List(ListPattern<'a>),
}

pub struct ListPattern<'a> {
    pub elements: Vec<Pattern<'a>>,
    /// The name for the rest, and how many elements come before it.
    pub rest: Option<(Name<'a>, usize)>,
    pub span: Span,
}

impl<'a> Pattern<'a> {
    /// The names that it binds.
    pub fn names(&self) -> Vec<Name<'a>> {
        match self {
            Self::Name(name) => vec![*name],
            Self::List(list) => {
                list.elements.iter().flat_map(Self::names).chain(list.rest.map(|it| it.0)).collect()
            }
            _ => Vec::new(),
        }
    }
}

impl<'a> Item<'a> {
    pub fn plain(value: Expr<'a>) -> Self {
        Self { is_spread: false, value }
    }

    pub fn is_placeholder(&self) -> bool {
        matches!(self.value.kind, ExprKind::Placeholder)
    }
}

impl<'a> Sections<'a> {
    pub fn iter(&self) -> impl Iterator<Item = &Expr<'a>> {
        self.input.iter().chain(self.parts.iter().flatten())
    }
}
