//! Fits the arguments of a call whose callee is known only at run time.

use super::symbols::{self, Symbol};
use super::values::{self, BOUND, TUPLE};
use super::{Vm, at_least, hold_outside_heap, text, wrong_arguments};
use quinix_interp::{Arguments, Kind, Result, Root, Value};

pub struct Parameter {
    name: Symbol,
    /// The function that gives its value if a call leaves it out.
    default: Option<Root>,
}

/// Takes a function, then the names of its parameters.
pub fn declare(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([function], names) = at_least(arguments)?;
    let number = function_number(vm, function)?;
    let parameter = |&name| Ok(Parameter { name: symbols::of(vm, name)?, default: None });
    let parameters = names.iter().map(parameter).collect::<Result<_>>()?;
    vm.host.parameters.insert(number, parameters);
    Ok(Value::NIL)
}

pub fn declare_default(vm: &mut Vm, function: Value, at: Value, default: Value) -> Result<Value> {
    let (number, at) = (function_number(vm, function)?, values::index(vm, at, usize::MAX)?);
    hold_outside_heap(vm, 0)?;
    let default = vm.root(default);
    let parameter = vm.host.parameters.get_mut(&number).and_then(|all| all.get_mut(at));
    let Some(parameter) = parameter else { return wrong_arguments() };
    parameter.default = Some(default);
    Ok(Value::NIL)
}

fn function_number(vm: &Vm, function: Value) -> Result<u64> {
    Ok(vm.memory.field(values::object(vm, function, Kind::CLOSURE)?, 0).bits())
}

/// Orders arguments as `function` takes them. `names` is a tuple that names the last ones, or unit.
pub fn arrange(vm: &mut Vm, function: Value, names: Value, given: &[Value]) -> Result<Arguments> {
    let Some(names) = vm.memory.object_of(names, TUPLE) else { return Ok(given.into()) };
    let names = Arguments::from_slice(vm.memory.fields(names));
    fit(vm, function, &names, given)
}

/// Gives each parameter of `function` its argument or its default. `names` name the last arguments.
pub fn fit(vm: &mut Vm, function: Value, names: &[Value], given: &[Value]) -> Result<Arguments> {
    let Some(first_named) = given.len().checked_sub(names.len()) else { return wrong_arguments() };
    let (positional, named) = given.split_at(first_named);
    let Some(fillers) = fillers(vm, function, positional.len(), names) else {
        return wrong_arguments();
    };
    vm.scope(|vm| {
        vm.held.push(function);
        let mut arguments = Arguments::from_slice(positional);
        for filler in fillers {
            let argument = match filler {
                Filler::Named(at) => named[at],
                Filler::Default(default) => vm.call(default, &[])?,
            };
            vm.held.push(argument);
            arguments.push(argument);
        }
        Ok(arguments)
    })
}

enum Filler {
    Named(usize),
    Default(Value),
}

/// What fills each parameter after the positional ones, if the call fits.
fn fillers(vm: &Vm, function: Value, positional: usize, names: &[Value]) -> Option<Vec<Filler>> {
    let code = vm.memory.object_of(function, BOUND).map_or(function, |it| vm.memory.field(it, 0));
    let parameters = vm.host.parameters.get(&function_number(vm, code).ok()?)?;
    let filler = |parameter: &Parameter| {
        let wanted = vm.host.symbols[parameter.name].as_bytes();
        let at = names.iter().position(|&name| text::utf8(vm, name).is_ok_and(|it| it == wanted));
        at.map(Filler::Named).or_else(|| Some(Filler::Default(parameter.default.as_ref()?.get())))
    };
    let fillers: Vec<_> =
        parameters.get(positional..)?.iter().map(filler).collect::<Option<_>>()?;
    let names_used = fillers.iter().filter(|it| matches!(it, Filler::Named(_))).count();
    (names_used == names.len()).then_some(fillers)
}
