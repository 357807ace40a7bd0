//! What a language brings to the interpreter.

use crate::module::{Arithmetic, Comparison, Constant, Numeric};
use crate::observe::Key;
use crate::{Error, Memory, Result, Value, Vm};
use smallvec::SmallVec;

/// The arguments of a call, usually few.
pub type Arguments = SmallVec<[Value; 8]>;

/// A language's built-in functions and the rules for its own kinds of value.
///
/// A method that is given the [`Vm`] may call back into bytecode. Its arguments stay alive.
pub trait Language: Sized + 'static {
    /// What native functions need besides the heap, such as where output goes: [`Vm::host`].
    type Host<'a>;

    const NATIVES: &'static [Native<Self>] = &[];
    /// The most calls that may be active at once.
    const MAX_CALL_DEPTH: usize = 1_000_000;
    /// The ways in which its operations read numbers. Its dispatch loop is compiled without the
    /// others, which leaves more of the host's registers for these.
    const NUMERICS: &'static [Numeric] = &[Numeric::Float, Numeric::Int, Numeric::Exact];

    /// The value of a constant, if the language has such values.
    fn constant(_vm: &mut Vm<Self>, constant: &Constant) -> Option<Value> {
        constant.as_immediate()
    }

    /// What sort of value this is, for error messages: "a string".
    fn describe(_memory: &Memory, _value: Value) -> &'static str {
        "a value"
    }

    #[inline]
    fn is_truthy(_memory: &Memory, value: Value) -> bool {
        value != Value::FALSE && value != Value::NIL
    }

    /// The common cases of [`Operator::Index`], inlined into the dispatch loop.
    #[inline]
    fn quick_index(_memory: &Memory, _collection: Value, _key: Value) -> Option<Value> {
        None
    }

    /// The common cases of [`Language::set_index`], inlined into the dispatch loop. Says whether
    /// it stored the value.
    #[inline]
    fn quick_set_index(
        _host: &Self::Host<'_>,
        _memory: &mut Memory,
        _collection: Value,
        _key: Value,
        _value: Value,
    ) -> bool {
        false
    }

    /// Carries out [`Op::SetIndex`](crate::module::Op::SetIndex).
    fn set_index(vm: &mut Vm<Self>, collection: Value, key: Value, _value: Value) -> Result<()> {
        Err(vm.wrong_operands(Operator::Index, collection, key))
    }

    /// Decides [`Op::RequireInt`](crate::module::Op::RequireInt) for all but the small integers
    /// that fit.
    fn require_int(vm: &Vm<Self>, value: Value, signed: bool, bits: u16) -> Result<()> {
        let sign = if signed { "a signed" } else { "an unsigned" };
        Err(vm.expected(&format!("{sign} integer of {bits} bits"), value))
    }

    /// What the handler of an [`Op::Catch`](crate::module::Op::Catch) gets for an error, or the
    /// error again if no program may catch it.
    fn catch(_vm: &mut Vm<Self>, error: Error) -> Result<Value> {
        Err(error)
    }

    /// Whether the program will go on after an error, so that an observer need not hear of it.
    /// `has_handler` says that some active call has one.
    fn will_catch(_vm: &Vm<Self>, _error: &Error, has_handler: bool) -> bool {
        has_handler
    }

    /// A value as a debugger shows it. This must neither run the program's code nor collect.
    fn show(vm: &mut Vm<Self>, value: Value) -> String {
        format!("<{}>", Self::describe(&vm.memory, value))
    }

    /// A field or an element, for a debugger. The same holds for this.
    fn part(_vm: &mut Vm<Self>, _value: Value, _key: Key) -> Option<Value> {
        None
    }

    /// Applies an operator to operands that the interpreter has no rule for.
    /// A comparison gives a boolean.
    fn operate(vm: &mut Vm<Self>, operator: Operator, a: Value, b: Value) -> Result<Value> {
        Err(vm.wrong_operands(operator, a, b))
    }

    /// Calls anything but a closure that has just as many parameters as there are arguments.
    fn call(vm: &mut Vm<Self>, callee: Value, _arguments: &[Value]) -> Result<Call> {
        Err(Error::fault(format!("cannot call {}", Self::describe(&vm.memory, callee))))
    }
}

pub(crate) const fn reads<L: Language>(numeric: Numeric) -> bool {
    let mut rest = L::NUMERICS;
    while let [first, others @ ..] = rest {
        if *first as u8 == numeric as u8 {
            return true;
        }
        rest = others;
    }
    false
}

impl Constant {
    /// The value, if it needs no object.
    pub fn as_immediate(&self) -> Option<Value> {
        match *self {
            Self::Nil => Some(Value::NIL),
            Self::Unset => Some(Value::UNSET),
            Self::Bool(truth) => Some(truth.into()),
            Self::Int(int) => Value::int(int),
            Self::Float(float) => Some(Value::float(float)),
            Self::Text(_) | Self::List(_) | Self::Native(_) => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Arithmetic(Arithmetic),
    Compare(Comparison),
    Index,
}

impl Operator {
    pub fn symbol(self) -> &'static str {
        match self {
            Self::Arithmetic(operator) => operator.symbol(),
            Self::Compare(operator) => operator.symbol(),
            Self::Index => "[]",
        }
    }
}

/// What [`Language::call`] made of a call.
#[derive(Debug)]
pub enum Call {
    Done(Value),
    /// The call amounts to this other one. It takes no host stack, and a tail call stays one.
    Forward(Value, Arguments),
}

/// A function written in Rust.
pub struct Native<L: Language> {
    pub name: &'static str,
    pub function: NativeFn<L>,
}

/// A native function, by its number of arguments. Up to four travel in host registers.
pub enum NativeFn<L: Language> {
    One(fn(&mut Vm<L>, Value) -> Result<Value>),
    Two(fn(&mut Vm<L>, Value, Value) -> Result<Value>),
    Three(fn(&mut Vm<L>, Value, Value, Value) -> Result<Value>),
    Four(fn(&mut Vm<L>, Value, Value, Value, Value) -> Result<Value>),
    Any(fn(&mut Vm<L>, &[Value]) -> Result<Value>),
}

impl<L: Language> NativeFn<L> {
    /// `None` if it takes any number of arguments.
    pub fn arity(&self) -> Option<usize> {
        match self {
            Self::One(_) => Some(1),
            Self::Two(_) => Some(2),
            Self::Three(_) => Some(3),
            Self::Four(_) => Some(4),
            Self::Any(_) => None,
        }
    }

    /// Calls the function. The caller keeps the arguments alive.
    #[inline(always)]
    pub fn call(&self, vm: &mut Vm<L>, arguments: &[Value]) -> Result<Value> {
        vm.scope(
            #[inline(always)]
            |vm| match (self, arguments) {
                (Self::One(function), &[a]) => function(vm, a),
                (Self::Two(function), &[a, b]) => function(vm, a, b),
                (Self::Three(function), &[a, b, c]) => function(vm, a, b, c),
                (Self::Four(function), &[a, b, c, d]) => function(vm, a, b, c, d),
                (Self::Any(function), _) => function(vm, arguments),
                _ => Err(Error::fault("wrong number of arguments for a native function")),
            },
        )
    }
}
