//! Makes each value that moves in step with a loop cost one addition, and the loop's test none.
//!
//! Such values are grouped by their stride. Each group has one running variable, and its members
//! are that plus something fixed, or another member plus a number. Where the number of passes is certain, one group's variable is
//! made to end at zero, so the loop can branch on it directly.

use super::Context;
use super::induction::{Progress, Setup, certain_passes, plan_loops};
use super::loops::{Nest, Shape};
use crate::mir::{Block, Exit, Function, Inst, Op, Operand, Value, ZERO};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode::*;
use rustc_hash::{FxHashMap, FxHashSet};

/// Each needs a register for the whole loop.
const MOST_MEMBERS: usize = 28;

struct Group {
    running: Value,
    next: Value,
    start: Operand,
    stride: Operand,
}

#[derive(Default)]
struct Plan {
    groups: Vec<Group>,
    /// Each value, as a variable or an anchor plus something fixed.
    members: Vec<(Value, Value, Operand)>,
    /// Sums of the same kind that are made first, for members a known distance apart to share.
    anchors: Vec<(Value, Value, Operand)>,
    /// The group whose next value is zero when the loop is done.
    counter: Option<Value>,
}

pub fn strength(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let nest = &*nest;
    let used_after = used_outside_their_loop(function, nest);
    let plans = plan_loops(function, nest, |function, shape, progress, setup, prover| {
        let passes = certain_passes(shape, progress, setup, prover);
        let needed = needed_values(function, shape, progress, &used_after, passes.is_some());
        let test =
            function.blocks[shape.latch].exit.own_operands().first().and_then(|it| it.value());
        let plan = plan(&needed, test, progress, passes, setup);
        let is_worth_it = plan.members.len() <= MOST_MEMBERS
            && !shape.has_calls(function)
            && cost_after(&plan, nest, shape, &used_after)
                < cost_before(function, nest, shape, progress, passes.is_some());
        is_worth_it.then_some(plan)
    });
    plans.iter().for_each(|(shape, plan)| apply(function, *shape, plan));
    !plans.is_empty()
}

/// A counter counts too if a sum of it does: a later loop's plan may take that sum apart.
fn used_outside_their_loop(function: &Function, nest: &Nest) -> SecondaryMap<Value, bool> {
    let mut used = function.value_table();
    for &block in nest.graph.order() {
        function.blocks[block].for_each_operand(|operand| {
            let Operand::Value(value) = operand else { return };
            let is_outside = nest.loops.innermost(nest.homes[value]) != nest.loops.innermost(block);
            used[value] |= is_outside;
            if let Some((Add, Operand::Value(counter), Operand::Number(_))) = nest.formulas[value] {
                used[counter] |= is_outside;
            }
        });
    }
    used
}

/// The moving values that something other than a moving value or the loop's own count reads.
fn needed_values(
    function: &Function,
    shape: Shape,
    progress: &Progress,
    used_after: &SecondaryMap<Value, bool>,
    replaces_test: bool,
) -> Vec<Value> {
    let test = function.blocks[shape.latch].exit.own_operands().first().filter(|_| replaces_test);
    let is_test =
        |inst: &Inst| inst.op.results().iter().any(|&result| Some(&result.into()) == test);
    let mut read: FxHashSet<Operand> = FxHashSet::default();
    for &block in shape.blocks {
        let data = &function.blocks[block];
        let is_moving =
            |inst: &Inst| inst.op.results().iter().any(|it| progress.affines.contains_key(it));
        read.extend(
            data.insts
                .iter()
                .filter(|it| !is_moving(it) && !is_test(it))
                .flat_map(|it| it.op.operands()),
        );
        read.extend(data.exit.own_operands().iter().filter(|&it| Some(it) != test));
        for edge in data.exit.edges() {
            let passed = function.blocks[edge.target].parameters.iter().zip(&edge.arguments);
            read.extend(
                passed
                    .filter(|(to, _)| !progress.inductions.contains_key(to))
                    .map(|(_, argument)| argument),
            );
        }
    }
    let values = shape.blocks.iter().flat_map(|&block| function.blocks[block].values());
    values
        .filter(|&it| {
            progress.affines.contains_key(&it) && (used_after[it] || read.contains(&it.into()))
        })
        .collect()
}

/// `test` is what the loop's end branches on.
fn plan(
    needed: &[Value],
    test: Option<Value>,
    progress: &Progress,
    passes: Option<Operand>,
    setup: &mut Setup,
) -> Plan {
    let mut plan = Plan::default();
    let add_group = |plan: &mut Plan, setup: &mut Setup, start, stride| {
        plan.groups.push(Group {
            running: setup.new_value(),
            next: setup.new_value(),
            start,
            stride,
        });
    };
    let strides: Vec<Operand> =
        needed.iter().map(|it| progress.stride(progress.affines[it], setup)).collect();
    if let Some(passes) = passes {
        // An even stride could reach zero early by wrapping, unless the passes are known to be few.
        let ends_once = |stride: &Operand| match (stride.number(), passes.number()) {
            (Some(stride), Some(passes)) if stride != 0 => {
                passes.checked_mul((stride as i32).unsigned_abs()).is_some()
            }
            (stride, _) => stride.is_some_and(|it| it % 2 == 1),
        };
        let stride = strides.iter().copied().find(ends_once).unwrap_or(Operand::Number(u32::MAX));
        let total = setup.compute(Mul, passes, stride);
        let start = setup.compute(Sub, ZERO, total);
        add_group(&mut plan, setup, start, stride);
        plan.counter = Some(plan.groups[0].next);
    }
    for (&value, stride) in needed.iter().zip(strides) {
        let first = progress.first(progress.affines[&value], setup);
        if !plan.groups.iter().any(|group| group.stride == stride) {
            // What the end tests is best the variable's next value, or both would need a register.
            let start = if test == Some(value) { setup.compute(Sub, first, stride) } else { first };
            add_group(&mut plan, setup, start, stride);
        }
        if let Some(group) = plan.groups.iter().find(|group| group.stride == stride) {
            plan.members.push((value, group.running, setup.compute(Sub, first, group.start)));
        }
    }
    share_anchors(&mut plan, setup);
    plan
}

/// One register then serves where each member would need its own.
fn share_anchors(plan: &mut Plan, setup: &mut Setup) {
    for index in 0..plan.members.len().min(MOST_MEMBERS) {
        let (_, running, offset) = plan.members[index];
        let (common, own) = setup.split(offset);
        let is_near =
            |it: &(Value, Value, Operand)| it.1 == running && setup.split(it.2).0 == common;
        if common.value().is_some() && plan.members[index + 1..].iter().any(is_near) {
            let anchor = setup.new_value();
            plan.anchors.push((anchor, running, offset));
            for member in plan.members.iter_mut().filter(|it| it.1 == running) {
                if let (base, distance) = setup.split(member.2)
                    && base == common
                {
                    (member.1, member.2) = (anchor, Operand::Number(distance.wrapping_sub(own)));
                }
            }
        }
    }
}

/// In halves of an instruction: one that runs only sometimes counts half.
fn weight(nest: &Nest, shape: Shape, block: Block) -> usize {
    1 + usize::from(nest.always_runs(shape, block))
}

fn cost_before(
    function: &Function,
    nest: &Nest,
    shape: Shape,
    progress: &Progress,
    replaces_test: bool,
) -> usize {
    let moving = shape
        .insts(function)
        .filter(|(_, inst)| inst.op.results().iter().any(|it| progress.affines.contains_key(it)));
    let tests_directly = function.blocks[shape.latch]
        .exit
        .own_operands()
        .iter()
        .any(|&it| progress.affine(it).is_some());
    moving.map(|(block, _)| weight(nest, shape, block)).sum::<usize>()
        + 2 * usize::from(replaces_test && !tests_directly)
}

/// What is wanted after the loop is taken to be computed only there.
fn cost_after(
    plan: &Plan,
    nest: &Nest,
    shape: Shape,
    used_after: &SecondaryMap<Value, bool>,
) -> usize {
    let additions = plan.members.iter().filter(|member| member.2 != ZERO && !used_after[member.0]);
    2 * (plan.groups.len() + plan.anchors.len())
        + additions.map(|member| weight(nest, shape, nest.homes[member.0])).sum::<usize>()
}

fn apply(function: &mut Function, shape: Shape, plan: &Plan) {
    let sum = |&(result, base, b): &(Value, Value, Operand)| Op::Compute {
        result,
        opcode: Add,
        a: base.into(),
        b,
    };
    let mut members: FxHashMap<Value, Op> =
        plan.members.iter().map(|member| (member.0, sum(member))).collect();
    for &block in shape.blocks {
        for inst in &mut function.blocks[block].insts {
            if let Some(op) = inst.op.results().first().and_then(|result| members.remove(result)) {
                inst.op = op;
            }
        }
    }
    // The rest are parameters of the header, whose places go to values that nothing reads.
    for index in 0..function.blocks[shape.header].parameters.len() {
        if let Some(op) = members.remove(&function.blocks[shape.header].parameters[index]) {
            function.blocks[shape.header].parameters[index] = function.new_value();
            let header = &mut function.blocks[shape.header];
            header.insts.insert(0, Inst { op, origin: header.exit_origin });
        }
    }
    let header = &mut function.blocks[shape.header];
    let anchors =
        plan.anchors.iter().map(|anchor| Inst { op: sum(anchor), origin: header.exit_origin });
    header.insts.splice(0..0, anchors);
    for group in &plan.groups {
        function.blocks[shape.header].parameters.push(group.running);
        let (a, b) = (group.running.into(), group.stride);
        function.push(shape.latch, Op::Compute { result: group.next, opcode: Add, a, b });
        for (from, argument) in [(shape.preheader, group.start), (shape.latch, group.next.into())] {
            let edges = function.blocks[from].exit.edges_mut().iter_mut();
            edges
                .filter(|edge| edge.target == shape.header)
                .for_each(|edge| edge.arguments.push(argument));
        }
    }
    if let (Some(counter), Exit::Branch(condition, edges)) =
        (plan.counter, &mut function.blocks[shape.latch].exit)
    {
        *condition = counter.into();
        if edges[0].target != shape.header {
            edges.reverse();
        }
    }
}
