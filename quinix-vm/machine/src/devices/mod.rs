//! The peripherals. Each keeps what the guest can see in memory, and only the rest in itself.

pub mod buffered;
pub mod disk;
pub mod display;
pub mod heap;
pub mod reach;
pub mod timer;

use crate::Config;
use crate::memory::{IO, Memory};

const TABLE: u32 = 0x200;
const FIRST_BASE: u32 = 0x300;

/// The clock's one word. Only peripherals that are always present come before it.
pub const CLOCK: u32 = 0x301;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u32)]
pub enum Peripheral {
    Timer = 0x01,
    Clock = 0x06,
    Break = 0x02,
    ConsoleOutput = 0x03,
    ConsoleInput = 0x04,
    File = 0x11,
    Display = 0x05,
    Keyboard = 0x10,
    Disk = 0x20,
    Mmu = 0x8000_0002,
}

/// The peripherals of one machine, each with its base address.
#[derive(Clone)]
pub struct Layout(Vec<(Peripheral, u32)>);

impl Layout {
    /// Lays the peripherals out, and writes their table and first contents to memory.
    pub fn boot(config: &Config, memory: &mut Memory) -> Self {
        use Peripheral::*;
        // Each with its io words, its shared words, and whether it is present.
        let all = [
            (Timer, 1, 0, true),
            (Clock, 0, 1, true),
            (Break, 1, 0, true),
            (ConsoleOutput, 1, 255, true),
            (ConsoleInput, 1, 255, true),
            (File, 1, 255, true),
            (Display, 1, 3, config.display.is_some()),
            (Keyboard, 0, 5, config.keyboard),
            (Disk, 1, 7, config.disk_sectors.is_some()),
            (Mmu, 1, 0, true),
        ];
        let mut layout = Vec::new();
        let mut base = FIRST_BASE;
        for (peripheral, io, shared, _) in all.into_iter().filter(|&(.., present)| present) {
            match (peripheral, config.display, config.disk_sectors) {
                (ConsoleOutput | ConsoleInput | File, ..) => buffered::boot(base, memory),
                (Display, Some(size), _) => display::boot(base, size, memory),
                (Disk, _, Some(sectors)) => disk::boot(base, sectors, memory),
                _ => {}
            }
            memory.set_mark(base..base + io, IO, true);
            layout.push((peripheral, base));
            base += io + shared;
        }
        memory.write(TABLE, layout.len() as u32);
        memory.write_all(TABLE + 1, layout.iter().flat_map(|&(it, base)| [it as u32, base]));
        Self(layout)
    }

    pub fn at(&self, address: u32) -> Option<Peripheral> {
        self.0.iter().find(|&&(_, base)| base == address).map(|&(peripheral, _)| peripheral)
    }

    pub fn base_of(&self, wanted: Peripheral) -> Option<u32> {
        self.0.iter().find(|&&(peripheral, _)| peripheral == wanted).map(|&(_, base)| base)
    }

    /// The io words and the clock.
    pub fn active_words(&self) -> impl Iterator<Item = u32> {
        self.0.iter().filter(|&&(it, _)| it != Peripheral::Keyboard).map(|&(_, base)| base)
    }
}

/// What a peripheral has left to do at the next tick.
#[derive(Clone)]
pub enum Request {
    /// Put a status in a word.
    Report {
        address: u32,
        status: u32,
    },
    /// Fetch input for the buffered peripheral at `base`.
    Fetch {
        peripheral: Peripheral,
        base: u32,
    },
    Disk(disk::Transfer),
}
