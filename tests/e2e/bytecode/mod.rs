//! End-to-end tests of the interpreter's languages.
