//! The interpreter's side of [`observe`](crate::observe).

use super::Vm;
use super::raw::Ip;
use crate::observe::{Key, Observer, Paused, Place, Position, Variable};
use crate::{Error, ErrorKind, Kind, Language, Result, Value};

impl<'host, L: Language> Vm<'host, L> {
    /// Tells `observer` of the modules that are loaded from now on, and of their steps.
    pub fn observe(&mut self, observer: &'host mut dyn Observer) {
        self.observer = Some(observer);
    }

    /// Lends the observer a view of the machine that it belongs to.
    fn tell<T>(&mut self, news: impl FnOnce(&mut dyn Observer, &mut Self) -> T) -> Option<T> {
        let observer = self.observer.take()?;
        let answer = news(observer, self);
        self.observer = Some(observer);
        Some(answer)
    }

    #[inline(never)]
    pub(super) fn step(&mut self, step: u32) -> Result<()> {
        let at = self.position(step as usize, self.frames.len());
        self.last_steps.resize(at.depth + 1, None);
        self.last_steps[at.depth] = Some(self.ip.last_fetched(&self.code));
        if self.tell(|observer, vm| observer.step(at, vm)).is_some_and(|flow| flow.is_break()) {
            return Err(Error::new(ErrorKind::Cancelled, "the run was cancelled"));
        }
        // Looking at a value may have allocated.
        self.safepoint()
    }

    /// Tells the observer of an error that is about to abandon calls, unless it will be caught.
    pub(super) fn report(&mut self, error: &mut Error) {
        let is_mistake = !matches!(error.kind(), ErrorKind::Unwind | ErrorKind::Cancelled);
        if self.observer.is_none() || !is_mistake || !error.is_news() {
            return;
        }
        let mut calls = (1..=self.frames.len()).filter_map(|depth| self.call_at(depth));
        let has_handler = calls.any(|(position, _)| self.code.handler_at(position).is_some());
        if !L::will_catch(self, error, has_handler) {
            self.tell(|observer, vm| observer.fail(error, vm));
        }
    }

    fn position(&self, step: usize, depth: usize) -> Position {
        Position { step, depth, coroutine: self.coroutine }
    }

    /// The position in the code of the call at `depth`, and its registers from the first on.
    fn call_at(&self, depth: usize) -> Option<(usize, &[Value])> {
        let (ip, base) = match self.frames.get(depth).filter(|_| depth > 0) {
            Some(frame) => (frame.ip, frame.base),
            None => (depth == self.frames.len()).then_some((self.ip, self.base))?,
        };
        // The frame of a call from Rust returns to `Exit`, and so does not say where its caller is.
        let is_known = ip != Ip::at(&self.code, 0);
        let position =
            if is_known { ip.last_fetched(&self.code) } else { (*self.last_steps.get(depth)?)? };
        Some((position, self.stack.get(base..)?))
    }
}

fn if_set(value: &Value) -> Option<Value> {
    (*value != Value::UNSET).then_some(*value)
}

impl<L: Language> Paused for Vm<'_, L> {
    fn calls(&self) -> Vec<Position> {
        let call =
            |depth| Some(self.position(self.code.step_at(self.call_at(depth)?.0)?.number, depth));
        (1..=self.frames.len()).rev().filter_map(call).collect()
    }

    fn slots(&self, depth: usize) -> Vec<Option<Value>> {
        let Some((position, registers)) = self.call_at(depth) else { return Vec::new() };
        let count = self.code.step_at(position).map_or(0, |step| step.registers);
        // The last of a caller's operands have become the first registers of its callee.
        let callees = self.call_at(depth + 1).map_or(0, |(_, registers)| registers.len());
        registers[..count.min(registers.len().saturating_sub(callees))].iter().map(if_set).collect()
    }

    fn variable(&self, depth: usize, variable: &Variable) -> Option<Value> {
        let (_, registers) = self.call_at(depth)?;
        let stored = match variable.place {
            Place::Local(local) => registers.get(local as usize)?,
            Place::Capture(capture) => {
                self.memory.fields(registers.first()?.as_object()?).get(1 + capture as usize)?
            }
        };
        if !variable.is_in_cell {
            return if_set(stored);
        }
        if_set(&self.memory.field(self.memory.object_of(*stored, Kind::CELL)?, 0))
    }

    fn global(&self, global: usize) -> Option<Value> {
        self.globals.get(global).and_then(if_set)
    }

    fn is_alive(&self, coroutine: usize) -> bool {
        coroutine == self.coroutine || self.parked.has(coroutine)
    }

    fn show(&mut self, value: Value) -> String {
        self.scope(|vm| L::show(vm, value))
    }

    fn part(&mut self, value: Value, key: Key) -> Option<Value> {
        self.scope(|vm| L::part(vm, value, key))
    }
}
