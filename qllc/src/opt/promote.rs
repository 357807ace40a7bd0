//! Keeps words of memory in registers: for good if they are private, or for the length of a loop.

use super::Context;
use super::alias::{Aliases, Location};
use super::hoist::Touched;
use super::loops::{Nest, Shape, Traffic, finish_copying};
use crate::mir::{Block, Function, Op, Operand, Slot, SlotData, Symbol, Value, ZERO, ssa};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;

/// More than so many words would only be spilled again.
const LARGEST_PROMOTED_SLOT: u32 = 32;
const MOST_PROMOTED_IN_A_LOOP: usize = 16;

#[derive(Clone, Copy, Default)]
struct SlotUse {
    is_read: bool,
    needs_memory: bool,
}

/// Removes the private slots that are only reached at fixed offsets, or are never read.
pub fn slots(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    if function.slots.is_empty() {
        return false;
    }
    let aliases = nest.aliases(function);
    let private_word = |op: &Op| match aliases.access_of(op)? {
        (word @ Location { object: Some(Symbol::Slot(slot)), is_private: true, .. }, is_store) => {
            Some((slot, word, is_store))
        }
        _ => None,
    };
    let mut uses: SecondaryMap<Slot, SlotUse> = SecondaryMap::new();
    for (slot, word, is_store) in
        function.blocks.values().flat_map(|it| &it.insts).filter_map(|it| private_word(&it.op))
    {
        uses[slot].is_read |= !is_store;
        let SlotData { words, is_overflow } = function.slots[slot];
        uses[slot].needs_memory |=
            word.base.0 != ZERO || words > LARGEST_PROMOTED_SLOT || is_overflow;
    }
    let mut variables: FxHashMap<(Slot, u32), Value> = FxHashMap::default();
    let (first_variable, mut changed) = (function.value_count, false);
    for block in function.blocks.keys() {
        let mut insts = std::mem::take(&mut function.blocks[block].insts);
        insts.retain_mut(|inst| {
            let Some((slot, word, _)) = private_word(&inst.op) else { return true };
            let SlotUse { is_read, needs_memory } = uses[slot];
            if is_read && !needs_memory {
                let variable =
                    *variables.entry((slot, word.offset)).or_insert_with(|| function.new_value());
                use_variable(&mut inst.op, variable);
            }
            changed |= !is_read || !needs_memory;
            is_read
        });
        function.blocks[block].insts = insts;
    }
    if changed {
        ssa::repair_from(function, first_variable);
    }
    changed
}

/// Turns a load or a store into a copy from or to `variable`.
fn use_variable(op: &mut Op, variable: Value) {
    match *op {
        Op::Load { result, .. } => *op = Op::copy(result, variable.into()),
        Op::Store { value, .. } => *op = Op::copy(variable, value),
        _ => {}
    }
}

/// Loads a word before a loop that stores to it, and stores it once after.
pub fn in_loops(function: &mut Function, nest: &mut Nest, context: &Context) -> bool {
    let aliases = nest.aliases(function);
    let touched = Touched::new(function, &nest.graph);
    let mut changed = false;
    // Outer loops first, since the stores that inner ones get lie in blocks unknown to the nest.
    for shape in nest.shapes(function).into_iter().rev() {
        let traffic = Traffic::of(function, nest, shape, aliases, context);
        let stores = shape.insts(function).filter_map(|(_, inst)| match inst.op {
            Op::Store { address, access, .. } if nest.is_invariant(shape, address) => {
                Some((address, aliases.locate(address, access)))
            }
            _ => None,
        });
        let mut chosen: Vec<(Operand, Location)> = Vec::new();
        for (address, word) in stores.take(16 * MOST_PROMOTED_IN_A_LOOP) {
            if chosen.len() < MOST_PROMOTED_IN_A_LOOP
                && !chosen.iter().any(|it| it.1.is_same_word(&word))
                && touched.cannot_fault(function, aliases, &nest.graph, address, shape.preheader)
                && is_reached_only_directly(&word, &traffic)
            {
                chosen.push((address, word));
            }
        }
        if !chosen.is_empty() {
            promote(function, nest, shape, aliases, &chosen);
            changed = true;
        }
    }
    finish_copying(function, changed)
}

fn is_reached_only_directly(word: &Location, traffic: &Traffic) -> bool {
    let is_harmless = |other: &Location| match other.is_same_word(word) {
        true => !other.is_watched(),
        false => !word.is_changed_by_store_to(other),
    };
    !(traffic.calls.reads | traffic.calls.writes).meets(word.regions)
        && traffic.loads.iter().chain(&traffic.stores).all(is_harmless)
}

fn promote(
    function: &mut Function,
    nest: &Nest,
    shape: Shape,
    aliases: &Aliases,
    words: &[(Operand, Location)],
) {
    let exits = nest.exits(function, shape);
    let exits: Vec<Block> =
        exits.into_iter().map(|(block, index)| function.split_edge(block, index)).collect();
    for &(address, word) in words {
        let (variable, access) = (function.new_value(), word.access);
        for &block in shape.blocks {
            let insts = function.blocks[block].insts.iter_mut();
            let same = insts.filter(|it| {
                aliases.access_of(&it.op).is_some_and(|(it, _)| it.is_same_word(&word))
            });
            same.for_each(|inst| use_variable(&mut inst.op, variable));
        }
        function.push(shape.preheader, Op::Load { result: variable, address, access });
        exits.iter().for_each(|&exit| {
            function.push(exit, Op::Store { address, value: variable.into(), access })
        });
    }
}
