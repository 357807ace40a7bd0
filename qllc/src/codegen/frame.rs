//! The stack frame. From the stack pointer up it holds outgoing arguments, saved registers,
//! spills, variables and the registers that the public convention preserves.
//!
//! It is opened only on the paths that use it. Nothing lies below the stack pointer at any time,
//! since an interrupt handler may build its own frame there.

use super::code::{Code, Constant, End, Source, Step};
use super::registers::Registers;
use crate::flow::{Block, table};
use crate::mir::Symbol;
use cranelift_entity::SecondaryMap;
use quinix_asm::tables::{Kept, Unwind};
use quinix_asm::{Opcode, Reg};
use std::collections::BTreeMap;

/// The part of the frame that a constant is an address in, and the offset there. The parts sort
/// in the order of the frame.
fn part_of(constant: Constant) -> Option<((u8, Constant), u32)> {
    match constant {
        Constant::Address(Symbol::Outgoing, offset) => {
            Some(((0, Constant::Address(Symbol::Outgoing, 0)), offset))
        }
        Constant::Saved(_) => Some(((1, constant), 0)),
        Constant::Spill(_) => Some(((2, constant), 0)),
        Constant::Address(slot @ Symbol::Slot(_), offset) => {
            Some(((3, Constant::Address(slot, 0)), offset))
        }
        Constant::ReturnAddress => Some(((4, constant), 0)),
        _ => None,
    }
}

/// Lays the frame out, and opens and closes it.
pub fn place(code: &mut Code) {
    let mut starts: BTreeMap<_, u32> = BTreeMap::new();
    for (part, _) in code.steps().flat_map(Step::constants).filter_map(part_of) {
        starts.insert(part, 0);
    }
    if starts.is_empty() {
        return;
    }
    let framed = framed_blocks(code);
    let mut words = 0u32;
    for ((_, part), start) in &mut starts {
        *start = words;
        words = words.wrapping_add(match *part {
            Constant::Address(Symbol::Slot(slot), _) => {
                code.slot_offsets[slot] = Some(words);
                code.slots[slot].words
            }
            Constant::ReturnAddress => {
                code.return_slot = Some(words);
                1
            }
            Constant::Address(..) => code.outgoing_words,
            _ => 1,
        });
    }
    for source in code.steps_mut().flat_map(|step| &mut step.sources) {
        if let Source::Constant(constant) = *source
            && let Some((part, offset)) = part_of(constant)
        {
            *source = Constant::Frame(starts[&part].wrapping_add(offset)).into();
        }
    }
    code.frame_words = words;
    if words > 0 {
        open_and_close(code, &framed);
    }
}

/// The blocks that use the frame, and all that follow them.
fn framed_blocks(code: &Code) -> SecondaryMap<Block, bool> {
    let graph = &code.flow.graph;
    let uses_frame = |it: Constant| {
        part_of(it).is_some() || matches!(it, Constant::Address(Symbol::Incoming, _))
    };
    let mut queue: Vec<Block> = graph.order().to_vec();
    queue
        .retain(|&block| code.blocks[block].steps.iter().flat_map(Step::constants).any(uses_frame));
    let mut framed = table(graph.len());
    while let Some(block) = queue.pop() {
        if !std::mem::replace(&mut framed[block], true) {
            queue.extend(code.blocks[block].end.targets());
        }
    }
    framed
}

fn open_and_close(code: &mut Code, framed: &SecondaryMap<Block, bool>) {
    let graph = &code.flow.graph;
    for &block in graph.order() {
        let part = &mut code.blocks[block];
        let adjust = |opcode| Step::move_stack(opcode, code.frame_words, part.origin);
        // A block with several predecessors is reached only by jumps.
        let opens_at_start = match graph.predecessors(block) {
            [] => framed[block],
            [only] => framed[block] && !framed[*only],
            _ => false,
        };
        match part.end {
            End::Jump(next)
                if framed[next] && !framed[block] && graph.predecessors(next).len() > 1 =>
            {
                part.steps.push(adjust(Opcode::Sub));
            }
            End::Leave if framed[block] => {
                part.steps.insert(part.steps.len() - 1, adjust(Opcode::Add))
            }
            _ => {}
        }
        if opens_at_start {
            let origin = part.steps.first().map_or(part.origin, |step| step.origin);
            part.steps.insert(0, Step { origin, ..adjust(Opcode::Sub) });
        }
    }
}

/// Pushes `registers` on entry, and pops them on every way out.
pub fn preserve(code: &mut Code, registers: Registers) {
    let count = registers.len() as u32;
    code.frame_words += count;
    code.preserved = registers;
    code.steps_mut().flat_map(|step| &mut step.unwind).for_each(|unwind| unwind.depth += count);
    // The return address comes in r0, and leaves through r1.
    let unwind = |depth, Reg(at)| Some(Unwind { depth, return_address: Kept::Register(at) });
    let registers: Vec<(Reg, u32)> = registers.iter().zip(1..).collect();

    let entry = &mut code.blocks[Block::ENTRY];
    let origin = entry.steps.first().map_or(entry.origin, |step| step.origin);
    let push = |&(it, depth): &(Reg, u32)| {
        let lower = Step::move_stack(Opcode::Sub, 1, origin);
        let store = Step::store(Reg::SP, it, origin);
        [(lower, depth - 1), (store, depth)]
            .map(|(step, depth)| Step { unwind: unwind(depth, Reg::R0), ..step })
    };
    entry.steps.splice(0..0, registers.iter().flat_map(push));
    for part in code.blocks.values_mut().filter(|part| matches!(part.end, End::Leave)) {
        let origin = part.origin;
        let pop = |&(it, depth): &(Reg, u32)| {
            let load = Step::load(it, Reg::SP, origin);
            let raise = Step::move_stack(Opcode::Add, 1, origin);
            [load, raise].map(|step| Step { unwind: unwind(depth, Reg(1)), ..step })
        };
        let last = part.steps.len() - 1;
        part.steps[last].unwind = unwind(0, Reg(1));
        part.steps.splice(last..last, registers.iter().rev().flat_map(pop));
    }
}
