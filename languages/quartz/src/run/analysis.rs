//! What can be learnt about a Zircon function before it runs, to run it faster.

use crate::zircon::{Function, Instruction, Opcode, Program};
use rustc_hash::FxHashMap;

/// The most properties that a new object gets room for at once.
const MAX_LAYOUT: usize = 64;

/// For each instruction, whether it reads a local that may be unset.
/// The first 128 locals are followed; any other is always in doubt.
pub fn doubtful_reads(function: &Function, arguments: u32) -> Vec<bool> {
    let bit = |local: u32| 1u128.checked_shl(local).unwrap_or(0);
    // The locals that are set on every path found so far.
    let mut set_before: Vec<Option<u128>> = vec![None; function.code.len()];
    let mut pending = Vec::from_iter((!function.code.is_empty()).then_some((0, 0)));
    while let Some((position, on_this_path)) = pending.pop() {
        let mut set = set_before[position].map_or(on_this_path, |known| known & on_this_path);
        if set_before[position].replace(set) == Some(set) {
            continue;
        }
        if let Instruction { opcode: Opcode::SetLocal, operand, .. } = function.code[position] {
            set |= bit(operand);
        }
        pending.extend(function.successors(position).map(|next| (next, set)));
    }
    let is_doubtful = |(it, set): (&Instruction, Option<u128>)| {
        let may_be_unset =
            it.operand >= arguments && set.is_some_and(|set| set & bit(it.operand) == 0);
        it.opcode == Opcode::GetLocal && may_be_unset
    };
    function.code.iter().zip(set_before).map(is_doubtful).collect()
}

/// For the `NewObject` at each position, the constants that name the properties it is given.
///
/// This reads straight through and ignores jumps. A wrong guess costs only time or room, since an
/// absent property and one that is nil look the same.
pub fn object_layouts(program: &Program, function: &Function) -> FxHashMap<usize, Vec<u32>> {
    let mut layouts: FxHashMap<usize, Vec<u32>> = FxHashMap::default();
    // Where the object in each stack slot and local was made, if that is known.
    let mut stack: Vec<Option<usize>> = Vec::new();
    let mut locals = FxHashMap::default();
    for (position, &instruction) in function.code.iter().enumerate() {
        let (taken, left) = program.stack_effect(instruction);
        let base = stack.len().saturating_sub(taken as usize);
        let first = stack.drain(base..).next().flatten();
        let mut result = None;
        match (instruction.opcode, first) {
            (Opcode::NewObject, _) => result = Some(position),
            (Opcode::Dup, _) => result = first,
            (Opcode::GetLocal, _) => result = locals.get(&instruction.operand).copied().flatten(),
            (Opcode::SetLocal, _) => _ = locals.insert(instruction.operand, first),
            (Opcode::SetProperty, Some(made_at)) => {
                let names = layouts.entry(made_at).or_default();
                if names.len() < MAX_LAYOUT && !names.contains(&instruction.operand) {
                    names.push(instruction.operand);
                }
            }
            _ => {}
        }
        stack.resize(base + left as usize, result);
    }
    layouts
}
