//! End-to-end tests of the assembler, the machine and their commands.
