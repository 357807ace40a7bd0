//! The parts of a value, as a debugger picks them. Nothing here runs the program's code.

use super::values::{self, HASH_MAP, INSTANCE, MAPPING, TUPLE, VECTOR};
use super::{Vm, collections, objects, text};
use quinix_interp::Value;
use quinix_interp::observe::Key;

/// A name is a field or a string key. An index is a position, or an integer or address key.
pub fn part(vm: &mut Vm, value: Value, key: Key) -> Option<Value> {
    let object = value.as_object()?;
    let at = |items: &[Value], index: i64| items.get(usize::try_from(index).ok()?).copied();
    match (vm.memory.kind(object), key) {
        (VECTOR, Key::Index(index)) => at(collections::items(vm, object), index),
        (TUPLE | INSTANCE, Key::Index(index)) => at(vm.memory.fields(object), index),
        (INSTANCE, Key::Name(name)) => {
            let (_, shape) = objects::shape_of(vm, value)?;
            let mut names = shape.fields.iter().map(|&(field, _)| &*vm.host.symbols[field]);
            Some(vm.memory.field(object, names.position(|field| field == name)?))
        }
        (HASH_MAP | MAPPING, Key::Name(name)) => {
            let key = text::new_text(vm, name).ok()?;
            collections::get(vm, object, key).ok()?
        }
        (HASH_MAP | MAPPING, Key::Index(index)) => {
            let number = values::new_wide(vm, index.into());
            let keys = [number, values::new_address(vm, number)];
            keys.into_iter().find_map(|key| collections::get(vm, object, key).ok()?)
        }
        _ => None,
    }
}
