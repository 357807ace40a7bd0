//! Evaluating one script after another, with the same globals.

use crate::compile::Globals;
use crate::runtime::{Host, Vm};
use crate::values::print::printed_form;
use crate::{SyntaxError, World, program};
use quinix_diagnostics::{FileId, Sources};
use quinix_interp::{Error, Options, Value};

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
    /// `sources`, since an error may lie in an earlier one. A line that fails leaves the globals
    /// as they were.
    pub fn evaluate(&mut self, sources: &Sources, file: FileId) -> Result<String, LineError> {
        let declarations = self.globals.declarations();
        let unit = program::compile(sources, file, &mut self.globals).map_err(LineError::Syntax)?;
        let printed = undoing_failure(&mut self.vm, |vm| {
            let loaded = vm.load(&unit.module)?;
            let value = vm.run(loaded, unit.statements)?;
            printed_form(&vm.memory, value)
        });
        printed.map_err(LineError::Run).inspect_err(|_| self.globals.restore(declarations))
    }
}

/// If `work` fails, gives each global the value that it had before.
fn undoing_failure<T>(
    vm: &mut Vm,
    work: impl FnOnce(&mut Vm) -> Result<T, Error>,
) -> Result<T, Error> {
    let before: Vec<Value> = vm.globals().map(|(_, value)| value).collect();
    vm.scope(|vm| {
        vm.held.extend(&before);
        work(vm).inspect_err(|_| {
            for global in 0..vm.globals().count() {
                vm.set_global(global as u32, before.get(global).copied().unwrap_or(Value::UNSET));
            }
        })
    })
}
