//! The disk. A write reaches the host at the store, so whatever the guest saw finish is there.

use super::reach::Reach;
use crate::Host;
use crate::memory::Memory;

const STATUS: u32 = 1;
const FIRST_SECTOR: u32 = 2;
const SECTOR_COUNT: u32 = 3;
const BUFFER: u32 = 4;
const SECTORS: u32 = 5;
const SECTOR_SIZE: u32 = 6;
const ERROR_CODE: u32 = 7;

const NOTHING: u32 = 0;
const READ: u32 = 1;
const WRITE: u32 = 2;
const FLUSH: u32 = 3;

const READY: u32 = 0;
const BUSY: u32 = 1;
const FAILED: u32 = 0xFF;

const SECTOR_WORDS: u64 = 128;

#[derive(Clone, Copy)]
enum Error {
    BadSector = 1,
    BadCount = 2,
    Other = 3,
}

/// A run of sectors, and its place in memory.
#[derive(Clone, Copy)]
struct Extent {
    offset: u64,
    buffer: u32,
    words: u64,
}

/// A command that ends at the next tick.
#[derive(Clone)]
pub struct Transfer {
    base: u32,
    /// What is still to be read, or how the host failed.
    rest: Result<Option<Extent>, Error>,
}

pub fn boot(base: u32, sectors: u32, memory: &mut Memory) {
    memory.write(base + SECTORS, sectors);
    memory.write(base + SECTOR_SIZE, SECTOR_WORDS as u32);
}

/// Starts the command that was just stored at `base`.
pub fn start(
    base: u32,
    sectors: u32,
    memory: &mut Memory,
    host: &mut dyn Host,
) -> Option<Transfer> {
    let outcome = |done: std::io::Result<()>| done.map(|()| None).map_err(|_| Error::Other);
    let rest = match memory.read(base) {
        NOTHING => return None,
        command => {
            memory.write(base + STATUS, BUSY);
            memory.write(base + ERROR_CODE, 0);
            match command {
                READ => extent(base, sectors, memory).map(|extent| Ok(Some(extent))),
                WRITE => extent(base, sectors, memory).and_then(|extent| {
                    let words = memory.slice(extent.buffer, extent.words).ok_or(Error::Other)?;
                    let bytes: Vec<u8> = words.iter().flat_map(|word| word.to_le_bytes()).collect();
                    Ok(outcome(host.write_disk(extent.offset, &bytes)))
                }),
                FLUSH => Ok(outcome(host.flush_disk())),
                _ => Err(Error::Other),
            }
        }
    };
    rest.map_err(|error| fail(base, error, memory)).ok().map(|rest| Transfer { base, rest })
}

/// What `command` would read or write.
pub fn reach(base: u32, command: u32, sectors: u32, memory: &Memory) -> Option<Reach> {
    let extent = extent(base, sectors, memory).ok().filter(|_| matches!(command, READ | WRITE))?;
    Some(extent.reach(command == READ))
}

impl Extent {
    fn reach(self, writes_memory: bool) -> Reach {
        Reach::new("the disk", writes_memory, self.buffer, self.words)
    }
}

impl Transfer {
    /// What it has yet to write.
    pub fn reach(&self) -> Option<Reach> {
        Some(self.rest.ok()??.reach(true))
    }

    pub fn finish(self, memory: &mut Memory, host: &mut dyn Host) {
        match self.rest.and_then(|rest| rest.map_or(Ok(()), |extent| read(extent, memory, host))) {
            Ok(()) => memory.write(self.base + STATUS, READY),
            Err(error) => fail(self.base, error, memory),
        }
    }
}

fn extent(base: u32, sectors: u32, memory: &Memory) -> Result<Extent, Error> {
    let [first, count, buffer] =
        [FIRST_SECTOR, SECTOR_COUNT, BUFFER].map(|word| memory.read(base + word));
    if first >= sectors {
        return Err(Error::BadSector);
    }
    if count == 0 || count > sectors - first {
        return Err(Error::BadCount);
    }
    let offset = u64::from(first) * SECTOR_WORDS * 4;
    Ok(Extent { offset, buffer, words: u64::from(count) * SECTOR_WORDS })
}

fn read(extent: Extent, memory: &mut Memory, host: &mut dyn Host) -> Result<(), Error> {
    let words = memory.slice(extent.buffer, extent.words).ok_or(Error::Other)?.len();
    let mut bytes = vec![[0; 4]; words];
    host.read_disk(extent.offset, bytes.as_flattened_mut()).map_err(|_| Error::Other)?;
    memory.write_all(extent.buffer, bytes.into_iter().map(u32::from_le_bytes));
    Ok(())
}

fn fail(base: u32, error: Error, memory: &mut Memory) {
    memory.write(base + STATUS, FAILED);
    memory.write(base + ERROR_CODE, error as u32);
}
