//! System calls. The table below is the only list of them: the assembler takes their names from
//! it, the verifier their shapes, and a run their capabilities and effects.

use super::values::{self, new_int, printed_form};
use super::{TrapCode, Vm};
use quinix_interp::{Arguments, Error, Result, Value};
use std::fmt;
use std::io::{self, Read};

pub(super) const TICKS_PER_SECOND: u32 = 60;

/// The right to make one group of system calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Capability {
    Console,
    Clock,
    Display,
    Input,
}

impl Capability {
    pub const ALL: &[Self] = &[Self::Console, Self::Clock, Self::Display, Self::Input];

    /// As the manual has it, and as the names of its system calls start.
    pub fn name(self) -> &'static str {
        match self {
            Self::Console => "console",
            Self::Clock => "clock",
            Self::Display => "display",
            Self::Input => "input",
        }
    }
}

impl fmt::Display for Capability {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

pub struct Syscall {
    pub id: u16,
    pub name: &'static str,
    pub capability: Capability,
    pub arguments: u8,
    pub results: u8,
    run: fn(&mut Vm, &[Value]) -> Result<Arguments>,
}

macro_rules! syscalls {
    ($($id:literal $name:literal $capability:ident $arguments:literal -> $results:literal $run:expr;)*) => {
        &[$(Syscall {
            id: $id,
            name: $name,
            capability: Capability::$capability,
            arguments: $arguments,
            results: $results,
            run: $run,
        }),*]
    };
}

impl Syscall {
    pub const TABLE: &[Self] = syscalls! {
        0x0001 "console.print"     Console 1 -> 0 |vm, all| print(vm, all[0], "");
        0x0002 "console.println"   Console 1 -> 0 |vm, all| print(vm, all[0], "\n");
        0x0101 "clock.tick"        Clock   0 -> 1 |vm, _| results(vm, [vm.host.scheduler.tick()]);
        0x0102 "clock.millis"      Clock   0 -> 1 millis;
        0x0201 "display.size"      Display 0 -> 2 size;
        0x0202 "display.clear"     Display 1 -> 0 clear;
        0x0203 "display.set_pixel" Display 3 -> 0 set_pixel;
        0x0204 "display.get_pixel" Display 2 -> 1 get_pixel;
        0x0205 "display.fill_rect" Display 5 -> 0 fill_rect;
        0x0301 "input.read_byte"   Input   0 -> 1 read_byte;
        0x0302 "input.buttons"     Input   0 -> 1 |vm, _| results(vm, [vm.host.buttons.into()]);
    };

    pub fn with_id(id: u32) -> Option<&'static Self> {
        Self::TABLE.iter().find(|it| u32::from(it.id) == id)
    }
}

/// Takes the arguments and then the id. Gives the first result, and leaves the others in globals.
pub(super) fn call(vm: &mut Vm, values: &[Value]) -> Result<Value> {
    let found = values
        .split_last()
        .and_then(|(id, rest)| Some((Syscall::with_id(id.bits() as u32)?, rest)));
    let (syscall, arguments) = found.ok_or_else(|| Error::fault("there is no such syscall"))?;
    let Syscall { name, capability, .. } = syscall;
    if vm.host.denied.contains(capability) {
        return TrapCode::Capability
            .raise(format!("`{name}` needs `{capability}`, which is denied"));
    }
    let results = (syscall.run)(vm, arguments)?;
    if results.len() != syscall.results.into() {
        return Err(Error::fault(format!("`{name}` gave {} results", results.len())));
    }
    let further = (vm.host.further_results..).zip(results.iter().skip(1));
    further.for_each(|(global, &result)| vm.set_global(global, result));
    Ok(results.first().copied().unwrap_or(Value::NIL))
}

/// Only one of them may need a box.
fn results<const N: usize>(vm: &mut Vm, ints: [i64; N]) -> Result<Arguments> {
    ints.into_iter().map(|int| new_int(vm, int)).collect()
}

fn ints<const N: usize>(vm: &Vm, arguments: &[Value]) -> Result<[i64; N]> {
    let mut ints = [0; N];
    for (int, &argument) in ints.iter_mut().zip(arguments) {
        *int = values::int(vm, argument)?;
    }
    Ok(ints)
}

fn on_host<T>(result: io::Result<T>, verb: &str) -> Result<T> {
    result.or_else(|error| TrapCode::Io.raise(format!("cannot {verb}: {error}")))
}

fn print(vm: &mut Vm, value: Value, end: &str) -> Result<Arguments> {
    let text = printed_form(vm, value) + end;
    on_host(vm.host.output.write_all(text.as_bytes()), "print")?;
    results(vm, [])
}

fn read_byte(vm: &mut Vm, _: &[Value]) -> Result<Arguments> {
    // A prompt must be seen before the program waits.
    if vm.host.input.buffer().is_empty() {
        on_host(vm.host.output.flush(), "print")?;
    }
    let byte = on_host((&mut vm.host.input).bytes().next().transpose(), "read the input")?;
    results(vm, [byte.map_or(-1, i64::from)])
}

fn millis(vm: &mut Vm, _: &[Value]) -> Result<Arguments> {
    let millis = i128::from(vm.host.scheduler.tick()) * 1000 / i128::from(TICKS_PER_SECOND);
    results(vm, [millis as i64])
}

fn size(vm: &mut Vm, _: &[Value]) -> Result<Arguments> {
    results(vm, [vm.host.screen.width().into(), vm.host.screen.height().into()])
}

fn get_pixel(vm: &mut Vm, arguments: &[Value]) -> Result<Arguments> {
    let [x, y] = ints(vm, arguments)?;
    results(vm, [vm.host.screen.pixel(x, y).unwrap_or(0).into()])
}

fn fill(vm: &mut Vm, area: [i64; 4], colour: i64) -> Result<Arguments> {
    vm.host.screen.fill(area, colour);
    results(vm, [])
}

fn clear(vm: &mut Vm, arguments: &[Value]) -> Result<Arguments> {
    let [colour] = ints(vm, arguments)?;
    fill(vm, [0, 0, i64::MAX, i64::MAX], colour)
}

fn set_pixel(vm: &mut Vm, arguments: &[Value]) -> Result<Arguments> {
    let [x, y, colour] = ints(vm, arguments)?;
    fill(vm, [x, y, 1, 1], colour)
}

fn fill_rect(vm: &mut Vm, arguments: &[Value]) -> Result<Arguments> {
    let [area @ .., colour] = ints::<5>(vm, arguments)?;
    fill(vm, area, colour)
}
