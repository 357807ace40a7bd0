//! A program as text, an instruction a line.

use super::{Constant, Instruction, Operand, Program, Type};
use crate::scalar::Scalar;
use std::fmt;

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, declared) in self.types.iter().enumerate() {
            writeln!(f, "type {index}: {}", self.type_text(declared))?;
        }
        for function in &self.functions {
            let (name, parameters) = (self.string(function.name), function.parameters);
            writeln!(f, "fn {name}: {parameters} parameters, {} locals", function.locals)?;
            for (index, instruction) in function.code.iter().enumerate() {
                writeln!(f, "{index:6}  {}", self.instruction_text(instruction))?;
            }
            for entry in &function.handlers {
                writeln!(f, "  catch {}..{} at {}", entry.start, entry.end, entry.target)?;
            }
        }
        Ok(())
    }
}

impl Program {
    pub(crate) fn instruction_text(&self, instruction: &Instruction) -> String {
        let operands = instruction.opcode.operands().iter().zip(instruction.operands);
        let operands = operands.map(|(kind, value)| match kind {
            Operand::Constant => format!(" {}", self.constants[value as usize]),
            Operand::Name => format!(" {}", self.string(value)),
            _ => format!(" {value}"),
        });
        operands.fold(instruction.opcode.mnemonic().to_owned(), |text, operand| text + &operand)
    }

    fn type_text(&self, declared: &Type) -> String {
        match *declared {
            Type::Int { signed, bits } => Scalar::Int { signed, bits }.to_string(),
            Type::Text => "String".into(),
            Type::Struct { name, ref fields } => {
                let fields: Vec<_> = fields.iter().map(|&field| self.string(field)).collect();
                format!("struct {}({})", self.string(name), fields.join(", "))
            }
            _ => format!("{declared:?}"),
        }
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
