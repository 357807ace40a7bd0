//! Moves a computation that only one later block needs into that block, if that runs less often.

use super::fold::formula_of;
use super::loops::{Nest, Shape};
use crate::mir::{Block, Exit, Function, Inst, Op, Operand, Value};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode;

#[derive(Clone, Copy, Default, PartialEq)]
enum Readers {
    #[default]
    None,
    Only(Block),
    Several,
}

pub fn computations(function: &mut Function) {
    super::prover::split_telling_edges(function);
    let nest = Nest::new(function);
    let mut readers: SecondaryMap<Value, Readers> = SecondaryMap::new();
    let note = |readers: &mut SecondaryMap<Value, Readers>, operand: Operand, block| {
        if let Operand::Value(value) = operand {
            let is_alone =
                matches!(readers[value], Readers::None) || readers[value] == Readers::Only(block);
            readers[value] = if is_alone { Readers::Only(block) } else { Readers::Several };
        }
    };
    let mut arrivals: SecondaryMap<Block, Vec<Inst>> = SecondaryMap::new();
    // Backward, so that a value's readers have all been seen, and moved, before it.
    for &block in nest.graph.order().iter().rev() {
        let data = &mut function.blocks[block];
        data.exit.operands().for_each(|operand| note(&mut readers, operand, block));
        for inst in std::mem::take(&mut data.insts).into_iter().rev() {
            let home = match inst.op {
                Op::Compute { result, .. }
                    if let Readers::Only(reader) = readers[result]
                        && nest
                            .loops
                            .innermost(reader)
                            .is_none_or(|id| nest.loops.contains(id, block))
                        && nest.graph.predecessors(reader).len() == 1
                        && !is_latch(&nest, reader) =>
                {
                    reader
                }
                _ => block,
            };
            inst.op.operands().into_iter().for_each(|operand| note(&mut readers, operand, home));
            arrivals[home].push(inst);
        }
    }
    for &block in nest.graph.order() {
        function.blocks[block].insts =
            std::mem::take(&mut arrivals[block]).into_iter().rev().collect();
    }
    nest.loops
        .all
        .keys()
        .for_each(|id| read_counters_once_stepped(function, &nest, nest.shape(id)));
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
            && function.blocks[exit].operands().any(|it| it == old)
        {
            let (result, data) = (function.new_value(), &mut function.blocks[exit]);
            let recovered = |operand| if operand == old { result.into() } else { operand };
            data.insts.iter_mut().for_each(|inst| inst.op.rewrite_operands(recovered));
            data.exit.rewrite_operands(recovered);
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
