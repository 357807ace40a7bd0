//! The display, and the keyboard that is read when it flips.

use super::reach::Reach;
use crate::memory::Memory;
use crate::{Frame, Host, Keys};

const WIDTH: u32 = 1;
const HEIGHT: u32 = 2;
const BUFFER: u32 = 3;

pub const FLIP: u32 = 1;
const READY: u32 = 0;
const ERROR: u32 = 0xFF;

pub fn boot(base: u32, (width, height): (u32, u32), memory: &mut Memory) {
    memory.write(base + WIDTH, width);
    memory.write(base + HEIGHT, height);
}

/// What a flip would read.
pub fn reach(base: u32, memory: &Memory) -> Option<Reach> {
    let [width, height, buffer] = [WIDTH, HEIGHT, BUFFER].map(|word| memory.read(base + word));
    let pixels = u64::from(width) * u64::from(height);
    (buffer != 0).then(|| Reach::new("the display", false, buffer, pixels))
}

#[derive(Clone, Default)]
pub struct Display {
    held: Keys,
}

impl Display {
    pub fn flip(
        &mut self,
        base: u32,
        keyboard: Option<u32>,
        memory: &mut Memory,
        host: &mut dyn Host,
    ) {
        let [width, height, buffer] = [WIDTH, HEIGHT, BUFFER].map(|word| memory.read(base + word));
        memory.write(base, READY);
        if buffer == 0 {
            return;
        }
        let Some(pixels) = memory.slice(buffer, u64::from(width) * u64::from(height)) else {
            return memory.write(base, ERROR);
        };
        let held = host.show(Frame { width, height, pixels });
        if let Some(keyboard) = keyboard
            && std::mem::replace(&mut self.held, held) != held
        {
            memory.write_all(keyboard, held.0);
        }
    }
}
