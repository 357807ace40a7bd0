//! Contracts run locally: who calls and pays, held events, and transactions that can be undone.

use super::objects::{self, Access, ERR, OK};
use super::values::{self, new_int};
use super::{Vm, fail, failure, journal, print, text, write};
use num_bigint::BigInt;
use num_traits::Zero;
use quinix_interp::{Result, Value};
use rustc_hash::FxHashMap;

const ADDRESS_BASE: usize = 0x1000;
/// About what the note of a payment takes of the host's memory.
const PAYMENT_WORDS: u64 = 16;

#[derive(Default)]
pub struct Chain {
    /// The sender of outside calls, if one was chosen.
    pub sender: Option<BigInt>,
    /// The payment of the next outside call.
    pub payment: BigInt,
    pub block_number: BigInt,
    pub timestamp: BigInt,
    instances: usize,
    balances: FxHashMap<BigInt, BigInt>,
    running: Vec<Message>,
    events: String,
    /// Who was paid how much in the open transactions.
    payments: Vec<(BigInt, BigInt)>,
}

#[derive(Clone)]
struct Message {
    /// The native function that makes the call keeps it alive.
    instance: Value,
    sender: BigInt,
    payment: BigInt,
}

pub fn next_address(vm: &mut Vm) -> Value {
    vm.host.chain.instances += 1;
    values::new_address(vm, values::count(ADDRESS_BASE + vm.host.chain.instances))
}

pub fn balance(vm: &mut Vm, address: Value) -> Result<Value> {
    let balance = vm.host.chain.balances.get(&values::address(vm, address)?).cloned();
    new_int(vm, balance.unwrap_or_default())
}

fn current(chain: &Chain) -> Message {
    chain.running.last().cloned().unwrap_or_else(|| Message {
        instance: Value::NIL,
        sender: chain.sender.clone().unwrap_or_else(|| 1.into()),
        payment: chain.payment.clone(),
    })
}

pub fn this(vm: &Vm) -> Value {
    vm.host.chain.running.last().map_or(Value::NIL, |message| message.instance)
}

pub fn sender(vm: &mut Vm) -> Result<Value> {
    let number = new_int(vm, current(&vm.host.chain).sender)?;
    Ok(values::new_address(vm, number))
}

pub fn payment(vm: &mut Vm) -> Result<Value> {
    new_int(vm, current(&vm.host.chain).payment)
}

/// Runs `work` as a method of the contract `instance`.
pub fn enter(
    vm: &mut Vm,
    instance: Value,
    access: Access,
    work: impl FnOnce(&mut Vm) -> Result<Value>,
) -> Result<Value> {
    let address =
        |vm: &Vm, it: Value| values::address(vm, objects::address_of(vm, it.assume_object()));
    if this(vm) == instance {
        return work(vm);
    }
    let caller = current(&vm.host.chain);
    let is_outside = caller.instance == Value::NIL;
    let message = if is_outside {
        vm.host.chain.payment.set_zero();
        Message { instance, ..caller }
    } else {
        Message { instance, sender: address(vm, caller.instance)?, payment: BigInt::ZERO }
    };
    if access == Access::Internal {
        return fail("internal", "only the contract itself may call this method");
    }
    if !message.payment.is_zero() {
        if access != Access::Payable {
            return fail("not payable", "a payment needs a method marked `@payable`");
        }
        let (to, amount) = (address(vm, instance)?, message.payment.clone());
        *vm.host.chain.balances.entry(to.clone()).or_default() += &amount;
        if vm.host.journal.is_open() {
            vm.host.chain.payments.push((to, amount));
            vm.memory.check_size(vm.host.chain.payments.len() as u64 * PAYMENT_WORDS)?;
        }
    }
    vm.host.chain.running.push(message);
    let result = work(vm);
    vm.host.chain.running.pop();
    result.and_then(|value| release_events(vm).map(|_| value))
}

pub fn emit(vm: &mut Vm, event: Value) -> Result<Value> {
    let line = format!("event {}\n", print::printed(vm, &[event], "")?);
    vm.host.chain.events += &line;
    text::require_room(vm, vm.host.chain.events.len())?;
    release_events(vm)
}

fn release_events(vm: &mut Vm) -> Result<Value> {
    let chain = &mut vm.host.chain;
    if !chain.running.is_empty() || vm.host.journal.is_open() {
        return Ok(Value::NIL);
    }
    chain.payments.clear();
    let events = std::mem::take(&mut chain.events);
    write(vm, &events)
}

pub fn transact(vm: &mut Vm, function: Value) -> Result<Value> {
    let globals: Vec<Value> = vm.globals().map(|(_, value)| value).collect();
    vm.held.extend_from_slice(&globals);
    let (payments, events) = (vm.host.chain.payments.len(), vm.host.chain.events.len());
    vm.host.journal.begin();
    let (shape, payload) = match vm.call(function, &[]) {
        Ok(value) => {
            vm.host.journal.commit();
            (OK, value)
        }
        Err(error) => {
            journal::roll_back(vm);
            let chain = &mut vm.host.chain;
            for (to, amount) in chain.payments.drain(payments..) {
                *chain.balances.entry(to).or_default() -= amount;
            }
            chain.events.truncate(events);
            (0..).zip(globals).for_each(|(global, value)| vm.set_global(global, value));
            (ERR, failure::catch(vm, error)?)
        }
    };
    release_events(vm)?;
    Ok(objects::new(vm, shape, &[payload]))
}
