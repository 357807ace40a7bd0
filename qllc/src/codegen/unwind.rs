//! Notes at each step how to find the caller.
//!
//! The return address is a value like any other, so it is followed backward from the jumps that
//! use it. Where paths part, any one of them leads to a place that holds it.

use super::code::{Code, Constant, End, Part, Source, Step};
use crate::flow::{Block, table};
use crate::mir::Convention;
use cranelift_entity::SecondaryMap;
use quinix_asm::tables::{Kept, Unwind};
use quinix_asm::{Opcode, Reg};

/// Requires the frame to be laid out, and its addresses still to be constants.
pub fn annotate(code: &mut Code) {
    let graph = &code.flow.graph;
    let mut at_end: SecondaryMap<Block, Option<Kept>> = table(graph.len());
    let mut queue = Vec::new();
    for &block in graph.order() {
        at_end[block] = on_leaving(&code.blocks[block], code.convention);
        queue.extend(at_end[block].map(|kept| (block, kept)));
    }
    while let Some((block, kept)) = queue.pop() {
        let at_start = code.blocks[block].steps.iter().rev().fold(kept, before);
        for &from in graph.predecessors(block) {
            if at_end[from].is_none() {
                at_end[from] = Some(at_start);
                queue.push((from, at_start));
            }
        }
    }

    let in_endless_loop = code.return_slot.map_or(Kept::Nowhere, Kept::Frame);
    let mut depths: SecondaryMap<Block, u32> = table(graph.len());
    for &block in graph.order() {
        let (part, mut depth) = (&mut code.blocks[block], depths[block]);
        let mut return_address = at_end[block].unwrap_or(in_endless_loop);
        for step in part.steps.iter_mut().rev() {
            return_address = before(return_address, step);
            step.unwind = Some(Unwind { depth: 0, return_address });
        }
        for step in &mut part.steps {
            step.unwind.iter_mut().for_each(|unwind| unwind.depth = depth);
            if step.destination == Some(Reg::SP) {
                depth = if step.opcode == Opcode::Sub { code.frame_words } else { 0 };
            }
        }
        part.end.targets().iter().for_each(|&next| depths[next] = depth);
    }
}

/// Where the return address is, if the block ends by using it or by passing it on.
fn on_leaving(part: &Part, convention: Convention) -> Option<Kept> {
    let last = part.steps.last().filter(|_| matches!(part.end, End::Leave | End::Stop))?;
    let passes_r0 = last.transfer.as_ref()?.arguments.contains(Reg::R0);
    Some(match last.sources[0] {
        Source::Register(target) if !passes_r0 || convention == Convention::Stack => {
            Kept::Register(target.0)
        }
        _ => Kept::Register(Reg::R0.0),
    })
}

/// Where what is at `after` was before `step`.
fn before(after: Kept, step: &Step) -> Kept {
    let register = |source| match source {
        Source::Register(Reg(number)) => Kept::Register(number),
        _ => Kept::Nowhere,
    };
    let word_at = |address| match address {
        Source::Register(Reg::SP) => Kept::Frame(0),
        Source::Constant(Constant::Frame(offset)) => Kept::Frame(offset),
        _ => Kept::Nowhere,
    };
    let [first, second] = step.sources;
    match (step.opcode, after) {
        (Opcode::Mov, Kept::Register(at)) if step.destination == Some(Reg(at)) => register(first),
        (Opcode::Load, Kept::Register(at)) if step.destination == Some(Reg(at)) => word_at(first),
        (Opcode::Store, Kept::Frame(_)) if word_at(first) == after => register(second),
        _ => after,
    }
}
