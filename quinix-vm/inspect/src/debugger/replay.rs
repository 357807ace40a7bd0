//! Notes every answer of the host, so that a run can be repeated without it.

use quinix_machine::{Fault, Frame, Host, Keys};
use std::io::{self, ErrorKind};
use std::ops::ControlFlow;

#[derive(Clone)]
pub enum Answer {
    Bytes(Result<Vec<u8>, ErrorKind>),
    Keys(Keys),
}

/// The answers so far, and how many of them the machine has had.
#[derive(Default)]
pub struct Log {
    pub answers: Vec<Answer>,
    pub position: usize,
}

/// Answers from the log while it lasts, with no output, and then from the real host.
pub struct Replay<'a> {
    pub log: &'a mut Log,
    pub host: &'a mut dyn Host,
    /// The debugger is finding its way in the past, which the host need not know of.
    pub is_seeking: bool,
}

impl Replay<'_> {
    fn answer(&mut self, ask: impl FnOnce(&mut dyn Host) -> Answer) -> Answer {
        if self.log.position == self.log.answers.len() {
            self.log.answers.push(ask(self.host));
        }
        self.log.position += 1;
        self.log.answers[self.log.position - 1].clone()
    }

    fn bytes(
        &mut self,
        ask: impl FnOnce(&mut dyn Host) -> io::Result<Vec<u8>>,
    ) -> io::Result<Vec<u8>> {
        match self.answer(|host| Answer::Bytes(ask(host).map_err(|error| error.kind()))) {
            Answer::Bytes(bytes) => Ok(bytes?),
            Answer::Keys(_) => unreachable!("the same run asks the same questions"),
        }
    }

    fn done(&mut self, act: impl FnOnce(&mut dyn Host) -> io::Result<()>) -> io::Result<()> {
        self.bytes(|host| act(host).map(|()| Vec::new())).map(drop)
    }
}

impl Host for Replay<'_> {
    fn write_console(&mut self, text: &str) -> io::Result<()> {
        self.done(|host| host.write_console(text))
    }

    fn read_console(&mut self) -> Option<Vec<u8>> {
        self.bytes(|host| host.read_console().ok_or(ErrorKind::UnexpectedEof.into())).ok()
    }

    fn read_file(&mut self, path: &str) -> io::Result<Vec<u8>> {
        self.bytes(|host| host.read_file(path))
    }

    fn write_file(&mut self, path: &str, text: &str) -> io::Result<()> {
        self.done(|host| host.write_file(path, text))
    }

    fn read_disk(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        let mut read = vec![0; bytes.len()];
        bytes
            .copy_from_slice(&self.bytes(|host| host.read_disk(offset, &mut read).map(|()| read))?);
        Ok(())
    }

    fn write_disk(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.done(|host| host.write_disk(offset, bytes))
    }

    fn flush_disk(&mut self) -> io::Result<()> {
        self.done(|host| host.flush_disk())
    }

    fn show(&mut self, frame: Frame) -> Keys {
        match self.answer(|host| Answer::Keys(host.show(frame))) {
            Answer::Keys(keys) => keys,
            Answer::Bytes(_) => unreachable!("the same run asks the same questions"),
        }
    }

    fn note_fault(&mut self, fault: Fault, ip: u32) {
        if !self.is_seeking {
            self.host.note_fault(fault, ip);
        }
    }

    fn attend(&mut self, cycles: u64) -> ControlFlow<()> {
        if self.is_seeking { ControlFlow::Continue(()) } else { self.host.attend(cycles) }
    }
}
