//! santa-lang as the interpreter sees it: operators, calls and iteration.
//!
//! Anything here that takes the `Vm` and may run a callback is a safepoint. Across one, a value
//! lives only if it is an argument of the native function, is reachable from one, or is held.

pub mod arguments;
pub mod cursor;
pub mod functions;
mod inspect;
pub mod lazy;
mod memo;
pub mod operators;

use crate::World;
use crate::builtins::{self, Regexes};
use crate::values::{self, List, Text, atom};
use quinix_interp::module::{Constant, Numeric};
use quinix_interp::observe::Key;
use quinix_interp::{Call, Language, Memory, Native, Operator, Result, Value};

pub type Vm<'a> = quinix_interp::Vm<'a, Santa>;

pub struct Santa;

pub struct Host<'a> {
    pub world: &'a mut dyn World,
    pub regexes: Regexes,
    /// How many of the builtins that catch `break` are running.
    pub running_loops: usize,
    /// The value of the `break` that is unwinding. Nothing collects meanwhile.
    pub break_value: Value,
}

impl<'a> Host<'a> {
    pub fn new(world: &'a mut dyn World) -> Self {
        Self { world, regexes: Regexes::default(), running_loops: 0, break_value: Value::NIL }
    }
}

impl Language for Santa {
    type Host<'a> = Host<'a>;

    const NUMERICS: &'static [Numeric] = &[Numeric::Int];
    const NATIVES: &'static [Native<Self>] = builtins::NATIVES;

    fn constant(vm: &mut Vm, constant: &Constant) -> Option<Value> {
        Some(match constant {
            Constant::Int(integer) => values::integer(&mut vm.memory, *integer),
            Constant::Float(decimal) => values::decimal(&mut vm.memory, *decimal),
            Constant::Text(text) => Text::create(&mut vm.memory, text.as_bytes()),
            Constant::List(items) => {
                let items: Option<Vec<Value>> =
                    items.iter().map(|it| Self::constant(vm, it)).collect();
                List::new(&mut vm.memory, &items?).value()
            }
            Constant::Native(builtin) => Value::atom(atom::BUILTIN, builtin.0.into()),
            _ => constant.as_immediate()?,
        })
    }

    fn show(vm: &mut Vm, value: Value) -> String {
        inspect::show(vm, value)
    }

    fn part(vm: &mut Vm, value: Value, key: Key) -> Option<Value> {
        inspect::part(vm, value, key)
    }

    fn describe(memory: &Memory, value: Value) -> &'static str {
        values::type_names(memory, value).1
    }

    #[inline(always)]
    fn is_truthy(memory: &Memory, value: Value) -> bool {
        values::is_truthy(memory, value)
    }

    /// Any key but a small Integer that is not negative looks like a huge position.
    #[inline(always)]
    fn quick_index(memory: &Memory, collection: Value, key: Value) -> Option<Value> {
        List::quick_get(memory, collection, key.bits() as usize)
    }

    #[inline(always)]
    fn operate(vm: &mut Vm, operator: Operator, a: Value, b: Value) -> Result<Value> {
        match operator {
            Operator::Arithmetic(operator) => operators::arithmetic(vm, operator, a, b),
            Operator::Compare(comparison) => operators::compare(vm, comparison, a, b),
            Operator::Index => operators::index(vm, a, b),
        }
    }

    fn call(vm: &mut Vm, callee: Value, arguments: &[Value]) -> Result<Call> {
        functions::call(vm, callee, arguments)
    }
}
