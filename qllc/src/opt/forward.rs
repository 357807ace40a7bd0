//! Replaces a load by the value that the word is known to hold, and drops stores that change
//! nothing or are overwritten unread.
//!
//! A store that may be a device's command is never forwarded or dropped, and no watched word is
//! remembered across a loop that may wait.

use super::Context;
use super::alias::{Aliases, Location};
use super::effects::Effects;
use super::loops::{HIGHEST_OPTIMISED, Nest, Traffic};
use crate::mir::{Block, Function, Inst, Op, Operand};
use cranelift_entity::SecondaryMap;

/// Each remembered word may cost a register, and every store is compared with all of them.
const MOST_REMEMBERED: usize = 32;

type Known = Vec<(Location, Operand)>;

pub fn loads_and_stores(function: &mut Function, context: &Context) -> bool {
    let nest = Nest::new(function);
    let aliases = Aliases::new(function, &nest.graph, context.statics);
    let mut at_end: SecondaryMap<Block, Known> = SecondaryMap::new();
    let mut changed = false;
    for &block in nest.graph.order() {
        let mut earlier = nest
            .graph
            .predecessors(block)
            .iter()
            .filter(|&&from| !nest.graph.dominates(block, from));
        let mut known = earlier.next().map_or(Known::new(), |&from| at_end[from].clone());
        for &from in earlier {
            known.retain(|(word, value)| {
                at_end[from].iter().any(|it| it.0.is_same_word(word) && it.1 == *value)
            });
        }
        if let Some(id) =
            nest.loops.innermost(block).filter(|&id| nest.loops.all[id].header == block)
            && !known.is_empty()
        {
            let is_low = nest.loops.all[id].height <= HIGHEST_OPTIMISED;
            let traffic =
                is_low.then(|| Traffic::of(function, &nest, nest.shape(id), &aliases, context));
            known.retain(|(word, _)| traffic.as_ref().is_some_and(|it| !it.may_change(word)));
        }
        let insts = &mut function.blocks[block].insts;
        let count = insts.len();
        insts.retain_mut(|inst| step(&mut inst.op, &mut known, &aliases, context, &mut changed));
        drop_overwritten(insts, &aliases, context);
        changed |= insts.len() != count;
        at_end[block] = known;
    }
    changed
}

/// Returns whether the operation is still needed.
fn step(
    op: &mut Op,
    known: &mut Known,
    aliases: &Aliases,
    context: &Context,
    changed: &mut bool,
) -> bool {
    let held = |known: &Known, word: &Location| {
        known
            .iter()
            .find(|it| it.0.is_same_word(word) && it.0.is_watched() >= word.is_watched())
            .map(|it| it.1)
    };
    let learnt = match *op {
        Op::Load { result, address, access } => {
            let word = aliases.locate(address, access);
            if let Some(value) = held(known, &word) {
                *op = Op::copy(result, value);
                *changed = true;
                return true;
            }
            (word, result.into())
        }
        Op::Store { address, value, access } => {
            let word = aliases.locate(address, access);
            if !word.is_watched() && held(known, &word) == Some(value) {
                return false;
            }
            known.retain(|(other, _)| !other.is_changed_by_store_to(&word));
            if word.may_be_device() {
                return true;
            }
            (word, value)
        }
        Op::Call(ref call) => {
            let effects = Effects::of_call(call, context.effects);
            // Keeping a value across a call may cost a store and a load, where this costs one load.
            let is_constant = |value: &Operand| value.value().is_none();
            known.retain(|(word, value)| is_constant(value) && !effects.writes.meets(word.regions));
            return true;
        }
        Op::Compute { .. } | Op::Check(_) => return true,
    };
    if known.len() == MOST_REMEMBERED {
        known.remove(0);
    }
    known.push(learnt);
    true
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
