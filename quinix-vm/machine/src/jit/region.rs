//! A compiled region: host code, the ways into it, and what each way out means.

use super::constants::Link;
use super::discover::Source;
use super::native::Code;
use super::plan::Register;
use std::ops::Range;
use std::sync::Arc;

pub struct Region {
    pub code: Code,
    pub ports: Ports,
    pub source: Source,
    /// The physical words of `source`, coalesced.
    pub translated: Vec<Range<u32>>,
}

/// What the translator says about its code.
#[derive(Default)]
pub struct Ports {
    pub doors: Vec<Door>,
    pub exits: Vec<Exit>,
    /// The physical words that it may store to without looking, coalesced.
    pub stores: Vec<Range<u32>>,
}

/// A way in.
pub struct Door {
    pub ip: u32,
    /// The cycles that it may run before it first tests its budget.
    pub reach: i32,
    /// The values that these registers must have.
    pub constants: Vec<(Register, u32)>,
    pub links: Vec<Link>,
}

impl Door {
    pub fn admits(&self, registers: &[u32]) -> bool {
        let holds = |link: &Link| {
            registers[link.follower] == registers[link.leader].wrapping_add(link.offset)
        };
        self.constants.iter().all(|&(register, value)| registers[register] == value)
            && self.links.iter().all(holds)
    }
}

/// A way out. The code has stored all registers but `constants`.
pub struct Exit {
    /// `None` if the code has left it in the frame.
    pub ip: Option<u32>,
    pub reason: Reason,
    /// Cycles that have passed and that the code has not taken from its budget.
    pub uncharged: i32,
    pub constants: Vec<(Register, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// Too few cycles are left to go on.
    Budget,
    /// Control goes where this region does not.
    Elsewhere,
    /// The next instruction is one for the interpreter.
    Interpret,
    /// The next instruction does something that the profile had not seen.
    Surprise,
    /// A surprise for a load or store, whose translation had already failed this often.
    Access(u8),
}

/// A door of a region.
#[derive(Clone)]
pub struct Entry {
    pub region: Arc<Region>,
    pub door: usize,
}
