//! Loads each remaining constant into a scratch register, where it stays for later steps to use
//! until the register is needed again. The constant that makes way is the one whose next use is
//! furthest off, as in Belady's rule.
//!
//! Afterwards the only constants are the operands of `constant`, and none is a frame address.

use super::code::{Code, Constant, Source, Step};
use super::registers::Registers;
use crate::flow::{Block, table};
use crate::mir::Symbol;
use crate::origin::Origin;
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// The uses of constants are numbered in the order in which they are met.
type Use = u32;
const NEVER: Use = Use::MAX;
/// A constant with more uses on other paths is taken to be wanted soon.
const MOST_USES_SKIPPED: usize = 16;

#[derive(Clone, Copy)]
struct Entry {
    constant: Constant,
    /// A use of the constant. It may lie behind, on another path.
    wanted_at: Use,
}

/// What each scratch register holds, from the highest down.
type Cache = [Option<Entry>; Registers::SCRATCH.len()];

fn register(index: usize) -> Reg {
    Reg(Registers::HIGHEST_SCRATCH.0 - index as u8)
}

pub fn constants(code: &mut Code) {
    let (next_uses, changed) = survey(code);
    let spare_temporaries = Registers::TEMPORARIES.iter().all(|&it| !changed.contains(it));
    let mut loader = Loader {
        cache: Cache::default(),
        size: Registers::SCRATCH.len()
            - if spare_temporaries { 0 } else { Registers::TEMPORARIES.len() },
        next_uses,
        now: 0,
        pinned: &code.pinned,
        steps: Vec::new(),
        origin: None,
    };
    let graph = &code.flow.graph;
    let mut at_end: SecondaryMap<Block, Cache> = table(graph.len());
    for &block in graph.order() {
        // A latch has not been seen yet, and so offers nothing.
        let offered = graph.predecessors(block).iter().map(|&from| at_end[from]);
        loader.cache = offered.reduce(common).unwrap_or_default();
        let part = &mut code.blocks[block];
        let loads = part.steps.iter().map(|step| step.constants().count()).sum::<usize>();
        if loads == 0
            && part.steps.iter().all(|it| it.transfer.is_none() && it.destination != Some(Reg::SP))
        {
            at_end[block] = loader.cache;
            continue;
        }
        loader.steps.reserve_exact(part.steps.len() + loads);
        let mut at_branch = None;
        for step in part.steps.drain(..) {
            // A branch before a final jump leaves without that jump's target having been loaded.
            at_branch = step.is_local_jump().then_some(loader.cache);
            loader.step(step);
        }
        at_end[block] = at_branch.map_or(loader.cache, |it| common(it, loader.cache));
        part.steps = std::mem::take(&mut loader.steps);
    }
}

/// For each use, the next use of the same constant; and the registers that steps write.
fn survey(code: &mut Code) -> (Vec<Use>, Registers) {
    let room = code.steps().count();
    let (mut next_uses, mut written) = (Vec::with_capacity(room), Registers::NONE);
    let mut last_uses = FxHashMap::with_capacity_and_hasher(room / 2, FxBuildHasher);
    for &block in code.flow.graph.order() {
        for step in &mut code.blocks[block].steps {
            written = written | step.destination.into_iter().collect();
            for source in &mut step.sources {
                if let Source::Constant(Constant::Address(Symbol::Incoming, offset)) = *source {
                    *source = Constant::Frame(offset.wrapping_add(code.frame_words)).into();
                }
            }
            for constant in step.constants().filter(|_| step.opcode != Opcode::Mov) {
                if let Some(last) = last_uses.insert(constant, next_uses.len()) {
                    next_uses[last] = next_uses.len() as Use;
                }
                next_uses.push(NEVER);
            }
        }
    }
    (next_uses, written)
}

fn common(mut cache: Cache, other: Cache) -> Cache {
    for (entry, other) in cache.iter_mut().zip(other) {
        entry.take_if(|it| other.is_none_or(|other| other.constant != it.constant));
    }
    cache
}

struct Loader<'a> {
    cache: Cache,
    /// How many of its registers may be used.
    size: usize,
    next_uses: Vec<Use>,
    now: Use,
    pinned: &'a [(Constant, Reg)],
    steps: Vec<Step>,
    origin: Option<Origin>,
}

impl Loader<'_> {
    fn step(&mut self, mut step: Step) {
        self.origin = step.origin;
        if let (Opcode::Mov, Some(destination), Source::Constant(constant)) =
            (step.opcode, step.destination, step.sources[0])
        {
            return self.load(destination, constant);
        }
        let mut busy = None;
        for source in &mut step.sources {
            if let Source::Constant(constant) = *source {
                let index = self.find_or_load(constant, busy);
                (*source, busy) = (register(index).into(), Some(index));
            }
        }
        if step.transfer.is_some() {
            self.cache = Cache::default();
        } else if step.destination == Some(Reg::SP) {
            for entry in &mut self.cache {
                entry.take_if(|it| matches!(it.constant, Constant::Frame(_)));
            }
        }
        self.steps.push(step);
    }

    fn index_of(&self, constant: Constant) -> Option<usize> {
        self.cache.iter().position(|entry| entry.is_some_and(|it| it.constant == constant))
    }

    fn find(&self, constant: Constant) -> Option<Reg> {
        let pinned = || self.pinned.iter().find(|entry| entry.0 == constant).map(|entry| entry.1);
        match constant.into() {
            Source::Register(register) => Some(register),
            _ => self.index_of(constant).map(register).or_else(pinned),
        }
    }

    /// The entry at `busy` holds the step's other operand.
    fn find_or_load(&mut self, constant: Constant, busy: Option<usize>) -> usize {
        let index = self.index_of(constant).unwrap_or_else(|| {
            let index = self.least_wanted(busy);
            self.load(register(index), constant);
            index
        });
        self.cache[index] = Some(Entry { constant, wanted_at: self.next_uses[self.now as usize] });
        self.now += 1;
        index
    }

    fn least_wanted(&self, busy: Option<usize>) -> usize {
        let (mut least, mut furthest) = (0, 0);
        for (index, entry) in self.cache[..self.size].iter().enumerate() {
            let wanted_at = entry.map_or(NEVER, |entry| {
                let uses = std::iter::successors(Some(entry.wanted_at), |&it| {
                    self.next_uses.get(it as usize).copied()
                });
                uses.take(MOST_USES_SKIPPED).find(|&it| it >= self.now).unwrap_or(self.now)
            });
            match wanted_at {
                _ if busy == Some(index) => {}
                NEVER => return index,
                _ if wanted_at >= furthest => (least, furthest) = (index, wanted_at),
                _ => {}
            }
        }
        least
    }

    fn load(&mut self, register: Reg, constant: Constant) {
        let Constant::Frame(offset) = constant else {
            let sources = [Source::Constant(constant), Source::Unused];
            return self.steps.push(Step::new(
                Opcode::Constant,
                Some(register),
                sources,
                self.origin,
            ));
        };
        let from_neighbour =
            |opcode, offset| Some((opcode, self.find(Constant::Frame(offset))?, Reg::ONE));
        let shortcut = (self.find(Constant::Number(offset)).map(|it| (Opcode::Add, Reg::SP, it)))
            .or_else(|| from_neighbour(Opcode::Add, offset.wrapping_sub(1)))
            .or_else(|| from_neighbour(Opcode::Sub, offset.wrapping_add(1)));
        let (opcode, a, b) = shortcut.unwrap_or_else(|| {
            self.load(register, Constant::Number(offset));
            (Opcode::Add, Reg::SP, register)
        });
        self.steps.push(Step::new(opcode, Some(register), [a.into(), b.into()], self.origin));
    }
}
