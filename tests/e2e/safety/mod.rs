//! Nothing of the user's is lost, and a guest stays within what is its own.

mod confinement;
mod outputs;
mod terminal;
