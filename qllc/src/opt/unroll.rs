//! Repeats a loop's body: completely if it makes a few known passes, else four at a time if it is
//! so small that its own counting is much of its cost.

use super::Context;
use super::induction::{certain_passes, plan_loops};
use super::loops::{Nest, Shape, finish_copying};
use super::waiting::is_poll;
use crate::mir::{Block, BlockData, Check, Edge, Exit, Function, Inst, Op, Operand};
use quinix_asm::Opcode;

const LARGEST_FULLY_UNROLLED: usize = 130;
const LARGEST_PARTLY_UNROLLED: usize = 12;
const FACTOR: u32 = 4;

pub fn fully(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let plans = plan_loops(function, nest, |function, shape, progress, setup, prover| {
        let passes = certain_passes(shape, progress, setup, prover)?.number()?;
        // The loop's test and each assumption take two operations, which the copies do not keep.
        let is_assumption = |inst: &Inst| matches!(inst.op, Op::Check(Check { trap: None, .. }));
        let tests = 1 + shape.insts(function).filter(|(_, inst)| is_assumption(inst)).count();
        let size = shape.size(function).saturating_sub(2 * tests).max(1) * passes as usize;
        if passes == 0 || size > LARGEST_FULLY_UNROLLED || shape.has_calls(function) {
            return None;
        }
        // In straight code, the loads of a poll would be merged.
        (!is_poll(function, nest, shape)).then_some(passes)
    });
    for &(shape, passes) in &plans {
        shape.peel(function, passes - 1);
        let (_, leaving) = latch_edges(function, shape.header, shape.latch);
        function.blocks[shape.latch].exit = Exit::Jump(leaving);
    }
    finish_copying(function, !plans.is_empty())
}

/// The edge that goes round again, and the one that leaves.
fn latch_edges(function: &Function, header: Block, latch: Block) -> (Edge, Edge) {
    let edges = function.blocks[latch].exit.edges();
    let staying = usize::from(edges[0].target != header);
    (edges[staying].clone(), edges[1 - staying].clone())
}

pub fn partly(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let plans = plan_loops(function, nest, |function, shape, progress, setup, prover| {
        let is_small = shape.size(function) <= LARGEST_PARTLY_UNROLLED
            && nest.exits(function, shape).len() == 1;
        if !is_small || shape.has_calls(function) {
            return None;
        }
        let passes = certain_passes(shape, progress, setup, prover)?;
        let factor = Operand::Number(FACTOR);
        Some([Opcode::Div, Opcode::Mod].map(|opcode| setup.compute(opcode, passes, factor)))
    });
    plans.iter().for_each(|&(shape, [groups, rest])| unroll(function, shape, groups, rest));
    finish_copying(function, !plans.is_empty())
}

/// Runs `groups` passes of a loop with several bodies, and leaves the `rest` to the original.
fn unroll(function: &mut Function, shape: Shape, groups: Operand, rest: Operand) {
    let copies: Vec<(Block, Block)> = (0..FACTOR).map(|_| shape.copy(function)).collect();
    let (staying, leaving) = latch_edges(function, shape.header, shape.latch);
    let to = |target| Edge { target, ..staying.clone() };
    for pair in copies.windows(2) {
        function.blocks[pair[0].1].exit = Exit::Jump(to(pair[1].0));
    }
    let (first, last) = (copies[0].0, copies[copies.len() - 1].1);
    let finish = function
        .blocks
        .push(BlockData::new(Exit::Branch(rest, [staying.clone(), leaving.clone()])));
    count_down(function, shape.preheader, last, groups, [to(first), Edge::to(finish)]);
    count_down(function, shape.preheader, shape.latch, rest, [staying, leaving]);
    let entry = function.blocks[shape.preheader].exit.edges()[0].clone();
    function.blocks[shape.preheader].exit =
        Exit::Branch(groups, [Edge { target: first, ..entry.clone() }, entry]);
}

/// Makes `latch` take the first edge until it has run `passes` times.
fn count_down(
    function: &mut Function,
    preheader: Block,
    latch: Block,
    passes: Operand,
    edges: [Edge; 2],
) {
    let result = function.new_value();
    function.push(preheader, Op::copy(result, passes));
    function.push(
        latch,
        Op::Compute { result, opcode: Opcode::Add, a: result.into(), b: Operand::Number(u32::MAX) },
    );
    function.blocks[latch].exit = Exit::Branch(result.into(), edges);
}
