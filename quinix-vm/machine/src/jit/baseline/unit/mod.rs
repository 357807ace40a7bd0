//! A *unit* is the code that can be reached from one address, its *root*, without a call or a return.
//! That is usually one function. This is its control-flow graph.

mod blocks;
mod explore;
mod guesses;

pub use explore::Explorer;

use crate::jit::plan::RegisterSet;
use quinix_asm::{Instruction, Reg};
use std::ops::Range;

/// An index into [`Unit::blocks`].
pub type BlockId = usize;

#[derive(Default)]
pub struct Unit {
    pub ops: Vec<Op>,
    /// In reverse postorder, so the root's is first, and only a back edge leads to an earlier one.
    pub blocks: Vec<Block>,
    /// The physical words that it takes for granted, coalesced.
    pub words: Vec<Range<u32>>,
}

pub struct Block {
    pub start: u32,
    pub ops: Range<usize>,
    pub end: End,
    pub cycles: i32,
    pub written: RegisterSet,
    /// If it is the head of a loop: about which registers that loop writes.
    pub written_in_loop: Option<RegisterSet>,
}

#[derive(Clone, Copy)]
pub struct Op {
    pub ip: u32,
    pub action: Action,
}

#[derive(Clone, Copy)]
pub enum Action {
    /// One that computes, loads, stores or does nothing. It writes only `r0` to `r63`.
    Plain(Instruction),
    Constant(Reg, u32),
    /// A `constant` whose immediate, at this physical address, keeps changing.
    Fetch(Reg, u32),
    /// Checks the next instruction, which keeps changing. It takes no cycle.
    Expect {
        physical: u32,
        word: u32,
    },
    /// Stands for an [`End`] until the blocks are formed.
    End(usize),
}

#[derive(Clone, Copy)]
pub enum End {
    /// Runs on.
    Next(Edge),
    Jump(Jump),
    /// The instruction at this address is the interpreter's.
    Interpret(u32),
}

#[derive(Clone, Copy)]
pub struct Jump {
    pub ip: u32,
    /// It leads to `origin + via`.
    pub via: Reg,
    pub origin: u32,
    pub kind: Kind,
    /// The guess. A call has none.
    pub target: Option<Edge>,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Always,
    Branch { tested: Reg, jumps_on_zero: bool, fall: Edge },
    Call { continuation: Edge },
    Return,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub address: u32,
    pub to: Destination,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    Block(BlockId),
    /// Another unit, or a region.
    Outside,
    /// Code that halts at once. The interpreter takes the jump, and so can tell a trace of it.
    Trap,
}

impl End {
    fn edges_mut(&mut self) -> [Option<&mut Edge>; 2] {
        match self {
            Self::Next(edge) => [Some(edge), None],
            Self::Jump(Jump { kind: Kind::Call { continuation }, .. }) => {
                [Some(continuation), None]
            }
            Self::Jump(Jump { kind: Kind::Branch { fall, .. }, target, .. }) => {
                [target.as_mut(), Some(fall)]
            }
            Self::Jump(jump) => [jump.target.as_mut(), None],
            Self::Interpret(_) => [None, None],
        }
    }

    fn successors(mut self) -> impl Iterator<Item = BlockId> {
        let block = |edge: Option<&mut Edge>| match edge?.to {
            Destination::Block(id) => Some(id),
            _ => None,
        };
        self.edges_mut().map(block).into_iter().flatten()
    }
}
