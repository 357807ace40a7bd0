//! Signals and the terminal's modes, on Unix.

use super::Signal;
use rustix::process::{Resource, getrlimit};
use rustix::termios::{LocalModes, OptionalActions, Termios, tcgetattr, tcsetattr};
use signal_hook::consts::{SIGINT, SIGTERM, SIGXFSZ};
use signal_hook::iterator::Signals;
use std::io::{self, IsTerminal};
use std::sync::{OnceLock, mpsc};

/// The line editor turns it on while it reads.
const END_BRACKETED_PASTE: &str = "\x1b[?2004l\n";

static MODES: OnceLock<Termios> = OnceLock::new();

/// If the host has no room for the thread, signals go on killing the process.
pub(super) fn on_signal(handle: fn(Signal)) {
    let (give, take) = mpsc::channel::<Signals>();
    let (say_started, has_started) = mpsc::channel();
    let thread = std::thread::Builder::new().name("signals".into()).spawn(move || {
        let _ = say_started.send(());
        let Ok(mut signals) = take.recv() else { return };
        for signal in signals.forever() {
            match signal {
                SIGINT => handle(Signal::Interrupt),
                SIGTERM => handle(Signal::Terminate),
                // The write that passed the limit on a file's size fails, and cleans up after itself.
                _ => {}
            }
        }
    });
    if thread.is_ok()
        && let Ok(signals) = Signals::new([SIGINT, SIGTERM, SIGXFSZ])
    {
        let _ = give.send(signals);
    }
    // The C library gives a new thread an arena of its own. That must not take address space after
    // a run has counted on it.
    if getrlimit(Resource::As).current.is_some() {
        let _ = has_started.recv();
    }
}

/// Call it before a line editor changes the terminal's modes.
pub fn remember_terminal() {
    if let Ok(modes) = tcgetattr(io::stdin()) {
        MODES.get_or_init(|| modes);
    }
}

pub(super) fn restore_terminal() {
    let is_raw =
        tcgetattr(io::stdin()).is_ok_and(|it| !it.local_modes.contains(LocalModes::ICANON));
    if let Some(modes) = MODES.get().filter(|_| is_raw) {
        // A terminal that has gone needs no restoring.
        let _ = tcsetattr(io::stdin(), OptionalActions::Now, modes);
        if io::stdout().is_terminal() {
            let _ = crate::stdout::show(END_BRACKETED_PASTE);
        }
    }
}
