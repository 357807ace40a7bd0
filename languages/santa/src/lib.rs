//! santa-lang on the Quinix interpreter.
