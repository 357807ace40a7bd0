//! Values of declared types. A program declares its shapes and methods as it starts.

use super::symbols::{self, Symbol, Symbols};
use super::values::{self, ADDRESS, INSTANCE};
use super::{
    Vm, at_least, contracts, fail, hold_outside_heap, journal, numbers, wrong_arguments, wrong_type,
};
use crate::Program;
use crate::qbc::Type;
use num_bigint::BigInt;
use quinix_interp::{Object, Result, Root, Value};
use std::rc::Rc;

pub const NONE: usize = 0;
pub const SOME: usize = 1;
pub const OK: usize = 2;
pub const ERR: usize = 3;
/// The shapes of a file's type table follow these, and then the declared ones.
pub const BUILT_IN_SHAPES: usize = 4;
/// An object's header has room for so many.
const MAX_SHAPES: usize = 1 << 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Sort {
    #[default]
    Struct,
    Variant,
    /// Its instances have their address after their fields.
    Contract,
}

/// Who may call a contract's method.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    Open,
    Payable,
    Internal,
}

#[derive(Default)]
pub struct Shape {
    pub sort: Sort,
    /// Tells apart the types of different modules. Methods are filed under it.
    pub identity: Symbol,
    pub name: Symbol,
    pub variant: Symbol,
    pub number: BigInt,
    /// Names, and the codes of their types.
    pub fields: Vec<(Symbol, Value)>,
}

pub struct Method {
    pub function: Root,
    pub access: Access,
}

pub fn first_shapes(program: &Program, symbols: &mut Symbols) -> Vec<Rc<Shape>> {
    let built_in = [
        (Symbol::OPTION, Symbol::NONE, 0),
        (Symbol::OPTION, Symbol::SOME, 1),
        (Symbol::RESULT, Symbol::OK, 0),
        (Symbol::RESULT, Symbol::ERR, 1),
    ];
    let built_in = built_in.map(|(name, variant, number)| Shape {
        sort: Sort::Variant,
        identity: name,
        name,
        variant,
        number: number.into(),
        fields: vec![(Symbol::default(), Value::NIL); usize::from(variant != Symbol::NONE)],
    });
    let names: Vec<Symbol> = program.strings.iter().map(|name| symbols.intern(name)).collect();
    let of_file = program.types.iter().map(|declared| match declared {
        Type::Struct { name, fields } => Shape {
            name: names[*name as usize],
            fields: fields.iter().map(|&field| (names[field as usize], Value::NIL)).collect(),
            ..Shape::default()
        },
        _ => Shape::default(),
    });
    built_in.into_iter().chain(of_file).map(Rc::new).collect()
}

/// Takes a sort, an identity, a name, a variant's name and number, then each field's name and type.
pub fn declare_shape(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([sort, identity, name, variant, number], fields) = at_least(arguments)?;
    hold_outside_heap(vm, size_of_val(fields))?;
    let fields = fields.as_chunks().0.iter().map(|&[name, code]| {
        Ok((symbols::of(vm, name)?, values::count(values::index(vm, code, usize::MAX)?)))
    });
    let fields = fields.collect::<Result<_>>()?;
    let shape = Shape {
        sort: [Sort::Struct, Sort::Variant, Sort::Contract][values::index(vm, sort, 3)?],
        identity: symbols::of(vm, identity)?,
        name: symbols::of(vm, name)?,
        variant: symbols::of(vm, variant)?,
        number: values::int(vm, number)?,
        fields,
    };
    vm.host.shapes.push(Rc::new(shape));
    Ok(Value::NIL)
}

pub fn declare_method(
    vm: &mut Vm,
    identity: Value,
    name: Value,
    access: Value,
    function: Value,
) -> Result<Value> {
    let access = [Access::Open, Access::Payable, Access::Internal][values::index(vm, access, 3)?];
    let (identity, name) = (symbols::of(vm, identity)?, symbols::of(vm, name)?);
    hold_outside_heap(vm, 0)?;
    let method = Method { function: vm.root(function), access };
    vm.host.methods.insert((identity, name), method);
    Ok(Value::NIL)
}

#[inline]
pub fn shape_of<'a>(vm: &'a Vm, value: Value) -> Option<(Object, &'a Shape)> {
    let object = vm.memory.object_of(value, INSTANCE)?;
    Some((object, &vm.host.shapes[vm.memory.detail(object) as usize]))
}

/// Takes the number of a shape, then the fields.
pub fn instantiate(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([number], fields) = at_least(arguments)?;
    let number = values::index(vm, number, vm.host.shapes.len().min(MAX_SHAPES))?;
    let shape = &vm.host.shapes[number];
    if fields.len() != shape.fields.len() {
        return wrong_arguments();
    }
    for (&field, (_, code)) in fields.iter().zip(&shape.fields) {
        numbers::check(vm, field, *code)?;
    }
    if shape.sort != Sort::Contract {
        return Ok(new(vm, number, fields));
    }
    let address = contracts::next_address(vm);
    Ok(new(vm, number, &[fields, &[address]].concat()))
}

pub fn new(vm: &mut Vm, shape: usize, fields: &[Value]) -> Value {
    vm.memory.alloc(INSTANCE, shape as u32, fields).into()
}

pub fn option(vm: &mut Vm, value: Option<Value>) -> Value {
    new(vm, if value.is_some() { SOME } else { NONE }, value.as_slice())
}

pub fn address_of(vm: &Vm, contract: Object) -> Value {
    vm.memory.field(contract, vm.memory.len(contract) - 1)
}

/// Where a named field is, and the code of its type.
#[inline]
pub fn find_field(vm: &Vm, value: Value, name: Symbol) -> Option<(Object, usize, Value)> {
    let (object, shape) = shape_of(vm, value).filter(|(_, shape)| shape.sort != Sort::Variant)?;
    let at = shape.fields.iter().position(|&(field, _)| field == name)?;
    Some((object, at, shape.fields[at].1))
}

pub fn get_field(vm: &mut Vm, value: Value, name: Value) -> Result<Value> {
    let name = symbols::of(vm, name)?;
    if let Some((object, at, _)) = find_field(vm, value, name) {
        return Ok(vm.memory.field(object, at));
    }
    match shape_of(vm, value) {
        _ if name != Symbol::BALANCE => missing(vm, value, "field", name),
        Some((object, shape)) if shape.sort == Sort::Contract => {
            contracts::balance(vm, address_of(vm, object))
        }
        _ if values::kind(vm, value) == Some(ADDRESS) => contracts::balance(vm, value),
        _ => missing(vm, value, "field", name),
    }
}

/// The failure of asking `value` for a field or a method that it lacks.
#[cold]
pub fn missing(vm: &Vm, value: Value, member: &str, name: Symbol) -> Result<Value> {
    let symbols = &vm.host.symbols;
    let owner = match shape_of(vm, value) {
        Some((_, shape)) => &format!("`{}`", symbols[shape.name]),
        None => values::describe(&vm.memory, value),
    };
    fail("undefined", format_args!("{owner} has no {member} `{}`", symbols[name]))
}

pub fn set_field(vm: &mut Vm, target: Value, name: Value, value: Value) -> Result<Value> {
    let name = symbols::of(vm, name)?;
    let Some((object, at, code)) = find_field(vm, target, name) else {
        return missing(vm, target, "field", name);
    };
    numbers::check(vm, value, code)?;
    journal::store(vm, object, at, value);
    Ok(Value::NIL)
}

/// Whether `?` goes on with the payload, rather than returning.
pub fn is_success(vm: &mut Vm, value: Value) -> Result<Value> {
    match shape_of(vm, value).map(|(_, shape)| shape.variant) {
        Some(Symbol::OK | Symbol::SOME) => Ok(Value::TRUE),
        Some(Symbol::ERR | Symbol::NONE) => Ok(Value::FALSE),
        _ => wrong_type(vm, "an `Option` or a `Result`", value),
    }
}

pub fn has_shape(vm: &mut Vm, value: Value, shape: Value) -> Result<Value> {
    let object = vm.memory.object_of(value, INSTANCE);
    Ok(object.is_some_and(|it| values::count(vm.memory.detail(it) as usize) == shape).into())
}

/// A field of a tuple, an instance or a closure, by position.
pub fn part(vm: &mut Vm, value: Value, at: Value) -> Result<Value> {
    let Some(values::TUPLE | values::BOUND | INSTANCE) = values::kind(vm, value) else {
        return wrong_type(vm, "a tuple", value);
    };
    let fields = vm.memory.fields(value.assume_object());
    Ok(fields[values::index(vm, at, fields.len())?])
}
