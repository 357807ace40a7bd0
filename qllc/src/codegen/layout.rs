//! Orders the blocks so that few jumps are executed, and adds the jumps that remain.
//!
//! A branch costs the same whether it is taken or not. So what matters is that each block is
//! followed by one of its successors, and most of all a block that has only one.

use super::code::{Code, Constant, End, Step, UNUSED};
use crate::flow::{Block, Loops};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode;

pub fn arrange(code: &mut Code) {
    skip_empty_blocks(code);
    code.order = order(code);
    for (index, &block) in code.order.iter().enumerate() {
        let (part, following) = (&mut code.blocks[block], code.order.get(index + 1).copied());
        let (id, origin) = (code.id, part.origin);
        let to = |target| Constant::Block(id, target);
        let onward = match part.end {
            End::Jump(target) => target,
            End::Branch(condition, [if_set, if_zero]) if following == Some(if_set) => {
                part.steps.push(Step::new(Opcode::Jz, UNUSED, condition, to(if_zero), origin));
                if_set
            }
            End::Branch(condition, [if_set, if_zero]) => {
                part.steps.push(Step::new(Opcode::Jnz, UNUSED, condition, to(if_set), origin));
                if_zero
            }
            End::Leave | End::Stop => continue,
        };
        if following != Some(onward) {
            part.steps.push(Step::new(Opcode::Jmp, UNUSED, to(onward), UNUSED, origin));
        }
    }
}

/// Preheaders stay, since constants will be loaded there.
fn skip_empty_blocks(code: &mut Code) {
    let graph = code.graph();
    let mut shortcuts: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    for &block in graph.order().iter().rev() {
        let part = &mut code.blocks[block];
        let skip = |target: Block| shortcuts[target].unwrap_or(target);
        part.end = match part.end {
            End::Jump(target) => End::Jump(skip(target)),
            End::Branch(condition, targets) => End::Branch(condition, targets.map(skip)),
            other => other,
        };
        if let (End::Jump(target), true) = (part.end, part.steps.is_empty()) {
            let enters_loop = graph.is_loop_header(target) && !graph.dominates(target, block);
            shortcuts[block] = (!enters_loop && !graph.is_loop_header(block)).then_some(target);
        }
    }
}

/// Joins blocks into chains, along the edges that save the most first.
fn order(code: &Code) -> Vec<Block> {
    let graph = code.graph();
    let loops = Loops::new(&graph);
    let frequencies = code.frequencies(&graph, &loops);
    let mut edges: Vec<(f32, Block, Block)> = Vec::new();
    for &from in graph.order() {
        let targets = code.blocks[from].end.targets();
        // With neither successor next, a second jump runs on the less likely path.
        let least = targets.iter().map(|&to| code.likelihood(&loops, from, to)).fold(1.0, f32::min);
        for &to in targets.iter().filter(|&&to| code.blocks[to].cold == code.blocks[from].cold) {
            let preference = match (targets.len(), graph.dominates(to, from)) {
                (1, _) => 1.0,
                (_, false) => 0.8 + 0.1 * code.likelihood(&loops, from, to),
                (_, true) => 0.5,
            };
            edges.push((frequencies[from] * least.max(0.1) * preference, from, to));
        }
    }
    edges.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut next: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    let mut is_inside: SecondaryMap<Block, bool> = SecondaryMap::new();
    // For a block at one end of a chain, the block at the other.
    let mut far_end: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    for (_, from, to) in edges {
        let (first, last) = (far_end[from].unwrap_or(from), far_end[to].unwrap_or(to));
        if next[from].is_none() && !is_inside[to] && first != to {
            (next[from], is_inside[to]) = (Some(to), true);
            (far_end[first], far_end[last]) = (Some(last), Some(first));
        }
    }
    let mut heads: Vec<Block> =
        graph.order().iter().copied().filter(|&block| !is_inside[block]).collect();
    heads[1..].sort_by_key(|&block| code.blocks[block].cold);
    heads
        .into_iter()
        .flat_map(|head| std::iter::successors(Some(head), |&block| next[block]))
        .collect()
}
