//! What instructions do in their uncommon cases, out of the dispatch loop's way.

use super::Vm;
use crate::module::{Arithmetic, Comparison, NativeId, Numeric};
use crate::register::Reg;
use crate::{Arguments, Error, Kind, Language, Object, Operator, Result, Value};
use std::cell::Cell;

/// Equality under [`Numeric::Float`].
#[inline(always)]
pub(super) fn floats_are_equal(a: Value, b: Value) -> bool {
    match (a.as_float(), b.as_float()) {
        (Some(a), Some(b)) => a == b || a.is_nan() && b.is_nan(),
        _ => a == b,
    }
}

impl<L: Language> Vm<'_, L> {
    /// The error for an operator that means nothing on these operands.
    #[cold]
    pub fn wrong_operands(&self, operator: Operator, a: Value, b: Value) -> Error {
        let [a, b] = [a, b].map(|operand| L::describe(&self.memory, operand));
        Error::fault(match operator {
            Operator::Index => format!("cannot index {a} by {b}"),
            _ => format!("cannot apply `{}` to {a} and {b}", operator.symbol()),
        })
        .with_code("type")
    }

    /// The error for a value of the wrong sort. `wanted` is like "a string".
    #[cold]
    pub fn expected(&self, wanted: &str, found: Value) -> Error {
        let found = L::describe(&self.memory, found);
        Error::fault(format!("expected {wanted}, found {found}")).with_code("type")
    }

    #[cold]
    pub(super) fn unset_global(&self, global: u32) -> Error {
        unset(&self.global_names[global as usize])
    }

    #[cold]
    pub(super) fn unset_variable(&self, name: u32) -> Error {
        unset(&self.code.names[name as usize])
    }

    #[inline(never)]
    pub(super) fn operate(&mut self, operator: Operator, a: Value, b: Value) -> Result<Value> {
        self.scope(|vm| L::operate(vm, operator, a, b))
    }

    #[inline(never)]
    pub(super) fn set_index(&mut self, collection: Value, key: Value, value: Value) -> Result<()> {
        self.scope(|vm| L::set_index(vm, collection, key, value))?;
        self.safepoint()
    }

    #[inline(never)]
    pub(super) fn require_ints(&self, values: &[Value], signed: bool, bits: u16) -> Result<()> {
        values.iter().try_for_each(|&value| L::require_int(self, value, signed, bits))
    }

    #[cold]
    pub(super) fn float_arithmetic(&mut self, op: Arithmetic, a: Value, b: Value) -> Result<Value> {
        match (a.as_float(), b.as_float()) {
            (Some(a), Some(b)) => Ok(Value::float(op.on_floats(a, b))),
            _ => self.operate(Operator::Arithmetic(op), a, b),
        }
    }

    /// Whether a comparison holds. If it is `negated`, whether its opposite does not.
    #[inline(never)]
    pub(super) fn compare(
        &mut self,
        (numeric, comparison, negated): (Numeric, Comparison, bool),
        a: Value,
        b: Value,
    ) -> Result<bool> {
        let comparison = if negated { comparison.opposite() } else { comparison };
        let holds = match (numeric, a.as_float(), b.as_float()) {
            (Numeric::Float, ..) if comparison.is_equality() => {
                floats_are_equal(a, b) == (comparison == Comparison::Equal)
            }
            (Numeric::Float, Some(a), Some(b)) => {
                a.partial_cmp(&b).is_some_and(|ordering| comparison.holds(ordering))
            }
            _ => self.operate(Operator::Compare(comparison), a, b)? == Value::TRUE,
        };
        Ok(holds != negated)
    }

    /// The array and the position that an index names, rounded toward zero.
    #[cold]
    pub(super) fn element(&self, array: Value, index: Value) -> Result<(Object, usize)> {
        let array = self.object(array, Kind::ARRAY, "an array")?;
        let index = index.as_float().ok_or_else(|| self.expected("a number as index", index))?;
        let length = self.memory.len(array);
        if (0..length as i64).contains(&(index as i64)) {
            return Ok((array, index as usize));
        }
        Err(Error::fault(format!("index {index} is outside an array of length {length}")))
    }

    #[inline(always)]
    pub(super) fn object(&self, value: Value, kind: Kind, wanted: &str) -> Result<Object> {
        self.memory.object_of(value, kind).ok_or_else(|| self.expected(wanted, value))
    }

    #[inline(never)]
    pub(super) fn get_field(&self, record: Value, name: Value, slot: &Cell<u16>) -> Result<Value> {
        Ok(self.memory.get_field(self.object(record, Kind::RECORD, "an object")?, name, slot))
    }

    #[inline(never)]
    pub(super) fn set_field(
        &mut self,
        record: Value,
        name: Value,
        slot: &Cell<u16>,
        value: Value,
    ) -> Result<()> {
        self.memory.set_field(self.object(record, Kind::RECORD, "an object")?, name, slot, value);
        self.safepoint()
    }

    #[inline(never)]
    pub(super) fn new_record(&mut self, template: u32) -> Value {
        self.memory.alloc(Kind::RECORD, 0, &self.code.templates[template as usize]).into()
    }

    #[inline(never)]
    pub(super) fn new_closure(&mut self, function: u32, window: Reg, captures: u16) -> Value {
        let arity = self.code.functions[function as usize].parameters - 1;
        let closure = self.memory.alloc_blank(Kind::CLOSURE, arity, 1 + usize::from(captures));
        let fields = self.memory.fields_mut(closure);
        fields[0] = Value::from_bits(function.into());
        let captured = &self.stack[self.base + usize::from(window.0)..][..captures.into()];
        fields[1..].copy_from_slice(captured);
        closure.into()
    }

    #[inline(never)]
    pub(super) fn call_native(&mut self, id: NativeId, window: Reg, count: u16) -> Result<Value> {
        let registers = &self.stack[self.base + usize::from(window.0)..];
        let arguments = Arguments::from_slice(&registers[..count.into()]);
        L::NATIVES[usize::from(id.0)].function.call(self, &arguments)
    }
}

fn unset(variable: &str) -> Error {
    Error::fault(format!("`{variable}` has no value here")).with_code("undefined")
}
