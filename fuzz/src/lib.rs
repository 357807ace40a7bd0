//! The fuzz targets. Each takes any bytes, and panics only if Quinix has a fault.
//!
//! The end-to-end tests include this file as a module, so paths here start at `super`.

mod agreement;
mod disks;
mod languages;
mod modules;
mod text;
mod toolchain;

pub use agreement::jit;
pub use disks::qfs;
pub use languages::{pasm, pbc, qbc, quartz, quorlin, santa, zirc};
pub use modules::interpreter;
pub use text::decode;
pub use toolchain::{elf, qasm, qll};
