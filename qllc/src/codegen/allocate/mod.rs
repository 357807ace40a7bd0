//! Register allocation, by regalloc2: states the problem, and reads the answer back as code.

mod problem;
mod write;

use super::code::{Code, Constant, End, Part, Step, UNUSED};
use super::registers::Registers;
use crate::flow::Graph;
use crate::mir::{Block, Call, Convention, Exit, Function, RoutineId};
use crate::origin::Origin;
use cranelift_entity::{EntityRef, SecondaryMap};
use problem::{Problem, physical_set};
use quinix_asm::{Opcode, Reg, Role};
use regalloc2::{self as ra, Allocation, InstOrEdit, MachineEnv, PRegSet};

pub struct Request<'a> {
    /// The registers that a call changes; none are known for one within the routine's own recursion.
    pub clobbers: &'a dyn Fn(&Call) -> Option<Registers>,
    pub optimise: bool,
    /// A trace will want the return address, even where the routine cannot return.
    pub has_callers: bool,
    pub verify: bool,
}

pub fn allocate(id: RoutineId, mut function: Function, request: &Request) -> Code {
    let verify = request.verify;
    let graph = split_edges(&mut function);
    let mut numbers = SecondaryMap::new();
    graph.order().iter().enumerate().for_each(|(index, &block)| numbers[block] = Block::new(index));
    let problem = write::problem(&function, &graph, &numbers, request);
    let environment = environment();
    let options = ra::RegallocOptions { validate_ssa: verify, ..ra::RegallocOptions::default() };
    let output =
        ra::run(&problem, &environment, &options).expect("every instruction's needs can be met");
    if verify {
        let mut checker = ra::checker::Checker::new(&problem, &environment);
        checker.prepare(&output);
        checker.run().expect("regalloc2's checker accepts the allocation");
    }
    let part = |(index, &block): (usize, &Block)| {
        let data = &function.blocks[block];
        let (steps, last) = read_block(&problem, &output, ra::Block::new(index), data.exit_origin);
        let end = match &data.exit {
            Exit::Jump(edge) => End::Jump(numbers[edge.target]),
            Exit::Branch(_, edges) => {
                End::Branch(register(last[0]), edges.each_ref().map(|it| numbers[it.target]))
            }
            Exit::Return(_) if function.convention != Convention::Interrupt => End::Leave,
            Exit::Return(_) | Exit::Trap(_) => End::Stop,
        };
        Part { steps, end, origin: data.exit_origin, cold: data.cold }
    };
    Code {
        id,
        convention: function.convention,
        blocks: graph.order().iter().enumerate().map(part).collect(),
        slots: function.slots,
        outgoing_words: function.outgoing_words,
        frame_words: 0,
        slot_offsets: SecondaryMap::new(),
        return_slot: None,
        preserved: Registers::NONE,
        pinned: Vec::new(),
        order: Vec::new(),
    }
}

/// Leaves only jumps with arguments or with a target that has other predecessors.
fn split_edges(function: &mut Function) -> Graph {
    let graph = function.graph();
    for &block in graph.order() {
        for index in 0..2 {
            if let Exit::Branch(_, edges) = &function.blocks[block].exit
                && (graph.predecessors(edges[index].target).len() > 1
                    || !edges[index].arguments.is_empty())
            {
                function.split_edge(block, index);
            }
        }
    }
    function.graph()
}

fn environment() -> MachineEnv {
    // Left empty where possible, so that values can be recoloured into them.
    let for_arguments: Registers = (0..8).map(Reg).collect();
    let classes = |registers| [physical_set(registers), PRegSet::empty(), PRegSet::empty()];
    MachineEnv {
        preferred_regs_by_class: classes(Registers::ALLOCATABLE - for_arguments),
        non_preferred_regs_by_class: classes(for_arguments),
        scratch_by_class: [None; 3],
        fixed_stack_slots: Vec::new(),
    }
}

fn register(allocation: Allocation) -> Reg {
    Reg(allocation.as_reg().expect("every operand asks for a register").hw_enc() as u8)
}

/// The block's steps, and the registers of its last instruction.
fn read_block<'o>(
    problem: &Problem,
    output: &'o ra::Output,
    block: ra::Block,
    mut origin: Option<Origin>,
) -> (Vec<Step>, &'o [Allocation]) {
    let (mut steps, mut last) = (Vec::new(), &[][..]);
    for item in output.block_insts_and_edits(problem, block) {
        let spill = |at: Allocation| at.as_stack().map(|slot| Constant::Spill(slot.index() as u32));
        match item {
            InstOrEdit::Edit(&ra::Edit::Move { from, to }) => {
                steps.push(match (spill(from), spill(to)) {
                    (Some(slot), _) => Step::new(Opcode::Load, register(to), slot, UNUSED, origin),
                    (_, Some(slot)) => {
                        Step::new(Opcode::Store, slot, register(from), UNUSED, origin)
                    }
                    _ => Step::new(Opcode::Mov, register(to), register(from), UNUSED, origin),
                })
            }
            InstOrEdit::Inst(inst) => {
                last = output.inst_allocs(inst);
                let Some(mut step) = problem.templates[inst.index()].step else { continue };
                let fields = step.fields.iter_mut().zip(step.opcode.roles());
                let open = fields.filter(|(field, role)| *role != Role::None && **field == UNUSED);
                open.zip(last)
                    .for_each(|((field, _), &allocation)| *field = register(allocation).into());
                origin = step.origin.or(origin);
                steps.push(step);
            }
        }
    }
    (steps, last)
}
