//! A routine's control flow, with a guess at how often each block runs.

use super::code::{End, Part};
use crate::flow::{Block, Graph, Loops, table};
use cranelift_entity::{PrimaryMap, SecondaryMap};

/// The passes that a loop is taken to make.
const PASSES: f32 = 8.0;

type Blocks = PrimaryMap<Block, Part>;

pub struct Flow {
    pub graph: Graph,
    pub loops: Loops,
    /// For one call of the routine.
    pub frequencies: SecondaryMap<Block, f32>,
}

impl Flow {
    pub fn of(blocks: &Blocks) -> Self {
        Self::new(
            blocks,
            Graph::new(blocks.len(), |block| blocks[block].end.targets().iter().copied()),
        )
    }

    pub fn new(blocks: &Blocks, graph: Graph) -> Self {
        let mut flow = Self { loops: Loops::new(&graph), frequencies: table(graph.len()), graph };
        flow.frequencies[Block::ENTRY] = 1.0;
        for &block in &flow.graph.order()[1..] {
            flow.frequencies[block] = flow.frequency(blocks, block);
        }
        flow
    }

    fn frequency(&self, blocks: &Blocks, block: Block) -> f32 {
        let Self { graph, loops, frequencies } = self;
        let forward =
            graph.predecessors(block).iter().filter(|&&from| !graph.dominates(block, from));
        let arriving: f32 =
            forward.map(|&from| frequencies[from] * self.likelihood(blocks, from, block)).sum();
        // However many ways lead out of a loop, it is left only as often as it is entered.
        let mut above = graph.dominator(block);
        while let Some(left) = loops.innermost(above).filter(|&id| !loops.contains(id, block)) {
            above = graph.dominator(loops.all[left].header);
        }
        let arriving = arriving.min(frequencies[above]).max(1e-6);
        (if graph.is_loop_header(block) { arriving * PASSES } else { arriving }).min(1e20)
    }

    /// That `from` goes on to `to`.
    pub fn likelihood(&self, blocks: &Blocks, from: Block, to: Block) -> f32 {
        let End::Branch(_, targets) = blocks[from].end else { return 1.0 };
        let loops = &self.loops;
        let odds = |target: Block| match (loops.innermost(from), blocks[target].end) {
            _ if blocks[target].cold => 0.001,
            (Some(inner), _) if !loops.contains(inner, target) => 0.14,
            // Most loops are entered.
            (_, End::Jump(next))
                if loops.innermost(next).is_some_and(|id| !loops.contains(id, target)) =>
            {
                4.0
            }
            _ => 1.0,
        };
        odds(to) / (odds(targets[0]) + odds(targets[1]))
    }
}
