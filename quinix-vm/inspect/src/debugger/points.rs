//! Breakpoints and watchpoints: from what the user names to what the watcher looks for.

use super::Debugger;
use super::watcher::Point;
use quinix_diagnostics::{Span, nearest};
use std::ops::Range;

/// A larger range would be compared at every tick.
const MOST_WATCHED_WORDS: u32 = 1 << 20;

impl Debugger<'_> {
    /// At the first statement that has code, from `line` on. Gives that statement.
    pub fn break_at_line(&mut self, number: u32, file: &str, line: u32) -> Result<Span, String> {
        let (program, sources) = (self.program, &self.program.sources);
        let statements_at = |address| {
            let inlined = program.places_at(address).map(|it| program.tables.span(it.statement));
            inlined.chain(program.statement_at(address))
        };
        let statements = program.code().flat_map(statements_at);
        let in_file = statements.filter(|span| sources.name(span.file) == file);
        let first = in_file.filter(|&span| sources.line(span) >= line).min();
        let first = first.ok_or_else(|| format!("`{file}` has no code from line {line} on"))?;
        let code = program.code().map(|address| statements_at(address).any(|it| it == first));
        self.watcher.points.insert(number, Point::Statement(code.collect()));
        Ok(first)
    }

    /// At every instance and inlined copy of a function, or at a label. Gives the first place.
    pub fn break_at_function(&mut self, number: u32, name: &str) -> Result<Option<Span>, String> {
        let (program, wanted) = (self.program, self.functions_called(name));
        if wanted.is_empty() {
            let address = self.label(name)?;
            self.break_at_address(number, address);
            return Ok(program.statement_at(address));
        }
        let places =
            |address| program.places_at(address).filter(|it| wanted.contains(&it.function));
        let code = program.code().map(|address| places(address).next().is_some());
        self.watcher.points.insert(number, Point::Function(code.collect()));
        Ok(program.code().flat_map(places).map(|it| program.tables.span(it.statement)).min())
    }

    pub fn break_at_address(&mut self, number: u32, address: u32) {
        self.watcher.points.insert(number, Point::Address(address));
    }

    pub fn break_before_store(&mut self, number: u32, address: u32) {
        self.watcher.points.insert(number, Point::Store(address));
    }

    /// Stores to these physical words are reported, and do not stop the run.
    pub fn log_stores(&mut self, number: u32, words: Range<u32>) {
        self.watcher.points.insert(number, Point::Log(words));
    }

    pub fn watch(&mut self, number: u32, frame: usize, place: &str) -> Result<(), String> {
        self.watcher.points.insert(number, self.watch_of(frame, place)?);
        self.watcher.look_again(&self.machine);
        Ok(())
    }

    pub fn remove(&mut self, number: u32) {
        self.watcher.points.remove(&number);
    }

    pub(super) fn watch_of(&self, frame: usize, place: &str) -> Result<Point, String> {
        let (address, words) = self.extent(frame, place)?;
        if words > MOST_WATCHED_WORDS {
            return Err(format!("at most {MOST_WATCHED_WORDS} words can be watched at once"));
        }
        let start = self.physical(address)?;
        let end = start.saturating_add(words).min(self.machine.memory().len() as u32);
        let last = words.saturating_sub(1);
        let found = self.machine.translate(address.wrapping_add(last));
        if found.is_some_and(|it| it != start.wrapping_add(last)) {
            return Err(format!("`{place}` lies in several pages; watch a part of it"));
        }
        Ok(Point::Watch { words: start..end, seen: Vec::new() })
    }

    /// By full name if any has it, or else without namespaces and type arguments.
    pub(super) fn functions_called(&self, name: &str) -> Vec<u32> {
        let called = |matches: &dyn Fn(&str) -> bool| {
            let functions = self.program.tables.functions.iter().zip(0..);
            functions.filter(|it| matches(&it.0.name)).map(|it| it.1).collect::<Vec<u32>>()
        };
        let exact = called(&|it| it == name);
        let loosely = |it: &str| ends_with_path(it.split('<').next().unwrap_or(it), name);
        if exact.is_empty() { called(&loosely) } else { exact }
    }

    pub(super) fn label(&self, name: &str) -> Result<u32, String> {
        let (program, name) = (self.program, name.trim_start_matches('@'));
        let found =
            program.address_of(name).or_else(|| program.address_of(&format!("global::{name}")));
        found.ok_or_else(|| {
            let functions = program.tables.functions.iter().map(|it| it.name.as_str());
            let labels = program.image.symbols().iter().map(|it| &*it.name);
            let hint =
                nearest(name, functions.chain(labels)).map(|it| format!("; did you mean `{it}`?"));
            format!("the program has no function or label `{name}`{}", hint.unwrap_or_default())
        })
    }
}

/// Whether `name` is `path`, with or without namespaces in front.
pub fn ends_with_path(name: &str, path: &str) -> bool {
    name.strip_suffix(path).is_some_and(|rest| rest.is_empty() || rest.ends_with("::"))
}
