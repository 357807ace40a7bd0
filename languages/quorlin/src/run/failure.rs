//! Failures. A program that catches one sees just its code; a user is told more.

use super::{Vm, print, text};
use quinix_interp::{Error, ErrorKind, Result, Value};
use std::fmt::Display;

#[cold]
pub fn fail<T>(code: &'static str, detail: impl Display) -> Result<T> {
    Err(Error::fault(format!("{code}: {detail}")).with_code(code))
}

/// `wanted` is like "a string".
#[cold]
pub fn wrong_type<T>(vm: &Vm, wanted: &str, found: Value) -> Result<T> {
    fail("type", vm.expected(wanted, found))
}

#[cold]
pub fn wrong_arguments<T>() -> Result<T> {
    fail("arity", "the arguments do not fit the function")
}

/// Fails with the printed form of a value of the program's own.
pub fn raise(vm: &mut Vm, message: Value) -> Result<Value> {
    Err(Error::fault(print::printed(vm, &[message], "")?))
}

pub fn can_be_caught(error: &Error) -> bool {
    matches!(error.kind(), ErrorKind::Fault | ErrorKind::CallDepth)
}

/// The message that a program sees when it catches `error`, if it may.
pub fn catch(vm: &mut Vm, error: Error) -> Result<Value> {
    match error.code() {
        _ if !can_be_caught(&error) => Err(error),
        _ if error.kind() == ErrorKind::CallDepth => text::new_text(vm, "limit"),
        Some(code) => text::new_text(vm, code),
        None => text::new_text(vm, &error.to_string()),
    }
}

pub fn exactly<const N: usize>(arguments: &[Value]) -> Result<[Value; N]> {
    arguments.try_into().or_else(|_| wrong_arguments())
}

pub fn at_least<const N: usize>(arguments: &[Value]) -> Result<([Value; N], &[Value])> {
    arguments.split_first_chunk().map_or_else(wrong_arguments, |(first, rest)| Ok((*first, rest)))
}
