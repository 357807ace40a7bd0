//! Coroutines: chains of calls that can be set aside and taken up again. Who runs when is the
//! language's business.

use super::calls::{Frame, host_stack_pointer};
use super::raw::Ip;
use super::{HOST_STACK_MARGIN, Loaded, Vm};
use crate::module::FunctionId;
use crate::{ErrorKind, Language, Result, Value};
use std::mem::{replace, swap};

/// A suspended coroutine. All that it refers to stays alive until it is resumed.
#[derive(Debug)]
#[must_use]
pub struct Coroutine(usize);

/// Why [`Vm::resume`] came back.
#[derive(Debug)]
pub enum Resumed {
    /// The value stays alive until the next safepoint.
    Returned(Value),
    /// A native function gave [`Error::suspend`](crate::Error::suspend). That call will have an
    /// unspecified result.
    Suspended(Coroutine),
}

/// The fields of a [`Vm`] that belong to the running coroutine.
struct Context {
    stack: Vec<Value>,
    frames: Vec<Frame>,
    base: usize,
    ip: Ip,
}

impl Context {
    fn words(&self) -> u64 {
        (self.stack.len() + self.frames.len() * size_of::<Frame>() / size_of::<Value>()) as u64
    }
}

/// The coroutines that are alive, numbered from 1. The running one has an empty slot. The stacks
/// of the others hold only live registers.
#[derive(Default)]
pub(super) struct Parked {
    slots: Vec<Option<Context>>,
    free: Vec<usize>,
    words: u64,
}

impl Parked {
    pub fn count(&self) -> usize {
        self.slots.len() - self.free.len()
    }

    pub fn words(&self) -> u64 {
        self.words
    }

    pub fn stacks(&self) -> impl Iterator<Item = &[Value]> {
        self.slots.iter().flatten().map(|context| &context.stack[..])
    }

    pub fn has(&self, number: usize) -> bool {
        self.slots.get(number.wrapping_sub(1)).is_some_and(Option::is_some)
    }

    fn new_number(&mut self) -> usize {
        self.free.pop().unwrap_or_else(|| {
            self.slots.push(None);
            self.slots.len()
        })
    }

    fn put(&mut self, number: usize, mut context: Context) -> Coroutine {
        trim(&mut context.stack);
        trim(&mut context.frames);
        self.words += context.words();
        self.slots[number - 1] = Some(context);
        Coroutine(number)
    }

    fn take(&mut self, number: usize) -> Context {
        let context = self.slots[number - 1].take().expect("the coroutine belongs to this `Vm`");
        self.words -= context.words();
        context
    }
}

/// Keeps spare room in step with the contents, without moving them at every switch.
fn trim<T>(items: &mut Vec<T>) {
    items.shrink_to(2 * items.len() + 16);
}

impl<L: Language> Vm<'_, L> {
    /// A coroutine that is about to call a function.
    pub fn spawn(
        &mut self,
        module: Loaded,
        function: FunctionId,
        arguments: &[Value],
    ) -> Result<Coroutine> {
        let ip = self.entry(module, function, arguments.len())?;
        self.memory.check_size(self.parked.words)?;
        let frames = vec![Frame { ip: Ip::at(&self.code, 0), base: 0 }];
        let number = self.parked.new_number();
        Ok(self.parked.put(number, Context { stack: arguments.to_vec(), frames, base: 0, ip }))
    }

    /// Runs a coroutine, on the caller's own host stack, until it returns, fails or is suspended.
    ///
    /// # Panics
    /// If the `Vm` is running, or the coroutine belongs to another.
    pub fn resume(&mut self, coroutine: Coroutine) -> Result<Resumed> {
        let Coroutine(number) = coroutine;
        assert!(self.frames.is_empty(), "a coroutine cannot be resumed during a run");
        let mut context = self.parked.take(number);
        self.coroutine = number;
        context.stack.resize(context.base + self.code.max_frame, Value::NIL);
        let end_of_host_stack = host_stack_pointer() - stacker::remaining_stack().unwrap_or(0);
        let floor = replace(&mut self.host_stack_floor, end_of_host_stack + HOST_STACK_MARGIN);
        self.switch(&mut context);
        let returned = match self.dispatch(self.ip).or_else(|error| self.run_handlers(error, 0)) {
            Ok(()) => Ok(Some(self.stack[0])),
            Err(error) if error.kind() == ErrorKind::Suspend => {
                self.stack.truncate(self.top());
                Ok(None)
            }
            Err(error) => Err(self.unwind(error, 0)),
        };
        self.switch(&mut context);
        (self.host_stack_floor, self.coroutine) = (floor, 0);
        match returned.transpose() {
            None => Ok(Resumed::Suspended(self.parked.put(number, context))),
            Some(ending) => {
                self.parked.free.push(number);
                ending.map(Resumed::Returned)
            }
        }
    }

    fn switch(&mut self, other: &mut Context) {
        swap(&mut self.stack, &mut other.stack);
        swap(&mut self.frames, &mut other.frames);
        swap(&mut self.base, &mut other.base);
        swap(&mut self.ip, &mut other.ip);
    }
}
