//! Standard output for a running program: by the line on a terminal, otherwise in large pieces.

use crate::files;
use crate::outcome::{Failure, Outcome, Status};
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Stdout, Write};
use std::path::Path;
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError, mpsc};
use std::time::Duration;

const BUFFER_BYTES: usize = 8 << 10;
/// What a shell reports of a process that Ctrl-C has killed.
pub const INTERRUPTED: u8 = 130;
/// How long Ctrl-C waits for a reader that takes no more.
const PATIENCE: Duration = Duration::from_millis(500);

/// It is shared with the thread that handles Ctrl-C.
fn stream() -> MutexGuard<'static, BufWriter<Stdout>> {
    static STREAM: LazyLock<Mutex<BufWriter<Stdout>>> = LazyLock::new(|| {
        let capacity = if io::stdout().is_terminal() { 0 } else { BUFFER_BYTES };
        Mutex::new(BufWriter::with_capacity(capacity, io::stdout()))
    });
    STREAM.lock().unwrap_or_else(PoisonError::into_inner)
}

pub struct Output {
    failure: Option<io::Error>,
}

impl Output {
    pub fn new() -> Self {
        Self { failure: None }
    }

    /// From now on, Ctrl-C ends the process only once what was printed, and `report`, are written.
    pub fn survive_interruption(report: Option<&Path>) {
        let report = report.map(Path::to_owned);
        // Without the handler, Ctrl-C still ends the process.
        let _ = ctrlc::set_handler(move || {
            let (sender, flushed) = mpsc::channel();
            std::thread::spawn(move || sender.send(stream().flush()));
            let _ = flushed.recv_timeout(PATIENCE);
            let outcome = Outcome::new(Status::Limit, INTERRUPTED).to_json();
            let written = report.iter().try_for_each(|it| files::write(it, outcome.as_bytes()));
            written.unwrap_or_else(|failure| failure.print());
            std::process::exit(INTERRUPTED.into());
        });
    }

    /// Shows a line at once. [`Output::finish`] tells whether it was lost.
    pub fn line(&mut self, text: &str) {
        let _ = writeln!(self, "{text}").and_then(|()| self.flush());
    }

    /// An error if any output was lost. A reader that has seen enough and left needs no message.
    pub fn finish(mut self) -> Result<(), Option<Failure>> {
        let _ = self.flush();
        match self.failure {
            None => Ok(()),
            Some(error) if error.kind() == ErrorKind::BrokenPipe => Err(None),
            Some(error) => {
                Err(Some(Failure::new(format!("cannot write to standard output: {error}"))))
            }
        }
    }

    fn note<T>(&mut self, result: io::Result<T>) -> io::Result<T> {
        result.map_err(|error| self.failure.insert(error).kind().into())
    }
}

impl Write for Output {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let result = stream().write_all(bytes);
        self.note(result).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = stream().flush();
        self.note(result)
    }
}
