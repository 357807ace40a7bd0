//! The optimiser. Each pass takes a function in SSA form, leaves one, and says whether it changed
//! it. A pass that changes nothing hands its analyses on to the next.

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
use loops::Nest;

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

type Pass = fn(&mut Function, &mut Nest, &Context) -> bool;

/// Requires a function that [`prepare`] has seen.
pub fn optimise(function: &mut Function, context: &Context) {
    let may_grow = function.size() <= LARGEST_GROWING;
    let mut passes = Passes { function, context, nest: None };
    passes.repeat("promote slots", promote::slots);
    passes.repeat("thread jumps", thread::jumps);
    passes.forward_fully();
    passes.run("prove", prover::remove_proven_tests);
    if passes.run_on_loops("rotate", loops::rotate) {
        passes.run("forward", forward::loads_and_stores);
    }
    if may_grow && passes.run_on_loops("unroll fully", unroll::fully) {
        // What was around an unrolled loop may now be small enough itself.
        passes.run_on_loops("unroll fully", unroll::fully);
        passes.run("promote slots", promote::slots);
        passes.run("forward", forward::loads_and_stores);
        passes.run("prove", prover::remove_proven_tests);
    }
    passes.run_on_loops("hoist", hoist::invariants);
    if may_grow && passes.run_on_loops("peel", hoist::peel) {
        passes.forward_fully();
        passes.run_on_loops("hoist", hoist::invariants);
    }
    passes.run_on_loops("promote in loops", promote::in_loops);
    passes.run_on_loops("prove", prover::remove_proven_tests);
    if may_grow {
        passes.run_on_loops("version", version::loops);
    }
    if cleanup::drop_markers(passes.function) {
        passes.simplify_after("drop markers");
    }
    passes.run("unbranch", unbranch::choices);
    if may_grow {
        passes.run_on_loops("unroll", unroll::partly);
    }
    if passes.run_on_loops("reduce", reduce::strength) {
        passes.run_on_loops("hoist set-up", hoist::set_up);
    }
    thread::returns(function);
    addresses::legalise(function, context.statics);
    sink::computations(function, context.statics);
    context.check(function, "the last passes");
}

/// Simplifies what lowering and inlining made, so that its size and effects can be read off.
pub fn prepare(function: &mut Function, statics: &Statics) {
    simplify::simplify(function, statics);
    cleanup::renumber_values(function);
}

/// For `-O0`: does only what code generation needs.
pub fn tidy(function: &mut Function, statics: &Statics) {
    simplify::locally(function);
    addresses::legalise(function, statics);
}

struct Passes<'a, 'c> {
    function: &'a mut Function,
    context: &'a Context<'c>,
    /// None if the function has changed since it was analysed.
    nest: Option<Nest<'c>>,
}

impl Passes<'_, '_> {
    fn run(&mut self, name: &str, pass: Pass) -> bool {
        let nest = self.nest.get_or_insert_with(|| Nest::new(self.function, self.context.statics));
        let changed = pass(self.function, nest, self.context);
        if changed {
            self.simplify_after(name);
        }
        changed
    }

    fn run_on_loops(&mut self, name: &str, pass: Pass) -> bool {
        loops::exist(self.function) && self.run(name, pass)
    }

    /// For a pass that may find more once its work has been simplified.
    fn repeat(&mut self, name: &str, pass: Pass) {
        for _ in 0..3 {
            if !self.run(name, pass) {
                break;
            }
        }
    }

    /// A load through a pointer that was itself loaded shows as repeated only in the next round.
    fn forward_fully(&mut self) {
        for _ in 0..3 {
            let nest =
                self.nest.get_or_insert_with(|| Nest::new(self.function, self.context.statics));
            if !forward::loads_and_stores(self.function, nest, self.context) {
                break;
            }
            let may_find_more = forward::has_copied_address(self.function);
            self.simplify_after("forward");
            if !may_find_more {
                break;
            }
        }
    }

    fn simplify_after(&mut self, pass: &str) {
        self.nest = None;
        self.context.check(self.function, pass);
        simplify::simplify(self.function, self.context.statics);
        self.context.check(self.function, "simplify");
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
