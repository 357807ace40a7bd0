//! Runs a program on the interpreter.
//!
//! Any file may call any native function, so none of them trusts its arguments.

mod collections;
mod contracts;
mod failure;
mod foreign;
mod inspect;
mod instructions;
mod journal;
mod library;
mod lower;
mod methods;
mod natives;
mod numbers;
mod objects;
mod parameters;
mod print;
mod strings;
mod structure;
mod symbols;
mod text;
mod values;

pub use foreign::{Datum, Natives};
pub(crate) use library::is_function as is_library_function;
pub(crate) use objects::{Access, BUILT_IN_SHAPES, ERR, NONE, OK, SOME, Sort};

use crate::qbc::Type;
use crate::scalar::Scalar;
use crate::{Program, World};
use failure::{at_least, exactly, fail, raise, wrong_arguments, wrong_type};
use foreign::Registry;
use objects::{Method, Shape};
use quinix_interp::module::{Comparison, Constant, Numeric};
use quinix_interp::observe::{Key, Observer};
use quinix_interp::{Call, Error, ErrorKind, Language, Memory, Native, Operator, Options};
use quinix_interp::{Result, Stats, Value};
use rustc_hash::FxHashMap;
use std::io::Write;
use std::rc::Rc;
use symbols::{Symbol, Symbols};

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
        self.run_with(world, &mut Natives::default(), output, options)
    }

    /// As [`Program::run`], with further native functions.
    pub fn run_with(
        &self,
        world: &mut dyn World,
        natives: &mut Natives,
        output: &mut dyn Write,
        options: &Options,
    ) -> Result<Run> {
        self.run_observed(world, natives, output, options, None)
    }

    /// As [`Program::run_with`]. An observer's steps are the instructions of `.qbc`.
    pub fn run_observed(
        &self,
        world: &mut dyn World,
        natives: &mut Natives,
        output: &mut dyn Write,
        options: &Options,
        observer: Option<&mut dyn Observer>,
    ) -> Result<Run> {
        let (module, entry) =
            lower::program(self, natives, observer.is_some()).map_err(Error::fault)?;
        let mut symbols = Symbols::new();
        let host = Host {
            world,
            natives,
            output,
            types: &self.types,
            shapes: objects::first_shapes(self, &mut symbols),
            symbols,
            methods: FxHashMap::default(),
            parameters: FxHashMap::default(),
            chain: contracts::Chain::default(),
            journal: journal::Journal::default(),
            words_outside_heap: 0,
        };
        let mut vm = Vm::new(host, options)?;
        observer.into_iter().for_each(|observer| vm.observe(observer));
        let loaded = vm.load(&module)?;
        let result = vm.run(loaded, entry).and_then(|text| text::owned_text(&vm, text));
        Ok(Run { result, stats: vm.memory.stats() })
    }
}

struct Quorlin;

struct Host<'a> {
    world: &'a mut dyn World,
    natives: &'a mut dyn Registry,
    output: &'a mut dyn Write,
    types: &'a [Type],
    shapes: Vec<Rc<Shape>>,
    symbols: Symbols,
    /// By the identity of a type, and a name.
    methods: FxHashMap<(Symbol, Symbol), Method>,
    /// By the number of their function.
    parameters: FxHashMap<u64, Vec<parameters::Parameter>>,
    chain: contracts::Chain,
    journal: journal::Journal,
    /// About how much the program has added to these tables.
    words_outside_heap: u64,
}

impl Language for Quorlin {
    type Host<'a> = Host<'a>;

    const NATIVES: &'static [Native<Self>] = natives::TABLE;
    /// The language's limit, and the two calls that lead to a source program's `main`.
    const MAX_CALL_DEPTH: usize = 100_002;
    const NUMERICS: &'static [Numeric] = &[Numeric::Int, Numeric::Exact];

    fn constant(vm: &mut Vm, constant: &Constant) -> Option<Value> {
        match constant {
            Constant::Text(text) => text::new_constant(vm, text).ok(),
            Constant::Float(float) => Some(values::new_float(vm, *float)),
            // An integer of any size, as its digits.
            Constant::List(parts) => match parts.as_slice() {
                [Constant::Text(digits)] => values::new_int(vm, digits.parse().ok()?).ok(),
                _ => None,
            },
            _ => constant.as_immediate(),
        }
    }

    fn describe(memory: &Memory, value: Value) -> &'static str {
        values::describe(memory, value)
    }

    #[inline]
    fn quick_index(memory: &Memory, vector: Value, index: Value) -> Option<Value> {
        collections::locate(memory, vector, index).map(|(items, at)| memory.field(items, at))
    }

    #[inline]
    fn quick_set_index(host: &Host, memory: &mut Memory, to: Value, at: Value, it: Value) -> bool {
        let place = collections::locate(memory, to, at).filter(|_| !host.journal.is_open());
        place.map(|(items, at)| memory.store(items, at, it)).is_some()
    }

    fn set_index(vm: &mut Vm, collection: Value, key: Value, value: Value) -> Result<()> {
        collections::write(vm, collection, key, value).map(drop)
    }

    fn require_int(vm: &Vm, value: Value, signed: bool, bits: u16) -> Result<()> {
        numbers::require(vm, value, Scalar::Int { signed, bits }).map(drop)
    }

    fn catch(vm: &mut Vm, error: Error) -> Result<Value> {
        failure::catch(vm, error)
    }

    fn will_catch(vm: &Vm, error: &Error, has_handler: bool) -> bool {
        failure::can_be_caught(error) && (has_handler || vm.host.journal.is_open())
    }

    fn show(vm: &mut Vm, value: Value) -> String {
        print::plain(vm, value)
    }

    fn part(vm: &mut Vm, value: Value, key: Key) -> Option<Value> {
        inspect::part(vm, value, key)
    }

    fn operate(vm: &mut Vm, operator: Operator, a: Value, b: Value) -> Result<Value> {
        match operator {
            Operator::Arithmetic(operator) => numbers::arithmetic(vm, operator, a, b),
            Operator::Index => collections::read(vm, a, b),
            Operator::Compare(comparison) if comparison.is_equality() => {
                Ok((structure::equal(vm, a, b, 0)? == (comparison == Comparison::Equal)).into())
            }
            Operator::Compare(comparison) => {
                Ok(structure::order(vm, a, b)?.is_some_and(|it| comparison.holds(it)).into())
            }
        }
    }

    fn call(vm: &mut Vm, callee: Value, arguments: &[Value]) -> Result<Call> {
        if let Some(closure) = vm.memory.object_of(callee, values::BOUND) {
            let arguments = std::iter::once(callee).chain(arguments.iter().copied());
            return Ok(Call::Forward(vm.memory.field(closure, 0), arguments.collect()));
        }
        if let Some(name) = vm.memory.object_of(callee, values::LIBRARY_FUNCTION) {
            let name = symbols::name(vm, vm.memory.field(name, 0))?;
            return library::call(vm, &name, arguments).map(Call::Done);
        }
        if !values::is_function(vm, callee) {
            return wrong_type(vm, "a function", callee);
        }
        match parameters::fit(vm, callee, &[], arguments)? {
            completed if completed.len() > arguments.len() => Ok(Call::Forward(callee, completed)),
            _ => wrong_arguments(),
        }
    }
}

/// Counts a lasting entry of about so many bytes in one of the host's tables toward the heap's limit.
fn hold_outside_heap(vm: &mut Vm, bytes: usize) -> Result<()> {
    const WORDS_PER_ENTRY: u64 = 16;
    vm.host.words_outside_heap += WORDS_PER_ENTRY + bytes as u64 / 8;
    vm.memory.check_size(vm.host.words_outside_heap)
}

fn write(vm: &mut Vm, text: &str) -> Result<Value> {
    match vm.host.output.write_all(text.as_bytes()) {
        Ok(()) => Ok(Value::NIL),
        // No handler may catch this, or a program could go on for ever with nobody listening.
        Err(error) => Err(Error::new(ErrorKind::Unwind, format!("cannot print: {error}"))),
    }
}
