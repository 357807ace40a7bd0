//! Replaces a load by the value that the word is known to hold, and drops stores that change
//! nothing or are overwritten unread.
//!
//! A store that may be a device's command is never forwarded or dropped, and no watched word is
//! remembered across a loop that may wait.

use super::Context;
use super::alias::{Aliases, Location};
use super::effects::Effects;
use super::loops::{Nest, Traffic};
use crate::flow::HIGHEST_OPTIMISED;
use crate::mir::{Function, Inst, Op, Operand};
use quinix_asm::Opcode;
use smallvec::SmallVec;

/// Each remembered word may cost a register, and every store is compared with all of them.
const MOST_REMEMBERED: usize = 32;

/// The facts that hold at some point, oldest first, as indices into [`Memory::facts`].
type Known = SmallVec<[u32; MOST_REMEMBERED]>;

struct Memory<'a> {
    aliases: &'a Aliases<'a>,
    context: &'a Context<'a>,
    /// Each says that a word holds a value.
    facts: Vec<(Location, Operand)>,
    changed: bool,
}

pub fn loads_and_stores(function: &mut Function, nest: &mut Nest, context: &Context) -> bool {
    let aliases = nest.aliases(function);
    let facts = Vec::with_capacity(function.size() / 4);
    let mut memory = Memory { aliases, context, facts, changed: false };
    let mut at_end = function.block_table::<Known>();
    for &block in nest.graph.order() {
        let predecessors = nest.graph.predecessors(block).iter();
        let mut earlier = predecessors.filter(|&&from| !nest.graph.dominates(block, from));
        let mut known =
            earlier.next().map_or(Known::new(), |&from| Known::from_slice(&at_end[from]));
        for &from in earlier {
            known.retain(|&mut fact| memory.is_among(fact, &at_end[from]));
        }
        if let Some(id) = nest.loops.headed_by(block).filter(|_| !known.is_empty()) {
            let is_low = nest.loops.all[id].height <= HIGHEST_OPTIMISED;
            let traffic =
                is_low.then(|| Traffic::of(function, nest, nest.shape(id), aliases, context));
            memory.forget(&mut known, |word, _| {
                traffic.as_ref().is_none_or(|it| it.may_change(word))
            });
        }
        let insts = &mut function.blocks[block].insts;
        let count = insts.len();
        insts.retain_mut(|inst| memory.step(&mut inst.op, &mut known));
        if insts.iter().filter(|inst| matches!(inst.op, Op::Store { .. })).count() > 1 {
            drop_overwritten(insts, aliases, context);
        }
        memory.changed |= insts.len() != count;
        at_end[block] = known;
    }
    memory.changed
}

/// Whether some address is computed from a load that has just become a copy.
pub fn has_copied_address(function: &Function) -> bool {
    let mut is_copied = function.value_table::<bool>();
    for inst in function.blocks.values().flat_map(|block| &block.insts) {
        let is_from_copy = |operand: Operand| operand.value().is_some_and(|it| is_copied[it]);
        match inst.op {
            Op::Compute { result, opcode, a, b } => {
                is_copied[result] = opcode == Opcode::Mov || is_from_copy(a) || is_from_copy(b);
            }
            Op::Load { address, .. } | Op::Store { address, .. } if is_from_copy(address) => {
                return true;
            }
            _ => {}
        }
    }
    false
}

impl Memory<'_> {
    fn facts<'k>(&'k self, known: &'k Known) -> impl Iterator<Item = &'k (Location, Operand)> {
        known.iter().map(|&fact| &self.facts[fact as usize])
    }

    fn is_among(&self, fact: u32, known: &Known) -> bool {
        let (word, value) = &self.facts[fact as usize];
        known.contains(&fact)
            || self.facts(known).any(|it| it.1 == *value && it.0.is_same_word(word))
    }

    fn forget(&self, known: &mut Known, is_stale: impl Fn(&Location, Operand) -> bool) {
        known.retain(|&mut fact| {
            let (word, value) = &self.facts[fact as usize];
            !is_stale(word, *value)
        });
    }

    fn held(&self, known: &Known, word: &Location) -> Option<Operand> {
        let tells =
            |other: &Location| other.is_same_word(word) && other.is_watched() >= word.is_watched();
        self.facts(known).find(|it| tells(&it.0)).map(|it| it.1)
    }

    /// Returns whether the operation is still needed.
    fn step(&mut self, op: &mut Op, known: &mut Known) -> bool {
        let learnt = match *op {
            Op::Compute { .. } | Op::Check(_) => return true,
            Op::Load { result, address, access } => {
                let word = self.aliases.locate(address, access);
                if let Some(value) = self.held(known, &word) {
                    *op = Op::copy(result, value);
                    self.changed = true;
                    return true;
                }
                (word, result.into())
            }
            Op::Store { address, value, access } => {
                let word = self.aliases.locate(address, access);
                if !word.is_watched() && self.held(known, &word) == Some(value) {
                    return false;
                }
                self.forget(known, |other, _| other.is_changed_by_store_to(&word));
                if word.may_be_device() {
                    return true;
                }
                (word, value)
            }
            Op::Call(ref call) => {
                let writes = Effects::of_call(call, self.context.effects).writes;
                // Keeping a value across a call may cost a store and a load, where this costs one load.
                self.forget(known, |word, value| {
                    value.value().is_some() || writes.meets(word.regions)
                });
                return true;
            }
        };
        if known.len() == MOST_REMEMBERED {
            known.remove(0);
        }
        known.push(self.facts.len() as u32);
        self.facts.push(learnt);
        true
    }
}

/// A trap ends the program, so a check between two stores does not make the first one visible.
fn drop_overwritten(insts: &mut Vec<Inst>, aliases: &Aliases, context: &Context) {
    let mut overwritten: Vec<Location> = Vec::new();
    insts.reverse();
    insts.retain(|inst| {
        match (&inst.op, aliases.access_of(&inst.op)) {
            (_, Some((word, true))) if !word.is_watched() => {
                if overwritten.iter().any(|it| it.is_same_word(&word)) {
                    return false;
                }
                overwritten.truncate(MOST_REMEMBERED);
                overwritten.push(word);
            }
            (_, Some((word, _))) => overwritten.retain(|it| !it.is_changed_by_store_to(&word)),
            (Op::Call(call), _) => overwritten
                .retain(|it| !Effects::of_call(call, context.effects).reads.meets(it.regions)),
            _ => {}
        }
        true
    });
    insts.reverse();
}
