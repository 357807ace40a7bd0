//! Ctrl-C for a run that is watched, and so can ask about it before each instruction.

use super::output::INTERRUPTED;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_PENDING: AtomicBool = AtomicBool::new(false);

/// From now on Ctrl-C is only noted. A second one ends the process, which may be waiting for input.
pub fn listen() {
    // Without the handler, the first does.
    let _ = ctrlc::set_handler(|| {
        if IS_PENDING.swap(true, Ordering::Relaxed) {
            std::process::exit(INTERRUPTED.into());
        }
    });
}

#[inline]
pub fn is_pending() -> bool {
    IS_PENDING.load(Ordering::Relaxed)
}

pub fn forget() {
    IS_PENDING.store(false, Ordering::Relaxed);
}
