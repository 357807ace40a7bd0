//! Finds the loops that may be waiting for a device or an interrupt handler to change memory.
//! Such a loop must read watched words afresh in every pass, and leaves them all stale.
//!
//! A loop waits unless a counter ends it. Even then it waits if it is a *poll with a retry limit*:
//! it has another way out, and branches on a watched word whose address does not move with the
//! count. The first of these is a poll. The second is a search, which may keep `table` in a register.
//!
//! ```text
//! for t in 0..1000 { if *status == READY { break } }
//! for i in 0..1000 { if table[i] == key { break } }
//! ```

use super::induction::ends_the_count;
use super::loops::{Nest, Shape};
use crate::mir::{Access, Function, Op, Operand, Value};
use rustc_hash::{FxHashMap, FxHashSet};

pub fn may_wait(function: &Function, nest: &Nest, shape: Shape) -> bool {
    !shape.blocks.iter().any(|&block| ends_the_count(function, nest, shape, block))
        || is_poll(function, nest, shape)
}

pub fn is_poll(function: &Function, nest: &Nest, shape: Shape) -> bool {
    let is_raw_load = |op: &Op| matches!(op, Op::Load { access: Access::Raw, .. });
    if !shape.insts(function).any(|(_, inst)| is_raw_load(&inst.op))
        || nest.exits(function, shape).len() == 1
    {
        return false;
    }
    let aliases = nest.aliases(function);
    let moving = moving_values(function, shape);
    let mut sources: FxHashMap<Value, Vec<Operand>> = FxHashMap::default();
    let mut polled: FxHashSet<Value> = FxHashSet::default();
    // A value may also reach a test through private memory.
    let (mut stored, mut reloaded) = (Vec::new(), FxHashSet::<Value>::default());
    // Any branch counts, since it may set a flag that an exit tests.
    let mut tested: Vec<Operand> = Vec::new();
    for &block in shape.blocks {
        let data = &function.blocks[block];
        for inst in &data.insts {
            match inst.op {
                Op::Load { result, address, access }
                    if aliases.locate(address, access).is_watched() =>
                {
                    if address.value().is_none_or(|it| !moving.contains(&it)) {
                        polled.insert(result);
                    }
                    continue;
                }
                Op::Store { value, .. } => stored.push(value),
                Op::Load { .. } | Op::Call(_) => reloaded.extend(inst.op.results()),
                Op::Compute { .. } | Op::Check(_) => {}
            }
            for &result in inst.op.results() {
                sources.entry(result).or_default().extend(inst.op.operands());
            }
        }
        for edge in data.exit.edges() {
            let parameters = &function.blocks[edge.target].parameters;
            for (&parameter, &argument) in parameters.iter().zip(&edge.arguments) {
                sources.entry(parameter).or_default().push(argument);
            }
        }
        if !ends_the_count(function, nest, shape, block) {
            tested.extend(data.exit.own_operands());
        }
    }
    while let Some(operand) = tested.pop() {
        let Operand::Value(value) = operand else { continue };
        if polled.contains(&value) {
            return true;
        }
        tested.extend(sources.remove(&value).unwrap_or_default());
        if reloaded.contains(&value) {
            tested.append(&mut stored);
        }
    }
    false
}

/// The header's parameters, and what is computed from them.
fn moving_values(function: &Function, shape: Shape) -> FxHashSet<Value> {
    let mut moving: FxHashSet<Value> =
        function.blocks[shape.header].parameters.iter().copied().collect();
    for (_, inst) in shape.insts(function) {
        if inst.op.operands().iter().filter_map(|it| it.value()).any(|it| moving.contains(&it)) {
            moving.extend(inst.op.results());
        }
    }
    moving
}
