//! A compiled region: host code, the ways into it, and what each way out means.

use super::discover::Source;
use super::native::{self, Code, Frame, Left};
use super::plan::{Plan, Register};
use super::table::{JumpTable, Slot, View};
use crate::Bus;
use std::ops::Range;

pub struct Region {
    /// No other region of the machine has had it.
    pub number: u32,
    code: Code,
    pub ports: Ports,
    pub source: Source,
    /// The physical words of `source`, coalesced.
    pub translated: Vec<Range<u32>>,
}

/// What the translator says about its code.
#[derive(Default)]
pub struct Ports {
    /// The addresses at which it can be entered. The first leads to all of it.
    pub doors: Vec<u32>,
    pub exits: Vec<Exit>,
    /// The physical words that it may store to without looking, coalesced.
    pub stores: Vec<Range<u32>>,
}

/// A way out to the dispatcher. The code has stored all registers but `constants`.
pub struct Exit {
    pub ip: u32,
    pub reason: Reason,
    /// Cycles that have passed and that the code has not taken from its budget.
    pub uncharged: i32,
    pub constants: Vec<(Register, u32)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// Too few cycles are left to go on.
    Budget,
    /// Control goes where this region does not. The code sees to that itself, with no [`Exit`].
    Elsewhere,
    /// The registers are not as this door assumes.
    Refused,
    /// The next instruction is one for the interpreter.
    Interpret,
    /// The next instruction does something that the profile had not seen.
    Surprise,
    /// A surprise for a load or store, whose translation had already failed this often.
    Access(u8),
}

impl Region {
    /// `None` if this host cannot run compiled code.
    pub fn compile(plan: &Plan, source: Source) -> Option<Self> {
        let (code, ports) = Code::compile(plan)?;
        Some(Self { number: plan.number, code, ports, translated: source.ranges(), source })
    }

    pub fn bytes(&self) -> usize {
        self.code.bytes()
    }
}

/// The regions of one address space. Invariant: the table leads only to code that is in the list.
#[derive(Default)]
pub struct Regions {
    list: Vec<Region>,
    doors: JumpTable,
}

impl Regions {
    pub fn iter(&self) -> impl Iterator<Item = &Region> {
        self.list.iter()
    }

    pub fn get(&self, number: u32) -> &Region {
        self.iter().find(|region| region.number == number).expect("it has just run")
    }

    pub fn view(&self) -> View {
        self.doors.view()
    }

    pub fn add(&mut self, region: Region) {
        for (&ip, number) in region.ports.doors.iter().zip(0..) {
            self.doors.insert(Slot { ip, number, code: region.code.address() });
        }
        self.list.push(region);
    }

    pub fn close_door(&mut self, ip: u32) {
        self.doors.remove(ip);
    }

    pub fn take_if(&mut self, mut is_doomed: impl FnMut(&Region) -> bool) -> Vec<Region> {
        let taken: Vec<Region> = self.list.extract_if(.., |region| is_doomed(region)).collect();
        for region in &taken {
            for &ip in &region.ports.doors {
                if self.doors.get(ip).is_some_and(|slot| slot.code == region.code.address()) {
                    self.doors.remove(ip);
                }
            }
        }
        taken
    }

    /// Runs from the frame's `ip`. These must be the regions of the bus's current address space.
    #[allow(unsafe_code)]
    pub fn run(&self, bus: &mut Bus) -> Left {
        Frame::of(bus).region_table = self.view();
        // SAFETY: by the invariant the table leads to live code. The cache that owns it serves one
        // bus, whose memory never moves or shrinks.
        Left::decode(native::with_frame(bus, |memory| unsafe {
            native::visit_regions(
                memory.byte_offset(Frame::BUS as isize).cast::<*mut Bus>().read(),
                0,
                0,
            )
        }))
    }
}
