//! What a machine is made of.

use std::{fmt, io};

/// What runs the instructions.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Engine {
    /// Compiles code that runs more than a few times, and optimises hot loops on another thread.
    #[default]
    Jit,
    /// The JIT's optimising tier alone, on all code as soon as it is reached. Slow, but it tests it.
    EagerJit,
    /// An instruction at a time.
    Step,
    /// The JIT's baseline tier alone, on all code as soon as it is reached. It tests that tier.
    EagerBaseline,
    /// Both tiers, with tiny thresholds and a tiny code cache. It tests how they work together.
    EagerTiers,
}

/// The default is the standard machine, with the heap device and no optional peripheral.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    pub engine: Engine,
    pub memory_words: u32,
    /// Whether a guest that asks for the heap device gets it.
    pub heap_device: bool,
    /// Attaches a disk with this many sectors of 512 bytes.
    pub disk_sectors: Option<u32>,
    /// Attaches a display of this width and height.
    pub display: Option<(u32, u32)>,
    pub keyboard: bool,
}

impl Default for Config {
    fn default() -> Self {
        Self {
            engine: Engine::default(),
            memory_words: 0x40_0000,
            heap_device: true,
            disk_sectors: None,
            display: None,
            keyboard: false,
        }
    }
}

/// Why a machine could not be made.
#[derive(Debug)]
#[non_exhaustive]
pub enum BootError {
    ImageTooLarge { image_words: usize, memory_words: u32 },
    NoMemory { memory_words: u32, cause: io::Error },
}

impl fmt::Display for BootError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::ImageTooLarge { image_words, memory_words } => write!(
                f,
                "an image of {image_words} words, loaded at 0x1000, \
                 does not fit in a memory of {memory_words} words"
            ),
            Self::NoMemory { memory_words, cause } => {
                write!(f, "cannot reserve a memory of {memory_words} words: {cause}")
            }
        }
    }
}

impl std::error::Error for BootError {}
