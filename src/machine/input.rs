//! Standard input and Ctrl-C. Waiting for one can be ended by the other, and uses no processor time.

use crate::signals;
use std::collections::VecDeque;
use std::io::{BufRead, ErrorKind, Read};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

const CHUNK_BYTES: usize = 64 << 10;
/// A longer line is handed over in pieces, so that endless input cannot exhaust the host.
const MAX_LINE_BYTES: usize = 64 << 20;

static IS_SHARED: AtomicBool = AtomicBool::new(false);

/// From now on the guest takes only the lines that it asks for, and leaves the rest.
pub fn share_with_debugger() {
    IS_SHARED.store(true, Ordering::Relaxed);
}

enum Event {
    /// Empty at the end of input.
    Bytes(Vec<u8>),
    Interrupt,
}

pub enum Line {
    Ready(Vec<u8>),
    NotYet,
    Ended,
}

pub struct Input {
    sender: Sender<Event>,
    events: Receiver<Event>,
    unread: VecDeque<u8>,
    /// How much of `unread` is known to hold no newline.
    searched: usize,
    reading: bool,
    ended: bool,
}

impl Input {
    pub fn new() -> Self {
        let (sender, events) = mpsc::channel();
        let waker = sender.clone();
        signals::listen_and_wake(super::ABNORMAL_END, move || _ = waker.send(Event::Interrupt));
        Self { sender, events, unread: VecDeque::new(), searched: 0, reading: false, ended: false }
    }

    /// Takes a line, without its newline. If there is none yet, [`Self::wait`] may bring it.
    pub fn take_line(&mut self) -> Line {
        if let Some(at) = self.unread.range(self.searched..).position(|&byte| byte == b'\n') {
            let line = self.unread.drain(..std::mem::take(&mut self.searched) + at).collect();
            self.unread.pop_front();
            return Line::Ready(line);
        }
        self.searched = self.unread.len();
        if self.searched >= MAX_LINE_BYTES || self.ended && self.searched > 0 {
            self.searched = 0;
            return Line::Ready(std::mem::take(&mut self.unread).into());
        }
        if self.ended {
            return Line::Ended;
        }
        if !std::mem::replace(&mut self.reading, true) && !IS_SHARED.load(Ordering::Relaxed) {
            let sender = self.sender.clone();
            let read = move || sender.send(Event::Bytes(read_chunk()));
            // On a host with no room for the thread, a signal ends the wait from outside.
            if std::thread::Builder::new().spawn(read).is_err() {
                let _ = self.sender.send(Event::Bytes(read_chunk()));
            }
        }
        Line::NotYet
    }

    /// Sleeps until input arrives, Ctrl-C is pressed, or `timeout` passes.
    pub fn wait(&mut self, timeout: Duration) {
        // A thread that was left waiting would take the debugger's next command.
        let is_own_turn = self.reading && IS_SHARED.load(Ordering::Relaxed);
        match if is_own_turn {
            Ok(Event::Bytes(read_line()))
        } else {
            self.events.recv_timeout(timeout)
        } {
            Ok(Event::Bytes(bytes)) => {
                (self.reading, self.ended) = (false, bytes.is_empty());
                self.unread.extend(bytes);
            }
            Ok(Event::Interrupt)
            | Err(RecvTimeoutError::Timeout | RecvTimeoutError::Disconnected) => {}
        }
    }
}

fn read_line() -> Vec<u8> {
    let mut line = Vec::new();
    let _ = std::io::stdin().lock().take(CHUNK_BYTES as u64).read_until(b'\n', &mut line);
    line
}

/// Input that cannot be read counts as ended.
fn read_chunk() -> Vec<u8> {
    let mut bytes = vec![0; CHUNK_BYTES];
    let length = loop {
        match std::io::stdin().read(&mut bytes) {
            Err(error) if error.kind() == ErrorKind::Interrupted => {}
            result => break result.unwrap_or(0),
        }
    };
    bytes.truncate(length);
    bytes
}
