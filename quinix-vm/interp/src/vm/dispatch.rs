//! The dispatch loop. Each arm is an instruction's common case; `slow` has the rest.

use super::Vm;
use super::raw::{Ip, Registers, float_to_index};
use super::slow::floats_are_equal;
use crate::language::reads;
use crate::module::Arithmetic::{self, Add, Divide, Multiply, Remainder, Subtract};
use crate::module::Comparison::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual};
use crate::module::Numeric::{self, Exact, Float, Int};
use crate::register::{Instr, Reg};
use crate::{Kind, Language, Object, Operator, Result, Value};
use std::hint::cold_path;

impl<L: Language> Vm<'_, L> {
    /// Runs from `ip` until the frame on top returns. On an error the frames are left as they
    /// were, and `self.ip` is the place.
    #[inline(never)]
    pub(super) fn dispatch(&mut self, mut ip: Ip) -> Result<()> {
        let mut r = Registers::of(self);

        // These are macros because they use `ip` and `r`, which must stay in host registers.

        // The value of a `Result` that leaves the stack alone.
        macro_rules! check {
            ($result:expr) => {
                match $result {
                    Ok(value) => value,
                    Err(error) => {
                        cold_path();
                        self.ip = ip;
                        return Err(error);
                    }
                }
            };
        }
        // The value of a `Result` that may call, collect, or move the stack.
        macro_rules! outside {
            ($result:expr) => {{
                self.ip = ip;
                let value = $result?;
                r = Registers::of(self);
                value
            }};
        }
        // Stores a result that may be a new object. This is a safepoint.
        macro_rules! set_new {
            ($to:expr, $value:expr) => {{
                let value = $value;
                r.set($to, value);
                if self.memory.needs_attention() {
                    outside!(self.attend());
                }
            }};
        }
        // Leaves an arm out of the loop of a language whose modules cannot lead to it.
        macro_rules! only_for {
            ($($numeric:expr),+) => {
                assert!(const { $(reads::<L>($numeric))||+ })
            };
        }
        // Arithmetic. `quick` is the result if the operands and it are plain numbers.
        macro_rules! float {
            ($op:expr, $to:expr, $a:expr, $b:expr $(, $swapped:expr)?) => {{
                only_for!(Float);
                let result = $op.on_floats($a.float_or_nan(), $b.float_or_nan());
                if result.is_nan() {
                    cold_path();
                    let (a, b) = $(if $swapped { ($b, $a) } else)? { ($a, $b) };
                    set_new!($to, outside!(self.float_arithmetic($op, a, b)));
                } else {
                    r.set($to, Value::float(result));
                }
            }};
        }
        macro_rules! quick_or_operate {
            ($op:expr, $to:expr, $a:expr, $b:expr => $quick:expr $(, $swapped:expr)?) => {
                if let Some(result) = $quick {
                    r.set($to, result);
                } else {
                    cold_path();
                    let (a, b) = $(if $swapped { ($b, $a) } else)? { ($a, $b) };
                    set_new!($to, outside!(self.operate(Operator::Arithmetic($op), a, b)));
                }
            };
        }
        macro_rules! integers {
            ($numeric:expr, $op:expr, $to:expr, $a:expr, k = $k:expr $(, $swapped:expr)?) => {{
                only_for!($numeric);
                let quick = on_ints($numeric, $op, $a.as_int(), Some($k.bits() as i64));
                quick_or_operate!($op, $to, $a, $k => quick $(, $swapped)?)
            }};
            ($numeric:expr, $op:expr, $to:expr, $a:expr, $b:expr) => {{
                only_for!($numeric);
                let quick = on_ints($numeric, $op, $a.as_int(), $b.as_int());
                quick_or_operate!($op, $to, $a, $b => quick)
            }};
        }
        macro_rules! int {
            ($($operation:tt)*) => { integers!(Int, $($operation)*) };
        }
        macro_rules! exact {
            ($($operation:tt)*) => { integers!(Exact, $($operation)*) };
        }
        macro_rules! exactly_equal {
            ($a:expr, $b:expr) => {{
                only_for!(Exact);
                if $a.as_object().is_none() && $b.as_object().is_none() {
                    $a == $b
                } else {
                    outside!(self.compare((Exact, Equal, false), $a, $b))
                }
            }};
        }
        macro_rules! require_ints {
            ([$($value:expr),+], $shift:expr, $bits:expr, $bias:expr) => {
                only_for!(Exact);
                if ($($value.bits().wrapping_add($bias))|+) >> ($shift % 64) != 0 {
                    cold_path();
                    check!(self.require_ints(&[$($value),+], $bias != 0, $bits));
                }
            };
        }
        macro_rules! jump_if_floats {
            ($a:expr, $test:tt, $b:expr, $by:expr, $comparison:expr, $negated:expr) => {{
                only_for!(Float);
                let (a, b) = ($a.float_or_nan(), $b.float_or_nan());
                if a $test b {
                    ip.jump($by);
                } else if a.is_nan() | b.is_nan() {
                    cold_path();
                    let taken = outside!(self.compare((Float, $comparison, $negated), $a, $b));
                    ip.jump_if(taken, $by);
                }
            }};
        }
        macro_rules! jump_if_ints {
            ($a:expr, $test:tt, $b:expr, $by:expr, $comparison:expr, $negated:expr) => {{
                only_for!(Int, Exact);
                if let (Some(a), Some(b)) = ($a.as_int(), $b.as_int()) {
                    ip.jump_if(a $test b, $by);
                } else {
                    cold_path();
                    let taken = outside!(self.compare((Int, $comparison, $negated), $a, $b));
                    ip.jump_if(taken, $by);
                }
            }};
        }
        macro_rules! index {
            ($to:expr, $a:expr, $b:expr) => {
                match L::quick_index(&self.memory, $a, $b) {
                    Some(element) => r.set($to, element),
                    None => set_new!($to, outside!(self.operate(Operator::Index, $a, $b))),
                }
            };
        }
        macro_rules! set_index {
            ($collection:expr, $key:expr, $value:expr) => {
                if !L::quick_set_index(&self.host, &mut self.memory, $collection, $key, $value) {
                    outside!(self.set_index($collection, $key, $value));
                }
            };
        }
        macro_rules! element {
            ($array:expr, $index:expr) => {
                match self.quick_element($array, $index) {
                    Some(found) => found,
                    None => check!(self.element($array, $index)),
                }
            };
        }
        macro_rules! native {
            ($to:expr, $native:expr, $arguments:expr) => {{
                let function = &L::NATIVES[usize::from($native.0)].function;
                let arguments = $arguments.map(|argument| r.get(argument));
                set_new!($to, outside!(function.call(self, &arguments)));
            }};
        }
        macro_rules! push_frame {
            ($window:expr) => {{
                let window = self.base + usize::from($window.0);
                if self.has_room_for_frame(window) {
                    self.push_frame_in_room(ip, window);
                    r = Registers::of(self);
                } else {
                    cold_path();
                    outside!(self.push_frame(ip, window));
                }
            }};
        }
        macro_rules! leave {
            ($result:expr) => {{
                r.set(Reg(0), $result);
                let frame = self.frames.pop().expect("a call has a frame");
                (ip, self.base) = (frame.ip, frame.base);
                r = Registers::of(self);
            }};
        }

        loop {
            match *ip.fetch() {
                Instr::Exit => return Ok(()),
                Instr::Safepoint => outside!(self.attend()),
                Instr::Step { number } => outside!(self.step(number)),
                Instr::Move { to, a } => r.set(to, r.get(a)),
                Instr::Load { to, k } => r.set(to, k),
                Instr::Swap { a, b } => {
                    let first = r.get(a);
                    r.set(a, r.get(b));
                    r.set(b, first);
                }

                Instr::GetGlobal { to, global } => match self.globals[global as usize] {
                    Value::UNSET => check!(Err(self.unset_global(global))),
                    value => r.set(to, value),
                },
                Instr::SetGlobal { a, global } => self.globals[global as usize] = r.get(a),
                Instr::GetCapture { to, capture } => {
                    let closure = r.get(Reg(0)).assume_object();
                    r.set(to, self.memory.field(closure, 1 + capture as usize));
                }
                Instr::NewCell { to, a } => {
                    set_new!(to, self.memory.alloc(Kind::CELL, 0, &[r.get(a)]).into());
                }
                Instr::GetCell { to, cell } => {
                    r.set(to, self.memory.field(r.get(cell).assume_object(), 0));
                }
                Instr::SetCell { cell, a } => {
                    self.memory.store(r.get(cell).assume_object(), 0, r.get(a));
                }
                Instr::RequireSet { a, name } => {
                    if r.get(a) == Value::UNSET {
                        check!(Err(self.unset_variable(name)))
                    }
                }

                Instr::FloatAdd { to, a, b } => float!(Add, to, r.float(a), r.float(b)),
                Instr::FloatSubtract { to, a, b } => float!(Subtract, to, r.float(a), r.float(b)),
                Instr::FloatMultiply { to, a, b } => float!(Multiply, to, r.float(a), r.float(b)),
                Instr::FloatDivide { to, a, b } => float!(Divide, to, r.float(a), r.float(b)),
                Instr::FloatRemainder { to, a, b } => float!(Remainder, to, r.float(a), r.float(b)),
                Instr::FloatAddK { swapped, to, a, k } => float!(Add, to, r.float(a), k, swapped),
                Instr::FloatSubtractK { to, a, k } => float!(Subtract, to, r.float(a), k),
                Instr::FloatMultiplyK { swapped, to, a, k } => {
                    float!(Multiply, to, r.float(a), k, swapped);
                }
                Instr::FloatDivideK { to, a, k } => float!(Divide, to, r.float(a), k),
                Instr::FloatRemainderK { to, a, k } => float!(Remainder, to, r.float(a), k),
                Instr::FloatNegate { to, a } => match r.get(a).as_float() {
                    Some(float) => r.set(to, Value::float(-float)),
                    None => check!(Err(self.expected("a number", r.get(a)))),
                },
                Instr::FloatCompare { comparison, to, a, b } => {
                    only_for!(Float);
                    let (a, b) = (r.get(a), r.get(b));
                    let holds = match a.float_or_nan().partial_cmp(&b.float_or_nan()) {
                        Some(ordering) => comparison.holds(ordering),
                        None => outside!(self.compare((Float, comparison, false), a, b)),
                    };
                    r.set(to, holds.into());
                }

                Instr::IntAdd { to, a, b } => int!(Add, to, r.get(a), r.get(b)),
                Instr::IntSubtract { to, a, b } => int!(Subtract, to, r.get(a), r.get(b)),
                Instr::IntMultiply { to, a, b } => int!(Multiply, to, r.get(a), r.get(b)),
                Instr::IntDivide { to, a, b } => int!(Divide, to, r.get(a), r.get(b)),
                Instr::IntRemainder { to, a, b } => int!(Remainder, to, r.get(a), r.get(b)),
                Instr::IntAddK { swapped, to, a, k } => int!(Add, to, r.get(a), k = k, swapped),
                Instr::IntSubtractK { to, a, k } => int!(Subtract, to, r.get(a), k = k),
                Instr::IntMultiplyK { swapped, to, a, k } => {
                    int!(Multiply, to, r.get(a), k = k, swapped);
                }
                Instr::IntDivideK { to, a, k } => int!(Divide, to, r.get(a), k = k),
                Instr::IntRemainderK { to, a, k } => int!(Remainder, to, r.get(a), k = k),
                Instr::IntShiftK { to, a, k } => {
                    only_for!(Int);
                    let shift =
                        |a: i64| Value::from_bits((a >> (k.bits().trailing_zeros() % 64)) as u64);
                    quick_or_operate!(Divide, to, r.get(a), k => r.get(a).as_int().map(shift));
                }
                Instr::IntMaskK { to, a, k } => {
                    only_for!(Int);
                    let mask = |a: i64| Value::from_bits(a as u64 & (k.bits() - 1));
                    quick_or_operate!(Remainder, to, r.get(a), k => r.get(a).as_int().map(mask));
                }
                Instr::IntCompare { comparison, to, a, b } => {
                    only_for!(Int, Exact);
                    let (a, b) = (r.get(a), r.get(b));
                    let holds = match (a.as_int(), b.as_int()) {
                        (Some(a), Some(b)) => comparison.holds(a.cmp(&b)),
                        _ if comparison.is_equality() && identity_decides(a, b) => {
                            (a == b) == (comparison == Equal)
                        }
                        _ => outside!(self.compare((Int, comparison, false), a, b)),
                    };
                    r.set(to, holds.into());
                }

                Instr::ExactAdd { to, a, b } => exact!(Add, to, r.get(a), r.get(b)),
                Instr::ExactSubtract { to, a, b } => exact!(Subtract, to, r.get(a), r.get(b)),
                Instr::ExactMultiply { to, a, b } => exact!(Multiply, to, r.get(a), r.get(b)),
                Instr::ExactDivide { to, a, b } => exact!(Divide, to, r.get(a), r.get(b)),
                Instr::ExactRemainder { to, a, b } => exact!(Remainder, to, r.get(a), r.get(b)),
                Instr::ExactAddK { swapped, to, a, k } => exact!(Add, to, r.get(a), k = k, swapped),
                Instr::ExactSubtractK { to, a, k } => exact!(Subtract, to, r.get(a), k = k),
                Instr::ExactMultiplyK { swapped, to, a, k } => {
                    exact!(Multiply, to, r.get(a), k = k, swapped);
                }
                Instr::ExactDivideK { to, a, k } => exact!(Divide, to, r.get(a), k = k),
                Instr::ExactRemainderK { to, a, k } => exact!(Remainder, to, r.get(a), k = k),
                Instr::ExactEqual { when, to, a, b } => {
                    let equal = exactly_equal!(r.get(a), r.get(b));
                    r.set(to, (equal == when).into());
                }
                Instr::RequireInt { shift, to, a, bits, bias } => {
                    let value = r.get(a);
                    require_ints!([value], shift, bits, bias);
                    r.set(to, value);
                }
                Instr::RequireInts { shift, first, last, bits, bias } => {
                    let second = Reg(first.0 + 1);
                    require_ints!([r.get(first), r.get(second), r.get(last)], shift, bits, bias);
                }

                Instr::Not { to, a } => match r.get(a).as_bool() {
                    Some(truth) => r.set(to, (!truth).into()),
                    None => check!(Err(self.expected("a boolean", r.get(a)))),
                },
                Instr::Truth { to, a } => r.set(to, L::is_truthy(&self.memory, r.get(a)).into()),
                Instr::Index { to, a, b } => index!(to, r.get(a), r.get(b)),
                Instr::IndexK { to, a, k } => index!(to, r.get(a), k),
                Instr::SetIndex { collection, key, a } => {
                    set_index!(r.get(collection), r.get(key), r.get(a));
                }
                Instr::SetIndexK { collection, key, k } => {
                    set_index!(r.get(collection), r.get(key), k);
                }

                Instr::GetElement { to, array, index } => {
                    let (array, index) = element!(r.get(array), r.float(index));
                    r.set(to, self.memory.field(array, index));
                }
                Instr::GetElementK { to, array, k } => {
                    let (array, index) = element!(r.get(array), k);
                    r.set(to, self.memory.field(array, index));
                }
                Instr::SetElement { array, index, a } => {
                    let (array, index) = element!(r.get(array), r.float(index));
                    self.memory.store(array, index, r.get(a));
                }
                Instr::SetElementK { array, index, k } => {
                    let (array, index) = element!(r.get(array), r.float(index));
                    self.memory.store(array, index, k);
                }
                Instr::Length { to, array } => {
                    let array = check!(self.object(r.get(array), Kind::ARRAY, "an array"));
                    r.set(to, Value::float(self.memory.len(array) as f64));
                }
                Instr::NewRecord { to, template } => set_new!(to, self.new_record(template)),
                Instr::GetField { to, record, ref slot, name } => {
                    match self.memory.guess_field(r.get(record), name, slot.get()) {
                        Some((record, index)) => r.set(to, self.memory.field(record, index)),
                        None => {
                            cold_path();
                            r.set(to, check!(self.get_field(r.get(record), name, slot)));
                        }
                    }
                }
                Instr::SetField { record, a, ref slot, name } => {
                    match self.memory.guess_field(r.get(record), name, slot.get()) {
                        Some((record, index)) => self.memory.store(record, index, r.get(a)),
                        None => {
                            cold_path();
                            outside!(self.set_field(r.get(record), name, slot, r.get(a)));
                        }
                    }
                }

                Instr::Jump { by } => ip.jump(by),
                Instr::JumpIf { when, a, by } => {
                    if r.get(a) == when.into() {
                        ip.jump(by);
                    } else if r.get(a).as_bool().is_none() {
                        check!(Err(self.expected("a boolean", r.get(a))))
                    }
                }
                Instr::JumpIfTruthy { when, a, by } => {
                    ip.jump_if(L::is_truthy(&self.memory, r.get(a)) == when, by);
                }
                Instr::JumpIfSameK { when, a, by, k } => ip.jump_if((r.get(a) == k) == when, by),

                Instr::JumpIfFloatEqual { when, a, b, by } => {
                    only_for!(Float);
                    ip.jump_if(floats_are_equal(r.get(a), r.get(b)) == when, by);
                }
                Instr::JumpIfFloatLess { negated, a, b, by } => {
                    jump_if_floats!(r.float(a), <, r.float(b), by, Less, negated);
                }
                Instr::JumpIfFloatLessOrEqual { negated, a, b, by } => {
                    jump_if_floats!(r.float(a), <=, r.float(b), by, LessOrEqual, negated);
                }
                Instr::JumpIfFloatGreater { negated, a, b, by } => {
                    jump_if_floats!(r.float(a), >, r.float(b), by, Greater, negated);
                }
                Instr::JumpIfFloatGreaterOrEqual { negated, a, b, by } => {
                    jump_if_floats!(r.float(a), >=, r.float(b), by, GreaterOrEqual, negated);
                }
                Instr::JumpIfFloatEqualK { when, a, by, k } => {
                    ip.jump_if((r.get(a).float_or_nan() == k.float_or_nan()) == when, by);
                }
                Instr::JumpIfFloatLessK { negated, a, by, k } => {
                    jump_if_floats!(r.float(a), <, k, by, Less, negated);
                }
                Instr::JumpIfFloatLessOrEqualK { negated, a, by, k } => {
                    jump_if_floats!(r.float(a), <=, k, by, LessOrEqual, negated);
                }
                Instr::JumpIfFloatGreaterK { negated, a, by, k } => {
                    jump_if_floats!(r.float(a), >, k, by, Greater, negated);
                }
                Instr::JumpIfFloatGreaterOrEqualK { negated, a, by, k } => {
                    jump_if_floats!(r.float(a), >=, k, by, GreaterOrEqual, negated);
                }

                Instr::JumpIfIntEqual { when, a, b, by } => {
                    only_for!(Int);
                    let (a, b) = (r.get(a), r.get(b));
                    let equal = if identity_decides(a, b) {
                        a == b
                    } else {
                        outside!(self.compare((Int, Equal, false), a, b))
                    };
                    ip.jump_if(equal == when, by);
                }
                Instr::JumpIfIntLess { negated, a, b, by } => {
                    jump_if_ints!(r.get(a), <, r.get(b), by, Less, negated);
                }
                Instr::JumpIfIntLessOrEqual { negated, a, b, by } => {
                    jump_if_ints!(r.get(a), <=, r.get(b), by, LessOrEqual, negated);
                }
                Instr::JumpIfIntGreater { negated, a, b, by } => {
                    jump_if_ints!(r.get(a), >, r.get(b), by, Greater, negated);
                }
                Instr::JumpIfIntGreaterOrEqual { negated, a, b, by } => {
                    jump_if_ints!(r.get(a), >=, r.get(b), by, GreaterOrEqual, negated);
                }
                Instr::JumpIfIntLessK { negated, a, by, k } => {
                    jump_if_ints!(r.get(a), <, k, by, Less, negated);
                }
                Instr::JumpIfIntLessOrEqualK { negated, a, by, k } => {
                    jump_if_ints!(r.get(a), <=, k, by, LessOrEqual, negated);
                }
                Instr::JumpIfIntGreaterK { negated, a, by, k } => {
                    jump_if_ints!(r.get(a), >, k, by, Greater, negated);
                }
                Instr::JumpIfIntGreaterOrEqualK { negated, a, by, k } => {
                    jump_if_ints!(r.get(a), >=, k, by, GreaterOrEqual, negated);
                }
                Instr::JumpIfExactEqual { when, a, b, by } => {
                    let equal = exactly_equal!(r.get(a), r.get(b));
                    ip.jump_if(equal == when, by);
                }
                Instr::JumpIfExactEqualK { when, a, by, k } => {
                    let equal = exactly_equal!(r.get(a), k);
                    ip.jump_if(equal == when, by);
                }
                Instr::Spend { cost, by } => match self.budget.checked_sub(cost.into()) {
                    Some(left) => self.budget = left,
                    None => {
                        cold_path();
                        ip.jump(by);
                    }
                },

                Instr::Closure { to, window, captures, function } => {
                    set_new!(to, self.new_closure(function, window, captures));
                }
                Instr::Call { window, by } => {
                    push_frame!(window);
                    ip.jump(by);
                }
                Instr::CallValue { window, count } => {
                    if let Some(entry) = self.entry_of(r.get(window), count.into()) {
                        push_frame!(window);
                        ip = entry;
                    } else {
                        ip = outside!(self.call_slowly(window, count, false));
                    }
                }
                Instr::TailCall { window, count } => {
                    if let Some(entry) = self.entry_of(r.get(window), count.into()) {
                        (0..count + 1).for_each(|at| r.set(Reg(at), r.get(Reg(window.0 + at))));
                        ip = entry;
                    } else {
                        ip = outside!(self.call_slowly(window, count, true));
                    }
                }
                Instr::CallNative1 { to, native, arguments } => native!(to, native, arguments),
                Instr::CallNative2 { to, native, arguments } => native!(to, native, arguments),
                Instr::CallNative3 { to, native, arguments } => native!(to, native, arguments),
                Instr::CallNative4 { to, native, arguments } => native!(to, native, arguments),
                Instr::CallNative { to, native, window, count } => {
                    set_new!(to, outside!(self.call_native(native, window, count)));
                }
                Instr::Return { a } => leave!(r.get(a)),
                Instr::ReturnK { k } => leave!(k),
            }
        }
    }

    #[inline(always)]
    fn quick_element(&self, array: Value, index: Value) -> Option<(Object, usize)> {
        let array = self.memory.object_of(array, Kind::ARRAY)?;
        let index = float_to_index(index.float_or_nan());
        (index < self.memory.len(array)).then_some((array, index))
    }
}

#[inline(always)]
fn on_ints(numeric: Numeric, op: Arithmetic, a: Option<i64>, b: Option<i64>) -> Option<Value> {
    Value::int(if numeric == Exact { op.exactly(a?, b?)? } else { op.on_ints(a?, b?)? })
}

/// Whether these two are equal under [`Int`] just if they are identical.
#[inline(always)]
fn identity_decides(a: Value, b: Value) -> bool {
    a.as_object().is_none() || b.as_object().is_none()
}
