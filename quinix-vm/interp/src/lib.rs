//! The verifier, interpreter and collector that the Quinix languages share.
//!
//! A front end turns its program into a [`module`] of stack code. [`Vm::load`] verifies it and
//! translates it to register code, which one dispatch loop runs. What is peculiar to a language,
//! such as its built-in functions and what `+` means for its own kinds of object, comes in through
//! the [`Language`] trait. This crate names no language.
//!
//! ```
//! use quinix_interp::module::{Arithmetic, Constant, Function, Module, Numeric, Op, Origin};
//! use quinix_interp::{Language, Options, Value, Vm};
//!
//! struct Calculator;
//! impl Language for Calculator {
//!     type Host<'a> = ();
//! }
//!
//! let mut module = Module::default();
//! let six = module.add_constant(Constant::Int(6));
//! let mut square = Function::new("square", 0);
//! let multiply = Op::Arithmetic(Numeric::Int, Arithmetic::Multiply);
//! for op in [Op::Constant(six), Op::Dup, multiply, Op::Return] {
//!     square.push(op, Origin::Unknown);
//! }
//! let square = module.add_function(square);
//!
//! let mut vm = Vm::<Calculator>::new((), &Options::default())?;
//! let loaded = vm.load(&module)?;
//! assert_eq!(vm.run(loaded, square)?, Value::from(36));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
#![deny(unsafe_code)]

mod error;
pub mod file;
// For our own languages; not part of the API.
#[doc(hidden)]
pub mod host_memory;
mod language;
mod listing;
mod locals;
mod memory;
pub mod module;
pub mod observe;
mod register;
mod value;
mod verify;
mod vm;

pub use error::{Error, ErrorKind, Result, TraceEntry};
pub use language::{Arguments, Call, Language, Native, NativeFn, Operator};
pub use memory::{Kind, Memory, Options, Stats};
pub use value::{Object, Value};
pub use verify::has_fixed_heights;
pub use vm::{Coroutine, Loaded, Resumed, Root, Vm, with_deep_stack};
