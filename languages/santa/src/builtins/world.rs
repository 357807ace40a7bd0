//! The builtins that reach outside the program.

use crate::runtime::{Vm, arguments};
use crate::values::text::Bytes;
use crate::values::{Text, print};
use quinix_interp::{Error, Result, Value};

pub fn puts(vm: &mut Vm, values: &[Value]) -> Result<Value> {
    let mut line = Bytes::new();
    for &value in values {
        print::write_text(&vm.memory, value, &mut line)?;
        line.push(b' ');
    }
    if line.pop().is_some() { print(vm, &String::from_utf8_lossy(&line)) } else { Ok(Value::NIL) }
}

pub fn env(vm: &mut Vm, _: &[Value]) -> Result<Value> {
    let mut listing = "Environment:".to_owned();
    for (name, value) in vm.globals().filter(|&(_, value)| value != Value::UNSET) {
        listing += &format!("\n  {name} = {}", print::printed_form(&vm.memory, value)?);
    }
    print(vm, &listing)
}

fn print(vm: &mut Vm, line: &str) -> Result<Value> {
    let printed = vm.host.world.print(line);
    printed.map(|()| Value::NIL).map_err(|error| Error::fault(format!("cannot print: {error}")))
}

pub fn read(vm: &mut Vm, path: Value) -> Result<Value> {
    let path = arguments::text(vm, path)?;
    let path = path.as_str(&vm.memory);
    let cannot_read = |error| Error::fault(format!("cannot read `{path}`: {error}"));
    let contents = vm.host.world.read(path).map_err(cannot_read)?;
    vm.memory.check_size(contents.len() as u64 / 8)?;
    Ok(Text::create(&mut vm.memory, contents.as_bytes()))
}
