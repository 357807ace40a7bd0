//! The console's picture.

use std::ops::Range;

const COLOUR_BITS: i64 = 0xFF_FFFF;

/// The picture that a program draws. It starts black.
#[derive(Clone, Debug)]
pub struct Screen {
    width: u32,
    height: u32,
    pixels: Vec<u32>,
    revision: u64,
}

impl Screen {
    pub(super) fn new((width, height): (u32, u32)) -> Self {
        Self { width, height, pixels: vec![0; width as usize * height as usize], revision: 0 }
    }

    pub fn width(&self) -> u32 {
        self.width
    }

    pub fn height(&self) -> u32 {
        self.height
    }

    /// Each is `0xRRGGBB`. They go row by row from the top left.
    pub fn pixels(&self) -> &[u32] {
        &self.pixels
    }

    /// It grows whenever the program draws, so that a host can skip a frame that is like the last.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    pub(super) fn pixel(&self, x: i64, y: i64) -> Option<u32> {
        let (x, y) = (clip(x, 1, self.width).next()?, clip(y, 1, self.height).next()?);
        Some(self.pixels[y * self.width as usize + x])
    }

    pub(super) fn fill(&mut self, [x, y, width, height]: [i64; 4], colour: i64) {
        let columns = clip(x, width, self.width);
        for row in clip(y, height, self.height) {
            let row = &mut self.pixels[row * self.width as usize..];
            row[columns.clone()].fill((colour & COLOUR_BITS) as u32);
        }
        self.revision += 1;
    }
}

/// The part of `length` pixels from `start` that lies within a side of the screen.
fn clip(start: i64, length: i64, side: u32) -> Range<usize> {
    let within = |at: i64| at.clamp(0, side.into()) as usize;
    within(start)..within(start.saturating_add(length.max(0)))
}
