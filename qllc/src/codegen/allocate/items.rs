//! A routine as the register allocator sees it: one row of items, each at its own position.

use crate::codegen::code::{Constant, Transfer};
use crate::flow::Block;
use crate::origin::Origin;
use cranelift_entity::{SecondaryMap, entity_impl};
use quinix_asm::tables::Limit;
use quinix_asm::{Opcode, Reg};
use smallvec::SmallVec;
use std::ops::Range;

/// A value that needs a home. They are numbered without gaps.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Virtual(u32);
entity_impl!(Virtual, "virtual");

#[derive(Clone, Copy, PartialEq)]
pub enum Input {
    Virtual(Virtual),
    Constant(Constant),
}

/// Where a value is.
#[derive(Clone, Copy, PartialEq)]
pub enum Home {
    Register(Reg),
    Spill(u32),
    Constant(Constant),
}

/// The two numbers that a failed check reports. One that would cost cycles to keep is left out.
pub struct Reported {
    pub limit: Limit,
    pub inputs: [Option<Input>; 2],
}

/// A jump that leaves the routine, for a while or for good.
pub struct Departure {
    /// None if it is passed in r1.
    pub target: Option<Input>,
    pub passed: SmallVec<[(Input, Reg); 3]>,
    pub transfer: Transfer,
    pub reported: Option<Box<Reported>>,
}

pub enum Kind {
    /// The start of a block, with its parameters.
    Start(SmallVec<[Virtual; 4]>),
    Instruction {
        opcode: Opcode,
        result: Option<Virtual>,
        inputs: [Option<Input>; 2],
    },
    /// A jump to the code of a failed check, if the first input is zero or if it is not.
    Check {
        opcode: Opcode,
        inputs: [Input; 2],
        reported: Option<Box<Reported>>,
    },
    Depart(Box<Departure>),
    /// Takes arguments or results from the registers in which they have come.
    Receive(SmallVec<[(Virtual, Reg); 2]>),
    /// Ends a block by giving values to the parameters of the next, all at once.
    Pass(Vec<(Virtual, Input)>),
    /// Ends a block with a branch.
    Test(Input),
}

pub struct Item {
    pub kind: Kind,
    pub origin: Option<Origin>,
}

pub struct Row {
    /// The blocks of each loop are together.
    pub items: Vec<Item>,
    pub positions: SecondaryMap<Block, Range<u32>>,
    pub virtual_count: usize,
}

impl Row {
    /// The items of `block`, with their positions.
    pub fn of(&self, block: Block) -> impl DoubleEndedIterator<Item = (u32, &Item)> {
        let Range { start, end } = self.positions[block];
        (start..end).zip(&self.items[start as usize..end as usize])
    }
}

impl Kind {
    #[inline]
    pub fn for_each_read(&self, mut visit: impl FnMut(Virtual)) {
        let mut read = |input: Option<Input>| {
            if let Some(Input::Virtual(value)) = input {
                visit(value);
            }
        };
        let reported = match self {
            Self::Instruction { inputs: [a, b], .. } => {
                read(*a);
                return read(*b);
            }
            Self::Test(condition) => return read(Some(*condition)),
            Self::Pass(moves) => return moves.iter().for_each(|it| read(Some(it.1))),
            Self::Start(_) | Self::Receive(_) => return,
            Self::Check { inputs: [condition, _], reported, .. } => {
                read(Some(*condition));
                reported
            }
            Self::Depart(departure) => {
                read(departure.target);
                departure.passed.iter().for_each(|it| read(Some(it.0)));
                &departure.reported
            }
        };
        for &input in reported.iter().flat_map(|it| &it.inputs) {
            read(input);
        }
    }

    /// A block's parameters are defined at its start.
    #[inline]
    pub fn for_each_defined(&self, mut visit: impl FnMut(Virtual)) {
        match self {
            Self::Instruction { result: Some(result), .. } => visit(*result),
            Self::Start(parameters) => parameters.iter().copied().for_each(visit),
            Self::Receive(received) => received.iter().for_each(|it| visit(it.0)),
            _ => {}
        }
    }
}
