//! How values are held. An int is a word, but for the topmost, which are boxed as floats are.

use super::{Vm, arrays};
use crate::rom::float_text;
use quinix_interp::{Kind, Memory, Result, Value};

pub const ARRAY: Kind = Kind::traced(0);
const FLOAT: Kind = Kind::raw(0);
const LARGE_INT: Kind = Kind::raw(1);
const STRING: u8 = 0;

/// To a program a number is no object, so no amount of arithmetic may fill the heap. After this
/// many boxes the collector gets a chance, though the frame has not ended.
const MAX_BOXES_IN_A_FRAME: u64 = 1 << 20;

#[derive(Clone, Copy)]
pub enum Number {
    Int(i64),
    Float(f64),
}

impl Number {
    pub fn to_float(self) -> f64 {
        match self {
            Self::Int(int) => int as f64,
            Self::Float(float) => float,
        }
    }
}

#[inline]
pub fn as_number(memory: &Memory, value: Value) -> Option<Number> {
    let Some(object) = value.as_object() else { return value.as_int().map(Number::Int) };
    match memory.kind(object) {
        FLOAT => Some(Number::Float(f64::from_bits(memory.field(object, 0).bits()))),
        LARGE_INT => Some(Number::Int(memory.field(object, 0).bits().cast_signed())),
        _ => None,
    }
}

#[inline]
pub fn number(vm: &Vm, value: Value) -> Result<Number> {
    as_number(&vm.memory, value).ok_or_else(|| vm.expected("a number", value))
}

#[inline]
pub fn int(vm: &Vm, value: Value) -> Result<i64> {
    match as_number(&vm.memory, value) {
        Some(Number::Int(int)) => Ok(int),
        _ => Err(vm.expected("an int", value)),
    }
}

pub fn truth(vm: &Vm, value: Value) -> Result<bool> {
    value.as_bool().ok_or_else(|| vm.expected("a boolean", value))
}

/// This is a safepoint.
#[inline]
pub fn new_int(vm: &mut Vm, int: i64) -> Result<Value> {
    Value::int(int).map_or_else(|| new_box(vm, LARGE_INT, int.cast_unsigned()), Ok)
}

/// This is a safepoint.
pub fn new_float(vm: &mut Vm, float: f64) -> Result<Value> {
    new_box(vm, FLOAT, float.to_bits())
}

fn new_box(vm: &mut Vm, kind: Kind, bits: u64) -> Result<Value> {
    vm.host.boxed_numbers += 1;
    if vm.host.boxed_numbers > MAX_BOXES_IN_A_FRAME.min(vm.memory.limit() / 8) {
        collect(vm)?;
    }
    Ok(vm.memory.alloc(kind, 0, &[Value::from_bits(bits)]).into())
}

/// Gives the collector a chance. It has no other.
pub fn collect(vm: &mut Vm) -> Result<()> {
    vm.host.boxed_numbers = 0;
    vm.collect_only_here()
}

/// Each text is made only once, so identity is equality.
pub fn new_string(vm: &mut Vm, text: &str) -> Value {
    vm.host.strings.push(text.to_owned());
    Value::atom(STRING, vm.host.strings.len() as u64 - 1)
}

pub fn describe(memory: &Memory, value: Value) -> &'static str {
    match value.as_object().map(|object| memory.kind(object)) {
        Some(FLOAT) => "a float",
        Some(ARRAY) => "an array",
        Some(Kind::CLOSURE) => "a closure",
        _ if value == Value::NIL => "null",
        _ if value.as_bool().is_some() => "a boolean",
        _ if value.as_atom(STRING).is_some() => "a string",
        _ => "an int",
    }
}

pub fn printed_form(vm: &Vm, value: Value) -> String {
    if let Some(string) = value.as_atom(STRING) {
        return vm.host.strings[string as usize].clone();
    }
    match (as_number(&vm.memory, value), vm.memory.object_of(value, ARRAY), value.as_bool()) {
        (Some(Number::Int(int)), ..) => int.to_string(),
        (Some(Number::Float(float)), ..) => float_text(float),
        (_, Some(array), _) => format!("<array[{}]>", arrays::len(&vm.memory, array)),
        (.., Some(truth)) => truth.to_string(),
        _ if value == Value::NIL => "null".into(),
        _ => "<closure>".into(),
    }
}

/// For a debugger: the printed form with a string in quotes, and then an array's first elements.
pub fn show(vm: &Vm, value: Value) -> String {
    const SHOWN: i32 = 20;
    let brief = |value: Value| match printed_form(vm, value) {
        text if value.as_atom(STRING).is_some() => format!("{text:?}"),
        form => form,
    };
    if vm.memory.object_of(value, ARRAY).is_none() {
        return brief(value);
    }
    let places = (0..=SHOWN).map_while(|index| arrays::locate(&vm.memory, value, index.into()));
    let element = |(items, at)| {
        if at < SHOWN as usize { brief(vm.memory.field(items, at)) } else { "...".into() }
    };
    format!("{} [{}]", brief(value), places.map(element).collect::<Vec<_>>().join(", "))
}
