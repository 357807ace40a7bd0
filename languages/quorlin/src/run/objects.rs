//! Values of declared types. A program declares its shapes and methods as it starts.

use super::values::{self, ADDRESS, INSTANCE, owned_text};
use super::{Vm, at_least, contracts, fail, numbers};
use crate::Program;
use crate::qbc::Type;
use num_bigint::BigInt;
use quinix_interp::{Kind, Object, Result, Root, Value};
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
    pub identity: String,
    pub name: String,
    pub variant: String,
    pub number: BigInt,
    /// Names, and the codes of their types.
    pub fields: Vec<(String, Value)>,
}

pub struct Method {
    pub function: Root,
    pub access: Access,
}

pub fn first_shapes(program: &Program) -> Vec<Rc<Shape>> {
    let unchecked = |name: &str| (name.to_owned(), Value::NIL);
    let built_in =
        [("Option", "None", 0), ("Option", "Some", 1), ("Result", "Ok", 0), ("Result", "Err", 1)];
    let built_in = built_in.map(|(name, variant, number)| Shape {
        sort: Sort::Variant,
        identity: name.into(),
        name: name.into(),
        variant: variant.into(),
        number: number.into(),
        fields: (variant != "None").then(|| unchecked("value")).into_iter().collect(),
    });
    let of_file = program.types.iter().map(|declared| match declared {
        Type::Struct { name, fields } => Shape {
            name: program.string(*name).into(),
            fields: fields.iter().map(|&field| unchecked(program.string(field))).collect(),
            ..Shape::default()
        },
        _ => Shape::default(),
    });
    built_in.into_iter().chain(of_file).map(Rc::new).collect()
}

/// Takes a sort, an identity, a name, a variant's name and number, then each field's name and type.
pub fn declare_shape(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([sort, identity, name, variant, number], fields) = at_least(arguments)?;
    let fields = fields.as_chunks().0.iter().map(|&[name, code]| {
        Ok((owned_text(vm, name)?, values::count(values::index(vm, code, usize::MAX)?)))
    });
    let shape = Shape {
        sort: [Sort::Struct, Sort::Variant, Sort::Contract][values::index(vm, sort, 3)?],
        identity: owned_text(vm, identity)?,
        name: owned_text(vm, name)?,
        variant: owned_text(vm, variant)?,
        number: values::int(vm, number)?,
        fields: fields.collect::<Result<_>>()?,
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
    let (identity, name) = (owned_text(vm, identity)?, owned_text(vm, name)?);
    let method = Rc::new(Method { function: vm.root(function), access });
    vm.host.methods.entry(identity).or_default().insert(name, method);
    Ok(Value::NIL)
}

/// Takes a function, then the names of its parameters.
pub fn declare_parameters(vm: &mut Vm, arguments: &[Value]) -> Result<Value> {
    let ([function], names) = at_least(arguments)?;
    let number = vm.memory.field(values::object(vm, function, Kind::CLOSURE)?, 0).bits();
    let names = names.iter().map(|&name| owned_text(vm, name)).collect::<Result<_>>()?;
    vm.host.parameters.insert(number, names);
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
    let shape = Rc::clone(&vm.host.shapes[number]);
    if fields.len() != shape.fields.len() {
        return fail("arity");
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
pub fn find_field(vm: &Vm, value: Value, name: &[u8]) -> Option<(Object, usize, Value)> {
    let (object, shape) = shape_of(vm, value).filter(|(_, shape)| shape.sort != Sort::Variant)?;
    let at = shape.fields.iter().position(|(field, _)| field.as_bytes() == name)?;
    Some((object, at, shape.fields[at].1))
}

pub fn get_field(vm: &mut Vm, value: Value, name: Value) -> Result<Value> {
    let name = values::bytes(vm, values::object(vm, name, values::TEXT)?);
    if let Some((object, at, _)) = find_field(vm, value, name) {
        return Ok(vm.memory.field(object, at));
    }
    match shape_of(vm, value) {
        _ if name != b"balance" => fail("undefined"),
        Some((object, shape)) if shape.sort == Sort::Contract => {
            contracts::balance(vm, address_of(vm, object))
        }
        _ if values::kind(vm, value) == Some(ADDRESS) => contracts::balance(vm, value),
        _ => fail("undefined"),
    }
}

pub fn set_field(vm: &mut Vm, target: Value, name: Value, value: Value) -> Result<Value> {
    let name = values::bytes(vm, values::object(vm, name, values::TEXT)?);
    let Some((object, at, code)) = find_field(vm, target, name) else { return fail("undefined") };
    numbers::check(vm, value, code)?;
    contracts::store(vm, object, at, value);
    Ok(Value::NIL)
}

/// Whether `?` goes on with the payload, rather than returning.
pub fn is_success(vm: &mut Vm, value: Value) -> Result<Value> {
    match shape_of(vm, value).map(|(_, shape)| shape.variant.as_str()) {
        Some("Ok" | "Some") => Ok(Value::TRUE),
        Some("Err" | "None") => Ok(Value::FALSE),
        _ => fail("type"),
    }
}

pub fn has_shape(vm: &mut Vm, value: Value, shape: Value) -> Result<Value> {
    let object = vm.memory.object_of(value, INSTANCE);
    Ok(object.is_some_and(|it| values::count(vm.memory.detail(it) as usize) == shape).into())
}

/// A field of a tuple, an instance or a closure, by position.
pub fn part(vm: &mut Vm, value: Value, at: Value) -> Result<Value> {
    let Some(values::TUPLE | values::BOUND | INSTANCE) = values::kind(vm, value) else {
        return fail("type");
    };
    let fields = vm.memory.fields(value.assume_object());
    Ok(fields[values::index(vm, at, fields.len())?])
}
