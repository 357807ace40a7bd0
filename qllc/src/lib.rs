//! The QLL compiler.
