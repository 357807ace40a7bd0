//! Evaluating one script after another, with the same globals.

use crate::compile::Globals;
use crate::runtime::{Host, Vm};
use crate::values::print::printed_form;
use crate::{SyntaxError, World, program};
use quinix_diagnostics::{FileId, Sources};
use quinix_interp::{Error, Options};

/// Why a line has no value. The next line can still be evaluated.
#[derive(Debug)]
pub enum LineError {
    Syntax(SyntaxError),
    Run(Error),
}

pub struct Repl<'a> {
    vm: Vm<'a>,
    globals: Globals,
}

impl<'a> Repl<'a> {
    pub fn new(world: &'a mut dyn World, options: &Options) -> Result<Self, Error> {
        Ok(Self { vm: Vm::new(Host::new(world), options)?, globals: Globals::open() })
    }

    /// Runs a file as a script, and gives the printed form of its value. Give every line the same
    /// `sources`, since an error may lie in an earlier one.
    pub fn evaluate(&mut self, sources: &Sources, file: FileId) -> Result<String, LineError> {
        let unit = program::compile(sources, file, &mut self.globals).map_err(LineError::Syntax)?;
        let value =
            self.vm.load(&unit.module).and_then(|loaded| self.vm.run(loaded, unit.statements));
        value.and_then(|value| printed_form(&self.vm.memory, value)).map_err(LineError::Run)
    }
}
