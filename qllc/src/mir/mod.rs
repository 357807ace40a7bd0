//! QPU operations in SSA form, with block parameters: what lowering makes, the optimiser
//! rewrites, and the register allocator reads.
//!
//! Constants are operands, not instructions. Which of them deserve a register is settled last.

mod print;
pub mod ssa;

use crate::flow::{Graph, table};
use crate::origin::Origin;
use crate::typed::GlobalId;
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use quinix_asm::Opcode;
use quinix_asm::tables::Limit;
use smallvec::SmallVec;
use std::hash::{Hash, Hasher};

pub use crate::flow::Block;

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Value(u32);
entity_impl!(Value, "v");

/// A variable in the stack frame.
#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Slot(u32);
entity_impl!(Slot, "slot");

#[derive(Clone, Copy, Debug)]
pub struct SlotData {
    pub words: u32,
    /// It holds a local that found no room among the values, so it must not become one.
    pub is_overflow: bool,
}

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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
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

    /// Becomes what `replacements` has for it, if anything.
    pub fn replace_from(&mut self, replacements: &SecondaryMap<Value, Option<Operand>>) {
        if let Self::Value(value) = *self
            && let Some(replacement) = replacements[value]
        {
            *self = replacement;
        }
    }
}

/// One word, where the derived hash would take several. Formulas are hashed in every pass.
impl Hash for Operand {
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(match *self {
            Self::Value(value) => value.0.into(),
            Self::Number(number) => 1 << 32 | u64::from(number),
            Self::Address(symbol, offset) => {
                let index = match symbol {
                    Symbol::Global(GlobalId(index))
                    | Symbol::Routine(RoutineId(index))
                    | Symbol::Slot(Slot(index)) => index,
                    Symbol::Incoming | Symbol::Outgoing => 0,
                };
                (u64::from(index) + 2) << 32 | u64::from(offset)
            }
        });
    }
}

impl From<Slot> for Operand {
    fn from(slot: Slot) -> Self {
        Self::Address(Symbol::Slot(slot), 0)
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

/// The two numbers that a check compares, for the report of its failure.
#[derive(Clone, Copy, Debug)]
pub struct Compared {
    pub limit: Limit,
    pub operands: [Operand; 2],
}

/// Traps unless the condition's truth is `expected`.
#[derive(Clone, Debug)]
pub struct Check {
    pub condition: Operand,
    pub expected: bool,
    /// None if the check is known to pass, and only stands to tell the optimiser so.
    pub trap: Option<Trap>,
    pub compared: Option<Box<Compared>>,
}

impl Check {
    /// Notes that it is known to pass.
    pub fn assume(&mut self) {
        (self.trap, self.compared) = (None, None);
    }
}

#[derive(Clone, Debug)]
pub struct Call {
    pub callee: Operand,
    pub convention: Convention,
    pub arguments: Vec<Operand>,
    pub results: Vec<Value>,
    /// In the function that it was written in.
    pub is_in_loop: bool,
}

impl Call {
    /// The callee, if that is known.
    pub fn routine(&self) -> Option<RoutineId> {
        if let Operand::Address(Symbol::Routine(id), 0) = self.callee { Some(id) } else { None }
    }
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

    pub fn operands(&self) -> SmallVec<[Operand; 3]> {
        let mut operands = SmallVec::new();
        self.for_each_operand(|operand| operands.push(operand));
        operands
    }

    #[inline]
    pub fn for_each_operand(&self, mut visit: impl FnMut(Operand)) {
        let rest: &[Operand] = match self {
            Self::Compute { a, b, .. } | Self::Store { address: a, value: b, .. } => {
                visit(*a);
                return visit(*b);
            }
            Self::Load { address, .. } => return visit(*address),
            Self::Check(check) => {
                visit(check.condition);
                check.compared.as_ref().map_or(&[], |it| &it.operands)
            }
            Self::Call(call) => {
                visit(call.callee);
                &call.arguments
            }
        };
        for &operand in rest {
            visit(operand);
        }
    }

    #[inline]
    pub fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        let rest: &mut [Operand] = match self {
            Self::Compute { a, b, .. } | Self::Store { address: a, value: b, .. } => {
                visit(a);
                return visit(b);
            }
            Self::Load { address, .. } => return visit(address),
            Self::Check(check) => {
                visit(&mut check.condition);
                check.compared.as_mut().map_or(&mut [], |it| &mut it.operands)
            }
            Self::Call(call) => {
                visit(&mut call.callee);
                &mut call.arguments
            }
        };
        for operand in rest {
            visit(operand);
        }
    }

    /// The operands that are values.
    #[inline]
    pub fn for_each_read(&self, mut visit: impl FnMut(Value)) {
        self.for_each_operand(|operand| {
            if let Operand::Value(value) = operand {
                visit(value);
            }
        });
    }

    pub fn rewrite_operands(&mut self, mut rewrite: impl FnMut(Operand) -> Operand) {
        self.for_each_operand_mut(|operand| *operand = rewrite(*operand));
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
    Trap(Trap, Option<Box<Compared>>),
}

impl Exit {
    pub fn edges(&self) -> &[Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_ref(edge),
            Self::Branch(_, edges) => edges,
            Self::Return(_) | Self::Trap(..) => &[],
        }
    }

    pub fn edges_mut(&mut self) -> &mut [Edge] {
        match self {
            Self::Jump(edge) => std::slice::from_mut(edge),
            Self::Branch(_, edges) => edges,
            Self::Return(_) | Self::Trap(..) => &mut [],
        }
    }

    /// The operands that are not arguments of an edge.
    pub fn own_operands(&self) -> &[Operand] {
        match self {
            Self::Branch(condition, _) => std::slice::from_ref(condition),
            Self::Return(results) => results,
            Self::Trap(_, Some(compared)) => &compared.operands,
            Self::Jump(_) | Self::Trap(_, None) => &[],
        }
    }

    pub fn operands(&self) -> impl Iterator<Item = Operand> {
        self.own_operands()
            .iter()
            .chain(self.edges().iter().flat_map(|edge| &edge.arguments))
            .copied()
    }

    /// The operands that are values.
    #[inline]
    pub fn for_each_read(&self, mut visit: impl FnMut(Value)) {
        let mut visit_all = |operands: &[Operand]| {
            for value in operands.iter().filter_map(|it| it.value()) {
                visit(value);
            }
        };
        visit_all(self.own_operands());
        for edge in self.edges() {
            visit_all(&edge.arguments);
        }
    }

    #[inline]
    pub fn for_each_operand_mut(&mut self, mut visit: impl FnMut(&mut Operand)) {
        let own: &mut [Operand] = match self {
            Self::Branch(condition, _) => std::slice::from_mut(condition),
            Self::Return(results) => results,
            Self::Trap(_, Some(compared)) => &mut compared.operands,
            Self::Jump(_) | Self::Trap(_, None) => &mut [],
        };
        for operand in own {
            visit(operand);
        }
        for edge in self.edges_mut() {
            for argument in &mut edge.arguments {
                visit(argument);
            }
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

    #[inline]
    pub fn for_each_value(&self, mut visit: impl FnMut(Value)) {
        for &parameter in &self.parameters {
            visit(parameter);
        }
        for inst in &self.insts {
            for &result in inst.op.results() {
                visit(result);
            }
        }
    }

    /// Every operand that the block reads.
    #[inline]
    pub fn for_each_operand(&self, mut visit: impl FnMut(Operand)) {
        for inst in &self.insts {
            inst.op.for_each_operand(&mut visit);
        }
        self.exit.operands().for_each(visit);
    }

    pub fn reads_any(&self, is_sought: impl Fn(Operand) -> bool) -> bool {
        let mut is_found = false;
        self.for_each_operand(|operand| is_found |= is_sought(operand));
        is_found
    }

    pub fn rewrite_operands(&mut self, mut rewrite: impl FnMut(Operand) -> Operand) {
        for inst in &mut self.insts {
            inst.op.rewrite_operands(&mut rewrite);
        }
        self.exit.for_each_operand_mut(|operand| *operand = rewrite(*operand));
    }
}

/// A block that cannot be reached is ignored, whatever it holds.
impl Default for BlockData {
    fn default() -> Self {
        Self::new(Exit::Trap(Trap::Null, None))
    }
}

/// The parameters of [`Block::ENTRY`] are the function's, and no edge leads there.
#[derive(Clone, Debug)]
pub struct Function {
    pub convention: Convention,
    pub blocks: PrimaryMap<Block, BlockData>,
    pub slots: PrimaryMap<Slot, SlotData>,
    pub outgoing_words: u32,
    /// How many operands each return has.
    pub result_count: usize,
    pub value_count: usize,
}

/// How a value is computed, where that is by a [`Op::Compute`].
pub type Formula = (Opcode, Operand, Operand);

impl Function {
    pub fn new_value(&mut self) -> Value {
        self.value_count += 1;
        Value::new(self.value_count - 1)
    }

    pub fn parameters(&self) -> &[Value] {
        &self.blocks[Block::ENTRY].parameters
    }

    pub fn value_table<T: Clone + Default>(&self) -> SecondaryMap<Value, T> {
        table(self.value_count)
    }

    pub fn block_table<T: Clone + Default>(&self) -> SecondaryMap<Block, T> {
        table(self.blocks.len())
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
        let mut formulas = self.value_table();
        for block in self.blocks.values() {
            for inst in &block.insts {
                if let Op::Compute { result, opcode, a, b } = inst.op {
                    formulas[result] = Some((opcode, a, b));
                }
            }
        }
        formulas
    }

    /// The block that defines each value.
    pub fn homes(&self) -> SecondaryMap<Value, Block> {
        let mut homes = self.value_table();
        for (block, data) in &self.blocks {
            data.for_each_value(|value| homes[value] = block);
        }
        homes
    }

    pub fn reads_any(&self, is_sought: impl Fn(Operand) -> bool) -> bool {
        self.blocks.values().any(|block| block.reads_any(&is_sought))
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
