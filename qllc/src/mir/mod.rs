//! QPU operations in SSA form, with block parameters: what selection makes, the optimiser
//! rewrites, and the register allocator reads.
//!
//! Constants are operands, not instructions. Which of them deserve a register is settled last.

mod print;
pub mod ssa;

use crate::flow::Graph;
use crate::origin::Origin;
use crate::typed::GlobalId;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use quinix_asm::Opcode;
use smallvec::SmallVec;

pub use crate::flow::Block;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

/// A variable in the stack frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot(u32);
entity_impl!(Slot, "slot");

/// One compiled form of a function.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct RoutineId(u32);
entity_impl!(RoutineId, "routine");

/// Something whose address is known only after compiling, or only on entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Symbol {
    Global(GlobalId),
    Routine(RoutineId),
    Slot(Slot),
    /// The arguments that the caller has pushed.
    Incoming,
    /// Where arguments for a callee go: the bottom of the frame.
    Outgoing,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Operand {
    Value(Value),
    Address(Symbol, u32),
    Number(u32),
}

pub const ZERO: Operand = Operand::Number(0);
pub const ONE: Operand = Operand::Number(1);

/// Copies an address that becomes a number. Alias analysis cannot see through it, since sums of
/// such numbers may lead anywhere.
pub const EXPOSE: Opcode = Opcode::Nop;

impl Operand {
    pub fn value(self) -> Option<Value> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub fn number(self) -> Option<u32> {
        if let Self::Number(number) = self { Some(number) } else { None }
    }
}

impl From<Value> for Operand {
    fn from(value: Value) -> Self {
        Self::Value(value)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Convention {
    /// Private: arguments and results in r1 and up.
    Registers,
    /// The one that assembly sees.
    Stack,
    Interrupt,
}

/// Words of different classes never overlap, unless one class is [`Class::ANY`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Class(pub u32);

impl Class {
    pub const ANY: Self = Self(0);
    /// Words that are not, or not only, reached as a member.
    pub const PLAIN: Self = Self(1);

    pub fn numbered(index: usize) -> Self {
        Self(index as u32 + 2)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// May be a device, or memory that a device or an interrupt handler changes.
    Raw,
    /// Memory that only this program's own stores change.
    Ram(Class),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Trap {
    Null,
    Bounds,
    Capacity,
}

/// Traps unless the condition's truth is `expected`.
#[derive(Clone, Copy, Debug)]
pub struct Check {
    pub condition: Operand,
    pub expected: bool,
    /// None if the check is known to pass, and only stands to tell the optimiser so.
    pub trap: Option<Trap>,
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Operand,
    pub convention: Convention,
    pub arguments: Vec<Operand>,
    pub results: Vec<Value>,
}

#[derive(Clone, Debug)]
pub enum Op {
    /// Has no effect and cannot fault. `b` is zero if the opcode does not read it.
    Compute {
        result: Value,
        opcode: Opcode,
        a: Operand,
        b: Operand,
    },
    Load {
        result: Value,
        address: Operand,
        access: Access,
    },
    Store {
        address: Operand,
        value: Operand,
        access: Access,
    },
    Check(Check),
    Call(Box<Call>),
}

impl Op {
    pub fn copy(result: Value, source: Operand) -> Self {
        Self::Compute { result, opcode: Opcode::Mov, a: source, b: ZERO }
    }

    pub fn results(&self) -> &[Value] {
        match self {
            Self::Compute { result, .. } | Self::Load { result, .. } => {
                std::slice::from_ref(result)
            }
            Self::Store { .. } | Self::Check(_) => &[],
            Self::Call(call) => &call.results,
        }
    }

    pub fn results_mut(&mut self) -> &mut [Value] {
        match self {
            Self::Compute { result, .. } | Self::Load { result, .. } => {
                std::slice::from_mut(result)
            }
            Self::Store { .. } | Self::Check(_) => &mut [],
            Self::Call(call) => &mut call.results,
        }
    }

    pub fn operands(&self) -> SmallVec<[Operand; 2]> {
        match *self {
            Self::Compute { a, b, .. } | Self::Store { address: a, value: b, .. } => {
                SmallVec::from_buf([a, b])
            }
            Self::Load { address: a, .. } | Self::Check(Check { condition: a, .. }) => {
                smallvec::smallvec![a]
            }
            Self::Call(ref call) => call.arguments.iter().copied().chain([call.callee]).collect(),
        }
    }

    pub fn rewrite_operands(&mut self, mut rewrite: impl FnMut(Operand) -> Operand) {
        match self {
            Self::Compute { a, b, .. } | Self::Store { address: a, value: b, .. } => {
                (*a, *b) = (rewrite(*a), rewrite(*b));
            }
            Self::Load { address: a, .. } | Self::Check(Check { condition: a, .. }) => {
                *a = rewrite(*a)
            }
            Self::Call(call) => {
                call.arguments
                    .iter_mut()
                    .chain([&mut call.callee])
                    .for_each(|it| *it = rewrite(*it));
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct Inst {
    pub op: Op,
    pub origin: Option<Origin>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Edge {
    pub target: Block,
    pub arguments: Vec<Operand>,
}

impl Edge {
    pub fn to(target: Block) -> Self {
        Self { target, arguments: Vec::new() }
    }
}

#[derive(Clone, Debug)]
pub enum Exit {
    Jump(Edge),
    /// The first edge if the condition is not zero, else the second.
    Branch(Operand, [Edge; 2]),
    Return(Vec<Operand>),
    Trap(Trap),
}

impl Exit {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch(_, edges) => edges,
            Self::Return(_) | Self::Trap(_) => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch(_, edges) => edges,
            Self::Return(_) | Self::Trap(_) => &mut [],
        }
    }

    /// The operands that are not arguments of an edge.
    pub fn own_operands(&self) -> &[Operand] {
        match self {
            Self::Branch(condition, _) => std::slice::from_ref(condition),
            Self::Return(results) => results,
            Self::Jump(_) | Self::Trap(_) => &[],
        }
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.own_operands()
            .iter()
            .chain(self.edges().iter().flat_map(|edge| &edge.arguments))
            .copied()
    }

    pub fn rewrite_operands(&mut self, mut rewrite: impl FnMut(Operand) -> Operand) {
        match self {
            Self::Branch(condition, _) => *condition = rewrite(*condition),
            Self::Return(results) => results.iter_mut().for_each(|it| *it = rewrite(*it)),
            Self::Jump(_) | Self::Trap(_) => {}
        }
        for argument in self.edges_mut().iter_mut().flat_map(|edge| &mut edge.arguments) {
            *argument = rewrite(*argument);
        }
    }
}

#[derive(Clone, Debug)]
pub struct BlockData {
    pub parameters: Vec<Value>,
    pub insts: Vec<Inst>,
    pub exit: Exit,
    pub exit_origin: Option<Origin>,
    /// Runs only on the way to a trap, or where a fast path does not apply.
    pub cold: bool,
}

impl BlockData {
    pub fn new(exit: Exit) -> Self {
        Self { parameters: Vec::new(), insts: Vec::new(), exit, exit_origin: None, cold: false }
    }

    /// Every value that the block defines.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        self.parameters.iter().chain(self.insts.iter().flat_map(|inst| inst.op.results())).copied()
    }

    /// Every operand that the block reads.
    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.insts.iter().flat_map(|inst| inst.op.operands()).chain(self.exit.operands())
    }
}

/// A block that cannot be reached is ignored, whatever it holds.
impl Default for BlockData {
    fn default() -> Self {
        Self::new(Exit::Trap(Trap::Null))
    }
}

/// The parameters of [`Block::ENTRY`] are the function's, and no edge leads there.
#[derive(Clone, Debug)]
pub struct Function {
    pub convention: Convention,
    pub blocks: PrimaryMap<Block, BlockData>,
    /// The size of each slot.
    pub slots: PrimaryMap<Slot, u32>,
    pub outgoing_words: u32,
    pub value_count: usize,
}

/// How a value is computed, where that is by a [`Op::Compute`].
pub type Formula = (Opcode, Operand, Operand);

impl Function {
    pub fn new_value(&mut self) -> Value {
        self.value_count += 1;
        Value::new(self.value_count - 1)
    }

    pub fn graph(&self) -> Graph {
        Graph::new(self.blocks.len(), |block| {
            self.blocks[block].exit.edges().iter().map(|edge| edge.target)
        })
    }

    /// Adds an operation at the end of `block`.
    pub fn push(&mut self, block: Block, op: Op) {
        let data = &mut self.blocks[block];
        data.insts.push(Inst { op, origin: data.exit_origin });
    }

    /// Puts a new block on an edge, and returns it.
    pub fn split_edge(&mut self, from: Block, index: usize) -> Block {
        let middle = self.blocks.next_key();
        let source = &mut self.blocks[from];
        let edge = std::mem::replace(&mut source.exit.edges_mut()[index], Edge::to(middle));
        let exit_origin = source.exit_origin;
        let cold = source.cold || self.blocks[edge.target].cold;
        self.blocks.push(BlockData { exit_origin, cold, ..BlockData::new(Exit::Jump(edge)) })
    }

    pub fn formulas(&self) -> SecondaryMap<Value, Option<Formula>> {
        let mut formulas = SecondaryMap::with_capacity(self.value_count);
        for inst in self.blocks.values().flat_map(|block| &block.insts) {
            if let Op::Compute { result, opcode, a, b } = inst.op {
                formulas[result] = Some((opcode, a, b));
            }
        }
        formulas
    }

    /// The block that defines each value.
    pub fn homes(&self) -> SecondaryMap<Value, Block> {
        let mut homes = SecondaryMap::with_default(Block::ENTRY);
        homes.resize(self.value_count);
        for (block, data) in &self.blocks {
            data.values().for_each(|value| homes[value] = block);
        }
        homes
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.blocks.values().flat_map(BlockData::operands)
    }

    pub fn calls(&self) -> impl Iterator<Item = &Call> {
        self.blocks.values().flat_map(|block| &block.insts).filter_map(|inst| match &inst.op {
            Op::Call(call) => Some(&**call),
            _ => None,
        })
    }

    pub fn size(&self) -> usize {
        self.blocks.values().map(|block| block.insts.len() + 1).sum()
    }
}
