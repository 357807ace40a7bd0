//! Makes a unit's blocks from its decoded instructions, orders them, and finds their loops.

use super::{Action, Block, BlockId, Destination, Edge, End, Explorer, Jump, Kind};
use crate::jit::plan::RegisterSet;
use quinix_asm::{Instruction, Opcode};

/// The budget is tested only between blocks, so none may be long.
const MAX_BLOCK_CYCLES: i32 = 64;

impl Explorer {
    /// Cuts the ops at their leaders, and points each edge at its block if the unit has that.
    pub(super) fn form_blocks(&mut self) {
        let mut blocks = std::mem::take(&mut self.unit.blocks);
        blocks.clear();
        let mut block_of = vec![0; self.unit.ops.len()];
        let (mut first, mut cycles, mut written) = (0, 0, RegisterSet::default());
        for (index, op) in self.unit.ops.iter().enumerate() {
            block_of[index] = blocks.len();
            match op.action {
                Action::Plain(Instruction { opcode: Opcode::Store | Opcode::Nop, .. }) => {}
                Action::Plain(Instruction { d, .. })
                | Action::Constant(d, _)
                | Action::Fetch(d, _) => {
                    written.set(d.0.into(), true);
                }
                Action::Expect { .. } => continue,
                Action::End(end) => {
                    let end = self.ends[end];
                    cycles += i32::from(matches!(end, End::Jump(_)));
                    if matches!(end, End::Jump(Jump { kind: Kind::Call { .. }, .. })) {
                        written = !RegisterSet::default();
                    }
                    let (start, ops) = (self.unit.ops[first].ip, first..index);
                    blocks.push(Block { start, ops, end, cycles, written, written_in_loop: None });
                    (first, cycles, written) = (index + 1, 0, RegisterSet::default());
                    continue;
                }
            }
            cycles += 1;
            let next = self.unit.ops[index + 1];
            let is_full =
                cycles >= MAX_BLOCK_CYCLES - 1 && self.position(next.ip) == Some(index + 1);
            self.is_leader[index + 1] |= is_full;
            if self.is_leader[index + 1] {
                let end = End::Next(Edge { address: next.ip, to: Destination::Outside });
                let (start, ops) = (self.unit.ops[first].ip, first..index + 1);
                blocks.push(Block { start, ops, end, cycles, written, written_in_loop: None });
                (first, cycles, written) = (index + 1, 0, RegisterSet::default());
            }
        }
        for edge in blocks.iter_mut().flat_map(|block| block.end.edges_mut()).flatten() {
            if let (Destination::Outside, Some(index)) = (edge.to, self.position(edge.address))
                && self.is_leader[index]
            {
                edge.to = Destination::Block(block_of[index]);
            }
        }
        self.unit.blocks = blocks;
    }

    pub(super) fn order_blocks(&mut self) {
        let blocks = &mut self.unit.blocks;
        let mut ids = vec![usize::MAX; blocks.len()];
        let mut is_seen = vec![false; blocks.len()];
        let (mut stack, mut unnumbered) = (vec![(0, blocks[0].end.successors())], blocks.len());
        is_seen[0] = true;
        while let Some((id, successors)) = stack.last_mut() {
            match successors.find(|&to| !std::mem::replace(&mut is_seen[to], true)) {
                Some(to) => stack.push((to, blocks[to].end.successors())),
                None => {
                    unnumbered -= 1;
                    ids[*id] = unnumbered;
                    stack.pop();
                }
            }
        }
        assert_eq!(unnumbered, 0, "every block was found by an edge");
        for edge in blocks.iter_mut().flat_map(|block| block.end.edges_mut()).flatten() {
            if let Destination::Block(to) = &mut edge.to {
                *to = ids[*to];
            }
        }
        for id in 0..ids.len() {
            while ids[id] != id {
                let other = ids[id];
                blocks.swap(id, other);
                ids.swap(id, other);
            }
        }
    }

    /// Takes a loop to be the blocks from its head to the last that leads back among them.
    pub(super) fn find_loops(&mut self) {
        let blocks = &mut self.unit.blocks;
        let edges = blocks
            .iter()
            .enumerate()
            .flat_map(|(from, block)| block.end.successors().map(move |to| (from, to)));
        let back_edges: Vec<(BlockId, BlockId)> = edges.filter(|(from, to)| to <= from).collect();
        for &(_, head) in &back_edges {
            let mut last = head;
            for &(from, to) in &back_edges {
                if (head..=last).contains(&to) {
                    last = last.max(from);
                }
            }
            let written = blocks[head..=last].iter().map(|block| block.written);
            blocks[head].written_in_loop = written.reduce(|all, more| all | more);
        }
    }
}
