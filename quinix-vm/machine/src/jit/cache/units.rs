//! Adding baseline code to the cache: a unit at once, or a sweep from another thread.

use super::Cache;
use crate::Bus;
use crate::jit::baseline::{Baseline, Batch, Surroundings, Sweep};
use crate::jit::windows::{coalesce, include, overlaps};
use crate::memory::Memory;
use crate::page_table::Page;
use crate::step::Cpu;
use quinix_asm::Reg;
use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, TryRecvError};

/// After this many wrong guesses at where the stack is, stores to it are tested like any other.
const MAX_SPOILT_STACKS: u32 = 2;

/// A sweep gets a copy of the code within this many words of where it starts.
const SWEEP_REACH: u32 = 1 << 17;

pub struct SweepJob {
    sweep: Arc<Sweep>,
    batches: Receiver<Batch>,
    pages: Arc<[Page]>,
}

impl Cache {
    /// Compiles a unit from `cpu.ip` for the current space, unless it has more instructions than are
    /// `affordable`, and gives their number.
    /// The cache may be empty afterwards, with no current space.
    pub fn compile_unit(&mut self, cpu: &Cpu, bus: &mut Bus, affordable: usize) -> Option<usize> {
        self.prepare(cpu, bus);
        let space = self.spaces.last().expect("one has been selected");
        let around = Surroundings {
            words: bus.memory.words(),
            first_word: 0,
            memory_size: bus.memory.size(),
            is_unmarked: &|words| {
                bus.memory.is_unmarked(words.clone()) && !overlaps(&self.tables, words)
            },
            has_entry: &|address| space.units.has_entry(address),
            map: &space.map,
            profile: &space.profile,
            changes: &self.changes,
            unpredictable: &space.units.unpredictable,
            stack: space.units.stack,
            registers: Some(cpu.named()),
            affordable,
            has_heap: bus.heap.is_some(),
            assumes_one: space.units.assumes_one(),
        };
        let batch = self.baseline.as_mut()?.compile(cpu.ip, &around);
        let instructions = Some(batch.instructions).filter(|_| !batch.units.is_empty())?;
        self.install_batch(batch, self.spaces.len() - 1, &mut bus.memory).then_some(instructions)
    }

    fn prepare(&mut self, cpu: &Cpu, bus: &Bus) {
        if self.baseline.is_none() {
            self.baseline = Baseline::new(self.capacity);
            self.has_baseline = self.baseline.is_some();
        }
        let (space, stack_pointer) = (self.current(), cpu.registers[usize::from(Reg::SP.0)]);
        let is_known = space.units.stack.is_some_and(|stack| stack.contains(stack_pointer));
        if !is_known
            && space.spoilt_stacks < MAX_SPOILT_STACKS
            && space.map.writable.find(stack_pointer).is_some()
            && let Some(stack) = space.plain_window(stack_pointer, &self.marked(bus), bus)
        {
            self.current_mut().units.stack = Some(stack);
            include(&mut self.unchecked, stack.physical_range());
        }
    }

    /// Says whether there was room.
    fn install_batch(&mut self, batch: Batch, space: usize, memory: &mut Memory) -> bool {
        for unit in &batch.units {
            for words in &unit.words {
                memory.add_translation(words.clone());
            }
            for words in &unit.stores {
                include(&mut self.unchecked, words.clone());
            }
        }
        let words = coalesce(batch.units.iter().flat_map(|unit| &unit.words).cloned());
        let baseline = self.baseline.as_mut().expect("the batch was made for it");
        let outcome = baseline.install(batch, &mut self.spaces[space].units);
        self.protect(&words, memory);
        outcome.map_err(|failure| self.give_up(failure, memory)).is_ok()
    }

    pub fn is_sweeping(&self) -> bool {
        self.sweep.is_some()
    }

    /// Has another thread compile the code around `cpu.ip`. No unit may be compiled until it is done.
    pub fn start_sweep(&mut self, cpu: &Cpu, bus: &Bus) -> Option<()> {
        self.prepare(cpu, bus);
        let space = self.current();
        let window = space.map.code.find(cpu.ip)?;

        let (physical, Range { start, end }) = (window.translate(cpu.ip)?, window.physical_range());
        let end = if physical < bus.image_end { end.min(bus.image_end) } else { end };
        let copied =
            start.max(physical.saturating_sub(SWEEP_REACH))..end.min(physical + SWEEP_REACH);
        let sweep = Arc::new(Sweep {
            roots: space.units.callees().collect(),
            warm: space.units.warm_addresses(),
            entries: space.units.entries().collect(),
            covered: coalesce(space.units.iter().flat_map(|unit| &unit.words).cloned()),
            words: bus.memory.slice(copied.start, copied.len() as u64)?.to_vec(),
            first_word: copied.start,
            first_address: cpu.ip - (physical - copied.start),
            memory_size: bus.memory.size(),
            marked: self.marked(bus),
            map: space.map.clone(),
            profile: space.profile.without_jumps(),
            changes: self.changes.clone(),
            unpredictable: space.units.unpredictable.clone(),
            stack: space.units.stack,
            has_heap: bus.heap.is_some(),
            assumes_one: space.units.assumes_one(),
        });
        let batches = self.baseline.as_ref()?.sweep(sweep.clone())?;
        self.sweep = Some(SweepJob { sweep, batches, pages: space.pages.clone() });
        Some(())
    }

    /// Installs the sweep's next batch, if that is ready or it `waits`, and says whether it has.
    /// The cache may be empty afterwards, with no current space.
    #[inline]
    pub fn collect_sweep(&mut self, waits: bool, bus: &mut Bus) -> bool {
        let Some(job) = &self.sweep else { return false };
        let batch = match waits {
            true => job.batches.recv().ok(),
            false => match job.batches.try_recv() {
                Err(TryRecvError::Empty) => return false,
                received => received.ok(),
            },
        };
        let is_installed = batch.and_then(|batch| self.install_swept(batch, bus)).is_some();
        self.sweep.take_if(|_| !is_installed);
        is_installed
    }

    /// Leaves out the units that memory has changed too much for.
    fn install_swept(&mut self, mut batch: Batch, bus: &mut Bus) -> Option<()> {
        let SweepJob { sweep, pages, .. } = self.sweep.as_ref()?;
        let space = self.spaces.iter().position(|space| space.pages == *pages)?;
        let is_unchanged = |words: &Range<u32>| {
            let copy = &sweep.words[(words.start - sweep.first_word) as usize..][..words.len()];
            bus.memory.slice(words.start, words.len() as u64) == Some(copy)
        };
        let marked = self.marked(bus);
        batch.units.retain(|unit| {
            unit.words.iter().all(is_unchanged)
                && !unit.stores.iter().any(|words| overlaps(&marked, words))
        });
        let is_of_use =
            !batch.units.is_empty() && sweep.assumes_one == self.spaces[space].units.assumes_one();
        (is_of_use && self.install_batch(batch, space, &mut bus.memory)).then_some(())
    }

    /// Says whether the current space's links are in order. If it `makes_links`, that includes those
    /// that could wait. If this fails the cache may be empty, with no current space.
    pub fn ready_baseline(&mut self, makes_links: bool, memory: &mut Memory) -> bool {
        let (Some(baseline), Some(space)) = (&mut self.baseline, self.spaces.last_mut()) else {
            return false;
        };
        if space.units.has_overdue_patches() {
            self.upkeep.note_patching();
        }
        let outcome = baseline.patch(&mut space.units, makes_links);
        outcome.map_err(|failure| self.give_up(failure, memory)).is_ok()
    }

    pub fn baseline(&self) -> &Baseline {
        self.baseline.as_ref().expect("it has been made ready")
    }
}
