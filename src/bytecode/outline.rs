//! A loaded program as the debugger, the profiler and the listing see it: functions, and for each
//! instruction its line.

use super::Watcher;
use crate::files;
use quinix_diagnostics::{FileId, Sources, Span};
use quinix_interp::module::{self, Module, Origin};
use quinix_interp::observe::{Observer, Paused, Position, Variable};
use std::collections::HashMap;
use std::ops::{ControlFlow, Range};
use std::path::Path;

/// A bytecode file's lines beyond this are not believed.
const MAX_LINE: u32 = 1 << 20;

pub type Line = (FileId, u32);

#[derive(Default)]
pub struct Outline {
    pub sources: Sources,
    /// Those that have instructions.
    pub functions: Vec<Function>,
    /// By the number of their steps.
    pub instructions: Vec<Instruction>,
    pub globals: Vec<String>,
}

pub struct Function {
    pub name: String,
    pub instructions: Range<usize>,
    pub parameters: u32,
    pub locals: u32,
    pub variables: Vec<Variable>,
}

pub struct Instruction {
    pub function: usize,
    pub address: u32,
    pub text: String,
    /// If it has none of its own, that of a neighbour.
    pub span: Option<Span>,
    /// The line that reaching it means arriving at. An instruction has none if it only completes an
    /// expression that began earlier, perhaps lines ago.
    pub line: Option<Line>,
    pub is_breakpoint: bool,
}

impl Outline {
    pub fn new(sources: Sources, module: &Module) -> Self {
        let mut outline = Self { sources, globals: module.globals.clone(), ..Self::default() };
        let named = named_lines(module, &mut outline.sources);
        for function in module.functions.iter().filter(|it| !it.steps.is_empty()) {
            outline.add(function, function.file.as_deref().and_then(|file| named.get(file)));
        }
        outline
    }

    fn add(&mut self, function: &module::Function, named: Option<&Vec<Span>>) {
        let span_of = |origin| match origin {
            Origin::Source(span) => Some(span),
            Origin::Line(line) => named?.get((line as usize).checked_sub(1)?).copied(),
            _ => None,
        };
        let (first, mut begun) = (self.instructions.len(), HashMap::new());
        let mut span = function.steps.iter().find_map(|step| span_of(step.origin));
        for step in &function.steps {
            let line = span_of(step.origin).and_then(|own| {
                let line = (own.file, self.sources.line(own));
                span = Some(own);
                let completes = begun.get(&line).is_some_and(|&inner| encloses(own, inner));
                (!completes).then(|| begun.insert(line, own)).and(Some(line))
            });
            self.instructions.push(Instruction {
                function: self.functions.len(),
                address: step.address,
                text: step.text.clone(),
                span,
                line,
                is_breakpoint: step.is_breakpoint,
            });
        }
        self.functions.push(Function {
            name: function.name.clone(),
            instructions: first..self.instructions.len(),
            parameters: function.parameters,
            locals: function.locals,
            variables: function.variables.clone(),
        });
    }

    pub fn function_of(&self, step: usize) -> &Function {
        &self.functions[self.instructions[step].function]
    }

    pub fn starts_function(&self, step: usize) -> bool {
        self.function_of(step).instructions.start == step
    }

    /// An instruction on one line, with an arrow if it is `current`.
    pub fn instruction_text(&self, step: usize, current: Option<usize>) -> String {
        let Instruction { address, text, .. } = &self.instructions[step];
        format!("{} {address:5}  {text}", if current == Some(step) { "=>" } else { "  " })
    }

    /// A function's instructions, under the source lines that they come from.
    pub fn listing(&self, function: &Function, current: Option<usize>) -> String {
        let (mut text, mut shown, sources) = (format!("{}:\n", function.name), None, &self.sources);
        for step in function.instructions.clone() {
            if let Some(span) = self.instructions[step].span
                && let place = (span.file, sources.line(span))
                && shown.replace(place) != Some(place)
            {
                let (file, line) = (sources.name(span.file), sources.line_text_at(span));
                text += format!("; {file}:{}: {}", place.1, line.trim()).trim_end();
                text += "\n";
            }
            text += &(self.instruction_text(step, current) + "\n");
        }
        text
    }
}

fn encloses(outer: Span, inner: Span) -> bool {
    outer != inner && outer.start <= inner.start && inner.end <= outer.end
}

/// Adds the sources that a bytecode file names, and gives the span of each of their lines. A source
/// that is gone, or has become too short, is taken to be blank.
fn named_lines<'a>(module: &'a Module, sources: &mut Sources) -> HashMap<&'a str, Vec<Span>> {
    let mut last_lines = std::collections::BTreeMap::<&str, u32>::new();
    for function in &module.functions {
        for step in &function.steps {
            if let (Some(file), Origin::Line(line @ ..=MAX_LINE)) = (&function.file, step.origin) {
                let last = last_lines.entry(file).or_default();
                *last = line.max(*last);
            }
        }
    }
    let mut blank_lines_left = MAX_LINE;
    let lines = last_lines.into_iter().filter_map(|(name, last)| {
        let text = source_text(Path::new(name)).filter(|it| it.lines().count() >= last as usize);
        let text = text.or_else(|| {
            blank_lines_left = blank_lines_left.checked_sub(last)?;
            Some("\n".repeat(last as usize))
        })?;
        let file = sources.add(name, text);
        let lines = sources.text(file).split_inclusive('\n').scan(0, |end, line| {
            let start = std::mem::replace(end, *end + line.len());
            Some(Span::new(file, start..start + line.trim_end().len()))
        });
        Some((name, lines.collect()))
    });
    lines.collect()
}

/// The name comes from the program, so it may lead only to an ordinary source file.
fn source_text(path: &Path) -> Option<String> {
    (files::extension(path) == "ql" && path.is_file()).then(|| files::read_text(path).ok())?
}

/// Makes the listing of a program, and lets none of it run.
#[derive(Default)]
pub struct Lister {
    sources: Sources,
    pub text: String,
}

impl Watcher for Lister {
    fn begin(&mut self, sources: &Sources) {
        self.sources.clone_from(sources);
    }
}

impl Observer for Lister {
    fn load(&mut self, module: &Module) {
        let outline = Outline::new(std::mem::take(&mut self.sources), module);
        let functions = outline.functions.iter().map(|function| outline.listing(function, None));
        self.text = functions.collect::<Vec<_>>().join("\n");
    }

    fn step(&mut self, _: Position, _: &mut dyn Paused) -> ControlFlow<()> {
        ControlFlow::Break(())
    }
}

/// Something kept for each active call of each coroutine.
pub struct PerCall<T>(Vec<Vec<(usize, T)>>);

impl<T> Default for PerCall<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> PerCall<T> {
    /// That of the call which takes the step `at`. If the call is new, `first` makes it of its
    /// caller's.
    #[inline]
    pub fn at(
        &mut self,
        at: Position,
        is_new: bool,
        first: impl FnOnce(Option<&T>) -> T,
    ) -> &mut T {
        if self.0.len() <= at.coroutine {
            self.0.resize_with(at.coroutine + 1, Vec::new);
        }
        let calls = &mut self.0[at.coroutine];
        while calls.pop_if(|(depth, _)| *depth > at.depth || *depth == at.depth && is_new).is_some()
        {
        }
        if calls.last().is_none_or(|(depth, _)| *depth < at.depth) {
            calls.push((at.depth, first(calls.last().map(|(_, caller)| caller))));
        }
        let top = calls.len() - 1;
        &mut calls[top].1
    }
}
