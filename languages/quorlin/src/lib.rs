//! Quorlin source and bytecode on the Quinix interpreter.
