//! The baseline tier: it turns guest code into x86-64 code in one quick pass, with no profile.
//!
//! ```text
//! unit ─ translate ─ x64, layout ─┬─ batch ─ arena, units
//! └────────── compiler ───────────┘
//! ```
//!
//! Its code runs whole programs without the dispatcher: calls are linked to their callees, and a jump
//! through a register is a look-up in a table. Like a region, it leaves before any instruction that
//! needs a device or would fault.

#[allow(unsafe_code)]
mod arena;
mod compiler;
mod layout;
mod routines;
mod state;
mod translate;
mod unit;
mod units;
mod x64;

pub use compiler::{Batch, Surroundings, Sweep};
pub use routines::{NO_JUMP, REACH};
pub use translate::{Exit, Reason};
pub use units::Units;

use super::native::{Frame, Left};
use super::space::Space;
use crate::Bus;
use crate::step::REGISTERS;
use arena::Arena;
use compiler::Compiler;
use routines::Routines;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use translate::Exits;

/// This many waiting links are worth making along with a new unit.
const PATCH_BATCH: usize = 64;

/// Why the tier's code can no longer be used. All of it must then be dropped.
pub enum Failure {
    Full,
    /// The host would not change the protection of its pages.
    Refused,
}

/// The code of all address spaces.
pub struct Baseline {
    arena: Arena,
    routines: Routines,
    exits: Exits,
    compiler: Compiler,
}

impl Baseline {
    pub fn serves(memory_words: u32) -> bool {
        Arena::is_supported() && memory_words <= translate::MAX_MEMORY_WORDS
    }

    /// With room for so many bytes of code. `None` if the host has none.
    pub fn new(bytes: usize) -> Option<Self> {
        let (mut arena, mut code) = (Arena::new(bytes)?, Vec::new());
        let routines = Routines::assemble(&mut code);
        arena.commit(&code, &[])?;
        Some(Self { arena, routines, exits: Exits::default(), compiler: Compiler::new(routines) })
    }

    /// The code that stands for a region's door in a table of entries.
    pub fn region_gate(&self) -> usize {
        self.arena.address_of(self.routines.enter_region)
    }

    fn next_batch(&self) -> Batch {
        Batch { origin: self.arena.end(), exits: self.exits.following(), ..Batch::default() }
    }

    /// The batch is empty if there is nothing to compile at `root`.
    pub fn compile(&mut self, root: u32, around: &Surroundings) -> Batch {
        let mut batch = self.next_batch();
        self.compiler.compile(root, around, &mut batch);
        batch
    }

    /// Starts a thread. Its batches must be installed in order, with no other among them.
    pub fn sweep(&self, sweep: Arc<Sweep>) -> Option<Receiver<Batch>> {
        let (compiler, first) = (Compiler::new(self.routines), self.next_batch());
        let (sender, batches) = mpsc::channel();
        let thread = std::thread::Builder::new().name("baseline".into());
        thread.spawn(move || sweep.run(compiler, first, &sender)).ok().map(|_| batches)
    }

    /// Makes the batch's units those of `units`.
    pub fn install(&mut self, batch: Batch, units: &mut Units) -> Result<(), Failure> {
        assert_eq!(batch.origin, self.arena.end());
        for unit in batch.units {
            units.add(unit, self.arena.address_of(0));
        }
        if !self.arena.has_room_for(batch.code.len()) {
            return Err(Failure::Full);
        }
        self.exits.append(batch.exits);
        let patches = units.take_patches_if(|patches| patches >= PATCH_BATCH);
        self.arena.commit(&batch.code, &patches).ok_or(Failure::Refused)
    }

    /// Applies the patches that are due: all of them if it `makes_links`.
    pub fn patch(&mut self, units: &mut Units, makes_links: bool) -> Result<(), Failure> {
        let patches = units.take_patches_if(|_| makes_links);
        if patches.is_empty() {
            Ok(())
        } else {
            self.arena.commit(&[], &patches).ok_or(Failure::Refused)
        }
    }

    /// Runs from the frame's `ip`. `space` must be the bus's current one, with no patch overdue.
    #[allow(unsafe_code)]
    pub fn run(&self, space: &Space, bus: &mut Bus) -> Left {
        assert!(!space.units.has_overdue_patches());
        let frame = Frame::of(bus);
        (frame.baseline_table, frame.region_table) = (space.units.view(), space.regions.view());
        frame.assumes_one = space.units.assumes_one().into();
        // SAFETY: the cache that owns the space drops its units with this arena, and a region only
        // after its doors. It serves one bus, whose memory never moves or shrinks.
        Left::decode(unsafe { self.arena.run(self.routines.enter, bus) })
    }

    /// Finishes the registers that were put off at a side exit.
    pub fn repair(&self, exit: usize, homes: &[u32; REGISTERS], registers: &mut [u32]) -> &Exit {
        let (exit, repairs) = self.exits.get(exit);
        for repair in repairs {
            let base = repair.base.map_or(0, |base| homes[usize::from(base)]);
            registers[usize::from(repair.register)] = base.wrapping_add(repair.number);
        }
        exit
    }
}
