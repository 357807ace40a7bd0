//! Scripts, solutions and their tests.

use crate::compile::{self, Globals, Sections, Unit};
use crate::runtime::{Host, Santa, Vm};
use crate::values::compare::equal;
use crate::values::print::printed_form;
use crate::{SyntaxError, World, syntax};
use quinix_diagnostics::{Diagnostic, FileId, Sources};
use quinix_interp::host_memory::try_with_deep_stack;
use quinix_interp::host_memory::with_descents;
use quinix_interp::module::FunctionId;
use quinix_interp::observe::Observer;
use quinix_interp::{Loaded, Options, Result, Stats, Value};
use std::time::{Duration, Instant};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    One,
    Two,
}

impl Part {
    pub const BOTH: [Self; 2] = [Self::One, Self::Two];

    /// The name of its section.
    pub fn name(self) -> &'static str {
        ["part_one", "part_two"][self as usize]
    }
}

/// A compiled program.
#[derive(Debug)]
pub struct Program(Unit);

/// A `test` section of a [`Program`].
#[derive(Clone, Copy, Debug)]
pub struct Test<'p> {
    program: &'p Program,
    section: &'p compile::Test,
}

/// What a test found of one part. The values are in their printed forms.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Check {
    pub part: Part,
    pub passed: bool,
    pub expected: String,
    pub actual: String,
    /// How long the part took.
    pub duration: Duration,
}

pub(crate) fn compile(
    sources: &Sources,
    file: FileId,
    globals: &mut Globals,
) -> std::result::Result<Unit, SyntaxError> {
    try_with_deep_stack(|| Ok(compile::file(&syntax::parse(sources.text(file), file)?, globals)))
        .map_err(|error| {
            let diagnostic = Box::new(Diagnostic::error(error.to_string()));
            SyntaxError { is_lexical: false, diagnostic }
        })?
}

impl Program {
    pub fn compile(sources: &Sources, file: FileId) -> std::result::Result<Self, SyntaxError> {
        compile(sources, file, &mut Globals::default()).map(Self)
    }

    /// The parts that it solves. A program that has none is a script.
    pub fn parts(&self) -> Vec<Part> {
        Part::BOTH
            .into_iter()
            .filter(|&part| self.0.sections.parts[part as usize].is_some())
            .collect()
    }

    pub fn tests(&self) -> impl ExactSizeIterator<Item = Test<'_>> {
        self.0.tests.iter().map(|section| Test { program: self, section })
    }

    /// Its bytecode, as text.
    pub fn listing(&self, sources: &Sources) -> String {
        self.0.module.listing::<Santa>(sources)
    }
}

impl Test<'_> {
    /// Whether it is marked `@slow`.
    pub fn is_slow(&self) -> bool {
        self.section.is_slow
    }

    /// Checks, in a fresh run, each part that both the test and the solution have.
    pub fn run(&self, world: &mut dyn World, options: &Options) -> Result<Vec<Check>> {
        let mut run = Run::new(self.program, world, options)?;
        run.prepare_with(self.section.sections)?;
        let mut checks = Vec::new();
        for part in self.program.parts() {
            let Some(expected) = run.section(self.section.sections.parts[part as usize])? else {
                continue;
            };
            let expected = run.vm.root(expected);
            let start = Instant::now();
            let actual =
                run.section(self.program.0.sections.parts[part as usize])?.unwrap_or(Value::NIL);
            let memory = &run.vm.memory;
            checks.push(Check {
                part,
                duration: start.elapsed(),
                passed: with_descents(|| equal(memory, expected.get(), actual))?,
                expected: printed_form(memory, expected.get())?,
                actual: printed_form(memory, actual)?,
            });
        }
        Ok(checks)
    }
}

/// One run of a program. Values are given in their printed forms.
pub struct Run<'a> {
    program: &'a Program,
    vm: Vm<'a>,
    loaded: Loaded,
}

impl<'a> Run<'a> {
    /// Runs nothing yet. An error means that the program cannot start.
    pub fn new(program: &'a Program, world: &'a mut dyn World, options: &Options) -> Result<Self> {
        let mut vm = Vm::new(Host::new(world), options)?;
        let loaded = vm.load(&program.0.module)?;
        Ok(Self { program, vm, loaded })
    }

    /// As [`Run::new`]. The observer's steps are the operations of [`Program::listing`].
    pub fn observed(
        program: &'a Program,
        world: &'a mut dyn World,
        options: &Options,
        observer: &'a mut dyn Observer,
    ) -> Result<Self> {
        let mut vm = Vm::new(Host::new(world), options)?;
        vm.observe(observer);
        let loaded = vm.load(&program.0.module.with_steps::<Santa>())?;
        Ok(Self { program, vm, loaded })
    }

    /// Runs the program as a script, and gives its value.
    pub fn script(&mut self) -> Result<String> {
        let value = self.vm.run(self.loaded, self.program.0.statements)?;
        printed_form(&self.vm.memory, value)
    }

    /// Runs the statements of a solution, and then its `input`.
    pub fn prepare(&mut self) -> Result<()> {
        self.prepare_with(self.program.0.sections)
    }

    /// Runs a part, if the solution has it. [`Run::prepare`] comes first.
    pub fn answer(&mut self, part: Part) -> Result<Option<String>> {
        let answer = self.section(self.program.0.sections.parts[part as usize])?;
        answer.map(|answer| printed_form(&self.vm.memory, answer)).transpose()
    }

    pub fn stats(&self) -> Stats {
        self.vm.memory.stats()
    }

    fn prepare_with(&mut self, sections: Sections) -> Result<()> {
        self.vm.run(self.loaded, self.program.0.statements)?;
        if let Some((function, global)) = sections.input {
            let input = self.vm.run(self.loaded, function)?;
            self.vm.set_global(global, input);
        }
        Ok(())
    }

    fn section(&mut self, function: Option<FunctionId>) -> Result<Option<Value>> {
        function.map(|function| self.vm.run(self.loaded, function)).transpose()
    }
}
