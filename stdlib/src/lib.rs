//! The QLL standard library, embedded as source text.
