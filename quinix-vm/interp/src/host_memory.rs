//! The host's stack and the working space of native functions. They lie outside the heap, and so
//! outside its limit.

use crate::{Error, ErrorKind, Result};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

/// The size of the host stack that a compiler or a run gets. Only what it touches costs memory.
pub(crate) const DEEP_STACK_BYTES: usize = 256 << 20;
/// Less than this is taken for granted.
const SMALL_BYTES: usize = 16 << 20;
const STACK_PIECE_BYTES: usize = 16 << 20;
const LEAST_STACK_BYTES: usize = 64 << 10;

/// Leaves a [`descend`] that can go no deeper.
struct TooDeep;

/// An error if the host would refuse so many bytes, which an ordinary allocation does not survive.
#[inline]
pub fn require(bytes: usize) -> Result<()> {
    if bytes < SMALL_BYTES || is_granted(bytes) {
        return Ok(());
    }
    let message =
        format!("out of memory: the host's limit leaves no {} MiB to work in", bytes >> 20);
    Err(Error::new(ErrorKind::HeapLimit, message))
}

/// Runs `work` on a host stack of 256 MiB, or gives an error if the host has no room for one.
pub fn try_with_deep_stack<T>(work: impl FnOnce() -> T) -> Result<T> {
    if !has_address_space(DEEP_STACK_BYTES + SMALL_BYTES) {
        return Err(too_little_address_space());
    }
    Ok(crate::with_deep_stack(work))
}

/// Whether so many more bytes could be mapped. Asking touches none of them.
pub fn has_address_space(bytes: usize) -> bool {
    memmap2::MmapOptions::new().len(bytes).no_reserve_swap().map_anon().is_ok()
}

pub fn too_little_address_space() -> Error {
    let message = "out of memory: the host grants too little address space; raise `ulimit -v`";
    Error::new(ErrorKind::HeapLimit, message)
}

/// Makes room in `items` for `more`, or gives an error if the host refuses.
pub(crate) fn reserve<T>(items: &mut Vec<T>, more: usize) -> Result<()> {
    if items.capacity() - items.len() < more {
        let more = more.max(items.len());
        require((items.len() + more) * size_of::<T>())?;
        items.reserve_exact(more);
    }
    Ok(())
}

#[cold]
fn is_granted(bytes: usize) -> bool {
    let mut trial = Vec::<u8>::new();
    let is_granted = trial.try_reserve_exact(bytes.saturating_add(SMALL_BYTES)).is_ok();
    // The optimiser may otherwise drop an allocation that nothing uses.
    std::hint::black_box(trial);
    is_granted
}

/// Goes one level into nested data, on a further piece of host stack if this one is used up.
///
/// If the host has no more, it unwinds to [`with_descents`], which every run is within. So hashing
/// and comparing need not pay for a result that could be an error.
#[inline]
pub fn descend<T>(work: impl FnOnce() -> T) -> T {
    if stacker::remaining_stack().is_some_and(|left| left >= LEAST_STACK_BYTES) {
        return work();
    }
    if !is_granted(STACK_PIECE_BYTES) {
        resume_unwind(Box::new(TooDeep));
    }
    stacker::grow(STACK_PIECE_BYTES, work)
}

pub fn with_descents<T>(work: impl FnOnce() -> T) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).map_err(|cause| match cause.is::<TooDeep>() {
        true => Error::new(
            ErrorKind::HeapLimit,
            "out of memory: a value is nested too deeply for the host's limit",
        ),
        false => resume_unwind(cause),
    })
}
