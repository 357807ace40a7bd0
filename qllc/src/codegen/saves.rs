//! Keeps values in the frame across the calls that would change their registers.
//!
//! Each register has one word there. A store is left out if the word already holds the value, and
//! a load if the value will be saved again before anything reads it.

use super::code::{Code, Constant, Step, UNUSED};
use super::registers::Registers;
use crate::flow::{Block, Graph, Loops};
use crate::origin::Origin;
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};

/// `recursion` is what a call into the routine's own group changes.
pub fn around_calls(code: &mut Code, recursion: Registers) {
    for transfer in
        code.steps_mut().filter_map(|step| step.transfer.as_mut()).filter(|it| it.is_recursive)
    {
        transfer.clobbers = recursion;
    }
    let graph = code.graph();
    let live = code.liveness(&graph);
    let mut saved: SecondaryMap<Block, Registers> = SecondaryMap::new();
    for &block in graph.order() {
        let mut wanted = live.at_end[block];
        let mut reversed = Vec::new();
        for step in std::mem::take(&mut code.blocks[block].steps).into_iter().rev() {
            let across = (wanted & step.changes()) - step.defines();
            reversed.extend(restores(across, step.origin).into_iter().rev());
            reversed.push(step);
            reversed.extend(saves(across, step.origin).into_iter().rev());
            saved[block] = saved[block] | across;
            wanted = (wanted - step.defines()) | step.reads();
        }
        code.blocks[block].steps = reversed.into_iter().rev().collect();
    }
    if saved.values().any(|&it| it != Registers::NONE) {
        move_out_of_loops(code, &graph, &saved, &live.at_start);
        drop_repeated_saves(code, &graph);
        code.drop_unread(&graph, |step| step.opcode == Opcode::Load && kept(step).is_some());
    }
}

fn saves(registers: Registers, origin: Option<Origin>) -> Vec<Step> {
    registers
        .iter()
        .map(|it| Step::new(Opcode::Store, Constant::Saved(it), it, UNUSED, origin))
        .collect()
}

fn restores(registers: Registers, origin: Option<Origin>) -> Vec<Step> {
    registers
        .iter()
        .map(|it| Step::new(Opcode::Load, it, Constant::Saved(it), UNUSED, origin))
        .collect()
}

/// The register that the step saves or restores.
fn kept(step: &Step) -> Option<Reg> {
    step.constants().find_map(|constant| {
        if let Constant::Saved(register) = constant { Some(register) } else { None }
    })
}

/// Saves before a loop what the loop never changes, and restores after it what it never reads.
fn move_out_of_loops(
    code: &mut Code,
    graph: &Graph,
    saved: &SecondaryMap<Block, Registers>,
    live: &SecondaryMap<Block, Registers>,
) {
    let loops = Loops::new(graph);
    let frequencies = code.frequencies(graph, &loops);
    for (id, found) in &loops.all {
        let Some(preheader) = code.preheader(graph, found.header) else { continue };
        let calling = || found.blocks.iter().filter(|&&block| saved[block] != Registers::NONE);
        if calling().map(|&block| frequencies[block]).sum::<f32>() < frequencies[preheader] {
            continue;
        }
        let parts = || found.blocks.iter().map(|&block| &code.blocks[block]);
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

fn drop_repeated_saves(code: &mut Code, graph: &Graph) {
    let after = |held: Registers, step: &Step| {
        kept(step).map_or(held - step.defines(), |it| held | Registers::only(it))
    };
    let mut at_end: SecondaryMap<Block, Registers> = SecondaryMap::with_default(Registers::ALL);
    let at_start = |block: Block, at_end: &SecondaryMap<Block, Registers>| {
        graph
            .predecessors(block)
            .iter()
            .map(|&from| at_end[from])
            .reduce(|a, b| a & b)
            .unwrap_or_default()
    };
    let mut changed = true;
    while std::mem::take(&mut changed) {
        for &block in graph.order() {
            let held = code.blocks[block].steps.iter().fold(at_start(block, &at_end), after);
            changed |= std::mem::replace(&mut at_end[block], held) != held;
        }
    }
    for &block in graph.order() {
        let mut held = at_start(block, &at_end);
        code.blocks[block].steps.retain(|step| {
            let is_repeated =
                step.opcode == Opcode::Store && kept(step).is_some_and(|it| held.contains(it));
            held = after(held, step);
            !is_repeated
        });
    }
}
