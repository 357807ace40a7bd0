//! The flags that describe a machine.

use crate::files;
use crate::outcome::Failure;
use clap::{Args, ValueEnum};
use std::ops::Range;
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
    #[command(flatten)]
    pub breaks: BreakFlags,
}

/// Those that lead to the debugger, with qvm's commands.
#[derive(Args, Default)]
pub struct BreakFlags {
    /// Enter the debugger before the instruction at this virtual address
    #[arg(short = 'b', long = "break", value_name = "ADDR", value_parser = number::<u32>)]
    pub addresses: Vec<u32>,
    /// Enter the debugger before a store to this virtual address
    #[arg(short = 'w', long = "break-write", value_name = "ADDR", value_parser = number::<u32>)]
    pub writes: Vec<u32>,
    /// Log the stores to the physical words from LO up to HI
    #[arg(short = 'W', long = "watchpoint", value_name = "LO[-HI]", value_parser = words)]
    pub watchpoints: Vec<Range<u32>>,
}

impl BreakFlags {
    pub fn are_given(&self) -> bool {
        !(self.addresses.is_empty() && self.writes.is_empty() && self.watchpoints.is_empty())
    }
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

    /// The files that the machine writes.
    pub fn outputs(&self) -> impl Iterator<Item = &PathBuf> {
        self.disk.iter().chain(&self.common.display_file)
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

fn words(text: &str) -> Result<Range<u32>, String> {
    match text.split_once('-') {
        Some((low, high)) => Ok(number(low)?..number(high)?),
        None => number(text).map(|low: u32| low..low.saturating_add(1)),
    }
}

fn dimensions(text: &str) -> Result<(u32, u32), String> {
    let side = |text: &str| text.parse().ok().filter(|side| (1..=LONGEST_SIDE).contains(side));
    let sides = text.split_once('x').and_then(|(width, height)| side(width).zip(side(height)));
    sides.ok_or_else(|| {
        format!("expected a size such as `320x200`, with sides of 1 to {LONGEST_SIDE}")
    })
}
