//! Prometeu ROMs on the Quinix interpreter.
