//! The syntax tree. Its nodes lie in an arena, and its names borrow from the source text.

use crate::typed::BinaryOp;
use quinix_diagnostics::Span;

#[derive(Clone, Copy, Debug)]
pub struct Name<'s> {
    pub text: &'s str,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Path<'s> {
    /// Starts with `global`, which is not among the segments.
    pub rooted: bool,
    pub segments: &'s [Name<'s>],
    pub span: Span,
}

impl<'s> Path<'s> {
    /// The name, if the path is nothing more.
    pub fn single(&self) -> Option<&'s str> {
        match self.segments[..] {
            [name] if !self.rooted => Some(name.text),
            _ => None,
        }
    }
}

impl std::fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let root = self.rooted.then_some("global");
        let names: Vec<&str> =
            root.into_iter().chain(self.segments.iter().map(|it| it.text)).collect();
        f.write_str(&names.join("::"))
    }
}

/// The tags that have a meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Tags {
    pub abort: bool,
    pub constant: bool,
    pub export: bool,
    pub external: bool,
    pub interrupt: bool,
    /// These two count only in the library.
    pub noinline: bool,
    pub raw: bool,
}

#[derive(Clone, Copy, Debug)]
pub enum Decl<'s> {
    Type(TypeDecl<'s>),
    Global(Global<'s>),
    Function(Function<'s>),
    Namespace(Path<'s>, &'s [Decl<'s>]),
    Using(Path<'s>),
}

impl Decl<'_> {
    pub fn leaves_function_to_assembly(&self) -> bool {
        match self {
            Self::Function(function) => function.body.is_none(),
            Self::Namespace(_, inner) => inner.iter().any(Self::leaves_function_to_assembly),
            _ => false,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct TypeDecl<'s> {
    pub name: Name<'s>,
    pub type_parameters: &'s [Name<'s>],
    pub definition: Type<'s>,
}

#[derive(Clone, Copy, Debug)]
pub struct Global<'s> {
    pub tags: Tags,
    pub name: Name<'s>,
    pub ty: Type<'s>,
    pub value: Option<Expr<'s>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Function<'s> {
    pub tags: Tags,
    pub name: Name<'s>,
    pub type_parameters: &'s [Name<'s>],
    pub parameters: &'s [(Name<'s>, Type<'s>)],
    pub result: Type<'s>,
    pub body: Option<Block<'s>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Type<'s> {
    pub kind: TypeKind<'s>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum TypeKind<'s> {
    Byte,
    Int,
    Float,
    Void,
    Named(Path<'s>, &'s [Type<'s>]),
    Tagged(Tags, &'s Type<'s>),
    Pointer(&'s Type<'s>),
    Array(&'s Type<'s>, u32),
    Slice(&'s Type<'s>),
    Struct(&'s [(Name<'s>, Type<'s>)]),
    Function(&'s [Type<'s>], &'s Type<'s>),
    Member(&'s Type<'s>, Name<'s>),
}

#[derive(Clone, Copy, Debug)]
pub struct Block<'s> {
    pub statements: &'s [Stmt<'s>],
    /// The closing brace.
    pub end: Span,
}

#[derive(Clone, Copy, Debug)]
pub struct Stmt<'s> {
    pub kind: StmtKind<'s>,
    pub span: Span,
}

#[derive(Clone, Copy, Debug)]
pub enum StmtKind<'s> {
    Var { name: Name<'s>, ty: Option<&'s Type<'s>>, value: Option<Expr<'s>> },
    Assign(Expr<'s>, Expr<'s>),
    Evaluate(Expr<'s>),
    Delete(Expr<'s>),
    Return(Option<Expr<'s>>),
    Break,
    Continue,
    If { arms: &'s [(Expr<'s>, Block<'s>)], otherwise: Option<Block<'s>> },
    While(Expr<'s>, Block<'s>),
    For { start: &'s Stmt<'s>, condition: Expr<'s>, step: &'s Stmt<'s>, body: Block<'s> },
}

/// What an expression made only of literals holds, in rising order of influence on its type.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flexible {
    Integer,
    Boolean,
    Null,
}

#[derive(Clone, Copy, Debug)]
pub struct Expr<'s> {
    pub kind: ExprKind<'s>,
    pub span: Span,
    /// Set if the expression takes its type from its context.
    pub flexible: Option<Flexible>,
}

impl<'s> Expr<'s> {
    pub fn new(kind: ExprKind<'s>, span: Span) -> Self {
        let both = |a: &Expr, b: &Expr| Some(a.flexible?.max(b.flexible?));
        let flexible = match &kind {
            ExprKind::Integer(_) => Some(Flexible::Integer),
            ExprKind::Boolean(_) => Some(Flexible::Boolean),
            ExprKind::Null => Some(Flexible::Null),
            ExprKind::Prefix(Prefix::Plus | Prefix::Minus, operand) => operand.flexible,
            ExprKind::Infix(Infix::Binary(op), ..) if op.is_comparison() => None,
            ExprKind::Infix(_, a, b) | ExprKind::Choose(_, a, b) => both(a, b),
            _ => None,
        };
        Self { kind, span, flexible }
    }
}

#[derive(Clone, Copy, Debug)]
pub enum ExprKind<'s> {
    Integer(u32),
    Boolean(bool),
    Float(f32),
    Character(u32),
    Text(&'s [u32]),
    Null,
    Void,
    Path(Path<'s>, &'s [Type<'s>]),
    Array(&'s [Expr<'s>]),
    Repeat(&'s Expr<'s>, u32),
    Struct(&'s Type<'s>, &'s [(Name<'s>, Expr<'s>)]),
    SizeOf(&'s Type<'s>),
    Prefix(Prefix, &'s Expr<'s>),
    Infix(Infix, &'s Expr<'s>, &'s Expr<'s>),
    Choose(&'s Expr<'s>, &'s Expr<'s>, &'s Expr<'s>),
    Cast { is_unsafe: bool, ty: &'s Type<'s>, operand: &'s Expr<'s> },
    New(&'s New<'s>),
    Index { base: &'s Expr<'s>, index: &'s Expr<'s>, is_unsafe: bool },
    Subslice { base: &'s Expr<'s>, low: Option<&'s Expr<'s>>, high: Option<&'s Expr<'s>> },
    Member(&'s Expr<'s>, Name<'s>),
    Call(&'s Expr<'s>, &'s [Expr<'s>]),
}

#[derive(Clone, Copy, Debug)]
pub struct New<'s> {
    pub ty: Type<'s>,
    pub count: Option<Expr<'s>>,
    pub initialiser: Option<Expr<'s>>,
    /// The initialiser follows `...`.
    pub fills: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Prefix {
    Plus,
    Minus,
    Not,
    /// `*p`, and the first half of `p->m` and `p->[i]`.
    Target,
    Address,
    Len,
    Cap,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Infix {
    Binary(BinaryOp),
    And,
    Or,
}

impl Infix {
    pub fn is_comparison(self) -> bool {
        matches!(self, Self::Binary(op) if op.is_comparison())
    }

    pub fn symbol(self) -> &'static str {
        match self {
            Self::And => "&&",
            Self::Or => "||",
            Self::Binary(op) => match op {
                BinaryOp::Add => "+",
                BinaryOp::Subtract => "-",
                BinaryOp::Multiply => "*",
                BinaryOp::Divide => "/",
                BinaryOp::Remainder => "%",
                BinaryOp::BitAnd => "&",
                BinaryOp::BitOr => "|",
                BinaryOp::ShiftLeft => "<<",
                BinaryOp::ShiftRight => ">>",
                BinaryOp::Equal => "==",
                BinaryOp::NotEqual => "!=",
                BinaryOp::Less => "<",
                BinaryOp::Greater => ">",
                BinaryOp::LessOrEqual => "<=",
                BinaryOp::GreaterOrEqual => ">=",
            },
        }
    }
}
