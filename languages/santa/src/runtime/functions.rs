//! Function values and the rules for calling them.
//!
//! Besides closures and builtins there are three wrappers. The first field of each is the function
//! that it wraps, and its detail is its own signature.
//!
//! | Kind | Meaning |
//! |---|---|
//! | partial | the further fields are the first arguments |
//! | variadic | the closure's last parameter gets the surplus arguments, as a List |
//! | memoized | see [`memo`] |

use super::cursor::Cursor;
use super::{Santa, Vm, memo};
use crate::builtins;
use crate::values::{List, atom, is_truthy, kind};
use quinix_interp::module::NativeId;
use quinix_interp::{Arguments, Call, Error, Kind, Language, Memory, NativeFn, Result, Value};

#[derive(Clone, Copy)]
pub struct Signature {
    pub arity: usize,
    pub is_variadic: bool,
}

impl Signature {
    #[inline]
    fn of(vm: &Vm, function: Value) -> Result<Self> {
        let signature = match function
            .as_object()
            .map(|it| (vm.memory.kind(it), vm.memory.detail(it) as usize))
        {
            Some((Kind::CLOSURE, arity)) => Some(Self { arity, is_variadic: false }),
            Some((kind::PARTIAL | kind::VARIADIC | kind::MEMOIZED, detail)) => {
                Some(Self { arity: detail / 2, is_variadic: detail % 2 == 1 })
            }
            _ => as_builtin(function).map(builtins::signature),
        };
        signature.ok_or_else(|| vm.expected("a Function", function))
    }

    /// Whether a call with this many arguments runs the function.
    pub fn takes(self, count: usize) -> bool {
        count == self.arity || self.is_variadic && count > self.arity
    }

    fn wrap(self, memory: &mut Memory, kind: Kind, fields: &[Value]) -> Value {
        memory.alloc(kind, 2 * self.arity as u32 + u32::from(self.is_variadic), fields).into()
    }
}

#[inline]
pub fn as_builtin(function: Value) -> Option<NativeId> {
    function.as_atom(atom::BUILTIN).map(|id| NativeId(id as u16))
}

pub fn variadic(vm: &mut Vm, closure: Value) -> Result<Value> {
    let arity = Signature::of(vm, closure)?.arity - 1;
    Ok(Signature { arity, is_variadic: true }.wrap(&mut vm.memory, kind::VARIADIC, &[closure]))
}

pub fn memoize(vm: &mut Vm, function: Value) -> Result<Value> {
    let (signature, fields) =
        (Signature::of(vm, function)?, memo::fields(&mut vm.memory, function));
    Ok(signature.wrap(&mut vm.memory, kind::MEMOIZED, &fields))
}

/// A direct call of anything but a closure with just its number of arguments.
pub fn call(vm: &mut Vm, callee: Value, arguments: &[Value]) -> Result<Call> {
    let signature = Signature::of(vm, callee)?;
    if arguments.len() < signature.arity {
        return Ok(Call::Done(partial(&mut vm.memory, callee, signature, arguments)));
    }
    if !signature.takes(arguments.len()) {
        let (arity, given) = (signature.arity, arguments.len());
        let plural = if arity == 1 { "" } else { "s" };
        return Err(Error::fault(format!(
            "this function takes {arity} argument{plural}, not {given}"
        )));
    }
    if let Some(builtin) = as_builtin(callee) {
        if let (builtins::APPLY, &[function, list]) = (builtin, arguments) {
            return Ok(Call::Forward(function, List::assume(list).iter(&vm.memory).collect()));
        }
        return native(builtin).call(vm, arguments).map(Call::Done);
    }
    let wrapper = callee.assume_object();
    let inner = vm.memory.field(wrapper, 0);
    match vm.memory.kind(wrapper) {
        kind::PARTIAL => {
            let mut all = Arguments::from_slice(&vm.memory.fields(wrapper)[1..]);
            all.extend_from_slice(arguments);
            Ok(Call::Forward(inner, all))
        }
        kind::VARIADIC => {
            let (named, surplus) = arguments.split_at(signature.arity);
            let mut all = Arguments::from_slice(named);
            all.push(List::new(&mut vm.memory, surplus).value());
            Ok(Call::Forward(inner, all))
        }
        kind::MEMOIZED => memo::call(vm, wrapper, signature, arguments).map(Call::Done),
        _ => Ok(Call::Forward(callee, arguments.into())),
    }
}

/// A partial function of a partial function is one partial function.
fn partial(
    memory: &mut Memory,
    function: Value,
    signature: Signature,
    arguments: &[Value],
) -> Value {
    let mut fields = match memory.object_of(function, kind::PARTIAL) {
        Some(partial) => Arguments::from_slice(memory.fields(partial)),
        None => Arguments::from_slice(&[function]),
    };
    fields.extend_from_slice(arguments);
    let arity = signature.arity - arguments.len();
    Signature { arity, ..signature }.wrap(memory, kind::PARTIAL, &fields)
}

fn native(builtin: NativeId) -> &'static NativeFn<Santa> {
    &Santa::NATIVES[usize::from(builtin.0)].function
}

/// A function that a builtin calls, with as many of the arguments on offer as it has parameters.
/// Its maker keeps the function alive.
pub struct Callback {
    function: Value,
    count: usize,
    /// Whether it is a closure that takes just the usual arguments.
    is_plain: bool,
}

impl Callback {
    /// For calls that offer `usual` arguments, one or two, and perhaps an extra one.
    #[inline]
    pub fn new(vm: &Vm, function: Value, usual: usize) -> Result<Self> {
        let Signature { arity, is_variadic } = Signature::of(vm, function)?;
        let count = if is_variadic { arity.max(usual) } else { arity };
        let is_plain = count == usual && vm.memory.object_of(function, Kind::CLOSURE).is_some();
        Ok(Self { function, count, is_plain })
    }

    /// This is a safepoint, and the arguments may die in it.
    #[inline(always)]
    pub fn call<const N: usize>(
        &self,
        vm: &mut Vm,
        usual: [Value; N],
        extra: impl FnOnce() -> Value,
    ) -> Result<Value> {
        if self.is_plain {
            return vm.call(self.function, &usual);
        }
        let mut offered = [Value::NIL; 3];
        offered[..N].copy_from_slice(&usual);
        offered[N] = extra();
        self.call_adapted(vm, &offered)
    }

    /// Whether the result for `element` is truthy. The element stays alive.
    #[inline(always)]
    pub fn accepts(&self, vm: &mut Vm, element: Value, cursor: &Cursor) -> Result<bool> {
        vm.held.push(element);
        let result = self.call(vm, [element], || cursor.extra());
        vm.held.pop();
        Ok(is_truthy(&vm.memory, result?))
    }

    #[inline(never)]
    fn call_adapted(&self, vm: &mut Vm, offered: &[Value; 3]) -> Result<Value> {
        vm.scope(|vm| {
            // A builtin has no safepoint of its own.
            vm.held.extend_from_slice(offered);
            vm.safepoint()?;
            match (offered.get(..self.count), as_builtin(self.function)) {
                (Some(arguments), Some(builtin)) => native(builtin).call(vm, arguments),
                (Some(arguments), None) => vm.call(self.function, arguments),
                (None, _) => {
                    let mut padded = Arguments::from_slice(offered);
                    padded.resize(self.count, Value::NIL);
                    vm.call(self.function, &padded)
                }
            }
        })
    }
}
