//! Removes what is unused, and the blocks and parameters that only pass things on.

use crate::flow::Graph;
use crate::mir::{Block, BlockData, Check, EXPOSE, Edge, Exit, Function, Inst, Op, Operand, Value};
use cranelift_entity::{EntityRef, PrimaryMap, SecondaryMap};

/// Returns whether simplifying again may find more.
pub fn tidy(function: &mut Function, graph: Graph) -> bool {
    remove_dead_values(function, &graph);
    skip_empty_blocks(function, &graph);
    let arrivals = Arrivals::of(function, &graph);
    join_and_renumber(function, &graph, &arrivals.counts);
    arrivals.is_any_choice_trivial
}

/// Numbers the values without gaps, so that tables of them are small. Requires a tidy function.
pub fn renumber_values(function: &mut Function) {
    let mut numbers = function.value_table::<Option<Operand>>();
    let mut count = 0;
    let mut renumber = |value: &mut Value, numbers: &mut SecondaryMap<Value, Option<Operand>>| {
        numbers[*value] = Some(Value::new(count).into());
        *value = Value::new(count);
        count += 1;
    };
    for data in function.blocks.values_mut() {
        for parameter in &mut data.parameters {
            renumber(parameter, &mut numbers);
        }
        for inst in &mut data.insts {
            inst.op.for_each_operand_mut(|operand| operand.replace_from(&numbers));
            for result in inst.op.results_mut() {
                renumber(result, &mut numbers);
            }
        }
        data.exit.for_each_operand_mut(|operand| operand.replace_from(&numbers));
    }
    function.value_count = count;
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

fn edges_into<'a>(
    function: &'a Function,
    graph: &'a Graph,
    block: Block,
) -> impl Iterator<Item = &'a Edge> {
    let edges =
        graph.predecessors(block).iter().flat_map(|&from| function.blocks[from].exit.edges());
    edges.filter(move |edge| edge.target == block)
}

/// The result of an operation that is needed only if that is.
fn sole_effect(inst: &Inst) -> Option<Value> {
    match inst.op {
        Op::Compute { result, .. } | Op::Load { result, .. } => Some(result),
        _ => None,
    }
}

/// Where a value that is not yet known to be live is defined.
#[derive(Clone, Copy)]
enum Definition {
    Inst(Block, u32),
    Parameter(Block, u32),
}

/// One pass backward finds all that is live, but for what is only passed round a loop. A value that
/// turns out to be live after the pass has gone by its definition is followed from there.
fn remove_dead_values(function: &mut Function, graph: &Graph) {
    let mut is_live = function.value_table::<bool>();
    let mut passed_over = function.value_table::<Option<Definition>>();
    let mut late: Vec<Value> = Vec::new();
    for &parameter in function.parameters() {
        is_live[parameter] = true;
    }
    let mut is_any_dead = false;
    for &block in graph.order().iter().rev() {
        let data = &function.blocks[block];
        for value in data.exit.own_operands().iter().filter_map(|it| it.value()) {
            is_live[value] = true;
        }
        for edge in data.exit.edges() {
            for (&parameter, argument) in
                function.blocks[edge.target].parameters.iter().zip(&edge.arguments)
            {
                if let (true, Operand::Value(value)) = (is_live[parameter], *argument) {
                    is_live[value] = true;
                }
            }
        }
        for (index, inst) in data.insts.iter().enumerate().rev() {
            match sole_effect(inst) {
                Some(result) if !is_live[result] => {
                    passed_over[result] = Some(Definition::Inst(block, index as u32));
                    is_any_dead = true;
                }
                _ => inst.op.for_each_read(|value| is_live[value] = true),
            }
        }
        for (&parameter, index) in data.parameters.iter().zip(0..) {
            if !is_live[parameter] || graph.is_loop_header(block) {
                passed_over[parameter] = Some(Definition::Parameter(block, index));
                late.extend(is_live[parameter].then_some(parameter));
                is_any_dead = true;
            }
        }
    }
    while let Some(value) = late.pop() {
        is_live[value] = true;
        match passed_over[value].take() {
            Some(Definition::Inst(block, index)) => {
                function.blocks[block].insts[index as usize].op.for_each_read(|it| late.push(it));
            }
            Some(Definition::Parameter(block, index)) => {
                let arguments =
                    edges_into(function, graph, block).map(|it| it.arguments[index as usize]);
                late.extend(arguments.filter_map(Operand::value));
            }
            None => {}
        }
    }
    if is_any_dead {
        keep_only(function, graph, &is_live);
    }
}

fn keep_only(function: &mut Function, graph: &Graph, is_live: &SecondaryMap<Value, bool>) {
    for &block in graph.order() {
        let data = &mut function.blocks[block];
        data.insts.retain(|inst| sole_effect(inst).is_none_or(|result| is_live[result]));
        if data.parameters.iter().all(|&it| is_live[it]) {
            continue;
        }
        let mut parameters = std::mem::take(&mut data.parameters);
        for &from in graph.predecessors(block) {
            let edges = function.blocks[from].exit.edges_mut().iter_mut();
            for edge in
                edges.filter(|it| it.target == block && it.arguments.len() == parameters.len())
            {
                let mut parameters = parameters.iter();
                edge.arguments.retain(|_| parameters.next().is_some_and(|&it| is_live[it]));
            }
        }
        parameters.retain(|&it| is_live[it]);
        function.blocks[block].parameters = parameters;
    }
}

/// Headers stay, or a loop could merge with the one inside it.
fn skip_empty_blocks(function: &mut Function, graph: &Graph) {
    for &block in graph.order().iter().rev() {
        for index in 0..function.blocks[block].exit.edges().len() {
            let target = function.blocks[block].exit.edges()[index].target;
            let data = &function.blocks[target];
            if let Exit::Jump(onward) = &data.exit
                && data.insts.is_empty()
                && data.parameters.is_empty()
                && !graph.is_loop_header(target)
            {
                function.blocks[block].exit.edges_mut()[index] = onward.clone();
            }
        }
    }
}

/// The edges into each block, once empty blocks have been skipped.
struct Arrivals {
    counts: SecondaryMap<Block, u32>,
    /// Some parameter has only one argument besides itself, or some branch only one edge.
    is_any_choice_trivial: bool,
}

impl Arrivals {
    fn of(function: &Function, graph: &Graph) -> Self {
        let mut counts = function.block_table::<u32>();
        counts[Block::ENTRY] = 1;
        // For each block with parameters, the arguments of its first edge.
        let mut first = function.block_table::<&[Operand]>();
        let mut varies = function.value_table::<bool>();
        let (mut steady, mut has_trivial_branch) = (0, false);
        for &block in graph.order() {
            if counts[block] == 0 {
                continue;
            }
            let edges = function.blocks[block].exit.edges();
            has_trivial_branch |= matches!(edges, [a, b] if a == b);
            for Edge { target, arguments } in edges {
                counts[*target] += 1;
                if counts[*target] == 1 {
                    first[*target] = arguments;
                    steady += arguments.len();
                    continue;
                }
                let parameters = function.blocks[*target].parameters.iter();
                for ((&parameter, argument), earlier) in
                    parameters.zip(arguments).zip(first[*target])
                {
                    if argument != earlier && *argument != parameter.into() && !varies[parameter] {
                        varies[parameter] = true;
                        steady -= 1;
                    }
                }
            }
        }
        Self { counts, is_any_choice_trivial: steady > 0 || has_trivial_branch }
    }
}

/// Joins each block with its only successor if that has no other way in, and drops the unreachable.
fn join_and_renumber(function: &mut Function, graph: &Graph, arrivals: &SecondaryMap<Block, u32>) {
    let mut kept: PrimaryMap<Block, BlockData> = PrimaryMap::with_capacity(graph.order().len());
    let mut numbers = function.block_table::<Option<Block>>();
    for &block in graph.order() {
        if numbers[block].is_some() || arrivals[block] == 0 {
            continue;
        }
        let mut data = std::mem::take(&mut function.blocks[block]);
        numbers[block] = Some(kept.next_key());
        while let Exit::Jump(Edge { target, ref arguments }) = data.exit
            && arguments.is_empty()
            && arrivals[target] == 1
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
