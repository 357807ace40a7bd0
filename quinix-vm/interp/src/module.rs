//! The stack module: what every front end produces.
//!
//! Each call has its own locals, of which the arguments are the first, and its own operand stack.
//! A further local holds an unspecified value until it is set: see [`Function::start_locals_as`].

use crate::observe::{Step, Variable};
use quinix_diagnostics::Span;

/// A whole program, or one more piece of a program that is already loaded.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Module {
    pub constants: Vec<Constant>,
    /// The names of the globals. All modules of one [`Vm`](crate::Vm) share the numbering. A debugger
    /// leaves out one whose name is empty.
    pub globals: Vec<String>,
    pub functions: Vec<Function>,
    /// For each [`Op::NewRecord`], the names of the fields to make room for.
    pub layouts: Vec<Vec<ConstantId>>,
}

impl Module {
    pub fn add_constant(&mut self, constant: Constant) -> ConstantId {
        self.constants.push(constant);
        ConstantId(self.constants.len() as u32 - 1)
    }

    pub fn add_function(&mut self, function: Function) -> FunctionId {
        self.functions.push(function);
        FunctionId(self.functions.len() as u32 - 1)
    }
}

/// [`Language::constant`](crate::Language::constant) makes its value, once.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Constant {
    Nil,
    Unset,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(String),
    List(Vec<Constant>),
    Native(NativeId),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ConstantId(pub u32);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct FunctionId(pub u32);

/// A position in [`Language::NATIVES`](crate::Language::NATIVES).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct NativeId(pub u16);

/// A jump target within one function.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Label(pub u32);

/// What an operation was made from, for error messages.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Origin {
    Unknown,
    Source(Span),
    /// A position in a function of a bytecode file.
    Instruction(u32),
    /// The same, for a file whose positions count bytes.
    Offset(u32),
    /// A line of [`Function::file`], whose text is not at hand.
    Line(u32),
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Function {
    pub name: String,
    /// The first parameter of a closure's function is the closure itself.
    pub parameters: u32,
    /// The number of locals, parameters included.
    pub locals: u32,
    pub captures: u32,
    pub labels: u32,
    pub code: Vec<(Op, Origin)>,
    /// The source file of each [`Origin::Line`].
    pub file: Option<String>,
    /// The program's author did not write it, so stack traces leave it out.
    pub is_hidden: bool,
    /// What each [`Op::Step`] stands for, in order.
    pub steps: Vec<Step>,
    /// For a debugger. Of two with one name, the later hides the earlier.
    pub variables: Vec<Variable>,
}

impl Function {
    pub fn new(name: impl Into<String>, parameters: u32) -> Self {
        Self {
            name: name.into(),
            parameters,
            locals: parameters,
            captures: 0,
            labels: 0,
            code: Vec::new(),
            file: None,
            is_hidden: false,
            steps: Vec::new(),
            variables: Vec::new(),
        }
    }

    pub fn new_local(&mut self) -> u32 {
        self.locals += 1;
        self.locals - 1
    }

    /// A label to jump to. An [`Op::Label`] places it.
    pub fn new_label(&mut self) -> Label {
        self.labels += 1;
        Label(self.labels - 1)
    }

    pub fn push(&mut self, op: Op, origin: Origin) {
        self.code.push((op, origin));
    }
}

/// How an operation reads numbers. Operands that it has no rule for go to
/// [`Language::operate`](crate::Language::operate).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Numeric {
    /// IEEE 754, with C's `fmod`. Two NaNs are equal, and other values only to themselves.
    Float,
    /// Wraps at 64 bits. Division rounds down, and has a rule only for a positive divisor.
    /// Only two objects can be equal without being identical.
    Int,
    /// Has no rule for a result beyond 64 bits, or for a divisor of 0. Division rounds toward
    /// zero. An object may be equal to anything.
    Exact,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

impl Arithmetic {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
        }
    }

    /// The meaning under [`Numeric::Float`].
    #[inline]
    pub fn on_floats(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Remainder => float_remainder(a, b),
        }
    }

    /// The meaning under [`Numeric::Int`], where it has one.
    #[inline]
    pub fn on_ints(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => Some(a.wrapping_add(b)),
            Self::Subtract => Some(a.wrapping_sub(b)),
            Self::Multiply => Some(a.wrapping_mul(b)),
            Self::Divide => (b > 0).then(|| a.div_euclid(b)),
            Self::Remainder => (b > 0).then(|| a.rem_euclid(b)),
        }
    }

    /// The meaning under [`Numeric::Exact`], where it has one.
    #[inline]
    pub fn exactly(self, a: i64, b: i64) -> Option<i64> {
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Multiply => a.checked_mul(b),
            Self::Divide => a.checked_div(b),
            Self::Remainder => a.checked_rem(b),
        }
    }
}

/// Whole numbers are the common case, and integer division is far quicker than `fmod`.
#[inline(never)]
fn float_remainder(a: f64, b: f64) -> f64 {
    let (whole_a, whole_b) = (a as i64, b as i64);
    let in_range = |whole: i64, least: i64| (least..1 << 62).contains(&whole);
    if in_range(whole_a, 0) && in_range(whole_b, 1) && whole_a as f64 == a && whole_b as f64 == b {
        ((whole_a % whole_b) as f64).copysign(a)
    } else {
        a % b
    }
}

/// The discriminant has a bit for each outcome that makes it true: less, equal, greater.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Less = 0b001,
    Equal = 0b010,
    LessOrEqual = 0b011,
    Greater = 0b100,
    NotEqual = 0b101,
    GreaterOrEqual = 0b110,
}

impl Comparison {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Less => "<",
            Self::Equal => "==",
            Self::LessOrEqual => "<=",
            Self::Greater => ">",
            Self::NotEqual => "!=",
            Self::GreaterOrEqual => ">=",
        }
    }

    #[inline]
    pub fn holds(self, ordering: std::cmp::Ordering) -> bool {
        self as u8 >> (ordering as i8 + 1) & 1 != 0
    }

    #[inline]
    pub fn is_equality(self) -> bool {
        matches!(self, Self::Equal | Self::NotEqual)
    }

    /// The comparison that holds of ordered operands just when this one does not.
    pub(crate) fn opposite(self) -> Self {
        match self {
            Self::Less => Self::GreaterOrEqual,
            Self::Equal => Self::NotEqual,
            Self::LessOrEqual => Self::Greater,
            Self::Greater => Self::LessOrEqual,
            Self::NotEqual => Self::Equal,
            Self::GreaterOrEqual => Self::Less,
        }
    }
}

/// An operation, with its effect on the stack. The top is on the right.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Op {
    /// `→ v`
    Constant(ConstantId),
    /// `v →`
    Pop,
    /// `v → v v`
    Dup,
    /// `a b → b a`
    Swap,

    /// `→ v`
    GetLocal(u32),
    /// `v →`
    SetLocal(u32),
    /// `→ v`. An error if the global is unset.
    GetGlobal(u32),
    /// `v →`
    SetGlobal(u32),
    /// `→ v`, from the closure in local 0.
    GetCapture(u32),
    /// `v → cell`: a variable that closures can share.
    NewCell,
    /// `cell → v`
    GetCell,
    /// `v cell →`
    SetCell,
    /// `v → v`. An error, naming the variable by a text constant, if `v` is unset.
    RequireSet(ConstantId),

    /// `a b → a∘b`
    Arithmetic(Numeric, Arithmetic),
    /// `a b → boolean`
    Compare(Numeric, Comparison),
    /// `float → float`
    Negate,
    /// `boolean → boolean`
    Not,
    /// `v → boolean`, by [`Language::is_truthy`](crate::Language::is_truthy).
    Truth,
    /// `collection key → v`, as the language sees fit.
    Index,

    /// `array float → v`. The index is rounded toward zero.
    GetElement,
    /// `array float v →`
    SetElement,
    /// `array → float`
    Length,
    /// `→ record`, with room for a layout's fields. Any other can be added later.
    NewRecord(u32),
    /// `record → v`, or nil. Names are compared by the identity of their constants' values.
    GetField(ConstantId),
    /// `record v →`
    SetField(ConstantId),

    /// Places a label.
    Label(Label),
    Jump(Label),
    /// `boolean →`. Jumps if it is the given one.
    JumpIf(bool, Label),

    /// `c1 … cn → closure`, for the function's n captures.
    Closure(FunctionId),
    /// `a1 … an → v`, for the function's n parameters.
    Call(FunctionId),
    /// `f a1 … an → v`. Anything but a closure of n parameters goes to
    /// [`Language::call`](crate::Language::call).
    CallValue(u32),
    /// `f a1 … an →`. As `CallValue` and `Return`, but the callee takes over the frame.
    TailCall(u32),
    /// `a1 … an → v`
    CallNative(NativeId, u32),
    /// `v →`. Returns the top of the stack, or nil if the stack is empty.
    Return,

    /// `v a1 … an → v a1 … an v`
    Pick(u32),
    /// `v → v`. An error unless `v` is an integer of so many bits, as
    /// [`Language::require_int`](crate::Language::require_int) sees it.
    RequireInt {
        signed: bool,
        bits: u16,
    },
    /// `collection key v →`, as the language sees fit.
    SetIndex,
    /// `a1 … an →`. As `Call` and `Return`, but the callee takes over the frame.
    TailCallTo(FunctionId),
    /// Names the handler for the operations that are written after it, up to the next `Catch`.
    /// It starts with just the value from [`Language::catch`](crate::Language::catch) on the stack.
    Catch(Option<Label>),
    /// Takes so much from [`Vm::budget`](crate::Vm::budget), or if less is left, jumps instead.
    Spend(u32, Label),
    /// Calls the [observer](crate::observe), if there is one. [`Function::step`] adds it.
    Step,
}

impl Op {
    /// The label that control may go to.
    pub(crate) fn target(self) -> Option<Label> {
        match self {
            Self::Jump(label) | Self::JumpIf(_, label) | Self::Spend(_, label) => Some(label),
            Self::Catch(handler) => handler,
            _ => None,
        }
    }

    pub(crate) fn falls_through(self) -> bool {
        !matches!(self, Self::Jump(_) | Self::Return | Self::TailCall(_) | Self::TailCallTo(_))
    }
}
