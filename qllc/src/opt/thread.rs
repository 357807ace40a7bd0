//! Gives an edge its own copy of a small block, where the copy can be simpler than the original.

use super::Context;
use super::fold::{Formulas, fold, truth_of_constant};
use crate::mir::{Block, BlockData, Convention, Edge, Exit, Function, Op, Operand, Value, ssa};
use quinix_asm::Opcode;

const SMALL_BLOCK: usize = 4;

/// Sends an edge past a test that its arguments decide, as after an inlined `return false`.
pub fn jumps(function: &mut Function, _: &Context) -> bool {
    copy_blocks(function, |function, from, index| {
        let source = &function.blocks[from];
        let edge = &source.exit.edges()[index];
        let target = &function.blocks[edge.target];
        let Exit::Branch(condition, edges) = &target.exit else { return None };
        let position = target.parameters.iter().position(|&it| *condition == it.into());
        let truth = match (&source.exit, position) {
            (Exit::Branch(tested, _), Some(position)) if *tested == edge.arguments[position] => {
                index == 0
            }
            _ => truth_of_constant(value_on_edge(target, edge, *condition)?)?,
        };
        Some(Exit::Jump(edges[usize::from(!truth)].clone()))
    })
}

/// Gives each path its own return, so that paths without a frame or after a call can end apart.
pub fn returns(function: &mut Function) {
    if function.convention != Convention::Registers {
        return;
    }
    let copy = |function: &Function, from: Block, index: usize| {
        let target = &function.blocks[function.blocks[from].exit.edges()[index].target];
        matches!(target.exit, Exit::Return(_)).then(|| target.exit.clone())
    };
    for _ in 0..2 {
        if copy_blocks(function, copy) {
            super::simplify::locally(function);
        }
    }
}

/// Copies the target of each edge for which `exit_of_copy` gives an exit.
fn copy_blocks(
    function: &mut Function,
    exit_of_copy: impl Fn(&Function, Block, usize) -> Option<Exit>,
) -> bool {
    let graph = function.graph();
    let mut changed = false;
    for &from in graph.order() {
        for index in 0..function.blocks[from].exit.edges().len() {
            let target = function.blocks[from].exit.edges()[index].target;
            let insts = &function.blocks[target].insts;
            let is_small =
                insts.len() <= SMALL_BLOCK && !insts.iter().any(|it| matches!(it.op, Op::Call(_)));
            if is_small
                && graph.predecessors(target).len() > 1
                && !graph.is_loop_header(target)
                && let Some(exit) = exit_of_copy(function, from, index)
            {
                let copy =
                    function.blocks.push(BlockData { exit, ..function.blocks[target].clone() });
                function.blocks[from].exit.edges_mut()[index].target = copy;
                changed = true;
            }
        }
    }
    if changed {
        ssa::repair(function);
    }
    changed
}

/// What `operand` is at the end of `block`, when that is entered by `edge`.
fn value_on_edge(block: &BlockData, edge: &Edge, operand: Operand) -> Option<Operand> {
    let arguments = block.parameters.iter().copied().zip(edge.arguments.iter().copied());
    let mut known: Vec<(Value, Operand)> =
        arguments.filter(|(_, argument)| argument.value().is_none()).collect();
    let look_up = |known: &[(Value, Operand)], operand: Operand| match operand {
        Operand::Value(value) => known.iter().find(|it| it.0 == value).map(|it| it.1),
        constant => Some(constant),
    };
    for inst in &block.insts {
        if let Op::Compute { result, opcode, a, b } = inst.op
            && let (Some(a), Some(b)) = (look_up(&known, a), look_up(&known, b))
            && let (Opcode::Mov, constant, _) = fold((opcode, a, b), &Formulas::new())
        {
            known.push((result, constant));
        }
    }
    look_up(&known, operand)
}
