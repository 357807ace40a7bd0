//! Quartz source and Zircon bytecode on the Quinix interpreter.
