//! Finding and calling methods, and those that built-in types have.

use super::collections::{self as all, items, len};
use super::objects::{self, Access, BUILT_IN_SHAPES, Method, NONE, OK, SOME, Sort};
use super::values::{self, HASH_MAP, INSTANCE, TEXT, TUPLE, VECTOR, count, kind, position};
use super::{Vm, at_least, contracts, fail, raise, strings, structure};
use quinix_interp::{Arguments, Kind, Object, Result, Value};
use std::rc::Rc;

/// The method of this name that the program gave to the type of `value`.
pub fn declared(vm: &Vm, value: Value, name: &str) -> Option<Rc<Method>> {
    let identity = match kind(vm, value)? {
        TEXT => "str",
        VECTOR => "Vec",
        HASH_MAP => "HashMap",
        _ => &objects::shape_of(vm, value)?.1.identity,
    };
    vm.host.methods.get(identity)?.get(name).cloned()
}

pub fn call_declared(
    vm: &mut Vm,
    method: &Method,
    receiver: Value,
    arguments: &[Value],
) -> Result<Value> {
    call_with_access(vm, method.function.get(), method.access, receiver, arguments)
}

fn call_with_access(
    vm: &mut Vm,
    function: Value,
    access: Access,
    receiver: Value,
    arguments: &[Value],
) -> Result<Value> {
    let arguments: Arguments = [receiver].into_iter().chain(arguments.iter().copied()).collect();
    if objects::shape_of(vm, receiver).is_some_and(|(_, shape)| shape.sort == Sort::Contract) {
        return contracts::enter(vm, receiver, access, |vm| vm.call(function, &arguments));
    }
    vm.call(function, &arguments)
}

/// Takes a new contract, its constructor, whether that is payable, and the arguments.
pub fn construct(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([instance, constructor, is_payable], arguments) = at_least(arguments)?;
    let access = if values::truth(is_payable)? { Access::Payable } else { Access::Open };
    call_with_access(vm, constructor, access, instance, arguments).map(|_| instance)
}

/// Orders arguments as `function` takes them. `names` is a tuple that names the last ones, or unit.
fn arrange(vm: &Vm, function: Value, names: Value, arguments: &[Value]) -> Result<Arguments> {
    let Some(names) = vm.memory.object_of(names, TUPLE) else { return Ok(arguments.into()) };
    let names = vm.memory.fields(names);
    let code =
        vm.memory.object_of(function, values::BOUND).map_or(function, |it| vm.memory.field(it, 0));
    let number = vm.memory.object_of(code, Kind::CLOSURE).map(|it| vm.memory.field(it, 0).bits());
    let parameters = number.and_then(|number| vm.host.parameters.get(&number));
    let parameters = parameters.filter(|it| it.len() == arguments.len());
    let Some((parameters, first)) = parameters.zip(arguments.len().checked_sub(names.len())) else {
        return fail("arity");
    };
    let named = parameters[first..].iter().map(|parameter| {
        let at =
            names.iter().position(|&name| values::text(vm, name).is_ok_and(|it| it == parameter));
        at.map_or_else(|| fail("arity"), |at| Ok(arguments[first + at]))
    });
    arguments[..first].iter().copied().map(Ok).chain(named).collect()
}

/// Takes a function, the names of its last arguments, and the arguments.
pub fn call_named(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([function, names], arguments) = at_least(arguments)?;
    vm.call(function, &arrange(vm, function, names, arguments)?)
}

/// As [`call_named`], for a method that is called on its type.
pub fn call_static(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([identity, name, names], arguments) = at_least(arguments)?;
    let (identity, name) = (values::text(vm, identity)?, values::text(vm, name)?);
    let Some(method) = vm.host.methods.get(identity).and_then(|it| it.get(name)).cloned() else {
        return fail("undefined");
    };
    if method.access == Access::Internal {
        return fail("internal");
    }
    let arguments = arrange(vm, method.function.get(), names, arguments)?;
    call_declared(vm, &method, Value::NIL, &arguments)
}

/// Takes a receiver, a method's name, the names of its last arguments, and the arguments.
pub fn invoke(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([receiver, name, names], arguments) = at_least(arguments)?;
    let name = values::text(vm, name)?;
    if let Some(method) = declared(vm, receiver, name) {
        let arguments = arrange(vm, method.function.get(), names, arguments)?;
        return call_declared(vm, &method, receiver, &arguments);
    }
    let field = objects::find_field(vm, receiver, name.as_bytes())
        .map(|(it, at, _)| vm.memory.field(it, at));
    match (name, field.filter(|&it| values::is_function(vm, it))) {
        ("to_string" | "clone", _) if !arguments.is_empty() => fail("arity"),
        ("to_string", _) => structure::to_text(vm, receiver),
        ("clone", _) => structure::clone(vm, receiver, 0, &mut 0),
        (_, Some(function)) => vm.call(function, &arrange(vm, function, names, arguments)?),
        _ if names != Value::NIL => fail("arity"),
        _ => {
            let name = name.to_owned();
            built_in(vm, receiver, &name, arguments)
        }
    }
}

fn built_in(vm: &mut Vm, receiver: Value, name: &str, arguments: &[Value]) -> Result<Value> {
    let Some(object) = receiver.as_object() else { return fail("undefined") };
    match vm.memory.kind(object) {
        TEXT => strings::method(vm, receiver, name, arguments),
        VECTOR => of_vector(vm, object, name, arguments),
        HASH_MAP => of_hash_map(vm, object, name, arguments),
        INSTANCE if (vm.memory.detail(object) as usize) < BUILT_IN_SHAPES => {
            of_outcome(vm, object, name, arguments)
        }
        _ => fail("undefined"),
    }
}

/// The failure of a call that fits none of the `known` functions.
pub fn no_fit(known: &str, name: &str) -> Result<Value> {
    fail(if known.split(' ').any(|it| it == name) { "arity" } else { "undefined" })
}

fn of_vector(vm: &mut Vm, vector: Object, name: &str, arguments: &[Value]) -> Result<Value> {
    let length = len(vm, vector);
    let found = match (name, arguments) {
        ("pop", []) => length.checked_sub(1).map(|last| all::remove_at(vm, vector, last)),
        ("first", []) => items(vm, vector).first().copied(),
        ("last", []) => items(vm, vector).last().copied(),
        ("get", &[at]) => position(vm, at, length)?.map(|at| items(vm, vector)[at]),
        ("remove", &[at]) => position(vm, at, length)?.map(|at| all::remove_at(vm, vector, at)),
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
            let test = |found, &item| Ok(found || structure::equal(vm, item, value, 0)?);
            return items(vm, vector).iter().try_fold(false, test).map(Value::from);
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
        _ => {
            return no_fit(
                "push len is_empty clear contains pop first last get remove set insert sort_by join",
                name,
            );
        }
    };
    let contents = all::new_vector(vm, &contents)?;
    all::replace(vm, vector, contents);
    Ok(Value::NIL)
}

pub fn join(vm: &mut Vm, parts: Value, separator: Value) -> Result<Value> {
    let parts = items(vm, values::object(vm, parts, VECTOR)?).to_vec();
    let joined = structure::printed(vm, &parts, &values::owned_text(vm, separator)?)?;
    values::new_text(vm, &joined)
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
        let from = if values::truth(vm.call(less, &[b, a])?)? { &mut right } else { &mut left };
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
        _ => no_fit("insert contains len is_empty clear get remove keys values", name),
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
        ("unwrap", [], None) => fail("unwrap"),
        ("expect", &[text], None) => {
            structure::printed(vm, &[text], "").and_then(|it| raise(vm, it))
        }
        ("map" | "and_then", [_], None) => Ok(outcome.into()),
        ("map", &[function], Some(value)) => {
            vm.call(function, &[value]).map(|it| objects::new(vm, shape, &[it]))
        }
        ("and_then", &[function], Some(value)) => vm.call(function, &[value]),
        _ => no_fit(&format!("{success} {failure} unwrap expect unwrap_or map and_then"), name),
    }
}
