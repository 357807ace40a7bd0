//! Keeps values in the frame across the calls that would change their registers.
//!
//! Each register has one word there. A store is left out if the word already holds the value, and
//! a load if the value will be saved again before anything reads it.

use super::code::{Code, Constant, Source, Step};
use super::frequency::Flow;
use super::registers::Registers;
use crate::flow::{Block, HIGHEST_OPTIMISED, table};
use crate::origin::Origin;
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};

/// `recursion` is what a call into the routine's own group changes.
pub fn around_calls(code: &mut Code, recursion: Registers) {
    let mut has_calls = false;
    for transfer in code.steps_mut().filter_map(|step| step.transfer.as_mut()) {
        has_calls |= transfer.returns;
        if transfer.is_recursive {
            transfer.clobbers = recursion;
        }
    }
    if !has_calls {
        return;
    }
    let live = code.liveness();
    let mut saved: SecondaryMap<Block, Registers> = table(code.blocks.len());
    let mut calls: Vec<(usize, Registers)> = Vec::new();
    for &block in code.flow.graph.order() {
        let (steps, mut wanted) = (&mut code.blocks[block].steps, live.at_end[block]);
        for (index, step) in steps.iter().enumerate().rev() {
            let across = (wanted & step.changes()) - step.defines();
            calls.extend((across != Registers::NONE).then_some((index, across)));
            saved[block] = saved[block] | across;
            wanted = (wanted - step.defines()) | step.reads();
        }
        if calls.is_empty() {
            continue;
        }
        let room = steps.len() + calls.iter().map(|(_, across)| 2 * across.len()).sum::<usize>();
        for (index, step) in
            std::mem::replace(steps, Vec::with_capacity(room)).into_iter().enumerate()
        {
            let across =
                calls.pop_if(|call| call.0 == index).map_or(Registers::NONE, |call| call.1);
            let origin = step.origin;
            steps.extend(saves(across, origin));
            steps.push(step);
            steps.extend(restores(across, origin));
        }
    }
    if saved.values().any(|&it| it != Registers::NONE) {
        move_out_of_loops(code, &saved, &live.at_start);
        drop_repeated_saves(code);
        drop_unread_restores(code);
    }
}

fn saves(registers: Registers, origin: Option<Origin>) -> impl Iterator<Item = Step> {
    registers.iter().map(move |it| Step::store(Constant::Saved(it), it, origin))
}

fn restores(registers: Registers, origin: Option<Origin>) -> impl Iterator<Item = Step> {
    registers.iter().map(move |it| Step::load(it, Constant::Saved(it), origin))
}

/// The register that the step saves or restores.
fn kept(step: &Step) -> Option<Reg> {
    if let Source::Constant(Constant::Saved(register)) = step.sources[0] {
        Some(register)
    } else {
        None
    }
}

/// Saves before a loop what the loop never changes, and restores after it what it never reads.
fn move_out_of_loops(
    code: &mut Code,
    saved: &SecondaryMap<Block, Registers>,
    live: &SecondaryMap<Block, Registers>,
) {
    let Flow { loops, frequencies, .. } = &code.flow;
    for (id, found) in loops.all.iter().filter(|(_, it)| it.height <= HIGHEST_OPTIMISED) {
        let Some(preheader) = code.preheader(found.header) else { continue };
        let calling = || loops.blocks(id).iter().filter(|&&block| saved[block] != Registers::NONE);
        if calling().map(|&block| frequencies[block]).sum::<f32>() < frequencies[preheader] {
            continue;
        }
        let parts = || loops.blocks(id).iter().map(|&block| &code.blocks[block]);
        let steps = || parts().flat_map(|part| &part.steps).filter(|step| kept(step).is_none());
        let unchanged = steps()
            .fold(calling().fold(Registers::NONE, |set, &it| set | saved[it]), |set, it| {
                set - it.defines()
            });
        let unread = steps()
            .fold(parts().fold(unchanged, |set, it| set - it.end.reads()), |set, it| {
                set - it.reads()
            });
        let targets = parts().flat_map(|part| part.end.targets()).copied();
        for exit in targets.filter(|&target| !loops.contains(id, target)).collect::<Vec<_>>() {
            let part = &mut code.blocks[exit];
            part.steps.splice(0..0, restores(unread & live[exit], part.origin));
        }
        let part = &mut code.blocks[preheader];
        part.steps.extend(saves(unchanged, part.origin));
    }
}

fn drop_repeated_saves(code: &mut Code) {
    let graph = &code.flow.graph;
    let after = |held: Registers, step: &Step| {
        kept(step).map_or(held - step.defines(), |it| held | Registers::only(it))
    };
    // The registers whose word holds their value. A block comes back only when its set has shrunk.
    let mut at_start: SecondaryMap<Block, Registers> = SecondaryMap::with_default(Registers::ALL);
    at_start.resize(graph.len());
    at_start[Block::ENTRY] = Registers::NONE;
    let mut queue = vec![Block::ENTRY];
    while let Some(block) = queue.pop() {
        let at_end = code.blocks[block].steps.iter().fold(at_start[block], after);
        for &next in code.blocks[block].end.targets() {
            let held = at_start[next] & at_end;
            if std::mem::replace(&mut at_start[next], held) != held {
                queue.push(next);
            }
        }
    }
    for &block in graph.order() {
        let mut held = at_start[block];
        code.blocks[block].steps.retain(|step| {
            let is_repeated =
                step.opcode == Opcode::Store && kept(step).is_some_and(|it| held.contains(it));
            held = after(held, step);
            !is_repeated
        });
    }
}

fn drop_unread_restores(code: &mut Code) {
    let live = code.liveness();
    for &block in code.flow.graph.order() {
        let (steps, mut wanted) = (&mut code.blocks[block].steps, live.at_end[block]);
        if !steps.iter().any(|step| kept(step).is_some()) {
            continue;
        }
        steps.reverse();
        steps.retain(|step| {
            let is_unread =
                step.opcode == Opcode::Load && kept(step).is_some_and(|it| !wanted.contains(it));
            if !is_unread {
                wanted = (wanted - step.defines()) | step.reads();
            }
            !is_unread
        });
        steps.reverse();
    }
}
