//! Values as a debugger sees them. Nothing here runs the program's code.

use super::{Vm, operators};
use crate::values::print::printed_form;
use crate::values::{self, Text, View, view};
use quinix_interp::Value;
use quinix_interp::observe::Key;

pub fn show(vm: &Vm, value: Value) -> String {
    printed_form(&vm.memory, value).unwrap_or_else(|error| format!("<{error}>"))
}

/// A name is a Dictionary's String key.
pub fn part(vm: &mut Vm, value: Value, key: Key) -> Option<Value> {
    let (View::List(_) | View::Dictionary(_) | View::Text(_)) = view(&vm.memory, value) else {
        return None;
    };
    let key = match key {
        Key::Index(index) => values::integer(&mut vm.memory, index),
        Key::Name(name) => Text::create(&mut vm.memory, name.as_bytes()),
    };
    operators::index(vm, value, key).ok()
}
