//! Runs a program on the interpreter.
//!
//! Any file may call any native function, so none of them trusts its arguments.

mod collections;
mod contracts;
mod instructions;
mod library;
mod lower;
mod methods;
mod natives;
mod numbers;
mod objects;
mod strings;
mod structure;
mod values;

pub(crate) use library::is_function as is_library_function;
pub(crate) use objects::{Access, BUILT_IN_SHAPES, ERR, NONE, OK, SOME, Sort};

use crate::qbc::Type;
use crate::{Program, World};
use objects::{Method, Shape};
use quinix_interp::module::Constant;
use quinix_interp::{Call, Error, ErrorKind, Language, Native, Operator, Options};
use quinix_interp::{Result, Stats, Value};
use rustc_hash::FxHashMap;
use std::io::Write;
use std::rc::Rc;

type Vm<'a> = quinix_interp::Vm<'a, Quorlin>;

/// How a run ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Run {
    /// The printed form of the program's value.
    pub result: Result<String>,
    pub stats: Stats,
}

impl Program {
    /// Runs the program, printing to `output`. An error here means that it could not start.
    pub fn run(
        &self,
        world: &mut dyn World,
        output: &mut dyn Write,
        options: &Options,
    ) -> Result<Run> {
        let (module, entry) = lower::program(self).map_err(Error::fault)?;
        let host = Host {
            world,
            output,
            types: &self.types,
            shapes: objects::first_shapes(self),
            methods: FxHashMap::default(),
            parameters: FxHashMap::default(),
            chain: contracts::Chain::default(),
            raised: None,
        };
        let mut vm = Vm::new(host, options)?;
        let loaded = vm.load(&module)?;
        let result = vm.run(loaded, entry).and_then(|text| values::owned_text(&vm, text));
        Ok(Run { result, stats: vm.memory.stats() })
    }
}

struct Quorlin;

struct Host<'a> {
    world: &'a mut dyn World,
    output: &'a mut dyn Write,
    types: &'a [Type],
    shapes: Vec<Rc<Shape>>,
    /// By the identity of a type, then by name.
    methods: FxHashMap<String, FxHashMap<String, Rc<Method>>>,
    /// The names of a function's parameters, by its number.
    parameters: FxHashMap<u64, Vec<String>>,
    chain: contracts::Chain,
    /// The last message that the program itself chose.
    raised: Option<String>,
}

impl Language for Quorlin {
    type Host<'a> = Host<'a>;

    const NATIVES: &'static [Native<Self>] = natives::TABLE;
    /// The language's limit, and the two calls that lead to a source program's `main`.
    const MAX_CALL_DEPTH: usize = 100_002;

    fn constant(vm: &mut Vm, constant: &Constant) -> Option<Value> {
        match constant {
            Constant::Text(text) => values::new_text(vm, text).ok(),
            Constant::Float(float) => Some(values::new_float(vm, *float)),
            // An integer of any size, as its digits.
            Constant::List(parts) => match parts.as_slice() {
                [Constant::Text(digits)] => values::new_int(vm, digits.parse().ok()?).ok(),
                _ => None,
            },
            _ => constant.as_immediate(),
        }
    }

    fn operate(vm: &mut Vm, operator: Operator, a: Value, b: Value) -> Result<Value> {
        let Operator::Compare(comparison) = operator else { return fail("type") };
        Ok(structure::order(vm, a, b)?.is_some_and(|order| comparison.holds(order)).into())
    }

    fn call(vm: &mut Vm, callee: Value, arguments: &[Value]) -> Result<Call> {
        if let Some(closure) = vm.memory.object_of(callee, values::BOUND) {
            let arguments = std::iter::once(callee).chain(arguments.iter().copied());
            return Ok(Call::Forward(vm.memory.field(closure, 0), arguments.collect()));
        }
        if let Some(name) = vm.memory.object_of(callee, values::LIBRARY_FUNCTION) {
            let name = values::owned_text(vm, vm.memory.field(name, 0))?;
            return library::call(vm, &name, arguments).map(Call::Done);
        }
        fail(if values::is_function(vm, callee) { "arity" } else { "type" })
    }
}

#[cold]
fn fail<T>(message: &str) -> Result<T> {
    Err(Error::fault(message))
}

/// Fails with a message of the program's own.
fn raise(vm: &mut Vm, message: String) -> Result<Value> {
    vm.host.raised = Some(message.clone());
    Err(Error::fault(message))
}

/// The message that a program sees when it catches `error`, if it may.
fn catch(vm: &mut Vm, error: Error) -> Result<Value> {
    let message = error.to_string();
    // The interpreter words two faults itself: an unset global, and a condition that is no bool.
    let seen = match error.kind() {
        ErrorKind::CallDepth => "limit",
        ErrorKind::Fault if vm.host.raised.take().is_some_and(|own| own == message) => &message,
        ErrorKind::Fault if message.starts_with('`') => "undefined",
        ErrorKind::Fault if message.starts_with("expected") => "type",
        ErrorKind::Fault => &message,
        _ => return Err(error),
    };
    values::new_text(vm, seen)
}

fn write(vm: &mut Vm, text: &str) -> Result<Value> {
    match vm.host.output.write_all(text.as_bytes()) {
        Ok(()) => Ok(Value::NIL),
        // No handler may catch this, or a program could go on for ever with nobody listening.
        Err(error) => Err(Error::new(ErrorKind::Unwind, format!("cannot print: {error}"))),
    }
}

fn exactly<const N: usize>(arguments: &[Value]) -> Result<[Value; N]> {
    arguments.try_into().or_else(|_| fail("arity"))
}

fn at_least<const N: usize>(arguments: &[Value]) -> Result<([Value; N], &[Value])> {
    arguments.split_first_chunk().map_or_else(|| fail("arity"), |(first, rest)| Ok((*first, rest)))
}
