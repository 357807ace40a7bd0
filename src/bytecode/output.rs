//! Standard output for a running program: by the line on a terminal, otherwise in large pieces.

use crate::outcome::Failure;
use std::io::{self, BufWriter, ErrorKind, IsTerminal, Write};

pub struct Output {
    stream: Box<dyn Write>,
    failure: Option<io::Error>,
}

impl Output {
    pub fn new() -> Self {
        let stdout = io::stdout().lock();
        let stream: Box<dyn Write> =
            if stdout.is_terminal() { Box::new(stdout) } else { Box::new(BufWriter::new(stdout)) };
        Self { stream, failure: None }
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
        let result = self.stream.write_all(bytes);
        self.note(result).map(|()| bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        let result = self.stream.flush();
        self.note(result)
    }
}
