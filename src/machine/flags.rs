//! The flags that describe a machine.

use crate::files;
use crate::outcome::Failure;
use clap::{Args, ValueEnum};
use std::path::PathBuf;

/// Keeps a window's size within what window systems allow.
const LONGEST_SIDE: u32 = 16_384;

#[derive(Args, Default)]
#[command(next_help_heading = "Machine")]
pub struct MachineFlags {
    #[command(flatten)]
    pub common: CommonFlags,
    /// Words of memory [default: 4194304]
    #[arg(short = 'm', long, value_name = "N", value_parser = number::<u32>)]
    pub(super) size: Option<u32>,
    /// Attach FILE as the disk; it is written in place
    #[arg(short, long, value_name = "FILE")]
    pub(super) disk: Option<PathBuf>,
    /// Let the file peripheral reach DIR too
    #[arg(long, value_name = "DIR")]
    pub allow_dir: Vec<PathBuf>,
    /// Which machine to emulate
    #[arg(long, value_enum, default_value_t)]
    pub(super) machine: Model,
}

/// Those that `qrun` takes too.
#[derive(Args, Default)]
pub struct CommonFlags {
    /// Stop when the cycle count reaches N
    #[arg(short, long, value_name = "N", value_parser = number::<u64>)]
    pub cycles: Option<u64>,
    /// Attach a display, shown in a window and paced to real time
    #[arg(short = 'D', long, value_name = "WxH", value_parser = dimensions)]
    pub display: Option<(u32, u32)>,
    /// Magnify the window [default: 2]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=64))]
    pub display_scale: Option<u32>,
    /// Write each frame to FILE, as PPM or by extension PNG, and open no window
    #[arg(long, value_name = "FILE")]
    pub display_file: Option<PathBuf>,
    /// Attach the keyboard
    #[arg(short, long)]
    pub keyboard: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum Model {
    /// With the heap device
    #[default]
    Quinix,
    /// Without the heap device
    Reference,
}

impl MachineFlags {
    pub fn cycles(&self) -> Option<u64> {
        self.common.cycles
    }

    /// Fails if a flag would have the machine write over one of `inputs`.
    pub fn refuse_to_replace(&self, inputs: &[PathBuf]) -> Result<(), Failure> {
        let Some(picture) = &self.common.display_file else {
            return Ok(());
        };
        files::refuse_to_replace_input(picture, inputs)?;
        files::refuse_to_replace_input(picture, self.disk.as_slice())
    }
}

/// Decimal, or hexadecimal after `0x`.
pub fn number<T: TryFrom<u64>>(text: &str) -> Result<T, String> {
    let parsed =
        text.strip_prefix("0x").map_or_else(|| text.parse(), |hex| u64::from_str_radix(hex, 16));
    let number = parsed.map_err(|error| format!("expected a decimal or `0x` number: {error}"))?;
    number.try_into().map_err(|_| format!("it does not fit in {} bits", 8 * size_of::<T>()))
}

fn dimensions(text: &str) -> Result<(u32, u32), String> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=LONGEST_SIDE).contains(side));
    let sides = text.split_once('x').and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or_else(|| {
        format!("expected a size such as `320x200`, with sides of 1 to {LONGEST_SIDE}")
    })
}
