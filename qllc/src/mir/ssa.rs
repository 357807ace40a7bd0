//! Restores and verifies single assignment.
//!
//! A pass that copies blocks, or turns memory into values, simply assigns some values more than
//! once. [`repair`] then treats those as variables, which spares every pass its own renaming.

use super::{Block, Function, Operand, Value, ZERO};
use crate::flow::Graph;
use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;

/// Gives each assignment of a value that has several a new name, with block parameters where
/// they meet. A read that no assignment reaches gives zero.
pub fn repair(function: &mut Function) {
    let graph = function.graph();
    let mut assigned_in: SecondaryMap<Value, SmallVec<[Block; 2]>> = SecondaryMap::new();
    let mut crosses_blocks: SecondaryMap<Value, bool> = SecondaryMap::new();
    for &block in graph.order() {
        let data = &function.blocks[block];
        data.parameters.iter().for_each(|&value| assigned_in[value].push(block));
        let mut read = |operand: Operand, assigned_in: &SecondaryMap<Value, SmallVec<_>>| {
            if let Operand::Value(value) = operand {
                crosses_blocks[value] |= assigned_in[value].last() != Some(&block);
            }
        };
        for inst in &data.insts {
            inst.op.operands().into_iter().for_each(|operand| read(operand, &assigned_in));
            inst.op.results().iter().for_each(|&value| assigned_in[value].push(block));
        }
        data.exit.operands().for_each(|operand| read(operand, &assigned_in));
    }
    let variables = || assigned_in.iter().filter(|(_, blocks)| blocks.len() > 1);
    let mut merges = Merges::new(&graph);
    for (variable, blocks) in variables().filter(|&(variable, _)| crosses_blocks[variable]) {
        merges.add_parameters(function, variable, blocks);
    }
    let mut current = SecondaryMap::new();
    variables().for_each(|(variable, _)| current[variable] = Some(ZERO));
    rename(function, &graph, current);
}

struct Merges<'a> {
    graph: &'a Graph,
    frontiers: SecondaryMap<Block, SmallVec<[Block; 2]>>,
    /// The variable that each block was last given a parameter for.
    merged: SecondaryMap<Block, Option<Value>>,
}

impl<'a> Merges<'a> {
    fn new(graph: &'a Graph) -> Self {
        let mut frontiers: SecondaryMap<Block, SmallVec<[Block; 2]>> = SecondaryMap::new();
        for &block in graph.order() {
            for &predecessor in graph.predecessors(block) {
                let mut runner = predecessor;
                while runner != graph.dominator(block) && frontiers[runner].last() != Some(&block) {
                    frontiers[runner].push(block);
                    runner = graph.dominator(runner);
                }
            }
        }
        Self { graph, frontiers, merged: SecondaryMap::new() }
    }

    fn add_parameters(&mut self, function: &mut Function, variable: Value, assigned_in: &[Block]) {
        let mut queue = assigned_in.to_vec();
        while let Some(block) = queue.pop() {
            for &merge in &self.frontiers[block] {
                let is_new = self.merged[merge].replace(variable) != Some(variable);
                if !is_new || function.blocks[merge].parameters.contains(&variable) {
                    continue;
                }
                function.blocks[merge].parameters.push(variable);
                let count = function.blocks[merge].parameters.len();
                for &predecessor in self.graph.predecessors(merge) {
                    let edges = function.blocks[predecessor].exit.edges_mut().iter_mut();
                    for edge in edges.filter(|edge| edge.target == merge) {
                        edge.arguments.resize(count, variable.into());
                    }
                }
                queue.push(merge);
            }
        }
    }
}

/// `current` has an entry for each variable, and none for other values.
fn rename(
    function: &mut Function,
    graph: &Graph,
    mut current: SecondaryMap<Value, Option<Operand>>,
) {
    // Each entry: a block, and the name that a variable had before that block assigned it.
    let mut shadowed: Vec<(Block, Value, Operand)> = Vec::new();
    for &block in graph.dominator_order() {
        while let Some((_, variable, name)) =
            shadowed.pop_if(|entry| !graph.dominates(entry.0, block))
        {
            current[variable] = Some(name);
        }
        let (data, value_count) = (&mut function.blocks[block], &mut function.value_count);
        let mut assign = |value: &mut Value, current: &mut SecondaryMap<Value, Option<Operand>>| {
            if let Some(old) = current[*value] {
                shadowed.push((block, *value, old));
                let new = Value::new(*value_count);
                *value_count += 1;
                current[*value] = Some(new.into());
                *value = new;
            }
        };
        let name = |operand: Operand, current: &SecondaryMap<Value, Option<Operand>>| {
            operand.value().and_then(|value| current[value]).unwrap_or(operand)
        };
        data.parameters.iter_mut().for_each(|value| assign(value, &mut current));
        for inst in &mut data.insts {
            inst.op.rewrite_operands(|operand| name(operand, &current));
            inst.op.results_mut().iter_mut().for_each(|value| assign(value, &mut current));
        }
        data.exit.rewrite_operands(|operand| name(operand, &current));
    }
}

/// Checks that each value is assigned once, before all its uses, and that edges fit their targets.
pub fn verify(function: &Function) -> Result<(), String> {
    let graph = function.graph();
    let mut homes: SecondaryMap<Value, Option<Block>> = SecondaryMap::new();
    for &block in graph.dominator_order() {
        let data = &function.blocks[block];
        let steps = data.insts.iter().map(|inst| (inst.op.operands(), inst.op.results()));
        let steps = [(SmallVec::new(), &data.parameters[..])].into_iter().chain(steps);
        for (operands, results) in steps.chain([(data.exit.operands().collect(), &[][..])]) {
            let is_defined =
                |&value: &Value| homes[value].is_some_and(|home| graph.dominates(home, block));
            if let Some(value) =
                operands.iter().filter_map(|it| it.value()).find(|it| !is_defined(it))
            {
                return Err(format!("{block} reads {value} before it is assigned"));
            }
            if let Some(value) =
                results.iter().find(|&&value| homes[value].replace(block).is_some())
            {
                return Err(format!("{block} assigns {value} again"));
            }
        }
        let fits = |edge: &&super::Edge| {
            edge.arguments.len() == function.blocks[edge.target].parameters.len()
        };
        if let Some(edge) = data.exit.edges().iter().find(|edge| !fits(edge)) {
            return Err(format!("{block} passes the wrong number of arguments to {}", edge.target));
        }
    }
    Ok(())
}
