//! Restores and verifies single assignment.
//!
//! A pass that copies blocks, or turns memory into values, simply assigns some values more than
//! once. [`repair`] then treats those as variables, which spares every pass its own renaming. It is
//! the method of Cytron and others: a variable needs a block parameter wherever the dominance of one
//! of its assignments ends.

use super::{Block, Function, Operand, Value, ZERO};
use crate::flow::{Graph, table};
use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;

/// Gives each assignment of a value that has several a new name, with block parameters where
/// they meet.
pub fn repair(function: &mut Function) {
    repair_from(function, function.value_count);
}

/// Like [`repair`], but the values numbered from `first_variable` count as variables however
/// often they are assigned. A read that no assignment reaches gives zero.
pub fn repair_from(function: &mut Function, first_variable: usize) {
    let graph = function.graph();
    let mut is_assigned = function.value_table::<bool>();
    let mut current = function.value_table::<Option<Operand>>();
    for &block in graph.order() {
        function.blocks[block].for_each_value(|value| {
            if std::mem::replace(&mut is_assigned[value], true) {
                current[value] = Some(ZERO);
            }
        });
    }
    for variable in first_variable..function.value_count {
        current[Value::new(variable)] = Some(ZERO);
    }
    let mut merges = None;
    for (variable, mentions) in Mentions::of(function, &graph, &current) {
        if mentions.crosses_blocks {
            let merges = merges.get_or_insert_with(|| Merges::new(&graph));
            merges.add_parameters(function, variable, mentions);
        }
    }
    rename(function, &graph, current);
}

/// Where a variable is assigned and read.
struct Mentions {
    assigned_in: SmallVec<[Block; 4]>,
    /// The nearest block that dominates every mention. Above it the variable has no value.
    scope: Block,
    crosses_blocks: bool,
}

impl Mentions {
    /// `names` has an entry for each variable.
    fn of(
        function: &Function,
        graph: &Graph,
        names: &SecondaryMap<Value, Option<Operand>>,
    ) -> Vec<(Value, Self)> {
        let mut all: Vec<(Value, Self)> = Vec::new();
        let mut indices = function.value_table::<Option<u32>>();
        for &block in graph.dominator_order() {
            let mut note = |variable: Value, is_assigned: bool| {
                if names[variable].is_none() {
                    return;
                }
                let index = *indices[variable].get_or_insert_with(|| {
                    let assigned_in = SmallVec::new();
                    all.push((variable, Self { assigned_in, scope: block, crosses_blocks: false }));
                    all.len() as u32 - 1
                });
                all[index as usize].1.add(graph, block, is_assigned);
            };
            let data = &function.blocks[block];
            for &parameter in &data.parameters {
                note(parameter, true);
            }
            for inst in &data.insts {
                inst.op.for_each_read(|value| note(value, false));
                for &result in inst.op.results() {
                    note(result, true);
                }
            }
            data.exit.for_each_read(|value| note(value, false));
        }
        all
    }

    fn add(&mut self, graph: &Graph, block: Block, is_assigned: bool) {
        while !graph.dominates(self.scope, block) {
            self.scope = graph.dominator(self.scope);
        }
        match (self.assigned_in.last() == Some(&block), is_assigned) {
            (true, _) => {}
            (false, true) => self.assigned_in.push(block),
            (false, false) => self.crosses_blocks = true,
        }
    }
}

struct Merges<'a> {
    graph: &'a Graph,
    frontiers: SecondaryMap<Block, SmallVec<[Block; 2]>>,
    /// The variable that each block was last given a parameter for.
    merged: SecondaryMap<Block, Option<Value>>,
}

impl<'a> Merges<'a> {
    fn new(graph: &'a Graph) -> Self {
        let mut frontiers: SecondaryMap<Block, SmallVec<[Block; 2]>> = table(graph.len());
        for &block in graph.order() {
            for &predecessor in graph.predecessors(block) {
                let mut runner = predecessor;
                while runner != graph.dominator(block) && frontiers[runner].last() != Some(&block) {
                    frontiers[runner].push(block);
                    runner = graph.dominator(runner);
                }
            }
        }
        Self { graph, frontiers, merged: table(graph.len()) }
    }

    fn add_parameters(&mut self, function: &mut Function, variable: Value, mentions: Mentions) {
        let mut queue = mentions.assigned_in;
        while let Some(block) = queue.pop() {
            for &merge in &self.frontiers[block] {
                let is_new = self.merged[merge].replace(variable) != Some(variable);
                if !is_new
                    || !self.graph.dominates(mentions.scope, self.graph.dominator(merge))
                    || function.blocks[merge].parameters.contains(&variable)
                {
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
        for parameter in &mut data.parameters {
            assign(parameter, &mut current);
        }
        for inst in &mut data.insts {
            inst.op.for_each_operand_mut(|operand| operand.replace_from(&current));
            for result in inst.op.results_mut() {
                assign(result, &mut current);
            }
        }
        data.exit.for_each_operand_mut(|operand| operand.replace_from(&current));
    }
}

/// Checks that each value is assigned once, before all its uses, and that edges fit their targets.
pub fn verify(function: &Function) -> Result<(), String> {
    let graph = function.graph();
    let mut homes = function.value_table::<Option<Block>>();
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
