//! The machine's state, and the ways into it from Rust: loading, calling and rooting.

mod calls;
mod coroutines;
mod dispatch;
mod observed;
mod raw;
mod slow;
mod unwind;

pub use coroutines::{Coroutine, Resumed};

use crate::host_memory::{DEEP_STACK_BYTES, try_with_deep_stack, with_descents};
use crate::module::{Function, FunctionId, Module};
use crate::observe::Observer;
use crate::register::{Code, MAX_OPERATIONS};
use crate::verify::verify;
use crate::{Error, ErrorKind, Language, Memory, Options, Result, Value};
use calls::Frame;
use coroutines::Parked;
use raw::Ip;
use std::cell::Cell;
use std::rc::Rc;

/// What is left of the host stack for native functions when calls are refused.
const HOST_STACK_MARGIN: usize = 1 << 20;
/// Under stress, more calls or coroutines than this are scanned again only after an allocation.
const DEEP_STACK_CALLS: usize = 1000;

/// Runs `work` on a host stack of 256 MiB, for a compiler that recurses over a syntax tree.
///
/// # Panics
/// If the host has no room for the stack.
pub fn with_deep_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::grow(DEEP_STACK_BYTES, work)
}

/// A module that a [`Vm`] has loaded.
#[derive(Clone, Copy, Debug)]
pub struct Loaded {
    first_function: u32,
}

/// A variable outside the heap that keeps its value alive until it is dropped.
#[derive(Debug)]
pub struct Root(Rc<Cell<Value>>);

impl Root {
    #[inline]
    pub fn get(&self) -> Value {
        self.0.get()
    }

    #[inline]
    pub fn set(&self, value: Value) {
        self.0.set(value);
    }
}

/// An interpreter for one program in the language `L`.
pub struct Vm<'host, L: Language> {
    pub host: L::Host<'host>,
    pub memory: Memory,
    /// Values that a native function keeps alive across safepoints. It only adds to the end, and
    /// what it leaves there is dropped when it returns.
    pub held: Vec<Value>,
    /// What [`Op::Spend`](crate::module::Op::Spend) may still take.
    pub budget: u64,
    roots: Vec<Rc<Cell<Value>>>,
    code: Code,
    /// How many operations `code` was made from.
    operations: usize,
    constants: Vec<Value>,
    globals: Vec<Value>,
    global_names: Vec<String>,
    /// The registers of all active calls. Invariants: while code runs there are at least
    /// `base + code.max_frame`, and none, live or not, holds an object that has been freed.
    stack: Vec<Value>,
    frames: Vec<Frame>,
    /// Where the registers of the running call start.
    base: usize,
    /// The running call's place, as of the last time that it left the dispatch loop.
    ip: Ip,
    parked: Parked,
    /// The number of the running coroutine, or 0.
    coroutine: usize,
    observer: Option<&'host mut dyn Observer>,
    /// By depth, the position of the step that each call took last.
    last_steps: Vec<Option<usize>>,
    steps_left: Option<u64>,
    /// The address below which the host stack must not grow.
    host_stack_floor: usize,
    /// The heap's count of allocated words when the last collection ended.
    allocated_at_collection: u64,
}

impl<'host, L: Language> Vm<'host, L> {
    pub fn new(host: L::Host<'host>, options: &Options) -> Result<Self> {
        let code = Code::new(options.max_steps.is_some());
        Ok(Self {
            host,
            memory: Memory::new(options)?,
            held: Vec::new(),
            budget: 0,
            coroutine: 0,
            observer: None,
            last_steps: Vec::new(),
            steps_left: options.max_steps,
            operations: 0,
            parked: Parked::default(),
            roots: Vec::new(),
            constants: Vec::new(),
            globals: Vec::new(),
            global_names: Vec::new(),
            stack: Vec::new(),
            frames: Vec::new(),
            base: 0,
            ip: Ip::at(&code, 1),
            host_stack_floor: 0,
            allocated_at_collection: 0,
            code,
        })
    }

    /// Verifies and translates a module. Globals that it adds start unset.
    ///
    /// # Panics
    /// If the `Vm` is running, or has a suspended coroutine.
    pub fn load(&mut self, module: &Module) -> Result<Loaded> {
        let size = |it: &Function| {
            it.code.len() + if it.steps.is_empty() { 0 } else { it.locals as usize }
        };
        let added: usize = module.functions.iter().map(size).sum();
        if self.operations + added > MAX_OPERATIONS {
            return Err(Error::fault("a program is limited to 33,554,432 operations"));
        }
        let heights = module.functions.iter().map(|function| verify::<L>(module, function));
        let heights = heights.collect::<std::result::Result<Vec<_>, _>>();
        let heights = heights.map_err(|error| Error::fault(error.to_string()))?;

        let first_constant = self.constants.len();
        for constant in &module.constants {
            let value = L::constant(self, constant);
            let unknown = || Error::fault(format!("the language has no constant {constant:?}"));
            self.constants.push(value.ok_or_else(unknown)?);
        }
        self.global_names.extend(module.globals.iter().skip(self.globals.len()).cloned());
        self.globals.resize(self.global_names.len(), Value::UNSET);

        let is_idle = self.frames.is_empty() && self.parked.count() == 0;
        assert!(is_idle, "a module cannot be loaded during a run");
        self.operations += added;
        let loaded = Loaded { first_function: self.code.functions.len() as u32 };
        self.code.append(module, &heights, &self.constants[first_constant..]);
        // The code may have moved.
        self.ip = Ip::at(&self.code, 1);
        self.observer.iter_mut().for_each(|observer| observer.load(module));
        Ok(loaded)
    }

    /// Calls a function that has no parameters. The result stays alive until the next safepoint.
    pub fn run(&mut self, module: Loaded, function: FunctionId) -> Result<Value> {
        let entry = self.entry(module, function, 0)?;
        try_with_deep_stack(|| {
            let floor = calls::host_stack_pointer() - DEEP_STACK_BYTES + HOST_STACK_MARGIN;
            let outer_floor = std::mem::replace(&mut self.host_stack_floor, floor);
            let (ip, base, depth) = (self.ip, self.base, self.frames.len());
            let result = self.scope(|vm| with_descents(|| vm.enter(entry, Value::NIL, &[])));
            let result = result.unwrap_or_else(|error| {
                self.frames.truncate(depth);
                (self.ip, self.base) = (ip, base);
                Err(error)
            });
            self.host_stack_floor = outer_floor;
            result
        })?
    }

    fn entry(&self, module: Loaded, function: FunctionId, arguments: usize) -> Result<Ip> {
        let function = &self.code.functions[(module.first_function + function.0) as usize];
        if function.parameters as usize != arguments {
            let (name, parameters) = (&function.name, function.parameters);
            return Err(Error::fault(format!("`{name}` needs {parameters} arguments")));
        }
        Ok(Ip::at(&self.code, function.entry))
    }

    /// The name and value of each global, by number.
    pub fn globals(&self) -> impl Iterator<Item = (&str, Value)> {
        self.global_names.iter().map(String::as_str).zip(self.globals.iter().copied())
    }

    /// # Panics
    /// If no loaded module has that global.
    pub fn set_global(&mut self, global: u32, value: Value) {
        self.globals[global as usize] = value;
    }

    /// Runs `work`, then lets go of whatever it added to [`Vm::held`].
    #[inline(always)]
    pub fn scope<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let held = self.held.len();
        let result = work(self);
        self.held.truncate(held);
        result
    }

    /// Keeps a value alive for a time that no [`Vm::scope`] fits.
    pub fn root(&mut self, value: Value) -> Root {
        if self.roots.len() == self.roots.capacity() {
            self.forget_dropped_roots();
            self.roots.reserve(self.roots.len());
        }
        let root = Rc::new(Cell::new(value));
        self.roots.push(Rc::clone(&root));
        Root(root)
    }

    /// Collects garbage if it is time to. A native function that allocates without bound must
    /// come here now and then, with all that it needs held.
    #[inline(always)]
    pub fn safepoint(&mut self) -> Result<()> {
        if self.memory.needs_attention() { self.attend() } else { Ok(()) }
    }

    /// Collects garbage if it is time to. From now on no other safepoint does, so allocating more
    /// than the heap's limit between two calls of this is an error.
    pub fn collect_only_here(&mut self) -> Result<()> {
        self.memory.allow_collection(true);
        let outcome = self.safepoint();
        self.memory.allow_collection(false);
        outcome
    }

    #[cold]
    fn attend(&mut self) -> Result<()> {
        if let Some(steps) = &mut self.steps_left {
            let spent = || Error::new(ErrorKind::StepLimit, "the run has reached its step limit");
            *steps = steps.checked_sub(1).ok_or_else(spent)?;
        }
        if self.memory.collection_is_due()? { self.collect() } else { Ok(()) }
    }

    fn collect(&mut self) -> Result<()> {
        // Otherwise a recursion with a safepoint in each call would take quadratic time.
        let is_unchanged = self.memory.allocated_words() == self.allocated_at_collection;
        if is_unchanged && self.frames.len() + self.parked.count() > DEEP_STACK_CALLS {
            return Ok(());
        }

        // Dead registers are wiped, since they are about to hold freed objects.
        let top = self.top().min(self.stack.len());
        self.stack.truncate(self.base + self.code.max_frame);
        self.stack[top..].fill(Value::NIL);

        self.forget_dropped_roots();
        let roots: Vec<Value> = self.roots.iter().map(|root| root.get()).collect();
        let registers = &self.stack[..top];
        let mut all = vec![registers, &self.held, &roots, &self.globals, &self.constants];
        all.extend(self.parked.stacks());
        let outcome = self.memory.collect(&all);
        self.allocated_at_collection = self.memory.allocated_words();
        outcome
    }

    fn forget_dropped_roots(&mut self) {
        self.roots.retain(|root| Rc::strong_count(root) > 1);
    }

    /// Where the live registers end.
    #[inline(always)]
    fn top(&self) -> usize {
        self.base + usize::from(self.code.live[self.ip.last_fetched(&self.code)])
    }
}
