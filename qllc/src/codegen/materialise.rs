//! Loads each remaining constant into a scratch register, where it stays for later steps to use
//! until the register is needed again.
//!
//! Afterwards the only constants are the operands of `constant`, and none is a frame address.

use super::code::{Code, Constant, Source, Step, UNUSED};
use super::registers::Registers;
use crate::flow::Block;
use crate::mir::Symbol;
use crate::origin::Origin;
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};
use rustc_hash::FxHashMap;

/// The scratch registers and what they hold. The first is the next to be reused.
type Cache = Vec<(Reg, Option<Constant>)>;

fn empty_cache() -> Cache {
    Registers::SCRATCH.iter().map(|register| (register, None)).collect()
}

pub fn constants(code: &mut Code) {
    let frame_words = code.frame_words;
    let mut uses: FxHashMap<Constant, u32> = FxHashMap::default();
    for source in code.steps_mut().flat_map(Step::sources_mut) {
        if let Source::Constant(Constant::Address(Symbol::Incoming, offset)) = *source {
            *source = Constant::Frame(offset.wrapping_add(frame_words)).into();
        }
        if let Source::Constant(constant) = *source {
            *uses.entry(constant).or_default() += 1;
        }
    }
    let graph = code.graph();
    let mut at_end: SecondaryMap<Block, Option<Cache>> = SecondaryMap::new();
    for &block in graph.order() {
        let inherited =
            if let &[from] = graph.predecessors(block) { at_end[from].clone() } else { None };
        let mut loader = Loader {
            cache: inherited.unwrap_or_else(empty_cache),
            uses: &uses,
            pinned: &code.pinned,
            steps: Vec::new(),
            origin: None,
        };
        let mut before_last = loader.cache.clone();
        let part = &mut code.blocks[block];
        for step in std::mem::take(&mut part.steps) {
            before_last.clone_from(&loader.cache);
            loader.step(step);
        }
        // A branch before a final jump leaves without that jump's target having been loaded.
        if loader.steps.last().is_some_and(Step::is_local_jump) {
            loader
                .cache
                .iter_mut()
                .filter(|entry| !before_last.contains(entry))
                .for_each(|entry| entry.1 = None);
        }
        (part.steps, at_end[block]) = (loader.steps, Some(loader.cache));
    }
}

struct Loader<'a> {
    cache: Cache,
    uses: &'a FxHashMap<Constant, u32>,
    pinned: &'a [(Constant, Reg)],
    steps: Vec<Step>,
    origin: Option<Origin>,
}

impl Loader<'_> {
    fn step(&mut self, mut step: Step) {
        self.origin = step.origin;
        if let (Opcode::Mov, Some(destination), Source::Constant(constant)) =
            (step.opcode, step.destination(), step.fields[1])
        {
            return self.load(destination, constant);
        }
        let constants: Vec<Constant> = step.constants().collect();
        for source in step.sources_mut() {
            if let Source::Constant(constant) = *source {
                *source = self.find_or_load(constant).into();
            }
        }
        // What will not be asked for again makes way first.
        self.cache.sort_by_key(|entry| {
            entry.1.is_some_and(|it| {
                !constants.contains(&it) || self.uses[&it] > 1 || matches!(it, Constant::Frame(_))
            })
        });
        if step.transfer.is_some() {
            self.cache = empty_cache();
        } else if step.destination() == Some(Reg::SP) {
            self.cache
                .iter_mut()
                .filter(|entry| matches!(entry.1, Some(Constant::Frame(_))))
                .for_each(|entry| entry.1 = None);
        }
        self.steps.push(step);
    }

    fn find(&self, constant: Constant) -> Option<Reg> {
        match constant.into() {
            Source::Register(register) => Some(register),
            Source::Constant(_) => {
                (self.cache.iter().find(|entry| entry.1 == Some(constant)).map(|entry| entry.0))
                    .or_else(|| {
                        self.pinned.iter().find(|entry| entry.0 == constant).map(|entry| entry.1)
                    })
            }
        }
    }

    fn find_or_load(&mut self, constant: Constant) -> Reg {
        let found = self.cache.iter().position(|entry| entry.1 == Some(constant));
        let register = self.cache[found.unwrap_or(0)].0;
        if found.is_none() {
            self.load(register, constant);
        }
        self.cache.remove(found.unwrap_or(0));
        self.cache.push((register, Some(constant)));
        register
    }

    fn load(&mut self, register: Reg, constant: Constant) {
        let Constant::Frame(offset) = constant else {
            return self.steps.push(Step::new(
                Opcode::Constant,
                register,
                constant,
                UNUSED,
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
        self.steps.push(Step::new(opcode, register, a, b, self.origin));
    }
}
