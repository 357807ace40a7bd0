//! The shape of a plan: the order of its blocks, its loops, and the unrolling of small ones.

use super::plan::{Block, BlockId, End};
use quinix_asm::Reg;
use std::cmp::Reverse;

/// A small loop is copied until it is about this many cycles long, or this many times.
const UNROLLED_CYCLES: i32 = 48;
const MAX_COPIES: i32 = 4;
/// Only if it was seen to make this many passes each time.
const LEAST_PASSES: u64 = 6;

/// Brings blocks, of which the first is the root, into the form that a plan promises.
pub fn arrange(blocks: Vec<Block>) -> Vec<Block> {
    let start = outermost_head(&blocks);
    let mut blocks = order(blocks, start);
    count_running_on(&mut blocks);
    let predecessors = predecessors(&blocks);
    let loops: Vec<_> = (0..blocks.len()).map(|head| loop_at(head, &predecessors)).collect();
    for body in loops.iter().filter(|body| !body.is_empty()) {
        unroll(&mut blocks, body);
    }
    order(blocks, 0)
}

/// The cycles that were seen to be spent in the blocks, for each time that an edge left them.
pub fn average_stay(blocks: &[Block]) -> u64 {
    // The profile counts only jumps, so a block that runs on is counted with the next that has one.
    let runs = |first: &Block| {
        let chain = std::iter::successors(Some(first), |block| match block.end {
            End::Next(edge) => edge.to.map(|next| &blocks[next]),
            _ => None,
        });
        chain.last().map_or(0, Block::runs)
    };
    let cycles: u64 = blocks.iter().map(|block| block.cycles() as u64 * runs(block)).sum();
    let leaving =
        blocks.iter().flat_map(|block| block.end.edges()).filter(|edge| edge.to.is_none());
    cycles / leaving.map(|edge| edge.count).sum::<u64>().max(1)
}

pub fn predecessors(blocks: &[Block]) -> Vec<Vec<BlockId>> {
    let mut predecessors = vec![Vec::new(); blocks.len()];
    for (id, block) in blocks.iter().enumerate() {
        block.successors().for_each(|to| predecessors[to].push(id));
    }
    predecessors
}

/// The blocks, from `head` on and in order, that lead back to `head`.
pub fn loop_at(head: BlockId, predecessors: &[Vec<BlockId>]) -> Vec<BlockId> {
    let mut stack: Vec<BlockId> =
        predecessors[head].iter().copied().filter(|&it| it >= head).collect();
    if stack.is_empty() {
        return Vec::new();
    }
    let mut is_inside = vec![false; predecessors.len()];
    is_inside[head] = true;
    while let Some(id) = stack.pop() {
        if id > head && !std::mem::replace(&mut is_inside[id], true) {
            stack.extend(&predecessors[id]);
        }
    }
    (head..predecessors.len()).filter(|&id| is_inside[id]).collect()
}

/// Where to start so that loops nest as they did in the source: the root is often deep inside.
/// Of the targets of backward jumps from which the root can be reached, takes the one with the
/// shallowest stack, and then the least travelled.
fn outermost_head(blocks: &[Block]) -> BlockId {
    let mut counts = vec![0; blocks.len()];
    for edge in blocks.iter().flat_map(|block| block.end.edges()) {
        edge.to.into_iter().for_each(|to| counts[to] += edge.count);
    }
    // A block that is run on into was visited at least as often as it was left.
    let travel = |id: BlockId| counts[id].max(blocks[id].runs());
    let reaching_root = loop_at(0, &predecessors(blocks));
    let backward = blocks
        .iter()
        .flat_map(|block| block.end.edges().filter(|edge| edge.address <= block.start));
    let heads =
        backward.filter_map(|edge| edge.to).filter(|to| reaching_root.binary_search(to).is_ok());
    let stack_pointer = |id: BlockId| blocks[id].sample.as_ref()?.steady(Reg::SP.0.into());
    heads.min_by_key(|&head| (Reverse(stack_pointer(head)), travel(head), head)).unwrap_or(0)
}

/// Sorts the blocks into reverse postorder, and makes an entry of the first and of each loop's head.
fn order(blocks: Vec<Block>, start: BlockId) -> Vec<Block> {
    let mut ids = vec![None; blocks.len()];
    for (new, old) in postorder(&blocks, start).into_iter().rev().enumerate() {
        ids[old] = Some(new);
    }
    let mut numbered: Vec<_> =
        ids.iter().zip(blocks).filter_map(|(&id, block)| Some((id?, block))).collect();
    numbered.sort_unstable_by_key(|&(id, _)| id);
    let mut heads = vec![0];
    for (id, block) in &mut numbered {
        block.end.edges_mut().for_each(|edge| edge.to = edge.to.and_then(|old| ids[old]));
        heads.extend(block.successors().filter(|to| to <= id));
    }
    heads.into_iter().for_each(|head| numbered[head].1.is_entry = true);
    numbered.into_iter().map(|(_, block)| block).collect()
}

fn postorder(blocks: &[Block], start: BlockId) -> Vec<BlockId> {
    let mut seen = vec![false; blocks.len()];
    seen[start] = true;
    let mut stack = vec![(start, blocks[start].successors())];
    let mut order = Vec::new();
    while let Some((id, successors)) = stack.last_mut() {
        match successors.find(|&to| !std::mem::replace(&mut seen[to], true)) {
            Some(to) => stack.push((to, blocks[to].successors())),
            None => {
                order.push(*id);
                stack.pop();
            }
        }
    }
    order
}

/// The profile counts only jumps, so an edge that runs on gets the count of its block.
fn count_running_on(blocks: &mut [Block]) {
    let mut counts = vec![0; blocks.len()];
    for edge in blocks.iter().flat_map(|block| block.end.edges()) {
        edge.to.into_iter().for_each(|to| counts[to] += edge.count);
    }
    for (id, block) in blocks.iter_mut().enumerate() {
        if let End::Next(edge) = &mut block.end {
            edge.count = counts[id].max(1);
            edge.to.into_iter().for_each(|to| counts[to] += edge.count);
        }
    }
}

/// Chains copies of a small innermost loop behind it. Several passes then share one test of the
/// budget, their checks of addresses, and the storing of their temporaries.
fn unroll(blocks: &mut Vec<Block>, body: &[BlockId]) {
    let head = body[0];
    let edges = || body.iter().flat_map(|&id| blocks[id].end.edges());
    let passes: u64 = edges().filter(|edge| edge.to == Some(head)).map(|edge| edge.count).sum();
    let is_leaving = |to: Option<BlockId>| to.is_none_or(|to| body.binary_search(&to).is_err());
    let ends: u64 = edges().filter(|edge| is_leaving(edge.to)).map(|edge| edge.count).sum();
    if body[1..].iter().any(|&id| blocks[id].is_entry) || passes < LEAST_PASSES * ends.max(1) {
        return;
    }
    let cycles: i32 = body.iter().map(|&id| blocks[id].cycles()).sum();
    let copies = (UNROLLED_CYCLES / cycles.max(1)).clamp(1, MAX_COPIES) as usize;

    let original: Vec<Block> = body.iter().map(|&id| blocks[id].clone()).collect();
    let first_new = blocks.len();
    let id_of = |copy: usize, index: usize| match copy % copies {
        0 => body[index],
        copy => first_new + (copy - 1) * body.len() + index,
    };
    for (copy, (index, block)) in
        (0..copies).flat_map(|copy| original.iter().enumerate().map(move |it| (copy, it)))
    {
        let mut block = Block { is_entry: block.is_entry && copy == 0, ..block.clone() };
        for edge in block.end.edges_mut() {
            if let Some(target) = edge.to.and_then(|to| body.binary_search(&to).ok()) {
                edge.to = Some(id_of(copy + usize::from(target == 0), target));
            }
        }
        if copy == 0 { blocks[body[index]] = block } else { blocks.push(block) }
    }
}
