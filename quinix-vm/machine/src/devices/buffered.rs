//! The two consoles and the file peripheral, which move text through a buffer in chunks.

use super::{Peripheral, Request};
use crate::Host;
use crate::memory::Memory;
use std::collections::VecDeque;

const CAPACITY: u32 = 1;
const SIZE: u32 = 2;
const BUFFER: u32 = 3;
const BUFFER_WORDS: u32 = 253;

const READY: u32 = 0;
const WRITE: u32 = 1;
const READ: u32 = 2;
const PENDING: u32 = 3;
const ERROR: u32 = 0xFFFF_FFFF;

/// A longer delivery fails, so that a guest cannot fill the host's memory with one.
const MAX_DELIVERY_WORDS: usize = 1 << 26;

pub fn boot(base: u32, memory: &mut Memory) {
    memory.write(base + CAPACITY, BUFFER_WORDS);
}

#[derive(Clone, Default)]
pub struct Buffered {
    outgoing: Vec<u32>,
    unread: VecDeque<u32>,
    /// Only the file peripheral has one.
    path: String,
}

impl Buffered {
    /// Starts the command that was just stored at `base`.
    pub fn start(
        &mut self,
        peripheral: Peripheral,
        base: u32,
        memory: &mut Memory,
        host: &mut dyn Host,
    ) -> Option<Request> {
        let (status, request) = match memory.read(base) {
            WRITE => {
                let size = memory.read(base + SIZE);
                if self.outgoing.len() <= MAX_DELIVERY_WORDS {
                    let buffer = &memory.words()[(base + BUFFER) as usize..];
                    self.outgoing.extend(&buffer[..size.min(BUFFER_WORDS) as usize]);
                }
                if size > BUFFER_WORDS {
                    (READY, None)
                } else {
                    let status = if self.deliver(peripheral, host) { READY } else { ERROR };
                    (PENDING, Some(Request::Report { address: base, status }))
                }
            }
            READ if self.unread.is_empty() => (PENDING, Some(Request::Fetch { peripheral, base })),
            READ => {
                self.place_chunk(base, memory);
                return None;
            }
            _ => (ERROR, None),
        };
        memory.write(base, status);
        request
    }

    pub fn fetch(
        &mut self,
        peripheral: Peripheral,
        base: u32,
        memory: &mut Memory,
        host: &mut dyn Host,
    ) {
        let path = std::mem::take(&mut self.path);
        let input = match peripheral {
            Peripheral::ConsoleInput => host.read_console().map(|line| code_points(&line)),
            Peripheral::File if !path.is_empty() => host.read_file(&path).ok().map(|bytes| {
                if is_binary(&path) { little_endian(&bytes) } else { code_points(&bytes) }
            }),
            _ => None,
        };
        match input {
            Some(input) => {
                self.unread = input;
                self.place_chunk(base, memory);
            }
            None => memory.write(base, ERROR),
        }
    }

    fn deliver(&mut self, peripheral: Peripheral, host: &mut dyn Host) -> bool {
        self.unread.clear();
        let text = text_of(&self.outgoing);
        self.outgoing.clear();
        text.is_some_and(|text| match peripheral {
            Peripheral::ConsoleOutput => host.write_console(&text).is_ok(),
            Peripheral::File if self.path.is_empty() => {
                self.path = text;
                true
            }
            Peripheral::File => host.write_file(&self.path, &text).is_ok(),
            _ => false,
        })
    }

    fn place_chunk(&mut self, base: u32, memory: &mut Memory) {
        let length = self.unread.len().min(BUFFER_WORDS as usize);
        memory.write_all(base + BUFFER, self.unread.drain(..length));
        memory.write(base + SIZE, length as u32);
        memory.write(base, READY);
    }
}

/// Joins surrogate pairs. A word that is no code point at all spoils the whole text.
fn text_of(words: &[u32]) -> Option<String> {
    if words.len() > MAX_DELIVERY_WORDS {
        return None;
    }
    let mut units = Vec::with_capacity(words.len());
    for &word in words {
        match u16::try_from(word) {
            Ok(unit) => units.push(unit),
            Err(_) => units.extend_from_slice(char::from_u32(word)?.encode_utf16(&mut [0; 2])),
        }
    }
    Some(String::from_utf16_lossy(&units))
}

fn code_points(bytes: &[u8]) -> VecDeque<u32> {
    String::from_utf8_lossy(bytes).chars().map(u32::from).collect()
}

fn little_endian(bytes: &[u8]) -> VecDeque<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

fn is_binary(path: &str) -> bool {
    let name = path.rsplit(std::path::is_separator).next().unwrap_or(path);
    name.rsplit_once('.').is_none_or(|(_, extension)| matches!(extension, "qbin" | "bin"))
}
