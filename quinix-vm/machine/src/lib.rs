//! The QPU emulator: CPU, MMU, devices and JIT.
//!
//! A [`Machine`] runs an image, and takes all its input and output from a [`Host`]. Its engines
//! differ only in speed: registers, memory, output and cycle count are the same at every stop.
//! A [`Bus`] is the memory and devices alone, for a program that runs on something else.
//!
//! ```
//! use quinix_machine::{Config, Console, Machine, Stop};
//!
//! let image = [0x0500_0000, 42, 0]; // constant r0 42; halt
//! let mut machine = Machine::new(&image, &Config::default())?;
//! assert_eq!(machine.run(&mut Console::default()), Stop::Halt(42));
//! assert_eq!(machine.cycles(), 1);
//! # Ok::<(), quinix_machine::BootError>(())
//! ```
#![deny(unsafe_code)]

mod bus;
mod config;
mod devices;
mod guard;
mod host;
mod interrupts;
mod jit;
mod machine;
#[allow(unsafe_code)]
mod memory;
mod mmu;
mod page_table;
// For the debugger and its kin; not part of the API.
#[doc(hidden)]
pub mod probe;
mod snapshot;
mod spin;
mod step;
mod stop;

pub use bus::Bus;
pub use config::{BootError, Config, Engine};
pub use host::{Console, Frame, Host, Key, Keys};
pub use machine::{Machine, Statistics};
pub use stop::{Access, Fault, Stop, Trap};
#[doc(hidden)]
pub use {
    devices::heap::{ALLOCATE, ARENA_START, FREE},
    devices::reach::Reach,
    snapshot::Snapshot,
};

/// The length of a batch of instructions, and of a virtual millisecond.
pub const CYCLES_PER_MILLISECOND: u64 = 10_000;
