//! The cache of a memoized function: a hash table with open addressing, changed in place.
//!
//! A slot is a hash, a key and a result; an empty one has the hash nil. At most half are in use.

use super::Vm;
use super::functions::Signature;
use crate::values::compare::equal;
use crate::values::{List, count, count_at, hash};
use quinix_interp::{Kind, Memory, Object, Result, Value};

// The fields of a memoized function.
const FUNCTION: usize = 0;
const TABLE: usize = 1;
const USED: usize = 2;

const SLOT_FIELDS: usize = 3;
const FIRST_SLOTS: usize = 8;

pub fn fields(memory: &mut Memory, function: Value) -> [Value; 3] {
    [function, new_table(memory, FIRST_SLOTS).into(), count(0)]
}

pub fn call(
    vm: &mut Vm,
    memoized: Object,
    signature: Signature,
    arguments: &[Value],
) -> Result<Value> {
    let key = match *arguments {
        [only] if !signature.is_variadic => only,
        _ => List::new(&mut vm.memory, arguments).value(),
    };
    let hash = Value::from_bits(hash::of(&mut vm.memory, key).0);
    let (table, slot) = find(&vm.memory, memoized, hash, key);
    if vm.memory.field(table, slot) == hash {
        return Ok(vm.memory.field(table, slot + 2));
    }
    vm.held.push(key);
    let result = vm.call(vm.memory.field(memoized, FUNCTION), arguments)?;

    // The call may have filled that slot, or replaced the table.
    let memory = &mut vm.memory;
    let used = count_at(memory, memoized, USED) + 1;
    memory.store(memoized, USED, count(used));
    if 2 * used > slots(memory, memory.field(memoized, TABLE).assume_object()) {
        grow(memory, memoized)?;
    }
    let (table, slot) = find(memory, memoized, hash, key);
    for (field, value) in (slot..).zip([hash, key, result]) {
        memory.store(table, field, value);
    }
    Ok(result)
}

/// The table, and the first field of the slot that has `key` or would take it.
#[inline]
fn find(memory: &Memory, memoized: Object, hash: Value, key: Value) -> (Object, usize) {
    let table = memory.field(memoized, TABLE).assume_object();
    (table, probe(memory, table, hash, |other| equal(memory, other, key)))
}

#[inline]
fn probe(memory: &Memory, table: Object, hash: Value, is_key: impl Fn(Value) -> bool) -> usize {
    let mask = slots(memory, table) - 1;
    let mut index = (hash.bits() >> 1) as usize;
    loop {
        let slot = (index & mask) * SLOT_FIELDS;
        let found = memory.field(table, slot);
        if found == Value::NIL || found == hash && is_key(memory.field(table, slot + 1)) {
            return slot;
        }
        index += 1;
    }
}

fn grow(memory: &mut Memory, memoized: Object) -> Result<()> {
    let old = memory.field(memoized, TABLE).assume_object();
    memory.check_size(2 * memory.len(old) as u64)?;
    let new = new_table(memory, 2 * slots(memory, old));
    for slot in (0..memory.len(old)).step_by(SLOT_FIELDS) {
        let hash = memory.field(old, slot);
        if hash != Value::NIL {
            memory.copy_fields(
                old,
                slot..slot + SLOT_FIELDS,
                new,
                probe(memory, new, hash, |_| false),
            );
        }
    }
    memory.store(memoized, TABLE, new.into());
    Ok(())
}

fn new_table(memory: &mut Memory, slots: usize) -> Object {
    let table = memory.alloc_blank(Kind::ARRAY, 0, slots * SLOT_FIELDS);
    memory.fields_mut(table).fill(Value::NIL);
    table
}

fn slots(memory: &Memory, table: Object) -> usize {
    memory.len(table) / SLOT_FIELDS
}
