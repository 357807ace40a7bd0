//! A routine in real registers. Until the last pass, an operand may still be a constant.

use super::frequency::Flow;
use super::registers::Registers;
use crate::flow::{Block, table};
use crate::mir::{Convention, RoutineId, Slot, SlotData, Symbol, Trap};
use crate::origin::Origin;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use quinix_asm::tables::{Check, Found, Unwind};
use quinix_asm::{Opcode, Reg};

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Constant {
    Number(u32),
    /// Once the frame is laid out, never a slot or the outgoing arguments.
    Address(Symbol, u32),
    Spill(u32),
    /// Where a register is kept across calls.
    Saved(Reg),
    /// Where the return address is kept during an endless loop, for traces.
    ReturnAddress,
    /// The stack pointer plus so many words.
    Frame(u32),
    Block(RoutineId, Block),
    Trap(Trap),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Unused,
    Register(Reg),
    Constant(Constant),
}

impl From<Reg> for Source {
    fn from(register: Reg) -> Self {
        Self::Register(register)
    }
}

impl From<Constant> for Source {
    fn from(constant: Constant) -> Self {
        match constant {
            Constant::Number(1) => Self::Register(Reg::ONE),
            Constant::Frame(0) => Self::Register(Reg::SP),
            _ => Self::Constant(constant),
        }
    }
}

/// What a jump to or from another routine does with registers, beyond reading its target.
#[derive(Clone, Copy, Default)]
pub struct Transfer {
    pub arguments: Registers,
    pub results: Registers,
    pub clobbers: Registers,
    /// It is not a return, or a failed check.
    pub is_call: bool,
    pub callee: Option<RoutineId>,
    /// Control comes back to the next instruction, whose address goes in r0.
    pub returns: bool,
    /// It leads into the group that is being compiled, whose clobbers are not known at first.
    pub is_recursive: bool,
}

pub struct Step {
    pub opcode: Opcode,
    pub destination: Option<Reg>,
    /// The fields that are read, in the order of the instruction.
    pub sources: [Source; 2],
    pub transfer: Option<Box<Transfer>>,
    /// What a trace reports if the step jumps to the code of a failed check.
    pub check: Option<Box<Check>>,
    pub origin: Option<Origin>,
    /// None if it is as at the next step.
    pub unwind: Option<Unwind>,
}

impl Step {
    pub fn new(
        opcode: Opcode,
        destination: Option<Reg>,
        sources: [Source; 2],
        origin: Option<Origin>,
    ) -> Self {
        Self { opcode, destination, sources, transfer: None, check: None, origin, unwind: None }
    }

    pub fn copy(to: Reg, from: impl Into<Source>, origin: Option<Origin>) -> Self {
        Self::new(Opcode::Mov, Some(to), [from.into(), Source::Unused], origin)
    }

    pub fn load(to: Reg, address: impl Into<Source>, origin: Option<Origin>) -> Self {
        Self::new(Opcode::Load, Some(to), [address.into(), Source::Unused], origin)
    }

    pub fn store(
        address: impl Into<Source>,
        value: impl Into<Source>,
        origin: Option<Origin>,
    ) -> Self {
        Self::new(Opcode::Store, None, [address.into(), value.into()], origin)
    }

    /// Adds to the stack pointer, or subtracts from it.
    pub fn move_stack(opcode: Opcode, words: u32, origin: Option<Origin>) -> Self {
        Self::new(opcode, Some(Reg::SP), [Reg::SP.into(), Constant::Number(words).into()], origin)
    }

    pub fn constants(&self) -> impl Iterator<Item = Constant> + use<'_> {
        self.sources
            .iter()
            .filter_map(|source| if let Source::Constant(it) = source { Some(*it) } else { None })
    }

    pub fn is_local_jump(&self) -> bool {
        self.opcode == Opcode::Jmp && self.transfer.is_none()
    }

    pub fn reads(&self) -> Registers {
        let read = |source| {
            if let Source::Register(it) = source { Registers::only(it) } else { Registers::NONE }
        };
        let mut reads = read(self.sources[0]) | read(self.sources[1]);
        if let Some(transfer) = &self.transfer {
            reads = reads | transfer.arguments;
        }
        for &found in self.check.iter().flat_map(|check| &check.operands) {
            if let Found::Register(number) = found {
                reads = reads | Registers::only(Reg(number));
            }
        }
        reads
    }

    /// The registers that get a new value that may be used.
    pub fn defines(&self) -> Registers {
        match &self.transfer {
            Some(transfer) => transfer.results,
            None => self.destination.map_or(Registers::NONE, Registers::only),
        }
    }

    pub fn changes(&self) -> Registers {
        self.defines() | self.transfer.as_ref().map_or(Registers::NONE, |it| it.clobbers)
    }
}

#[derive(Clone, Copy)]
pub enum End {
    Jump(Block),
    /// The first block if the register is not zero, else the second.
    Branch(Reg, [Block; 2]),
    /// The last step leaves the routine.
    Leave,
    /// The last step stops the machine, or returns from an interrupt.
    Stop,
}

impl End {
    pub fn targets(&self) -> &[Block] {
        match self {
            Self::Jump(target) => std::slice::from_ref(target),
            Self::Branch(_, targets) => targets,
            Self::Leave | Self::Stop => &[],
        }
    }

    pub fn reads(self) -> Registers {
        if let Self::Branch(condition, _) = self {
            Registers::only(condition)
        } else {
            Registers::NONE
        }
    }
}

pub struct Part {
    pub steps: Vec<Step>,
    /// After layout, the jumps that it needs are among the steps.
    pub end: End,
    pub origin: Option<Origin>,
    pub cold: bool,
}

pub struct Code {
    pub id: RoutineId,
    pub convention: Convention,
    pub blocks: PrimaryMap<Block, Part>,
    /// Must be found again whenever the end of a block changes.
    pub flow: Flow,
    pub slots: PrimaryMap<Slot, SlotData>,
    pub outgoing_words: u32,
    /// How far the incoming arguments lie above the stack pointer, where the frame is open.
    pub frame_words: u32,
    /// Where in the frame each slot that is used lies, and [`Constant::ReturnAddress`].
    pub slot_offsets: SecondaryMap<Slot, Option<u32>>,
    pub return_slot: Option<u32>,
    /// Pushed on entry, for a caller that follows the public convention.
    pub preserved: Registers,
    /// Loaded on entry from outside a recursion, and intact throughout it.
    pub pinned: Vec<(Constant, Reg)>,
    /// Calls from within the recursion enter past the loads of `pinned`.
    pub has_inner_entry: bool,
    /// The reachable blocks, once they are laid out.
    pub order: Vec<Block>,
}

/// A set of registers for each end of each block.
pub struct Sets {
    pub at_start: SecondaryMap<Block, Registers>,
    pub at_end: SecondaryMap<Block, Registers>,
}

impl Code {
    pub fn steps(&self) -> impl Iterator<Item = &Step> {
        self.blocks.values().flat_map(|part| &part.steps)
    }

    pub fn steps_mut(&mut self) -> impl Iterator<Item = &mut Step> {
        self.blocks.values_mut().flat_map(|part| &mut part.steps)
    }

    pub fn changed(&self) -> Registers {
        self.steps().fold(Registers::NONE, |changed, step| changed | step.changes())
    }

    pub fn read(&self) -> Registers {
        let by_ends =
            self.blocks.values().fold(Registers::NONE, |read, part| read | part.end.reads());
        self.steps().fold(by_ends, |read, step| read | step.reads())
    }

    /// The block that leads into a loop and nowhere else, if it has one.
    pub fn preheader(&self, header: Block) -> Option<Block> {
        Some(self.flow.graph.dominator(header))
            .filter(|&block| matches!(self.blocks[block].end, End::Jump(it) if it == header))
    }

    /// The registers whose value is still wanted.
    pub fn liveness(&self) -> Sets {
        let graph = &self.flow.graph;
        let mut live = Sets { at_start: table(graph.len()), at_end: table(graph.len()) };
        let mut defined: SecondaryMap<Block, Registers> = table(graph.len());
        for &block in graph.order() {
            let part = &self.blocks[block];
            live.at_end[block] = part.end.reads();
            let (mut wanted, mut all_defined) = (part.end.reads(), Registers::NONE);
            for step in part.steps.iter().rev() {
                wanted = (wanted - step.defines()) | step.reads();
                all_defined = all_defined | step.defines();
            }
            (live.at_start[block], defined[block]) = (wanted, all_defined);
        }
        // A block comes back only when its set has grown, which it can do once for each register.
        let mut queue = graph.order().to_vec();
        while let Some(block) = queue.pop() {
            for &from in graph.predecessors(block) {
                live.at_end[from] = live.at_end[from] | live.at_start[block];
                let wanted = live.at_start[from] | (live.at_end[from] - defined[from]);
                if std::mem::replace(&mut live.at_start[from], wanted) != wanted {
                    queue.push(from);
                }
            }
        }
        live
    }
}
