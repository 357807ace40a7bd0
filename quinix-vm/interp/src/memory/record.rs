//! Records: objects with named fields.
//!
//! Field 0 is nil or a further record, for the names that found no room. Pairs of a name and a
//! value follow; a spare pair has the name nil. Each instruction remembers the *slot* in which it
//! last found its name. One comparison checks that guess, and it serves all records that were
//! built alike.

use super::{Kind, Memory};
use crate::{Object, Value};
use std::cell::Cell;

const EXTENSION: usize = 0;
const FIRST_NAME: usize = 1;
/// The spare pairs of a record that is made without any names.
const SPARE_PAIRS: usize = 4;

impl Memory {
    /// The fields of a new record with these names.
    pub(crate) fn record_template(names: impl ExactSizeIterator<Item = Value>) -> Box<[Value]> {
        let pairs = if names.len() == 0 { SPARE_PAIRS } else { names.len() };
        let mut fields = vec![Value::NIL; FIRST_NAME + 2 * pairs];
        fields[FIRST_NAME..].iter_mut().step_by(2).zip(names).for_each(|(at, name)| *at = name);
        fields.into()
    }

    /// The record that `value` is and the index of the value for `name`, if `slot` guesses right.
    #[inline(always)]
    pub(crate) fn guess_field(
        &self,
        value: Value,
        name: Value,
        slot: u16,
    ) -> Option<(Object, usize)> {
        let (record, slot) = (self.object_of(value, Kind::RECORD)?, usize::from(slot));
        (slot < self.len(record) && self.field(record, slot) == name).then_some((record, slot + 1))
    }

    pub(crate) fn get_field(&self, record: Object, name: Value, guess: &Cell<u16>) -> Value {
        self.find_field(record, name, guess).map_or(Value::NIL, |(part, at)| self.field(part, at))
    }

    pub(crate) fn set_field(&mut self, record: Object, name: Value, guess: &Cell<u16>, to: Value) {
        let found = self.find_field(record, name, guess);
        let (part, index) = found.unwrap_or_else(|| self.add_field(record, name));
        self.store(part, index, to);
    }

    /// The name and the value of each field of a [`Kind::RECORD`].
    pub fn named_fields(&self, record: Object) -> impl Iterator<Item = (Value, Value)> {
        let pairs = self.parts(record).flat_map(|it| self.fields(it)[FIRST_NAME..].as_chunks().0);
        pairs.map(|&[name, value]| (name, value)).filter(|&(name, _)| name != Value::NIL)
    }

    fn parts(&self, record: Object) -> impl Iterator<Item = Object> {
        std::iter::successors(Some(record), |&part| self.field(part, EXTENSION).as_object())
    }

    fn find_field(
        &self,
        record: Object,
        name: Value,
        guess: &Cell<u16>,
    ) -> Option<(Object, usize)> {
        let mut extensions = self.parts(record).skip(1);
        if let Some(found) =
            extensions.find_map(|it| self.guess_field(it.into(), name, guess.get()))
        {
            return Some(found);
        }
        let (part, slot) = self.find_name(record, name)?;
        guess.set(u16::try_from(slot).unwrap_or(FIRST_NAME as u16));
        Some((part, slot + 1))
    }

    fn find_name(&self, record: Object, name: Value) -> Option<(Object, usize)> {
        self.parts(record).find_map(|part| {
            let (pairs, _) = self.fields(part)[FIRST_NAME..].as_chunks::<2>();
            Some((part, FIRST_NAME + 2 * pairs.iter().position(|pair| pair[0] == name)?))
        })
    }

    fn add_field(&mut self, record: Object, name: Value) -> (Object, usize) {
        let (part, slot) = self.find_name(record, Value::NIL).unwrap_or_else(|| {
            let last = self.parts(record).last().unwrap_or(record);
            let extension = self.alloc_blank(Kind::RECORD, 0, 2 * self.len(last) - FIRST_NAME);
            self.fields_mut(extension).fill(Value::NIL);
            self.store(last, EXTENSION, extension.into());
            (extension, FIRST_NAME)
        });
        self.store(part, slot, name);
        (part, slot + 1)
    }
}
