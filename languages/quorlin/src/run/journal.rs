//! The old values of the fields that open transactions have changed.
//!
//! The entries are a list in the heap, latest first, so they count toward its limit.

use super::Vm;
use super::values::count;
use quinix_interp::{Kind, Object, Result, Root, Value};
use rustc_hash::FxHashMap;
use std::ops::Range;

/// An entry's header, and its fields: the entry before, an object, an index and the old value.
const ENTRY_WORDS: u64 = 5;

#[derive(Default)]
pub struct Journal {
    latest: Option<Root>,
    length: usize,
    /// For each open transaction, the length when it began.
    starts: Vec<usize>,
    /// Where each field was last recorded. Once in a transaction is enough.
    recorded: FxHashMap<(Value, usize), usize>,
}

impl Journal {
    #[inline]
    pub fn is_open(&self) -> bool {
        !self.starts.is_empty()
    }

    pub fn begin(&mut self) {
        self.starts.push(self.length);
    }

    /// Ends the innermost transaction. One around it can still undo its changes.
    pub fn commit(&mut self) {
        self.starts.pop();
        if !self.is_open() {
            *self = Self::default();
        }
    }

    fn latest(&self) -> Value {
        self.latest.as_ref().map_or(Value::NIL, Root::get)
    }
}

/// Changes a field, in a way that an open transaction can undo.
#[inline]
pub fn store(vm: &mut Vm, object: Object, index: usize, value: Value) {
    if vm.host.journal.is_open() {
        record(vm, object, index);
    }
    vm.memory.store(object, index, value);
}

/// As [`store`], for copying some of an object's fields to another place in it.
pub fn shift(vm: &mut Vm, object: Object, moved: Range<usize>, to: usize) -> Result<()> {
    if vm.host.journal.is_open() {
        vm.memory.check_size(moved.len() as u64 * ENTRY_WORDS)?;
        (to..to + moved.len()).for_each(|index| record(vm, object, index));
    }
    vm.memory.shift_fields(object, moved, to);
    Ok(())
}

#[cold]
fn record(vm: &mut Vm, object: Object, index: usize) {
    let (journal, field) = (&mut vm.host.journal, (Value::from(object), index));
    if journal.recorded.get(&field) >= journal.starts.last() {
        return;
    }
    journal.recorded.insert(field, journal.length);
    journal.length += 1;
    let entry = [journal.latest(), object.into(), count(index), vm.memory.field(object, index)];
    let entry = vm.memory.alloc(Kind::ARRAY, 0, &entry).into();
    set_latest(vm, entry);
}

fn set_latest(vm: &mut Vm, entry: Value) {
    match &vm.host.journal.latest {
        Some(latest) => latest.set(entry),
        None => vm.host.journal.latest = Some(vm.root(entry)),
    }
}

/// Ends the innermost transaction, and undoes its changes.
pub fn roll_back(vm: &mut Vm) {
    let journal = &mut vm.host.journal;
    let mut entry = journal.latest();
    while journal.starts.last().is_some_and(|&start| start < journal.length) {
        let [earlier, object, index, old] =
            std::array::from_fn(|at| vm.memory.field(entry.assume_object(), at));
        vm.memory.store(object.assume_object(), index.bits() as usize, old);
        journal.recorded.remove(&(object, index.bits() as usize));
        (entry, journal.length) = (earlier, journal.length - 1);
    }
    set_latest(vm, entry);
    vm.host.journal.commit();
}
