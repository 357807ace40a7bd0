//! Zircon programs. The table below is the only list of instructions.
//!
//! Nothing about a program is checked: a bad index is an error only when its instruction runs.

mod file;
mod prune;

pub use file::FileError;

use quinix_diagnostics::Span;
use std::fmt;

macro_rules! opcodes {
    ($($byte:literal $name:ident $operand:ident $takes:literal -> $leaves:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Opcode {
            $($name = $byte,)*
        }

        impl Opcode {
            fn from_byte(byte: u8) -> Option<Self> {
                match byte {
                    $($byte => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub fn operand(self) -> Operand {
                match self {
                    $(Self::$name => Operand::$operand,)*
                }
            }

            fn stack_effect(self) -> (u32, u32) {
                match self {
                    $(Self::$name => ($takes, $leaves),)*
                }
            }
        }
    };
}

// Byte, name, what the operand means, and how many values it takes and leaves.
opcodes! {
    0x01 PushConst          Constant 0 -> 1;
    0x02 Pop                None     1 -> 0;
    0x03 Dup                None     1 -> 2;
    0x04 Swap               None     2 -> 2;
    0x05 PushNil            None     0 -> 1;
    0x10 Add                None     2 -> 1;
    0x11 Subtract           None     2 -> 1;
    0x12 Multiply           None     2 -> 1;
    0x13 Divide             None     2 -> 1;
    0x14 Modulo             None     2 -> 1;
    0x15 Negate             None     1 -> 1;
    0x20 And                None     2 -> 1;
    0x21 Or                 None     2 -> 1;
    0x22 Not                None     1 -> 1;
    0x30 Equal              None     2 -> 1;
    0x31 GreaterThan        None     2 -> 1;
    0x32 LessThan           None     2 -> 1;
    0x33 GreaterThanOrEqual None     2 -> 1;
    0x34 LessThanOrEqual    None     2 -> 1;
    0x40 Jump               Target   0 -> 0;
    0x41 JumpIfTrue         Target   1 -> 0;
    0x42 JumpIfFalse        Target   1 -> 0;
    0x60 Print              None     1 -> 0;
    0x70 GetLocal           Variable 0 -> 1;
    0x71 SetLocal           Variable 1 -> 0;
    0x72 GetGlobal          Variable 0 -> 1;
    0x73 SetGlobal          Variable 1 -> 0;
    0x80 Call               Function 0 -> 1;
    0x81 Return             None     0 -> 0;
    0x90 NewArray           None     1 -> 1;
    0x91 GetElement         None     2 -> 1;
    0x92 SetElement         None     3 -> 0;
    0x93 ArrayLength        None     1 -> 1;
    0xA0 NewObject          None     0 -> 1;
    0xA1 GetProperty        Constant 1 -> 1;
    0xA2 SetProperty        Constant 2 -> 0;
    0xFF Halt               None     0 -> 0;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operand {
    None,
    Constant,
    Target,
    Variable,
    Function,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub opcode: Opcode,
    /// Wider than in a file, so that a large source can still be run.
    pub operand: u32,
    pub span: Option<Span>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Number(f64),
    Boolean(bool),
    String(String),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Function {
    pub name: Option<String>,
    pub arguments: u32,
    pub code: Vec<Instruction>,
    /// Empty unless the function was compiled from source.
    pub locals: Vec<Local>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Local {
    pub name: String,
    pub slot: u32,
    /// The text in which it is visible, unless it is a parameter.
    pub scope: Option<Span>,
}

impl Function {
    /// The positions that may run after the instruction at `position`, short of returning.
    pub fn successors(&self, position: usize) -> impl Iterator<Item = usize> {
        let Instruction { opcode, operand, .. } = self.code[position];
        let goes_on = !matches!(opcode, Opcode::Jump | Opcode::Return | Opcode::Halt);
        let target = (opcode.operand() == Operand::Target).then_some(operand as usize);
        let successors = goes_on.then_some(position + 1).into_iter().chain(target);
        successors.filter(|&next| next < self.code.len())
    }
}

/// A Zircon program. Its `Display` is its disassembly.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Program {
    pub(crate) constants: Vec<Constant>,
    /// There is at least one. The run starts in the first.
    pub(crate) functions: Vec<Function>,
    /// Empty unless the program was compiled from source.
    pub(crate) global_names: Vec<String>,
}

impl Program {
    /// How many values an instruction takes and leaves.
    pub(crate) fn stack_effect(&self, instruction: Instruction) -> (u32, u32) {
        match (instruction.opcode, self.functions.get(instruction.operand as usize)) {
            (Opcode::Call, Some(callee)) => (callee.arguments, 1),
            (opcode, _) => opcode.stack_effect(),
        }
    }

    pub(crate) fn instruction_text(&self, instruction: Instruction) -> String {
        let text = match instruction.opcode.operand() {
            Operand::None => format!("{:?}", instruction.opcode),
            _ => format!("{:?} {}", instruction.opcode, instruction.operand),
        };
        match self.comment(instruction) {
            Some(comment) => format!("{text:20} ; {comment}"),
            None => text,
        }
    }

    /// What an operand refers to, where that says more than its number.
    fn comment(&self, instruction: Instruction) -> Option<String> {
        let index = instruction.operand as usize;
        match (instruction.opcode, instruction.opcode.operand()) {
            (Opcode::GetGlobal | Opcode::SetGlobal, _) => self.global_names.get(index).cloned(),
            (_, Operand::Function) => self.functions.get(index)?.name.clone(),
            (_, Operand::Constant) => Some(match self.constants.get(index)? {
                Constant::Number(number) => crate::number::format(*number),
                Constant::Boolean(truth) => truth.to_string(),
                Constant::String(text) => format!("{text:?}"),
            }),
            _ => None,
        }
    }
}

impl fmt::Display for Program {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for (index, function) in self.functions.iter().enumerate() {
            let gap = if index == 0 { "" } else { "\n" };
            let name = function.name.as_ref().map_or(String::new(), |name| format!(" {name}"));
            writeln!(f, "{gap}function {index}{name}: arguments {}", function.arguments)?;
            for (position, &instruction) in function.code.iter().enumerate() {
                writeln!(f, "{position:5}  {}", self.instruction_text(instruction))?;
            }
        }
        Ok(())
    }
}
