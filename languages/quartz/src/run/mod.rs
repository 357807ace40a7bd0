//! Runs a Zircon program on the interpreter.

mod analysis;
mod inspect;
mod lower;
mod natives;

use crate::Program;
use natives::Quartz;
use quinix_interp::observe::Observer;
use quinix_interp::{Error, ErrorKind, Options, Stats, Value, Vm};
use std::io::Write;

/// The most arguments of a function that can be called.
pub const MAX_ARGUMENTS: u32 = 4096;

/// How a run ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct Run {
    /// The printed form of the program's value.
    pub result: Result<String, Error>,
    pub stats: Stats,
}

impl Program {
    /// Runs the program, printing to `output`. An error here means that it could not start.
    pub fn run(&self, output: &mut dyn Write, options: &Options) -> Result<Run, Error> {
        self.run_observed(output, options, None)
    }

    /// As [`Program::run`]. An observer's steps are Zircon instructions.
    pub fn run_observed(
        &self,
        output: &mut dyn Write,
        options: &Options,
        observer: Option<&mut dyn Observer>,
    ) -> Result<Run, Error> {
        let (module, entry) = lower::program(self, observer.is_some());
        let mut vm = Vm::<Quartz>::new(output, options)?;
        observer.into_iter().for_each(|observer| vm.observe(observer));
        let loaded = vm.load(&module)?;
        let value = match vm.run(loaded, entry) {
            Err(halt) if halt.kind() == ErrorKind::Unwind => Ok(Value::NIL),
            outcome => outcome,
        };
        let result = value.map(|value| natives::printed_form(&vm.memory, value));
        Ok(Run { result, stats: vm.memory.stats() })
    }
}
