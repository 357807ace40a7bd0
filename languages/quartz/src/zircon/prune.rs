//! Dead code removal, for a program whose indexes are all in range.

use super::{Function, Instruction, Opcode, Operand, Program};

impl Program {
    /// Drops the instructions and functions that cannot run, and the constants that only they use.
    pub(crate) fn prune(&mut self) {
        self.functions.iter_mut().for_each(Function::prune);
        let called = reachable(self.functions.len(), |function| {
            operands(&self.functions[function], Operand::Function)
        });
        let renumbered = retain(&mut self.functions, &called);
        self.functions.iter_mut().for_each(|it| it.renumber(Operand::Function, &renumbered));

        let mut used = vec![false; self.constants.len()];
        for function in &self.functions {
            operands(function, Operand::Constant).for_each(|constant| used[constant] = true);
        }
        let renumbered = retain(&mut self.constants, &used);
        self.functions.iter_mut().for_each(|it| it.renumber(Operand::Constant, &renumbered));
    }
}

impl Function {
    fn prune(&mut self) {
        let mut needed = reachable(self.code.len(), |position| self.successors(position));
        // A jump to the next instruction that stays does nothing.
        let mut next = self.code.len();
        for (position, instruction) in self.code.iter().enumerate().rev() {
            let Instruction { opcode, operand, .. } = *instruction;
            if opcode == Opcode::Jump && (position + 1..=next).contains(&(operand as usize)) {
                needed[position] = false;
            } else if needed[position] {
                next = position;
            }
        }
        let renumbered = retain(&mut self.code, &needed);
        self.renumber(Operand::Target, &renumbered);
    }

    fn renumber(&mut self, kind: Operand, renumbered: &[u32]) {
        for instruction in self.code.iter_mut().filter(|it| it.opcode.operand() == kind) {
            instruction.operand = renumbered[instruction.operand as usize];
        }
    }
}

fn operands(function: &Function, kind: Operand) -> impl Iterator<Item = usize> {
    let instructions = function.code.iter().filter(move |it| it.opcode.operand() == kind);
    instructions.map(|it| it.operand as usize)
}

/// Which of `count` nodes can be reached from the first.
fn reachable<I: Iterator<Item = usize>>(count: usize, edges: impl Fn(usize) -> I) -> Vec<bool> {
    let mut reached = vec![false; count];
    let mut pending = vec![0];
    while let Some(node) = pending.pop() {
        if !std::mem::replace(&mut reached[node], true) {
            pending.extend(edges(node));
        }
    }
    reached
}

/// Keeps the chosen items. For each old index, gives the new one of the first kept from there on.
fn retain<T>(items: &mut Vec<T>, keep: &[bool]) -> Vec<u32> {
    let mut renumbered = Vec::with_capacity(keep.len());
    let mut kept = 0;
    items.retain(|_| {
        let is_kept = keep[renumbered.len()];
        renumbered.push(kept);
        kept += u32::from(is_kept);
        is_kept
    });
    renumbered
}
