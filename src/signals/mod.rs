//! Ctrl-C and SIGTERM, for every command.
//!
//! A thread waits for them. If the run looks at [`is_pending`], it first gets a moment to end by
//! itself, with its trace, its counts or its profile. If it does not look, or is stuck behind a
//! reader that takes no more, the thread ends the process in its place: it flushes the output,
//! writes the report, restores the terminal and removes the drafts.

#[cfg_attr(unix, path = "unix.rs")]
#[cfg_attr(not(unix), path = "other.rs")]
mod host;

pub use host::remember_terminal;

use crate::outcome::{Failure, Outcome, Status};
use crate::{files, stdout};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, Once, PoisonError, mpsc};
use std::time::Duration;

/// What a shell reports of a process that Ctrl-C has killed.
pub const INTERRUPTED: u8 = 130;
/// How long a write may take before its reader counts as stalled.
const PATIENCE: Duration = Duration::from_millis(500);
/// How long a run has to end by itself.
const GRACE: Duration = Duration::from_millis(1500);

#[derive(Clone, Copy, PartialEq, Eq)]
enum Signal {
    Interrupt,
    Terminate,
}

/// What the command does when [`is_pending`] becomes true. A later kind includes the earlier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Response {
    /// It never looks.
    Nothing,
    Ends,
    /// It goes to the debugger's prompt. SIGTERM, or a second Ctrl-C before that, still ends it.
    Pauses,
}

struct Plan {
    response: Response,
    exit_status: u8,
    /// Rouses a run that is asleep.
    wake: Option<Box<dyn Fn() + Send>>,
}

static IS_PENDING: AtomicBool = AtomicBool::new(false);
static PLAN: Mutex<Plan> =
    Mutex::new(Plan { response: Response::Nothing, exit_status: INTERRUPTED, wake: None });
/// Whoever takes the path writes the report, and holds the lock meanwhile.
static REPORT: Mutex<Option<PathBuf>> = Mutex::new(None);

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Until this is called there is nothing to lose, and a signal just kills the process.
pub fn listen(response: Response) {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| host::on_signal(handle));
    let mut plan = lock(&PLAN);
    plan.response = plan.response.max(response);
}

/// Listens for a run that may be asleep, and that has an exit status of its own for being stopped.
pub fn listen_and_wake(exit_status: u8, wake: impl Fn() + Send + 'static) {
    listen(Response::Ends);
    let mut plan = lock(&PLAN);
    plan.exit_status = exit_status;
    plan.wake = Some(Box::new(wake));
}

#[inline]
pub fn is_pending() -> bool {
    IS_PENDING.load(Relaxed)
}

/// Lets a run go on after a pause.
pub fn forget() {
    IS_PENDING.store(false, Relaxed);
}

/// From now on a signal writes a report to `path`, unless [`write_report`] has.
pub fn promise_report(path: &Path) {
    *lock(&REPORT) = Some(path.to_owned());
    listen(Response::Nothing);
}

/// Writes the report, if one is promised and not yet written.
pub fn write_report(outcome: &Outcome) -> Result<(), Failure> {
    let mut promised = lock(&REPORT);
    promised.take().map_or(Ok(()), |path| files::write(&path, outcome.to_json().as_bytes()))
}

fn handle(signal: Signal) {
    let (response, exit_status) = tell_the_run(signal);
    let is_flowing = finishes_within(PATIENCE, || _ = stdout::flush());
    match response {
        Response::Pauses if is_flowing => return,
        Response::Ends if is_flowing => std::thread::sleep(GRACE),
        _ => {}
    }
    // The report may itself go to a pipe that has stalled.
    finishes_within(GRACE, move || {
        if let Err(failure) = write_report(&Outcome::new(Status::Limit, exit_status)) {
            failure.print();
        }
    });
    finishes_within(PATIENCE, host::restore_terminal);
    let _no_more_drafts = files::discard_drafts();
    std::process::exit(exit_status.into());
}

/// Gives what the run will do about it, and the exit status for ending the process in its place.
fn tell_the_run(signal: Signal) -> (Response, u8) {
    let plan = lock(&PLAN);
    if plan.response == Response::Pauses && (signal == Signal::Terminate || is_pending()) {
        return (Response::Nothing, plan.exit_status);
    }
    IS_PENDING.store(true, Relaxed);
    if let Some(wake) = &plan.wake {
        wake();
    }
    (plan.response, plan.exit_status)
}

/// Does `work` on another thread, which is left behind if it takes too long.
fn finishes_within(time: Duration, work: impl FnOnce() + Send + 'static) -> bool {
    let (sender, finished) = mpsc::channel();
    let _ = std::thread::Builder::new().spawn(move || {
        work();
        sender.send(())
    });
    finished.recv_timeout(time).is_ok()
}
