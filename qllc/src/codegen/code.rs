//! A routine in real registers. Until the last pass, an operand may still be a constant.

use super::registers::Registers;
use crate::flow::{Block, Graph, Loops};
use crate::mir::{Convention, RoutineId, Slot, Symbol, Trap};
use crate::origin::Origin;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use quinix_asm::tables::Unwind;
use quinix_asm::{Opcode, Reg, Role};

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
    Register(Reg),
    Constant(Constant),
}

pub const UNUSED: Source = Source::Register(Reg::R0);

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

#[derive(Clone, Copy)]
pub struct Step {
    pub opcode: Opcode,
    /// Fields d, a and b.
    pub fields: [Source; 3],
    pub transfer: Option<Transfer>,
    pub origin: Option<Origin>,
    /// None if it is as at the next step.
    pub unwind: Option<Unwind>,
}

impl Step {
    pub fn new(
        opcode: Opcode,
        d: impl Into<Source>,
        a: impl Into<Source>,
        b: impl Into<Source>,
        origin: Option<Origin>,
    ) -> Self {
        Self {
            opcode,
            fields: [d.into(), a.into(), b.into()],
            transfer: None,
            origin,
            unwind: None,
        }
    }

    /// The fields that are read.
    pub fn sources(&self) -> impl Iterator<Item = Source> + use<> {
        self.fields
            .into_iter()
            .zip(self.opcode.roles())
            .filter(|it| it.1 == Role::Use)
            .map(|it| it.0)
    }

    pub fn sources_mut(&mut self) -> impl Iterator<Item = &mut Source> {
        self.fields
            .iter_mut()
            .zip(self.opcode.roles())
            .filter(|it| it.1 == Role::Use)
            .map(|it| it.0)
    }

    pub fn constants(&self) -> impl Iterator<Item = Constant> + use<> {
        self.sources()
            .filter_map(|source| if let Source::Constant(it) = source { Some(it) } else { None })
    }

    pub fn is_local_jump(&self) -> bool {
        self.opcode == Opcode::Jmp && self.transfer.is_none()
    }

    pub fn destination(&self) -> Option<Reg> {
        match (self.opcode.roles()[0], self.fields[0]) {
            (Role::Def, Source::Register(register)) => Some(register),
            _ => None,
        }
    }

    /// The registers that the fields read, by the field's index.
    pub fn read_fields(&self) -> impl Iterator<Item = (usize, Reg)> + use<> {
        let fields = self.fields.into_iter().zip(self.opcode.roles()).enumerate();
        fields.filter_map(|(index, field)| {
            if let (Source::Register(it), Role::Use) = field { Some((index, it)) } else { None }
        })
    }

    pub fn reads(&self) -> Registers {
        self.read_fields().map(|it| it.1).collect::<Registers>()
            | self.transfer.unwrap_or_default().arguments
    }

    /// The registers that get a new value that may be used.
    pub fn defines(&self) -> Registers {
        self.destination().into_iter().collect::<Registers>()
            | self.transfer.unwrap_or_default().results
    }

    pub fn changes(&self) -> Registers {
        self.defines() | self.transfer.unwrap_or_default().clobbers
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

#[derive(Clone)]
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
    pub slots: PrimaryMap<Slot, u32>,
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
    /// The reachable blocks, once they are laid out.
    pub order: Vec<Block>,
}

/// A set of registers for each end of each block.
pub struct Sets {
    pub at_start: SecondaryMap<Block, Registers>,
    pub at_end: SecondaryMap<Block, Registers>,
}

impl Code {
    pub fn graph(&self) -> Graph {
        Graph::new(self.blocks.len(), |block| self.blocks[block].end.targets().iter().copied())
    }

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
    pub fn preheader(&self, graph: &Graph, header: Block) -> Option<Block> {
        Some(graph.dominator(header))
            .filter(|&block| matches!(self.blocks[block].end, End::Jump(it) if it == header))
    }

    /// The registers whose value is still wanted.
    pub fn liveness(&self, graph: &Graph) -> Sets {
        self.solve_backward(graph, |block, live| {
            self.blocks[block]
                .steps
                .iter()
                .rev()
                .fold(live, |live, step| (live - step.defines()) | step.reads())
        })
    }

    /// Drops the steps that `may_go`, if nothing reads what they write.
    pub fn drop_unread(&mut self, graph: &Graph, may_go: impl Fn(&Step) -> bool) {
        let live = self.liveness(graph);
        for &block in graph.order() {
            let (steps, mut wanted) = (&mut self.blocks[block].steps, live.at_end[block]);
            steps.reverse();
            steps.retain(|step| {
                let stays = step.defines() & wanted != Registers::NONE || !may_go(step);
                if stays {
                    wanted = (wanted - step.defines()) | step.reads();
                }
                stays
            });
            steps.reverse();
        }
    }

    /// `transfer` turns the set at a block's end into the one at its start.
    pub fn solve_backward(
        &self,
        graph: &Graph,
        transfer: impl Fn(Block, Registers) -> Registers,
    ) -> Sets {
        let (mut at_start, mut at_end) =
            (SecondaryMap::<Block, Registers>::new(), SecondaryMap::new());
        let mut changed = true;
        while std::mem::take(&mut changed) {
            for &block in graph.order().iter().rev() {
                let end = self.blocks[block].end;
                at_end[block] =
                    end.targets().iter().fold(end.reads(), |set, &next| set | at_start[next]);
                let set = transfer(block, at_end[block]);
                changed |= std::mem::replace(&mut at_start[block], set) != set
                    && graph.is_loop_header(block);
            }
        }
        Sets { at_start, at_end }
    }

    /// A guess at how often each block runs in one call.
    pub fn frequencies(&self, graph: &Graph, loops: &Loops) -> SecondaryMap<Block, f32> {
        const PASSES: f32 = 8.0;
        let mut frequencies = SecondaryMap::new();
        frequencies[Block::ENTRY] = 1.0f32;
        for &block in &graph.order()[1..] {
            let forward =
                graph.predecessors(block).iter().filter(|&&from| !graph.dominates(block, from));
            let arriving: f32 =
                forward.map(|&from| frequencies[from] * self.likelihood(loops, from, block)).sum();
            // However many ways lead out of a loop, it is left only as often as it is entered.
            let mut above = graph.dominator(block);
            while loops.innermost(above).is_some_and(|inner| !loops.contains(inner, block)) {
                above = graph.dominator(
                    loops.around(above).next().map_or(above, |inner| loops.all[inner].header),
                );
            }
            let arriving = arriving.min(frequencies[above]).max(1e-6);
            frequencies[block] =
                (if graph.is_loop_header(block) { arriving * PASSES } else { arriving }).min(1e20);
        }
        frequencies
    }

    pub fn likelihood(&self, loops: &Loops, from: Block, to: Block) -> f32 {
        let End::Branch(_, targets) = self.blocks[from].end else { return 1.0 };
        let odds = |target: Block| match loops.innermost(from) {
            _ if self.blocks[target].cold => 0.001,
            Some(inner) if !loops.contains(inner, target) => 0.14,
            // Most loops are entered.
            _ if matches!(self.blocks[target].end, End::Jump(next)
                if loops.innermost(next).is_some_and(|id| !loops.contains(id, target))) =>
            {
                4.0
            }
            _ => 1.0,
        };
        odds(to) / (odds(targets[0]) + odds(targets[1]))
    }
}
