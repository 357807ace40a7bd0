//! Ctrl-C, on hosts that have no SIGTERM. A line editor takes it as a key there, so no signal can
//! come while the terminal's modes are changed.

use super::Signal;

/// If that fails, Ctrl-C goes on killing the process.
pub(super) fn on_signal(handle: fn(Signal)) {
    let _ = ctrlc::set_handler(move || handle(Signal::Interrupt));
}

pub fn remember_terminal() {}

pub(super) fn restore_terminal() {}
