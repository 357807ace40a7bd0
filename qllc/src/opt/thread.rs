//! Gives an edge its own copy of a small block, where the copy can be simpler than the original.

use super::Context;
use super::fold::{Formulas, fold, truth_of_constant};
use super::loops::Nest;
use crate::mir::{Block, BlockData, Convention, Edge, Exit, Function, Op, Operand, Value, ssa};
use quinix_asm::Opcode;
use smallvec::SmallVec;

const SMALL_BLOCK: usize = 4;
/// How many joins a return is copied back through.
const MOST_JOINS: u8 = 2;

/// What the values of a block stand for in a copy of it.
#[derive(Default)]
struct Renaming(SmallVec<[(Value, Operand); 8]>);

impl Renaming {
    fn on_entering(block: &BlockData, edge: &Edge) -> Self {
        Self(block.parameters.iter().copied().zip(edge.arguments.iter().copied()).collect())
    }

    fn of(&self, operand: Operand) -> Operand {
        self.0.iter().find(|it| operand == it.0.into()).map_or(operand, |it| it.1)
    }

    /// The result of `op`, if it now needs no computing.
    fn fold(&self, op: &Op) -> Option<(Value, Operand)> {
        let &Op::Compute { result, opcode, a, b } = op else { return None };
        let (opcode, folded, _) = fold((opcode, self.of(a), self.of(b)), &Formulas::new());
        (opcode == Opcode::Mov).then_some((result, folded))
    }
}

fn is_small(block: &BlockData) -> bool {
    block.insts.len() <= SMALL_BLOCK && !block.insts.iter().any(|it| matches!(it.op, Op::Call(_)))
}

/// Sends an edge past a test that its arguments decide, as after an inlined `return false`.
pub fn jumps(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let (graph, mut changed) = (&nest.graph, false);
    for &from in graph.order() {
        for index in 0..function.blocks[from].exit.edges().len() {
            let exit = &function.blocks[from].exit;
            let target = exit.edges()[index].target;
            let data = &function.blocks[target];
            if graph.predecessors(target).len() > 1
                && !graph.is_loop_header(target)
                && is_small(data)
                && let Some(onward) = decided_edge(exit, index, data)
            {
                let copy = BlockData { exit: Exit::Jump(onward.clone()), ..data.clone() };
                function.blocks[from].exit.edges_mut()[index].target = function.blocks.push(copy);
                changed = true;
            }
        }
    }
    if changed {
        ssa::repair(function);
    }
    changed
}

/// The edge that `target` must take, when it is entered by edge `index` of `exit`.
fn decided_edge<'t>(exit: &Exit, index: usize, target: &'t BlockData) -> Option<&'t Edge> {
    let Exit::Branch(condition, edges) = &target.exit else { return None };
    let edge = &exit.edges()[index];
    let position = target.parameters.iter().position(|&it| *condition == it.into());
    let truth = match (exit, position) {
        (Exit::Branch(tested, _), Some(position)) if *tested == edge.arguments[position] => {
            index == 0
        }
        _ if edge.arguments.iter().all(|it| it.value().is_some()) => return None,
        _ => {
            let mut renaming = Renaming::on_entering(target, edge);
            renaming.0.retain(|it| it.1.value().is_none());
            for inst in &target.insts {
                renaming.0.extend(renaming.fold(&inst.op));
            }
            truth_of_constant(renaming.of(*condition))?
        }
    };
    Some(&edges[usize::from(!truth)])
}

/// Gives each path its own return, so that paths without a frame or after a call can end apart.
pub fn returns(function: &mut Function) {
    if function.convention != Convention::Registers {
        return;
    }
    let graph = function.graph();
    let mut joins = function.block_table::<u8>();
    for &from in graph.order().iter().rev() {
        for index in 0..function.blocks[from].exit.edges().len() {
            let target = function.blocks[from].exit.edges()[index].target;
            let data = &function.blocks[target];
            if matches!(data.exit, Exit::Return(_))
                && graph.predecessors(target).len() > 1
                && joins[target] < MOST_JOINS
                && is_small(data)
            {
                let is_jump = matches!(function.blocks[from].exit, Exit::Jump(_));
                let end = if is_jump { from } else { function.split_edge(from, index) };
                append_successor(function, end);
                joins[end] = joins[target] + 1;
            }
        }
    }
}

/// Replaces the jump at the end of `block` by a copy of the block that it leads to, which returns.
fn append_successor(function: &mut Function, block: Block) {
    let edge = &function.blocks[block].exit.edges()[0];
    let mut copy = function.blocks[edge.target].clone();
    let mut renaming = Renaming::on_entering(&copy, edge);
    for mut inst in copy.insts {
        if let Some(folded) = renaming.fold(&inst.op) {
            renaming.0.push(folded);
            continue;
        }
        inst.op.rewrite_operands(|operand| renaming.of(operand));
        for result in inst.op.results_mut() {
            let new = function.new_value();
            renaming.0.push((std::mem::replace(result, new), new.into()));
        }
        function.blocks[block].insts.push(inst);
    }
    copy.exit.for_each_operand_mut(|operand| *operand = renaming.of(*operand));
    let data = &mut function.blocks[block];
    (data.exit, data.exit_origin) = (copy.exit, copy.exit_origin);
}
