//! Control flow: the order of blocks, dominators and loops, for any code made of blocks.
//!
//! QLL has no `goto`, and no pass jumps into a loop, so every cycle is a natural loop.

use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap, entity_impl};
use smallvec::SmallVec;
use std::ops::Range;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "block");

impl Block {
    pub const ENTRY: Self = Self(0);
}

/// A map with room for so many keys. One that grows key by key costs several times as much.
pub fn table<K: EntityRef, V: Clone + Default>(keys: usize) -> SecondaryMap<K, V> {
    let mut table = SecondaryMap::new();
    table.resize(keys);
    table
}

#[derive(Clone, Copy, Default)]
struct Node {
    /// Its part of [`Graph::predecessors`].
    first_predecessor: u32,
    predecessor_count: u32,
    dominator: Block,
    /// How many other blocks dominate it.
    depth: u32,
    /// The blocks that it dominates are `size` in a row of the dominator order, from `position`.
    position: u32,
    size: u32,
    is_reached: bool,
    is_loop_header: bool,
}

/// The blocks that can be reached from the entry.
#[derive(Default)]
pub struct Graph {
    nodes: Vec<Node>,
    predecessors: Vec<Block>,
    order: Vec<Block>,
    dominator_order: Vec<Block>,
}

impl Graph {
    pub fn new<I: DoubleEndedIterator<Item = Block>>(
        count: usize,
        successors: impl Fn(Block) -> I,
    ) -> Self {
        let mut nodes = vec![Node::default(); count];
        let mut order = Vec::with_capacity(count);
        let mut path: SmallVec<[_; 32]> = SmallVec::new();
        path.push((Block::ENTRY, successors(Block::ENTRY)));
        nodes[0].is_reached = true;
        while let Some((block, rest)) = path.last_mut() {
            // Last successor first, so that the order follows the source.
            let Some(next) = rest.next_back() else {
                order.push(*block);
                path.pop();
                continue;
            };
            let node = &mut nodes[next.index()];
            node.predecessor_count += 1;
            if !std::mem::replace(&mut node.is_reached, true) {
                path.push((next, successors(next)));
            }
        }
        order.reverse();
        let mut edges = 0;
        for node in &mut nodes {
            node.first_predecessor = edges;
            edges += std::mem::take(&mut node.predecessor_count);
        }
        let predecessors = vec![Block::ENTRY; edges as usize];
        let mut graph = Self { nodes, predecessors, ..Self::default() };
        // One pass is enough, since an edge that goes back leads to a dominator.
        for &block in &order {
            graph.find_dominator(block);
            for next in successors(block) {
                graph.add_edge(block, next);
            }
        }
        graph.order = order;
        graph.order_by_dominators();
        graph
    }

    fn add_edge(&mut self, from: Block, to: Block) {
        let node = &mut self.nodes[to.index()];
        self.predecessors[(node.first_predecessor + node.predecessor_count) as usize] = from;
        node.predecessor_count += 1;
        node.is_loop_header |= node.size > 0;
    }

    /// Requires all edges into `block` but those that close a loop.
    fn find_dominator(&mut self, block: Block) {
        let dominator = match *self.predecessors(block) {
            [] => Block::ENTRY,
            [only] => only,
            [a, b] => self.common_dominator(a, b),
            ref many => {
                // Deepest first keeps the walks short when a long chain of tests meets here.
                let mut many: SmallVec<[Block; 8]> = many.into();
                many.sort_unstable_by_key(|&it| std::cmp::Reverse(self.node(it).depth));
                many[1..].iter().fold(many[0], |a, &b| self.common_dominator(a, b))
            }
        };
        let depth = self.node(dominator).depth + u32::from(block != Block::ENTRY);
        let node = &mut self.nodes[block.index()];
        (node.dominator, node.depth, node.size) = (dominator, depth, 1);
    }

    fn order_by_dominators(&mut self) {
        let nodes = &mut self.nodes;
        // Each block's children are placed from the end of its row backward.
        for &block in self.order[1..].iter().rev() {
            let Node { dominator, size, .. } = nodes[block.index()];
            nodes[dominator.index()].size += size;
            nodes[block.index()].position = nodes[dominator.index()].size - 1;
        }
        self.dominator_order = self.order.clone();
        for &block in &self.order[1..] {
            let Node { dominator, position: from_end, .. } = nodes[block.index()];
            let position =
                nodes[dominator.index()].position + nodes[dominator.index()].size - from_end;
            nodes[block.index()].position = position;
            self.dominator_order[position as usize] = block;
        }
    }

    fn node(&self, block: Block) -> &Node {
        &self.nodes[block.index()]
    }

    /// How many blocks there are, with those that cannot be reached.
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    /// Reverse postorder: each block after its predecessors, but for edges that close a loop.
    pub fn order(&self) -> &[Block] {
        &self.order
    }

    /// Like [`order`](Self::order), but each block is followed at once by all that it dominates.
    pub fn dominator_order(&self) -> &[Block] {
        &self.dominator_order
    }

    /// A block appears once for each edge from it. Those that close a loop come last.
    pub fn predecessors(&self, block: Block) -> &[Block] {
        let node = self.node(block);
        &self.predecessors[node.first_predecessor as usize..][..node.predecessor_count as usize]
    }

    /// The nearest other block that every path here passes through. The entry has itself.
    pub fn dominator(&self, block: Block) -> Block {
        self.node(block).dominator
    }

    /// The nearest block that dominates both.
    pub fn common_dominator(&self, mut a: Block, mut b: Block) -> Block {
        while a != b {
            let deeper = if self.node(a).depth > self.node(b).depth { &mut a } else { &mut b };
            *deeper = self.dominator(*deeper);
        }
        a
    }

    pub fn dominator_position(&self, block: Block) -> u32 {
        self.node(block).position
    }

    pub fn dominates(&self, a: Block, b: Block) -> bool {
        self.node(b).position.wrapping_sub(self.node(a).position) < self.node(a).size
    }

    pub fn is_loop_header(&self, block: Block) -> bool {
        self.node(block).is_loop_header
    }
}

/// A loop with more levels inside runs too rarely to matter, and each level costs another look.
pub const HIGHEST_OPTIMISED: u32 = 6;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LoopId(u32);
entity_impl!(LoopId, "loop");

pub struct Loop {
    pub header: Block,
    pub parent: Option<LoopId>,
    /// The levels of loops inside it.
    pub height: u32,
    /// Its part of [`Loops::order`].
    blocks: Range<u32>,
}

/// Inner loops come before the loops around them.
#[derive(Default)]
pub struct Loops {
    pub all: PrimaryMap<LoopId, Loop>,
    innermost: SecondaryMap<Block, Option<LoopId>>,
    order: Vec<Block>,
    positions: SecondaryMap<Block, u32>,
}

impl Loops {
    pub fn new(graph: &Graph) -> Self {
        let mut loops = Self { order: graph.order().to_vec(), ..Self::default() };
        if graph.order().iter().any(|&block| graph.is_loop_header(block)) {
            loops.find(graph);
            loops.gather(graph);
        }
        loops
    }

    /// Walks back from each loop's latches to its header, stepping over the loops inside.
    fn find(&mut self, graph: &Graph) {
        self.innermost = table(graph.len());
        // For each loop, one that is around it, or else itself.
        let mut outer: PrimaryMap<LoopId, LoopId> = PrimaryMap::new();
        let mut queue: Vec<Block> = Vec::new();
        for &header in graph.order().iter().rev().filter(|&&block| graph.is_loop_header(block)) {
            let id = self.all.push(Loop { header, parent: None, height: 0, blocks: 0..1 });
            outer.push(id);
            self.innermost[header] = Some(id);
            queue.extend(
                graph.predecessors(header).iter().filter(|&&it| graph.dominates(header, it)),
            );
            while let Some(block) = queue.pop() {
                let Some(mut inner) = self.innermost[block] else {
                    self.innermost[block] = Some(id);
                    self.all[id].blocks.end += 1;
                    queue.extend(graph.predecessors(block));
                    continue;
                };
                while outer[inner] != inner {
                    inner = std::mem::replace(&mut outer[inner], id);
                }
                if inner != id {
                    (outer[inner], self.all[inner].parent) = (id, Some(id));
                    self.all[id].height = self.all[id].height.max(self.all[inner].height + 1);
                    self.all[id].blocks.end += self.all[inner].blocks.end;
                    queue.extend(graph.predecessors(self.all[inner].header));
                }
            }
        }
    }

    /// Puts each loop's blocks in a row. Until then, its range only gives their number.
    fn gather(&mut self, graph: &Graph) {
        self.positions = table(graph.len());
        let mut outermost_end = 0;
        for &block in graph.order() {
            let mut take =
                |all: &mut PrimaryMap<LoopId, Loop>, from: Option<LoopId>, count: u32| {
                    let end = from.map_or(&mut outermost_end, |id| &mut all[id].blocks.end);
                    std::mem::replace(end, *end + count)
                };
            if let Some(id) = self.innermost[block].filter(|_| graph.is_loop_header(block)) {
                let Loop { parent, blocks: Range { end: count, .. }, .. } = self.all[id];
                let start = take(&mut self.all, parent, count);
                self.all[id].blocks = start..start;
            }
            let position = take(&mut self.all, self.innermost[block], 1);
            (self.positions[block], self.order[position as usize]) = (position, block);
        }
    }

    /// Like [`Graph::order`], but the blocks of each loop are in a row.
    pub fn order(&self) -> &[Block] {
        &self.order
    }

    /// The header first, and with those of inner loops.
    pub fn blocks(&self, id: LoopId) -> &[Block] {
        let Range { start, end } = self.all[id].blocks;
        &self.order[start as usize..end as usize]
    }

    pub fn innermost(&self, block: Block) -> Option<LoopId> {
        self.innermost[block]
    }

    /// The loop that `block` is the header of.
    pub fn headed_by(&self, block: Block) -> Option<LoopId> {
        self.innermost[block].filter(|&id| self.all[id].header == block)
    }

    pub fn contains(&self, id: LoopId, block: Block) -> bool {
        self.innermost[block].is_some() && self.all[id].blocks.contains(&self.positions[block])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn numbers(blocks: &[Block]) -> Vec<u32> {
        blocks.iter().map(|block| block.0).collect()
    }

    #[test]
    fn dominators_and_loops_of_a_nest_with_an_early_exit() {
        // 1 and 3 are headers. 2 leaves both loops through 5.
        let edges: [&[u32]; 8] = [&[1], &[2, 7], &[5, 3], &[4, 6], &[3], &[7], &[1], &[]];
        let graph = Graph::new(8, |block| edges[block.index()].iter().map(|&to| Block(to)));
        let dominators: Vec<Block> = (0..8).map(|it| graph.dominator(Block(it))).collect();
        assert_eq!(numbers(&dominators), [0, 0, 1, 2, 3, 2, 3, 1]);
        assert!(graph.dominates(Block(2), Block(6)) && !graph.dominates(Block(2), Block(7)));
        let loops = Loops::new(&graph);
        let found: Vec<_> = loops.all.keys().map(|id| numbers(loops.blocks(id))).collect();
        assert_eq!(found, [vec![3, 4], vec![1, 2, 3, 4, 6]]);
        assert_eq!(numbers(loops.order()), [0, 1, 2, 3, 4, 6, 5, 7]);
    }
}
