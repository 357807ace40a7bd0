//! Instructions as text, beside their source.

use crate::Program;
use quinix_asm::{Instruction, Opcode};
use quinix_machine::Machine;

/// The instruction at a virtual address, as it is in memory now, and how many words it takes.
pub fn instruction_at(machine: &Machine, ip: u32) -> Option<(String, u32)> {
    let word_at = |ip| machine.memory().get(machine.locate(ip)? as usize).copied();
    let word = word_at(ip)?;
    Some(match Instruction::decode(word) {
        Some(it) if it.opcode == Opcode::Constant => {
            (format!("{it} {:#06x}", word_at(ip.wrapping_add(1)).unwrap_or(0)), 2)
        }
        Some(instruction) => (instruction.to_string(), 1),
        None => (format!("{word:#010x}"), 1),
    })
}

impl Program {
    /// The image as QASM, with each source line in a comment above the instructions made from it.
    pub fn listing(&self) -> String {
        let mut last = None;
        quinix_asm::disassemble_with(&self.image, &mut |address| {
            let is_entry_code = self.routine_at(address).is_none()
                && self.image.span_at(address).is_some_and(|span| !self.is_users(span));
            let heading = self.heading_for(address).filter(|_| !is_entry_code);
            let is_new = std::mem::replace(&mut last, heading.clone()) != heading;
            heading.filter(|_| is_new)
        })
    }

    /// The place and the text of the line that an instruction was made from.
    pub(crate) fn heading_for(&self, address: u32) -> Option<String> {
        let mut places = self.places_at(address).map(|it| self.tables.span(it.expression));
        let span = places.next().or_else(|| self.image.span_at(address))?;
        let mut heading =
            format!("{}: {}", self.line_of(span), self.sources.line_text_at(span).trim());
        if let Some(call) = places.next() {
            heading += &format!("  (inlined at {})", self.line_of(call));
        }
        Some(heading)
    }
}
