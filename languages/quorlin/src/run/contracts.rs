//! Contracts run locally: who calls and pays, held events, and transactions that can be undone.

use super::objects::{self, Access, ERR, OK};
use super::values::{self, new_int};
use super::{Vm, fail, failure, print, text, write};
use num_bigint::BigInt;
use num_traits::Zero;
use quinix_interp::{Object, Result, Root, Value};
use rustc_hash::FxHashMap;

const ADDRESS_BASE: usize = 0x1000;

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
    /// For each open transaction, the length of the journal when it began.
    transactions: Vec<usize>,
    journal: Vec<Change>,
    /// Where in the journal each field was last recorded. Once in a transaction is enough.
    recorded: FxHashMap<(Value, usize), usize>,
}

impl Chain {
    #[inline]
    pub fn is_in_transaction(&self) -> bool {
        !self.transactions.is_empty()
    }
}

#[derive(Clone)]
struct Message {
    /// The native function that makes the call keeps it alive.
    instance: Value,
    sender: BigInt,
    payment: BigInt,
}

enum Change {
    Field { object: Root, index: usize, old: Root },
    Payment { to: BigInt, amount: BigInt },
}

/// Changes a field, in a way that an open transaction can undo.
#[inline]
pub fn store(vm: &mut Vm, object: Object, index: usize, value: Value) {
    if vm.host.chain.is_in_transaction() {
        record(vm, object, index);
    }
    vm.memory.store(object, index, value);
}

/// Notes the value of a field that is about to change in a transaction.
#[cold]
pub fn record(vm: &mut Vm, object: Object, index: usize) {
    let Chain { transactions, journal, recorded, .. } = &mut vm.host.chain;
    let field = (Value::from(object), index);
    if recorded.get(&field) >= transactions.last() {
        return;
    }
    recorded.insert(field, journal.len());
    let old = vm.root(vm.memory.field(object, index));
    let object = vm.root(object.into());
    vm.host.chain.journal.push(Change::Field { object, index, old });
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
        if vm.host.chain.is_in_transaction() {
            vm.host.chain.journal.push(Change::Payment { to, amount });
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
    if !chain.running.is_empty() || chain.is_in_transaction() {
        return Ok(Value::NIL);
    }
    chain.journal.clear();
    chain.recorded = FxHashMap::default();
    let events = std::mem::take(&mut chain.events);
    write(vm, &events)
}

pub fn transact(vm: &mut Vm, function: Value) -> Result<Value> {
    let globals: Vec<Value> = vm.globals().map(|(_, value)| value).collect();
    vm.held.extend_from_slice(&globals);
    let (changes, events) = (vm.host.chain.journal.len(), vm.host.chain.events.len());
    vm.host.chain.transactions.push(changes);
    let result = vm.call(function, &[]);
    vm.host.chain.transactions.pop();
    let (shape, payload) = match result {
        Ok(value) => (OK, value),
        Err(error) => {
            undo(vm, changes);
            vm.host.chain.events.truncate(events);
            (0..).zip(globals).for_each(|(global, value)| vm.set_global(global, value));
            (ERR, failure::catch(vm, error)?)
        }
    };
    release_events(vm)?;
    Ok(objects::new(vm, shape, &[payload]))
}

fn undo(vm: &mut Vm, kept: usize) {
    for change in vm.host.chain.journal.split_off(kept).into_iter().rev() {
        match change {
            Change::Field { object, index, old } => {
                vm.host.chain.recorded.remove(&(object.get(), index));
                vm.memory.store(object.get().assume_object(), index, old.get())
            }
            Change::Payment { to, amount } => {
                *vm.host.chain.balances.entry(to).or_default() -= amount
            }
        }
    }
}
