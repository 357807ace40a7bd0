//! Tests before a loop that its checks will all pass, and then runs a copy without them.
//!
//! If the test fails, the original runs, so a trap still comes at exactly the same point.

use super::Context;
use super::fold::formula_of;
use super::induction::{Affine, Bound, Progress, Requirement, Setup, plan_loops};
use super::loops::{Nest, Shape, finish_copying};
use crate::mir::{Block, Check, Exit, Function, ONE, Op, Operand, ZERO};
use quinix_asm::Opcode::*;

const LARGEST_VERSIONED_LOOP: usize = 90;
/// A loop that can leave early may well do so at once, and then a long test is a loss.
const MOST_TESTS_BEFORE_EARLY_EXIT: usize = 2;

struct Plan {
    is_safe: Operand,
    /// By block and index.
    checks: Vec<(Block, usize)>,
}

pub fn loops(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let plans = plan_loops(function, nest, |function, shape, progress, setup, prover| {
        let (mut checks, mut tests) = (Vec::new(), Vec::new());
        for &block in shape.blocks {
            for (index, inst) in function.blocks[block].insts.iter().enumerate() {
                if let Op::Check(check @ Check { trap: Some(_), .. }) = &inst.op
                    && let Some(needed) = requirements(check, nest, shape, progress, setup)
                {
                    checks.push((block, index));
                    tests.extend(needed);
                }
            }
        }
        tests.sort_unstable();
        tests.dedup();
        tests.retain(|&(comparison, truth)| !prover.holds(comparison, truth, shape.preheader));
        let is_too_large = (shape.size(function) > LARGEST_VERSIONED_LOOP
            || shape.has_calls(function))
            && !tests.is_empty();
        let may_be_brief =
            nest.exits(function, shape).len() > 1 && tests.len() > MOST_TESTS_BEFORE_EARLY_EXIT;
        let is_safe = all_hold(&tests, setup);
        (!checks.is_empty() && !is_too_large && !may_be_brief && is_safe != ZERO)
            .then_some(Plan { is_safe, checks })
    });
    for (shape, plan) in &plans {
        if plan.is_safe != ONE {
            add_checked_copy(function, *shape, plan.is_safe);
        }
        for &(block, index) in &plan.checks {
            if let Op::Check(check) = &mut function.blocks[block].insts[index].op {
                check.assume();
            }
        }
    }
    finish_copying(function, !plans.is_empty())
}

fn add_checked_copy(function: &mut Function, shape: Shape, is_safe: Operand) {
    let count = function.blocks.len();
    let (header, _) = shape.copy(function);
    function.blocks.values_mut().skip(count).for_each(|block| block.cold = true);
    let exit = &mut function.blocks[shape.preheader].exit;
    let mut edges = [exit.edges()[0].clone(), exit.edges()[0].clone()];
    edges[1].target = header;
    *exit = Exit::Branch(is_safe, edges);
}

fn all_hold(tests: &[Requirement], setup: &mut Setup) -> Operand {
    let (mut all_true, mut any_false) = (ONE, ZERO);
    for &((opcode, a, b), truth) in tests {
        let result = setup.compute(opcode, a, b);
        match truth {
            true => all_true = setup.compute(Mul, all_true, result),
            false => any_false = setup.compute(Or, any_false, result),
        }
    }
    setup.compute(Lt, any_false, all_true)
}

/// What must hold before the loop for the check to pass in every pass.
fn requirements(
    check: &Check,
    nest: &Nest,
    shape: Shape,
    progress: &Progress,
    setup: &mut Setup,
) -> Option<Vec<Requirement>> {
    if nest.is_invariant(shape, check.condition) {
        return Some(vec![((Neq, check.condition, ZERO), check.expected)]);
    }
    let Some((Lt, a, b)) = formula_of(&nest.formulas, check.condition) else { return None };
    let (index, length) = if check.expected { (a, b) } else { (b, a) };
    let index = progress.affine(index).filter(|_| nest.is_invariant(shape, length))?;
    if let Some(mut requirements) = is_the_counter(index, progress) {
        requirements.push(((Lt, length, progress.bound?.limit), false));
        return Some(requirements);
    }
    let (highest, mut requirements) = highest_of(index, progress, setup)?;
    requirements.push(if check.expected {
        ((Lt, highest, length), true)
    } else {
        ((Lt, length, highest), false)
    });
    Some(requirements)
}

/// If the index is the counter itself, it stays below the limit whatever its step.
fn is_the_counter(index: Affine, progress: &Progress) -> Option<Vec<Requirement>> {
    let Bound { tested, limit, comparison: Lt, is_ascending: true, is_inclusive: false } =
        progress.bound?
    else {
        return None;
    };
    let induction = progress.inductions[&tested.variable];
    let is_counter = (index.variable, index.scale, index.offset) == (tested.variable, ONE, ZERO);
    (is_counter && tested.offset == induction.step)
        .then(|| vec![((Lt, induction.start, limit), true)])
}

/// The largest value of the index, if it moves from its first to its last without wrapping.
fn highest_of(
    index: Affine,
    progress: &Progress,
    setup: &mut Setup,
) -> Option<(Operand, Vec<Requirement>)> {
    let (passes, mut requirements) = progress.passes(setup)?;
    let (further, stride) = (setup.compute(Sub, passes, ONE), progress.stride(index, setup));
    let descends = stride.number().is_some_and(|it| (it as i32) < 0);
    let size = if descends { setup.compute(Sub, ZERO, stride) } else { stride };
    match size {
        ZERO | ONE => {}
        Operand::Number(size) => {
            requirements.push(((Lt, further, Operand::Number(u32::MAX / size)), true))
        }
        _ => requirements
            .push(((Lt, setup.compute(Or, further, size), Operand::Number(1 << 16)), true)),
    }
    let (first, distance) = (progress.first(index, setup), setup.compute(Mul, further, stride));
    let last = setup.compute(Add, first, distance);
    let (lowest, highest) = if descends { (last, first) } else { (first, last) };
    requirements.push(((Lt, highest, lowest), false));
    Some((highest, requirements))
}
