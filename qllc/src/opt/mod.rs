//! The optimisations that Cranelift lacks or cannot be trusted with: those of memory, checks and
//! loops. Each pass takes a function in SSA form, leaves one, and says whether it changed it.

mod addresses;
mod alias;
mod cleanup;
mod effects;
mod fold;
mod forward;
mod hoist;
mod induction;
mod loops;
mod promote;
mod prover;
mod reduce;
mod simplify;
mod sink;
mod thread;
mod unbranch;
mod unroll;
mod version;
mod waiting;

use crate::analysis::Statics;
use crate::mir::{self, Function};

pub use effects::Effects;

/// What the passes know of the rest of the program.
pub struct Context<'a> {
    pub statics: &'a Statics<'a>,
    /// By routine.
    pub effects: &'a [Effects],
    pub verify: bool,
}

/// A function of more instructions gets no copies of its loops, for the sake of the image's size.
const LARGEST_GROWING: usize = 8000;

type Pass = fn(&mut Function, &Context) -> bool;

/// Requires a function that [`prepare`] has seen.
pub fn optimise(function: &mut Function, context: &Context) {
    let run = |function: &mut Function, name: &str, pass: Pass| {
        let changed = pass(function, context);
        if changed {
            context.check(function, name);
            simplify::simplify(function, context.statics);
            context.check(function, "simplify");
        }
        changed
    };
    let repeat = |function: &mut Function, name: &str, pass: Pass| {
        _ = (0..3).all(|_| run(function, name, pass))
    };

    let may_grow = function.size() <= LARGEST_GROWING;
    repeat(function, "promote slots", promote::slots);
    repeat(function, "thread jumps", thread::jumps);
    repeat(function, "forward", forward::loads_and_stores);
    run(function, "prove", prover::remove_proven_tests);
    if run(function, "rotate", loops::rotate) {
        run(function, "forward", forward::loads_and_stores);
    }
    if loops::exist(function) {
        if may_grow && run(function, "unroll fully", unroll::fully) {
            // What was around an unrolled loop may now be small enough itself.
            run(function, "unroll fully", unroll::fully);
            run(function, "promote slots", promote::slots);
            run(function, "forward", forward::loads_and_stores);
        }
        run(function, "hoist", hoist::invariants);
        if may_grow && run(function, "peel", hoist::peel) {
            repeat(function, "forward", forward::loads_and_stores);
            run(function, "hoist", hoist::invariants);
        }
        run(function, "promote in loops", promote::in_loops);
        run(function, "prove", prover::remove_proven_tests);
        if may_grow {
            run(function, "version", version::loops);
        }
    }
    run(function, "drop markers", |function, _| cleanup::drop_markers(function));
    run(function, "unbranch", unbranch::choices);
    if loops::exist(function) {
        if may_grow {
            run(function, "unroll", unroll::partly);
        }
        run(function, "reduce", reduce::strength);
    }
    thread::returns(function);
    addresses::legalise(function, context.statics);
    sink::computations(function);
    context.check(function, "the last passes");
}

/// Tidies what selection made, so that its effects and callees can be read off.
pub fn prepare(function: &mut Function, statics: &Statics, optimise: bool) {
    if optimise {
        simplify::simplify(function, statics);
    } else {
        simplify::locally(function);
        addresses::legalise(function, statics);
    }
}

impl Context<'_> {
    fn check(&self, function: &Function, pass: &str) {
        if self.verify
            && let Err(fault) = mir::ssa::verify(function)
        {
            panic!("after `{pass}`, {fault}:\n{function}");
        }
    }
}
