//! Compiles units into a [`Batch`], which touches nothing of the running machine until it is installed.
//!
//! Usually a batch is the one unit that control has come to, made at once. When a large program has
//! more hot code than the run can yet afford to wait for, another thread [sweeps](Sweep) through it.

use super::layout::{Assembler, Offset};
use super::routines::Routines;
use super::translate::{self, Exits, Translation};
use super::unit::Explorer;
use crate::jit::cache::Changes;
use crate::jit::profile::Profile;
use crate::jit::space::AddressMap;
use crate::jit::windows::{Window, include, one_word, overlaps};
use crate::step::REGISTERS;
use quinix_asm::Opcode;
use rustc_hash::FxHashSet;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::Sender;

/// A sweep hands over a batch whenever it has this many instructions, and ends after so many batches.
const BATCH_INSTRUCTIONS: usize = 6000;
const MAX_BATCHES: usize = 20;

/// All that a unit is made from.
pub struct Surroundings<'a> {
    /// Memory, or a copy of a part of it, from the physical address `first_word` on.
    pub words: &'a [u32],
    pub first_word: u32,
    pub memory_size: u32,
    /// Whether a store to any of these physical words needs no test of its marks.
    pub is_unmarked: &'a dyn Fn(&Range<u32>) -> bool,
    /// Whether another unit has an entry at this address.
    pub has_entry: &'a dyn Fn(u32) -> bool,
    pub map: &'a AddressMap,
    /// Usually empty. It has the accesses that have once been guessed wrong, and the regions' doors.
    pub profile: &'a Profile,
    pub changes: &'a Changes,
    /// The loads and stores that even the profile has been wrong about.
    pub unpredictable: &'a FxHashSet<u32>,
    /// Unmarked words around the stack pointer, which allow loads and stores.
    pub stack: Option<Window>,
    /// The registers, if control is at the unit's root now.
    pub registers: Option<&'a [u32; REGISTERS]>,
    /// A unit with more instructions than this is not worth making yet.
    pub affordable: usize,
    pub has_heap: bool,
    /// Whether `r62` is 1 wherever baseline code runs, as it is throughout compiled QLL.
    pub assumes_one: bool,
}

impl<'a> Surroundings<'a> {
    pub fn is_unpredictable(&self, ip: u32) -> bool {
        self.unpredictable.contains(&ip)
    }

    /// The physical address of the code at `address`, and its words from there on.
    pub fn code_at(&self, address: u32) -> (u32, &'a [u32]) {
        let found = self.map.code.find(address).and_then(|window| {
            let physical = window.translate(address)?;
            let words = self.words.get(physical.checked_sub(self.first_word)? as usize..)?;
            let length = words.len().min((window.physical_range().end - physical) as usize);
            Some((physical, &words[..length]))
        });
        found.unwrap_or_default()
    }
}

/// Units whose code is to lie in the arena from `origin` on.
#[derive(Default)]
pub struct Batch {
    pub origin: Offset,
    pub code: Vec<u8>,
    pub exits: Exits,
    pub units: Vec<Translation>,
    pub instructions: usize,
}

impl Batch {
    /// An empty one, to be installed after this.
    fn following(&self) -> Self {
        let origin = self.origin + self.code.len() as Offset;
        Self { origin, exits: self.exits.following(), ..Self::default() }
    }
}

/// Keeps its buffers from one unit to the next.
pub struct Compiler {
    routines: Routines,
    explorer: Explorer,
    assembler: Assembler,
}

impl Compiler {
    pub fn new(routines: Routines) -> Self {
        Self { routines, explorer: Explorer::default(), assembler: Assembler::default() }
    }

    /// Adds the unit at `root` to `batch`, unless there is nothing to compile there.
    pub fn compile<'b>(
        &mut self,
        root: u32,
        around: &Surroundings,
        batch: &'b mut Batch,
    ) -> Option<&'b Translation> {
        let unit = self.explorer.explore(root, around)?;
        batch.instructions += unit.ops.len();
        let translation =
            translate::translate(unit, around, &self.routines, &mut self.assembler, batch);
        batch.units.push(translation);
        batch.units.last()
    }
}

/// A copy of what another thread needs to compile the code around some addresses.
pub struct Sweep {
    /// What the existing units call.
    pub roots: Vec<u32>,
    /// Addresses that the interpreter has jumped to, in order, so that a function comes before its blocks.
    pub warm: Vec<u32>,
    /// The addresses that have an entry already.
    pub entries: Vec<u32>,
    /// The physical words that are in a unit already, coalesced.
    pub covered: Vec<Range<u32>>,
    /// The code, with the physical and the virtual address of its first word.
    pub words: Vec<u32>,
    pub first_word: u32,
    pub first_address: u32,
    pub memory_size: u32,
    pub marked: Vec<Range<u32>>,
    pub map: Arc<AddressMap>,
    pub profile: Profile,
    pub changes: Changes,
    pub unpredictable: FxHashSet<u32>,
    pub stack: Option<Window>,
    pub has_heap: bool,
    pub assumes_one: bool,
}

impl Sweep {
    /// Compiles the roots, and then the warm addresses that are in no unit yet, each with all that it
    /// calls. Last it takes whatever else follows a `jmp`, which finds the functions that have not run.
    pub(super) fn run(&self, mut compiler: Compiler, mut batch: Batch, batches: &Sender<Batch>) {
        let mut entries: FxHashSet<u32> = self.entries.iter().copied().collect();
        let (mut called, mut covered) = (self.roots.clone(), self.covered.clone());
        let offsets_after_jumps =
            (1..).zip(&self.words).filter(|&(_, &word)| is_jmp(word)).map(|(offset, _)| offset);
        let warm_offsets = self.warm.iter().map(|address| address.wrapping_sub(self.first_address));
        let mut candidates = warm_offsets
            .filter(|&offset| (offset as usize) < self.words.len())
            .chain(offsets_after_jumps);
        for _ in 0..MAX_BATCHES {
            while batch.instructions < BATCH_INSTRUCTIONS {
                let uncovered = || {
                    let offset = candidates
                        .find(|offset| !overlaps(&covered, &one_word(self.first_word + offset)))?;
                    Some(self.first_address.wrapping_add(offset))
                };
                let Some(root) = called.pop().or_else(uncovered) else { break };
                if !entries.insert(root) {
                    continue;
                }
                if let Some(unit) = self.compile(root, &entries, &mut compiler, &mut batch) {
                    entries.extend(unit.entries.iter().map(|entry| entry.ip));
                    called.extend(
                        unit.links.iter().filter(|link| link.is_call).map(|link| link.target),
                    );
                }
                for words in compiler.explorer.words() {
                    include(&mut covered, words.clone());
                }
            }
            let next = batch.following();
            if batch.units.is_empty() || batches.send(std::mem::replace(&mut batch, next)).is_err()
            {
                return;
            }
        }
    }

    fn compile<'b>(
        &self,
        root: u32,
        entries: &FxHashSet<u32>,
        compiler: &mut Compiler,
        batch: &'b mut Batch,
    ) -> Option<&'b Translation> {
        let around = Surroundings {
            words: &self.words,
            first_word: self.first_word,
            memory_size: self.memory_size,
            is_unmarked: &|words| !overlaps(&self.marked, words),
            has_entry: &|address| entries.contains(&address),
            map: &self.map,
            profile: &self.profile,
            changes: &self.changes,
            unpredictable: &self.unpredictable,
            stack: self.stack,
            registers: None,
            affordable: usize::MAX,
            has_heap: self.has_heap,
            assumes_one: self.assumes_one,
        };
        compiler.compile(root, &around, batch)
    }
}

/// Exactly as the assembler writes it, so that data is seldom mistaken for one.
fn is_jmp(word: u32) -> bool {
    word & !0x3F00 == (Opcode::Jmp as u32) << 24
}
