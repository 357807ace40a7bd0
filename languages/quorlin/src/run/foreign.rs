//! Native functions that an embedder adds, and the plain data that they exchange with a program.

use super::values::{self, TEXT, TUPLE, VECTOR};
use super::{Vm, collections, fail, structure, text, wrong_type};
use num_bigint::BigInt;
use quinix_interp::{Error, Result, Value};
use rustc_hash::FxHashMap;

/// A copy of a value, as a native function takes or gives it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Datum {
    /// `()`, which bytecode calls Null.
    Unit,
    Bool(bool),
    Int(BigInt),
    Float(f64),
    Text(String),
    /// A vector. As an argument, also a tuple.
    List(Vec<Datum>),
}

/// What a native function gives: its result, or the message of a failure.
pub type Outcome = std::result::Result<Datum, String>;

type Function<'a> = Box<dyn FnMut(&[Datum]) -> Outcome + 'a>;

/// A registry of native functions. Source calls one by its name, and bytecode with `FFI_CALL`.
///
/// ```
/// use quinix_diagnostics::Sources;
/// use quinix_quorlin::{Datum, Natives, Options, Program, World};
///
/// struct Sealed;
/// impl World for Sealed {}
///
/// let mut natives = Natives::default();
/// natives.register("shout", |arguments| match arguments {
///     [Datum::Text(text)] => Ok(Datum::Text(text.to_uppercase())),
///     _ => Err("type".into()),
/// });
///
/// let mut sources = Sources::default();
/// let file = sources.add("a.ql", "fn main():\n    return (shout('é'), transact(|| shout(1)))");
/// let program = Program::compile_with(&mut sources, file, &mut Sealed, &natives).unwrap();
/// let run = program.run_with(&mut Sealed, &mut natives, &mut Vec::new(), &Options::default())?;
/// assert_eq!(run.result?, r#"("É", Err("type"))"#);
/// # Ok::<(), quinix_quorlin::Error>(())
/// ```
#[derive(Default)]
pub struct Natives<'a>(FxHashMap<String, Function<'a>>);

impl<'a> Natives<'a> {
    /// Adds a function, or replaces the one of that name. For `FFI_CALL` it also replaces a
    /// standard one; in source, a built-in name keeps its meaning. An `Err` is a failure with that
    /// message, which the program can catch.
    pub fn register(&mut self, name: &str, function: impl FnMut(&[Datum]) -> Outcome + 'a) {
        self.0.insert(name.to_owned(), Box::new(function));
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }
}

/// [`Natives`], without its lifetime.
pub(super) trait Registry {
    fn has(&self, name: &str) -> bool;
    fn call(&mut self, name: &str, arguments: &[Datum]) -> Option<Outcome>;
}

impl Registry for Natives<'_> {
    fn has(&self, name: &str) -> bool {
        self.0.contains_key(name)
    }

    fn call(&mut self, name: &str, arguments: &[Datum]) -> Option<Outcome> {
        self.0.get_mut(name).map(|function| function(arguments))
    }
}

pub(super) fn call(vm: &mut Vm, name: &str, arguments: &[Value]) -> Result<Value> {
    let is_known = vm.host.natives.has(name);
    let arguments = if is_known { export_all(vm, arguments, 0, &mut 0)? } else { Vec::new() };
    match vm.host.natives.call(name, &arguments) {
        Some(outcome) => import(vm, &outcome.map_err(Error::fault)?, 0),
        None => fail("undefined", format_args!("there is no native function `{name}`")),
    }
}

/// `words` counts what has been copied, since shared parts can multiply without bound.
fn export_all(vm: &Vm, all: &[Value], depth: usize, words: &mut u64) -> Result<Vec<Datum>> {
    let depth = structure::deeper(vm, depth)?;
    *words += (all.len() * size_of::<Datum>() / size_of::<Value>()) as u64;
    vm.memory.check_size(*words)?;
    all.iter().map(|&value| export(vm, value, depth, words)).collect()
}

fn export(vm: &Vm, value: Value, depth: usize, words: &mut u64) -> Result<Datum> {
    let Some(object) = value.as_object() else {
        let int = value.as_int().map(|int| Datum::Int(int.into()));
        return Ok(int.or(value.as_bool().map(Datum::Bool)).unwrap_or(Datum::Unit));
    };
    match (values::kind_of(&vm.memory, object), values::float(vm, value)) {
        (_, Some(float)) => Ok(Datum::Float(float)),
        (values::BIG, _) => values::int(vm, value).map(Datum::Int),
        (TEXT, _) => {
            *words += values::bytes(vm, object).len().div_ceil(8) as u64;
            vm.memory.check_size(*words)?;
            text::owned_text(vm, value).map(Datum::Text)
        }
        (VECTOR, _) => {
            export_all(vm, collections::items(vm, object), depth, words).map(Datum::List)
        }
        (TUPLE, _) => export_all(vm, vm.memory.fields(object), depth, words).map(Datum::List),
        _ => wrong_type(vm, "plain data for a native function", value),
    }
}

fn import(vm: &mut Vm, datum: &Datum, depth: usize) -> Result<Value> {
    match datum {
        Datum::Unit => Ok(Value::NIL),
        Datum::Bool(truth) => Ok((*truth).into()),
        Datum::Int(int) => values::new_int(vm, int.clone()),
        Datum::Float(float) => Ok(values::new_float(vm, *float)),
        Datum::Text(text) => text::new_text(vm, text),
        Datum::List(items) => {
            let depth = structure::deeper(vm, depth)?;
            let items = items.iter().map(|item| import(vm, item, depth));
            let items = items.collect::<Result<Vec<_>>>()?;
            collections::new_vector(vm, &items)
        }
    }
}
