//! The instructions that the interpreter has no operation for. Each has the function of its
//! mnemonic, which gets any number that it needs from the code after the values from the stack.

use super::numbers::{self, bitwise};
use super::values::{int, truth};
use super::{Ending, Prometeu, TrapCode, Vm, arrays, syscalls};
use quinix_interp::NativeFn::{Any, One, Three, Two};
use quinix_interp::module::{FunctionId, NativeId};
use quinix_interp::{Error, Kind, Native, Result, Value};

const MAX_COROUTINES: usize = 1 << 16;

macro_rules! natives {
    ($($name:literal => $function:expr,)*) => { &[$(Native { name: $name, function: $function }),*] };
}

pub const TABLE: &[Native<Prometeu>] = natives! {
    "NEG" => One(numbers::negate),
    "TO_INT" => One(numbers::to_int),
    "TO_FLOAT" => One(numbers::to_float),
    "AND" => Two(|vm, a, b| Ok((truth(vm, a)? & truth(vm, b)?).into())),
    "OR" => Two(|vm, a, b| Ok((truth(vm, a)? | truth(vm, b)?).into())),
    "BIT_AND" => Two(|vm, a, b| bitwise(vm, a, b, |a, b| a & b)),
    "BIT_OR" => Two(|vm, a, b| bitwise(vm, a, b, |a, b| a | b)),
    "BIT_XOR" => Two(|vm, a, b| bitwise(vm, a, b, |a, b| a ^ b)),
    "SHL" => Two(|vm, a, b| bitwise(vm, a, b, |a, b| a << (b & 63))),
    "SHR" => Two(|vm, a, b| bitwise(vm, a, b, |a, b| a >> (b & 63))),
    "SET_CAPTURE" => Three(set_capture),
    "NEW_ARRAY" => One(arrays::new),
    "ARRAY_LEN" => One(arrays::length),
    "ARRAY_PUSH" => Two(arrays::push),
    "ARRAY_POP" => One(arrays::pop),
    "SYSCALL" => Any(syscalls::call),
    "SPAWN" => Any(spawn),
    "YIELD" => Any(give_way),
    "SLEEP" => One(sleep),
    "TRAP" => Any(|_, _| TrapCode::Explicit.raise("the program executed `TRAP`")),
    "HALT" => Any(|vm, _| pause(vm, Ending::Halted)),
    "BREAKPOINT" => Any(|vm, _| pause(vm, Ending::Breakpoint)),
    "FRAME_SYNC" => Any(|vm, _| pause(vm, Ending::FrameSync)),

    "pay" => Any(pay),
    "require returns" => Two(require_returns),
};

pub fn id(name: &str) -> NativeId {
    let position = TABLE.iter().position(|native| native.name == name);
    NativeId(position.expect("the table has every function that lowering names") as u16)
}

fn pause(vm: &mut Vm, why: Ending) -> Result<Value> {
    vm.host.pause = why;
    Err(Error::suspend())
}

/// Pays for the next instruction. If it cannot, whoever resumes the coroutine does.
fn pay(vm: &mut Vm, _: &[Value]) -> Result<Value> {
    let Some(left) = vm.budget.checked_sub(1) else { return pause(vm, Ending::BudgetExhausted) };
    vm.budget = left;
    Ok(Value::NIL)
}

fn set_capture(vm: &mut Vm, value: Value, closure: Value, capture: Value) -> Result<Value> {
    vm.memory.store(closure.assume_object(), 1 + capture.bits() as usize, value);
    Ok(Value::NIL)
}

/// The half of a closure call's shape that the interpreter does not check itself.
fn require_returns(vm: &mut Vm, callee: Value, r: Value) -> Result<Value> {
    let closure = vm.memory.object_of(callee, Kind::CLOSURE);
    match closure.map(|it| vm.host.returns[vm.memory.field(it, 0).bits() as usize]) {
        Some(returns) if u64::from(returns) != r.bits() => {
            TrapCode::Arity.raise(format!("r is {}, but the closure returns {returns}", r.bits()))
        }
        _ => Ok(Value::NIL),
    }
}

fn spawn(vm: &mut Vm, values: &[Value]) -> Result<Value> {
    let (Some((function, arguments)), Some(module)) = (values.split_last(), vm.host.module) else {
        return Err(Error::fault("`SPAWN` has no function"));
    };
    if vm.host.scheduler.waiting() + 1 == MAX_COROUTINES {
        return TrapCode::Limit.raise(format!("more than {MAX_COROUTINES} coroutines are alive"));
    }
    let coroutine = vm.spawn(module, FunctionId(function.bits() as u32), arguments)?;
    vm.host.scheduler.add(coroutine);
    Ok(Value::NIL)
}

fn give_way(vm: &mut Vm, _: &[Value]) -> Result<Value> {
    vm.host.scheduler.request_yield();
    Ok(Value::NIL)
}

fn sleep(vm: &mut Vm, ticks: Value) -> Result<Value> {
    let ticks = int(vm, ticks)?;
    if ticks < 0 {
        return TrapCode::Domain.raise(format!("cannot sleep for {ticks} ticks"));
    }
    vm.host.scheduler.request_sleep(ticks);
    Ok(Value::NIL)
}
