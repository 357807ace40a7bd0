//! Loops in a standard shape, and the ways of copying them that several passes share.

use super::Context;
use super::alias::{Aliases, Location};
use super::effects::Effects;
use super::fold::Formulas;
use super::waiting::may_wait;
use crate::analysis::Statics;
use crate::flow::{Graph, HIGHEST_OPTIMISED, Loop, LoopId, Loops};
use crate::mir::{Block, BlockData, Edge, Exit, Function, Inst, Op, Operand, Value, ssa};
use cranelift_entity::SecondaryMap;
use rustc_hash::FxHashMap;
use std::cell::OnceCell;
use std::rc::Rc;

const LARGEST_ROTATED_HEADER: usize = 16;

/// A loop with one way in, from a block that leads nowhere else, and one way round.
#[derive(Clone, Copy)]
pub struct Shape<'a> {
    pub id: LoopId,
    pub preheader: Block,
    pub header: Block,
    pub latch: Block,
    pub blocks: &'a [Block],
    pub is_innermost: bool,
}

/// The loops of a function, and where its values come from.
pub struct Nest<'a> {
    pub graph: Graph,
    pub loops: Loops,
    pub homes: SecondaryMap<Value, Block>,
    pub formulas: Rc<Formulas>,
    statics: &'a Statics<'a>,
    aliases: OnceCell<Rc<Aliases<'a>>>,
}

/// False only if there are none.
pub fn exist(function: &Function) -> bool {
    // Some edge of a cycle goes back, and tidying numbers the blocks so that no other does.
    function
        .blocks
        .iter()
        .any(|(block, data)| data.exit.edges().iter().any(|edge| edge.target <= block))
}

/// Gives every loop the standard shape. Tidying undoes it.
pub fn normalise(function: &mut Function) -> Graph {
    let graph = function.graph();
    let count = function.blocks.len();
    for &header in graph.order().iter().filter(|&&block| graph.is_loop_header(block)) {
        let all = graph.predecessors(header);
        let (entries, latches) =
            all.split_at(all.partition_point(|&it| !graph.dominates(header, it)));
        if !matches!(*entries, [only] if matches!(function.blocks[only].exit, Exit::Jump(_))) {
            funnel(function, entries, header);
        }
        if latches.len() > 1 {
            funnel(function, latches, header);
        }
    }
    if function.blocks.len() == count { graph } else { function.graph() }
}

/// Leads the edges from `sources` to `target` through one new block.
fn funnel(function: &mut Function, sources: &[Block], target: Block) {
    let middle = if let &[only] = sources {
        let index =
            function.blocks[only].exit.edges().iter().position(|edge| edge.target == target);
        function.split_edge(only, index.unwrap_or_default())
    } else {
        let parameters: Vec<Value> =
            (0..function.blocks[target].parameters.len()).map(|_| function.new_value()).collect();
        let exit = Exit::Jump(Edge {
            target,
            arguments: parameters.iter().map(|&it| it.into()).collect(),
        });
        let (cold, exit_origin) =
            (function.blocks[target].cold, function.blocks[sources[0]].exit_origin);
        function.blocks.push(BlockData { parameters, insts: Vec::new(), exit, exit_origin, cold })
    };
    sources.iter().for_each(|&source| redirect(function, source, target, middle));
}

pub fn redirect(function: &mut Function, source: Block, old: Block, new: Block) {
    let edges = function.blocks[source].exit.edges_mut().iter_mut();
    edges.filter(|edge| edge.target == old).for_each(|edge| edge.target = new);
}

impl<'a> Nest<'a> {
    pub fn new(function: &mut Function, statics: &'a Statics<'a>) -> Self {
        let graph = normalise(function);
        Self {
            loops: Loops::new(&graph),
            graph,
            homes: function.homes(),
            formulas: Rc::new(function.formulas()),
            statics,
            aliases: OnceCell::new(),
        }
    }

    /// Found when first asked for, which must be before the function changes.
    pub fn aliases(&self, function: &Function) -> &Rc<Aliases<'a>> {
        let find = || Aliases::new(function, &self.graph, Rc::clone(&self.formulas), self.statics);
        self.aliases.get_or_init(|| Rc::new(find()))
    }

    pub fn shape(&self, id: LoopId) -> Shape<'_> {
        let found = &self.loops.all[id];
        let preheader = self.graph.dominator(found.header);
        let latch = self.graph.predecessors(found.header).iter().find(|&&from| from != preheader);
        let latch = *latch.expect("a loop has an edge back to its header");
        Shape {
            id,
            preheader,
            header: found.header,
            latch,
            blocks: self.loops.blocks(id),
            is_innermost: found.height == 0,
        }
    }

    /// The loops that are worth work, inner ones first.
    pub fn shapes(&self, function: &Function) -> Vec<Shape<'_>> {
        let is_worth_it =
            |found: &Loop| found.height <= HIGHEST_OPTIMISED && !function.blocks[found.header].cold;
        self.loops.all.iter().filter(|it| is_worth_it(it.1)).map(|(id, _)| self.shape(id)).collect()
    }

    pub fn innermost_shapes(&self, function: &Function) -> Vec<Shape<'_>> {
        self.shapes(function).into_iter().filter(|shape| shape.is_innermost).collect()
    }

    /// A value made since the analysis counts as made outside every loop.
    pub fn is_invariant(&self, shape: Shape, operand: Operand) -> bool {
        operand.value().is_none_or(|value| !self.loops.contains(shape.id, self.homes[value]))
    }

    /// Whether the block runs in every pass that goes round again.
    pub fn always_runs(&self, shape: Shape, block: Block) -> bool {
        self.graph.dominates(block, shape.latch)
    }

    /// The edges that leave the loop, by their block and index.
    pub fn exits(&self, function: &Function, shape: Shape) -> Vec<(Block, usize)> {
        let edges = shape.blocks.iter().flat_map(|&block| {
            function.blocks[block]
                .exit
                .edges()
                .iter()
                .enumerate()
                .map(move |(index, edge)| (block, index, edge.target))
        });
        edges
            .filter(|&(.., target)| !self.loops.contains(shape.id, target))
            .map(|(block, index, _)| (block, index))
            .collect()
    }
}

impl<'a> Shape<'a> {
    pub fn insts<'f>(
        self,
        function: &'f Function,
    ) -> impl Iterator<Item = (Block, &'f Inst)> + use<'a, 'f> {
        self.blocks
            .iter()
            .flat_map(|&block| function.blocks[block].insts.iter().map(move |inst| (block, inst)))
    }

    pub fn size(self, function: &Function) -> usize {
        self.blocks.iter().map(|&block| function.blocks[block].insts.len() + 1).sum()
    }

    pub fn has_calls(self, function: &Function) -> bool {
        self.insts(function).any(|(_, inst)| matches!(inst.op, Op::Call(_)))
    }

    /// A second loop that assigns the same values, and that nothing leads to yet.
    /// Returns its header and its latch.
    pub fn copy(self, function: &mut Function) -> (Block, Block) {
        let copies: FxHashMap<Block, Block> = self
            .blocks
            .iter()
            .map(|&block| (block, function.blocks.push(function.blocks[block].clone())))
            .collect();
        for &copy in copies.values() {
            for edge in function.blocks[copy].exit.edges_mut() {
                edge.target = copies.get(&edge.target).copied().unwrap_or(edge.target);
            }
        }
        (copies[&self.header], copies[&self.latch])
    }

    /// Runs the first `passes` passes as straight code, before the loop.
    pub fn peel(self, function: &mut Function, passes: u32) {
        let mut entry = self.preheader;
        for _ in 0..passes {
            let (header, latch) = self.copy(function);
            redirect(function, entry, self.header, header);
            redirect(function, latch, header, self.header);
            entry = latch;
        }
    }
}

/// All that a loop does to memory.
pub struct Traffic {
    pub loads: Vec<Location>,
    pub stores: Vec<Location>,
    pub calls: Effects,
    /// It may be waiting for a device or a handler to change something.
    pub may_wait: bool,
}

impl Traffic {
    pub fn of(
        function: &Function,
        nest: &Nest,
        shape: Shape,
        aliases: &Aliases,
        context: &Context,
    ) -> Self {
        let mut traffic = Self {
            loads: Vec::new(),
            stores: Vec::new(),
            calls: Effects::NOTHING,
            may_wait: false,
        };
        for (_, inst) in shape.insts(function) {
            match (&inst.op, aliases.access_of(&inst.op)) {
                (_, Some((location, true))) => traffic.stores.push(location),
                (_, Some((location, false))) => traffic.loads.push(location),
                (Op::Call(call), _) => {
                    traffic.calls = traffic.calls.and(Effects::of_call(call, context.effects))
                }
                _ => {}
            }
        }
        let headers = shape.blocks.iter().filter(|&&block| nest.graph.is_loop_header(block));
        let mut within = headers.filter_map(|&header| nest.loops.innermost(header));
        traffic.may_wait = within.any(|id| may_wait(function, nest, nest.shape(id)));
        traffic
    }

    pub fn may_change(&self, location: &Location) -> bool {
        /// Past this, asking about every store would take too long.
        const MOST_STORES: usize = 256;
        self.may_wait && location.is_watched()
            || self.calls.writes.meets(location.regions)
            || self.stores.len() > MOST_STORES
            || self.stores.iter().any(|stored| location.is_changed_by_store_to(stored))
    }
}

/// Moves each loop's test to its end, with a copy as a guard before it. A pass then costs one jump
/// less, and the body is known to run.
pub fn rotate(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let rotations: Vec<(Shape, usize)> = (nest.shapes(function).into_iter())
        .filter(|shape| function.blocks[shape.header].insts.len() <= LARGEST_ROTATED_HEADER)
        .filter_map(|shape| {
            let exits = nest.exits(function, shape);
            let (_, leaving) = exits.iter().find(|exit| exit.0 == shape.header)?;
            exits.iter().all(|exit| exit.0 != shape.latch).then_some((shape, 1 - leaving))
        })
        .collect();
    // An inner loop comes first, so its guard is in place before an outer header is copied.
    for &(shape, staying) in &rotations {
        function.split_edge(shape.header, staying);
        let guard = function.blocks.push(function.blocks[shape.header].clone());
        redirect(function, shape.preheader, shape.header, guard);
    }
    finish_copying(function, !rotations.is_empty())
}

/// Restores SSA form if `changed`, and returns that.
pub fn finish_copying(function: &mut Function, changed: bool) -> bool {
    if changed {
        ssa::repair(function);
    }
    changed
}
