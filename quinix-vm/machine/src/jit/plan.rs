//! What to compile: a graph of decoded blocks, with what the profile says about them.
//! A plan is a snapshot, so the compiler's thread never looks at the running machine.

use super::profile::{Sample, Touched};
use super::windows::Windows;
use quinix_asm::Opcode;
use rustc_hash::FxHashSet;
use std::ops::{BitAnd, BitOr, BitOrAssign, Not};

/// `r0` to `r63`. Instructions that name any other but `ip` are left to the interpreter.
pub type Register = usize;

/// An index into [`Plan::blocks`].
pub type BlockId = usize;

pub struct Plan {
    /// The region's.
    pub number: u32,
    /// In reverse postorder: only an edge that closes a loop does not lead to a later block.
    pub blocks: Vec<Block>,
    pub readable: Windows,
    pub writable: Windows,
    /// What the `constant` instructions in and around the blocks load into which register.
    pub constants: FxHashSet<(Register, u32)>,
}

#[derive(Clone)]
pub struct Block {
    pub start: u32,
    pub ops: Vec<Op>,
    pub end: End,
    /// Whether control may come from outside. It may at the head of every loop.
    pub is_entry: bool,
    /// The registers as they were seen here.
    pub sample: Option<Sample>,
}

#[derive(Clone, Copy)]
pub struct Op {
    pub ip: u32,
    pub action: Action,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Operand {
    Register(Register),
    Number(u32),
}

#[derive(Clone, Copy)]
pub enum Action {
    Nop,
    /// `constant` is a `mov` of a number.
    Compute {
        opcode: Opcode,
        d: Register,
        a: Operand,
        b: Operand,
    },
    Load {
        d: Register,
        address: Operand,
        touched: Touched,
    },
    Store {
        address: Operand,
        value: Operand,
        touched: Touched,
    },
    /// A store that has only ever gone to one io word of the heap device.
    Heap {
        address: Operand,
        value: Operand,
        expected: u32,
        physical: u32,
    },
    /// A `constant` whose immediate keeps changing.
    Fetch {
        d: Register,
        physical: u32,
    },
    /// Checks the next instruction, which keeps changing. It takes no cycle.
    Expect {
        physical: u32,
        word: u32,
    },
}

#[derive(Clone)]
pub enum End {
    /// Runs on into another block.
    Next(Edge),
    Jump(Jump),
    /// The instruction at this address is the interpreter's.
    Interpret(u32),
}

#[derive(Clone)]
pub struct Jump {
    pub ip: u32,
    pub condition: Option<Condition>,
    /// The jump leads to `origin + via`.
    pub via: Operand,
    pub origin: u32,
    /// Where it was seen to lead, most often first.
    pub targets: Vec<Edge>,
    /// Whether `targets` leaves some out. If not, any other is news to the profile.
    pub has_other_targets: bool,
    /// If the jump was ever not taken.
    pub fall: Option<Edge>,
    /// Whether it changes direction often.
    pub is_erratic: bool,
}

#[derive(Clone, Copy)]
pub struct Condition {
    pub value: Operand,
    pub jumps_on_zero: bool,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub address: u32,
    /// `None` if the edge leaves the plan.
    pub to: Option<BlockId>,
    /// How often it was taken.
    pub count: u64,
}

impl Plan {
    pub fn has_loop(&self) -> bool {
        self.blocks.iter().enumerate().any(|(id, block)| block.successors().any(|to| to <= id))
    }
}

impl Block {
    pub fn cycles(&self) -> i32 {
        let ops: i32 = self.ops.iter().map(|op| op.action.cycles()).sum();
        ops + i32::from(matches!(self.end, End::Jump(_)))
    }

    /// How often it was seen to run to its end.
    pub fn runs(&self) -> u64 {
        self.end.edges().map(|edge| edge.count).sum()
    }

    pub fn successors(&self) -> impl Iterator<Item = BlockId> {
        self.end.edges().filter_map(|edge| edge.to)
    }
}

impl Operand {
    pub fn register(self) -> Option<Register> {
        match self {
            Self::Register(register) => Some(register),
            Self::Number(_) => None,
        }
    }
}

impl Action {
    pub fn cycles(self) -> i32 {
        i32::from(!matches!(self, Self::Expect { .. }))
    }

    pub fn uses(self) -> RegisterSet {
        match self {
            Self::Compute { a, b, .. } => RegisterSet::of(&[a, b]),
            Self::Load { address, .. } => RegisterSet::of(&[address]),
            Self::Store { address, value, .. } | Self::Heap { address, value, .. } => {
                RegisterSet::of(&[address, value])
            }
            Self::Nop | Self::Fetch { .. } | Self::Expect { .. } => RegisterSet::default(),
        }
    }

    pub fn defines(self) -> Option<Register> {
        match self {
            Self::Compute { d, .. } | Self::Load { d, .. } | Self::Fetch { d, .. } => Some(d),
            Self::Nop | Self::Store { .. } | Self::Heap { .. } | Self::Expect { .. } => None,
        }
    }

    /// Whether compiled code may have to leave just before it, with every register in place.
    pub fn may_exit(self) -> bool {
        !matches!(self, Self::Nop | Self::Compute { .. } | Self::Fetch { .. })
    }
}

impl End {
    pub fn edges(&self) -> impl Iterator<Item = &Edge> {
        let (targets, next) = match self {
            Self::Next(edge) => (&[][..], Some(edge)),
            Self::Jump(jump) => (&jump.targets[..], jump.fall.as_ref()),
            Self::Interpret(_) => (&[][..], None),
        };
        targets.iter().chain(next)
    }

    pub fn edges_mut(&mut self) -> impl Iterator<Item = &mut Edge> {
        let (targets, next) = match self {
            Self::Next(edge) => (&mut [][..], Some(edge)),
            Self::Jump(jump) => (&mut jump.targets[..], jump.fall.as_mut()),
            Self::Interpret(_) => (&mut [][..], None),
        };
        targets.iter_mut().chain(next)
    }

    pub fn uses(&self) -> RegisterSet {
        match self {
            Self::Jump(jump) => {
                RegisterSet::of(&[jump.via, jump.condition.map_or(jump.via, |it| it.value)])
            }
            Self::Next(_) | Self::Interpret(_) => RegisterSet::default(),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RegisterSet(u64);

impl RegisterSet {
    fn of(operands: &[Operand]) -> Self {
        operands.iter().filter_map(|operand| operand.register()).collect()
    }

    pub fn contains(self, register: Register) -> bool {
        self.0 >> register & 1 != 0
    }

    pub fn set(&mut self, register: Register, present: bool) {
        self.0 = self.0 & !(1 << register) | u64::from(present) << register;
    }

    pub fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn iter(self) -> impl Iterator<Item = Register> {
        let mut bits = self.0;
        std::iter::from_fn(move || {
            let lowest = (bits != 0).then(|| bits.trailing_zeros() as Register);
            bits &= bits.wrapping_sub(1);
            lowest
        })
    }
}

impl FromIterator<Register> for RegisterSet {
    fn from_iter<I: IntoIterator<Item = Register>>(registers: I) -> Self {
        Self(registers.into_iter().fold(0, |bits, register| bits | 1 << register))
    }
}

impl BitOr for RegisterSet {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitOrAssign for RegisterSet {
    fn bitor_assign(&mut self, other: Self) {
        self.0 |= other.0;
    }
}

impl BitAnd for RegisterSet {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Not for RegisterSet {
    type Output = Self;
    fn not(self) -> Self {
        Self(!self.0)
    }
}
