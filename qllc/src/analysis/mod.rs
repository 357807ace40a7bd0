//! What is known about the whole program before any code is made.

mod classes;
mod statics;
mod usage;

pub use classes::Classes;
pub use statics::{Statics, Word};
pub use usage::{Usage, VariableUse, constant_offset};
