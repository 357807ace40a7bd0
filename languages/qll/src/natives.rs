//! What lowered code calls on: memory, arithmetic, checks, frames and time.
//!
//! A value of one word is a number. Any other is a *row*: an object with a field for each word.

use crate::Ending;
use crate::arithmetic::{self, OPERATORS};
use qllc::typed::BinaryOp;
use quinix_asm::IMAGE_BASE;
use quinix_asm::tables::Limit;
use quinix_interp::module::{Numeric, Op};
use quinix_interp::{
    Error, ErrorKind, Kind, Language, Memory, Native, NativeFn, Result, Root, Value,
};
use quinix_machine::{Bus, CYCLES_PER_MILLISECOND, Host, Stop, Trap};

type Vm<'a> = quinix_interp::Vm<'a, Qll>;

const ROW: Kind = Kind::raw(0);
/// Where the stack starts on target `bare`.
const STACK_TOP: u32 = 0xF_FFFF;
/// About as many as the machine takes in a virtual millisecond.
const STEPS_PER_TICK: u64 = 1000;
const STEPS_PER_ATTENDANCE: u64 = 8 * STEPS_PER_TICK;

const NULL_ERROR: (u32, &str) = (0xE000_0000, "NULL_ERROR: use of a null pointer");
const BOUNDS_ERROR: (u32, &str) = (0xE000_0001, "BOUNDS_ERROR: index out of bounds");
const CAPACITY_ERROR: (u32, &str) = (0xE000_0002, "CAPACITY_ERROR: length beyond capacity");

pub struct State<'a> {
    bus: Bus,
    host: &'a mut dyn Host,
    stack_pointer: u32,
    stack_floor: u32,
    pub steps: u64,
    max_steps: u64,
    /// A closure for each function, by its number.
    functions: Vec<Root>,
    ending: Option<Ending>,
}

impl<'a> State<'a> {
    pub fn new(bus: Bus, host: &'a mut dyn Host, stack_floor: u32, max_steps: u64) -> Self {
        let (functions, stack_pointer) = (Vec::new(), STACK_TOP);
        Self { bus, host, stack_pointer, stack_floor, steps: 0, max_steps, functions, ending: None }
    }

    /// The interpreter's own limits are those on calls and on the values that they hold.
    pub fn ending_of(&self, error: &Error) -> Ending {
        self.ending.unwrap_or(match error.kind() {
            ErrorKind::Fault => Ending::Unsupported,
            _ => Ending::StackOverflow,
        })
    }

    #[cold]
    fn end(&mut self, ending: Ending, message: &str) -> Error {
        self.ending = Some(ending);
        Error::fault(message)
    }

    /// Fails unless `number` is within `bound`: below it for an index, and otherwise not above it.
    fn check(&mut self, limit: Limit, number: u32, bound: u32) -> Result<()> {
        if number < bound || number == bound && limit != Limit::Index {
            return Ok(());
        }
        let (code, meaning) = if limit == Limit::Length { CAPACITY_ERROR } else { BOUNDS_ERROR };
        let numbers = limit.describe(Some(number), Some(bound)).unwrap_or_default();
        Err(self.fail((code, &format!("{meaning}: {numbers}"))))
    }

    fn fail(&mut self, (code, message): (u32, &str)) -> Error {
        self.end(Ending::Stopped(Stop::Halt(code)), message)
    }

    #[cold]
    fn trap(&mut self, trap: Trap) -> Error {
        self.end(Ending::Stopped(Stop::Trap(trap)), &trap.to_string())
    }

    fn load(&mut self, base: u32, offset: u32) -> Result<u32> {
        self.bus.load(base.wrapping_add(offset)).map_err(|trap| self.trap(trap))
    }

    fn store(&mut self, base: u32, offset: u32, word: u32) -> Result<()> {
        self.bus.store(base.wrapping_add(offset), word, self.host).map_err(|trap| self.trap(trap))
    }

    fn step(&mut self) -> Result<()> {
        if self.steps == self.max_steps {
            let message = format!("reached the limit of {} calls and turns of loops", self.steps);
            return Err(self.end(Ending::Stopped(Stop::Limit), &message));
        }
        self.steps += 1;
        if self.steps.is_multiple_of(STEPS_PER_TICK) {
            self.bus.tick(self.host);
            let cycles = self.steps / STEPS_PER_TICK * CYCLES_PER_MILLISECOND;
            if self.steps.is_multiple_of(STEPS_PER_ATTENDANCE)
                && self.host.attend(cycles).is_break()
            {
                return Err(self.end(Ending::Stopped(Stop::Cancelled), "stopped"));
            }
        }
        Ok(())
    }
}

pub struct Qll;

macro_rules! natives {
    ($($helper:ident $arity:ident $function:expr;)*) => {
        #[derive(Clone, Copy)]
        pub enum Helper {
            $($helper,)*
        }

        const NATIVES: &[Native<Qll>] =
            &[$(Native { name: stringify!($helper), function: NativeFn::$arity($function) },)*];
    };
}

natives! {
    Unsigned     Three |_, a, b, operator| binary(arithmetic::unsigned, a, b, operator);
    Signed       Three |_, a, b, operator| binary(arithmetic::signed, a, b, operator);
    Float        Three |_, a, b, operator| binary(arithmetic::float, a, b, operator);
    Not          One   |vm, a| Ok(value((!Qll::is_truthy(&vm.memory, a)).into()));
    ToFloat      One   |_, a| Ok(value(arithmetic::to_float(word(a))));
    FromFloat    One   |_, a| Ok(value(arithmetic::from_float(word(a))));
    Zero         One   zero;
    Put          Three put;
    Load         Two   load;
    Store        Two   store;
    Offset       Two   |_, base, words| Ok(value(word(base).wrapping_add(word(words))));
    Element      Three |_, base, index, size| Ok(element(word(base), index, size));
    NotNull      One   not_null;
    Below        Two   below;
    SliceElement Four  slice_element;
    Subslice     Four  subslice;
    SetLength    Two   set_length;
    Size         Two   total_size;
    Fill         Three fill;
    FillFrom     Four  fill_from;
    Step         One   |vm, nothing| vm.host.step().map(|()| nothing);
    Enter        One   enter;
    Leave        Two   leave;
    Register     One   register;
    Callee       One   callee;
}

impl Helper {
    pub fn op(self) -> Op {
        let arity = NATIVES[self as usize].function.arity().unwrap_or_default();
        Op::CallNative(quinix_interp::module::NativeId(self as u16), arity as u32)
    }
}

impl Language for Qll {
    type Host<'a> = State<'a>;

    const NUMERICS: &'static [Numeric] = &[Numeric::Int];
    const NATIVES: &'static [Native<Self>] = NATIVES;

    fn describe(_memory: &Memory, _value: Value) -> &'static str {
        "a function with the arguments of another"
    }

    /// A condition is true when its first word is not 0.
    fn is_truthy(memory: &Memory, value: Value) -> bool {
        words(memory, &value).first().is_some_and(|&first| word(first) != 0)
    }
}

pub fn word(value: Value) -> u32 {
    value.bits() as u32
}

fn value(word: u32) -> Value {
    Value::from_bits(word.into())
}

fn words<'a>(memory: &'a Memory, value: &'a Value) -> &'a [Value] {
    value.as_object().map_or(std::slice::from_ref(value), |row| memory.fields(row))
}

/// The pointer, length and capacity of a slice.
fn descriptor(memory: &Memory, slice: Value) -> [u32; 3] {
    std::array::from_fn(|index| words(memory, &slice).get(index).map_or(0, |&it| word(it)))
}

fn binary(
    apply: fn(BinaryOp, u32, u32) -> u32,
    a: Value,
    b: Value,
    operator: Value,
) -> Result<Value> {
    Ok(value(apply(OPERATORS[word(operator) as usize], word(a), word(b))))
}

fn element(base: u32, index: Value, size: Value) -> Value {
    value(base.wrapping_add(word(index).wrapping_mul(word(size))))
}

fn zero(vm: &mut Vm, size: Value) -> Result<Value> {
    if word(size) == 1 {
        return Ok(value(0));
    }
    vm.memory.check_size(size.bits())?;
    let row = vm.memory.alloc_blank(ROW, 0, word(size) as usize);
    vm.memory.fields_mut(row).fill(value(0));
    Ok(row.into())
}

/// Writes `part` into a value that is being built, and gives that value.
fn put(vm: &mut Vm, whole: Value, part: Value, offset: Value) -> Result<Value> {
    let count = words(&vm.memory, &part).len();
    let Some(row) = whole.as_object() else { return Ok(if count == 0 { whole } else { part }) };
    for (index, field) in (word(offset) as usize..vm.memory.len(row)).take(count).enumerate() {
        vm.memory.fields_mut(row)[field] = words(&vm.memory, &part)[index];
    }
    Ok(whole)
}

fn load(vm: &mut Vm, address: Value, size: Value) -> Result<Value> {
    let loaded = zero(vm, size)?;
    let Some(row) = loaded.as_object() else { return vm.host.load(word(address), 0).map(value) };
    for (field, offset) in vm.memory.fields_mut(row).iter_mut().zip(0..) {
        *field = value(vm.host.load(word(address), offset)?);
    }
    Ok(loaded)
}

/// Gives the address.
fn store(vm: &mut Vm, address: Value, stored: Value) -> Result<Value> {
    for (&each, offset) in words(&vm.memory, &stored).iter().zip(0..) {
        vm.host.store(word(address), offset, word(each))?;
    }
    Ok(address)
}

fn not_null(vm: &mut Vm, pointer: Value) -> Result<Value> {
    if word(pointer) == 0 { Err(vm.host.fail(NULL_ERROR)) } else { Ok(pointer) }
}

fn below(vm: &mut Vm, index: Value, length: Value) -> Result<Value> {
    vm.host.check(Limit::Index, word(index), word(length)).map(|()| index)
}

/// Nil if it does not fit in a word.
fn total_size(_: &mut Vm, count: Value, size: Value) -> Result<Value> {
    Ok(word(count).checked_mul(word(size)).map_or(Value::NIL, value))
}

/// The address of an element of the slice whose descriptor is at `slice`.
fn slice_element(
    vm: &mut Vm,
    slice: Value,
    index: Value,
    size: Value,
    checked: Value,
) -> Result<Value> {
    if word(checked) != 0 {
        let length = vm.host.load(word(slice), 1)?;
        vm.host.check(Limit::Index, word(index), length)?;
    }
    Ok(element(vm.host.load(word(slice), 0)?, index, size))
}

fn subslice(vm: &mut Vm, low: Value, high: Value, slice: Value, size: Value) -> Result<Value> {
    let [pointer, length, capacity] = descriptor(&vm.memory, slice);
    let (start, end) = (word(low), if high == Value::NIL { length } else { word(high) });
    vm.host.check(Limit::Start, start, end)?;
    vm.host.check(Limit::End, end, capacity)?;
    let fields = [element(pointer, low, size), value(end - start), value(capacity - start)];
    Ok(vm.memory.alloc(ROW, 0, &fields).into())
}

fn set_length(vm: &mut Vm, slice: Value, length: Value) -> Result<Value> {
    let capacity = vm.host.load(word(slice), 2)?;
    vm.host.check(Limit::Length, word(length), capacity)?;
    vm.host.store(word(slice), 1, word(length)).map(|()| slice)
}

/// Fills `size` words with copies of `pattern`.
fn fill(vm: &mut Vm, address: Value, size: Value, pattern: Value) -> Result<Value> {
    for (offset, &each) in (0..word(size)).zip(words(&vm.memory, &pattern).iter().cycle()) {
        vm.host.store(word(address), offset, word(each))?;
    }
    Ok(address)
}

/// Fills `size` words with the elements of `slice`, and then with zeros.
fn fill_from(
    vm: &mut Vm,
    address: Value,
    size: Value,
    slice: Value,
    element: Value,
) -> Result<Value> {
    let [pointer, length, _] = descriptor(&vm.memory, slice);
    let available = length.saturating_mul(word(element));
    for offset in 0..word(size) {
        let each = if offset < available { vm.host.load(pointer, offset)? } else { 0 };
        vm.host.store(word(address), offset, each)?;
    }
    Ok(address)
}

/// Makes room on the stack, and gives its address.
fn enter(vm: &mut Vm, size: Value) -> Result<Value> {
    let state = &mut vm.host;
    state.step()?;
    let frame = u64::from(state.stack_pointer).checked_sub(size.bits());
    match frame.filter(|&frame| frame >= state.stack_floor.into()) {
        Some(frame) => state.stack_pointer = frame as u32,
        None => return Err(state.end(Ending::StackOverflow, "stack overflow")),
    }
    Ok(value(state.stack_pointer))
}

fn leave(vm: &mut Vm, result: Value, frame_size: Value) -> Result<Value> {
    vm.host.stack_pointer += word(frame_size);
    Ok(result)
}

fn register(vm: &mut Vm, closure: Value) -> Result<Value> {
    let root = vm.root(closure);
    vm.host.functions.push(root);
    Ok(closure)
}

/// The closure of the function at `address`.
fn callee(vm: &mut Vm, address: Value) -> Result<Value> {
    not_null(vm, address)?;
    let function = vm.host.functions.get(word(address).wrapping_sub(IMAGE_BASE) as usize);
    let machine_code =
        || format!("the interpreter cannot call machine code, at {:#x}", word(address));
    function.map(Root::get).ok_or_else(|| Error::fault(machine_code()))
}
