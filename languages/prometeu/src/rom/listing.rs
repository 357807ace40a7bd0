//! A program as `.pasm` text, with each instruction's offset in a comment.

use super::{Constant, Program, float_text};
use crate::assemble::is_name;
use crate::isa::{Immediate, Instruction};
use crate::run::Syscall;
use rustc_hash::FxHashSet;
use std::fmt;

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let names = self.function_names();
        writeln!(
            f,
            ".globals {}\n.entry {}",
            self.rom.globals,
            names[usize::from(self.rom.entry)]
        )?;
        for ((it, body), name) in self.rom.functions.iter().zip(&self.bodies).zip(&names) {
            write!(f, "\n.func {name} params={} returns={}", it.params, it.returns)?;
            it.captures.iter().try_for_each(|captures| write!(f, " captures={captures}"))?;
            writeln!(f, " locals={} stack={}", it.locals, it.stack)?;
            for (&instruction, is_target) in body.instructions.iter().zip(body.jump_targets()) {
                if is_target {
                    writeln!(f, "L{}:", instruction.offset)?;
                }
                let text = self.instruction_text(instruction, &names);
                writeln!(f, "    {text:36} ; {}", instruction.offset)?;
            }
            writeln!(f, ".end")?;
        }
        Ok(())
    }
}

impl Program {
    /// The functions' own names, unless the assembler could not tell them apart or read them.
    pub(crate) fn function_names(&self) -> Vec<String> {
        let (functions, mut seen) = (&self.rom.functions, FxHashSet::default());
        if functions.iter().all(|it| is_name(&it.name) && seen.insert(&it.name)) {
            return functions.iter().map(|it| it.name.clone()).collect();
        }
        (0..functions.len()).map(|index| format!("f{index}")).collect()
    }

    pub(crate) fn instruction_text(&self, instruction: Instruction, names: &[String]) -> String {
        let operands = instruction.operands().map(|(kind, value)| match kind {
            Immediate::Target => format!("L{value}"),
            Immediate::Constant => self.rom.constants[value as usize].to_string(),
            Immediate::Int => value.cast_signed().to_string(),
            Immediate::Bool => (value == 1).to_string(),
            Immediate::Function => names[value as usize].clone(),
            Immediate::Syscall => Syscall::with_id(value).map_or("?", |it| it.name).to_owned(),
            _ => value.to_string(),
        });
        let operands = operands.collect::<Vec<_>>().join(", ");
        format!("{} {operands}", instruction.opcode.mnemonic()).trim_end().to_owned()
    }
}

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(int) => write!(f, "{int}"),
            Self::FloatBits(bits) => f.write_str(&float_text(f64::from_bits(*bits))),
            Self::Text(text) => {
                let text = text.replace('\\', "\\\\").replace('"', "\\\"");
                write!(f, "\"{}\"", text.replace('\n', "\\n").replace('\t', "\\t"))
            }
        }
    }
}
