//! A run on the machine, from the files that a command names to its outcome.

use super::{ABNORMAL_END, Terminal, is_programs_doing, outcome_of, program, statistics};
use crate::args::{self, CompileFlags, RunArgs, Target};
use crate::debug::{self, Session};
use crate::outcome::{self, Failure, Outcome, Status};
use quinix_diagnostics::Diagnostic;
use quinix_inspect::Program;
use quinix_inspect::heap::HeapChecker;
use quinix_machine::{Config, Engine, Machine, Stop, Trap};
use std::io::Write;
use std::time::Instant;

pub struct Launch {
    pub program: Program,
    pub terminal: Terminal,
    config: Config,
    /// Set if statistics are wanted.
    started: Option<Instant>,
}

pub fn run(args: &RunArgs) -> Result<Outcome, Failure> {
    if args.check_heap {
        return check_heap(args);
    }
    if args.machine.breaks.are_given() {
        return debug::machine::debug(args, &mut Session::for_qvm()?);
    }
    let mut launch = Launch::new(args, args.compile)?;
    let mut machine = boot(&launch.program, &launch.config)?;
    let stop = launch.terminal.run(&mut machine, args.machine.cycles());
    Ok(launch.conclude(stop, &machine))
}

fn check_heap(args: &RunArgs) -> Result<Outcome, Failure> {
    // The optimiser removes a load or a store that it can do without, even a wrong one.
    let mut launch = Launch::new(args, args.compile.unoptimised_by_default())?;
    let checker = HeapChecker::new(&launch.program, &mut launch.config);
    let mut checker = checker.filter(|_| args.compile.target == Target::Bare).ok_or_else(|| {
        Failure::new("`--check-heap` needs the heap device: target `bare`, on machine `quinix`, with memory above the stack")
    })?;
    let mut machine = launch.boot_for_probe()?;
    let (stop, diagnostics) =
        match checker.run(&mut machine, args.machine.cycles(), &mut launch.terminal) {
            Ok(stop) => (
                stop,
                launch
                    .program
                    .explain(stop, &machine)
                    .map_or_else(|| checker.leaks(), |it| vec![it]),
            ),
            Err(misuse) => (Stop::Trap(Trap::WildFree(0)), vec![*misuse]),
        };
    Ok(launch.finish(stop, &machine, &diagnostics))
}

pub fn boot(program: &Program, config: &Config) -> Result<Machine, Failure> {
    program.boot(config).map_err(|error| Failure::new(error.to_string()))
}

impl Launch {
    pub fn new(args: &RunArgs, flags: CompileFlags) -> Result<Self, Failure> {
        if !args.arguments.is_empty() {
            return Err(Failure::new("a program on the machine takes no arguments after `--`"));
        }
        args.machine.refuse_to_replace(&args.files)?;
        let program = program::load(&args.files, flags)?;
        let (terminal, mut config) = Terminal::open(&args.machine, &program::folder(&args.files))?;
        config.engine = if args.engine == args::Engine::Step { Engine::Step } else { Engine::Jit };
        Ok(Self { program, terminal, config, started: args.stats.then(Instant::now) })
    }

    /// A machine that is to be followed an instruction at a time.
    pub fn boot_for_probe(&self) -> Result<Machine, Failure> {
        let mut config = self.config.clone();
        config.engine = Engine::Step;
        boot(&self.program, &config)
    }

    /// Ends the run, and says why if it did not end well.
    pub fn conclude(self, stop: Stop, machine: &Machine) -> Outcome {
        let error = self.program.explain(stop, machine);
        self.finish(stop, machine, error.as_slice())
    }

    pub fn finish(self, stop: Stop, machine: &Machine, diagnostics: &[Diagnostic]) -> Outcome {
        let mut outcome = outcome_of(self.program.cause_of(stop, machine));
        outcome.cycles = Some(machine.cycles());
        outcome.image_words = Some(self.program.image.words().len());
        let closed = self.terminal.close();
        if let Err(failure) = &closed {
            failure.print();
            (outcome.status, outcome.exit_status) = (Status::Trap, ABNORMAL_END);
        }
        if is_programs_doing(stop, &closed) {
            outcome::show(diagnostics, &self.program.sources);
        }
        if let Some(started) = self.started {
            // If standard error is closed, there is nowhere left to say so.
            let _ = write!(std::io::stderr(), "{}", statistics(machine, started.elapsed()));
        }
        outcome
    }
}
