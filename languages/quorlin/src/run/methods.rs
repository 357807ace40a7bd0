//! Finding and calling methods, and those that built-in types have.

use super::collections::{self as all, items, len};
use super::objects::{self, Access, BUILT_IN_SHAPES, NONE, OK, SOME, Sort};
use super::parameters::arrange;
use super::symbols::{self, Symbol};
use super::values::{self, HASH_MAP, INSTANCE, TEXT, VECTOR, count, kind, position};
use super::{
    Vm, at_least, contracts, fail, print, raise, strings, structure, text, wrong_arguments,
};
use quinix_interp::{Arguments, Object, Result, Value};
use std::rc::Rc;

#[rustfmt::skip]
const VECTOR_METHODS: &[&str] = &[
    "push", "len", "is_empty", "clear", "contains", "pop", "first", "last", "get", "remove", "set",
    "insert", "sort_by", "join",
];
const HASH_MAP_METHODS: &[&str] =
    &["insert", "contains", "len", "is_empty", "clear", "get", "remove", "keys", "values"];

/// A method's function, and who may call it.
type Callee = (Value, Access);

fn of_type(vm: &Vm, identity: Symbol, name: Symbol) -> Option<Callee> {
    vm.host.methods.get(&(identity, name)).map(|method| (method.function.get(), method.access))
}

/// The method of this name that the program gave to the type of `value`.
#[inline]
pub fn declared(vm: &Vm, value: Value, name: Symbol) -> Option<Callee> {
    let identity = match kind(vm, value)? {
        TEXT => Symbol::STR,
        VECTOR => Symbol::VEC,
        HASH_MAP => Symbol::HASH_MAP,
        _ => objects::shape_of(vm, value)?.1.identity,
    };
    of_type(vm, identity, name)
}

pub fn call_declared(
    vm: &mut Vm,
    (function, access): Callee,
    receiver: Value,
    arguments: &[Value],
) -> Result<Value> {
    let (given, mut arguments) = (arguments, Arguments::from_slice(&[receiver]));
    given.iter().for_each(|&argument| arguments.push(argument));
    if objects::shape_of(vm, receiver).is_some_and(|(_, shape)| shape.sort == Sort::Contract) {
        return contracts::enter(vm, receiver, access, |vm| vm.call(function, &arguments));
    }
    vm.call(function, &arguments)
}

/// Takes a new contract, its constructor, whether that is payable, and the arguments.
pub fn construct(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([instance, constructor, is_payable], arguments) = at_least(arguments)?;
    let access = if values::truth(vm, is_payable)? { Access::Payable } else { Access::Open };
    call_declared(vm, (constructor, access), instance, arguments).map(|_| instance)
}

/// Takes a function, the names of its last arguments, and the arguments.
pub fn call_named(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([function, names], arguments) = at_least(arguments)?;
    call_with_names(vm, function, names, arguments)
}

fn call_with_names(vm: &mut Vm, function: Value, names: Value, given: &[Value]) -> Result<Value> {
    let arguments = arrange(vm, function, names, given)?;
    vm.call(function, &arguments)
}

/// As [`call_named`], for a method that is called on its type.
pub fn call_static(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([identity, name, names], arguments) = at_least(arguments)?;
    let (identity, name) = (symbols::of(vm, identity)?, symbols::of(vm, name)?);
    let name_text = &vm.host.symbols[name];
    match of_type(vm, identity, name) {
        None => fail("undefined", format_args!("the type has no method `{name_text}`")),
        Some((_, Access::Internal)) => {
            fail("internal", format_args!("only the contract itself may call `{name_text}`"))
        }
        Some(method) => {
            let arguments = arrange(vm, method.0, names, arguments)?;
            call_declared(vm, method, Value::NIL, &arguments)
        }
    }
}

/// Takes a receiver, a method's name, the names of its last arguments, and the arguments.
pub fn invoke(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([receiver, name, names], arguments) = at_least(arguments)?;
    let symbol = symbols::of(vm, name)?;
    match declared(vm, receiver, symbol) {
        Some(method) if names == Value::NIL => call_declared(vm, method, receiver, arguments),
        Some(method) => {
            let arguments = arrange(vm, method.0, names, arguments)?;
            call_declared(vm, method, receiver, &arguments)
        }
        None => built_in(vm, receiver, symbol, names, arguments),
    }
}

/// Calls a built-in method, or else a field that holds a function.
fn built_in(
    vm: &mut Vm,
    receiver: Value,
    symbol: Symbol,
    names: Value,
    arguments: &[Value],
) -> Result<Value> {
    let name = &*Rc::clone(&vm.host.symbols[symbol]);
    let is_outcome = |it| (vm.memory.detail(it) as usize) < BUILT_IN_SHAPES;
    let field =
        objects::find_field(vm, receiver, symbol).map(|(it, at, _)| vm.memory.field(it, at));
    let function = field.filter(|&it| values::is_function(vm, it));
    match (name, receiver.as_object().map(|it| (it, values::kind_of(&vm.memory, it))), function) {
        ("to_string" | "clone", ..) if !arguments.is_empty() => wrong_arguments(),
        ("to_string", ..) => print::to_text(vm, &[receiver]),
        ("clone", ..) => structure::clone(vm, receiver, 0, &mut 0),
        (.., Some(function)) => call_with_names(vm, function, names, arguments),
        (_, Some((_, TEXT | VECTOR | HASH_MAP)), _) if names != Value::NIL => wrong_arguments(),
        (_, Some((_, TEXT)), _) => strings::method(vm, receiver, name, arguments),
        (_, Some((vector, VECTOR)), _) => of_vector(vm, vector, name, arguments),
        (_, Some((map, HASH_MAP)), _) => of_hash_map(vm, map, name, arguments),
        (_, Some((it, INSTANCE)), _) if is_outcome(it) && names != Value::NIL => wrong_arguments(),
        (_, Some((it, INSTANCE)), _) if is_outcome(it) => of_outcome(vm, it, name, arguments),
        _ => objects::missing(vm, receiver, "method", symbol),
    }
}

/// The failure of a call that fits none of the `known` methods of `owner`.
#[cold]
pub fn no_fit(known: &[&str], owner: &str, name: &str) -> Result<Value> {
    if known.contains(&name) {
        return wrong_arguments();
    }
    fail("undefined", format_args!("{owner} has no method `{name}`"))
}

fn of_vector(vm: &mut Vm, vector: Object, name: &str, arguments: &[Value]) -> Result<Value> {
    let length = len(vm, vector);
    let found = match (name, arguments) {
        ("pop", []) => {
            length.checked_sub(1).map(|last| all::remove_at(vm, vector, last)).transpose()?
        }
        ("first", []) => items(vm, vector).first().copied(),
        ("last", []) => items(vm, vector).last().copied(),
        ("get", &[at]) => position(vm, at, length)?.map(|at| items(vm, vector)[at]),
        ("remove", &[at]) => {
            position(vm, at, length)?.map(|at| all::remove_at(vm, vector, at)).transpose()?
        }
        _ => return of_vector_without_option(vm, vector, name, arguments),
    };
    Ok(objects::option(vm, found))
}

fn of_vector_without_option(
    vm: &mut Vm,
    vector: Object,
    name: &str,
    arguments: &[Value],
) -> Result<Value> {
    let length = len(vm, vector);
    let contents = match (name, arguments) {
        ("push", &[value]) => return all::push(vm, vector, value).map(|()| Value::NIL),
        ("len", []) => return Ok(count(length)),
        ("is_empty", []) => return Ok((length == 0).into()),
        ("contains", &[value]) => {
            let mut tests = items(vm, vector).iter().map(|&it| structure::equal(vm, it, value, 0));
            return Ok(tests.find(|same| !matches!(same, Ok(false))).unwrap_or(Ok(false))?.into());
        }
        ("set", &[at, value]) => {
            let at = position(vm, at, length)?.inspect(|&at| all::set(vm, vector, at, value));
            return Ok(at.is_some().into());
        }
        ("insert", &[at, value]) => {
            let done =
                position(vm, at, length + 1)?.map(|at| all::insert_at(vm, vector, at, value));
            return Ok(done.transpose()?.is_some().into());
        }
        ("join", &[separator]) => return join(vm, vector.into(), separator),
        ("clear", []) => Vec::new(),
        ("sort_by", &[less]) => {
            let items = items(vm, vector).to_vec();
            vm.held.extend_from_slice(&items);
            sorted(vm, &items, less)?
        }
        _ => return no_fit(VECTOR_METHODS, "a vector", name),
    };
    let contents = all::new_vector(vm, &contents)?;
    all::replace(vm, vector, contents);
    Ok(Value::NIL)
}

pub fn join(vm: &mut Vm, parts: Value, separator: Value) -> Result<Value> {
    let parts = items(vm, values::object(vm, parts, VECTOR)?).to_vec();
    let joined = print::printed(vm, &parts, &text::owned_text(vm, separator)?)?;
    text::new_text(vm, &joined)
}

/// A merge sort, since the standard one may panic when `less` is no order.
fn sorted(vm: &mut Vm, items: &[Value], less: Value) -> Result<Vec<Value>> {
    if items.len() < 2 {
        return Ok(items.to_vec());
    }
    let (left, right) = items.split_at(items.len() / 2);
    let (left, right) = (sorted(vm, left, less)?, sorted(vm, right, less)?);
    let (mut left, mut right, mut merged) =
        (&left[..], &right[..], Vec::with_capacity(items.len()));
    while let (&[a, ..], &[b, ..]) = (left, right) {
        let answer = vm.call(less, &[b, a])?;
        let from = if values::truth(vm, answer)? { &mut right } else { &mut left };
        merged.extend(from.split_off_first());
    }
    merged.extend(left.iter().chain(right));
    Ok(merged)
}

fn of_hash_map(vm: &mut Vm, map: Object, name: &str, arguments: &[Value]) -> Result<Value> {
    match (name, arguments) {
        ("insert", &[key, value]) => all::insert(vm, map, key, value).map(|()| Value::NIL),
        ("contains", &[key]) => Ok(all::get(vm, map, key)?.is_some().into()),
        ("len", []) => Ok(count(len(vm, map))),
        ("is_empty", []) => Ok((len(vm, map) == 0).into()),
        ("clear", []) => {
            all::new_map(vm, None).map(|empty| all::replace(vm, map, empty)).and(Ok(Value::NIL))
        }
        ("get", &[key]) => all::get(vm, map, key).map(|found| objects::option(vm, found)),
        ("remove", &[key]) => all::remove(vm, map, key).map(|found| objects::option(vm, found)),
        ("keys" | "values", []) => {
            let side = usize::from(name == "values");
            all::new_vector(
                vm,
                &all::entries(vm, map).iter().map(|it| it[side]).collect::<Vec<_>>(),
            )
        }
        _ => no_fit(HASH_MAP_METHODS, "a hash map", name),
    }
}

/// The methods of `Option` and `Result`.
fn of_outcome(vm: &mut Vm, outcome: Object, name: &str, arguments: &[Value]) -> Result<Value> {
    let shape = vm.memory.detail(outcome) as usize;
    let payload = matches!(shape, SOME | OK).then(|| vm.memory.field(outcome, 0));
    let [success, failure] =
        if matches!(shape, NONE | SOME) { ["is_some", "is_none"] } else { ["is_ok", "is_err"] };
    match (name, arguments, payload) {
        (_, [], _) if name == success => Ok(payload.is_some().into()),
        (_, [], _) if name == failure => Ok(payload.is_none().into()),
        ("unwrap", [], Some(value))
        | ("expect" | "unwrap_or", [_], Some(value))
        | ("unwrap_or", &[value], None) => Ok(value),
        ("unwrap", [], None) => {
            fail("unwrap", format_args!("the value is {}", print::plain(vm, outcome.into())))
        }
        ("expect", &[text], None) => raise(vm, text),
        ("map" | "and_then", [_], None) => Ok(outcome.into()),
        ("map", &[function], Some(value)) => {
            vm.call(function, &[value]).map(|it| objects::new(vm, shape, &[it]))
        }
        ("and_then", &[function], Some(value)) => vm.call(function, &[value]),
        _ => {
            let known = [success, failure, "unwrap", "expect", "unwrap_or", "map", "and_then"];
            no_fit(&known, if success == "is_some" { "`Option`" } else { "`Result`" }, name)
        }
    }
}
