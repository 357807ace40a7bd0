//! A program as text, an instruction a line.

use super::{Constant, Operand, Program};
use std::fmt;

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, declared) in self.types.iter().enumerate() {
            writeln!(f, "type {index}: {declared:?}")?;
        }
        for function in &self.functions {
            let (name, parameters) = (self.string(function.name), function.parameters);
            writeln!(f, "fn {name}: {parameters} parameters, {} locals", function.locals)?;
            for (index, instruction) in function.code.iter().enumerate() {
                write!(f, "{index:6}  {}", instruction.opcode.mnemonic())?;
                for (kind, value) in instruction.opcode.operands().iter().zip(instruction.operands)
                {
                    match kind {
                        Operand::Constant => write!(f, " {}", self.constants[value as usize])?,
                        Operand::Name => write!(f, " {}", self.string(value))?,
                        _ => write!(f, " {value}")?,
                    }
                }
                writeln!(f)?;
            }
            for entry in &function.handlers {
                writeln!(f, "  catch {}..{} at {}", entry.start, entry.end, entry.target)?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Constant {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::Int(int) => write!(f, "{int}"),
            Self::FloatBits(bits) => write!(f, "{:?}", f64::from_bits(*bits)),
            Self::Text(text) => write!(f, "{text:?}"),
            Self::Bool(truth) => write!(f, "{truth}"),
            Self::Null => f.write_str("()"),
        }
    }
}
