//! The checked tree: the contract between the front end and its two back ends.
//!
//! Every name is resolved, every template instantiated and every conversion explicit. A value is
//! a row of words, and operands are evaluated in the order of their fields, each one completely
//! (copied out of its place) before the next. Only live functions and globals are present.

use quinix_asm::tables;
use quinix_diagnostics::Span;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FunctionId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct GlobalId(pub u32);

/// An index into [`Function::locals`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct LocalId(pub u32);

#[derive(Debug)]
pub struct Program {
    pub functions: BTreeMap<FunctionId, Function>,
    /// Those of the library come first.
    pub globals: BTreeMap<GlobalId, Global>,
    /// `_init`: one assignment for each global whose value is not there from the start.
    pub init: FunctionId,
    pub main: Option<FunctionId>,
    /// No assembly and no interrupt handler can see the program's globals or function values.
    pub(crate) isolated: bool,
    /// Isolated, and outside [`Function::raw`] no pointer is forged and no memory reinterpreted.
    pub(crate) type_safe: bool,
    /// Those of the variables, for the debugger.
    pub(crate) types: Vec<tables::Type>,
}

#[derive(Debug)]
pub struct Function {
    /// As in `std::copy<byte>`. Instances need not have distinct names.
    pub name: String,
    /// Only `_init` has none.
    pub span: Option<Span>,
    /// The closing brace of its body.
    pub(crate) end: Option<Span>,
    /// The parameters are the first so many locals.
    pub parameter_count: usize,
    /// Each has one home for the whole activation.
    pub locals: Vec<Local>,
    pub result_words: u32,
    /// An index into [`Program::types`].
    pub(crate) result: u32,
    /// None if assembly defines the function. The result of running off the end is unspecified.
    pub body: Option<Vec<Stmt>>,
    /// Assembly may call it by name.
    pub exported: bool,
    pub interrupt: bool,
    /// Part of the library that handles devices or untyped memory.
    pub(crate) raw: bool,
    /// Part of the library that is rarely run.
    pub(crate) noinline: bool,
}

impl Function {
    pub fn parameters(&self) -> &[Local] {
        &self.locals[..self.parameter_count]
    }

    /// Whether the arguments have the sizes of the parameters, as they do unless a cast lied.
    pub(crate) fn accepts(&self, arguments: &[Expr]) -> bool {
        self.parameters().iter().map(|it| it.ty.words).eq(arguments.iter().map(|it| it.words))
    }
}

#[derive(Debug)]
pub struct Local {
    /// A temporary has none.
    pub name: Option<String>,
    pub ty: Arc<Type>,
    /// An index into [`Program::types`].
    pub(crate) described: u32,
    /// The bytes of the function's file in which it has a value.
    pub(crate) scope: Range<u32>,
}

#[derive(Debug)]
pub struct Global {
    /// A temporary with static storage has none.
    pub name: Option<String>,
    pub span: Span,
    pub ty: Arc<Type>,
    /// An index into [`Program::types`].
    pub(crate) described: u32,
    /// Its first words at start-up; the rest are zero. None if assembly defines it.
    pub initial: Option<Vec<u32>>,
    /// Tagged `.constant`: assembly does not write it.
    pub(crate) constant: bool,
    pub(crate) in_library: bool,
}

/// The layout of a value.
#[derive(Debug)]
pub struct Type {
    pub words: u32,
    pub shape: Shape,
    pub(crate) holds_pointers: bool,
}

#[derive(Debug)]
pub enum Shape {
    Word,
    Array(Arc<Type>),
    /// Also `void`, and a slice, whose members are `pointer`, `length` and `capacity`.
    Struct(Vec<Member>),
}

#[derive(Clone, Debug)]
pub struct Member {
    pub name: Arc<str>,
    pub offset: u32,
    pub ty: Arc<Type>,
}

#[derive(Debug)]
pub struct Stmt {
    pub kind: StmtKind,
    pub span: Span,
}

/// A condition is true when its first word is not 0.
#[derive(Debug)]
pub enum StmtKind {
    Evaluate(Expr),
    Assign(Place, Expr),
    /// `len slice = length`. Traps with `capacity` if it is above the capacity, which is read last.
    SetLength {
        slice: Place,
        length: Expr,
    },
    /// Passes the slice's pointer to `dealloc`, then zeroes the slice.
    DeleteSlice {
        slice: Place,
        dealloc: FunctionId,
    },
    /// Runs the first arm whose condition is true.
    If {
        arms: Vec<(Expr, Vec<Stmt>)>,
        otherwise: Vec<Stmt>,
    },
    /// `Continue` in the body goes to `step`, which holds no `Continue` itself.
    Loop {
        condition: Expr,
        body: Vec<Stmt>,
        step: Vec<Stmt>,
    },
    Break,
    Continue,
    Return(Option<Expr>),
}

#[derive(Debug)]
pub struct Expr {
    pub kind: ExprKind,
    pub words: u32,
    pub span: Span,
}

#[derive(Debug)]
pub enum ExprKind {
    Word(u32),
    /// As many zero words as the expression has.
    Zero,
    /// A string literal.
    Text(Vec<u32>),
    /// The function's address.
    Function(FunctionId),
    Read(Box<Place>),
    Address(Box<Place>),
    Unary(UnaryOp, Box<Expr>),
    Binary(BinaryOp, Number, Box<Expr>, Box<Expr>),
    /// The first operand if it is false, else the second.
    And(Box<Expr>, Box<Expr>),
    /// The first operand if it is true, else the second.
    Or(Box<Expr>, Box<Expr>),
    Choose {
        condition: Box<Expr>,
        then: Box<Expr>,
        otherwise: Box<Expr>,
    },
    /// Traps with `null`, before the arguments, if the callee is 0.
    Call {
        callee: Box<Expr>,
        arguments: Vec<Expr>,
    },
    /// The parts' words, one after another.
    Aggregate(Vec<Expr>),
    /// The operand, evaluated so many times.
    Repeat(Box<Expr>, u32),
    Subslice(Box<Subslice>),
    New(Box<New>),
}

impl ExprKind {
    /// Takes the first operand of a link of a chain, if that is a link too.
    fn take_rest_of_chain(&mut self) -> Option<Self> {
        let (Self::Binary(_, _, first, _) | Self::And(first, _) | Self::Or(first, _)) = self else {
            return None;
        };
        let is_link = matches!(first.kind, Self::Binary(..) | Self::And(..) | Self::Or(..));
        is_link.then(|| std::mem::replace(&mut first.kind, Self::Zero))
    }
}

/// A chain may be too long to drop by recursion on an ordinary stack.
impl Drop for ExprKind {
    fn drop(&mut self) {
        let mut rest = self.take_rest_of_chain();
        while let Some(mut link) = rest {
            rest = link.take_rest_of_chain();
        }
    }
}

/// `slice[low:high]`. Traps with `bounds` unless `low <= high <= capacity`.
#[derive(Debug)]
pub struct Subslice {
    pub low: Expr,
    /// The slice's length if there is none.
    pub high: Option<Expr>,
    pub slice: Expr,
    pub element_words: u32,
}

/// A slice of `count` elements or, with no count, a pointer to one. If the size does not fit in
/// a word (then `alloc` is not called) or `alloc` gives 0, it is all zero and `contents` is skipped.
#[derive(Debug)]
pub struct New {
    pub count: Option<Expr>,
    pub element_words: u32,
    pub alloc: FunctionId,
    pub contents: Contents,
}

#[derive(Debug)]
pub enum Contents {
    Zero,
    /// Evaluated once, and copied to every element.
    Each(Expr),
    /// A slice: as many of its elements as fit, and then zeros.
    From(Expr),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum UnaryOp {
    /// 1 if the condition is false, else 0.
    Not,
    /// From a signed word.
    ToFloat,
    /// Toward zero, modulo 2^32; 0 for NaN and the infinities.
    FromFloat,
    /// The same word: an address that is no longer held as a pointer. No other number is one.
    Expose,
}

/// How an operator reads its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Number {
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BinaryOp {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    BitAnd,
    BitOr,
    ShiftLeft,
    ShiftRight,
    Equal,
    NotEqual,
    Less,
    Greater,
    /// Not `Greater`, so true of NaN.
    LessOrEqual,
    /// Not `Less`, so true of NaN.
    GreaterOrEqual,
}

impl BinaryOp {
    pub fn is_comparison(self) -> bool {
        use BinaryOp::*;
        matches!(self, Equal | NotEqual | Less | Greater | LessOrEqual | GreaterOrEqual)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Variable {
    Local(LocalId),
    Global(GlobalId),
}

/// Storage. Evaluating a place finds its address and runs its checks, and reads none of it.
#[derive(Debug)]
pub struct Place {
    pub kind: PlaceKind,
    pub ty: Arc<Type>,
    pub span: Span,
}

impl Place {
    /// The variable that the place is part of, unless a pointer leads to it.
    pub(crate) fn root(&self) -> Option<Variable> {
        match &self.kind {
            PlaceKind::Variable(variable) | PlaceKind::Temporary { home: variable, .. } => {
                Some(*variable)
            }
            PlaceKind::Member { base, .. } | PlaceKind::ArrayElement { array: base, .. } => {
                base.root()
            }
            _ => None,
        }
    }
}

/// The size of an element is that of the place itself.
#[derive(Debug)]
pub enum PlaceKind {
    Variable(Variable),
    /// `home`, after `value` has been evaluated and then stored there.
    Temporary {
        value: Box<Expr>,
        home: Variable,
    },
    /// What `address` points at. If `checked`, 0 traps with `null`.
    Target {
        address: Box<Expr>,
        checked: bool,
    },
    Member {
        base: Box<Place>,
        member: Member,
    },
    /// Traps with `bounds` if there is a `length` and the index is not below it.
    ArrayElement {
        array: Box<Place>,
        index: Box<Expr>,
        length: Option<u32>,
    },
    /// The slice's pointer and length are read after the index is evaluated.
    SliceElement {
        slice: Box<Place>,
        index: Box<Expr>,
        checked: bool,
    },
    /// `pointer[unsafe index]`. Traps with `null`, after the index, if the pointer is 0.
    PointerElement {
        pointer: Box<Expr>,
        index: Box<Expr>,
    },
}
