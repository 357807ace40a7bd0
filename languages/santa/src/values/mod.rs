//! santa-lang's values, and how each lies in the heap. Nothing here runs bytecode or collects.
//!
//! Invariant: a value's form depends only on its content. So two values that are not both objects
//! are equal just when they are identical, which is what the interpreter assumes.

pub mod compare;
pub mod hash;
pub mod list;
pub mod print;
pub mod range;
pub mod table;
pub mod text;

pub use list::List;
pub use range::Range;
pub use table::Table;
pub use text::Text;

use quinix_interp::{Kind, Memory, Object, Value};

/// The sorts of value that need no object.
pub mod atom {
    pub const SHORT_TEXT: u8 = 0;
    pub const PAIR: u8 = 1;
    pub const TRIPLE: u8 = 2;
    pub const BUILTIN: u8 = 3;
}

/// The kinds of object. The module that owns each describes its fields.
pub mod kind {
    use quinix_interp::Kind;

    pub const BOXED_INT: Kind = Kind::raw(0);
    pub const DECIMAL: Kind = Kind::raw(1);
    pub const RANGE: Kind = Kind::raw(2);
    pub const FLAT_TEXT: Kind = Kind::raw(3);
    /// Plain data that is part of another object.
    pub const DATA: Kind = Kind::raw(4);
    pub const LONG_TEXT: Kind = Kind::traced(0);
    pub const LEAF: Kind = Kind::traced(1);
    pub const BRANCH: Kind = Kind::traced(2);
    pub const BIG_LIST: Kind = Kind::traced(3);
    pub const SET: Kind = Kind::traced(4);
    pub const DICTIONARY: Kind = Kind::traced(5);
    pub const LAZY: Kind = Kind::traced(6);
    pub const PARTIAL: Kind = Kind::traced(7);
    pub const VARIADIC: Kind = Kind::traced(8);
    pub const MEMOIZED: Kind = Kind::traced(9);
}

/// A value, by its type.
#[derive(Clone, Copy)]
pub enum View {
    Nil,
    Boolean(bool),
    Integer(i64),
    Decimal(f64),
    Text(Text),
    List(List),
    Set(Table),
    Dictionary(Table),
    Range(Object),
    Lazy(Object),
    Function,
}

#[inline(always)]
pub fn view(memory: &Memory, value: Value) -> View {
    if let Some(integer) = value.as_int() {
        return View::Integer(integer);
    }
    let Some(object) = value.as_object() else {
        return match value.as_bool() {
            Some(truth) => View::Boolean(truth),
            None if value.as_atom(atom::SHORT_TEXT).is_some() => View::Text(Text::assume(value)),
            None if value.as_atom(atom::BUILTIN).is_some() => View::Function,
            None if value == Value::NIL => View::Nil,
            None => View::List(List::assume(value)),
        };
    };
    match memory.kind(object) {
        kind::LEAF | kind::BIG_LIST => View::List(List::assume(value)),
        kind::SET => View::Set(Table::assume(object)),
        kind::DICTIONARY => View::Dictionary(Table::assume(object)),
        kind::FLAT_TEXT | kind::LONG_TEXT => View::Text(Text::assume(value)),
        kind::RANGE => View::Range(object),
        kind::LAZY => View::Lazy(object),
        kind::BOXED_INT => View::Integer(memory.field(object, 0).bits() as i64),
        kind::DECIMAL => View::Decimal(f64::from_bits(memory.field(object, 0).bits())),
        _ => View::Function,
    }
}

#[inline(always)]
pub fn integer(memory: &mut Memory, integer: i64) -> Value {
    Value::int(integer).unwrap_or_else(|| boxed(memory, kind::BOXED_INT, integer as u64))
}

pub fn decimal(memory: &mut Memory, decimal: f64) -> Value {
    boxed(memory, kind::DECIMAL, decimal.to_bits())
}

#[inline(never)]
fn boxed(memory: &mut Memory, kind: Kind, bits: u64) -> Value {
    memory.alloc(kind, 0, &[Value::from_bits(bits)]).into()
}

/// A size or a position, as an Integer or as a field.
#[inline(always)]
pub fn count(count: usize) -> Value {
    Value::from_bits(count as u64)
}

/// Reads a field that [`count`] wrote.
#[inline(always)]
pub fn count_at(memory: &Memory, object: Object, field: usize) -> usize {
    memory.field(object, field).bits() as usize
}

#[inline(always)]
pub fn is_truthy(memory: &Memory, value: Value) -> bool {
    value.as_bool().unwrap_or_else(|| is_truthy_slowly(memory, value))
}

#[inline(never)]
fn is_truthy_slowly(memory: &Memory, value: Value) -> bool {
    match view(memory, value) {
        View::Nil => false,
        View::Boolean(truth) => truth,
        View::Integer(integer) => integer != 0,
        View::Decimal(decimal) => decimal != 0.0,
        View::Text(_) => value != Text::EMPTY,
        View::List(list) => list.len(memory) != 0,
        View::Set(table) | View::Dictionary(table) => table.len(memory) != 0,
        View::Range(_) | View::Lazy(_) | View::Function => true,
    }
}

/// What `type` says of a value, and what an error message calls it.
pub fn type_names(memory: &Memory, value: Value) -> (&'static str, &'static str) {
    match view(memory, value) {
        View::Nil => ("Nil", "nil"),
        View::Boolean(_) => ("Boolean", "a Boolean"),
        View::Integer(_) => ("Integer", "an Integer"),
        View::Decimal(_) => ("Decimal", "a Decimal"),
        View::Text(_) => ("String", "a String"),
        View::List(_) => ("List", "a List"),
        View::Set(_) => ("Set", "a Set"),
        View::Dictionary(_) => ("Dictionary", "a Dictionary"),
        View::Range(range) if Range::read(memory, range).len().is_some() => {
            ("BoundedRange", "a Range")
        }
        View::Range(_) => ("UnboundedRange", "an unbounded Range"),
        View::Lazy(_) => ("LazySequence", "a lazy sequence"),
        View::Function => ("Function", "a Function"),
    }
}

#[cfg(test)]
fn test_config() -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config {
        cases: 64,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    }
}
