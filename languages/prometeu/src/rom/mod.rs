//! A ROM in memory, before and after it is verified.

mod file;
mod listing;

use crate::isa::{Immediate, Instruction};
use quinix_diagnostics::Span;

/// A verified Prometeu program. `Display` gives it as `.pasm` text.
#[derive(Clone, Debug)]
pub struct Program {
    pub(crate) rom: Rom,
    /// One for each function.
    pub(crate) bodies: Vec<Body>,
}

/// What a `.pbc` file holds. Nothing about it has been checked.
#[derive(Clone, Debug, Default)]
pub struct Rom {
    pub globals: u16,
    pub entry: u16,
    pub constants: Vec<Constant>,
    pub functions: Vec<Function>,
    pub code: Vec<u8>,
    /// For assembled text: where in `code` each line's bytes start, in order.
    pub spans: Vec<(u32, Span)>,
}

impl Rom {
    /// The text behind the byte at `offset` in a function.
    pub fn span(&self, function: &Function, offset: u32) -> Option<Span> {
        let after = self.spans.partition_point(|&(start, _)| start <= function.offset + offset);
        Some(self.spans[..after].last()?.1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Constant {
    Int(i64),
    FloatBits(u64),
    Text(String),
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: String,
    pub offset: u32,
    pub length: u32,
    pub params: u8,
    pub returns: u8,
    /// `None` for a plain function.
    pub captures: Option<u8>,
    /// Those that follow the arguments.
    pub locals: u16,
    pub stack: u16,
    /// Its name in assembled text.
    pub span: Option<Span>,
}

impl Function {
    /// How many locals a call fills, counting a closure body's hidden first argument.
    pub fn arguments(&self) -> u32 {
        u32::from(self.params) + u32::from(self.captures.is_some())
    }
}

/// The decoded code of a function.
#[derive(Clone, Debug)]
pub struct Body {
    pub instructions: Vec<Instruction>,
    /// The height of the stack before each instruction; `None` where it is unreachable.
    pub heights: Vec<Option<u32>>,
}

impl Body {
    pub fn index_at(&self, offset: u32) -> Option<usize> {
        self.instructions.binary_search_by_key(&offset, |it| it.offset).ok()
    }

    /// The index of the instruction that the one at `index` jumps to.
    pub fn target(&self, index: usize) -> Option<usize> {
        self.index_at(self.instructions[index].operand(Immediate::Target)?)
    }

    pub fn successors(&self, index: usize) -> impl Iterator<Item = usize> + use<> {
        let next = self.instructions[index].opcode.falls_through().then_some(index + 1);
        self.target(index).into_iter().chain(next)
    }

    /// For each instruction, whether some jump leads to it.
    pub fn jump_targets(&self) -> Vec<bool> {
        let mut is_target = vec![false; self.instructions.len()];
        let targets = (0..self.instructions.len()).filter_map(|index| self.target(index));
        targets.for_each(|target| is_target[target] = true);
        is_target
    }
}

/// The printed form of a float: positional, with at least one digit after the point.
pub fn float_text(float: f64) -> String {
    if float.fract() == 0.0 { format!("{float}.0") } else { float.to_string() }
}
