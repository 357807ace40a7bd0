//! Register allocation: from SSA values to steps in real registers.
//!
//! The QPU has so many registers that a value nearly always keeps one for its whole life. So lives
//! are never split, and the work is to avoid moves and to use few registers, which leaves more for
//! callers and for constants.
//!
//! 1. `select` writes the routine as one row of items, with the calling conventions spelt out.
//! 2. `lives` finds the positions in that row at which each value is wanted.
//! 3. `colour` gives each value a home: a register, or else a word of the frame.
//! 4. `write` makes the steps, with the moves that edges and calls need.
//!
//! A value may stay in a register that a call changes. `saves` then keeps it across that call.

mod check;
mod colour;
mod items;
mod lives;
mod moves;
mod select;
mod write;

use super::code::{Code, End, Part};
use super::frequency::Flow;
use super::registers::Registers;
use crate::flow::Graph;
use crate::mir::{BlockData, Call, Convention, Exit, Function, RoutineId};
use cranelift_entity::SecondaryMap;
use quinix_asm::Reg;

pub struct Request<'a> {
    /// The registers that a call changes; none are known for one within the routine's own recursion.
    pub clobbers: &'a dyn Fn(&Call) -> Option<Registers>,
    pub optimise: bool,
    /// A trace will want the return address, even where the routine cannot return.
    pub has_callers: bool,
    pub verify: bool,
}

pub fn allocate(id: RoutineId, mut function: Function, request: &Request) -> Code {
    let graph = split_edges(&mut function);
    let blocks = function.blocks.values().map(|data| outline(data, function.convention)).collect();
    let mut code = Code {
        id,
        convention: function.convention,
        flow: Flow::new(&blocks, graph),
        blocks,
        slots: std::mem::take(&mut function.slots),
        outgoing_words: function.outgoing_words,
        frame_words: 0,
        slot_offsets: SecondaryMap::new(),
        return_slot: None,
        preserved: Registers::NONE,
        pinned: Vec::new(),
        has_inner_entry: false,
        order: Vec::new(),
    };
    let row = select::items(&function, &code.flow, request);
    let homes = colour::homes(&row, lives::find(&row, &code), &code.flow);
    if request.verify
        && let Err(fault) = check::homes(&row, &code, &homes)
    {
        panic!("after register allocation, {fault}:\n{function}");
    }
    write::steps(&row, &homes, &mut code);
    code
}

/// Leaves only jumps with arguments or with a target that has other predecessors.
fn split_edges(function: &mut Function) -> Graph {
    let (graph, count) = (function.graph(), function.blocks.len());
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
    if function.blocks.len() == count { graph } else { function.graph() }
}

/// The block with no steps yet, and no register for its condition.
fn outline(data: &BlockData, convention: Convention) -> Part {
    let end = match &data.exit {
        Exit::Jump(edge) => End::Jump(edge.target),
        Exit::Branch(_, edges) => End::Branch(Reg::ONE, edges.each_ref().map(|it| it.target)),
        Exit::Return(_) if convention != Convention::Interrupt => End::Leave,
        Exit::Return(_) | Exit::Trap(..) => End::Stop,
    };
    Part { steps: Vec::new(), end, origin: data.exit_origin, cold: data.cold }
}
