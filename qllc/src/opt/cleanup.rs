//! Removes what is unused, and the blocks and parameters that only pass things on.

use crate::flow::Graph;
use crate::mir::{Block, BlockData, Check, EXPOSE, Edge, Exit, Function, Inst, Op, Operand, Value};
use cranelift_entity::{PrimaryMap, SecondaryMap};

/// Returns whether simplifying again may find more.
pub fn tidy(function: &mut Function) -> bool {
    let graph = function.graph();
    remove_dead_values(function, &graph);
    let graph = if skip_empty_blocks(function, &graph) { function.graph() } else { graph };
    let has_more = has_trivial_parameter(function, &graph);
    join_and_renumber(function, &graph);
    has_more
}

/// Drops assumptions and sees through exposures. No alias analysis may follow.
pub fn drop_markers(function: &mut Function) -> bool {
    let (size, mut exposes) = (function.size(), false);
    for block in function.blocks.values_mut() {
        block.insts.retain(|inst| !matches!(inst.op, Op::Check(Check { trap: None, .. })));
        for inst in &mut block.insts {
            if let Op::Compute { result, opcode: EXPOSE, a, .. } = inst.op {
                (inst.op, exposes) = (Op::copy(result, a), true);
            }
        }
    }
    exposes || function.size() != size
}

#[derive(Clone, Copy)]
enum Definition {
    Inst(Block, usize),
    Parameter(Block, usize),
}

fn has_effect(inst: &Inst) -> bool {
    !matches!(inst.op, Op::Compute { .. } | Op::Load { .. })
}

fn edges_into<'a>(
    function: &'a Function,
    graph: &'a Graph,
    block: Block,
) -> impl Iterator<Item = &'a Edge> {
    let edges =
        graph.predecessors(block).iter().flat_map(|&from| function.blocks[from].exit.edges());
    edges.filter(move |edge| edge.target == block)
}

fn remove_dead_values(function: &mut Function, graph: &Graph) {
    let mut definitions: SecondaryMap<Value, Option<Definition>> =
        SecondaryMap::with_capacity(function.value_count);
    let mut queue: Vec<Operand> =
        function.blocks[Block::ENTRY].parameters.iter().map(|&it| it.into()).collect();
    for &block in graph.order() {
        let data = &function.blocks[block];
        for (index, &parameter) in data.parameters.iter().enumerate() {
            definitions[parameter] = Some(Definition::Parameter(block, index));
        }
        for (index, inst) in data.insts.iter().enumerate() {
            match has_effect(inst) {
                true => queue.extend(inst.op.operands()),
                false => definitions[inst.op.results()[0]] = Some(Definition::Inst(block, index)),
            }
        }
        queue.extend(data.exit.own_operands());
    }
    // A value is live once its definition has been taken.
    while let Some(operand) = queue.pop() {
        match operand.value().and_then(|value| definitions[value].take()) {
            Some(Definition::Inst(block, index)) => {
                queue.extend(function.blocks[block].insts[index].op.operands())
            }
            Some(Definition::Parameter(block, index)) => {
                queue.extend(edges_into(function, graph, block).map(|edge| edge.arguments[index]));
            }
            None => {}
        }
    }
    let is_live = |value: Value| definitions[value].is_none();
    for &block in graph.order() {
        let mut exit =
            std::mem::replace(&mut function.blocks[block].exit, Exit::Return(Vec::new()));
        for edge in exit.edges_mut() {
            let mut parameters = function.blocks[edge.target].parameters.iter();
            edge.arguments.retain(|_| parameters.next().is_some_and(|&it| is_live(it)));
        }
        function.blocks[block].exit = exit;
    }
    for &block in graph.order() {
        let data = &mut function.blocks[block];
        data.parameters.retain(|&it| is_live(it));
        data.insts.retain(|inst| has_effect(inst) || is_live(inst.op.results()[0]));
    }
}

/// Headers stay, or a loop could merge with the one inside it.
fn skip_empty_blocks(function: &mut Function, graph: &Graph) -> bool {
    let mut shortcuts: SecondaryMap<Block, Option<Edge>> = SecondaryMap::new();
    for &block in graph.order().iter().rev() {
        let data = &mut function.blocks[block];
        for edge in data.exit.edges_mut() {
            if let Some(shortcut) = &shortcuts[edge.target] {
                edge.clone_from(shortcut);
            }
        }
        if let Exit::Jump(edge) = &data.exit
            && data.insts.is_empty()
            && data.parameters.is_empty()
            && !graph.is_loop_header(block)
        {
            shortcuts[block] = Some(edge.clone());
        }
    }
    shortcuts.values().any(Option::is_some)
}

fn has_trivial_parameter(function: &Function, graph: &Graph) -> bool {
    graph.order()[1..].iter().any(|&block| {
        let data = &function.blocks[block];
        let is_trivial = |(index, &parameter): (usize, &Value)| {
            let mut others = edges_into(function, graph, block)
                .map(|it| it.arguments[index])
                .filter(|&it| it != parameter.into());
            others.next().is_some_and(|first| others.all(|it| it == first))
        };
        data.parameters.iter().enumerate().any(is_trivial)
    }) || function
        .blocks
        .values()
        .any(|data| matches!(&data.exit, Exit::Branch(_, [a, b]) if a == b))
}

/// Joins each block with its only successor if that has no other way in, and drops the unreachable.
fn join_and_renumber(function: &mut Function, graph: &Graph) {
    let mut kept: PrimaryMap<Block, BlockData> = PrimaryMap::with_capacity(graph.order().len());
    let mut numbers: SecondaryMap<Block, Option<Block>> = SecondaryMap::new();
    for &block in graph.order() {
        if numbers[block].is_some() {
            continue;
        }
        let mut data = std::mem::take(&mut function.blocks[block]);
        numbers[block] = Some(kept.next_key());
        while let Exit::Jump(Edge { target, ref arguments }) = data.exit
            && arguments.is_empty()
            && graph.predecessors(target).len() == 1
        {
            let next = std::mem::take(&mut function.blocks[target]);
            numbers[target] = numbers[block];
            data.insts.extend(next.insts);
            (data.exit, data.exit_origin, data.cold) =
                (next.exit, next.exit_origin, data.cold || next.cold);
        }
        kept.push(data);
    }
    for edge in kept.values_mut().flat_map(|data| data.exit.edges_mut()) {
        edge.target = numbers[edge.target].expect("a reachable block leads only to reachable ones");
    }
    function.blocks = kept;
}
