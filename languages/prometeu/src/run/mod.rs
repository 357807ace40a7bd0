//! Runs a program on the interpreter.
//!
//! The interpreter keeps each coroutine's calls. An instruction that ends a frame notes why and
//! suspends its coroutine; the [`Console`] then asks the scheduler who is next.

mod arrays;
mod console;
mod lower;
mod natives;
mod numbers;
mod scheduler;
mod screen;
mod syscalls;
mod trap;
mod values;

pub use console::{Button, Console, Ending, Settings};
pub use screen::Screen;
pub use syscalls::{Capability, Syscall};
pub use trap::TrapCode;

use quinix_interp::module::{Constant, Numeric};
use quinix_interp::observe::Key;
use quinix_interp::{Call, Kind, Language, Loaded, Memory, Native, Operator, Result, Value};
use scheduler::Scheduler;
use std::io::{BufReader, Read, Write};

type Vm<'a> = quinix_interp::Vm<'a, Prometeu>;

struct Prometeu;

/// All of a console's state but its calls and its heap.
struct Host<'a> {
    input: BufReader<Box<dyn Read + 'a>>,
    output: Box<dyn Write + 'a>,
    denied: Vec<Capability>,
    screen: Screen,
    buttons: u8,
    scheduler: Scheduler,
    /// Why the running coroutine was suspended.
    pause: Ending,
    module: Option<Loaded>,
    /// How many values each function returns.
    returns: Vec<u8>,
    /// The first of the globals that carry a call's results after the first.
    further_results: u32,
    /// A string is an atom that holds its position here.
    strings: Vec<String>,
    /// How many numbers were boxed since the collector last had its chance.
    boxed_numbers: u64,
}

impl Language for Prometeu {
    type Host<'a> = Host<'a>;

    const NUMERICS: &'static [Numeric] = &[Numeric::Int, Numeric::Exact];
    const NATIVES: &'static [Native<Self>] = natives::TABLE;
    const MAX_CALL_DEPTH: usize = 100_000;

    fn constant(vm: &mut Vm, constant: &Constant) -> Option<Value> {
        match *constant {
            Constant::Int(int) => values::new_int(vm, int).ok(),
            Constant::Float(float) => values::new_float(vm, float).ok(),
            Constant::Text(ref text) => Some(values::new_string(vm, text)),
            _ => constant.as_immediate(),
        }
    }

    fn describe(memory: &Memory, value: Value) -> &'static str {
        values::describe(memory, value)
    }

    fn show(vm: &mut Vm, value: Value) -> String {
        values::show(vm, value)
    }

    fn part(vm: &mut Vm, array: Value, key: Key) -> Option<Value> {
        let Key::Index(index) = key else { return None };
        Self::quick_index(&vm.memory, array, Value::int(index)?)
    }

    #[inline]
    fn quick_index(memory: &Memory, array: Value, index: Value) -> Option<Value> {
        arrays::locate(memory, array, index).map(|(items, index)| memory.field(items, index))
    }

    #[inline]
    fn quick_set_index(_: &Host, memory: &mut Memory, array: Value, at: Value, to: Value) -> bool {
        arrays::locate(memory, array, at).map(|(items, at)| memory.store(items, at, to)).is_some()
    }

    fn set_index(vm: &mut Vm, array: Value, index: Value, _: Value) -> Result<()> {
        arrays::wrong_index(vm, array, index)
    }

    fn operate(vm: &mut Vm, operator: Operator, a: Value, b: Value) -> Result<Value> {
        match operator {
            Operator::Arithmetic(operator) => numbers::arithmetic(vm, operator, a, b),
            Operator::Compare(comparison) => numbers::compare(vm, comparison, a, b),
            Operator::Index => arrays::wrong_index(vm, a, b),
        }
    }

    fn call(vm: &mut Vm, callee: Value, arguments: &[Value]) -> Result<Call> {
        let closure = vm.memory.object_of(callee, Kind::CLOSURE);
        let params = vm.memory.detail(closure.ok_or_else(|| vm.expected("a closure", callee))?);
        TrapCode::Arity.raise(format!("n is {}, but the closure takes {params}", arguments.len()))
    }
}
