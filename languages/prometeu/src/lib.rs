//! Prometeu, a verified stack machine for a fantasy console, on the Quinix interpreter.
#![forbid(unsafe_code)]
