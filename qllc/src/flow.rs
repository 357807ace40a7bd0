//! Control flow: the order of blocks, dominators and loops, for any code made of blocks.
//!
//! QLL has no `goto`, and no pass jumps into a loop, so every cycle is a natural loop.

use cranelift_entity::{PrimaryMap, SecondaryMap, entity_impl};
use smallvec::SmallVec;

#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Block(u32);
entity_impl!(Block, "block");

impl Block {
    pub const ENTRY: Self = Self(0);
}

#[derive(Clone, Default)]
struct Node {
    /// A block appears once for each edge from it.
    predecessors: SmallVec<[Block; 4]>,
    /// The position in reverse postorder, counted from 1; 0 if the block cannot be reached.
    rank: u32,
    dominator: Block,
    /// How many blocks dominate it.
    depth: u32,
    is_loop_header: bool,
    /// The blocks that it dominates are `size` in a row of the dominator order, from `position`.
    position: u32,
    size: u32,
}

/// The blocks that can be reached from the entry.
pub struct Graph {
    nodes: SecondaryMap<Block, Node>,
    order: Vec<Block>,
    dominator_order: Vec<Block>,
}

impl Graph {
    pub fn new<I: DoubleEndedIterator<Item = Block>>(
        count: usize,
        successors: impl Fn(Block) -> I,
    ) -> Self {
        let mut nodes: SecondaryMap<Block, Node> = SecondaryMap::new();
        nodes.resize(count);
        let mut order = Vec::with_capacity(count);
        let mut stack = vec![(Block::ENTRY, successors(Block::ENTRY))];
        nodes[Block::ENTRY].rank = 1;
        while let Some((block, rest)) = stack.last_mut() {
            // Last successor first, so that the order follows the source.
            match rest.next_back() {
                Some(next) => {
                    nodes[next].predecessors.push(*block);
                    if std::mem::replace(&mut nodes[next].rank, 1) == 0 {
                        stack.push((next, successors(next)));
                    }
                }
                None => order.extend(stack.pop().map(|(block, _)| block)),
            }
        }
        order.reverse();
        order.iter().zip(1..).for_each(|(&block, rank)| nodes[block].rank = rank);
        let mut graph = Self { nodes, dominator_order: order.clone(), order };
        graph.find_dominators();
        graph
    }

    /// One pass is enough, since an edge that goes back leads to a dominator.
    fn find_dominators(&mut self) {
        let (nodes, mut earlier) = (&mut self.nodes, Vec::<Block>::new());
        for &block in &self.order[1..] {
            let common = |mut a: Block, mut b: Block| {
                while a != b {
                    let later = if nodes[a].rank > nodes[b].rank { &mut a } else { &mut b };
                    *later = nodes[*later].dominator;
                }
                a
            };
            earlier.extend(
                nodes[block].predecessors.iter().filter(|&&it| nodes[it].rank < nodes[block].rank),
            );
            let is_loop_header = earlier.len() < nodes[block].predecessors.len();
            // Deepest first keeps the walks short when a long chain of tests meets here.
            earlier.sort_unstable_by_key(|&it| std::cmp::Reverse(nodes[it].depth));
            let dominator = earlier.drain(..).reduce(common).unwrap_or_default();
            let depth = nodes[dominator].depth + 1;
            let node = &mut nodes[block];
            (node.dominator, node.depth, node.is_loop_header) = (dominator, depth, is_loop_header);
        }
        for &block in self.order.iter().rev() {
            nodes[block].size += 1;
            let Node { dominator, size, .. } = nodes[block];
            if block != Block::ENTRY {
                nodes[dominator].size += size;
            }
        }
        let mut next_child: SecondaryMap<Block, u32> =
            SecondaryMap::with_capacity(self.order.len());
        for &block in &self.order {
            let Node { dominator, size, .. } = nodes[block];
            let position = next_child[dominator];
            next_child[dominator] += size;
            next_child[block] = position + 1;
            nodes[block].position = position;
            self.dominator_order[position as usize] = block;
        }
    }

    /// Reverse postorder: each block after its predecessors, but for edges that close a loop.
    pub fn order(&self) -> &[Block] {
        &self.order
    }

    /// Like [`order`](Self::order), but each block is followed at once by all that it dominates.
    pub fn dominator_order(&self) -> &[Block] {
        &self.dominator_order
    }

    pub fn predecessors(&self, block: Block) -> &[Block] {
        &self.nodes[block].predecessors
    }

    /// The nearest other block that every path here passes through. The entry has itself.
    pub fn dominator(&self, block: Block) -> Block {
        self.nodes[block].dominator
    }

    pub fn dominator_position(&self, block: Block) -> u32 {
        self.nodes[block].position
    }

    pub fn dominates(&self, a: Block, b: Block) -> bool {
        self.nodes[b].position.wrapping_sub(self.nodes[a].position) < self.nodes[a].size
    }

    pub fn is_loop_header(&self, block: Block) -> bool {
        self.nodes[block].is_loop_header
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct LoopId(u32);
entity_impl!(LoopId, "loop");

pub struct Loop {
    pub header: Block,
    pub parent: Option<LoopId>,
    /// In reverse postorder, with those of inner loops.
    pub blocks: Vec<Block>,
    /// The levels of loops inside it.
    pub height: u32,
}

/// Inner loops come before the loops around them.
pub struct Loops {
    pub all: PrimaryMap<LoopId, Loop>,
    innermost: SecondaryMap<Block, Option<LoopId>>,
}

impl Loops {
    pub fn new(graph: &Graph) -> Self {
        let mut loops = Self { all: PrimaryMap::new(), innermost: SecondaryMap::new() };
        for &header in graph.order().iter().rev().filter(|&&block| graph.is_loop_header(block)) {
            let id = loops.all.push(Loop { header, parent: None, blocks: Vec::new(), height: 0 });
            loops.innermost[header] = Some(id);
            let latches =
                graph.predecessors(header).iter().filter(|&&it| graph.dominates(header, it));
            let mut queue: Vec<Block> = latches.copied().collect();
            while let Some(block) = queue.pop() {
                match loops.around(block).last() {
                    Some(outermost) if outermost == id => {}
                    Some(inner) => {
                        loops.all[inner].parent = Some(id);
                        loops.all[id].height =
                            loops.all[id].height.max(loops.all[inner].height + 1);
                        queue.extend(graph.predecessors(loops.all[inner].header));
                    }
                    None => {
                        loops.innermost[block] = Some(id);
                        queue.extend(graph.predecessors(block));
                    }
                }
            }
        }
        for &block in graph.order() {
            let mut enclosing = loops.innermost[block];
            while let Some(id) = enclosing {
                loops.all[id].blocks.push(block);
                enclosing = loops.all[id].parent;
            }
        }
        loops
    }

    pub fn innermost(&self, block: Block) -> Option<LoopId> {
        self.innermost[block]
    }

    /// The loops that hold `block`, from the inside out.
    pub fn around(&self, block: Block) -> impl Iterator<Item = LoopId> {
        std::iter::successors(self.innermost[block], |&id| self.all[id].parent)
    }

    pub fn contains(&self, id: LoopId, block: Block) -> bool {
        // Only a loop that comes before this one can lie inside it.
        self.around(block).find(|it| it.0 >= id.0) == Some(id)
    }
}
