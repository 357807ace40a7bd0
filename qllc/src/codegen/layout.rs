//! Orders the blocks so that few jumps are executed, and adds the jumps that remain.
//!
//! A branch costs the same whether it is taken or not. So what matters is that each block is
//! followed by one of its successors, and most of all a block that has only one.

use super::code::{Code, Constant, End, Source, Step};
use super::frequency::Flow;
use crate::flow::{Block, table};
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};

pub fn arrange(code: &mut Code) {
    if skip_empty_blocks(code) {
        code.flow = Flow::of(&code.blocks);
    }
    code.order = order(code);
    for (index, &block) in code.order.iter().enumerate() {
        let (part, following) = (&mut code.blocks[block], code.order.get(index + 1).copied());
        let (id, origin) = (code.id, part.origin);
        let to = |target| Source::Constant(Constant::Block(id, target));
        let branch = |opcode, condition: Reg, target| {
            Step::new(opcode, None, [condition.into(), to(target)], origin)
        };
        let onward = match part.end {
            End::Jump(target) => target,
            End::Branch(condition, [if_set, if_zero]) if following == Some(if_set) => {
                part.steps.push(branch(Opcode::Jz, condition, if_zero));
                if_set
            }
            End::Branch(condition, [if_set, if_zero]) => {
                part.steps.push(branch(Opcode::Jnz, condition, if_set));
                if_zero
            }
            End::Leave | End::Stop => continue,
        };
        if following != Some(onward) {
            part.steps.push(Step::new(Opcode::Jmp, None, [to(onward), Source::Unused], origin));
        }
    }
}

/// Returns whether there were any. Preheaders stay, since constants will be loaded there.
fn skip_empty_blocks(code: &mut Code) -> bool {
    let graph = &code.flow.graph;
    let mut shortcuts: SecondaryMap<Block, Option<Block>> = table(graph.len());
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
    shortcuts.values().any(Option::is_some)
}

/// Joins blocks into chains, along the edges that save the most first.
fn order(code: &Code) -> Vec<Block> {
    let Flow { graph, frequencies, .. } = &code.flow;
    let likelihood = |from, to| code.flow.likelihood(&code.blocks, from, to);
    let mut edges: Vec<(f32, Block, Block)> = Vec::with_capacity(2 * graph.order().len());
    for &from in graph.order() {
        let targets = code.blocks[from].end.targets();
        // With neither successor next, a second jump runs on the less likely path.
        let least = targets.iter().map(|&to| likelihood(from, to)).fold(1.0, f32::min);
        for &to in targets.iter().filter(|&&to| code.blocks[to].cold == code.blocks[from].cold) {
            let preference = match (targets.len(), graph.dominates(to, from)) {
                (1, _) => 1.0,
                (_, false) => 0.8 + 0.1 * likelihood(from, to),
                (_, true) => 0.5,
            };
            edges.push((frequencies[from] * least.max(0.1) * preference, from, to));
        }
    }
    edges.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut next: SecondaryMap<Block, Option<Block>> = table(graph.len());
    let mut is_inside: SecondaryMap<Block, bool> = table(graph.len());
    // For a block at one end of a chain, the block at the other.
    let mut far_end: SecondaryMap<Block, Option<Block>> = table(graph.len());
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
