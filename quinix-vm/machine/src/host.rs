//! The world outside the machine. The library itself opens no file and prints nothing.

use crate::Fault;
use std::io::{self, BufRead, Cursor, ErrorKind::Unsupported};
use std::ops::ControlFlow;

/// What the peripherals are connected to. An error reaches the guest as that peripheral's error.
#[allow(unused_variables)]
pub trait Host {
    fn write_console(&mut self, text: &str) -> io::Result<()>;

    /// The next line without its `\n`, or `None` at the end of input. It may block.
    fn read_console(&mut self) -> Option<Vec<u8>>;

    /// `path` comes from the guest: confining it is the host's job.
    fn read_file(&mut self, path: &str) -> io::Result<Vec<u8>> {
        Err(Unsupported.into())
    }

    /// `path` comes from the guest: confining it is the host's job.
    fn write_file(&mut self, path: &str, text: &str) -> io::Result<()> {
        Err(Unsupported.into())
    }

    /// Fills `bytes` from the disk, starting `offset` bytes in.
    fn read_disk(&mut self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        Err(Unsupported.into())
    }

    fn write_disk(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        Err(Unsupported.into())
    }

    /// Makes all writes to the disk reach stable storage.
    fn flush_disk(&mut self) -> io::Result<()> {
        Err(Unsupported.into())
    }

    /// Shows a frame, and says which keys are held.
    fn show(&mut self, frame: Frame) -> Keys {
        Keys::default()
    }

    /// Learns of a fault of the instruction at `ip`, whether or not the guest handles it.
    fn note_fault(&mut self, fault: Fault, ip: u32) {}

    /// Called every few milliseconds and after console input: the time to flush output, to sleep
    /// until real time catches up with `cycles`, or to end the run.
    fn attend(&mut self, cycles: u64) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }
}

/// A host with a console in memory, and nothing else.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Console {
    input: Cursor<Vec<u8>>,
    output: String,
}

impl Console {
    pub fn with_input(input: impl Into<Vec<u8>>) -> Self {
        Self { input: Cursor::new(input.into()), output: String::new() }
    }

    /// All that the guest has written.
    pub fn output(&self) -> &str {
        &self.output
    }
}

impl Host for Console {
    fn write_console(&mut self, text: &str) -> io::Result<()> {
        self.output += text;
        Ok(())
    }

    fn read_console(&mut self) -> Option<Vec<u8>> {
        (&mut self.input).split(b'\n').next()?.ok()
    }
}

/// A picture: `width * height` words of 0xAARRGGBB, row by row from the top left.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Frame<'a> {
    pub width: u32,
    pub height: u32,
    pub pixels: &'a [u32],
}

/// A key that the keyboard can report.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Key {
    Left,
    Right,
    Up,
    Down,
    Space,
    Escape,
    Enter,
    Tab,
    Backspace,
    Delete,
    Shift,
    Control,
    Alt,
    Meta,
    /// Any other key, by its ASCII code.
    Ascii(u8),
}

/// The keys that are held.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Keys(pub(crate) [u32; 5]);

impl FromIterator<Key> for Keys {
    fn from_iter<I: IntoIterator<Item = Key>>(keys: I) -> Self {
        use Key::*;
        const FIRST_WORD: [Key; 14] = [
            Left, Right, Up, Down, Space, Escape, Enter, Tab, Backspace, Delete, Shift, Control,
            Alt, Meta,
        ];
        let mut words = [0; 5];
        for key in keys {
            let bit = if let Ascii(code @ ..128) = key {
                let code = code.to_ascii_lowercase();
                words[usize::from(1 + code / 32)] |= 1 << (code % 32);
                b"adws".iter().position(|&arrow| arrow == code)
            } else {
                FIRST_WORD.iter().position(|&named| named == key)
            };
            words[0] |= bit.map_or(0, |bit| 1 << bit);
        }
        Self(words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wasd_are_arrows_too() {
        let keys: Keys = [Key::Ascii(b'W'), Key::Escape, Key::Ascii(b'1')].into_iter().collect();
        assert_eq!(keys.0, [1 << 2 | 1 << 5, 0, 1 << 17, 0, 1 << 23]);
    }
}
