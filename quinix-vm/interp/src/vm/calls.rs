//! Calls: frames and their limits, and calls from Rust into bytecode.
//!
//! A call from bytecode to bytecode takes no host stack. One from Rust starts a new dispatch loop,
//! and its frame returns to `Exit`.

use super::Vm;
use super::raw::Ip;
use crate::host_memory;
use crate::register::Reg;
use crate::{Arguments, Call, Error, ErrorKind, Kind, Language, Result, Value};

/// How far beyond its need the register stack grows.
const STACK_SLACK: usize = 256;

/// Where a call returns to.
#[derive(Clone, Copy)]
pub(super) struct Frame {
    pub ip: Ip,
    pub base: usize,
}

/// What is left to do of a call that the language has looked at.
enum Resolved {
    Done(Value),
    Enter(Ip, Value, Arguments),
}

#[inline(always)]
pub(super) fn host_stack_pointer() -> usize {
    let marker = 0u8;
    (&raw const marker).addr()
}

impl<L: Language> Vm<'_, L> {
    /// Calls a value from a native function. This is a safepoint. The callee and the arguments
    /// stay alive only for as long as the callee needs them.
    #[inline(always)]
    pub fn call(&mut self, callee: Value, arguments: &[Value]) -> Result<Value> {
        match self.entry_of(callee, arguments.len()) {
            Some(entry) => self.enter(entry, callee, arguments),
            // The copy lets the arguments of the common case stay in host registers.
            None => self.call_other(callee, &Arguments::from_slice(arguments)),
        }
    }

    #[inline(never)]
    fn call_other(&mut self, callee: Value, arguments: &[Value]) -> Result<Value> {
        match self.resolve(callee, arguments)? {
            Resolved::Done(result) => Ok(result),
            Resolved::Enter(entry, closure, arguments) => self.enter(entry, closure, &arguments),
        }
    }

    /// The start of the code of `callee`, if it is a closure that takes `count` arguments.
    #[inline(always)]
    pub(super) fn entry_of(&self, callee: Value, count: usize) -> Option<Ip> {
        let closure = self.memory.object_of(callee, Kind::CLOSURE)?;
        let function = self.code.functions.get(self.memory.field(closure, 0).bits() as usize)?;
        (function.parameters as usize == count + 1).then(|| Ip::at(&self.code, function.entry))
    }

    /// Runs a function to its end, in a frame above the live registers.
    #[inline(always)]
    pub(super) fn enter(&mut self, entry: Ip, first: Value, rest: &[Value]) -> Result<Value> {
        self.check_host_stack()?;
        let (caller, depth, window) = (self.ip, self.frames.len(), self.top());
        self.push_frame(Ip::at(&self.code, 0), window)?;
        self.place_arguments(window, first, rest);
        let outcome = self.dispatch(entry).or_else(|error| self.recover(error, depth));
        self.ip = caller;
        outcome.map(|()| self.stack[window])
    }

    /// Makes the registers from `window` on those of a new call.
    #[inline(always)]
    pub(super) fn push_frame(&mut self, return_to: Ip, window: usize) -> Result<()> {
        if !self.has_room_for_frame(window) {
            self.make_room_for_frame(window)?;
        }
        self.push_frame_in_room(return_to, window);
        Ok(())
    }

    #[inline(always)]
    pub(super) fn has_room_for_frame(&self, window: usize) -> bool {
        self.frames.len() != self.frames.capacity()
            && window + self.code.max_frame <= self.stack.len()
    }

    #[inline(always)]
    pub(super) fn push_frame_in_room(&mut self, return_to: Ip, window: usize) {
        self.frames.push(Frame { ip: return_to, base: self.base });
        self.base = window;
    }

    /// The capacity of `frames` never exceeds the limit, so one test serves for both.
    #[cold]
    fn make_room_for_frame(&mut self, window: usize) -> Result<()> {
        let depth = self.frames.len();
        if depth >= L::MAX_CALL_DEPTH {
            let message = format!("stack overflow: more than {depth} calls are active");
            return Err(Error::new(ErrorKind::CallDepth, message));
        }
        if depth == self.frames.capacity() {
            host_memory::require(2 * depth * size_of::<Frame>())?;
            self.frames.reserve_exact(depth.max(64).min(L::MAX_CALL_DEPTH - depth));
        }
        self.memory.check_size(window as u64 + self.parked.words())?;
        let needed = window + self.code.max_frame + STACK_SLACK;
        let more = needed.saturating_sub(self.stack.len());
        host_memory::reserve(&mut self.stack, more)?;
        self.stack.resize(self.stack.len() + more, Value::NIL);
        Ok(())
    }

    /// An error if the host's stack is nearly used up. A native function that recurses asks.
    #[inline(always)]
    pub fn check_host_stack(&self) -> Result<()> {
        if host_stack_pointer() < self.host_stack_floor {
            let message = "stack overflow: calls through built-in functions are nested too deeply";
            return Err(Error::new(ErrorKind::CallDepth, message));
        }
        Ok(())
    }

    #[inline(always)]
    fn place_arguments(&mut self, window: usize, first: Value, rest: &[Value]) {
        let registers = &mut self.stack[window..window + 1 + rest.len()];
        registers[0] = first;
        registers[1..].iter_mut().zip(rest).for_each(|(register, argument)| *register = *argument);
    }

    /// Lets the language turn a call into a result, or into the call of a fitting closure.
    fn resolve(&mut self, callee: Value, arguments: &[Value]) -> Result<Resolved> {
        self.check_host_stack()?;
        let ask = |vm: &mut Self, callee, arguments: &[Value]| {
            vm.scope(|vm| {
                vm.held.push(callee);
                vm.held.extend_from_slice(arguments);
                L::call(vm, callee, arguments)
            })
        };
        let mut call = ask(self, callee, arguments)?;
        loop {
            call = match call {
                Call::Done(result) => return Ok(Resolved::Done(result)),
                Call::Forward(callee, arguments) => match self.entry_of(callee, arguments.len()) {
                    Some(entry) => return Ok(Resolved::Enter(entry, callee, arguments)),
                    None => ask(self, callee, &arguments)?,
                },
            };
        }
    }

    /// Resolves the call in the registers from `window` on. Either leaves its result in `window`,
    /// or gives the code to go on with: in a new frame, or for a tail call in this one.
    #[inline(never)]
    pub(super) fn call_slowly(&mut self, window: Reg, count: u16, is_tail: bool) -> Result<Ip> {
        let window = self.base + usize::from(window.0);
        let arguments = Arguments::from_slice(&self.stack[window + 1..][..count.into()]);
        match self.resolve(self.stack[window], &arguments)? {
            Resolved::Done(result) => {
                self.stack[window] = result;
                self.safepoint()?;
                Ok(self.ip)
            }
            Resolved::Enter(entry, closure, arguments) => {
                // The language may have allocated, and a loop of such calls has no other safepoint.
                self.scope(|vm| {
                    vm.held.push(closure);
                    vm.held.extend_from_slice(&arguments);
                    vm.safepoint()
                })?;
                if !is_tail {
                    self.push_frame(self.ip, window)?;
                }
                self.place_arguments(self.base, closure, &arguments);
                Ok(entry)
            }
        }
    }
}
