//! Moves out of a loop what is the same in every pass.
//!
//! A check moves only if nothing that could trap or be seen comes before it, and a load only if it
//! cannot fault. For the rest, the first pass is peeled off, which makes them redundant.

use super::Context;
use super::alias::Aliases;
use super::loops::{Nest, Shape, Traffic, finish_copying};
use crate::flow::Graph;
use crate::mir::{Access, Block, Check, Function, Inst, Op, Operand};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;
use std::rc::Rc;

const LARGEST_PEELED_LOOP: usize = 70;
/// In a larger loop, what runs only sometimes is not worth a register throughout.
const LARGEST_SPECULATING_LOOP: usize = 120;
const MOST_HOISTED: usize = 32;

/// The blocks that load or store at each address of ordinary memory.
pub struct Touched(FxHashMap<Operand, SmallVec<[Block; 2]>>);

impl Touched {
    pub fn new(function: &Function, graph: &Graph) -> Self {
        let mut touched: FxHashMap<Operand, SmallVec<[Block; 2]>> = FxHashMap::default();
        for &block in graph.order() {
            for inst in &function.blocks[block].insts {
                if let Op::Load { address, access, .. } | Op::Store { address, access, .. } =
                    inst.op
                    && access != Access::Raw
                {
                    touched.entry(address).or_default().push(block);
                }
            }
        }
        Self(touched)
    }

    /// Whether the address can be read at the end of `block`.
    pub fn cannot_fault(
        &self,
        function: &Function,
        aliases: &Aliases,
        graph: &Graph,
        address: Operand,
        block: Block,
    ) -> bool {
        aliases.is_within_variable(function, address)
            || self
                .0
                .get(&address)
                .is_some_and(|blocks| blocks.iter().take(64).any(|&it| graph.dominates(it, block)))
    }
}

pub fn invariants(function: &mut Function, nest: &mut Nest, context: &Context) -> bool {
    let aliases = Rc::clone(nest.aliases(function));
    let touched = Touched::new(function, &nest.graph);
    let mut changed = false;
    for id in nest.shapes(function).iter().map(|shape| shape.id).collect::<Vec<_>>() {
        let shape = nest.shape(id);
        let hoisted = take_invariants(function, nest, shape, &aliases, &touched, context);
        let preheader = shape.preheader;
        for &value in hoisted.iter().flat_map(|inst| inst.op.results()) {
            nest.homes[value] = preheader;
        }
        changed |= !hoisted.is_empty();
        function.blocks[preheader].insts.extend(hoisted);
    }
    changed
}

fn take_invariants(
    function: &mut Function,
    nest: &Nest,
    shape: Shape,
    aliases: &Aliases,
    touched: &Touched,
    context: &Context,
) -> Vec<Inst> {
    let traffic = Traffic::of(function, nest, shape, aliases, context);
    let may_speculate = shape.size(function) <= LARGEST_SPECULATING_LOOP && !traffic.calls.recurses;
    // A value kept across a call in every pass may cost more than making it again.
    let always_calls = shape
        .insts(function)
        .any(|(block, inst)| matches!(inst.op, Op::Call(_)) && nest.always_runs(shape, block));
    let most = if always_calls { MOST_HOISTED / 8 } else { MOST_HOISTED };
    let mut hoisted: Vec<Inst> = Vec::new();
    for &block in shape.blocks {
        if function.blocks[block].cold || !(may_speculate || nest.always_runs(shape, block)) {
            continue;
        }
        let mut comes_first = block == shape.header;
        for inst in std::mem::take(&mut function.blocks[block].insts) {
            let is_fixed =
                |operand| nest.is_invariant(shape, operand) || is_result_of(&hoisted, operand);
            let moves = hoisted.len() < most
                && inst.op.operands().into_iter().all(is_fixed)
                && match inst.op {
                    Op::Compute { .. } => true,
                    Op::Check(_) => comes_first,
                    Op::Load { address, access, .. } => {
                        (comes_first
                            || touched.cannot_fault(
                                function,
                                aliases,
                                &nest.graph,
                                address,
                                shape.preheader,
                            ))
                            && !traffic.may_change(&aliases.locate(address, access))
                    }
                    Op::Store { .. } | Op::Call(_) => false,
                };
            if moves {
                hoisted.push(inst);
                continue;
            }
            comes_first &= match inst.op {
                Op::Check(_) | Op::Call(_) => false,
                _ => aliases.access_of(&inst.op).is_none_or(|(word, _)| !word.is_watched()),
            };
            function.blocks[block].insts.push(inst);
        }
    }
    hoisted
}

/// Moves out the parts of inner loops' set-up that do not change. It needs no alias analysis.
pub fn set_up(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let mut changed = false;
    for inner in nest.loops.all.keys() {
        let Some(outer) = nest.loops.all[inner].parent.filter(|&it| nest.loops.all[it].height == 1)
        else {
            continue;
        };
        let (from, outer) = (nest.shape(inner).preheader, nest.shape(outer));
        if function.blocks[from].cold || outer.has_calls(function) {
            continue;
        }
        let mut hoisted: Vec<Inst> = Vec::new();
        for inst in std::mem::take(&mut function.blocks[from].insts) {
            let is_fixed =
                |operand| nest.is_invariant(outer, operand) || is_result_of(&hoisted, operand);
            match inst.op {
                Op::Compute { a, b, .. }
                    if hoisted.len() < MOST_HOISTED / 4 && is_fixed(a) && is_fixed(b) =>
                {
                    hoisted.push(inst)
                }
                _ => function.blocks[from].insts.push(inst),
            }
        }
        changed |= !hoisted.is_empty();
        function.blocks[outer.preheader].insts.extend(hoisted);
    }
    changed
}

fn is_result_of(insts: &[Inst], operand: Operand) -> bool {
    operand.value().is_some_and(|value| insts.iter().any(|it| it.op.results().contains(&value)))
}

/// Peels the loops in which every pass repeats a check or a load that could not be moved.
pub fn peel(function: &mut Function, nest: &mut Nest, context: &Context) -> bool {
    let aliases = nest.aliases(function);
    let mut chosen = nest.innermost_shapes(function);
    chosen.retain(|&shape| {
        if shape.size(function) > LARGEST_PEELED_LOOP || shape.has_calls(function) {
            return false;
        }
        let traffic = Traffic::of(function, nest, shape, aliases, context);
        let is_repeated = |inst: &Inst| match inst.op {
            Op::Check(Check { condition, trap: Some(_), .. }) => {
                nest.is_invariant(shape, condition)
            }
            Op::Load { address, access, .. } => {
                nest.is_invariant(shape, address)
                    && !traffic.may_change(&aliases.locate(address, access))
            }
            _ => false,
        };
        shape
            .insts(function)
            .any(|(block, inst)| nest.always_runs(shape, block) && is_repeated(inst))
    });
    for shape in &chosen {
        shape.peel(function, 1);
    }
    finish_copying(function, !chosen.is_empty())
}
