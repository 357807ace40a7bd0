//! Standard output. The process has one buffer for it, which a signal can flush, and one record of
//! whether anything was lost, which `main` reports. So a writer need only stop when it fails.

use crate::outcome::Failure;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Stdout, Write};
use std::sync::{LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};

static FIRST_ERROR: OnceLock<io::Error> = OnceLock::new();

fn stream() -> MutexGuard<'static, BufWriter<Stdout>> {
    static STREAM: LazyLock<Mutex<BufWriter<Stdout>>> =
        LazyLock::new(|| Mutex::new(BufWriter::new(io::stdout())));
    STREAM.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Records the outcome of a write to standard output.
pub fn note(result: io::Result<()>) -> io::Result<()> {
    result.map_err(|error| FIRST_ERROR.get_or_init(|| error).kind().into())
}

/// Whether a write has failed, or the reader has left.
pub fn is_lost() -> bool {
    FIRST_ERROR.get().is_some()
}

/// Why output was lost. A reader that has seen enough and left needs no message.
pub fn failure() -> Option<Failure> {
    let error = FIRST_ERROR.get().filter(|error| error.kind() != ErrorKind::BrokenPipe)?;
    Some(Failure::new(format!("cannot write to standard output: {error}")))
}

pub fn flush() -> io::Result<()> {
    note(stream().flush())
}

/// Shows `text` at once.
pub fn show(text: &str) -> io::Result<()> {
    Output::buffered().write_all(text.as_bytes()).and_then(|()| flush())
}

/// What a running program writes to.
pub struct Output {
    is_by_line: bool,
}

impl Output {
    /// By the line on a terminal, otherwise in large pieces.
    pub fn new() -> Self {
        Self { is_by_line: io::stdout().is_terminal() }
    }

    /// For a writer that flushes often by itself.
    pub fn buffered() -> Self {
        Self { is_by_line: false }
    }

    /// Shows a line at once. [`is_lost`] tells whether that failed.
    pub fn line(&mut self, text: &str) {
        let _ = writeln!(self, "{text}").and_then(|()| flush());
    }

    /// Flushes, and says whether all output has been written.
    pub fn finish(self) -> bool {
        flush().is_ok() && !is_lost()
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        note(stream().write_all(bytes))?;
        if self.is_by_line && bytes.contains(&b'\n') {
            flush()?;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        flush()
    }
}
