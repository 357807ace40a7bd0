//! Drops the constants and strings that a compiled program no longer uses.

use super::{Operand, Program};

/// Numbers a table's entries anew, in the order in which they are first asked for.
struct Renumbering<T> {
    old: Vec<T>,
    new: Vec<T>,
    numbers: Vec<Option<u32>>,
}

impl<T: Clone> Renumbering<T> {
    fn of(table: &mut Vec<T>) -> Self {
        Self { numbers: vec![None; table.len()], old: std::mem::take(table), new: Vec::new() }
    }

    fn keep(&mut self, index: &mut u32) {
        *index = *self.numbers[*index as usize].get_or_insert_with(|| {
            self.new.push(self.old[*index as usize].clone());
            self.new.len() as u32 - 1
        });
    }
}

/// The program has no type table.
pub fn compact(program: &mut Program) {
    let mut constants = Renumbering::of(&mut program.constants);
    let mut strings = Renumbering::of(&mut program.strings);
    for function in &mut program.functions {
        strings.keep(&mut function.name);
        for instruction in &mut function.code {
            for (kind, operand) in
                instruction.opcode.operands().iter().zip(&mut instruction.operands)
            {
                match kind {
                    Operand::Constant => constants.keep(operand),
                    Operand::Name => strings.keep(operand),
                    _ => {}
                }
            }
        }
    }
    if let Some(debug) = &mut program.debug {
        strings.keep(&mut debug.file);
        debug.functions.iter_mut().flat_map(|it| &mut it.names).for_each(|name| strings.keep(name));
    }
    (program.constants, program.strings) = (constants.new, strings.new);
}
