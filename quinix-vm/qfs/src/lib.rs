//! The QFS disk format.
