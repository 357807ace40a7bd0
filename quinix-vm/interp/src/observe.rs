//! Looking into a run, for a debugger or a profiler, in any language.
//!
//! An [`Observer`] is called before each [`Op::Step`]. A front end puts those only into a module
//! that is to be observed, so any other run pays nothing.
//!
//! ```
//! use quinix_interp::module::{Constant, Function, Module, Op, Origin};
//! use quinix_interp::observe::{Observer, Paused, Position};
//! use quinix_interp::{Language, Options, Vm};
//! use std::ops::ControlFlow;
//!
//! struct Plain;
//! impl Language for Plain {
//!     type Host<'a> = ();
//! }
//!
//! struct Counter(u64);
//! impl Observer for Counter {
//!     fn step(&mut self, _: Position, _: &mut dyn Paused) -> ControlFlow<()> {
//!         self.0 += 1;
//!         ControlFlow::Continue(())
//!     }
//! }
//!
//! let mut module = Module::default();
//! let mut function = Function::new("f", 0);
//! for op in [Op::Constant(module.add_constant(Constant::Nil)), Op::Return] {
//!     function.push(op, Origin::Unknown);
//! }
//! let function = module.add_function(function);
//!
//! let mut counter = Counter(0);
//! let mut vm = Vm::<Plain>::new((), &Options::default())?;
//! vm.observe(&mut counter);
//! let loaded = vm.load(&module.with_steps::<Plain>())?;
//! vm.run(loaded, function)?;
//! drop(vm);
//! assert_eq!(counter.0, 2);
//! # Ok::<(), quinix_interp::Error>(())
//! ```

use crate::module::{Function, Module, Op, Origin};
use crate::{Error, Language, Value};
use quinix_diagnostics::Span;
use std::ops::ControlFlow;

pub trait Observer {
    /// A module has been loaded. Steps are numbered from 0, through its functions in order and on
    /// through later modules.
    fn load(&mut self, _module: &Module) {}

    /// A step is about to run. `Break` ends the run with [`ErrorKind::Cancelled`](crate::ErrorKind).
    fn step(&mut self, at: Position, run: &mut dyn Paused) -> ControlFlow<()>;

    /// An error has arisen that the program will not catch. Its calls are still there.
    fn fail(&mut self, _error: &Error, _run: &mut dyn Paused) {}
}

/// Where a call is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Position {
    pub step: usize,
    /// It is 1 for the outermost call. Hidden functions count too.
    pub depth: usize,
    /// It is 0 outside any coroutine. A number is used again once its coroutine has ended.
    pub coroutine: usize,
}

/// What an observer can see. A value that it gets is good only until it returns.
pub trait Paused {
    /// The calls of the running coroutine that have steps, innermost first.
    fn calls(&self) -> Vec<Position>;

    /// The locals and then the operands of the call at `depth`. A local that is not set is `None`.
    fn slots(&self, depth: usize) -> Vec<Option<Value>>;

    /// A variable of the call at `depth`, if it is set.
    fn variable(&self, depth: usize, variable: &Variable) -> Option<Value>;

    /// By its position in [`Module::globals`], if it is set.
    fn global(&self, global: usize) -> Option<Value>;

    fn is_alive(&self, coroutine: usize) -> bool;

    /// See [`Language::show`].
    fn show(&mut self, value: Value) -> String;

    /// See [`Language::part`].
    fn part(&mut self, value: Value, key: Key) -> Option<Value>;
}

/// Picks a field or an element.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key<'a> {
    Name(&'a str),
    Index(i64),
}

/// One instruction of the language's own bytecode.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Step {
    /// Its place in its function, as the language's listing has it.
    pub address: u32,
    pub text: String,
    pub origin: Origin,
    /// The program itself asks a debugger to stop here.
    pub is_breakpoint: bool,
}

#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Variable {
    pub name: String,
    pub place: Place,
    /// The place holds a cell, and the cell the value.
    pub is_in_cell: bool,
    /// The text in which it is visible, unless that is the whole function.
    pub scope: Option<Span>,
}

impl Variable {
    pub fn new(name: impl Into<String>, place: Place) -> Self {
        Self { name: name.into(), place, is_in_cell: false, scope: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Local(u32),
    /// In the object that local 0 holds, counting from its second field.
    Capture(u32),
}

impl Function {
    /// Adds an [`Op::Step`] and its description.
    pub fn step(&mut self, address: u32, text: String, origin: Origin) -> &mut Step {
        self.push(Op::Step, origin);
        self.steps.push_mut(Step { address, text, origin, is_breakpoint: false })
    }
}

impl Module {
    /// A copy in which each operation is a step, for a language with no bytecode of its own.
    ///
    /// # Panics
    /// If the module would not pass the verifier.
    pub fn with_steps<L: Language>(&self) -> Self {
        let mut module = self.clone();
        for function in &mut module.functions {
            for (op, origin) in std::mem::take(&mut function.code) {
                if !matches!(op, Op::Label(_) | Op::Catch(_)) {
                    function.step(function.steps.len() as u32, self.op_text::<L>(op), origin);
                }
                function.push(op, origin);
            }
        }
        module
    }
}
