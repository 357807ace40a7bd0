//! Moves a computation down to where it is needed, if that runs less often.

use super::fold::formula_of;
use super::loops::{Nest, Shape};
use crate::analysis::Statics;
use crate::mir::{Block, Exit, Function, Inst, Op, Operand, Value};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode;

/// How far up the dominator tree a place for a computation is looked for.
const MOST_STEPS: usize = 16;

pub fn computations(function: &mut Function, statics: &Statics) {
    split_passing_edges(function);
    let nest = Nest::new(function, statics);
    // For each value, a block that dominates all that read it.
    let mut readers = function.value_table::<Option<Block>>();
    let note = |readers: &mut SecondaryMap<Value, Option<Block>>, value: Value, block| {
        let so_far = readers[value].unwrap_or(block);
        let common = dominators(&nest, so_far).find(|&it| nest.graph.dominates(it, block));
        readers[value] = Some(common.unwrap_or(nest.homes[value]));
    };
    let mut moved: Vec<(Block, Inst)> = Vec::new();
    // Backward, so that a value's readers have all been seen, and moved, before it.
    for &block in nest.graph.order().iter().rev() {
        let data = &mut function.blocks[block];
        data.exit.for_each_read(|value| note(&mut readers, value, block));
        data.insts.reverse();
        data.insts.retain(|inst| {
            let home = match inst.op {
                Op::Compute { result, .. } => best_home(&nest, block, readers[result]),
                _ => block,
            };
            inst.op.for_each_read(|value| note(&mut readers, value, home));
            if home != block {
                moved.push((home, inst.clone()));
            }
            home == block
        });
    }
    for (home, inst) in moved {
        function.blocks[home].insts.push(inst);
    }
    for &block in nest.graph.order() {
        function.blocks[block].insts.reverse();
    }
    for id in nest.loops.all.keys() {
        read_counters_once_stepped(function, &nest, nest.shape(id));
    }
}

/// Gives a block to each edge that both follows a test and passes arguments.
fn split_passing_edges(function: &mut Function) {
    for block in function.blocks.keys() {
        for index in 0..2 {
            if let Exit::Branch(_, edges) = &function.blocks[block].exit
                && !edges[index].arguments.is_empty()
            {
                function.split_edge(block, index);
            }
        }
    }
}

/// `block`, and the nearest blocks that dominate it.
fn dominators<'n>(nest: &'n Nest, block: Block) -> impl Iterator<Item = Block> + use<'n> {
    let graph = &nest.graph;
    std::iter::successors(Some(block), |&it| Some(graph.dominator(it))).take(MOST_STEPS)
}

/// The last block on the way from `block` to `readers` that is entered by a branch, and by no loop.
fn best_home(nest: &Nest, block: Block, readers: Option<Block>) -> Block {
    let is_rarer = |&home: &Block| {
        nest.graph.predecessors(home).len() == 1
            && nest.loops.innermost(home).is_none_or(|id| nest.loops.contains(id, block))
            && !is_latch(nest, home)
    };
    let between = dominators(nest, readers.unwrap_or(block));
    between.take_while(|&it| it != block).find(is_rarer).unwrap_or(block)
}

/// An edge back to a header costs no jump only while it is empty.
fn is_latch(nest: &Nest, block: Block) -> bool {
    nest.loops.innermost(block).is_some_and(|id| nest.shape(id).latch == block)
}

/// Where a loop is left after its counter has stepped, gets the old value back from the new.
/// Otherwise both would need a register, and every pass a move.
fn read_counters_once_stepped(function: &mut Function, nest: &Nest, shape: Shape) {
    let (&[last], Exit::Jump(back)) =
        (nest.graph.predecessors(shape.latch), &function.blocks[shape.latch].exit)
    else {
        return;
    };
    let Some(exit) =
        function.blocks[last].exit.edges().iter().map(|it| it.target).find(|&it| it != shape.latch)
    else {
        return;
    };
    if !function.blocks[shape.latch].insts.is_empty() || nest.graph.predecessors(exit).len() > 1 {
        return;
    }
    let steps = function.blocks[shape.header]
        .parameters
        .iter()
        .copied()
        .zip(back.arguments.iter().copied());
    for (counter, next) in steps.collect::<Vec<_>>() {
        if let Some((Opcode::Add, old, step @ Operand::Number(_))) =
            formula_of(&nest.formulas, next)
            && old == counter.into()
            && function.blocks[exit].reads_any(|it| it == old)
        {
            let (result, data) = (function.new_value(), &mut function.blocks[exit]);
            data.rewrite_operands(|operand| if operand == old { result.into() } else { operand });
            data.insts.insert(
                0,
                Inst {
                    op: Op::Compute { result, opcode: Opcode::Sub, a: next, b: step },
                    origin: data.exit_origin,
                },
            );
        }
    }
}
