//! Counts every instruction of a program on the interpreter.

use super::Tally;
use crate::args::RunArgs;
use crate::bytecode::outline::{Outline, PerCall};
use crate::bytecode::{self, Watcher};
use crate::outcome::{Failure, Outcome, Status};
use crate::signals::{self, Response};
use quinix_diagnostics::Sources;
use quinix_interp::module::Module;
use quinix_interp::observe::{Observer, Paused, Position};
use std::collections::HashMap;
use std::iter::successors;
use std::ops::ControlFlow;

/// Ctrl-C ends the run, and what has been counted is still shown.
pub fn profile(args: &RunArgs) -> Result<(Outcome, Tally, Sources), Failure> {
    signals::listen(Response::Ends);
    let mut counter = Counter::default();
    let mut outcome = bytecode::run_watched(args, Some(&mut counter))?;
    if signals::is_pending() {
        outcome = Outcome::new(Status::Limit, signals::INTERRUPTED);
    }
    Ok((outcome, counter.tally(), counter.outline.sources))
}

#[derive(Default)]
struct Counter {
    outline: Outline,
    chains: Chains,
    /// The chain that each active call ends.
    active: PerCall<usize>,
}

/// Past so many, every recursion is folded, whatever calls that hides.
const MOST_CHAINS: usize = 1 << 15;

/// The chains of calls that have been met. A recursion leads back to an earlier call, if no function
/// is lost that way.
#[derive(Default)]
struct Chains {
    all: Vec<Chain>,
    /// Where a call of a function leads from a chain.
    calls: HashMap<(Option<usize>, usize), usize>,
}

struct Chain {
    caller: Option<usize>,
    function: usize,
    /// For each of the function's instructions.
    counts: Vec<u64>,
}

impl Chains {
    fn call(&mut self, caller: Option<usize>, function: usize, outline: &Outline) -> usize {
        if let Some(same) = caller.filter(|&chain| self.all[chain].function == function) {
            return same;
        }
        *self.calls.entry((caller, function)).or_insert_with(|| {
            let links = |chain| successors(chain, |&chain: &usize| self.all[chain].caller);
            let functions = |chain| links(chain).map(|link| self.all[link].function);
            let covers =
                |short| functions(caller).all(|it| functions(Some(short)).any(|had| had == it));
            let earlier = links(caller).find(|&chain| self.all[chain].function == function);
            earlier.filter(|&it| self.all.len() >= MOST_CHAINS || covers(it)).unwrap_or_else(|| {
                let counts = vec![0; outline.functions[function].instructions.len()];
                self.all.push(Chain { caller, function, counts });
                self.all.len() - 1
            })
        })
    }
}

impl Counter {
    fn tally(&self) -> Tally {
        let (mut tally, names, chains) =
            (Tally::new("instructions"), self.names(), &self.chains.all);
        for chain in chains {
            let calls: Vec<&Chain> =
                successors(Some(chain), |it| Some(&chains[it.caller?])).collect();
            let steps = self.outline.functions[chain.function].instructions.clone();
            for (step, &count) in steps.zip(&chain.counts).filter(|(_, count)| **count > 0) {
                let functions = calls.iter().rev().map(|call| &*names[call.function]);
                tally.add(functions, self.outline.instructions[step].span, count);
            }
        }
        tally
    }

    /// Functions that share a name, as lambdas do, are told apart by their lines.
    fn names(&self) -> Vec<String> {
        let (outline, mut namesakes) = (&self.outline, HashMap::<&str, usize>::new());
        outline.functions.iter().for_each(|it| *namesakes.entry(&it.name).or_default() += 1);
        let names = outline.functions.iter().map(|function| {
            let span = outline.instructions[function.instructions.start].span;
            match span.filter(|_| namesakes[&*function.name] > 1) {
                Some(span) => format!("{} at line {}", function.name, outline.sources.line(span)),
                None => function.name.clone(),
            }
        });
        names.collect()
    }
}

impl Watcher for Counter {
    fn begin(&mut self, sources: &Sources) {
        self.outline.sources.clone_from(sources);
    }
}

impl Observer for Counter {
    fn load(&mut self, module: &Module) {
        self.outline = Outline::new(std::mem::take(&mut self.outline.sources), module);
    }

    fn step(&mut self, at: Position, _: &mut dyn Paused) -> ControlFlow<()> {
        let Self { outline, chains, active } = self;
        let function = outline.instructions[at.step].function;
        let index = at.step - outline.functions[function].instructions.start;
        let chain =
            *active.at(at, index == 0, |caller| chains.call(caller.copied(), function, outline));
        chains.all[chain].counts[index] += 1;
        if signals::is_pending() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    }
}
