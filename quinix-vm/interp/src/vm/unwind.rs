//! What follows an error: a handler takes over, or the calls are abandoned.

use super::Vm;
use super::raw::Ip;
use crate::{Error, ErrorKind, Language, Result};

impl<L: Language> Vm<'_, L> {
    /// Goes on after an error in the calls above `depth`, which Rust made.
    #[cold]
    pub(super) fn recover(&mut self, error: Error, depth: usize) -> Result<()> {
        self.run_handlers(error, depth).map_err(|error| match error.kind() {
            ErrorKind::Suspend => {
                self.unwind(Error::fault("only a coroutine's own calls can be suspended"), depth)
            }
            _ => self.unwind(error, depth),
        })
    }

    /// An error that no handler above `depth` takes leaves the frames as they were.
    pub(super) fn run_handlers(&mut self, mut error: Error, depth: usize) -> Result<()> {
        loop {
            let handler = self.catch(error, depth)?;
            match self.dispatch(handler) {
                Ok(()) => return Ok(()),
                Err(next) => error = next,
            }
        }
    }

    /// Abandons the calls within the innermost one that has a handler, and gives its code.
    fn catch(&mut self, error: Error, depth: usize) -> Result<Ip> {
        if self.code.catches.is_empty() || error.kind() == ErrorKind::Suspend {
            return Err(error);
        }
        let found = self.places(depth).enumerate().find_map(|(abandoned, (position, base))| {
            Some((abandoned, base, self.code.handler_at(position)?))
        });
        let Some((abandoned, base, handler)) = found else { return Err(error) };
        // A loop of errors may have no other safepoint.
        self.safepoint()?;
        let caught = L::catch(self, error)?;
        self.frames.truncate(self.frames.len() - abandoned);
        self.base = base;
        self.stack[base + usize::from(handler.caught.0)] = caught;
        Ok(Ip::at(&self.code, handler.entry))
    }

    /// The position and the base of each call above `depth`, innermost first.
    pub(super) fn places(&self, depth: usize) -> impl Iterator<Item = (usize, usize)> {
        let callers = self.frames[depth + 1..].iter().rev().map(|frame| (frame.ip, frame.base));
        let all = std::iter::once((self.ip, self.base)).chain(callers);
        all.map(|(ip, base)| (ip.last_fetched(&self.code), base))
    }

    /// Abandons the calls above `depth`, noting each in the error's trace.
    pub(super) fn unwind(&mut self, mut error: Error, depth: usize) -> Error {
        self.report(&mut error);
        if error.kind() != ErrorKind::Unwind {
            for (position, _) in self.places(depth) {
                let function = self.code.function_at(position);
                if !function.is_hidden {
                    error.add_call(function, self.code.origins[position]);
                }
            }
        }
        self.base = self.frames[depth].base;
        self.frames.truncate(depth);
        error
    }
}
