//! A stopped program, as the prompt sees it.

use super::places::{self, Place, UNSET, Watchpoint};
use super::{Breakpoint, Points};
use crate::bytecode::outline::{Function, Outline};
use crate::debug::{Debuggee, Frame, Location, Reply, Scope};
use quinix_diagnostics::{Sources, Span};
use quinix_interp::Value;
use quinix_interp::observe::{self, Paused, Position};
use std::cell::RefCell;

const NOT_RUNNING: &str = "the program is not running";

pub struct Stopped<'a, 'r> {
    outline: &'a Outline,
    points: &'a mut Points,
    /// The prompt asks through `&self`, and showing a value may allocate.
    run: Option<RefCell<&'r mut dyn Paused>>,
    /// Innermost first.
    pub calls: Vec<Position>,
}

pub fn frame(outline: &Outline, step: usize) -> Frame {
    let (function, instruction) = (outline.function_of(step), &outline.instructions[step]);
    let address = format!("address {}", instruction.address);
    Frame { function: function.name.clone(), span: instruction.span, address }
}

impl<'a, 'r> Stopped<'a, 'r> {
    pub fn new(
        outline: &'a Outline,
        points: &'a mut Points,
        run: Option<&'r mut dyn Paused>,
    ) -> Self {
        let calls = run.as_ref().map(|run| run.calls()).unwrap_or_default();
        Self { outline, points, run: run.map(RefCell::new), calls }
    }

    fn run(&self) -> Result<&RefCell<&'r mut dyn Paused>, String> {
        self.run.as_ref().ok_or(NOT_RUNNING.into())
    }

    fn call(&self, frame: usize) -> Result<Position, String> {
        self.calls.get(frame).copied().ok_or(NOT_RUNNING.into())
    }

    fn show(&self, value: Value) -> String {
        self.run().map(|run| places::show(value, *run.borrow_mut())).unwrap_or_default()
    }

    fn place(&self, frame: usize, text: &str) -> Result<Place, String> {
        let run = self.run.as_ref().map(RefCell::borrow);
        Place::find(text, self.outline, self.call(frame).ok(), run.as_ref().map(|run| &***run as _))
    }

    /// Those of that name, or whose own ends in it after a module or a type.
    fn functions(&self, name: &str) -> Result<Vec<&'a Function>, String> {
        let all = self.outline.functions.iter();
        let mut found: Vec<_> = all.clone().filter(|it| it.name == name).collect();
        if found.is_empty() {
            let is_last = |it: &&Function| {
                it.name.strip_suffix(name).is_some_and(|it| it.ends_with(['.', ':']))
            };
            found = all.filter(is_last).collect();
        }
        (!found.is_empty()).then_some(found).ok_or(format!("the program uses no function `{name}`"))
    }

    /// `FUNCTION+N`, or `N` in the frame's function.
    fn step_at(&self, frame: usize, text: &str) -> Result<usize, String> {
        let (function, number) = match (text.rsplit_once('+'), self.call(frame)) {
            (Some((name, number)), _) => (self.functions(name)?[0], number),
            (None, Ok(call)) => (self.outline.function_of(call.step), text),
            (None, Err(_)) => return Err("an address needs its function here: `*NAME+N`".into()),
        };
        let address: u32 = crate::machine::number(number)?;
        let mut steps = function.instructions.clone();
        let step = steps.find(|&step| self.outline.instructions[step].address == address);
        step.ok_or(format!("`{}` has no instruction at {address}", function.name))
    }

    /// The first that begins the line, or the next line that has code.
    fn step_on(&self, file: &str, line: u32) -> Result<usize, String> {
        let lines = self
            .outline
            .instructions
            .iter()
            .enumerate()
            .filter_map(|(step, it)| Some((it.line?, step)));
        let mut in_file = lines.filter(|((it, _), _)| self.sources().name(*it) == file).peekable();
        in_file.peek().ok_or_else(|| format!("no code comes from a file `{file}`"))?;
        let first = in_file.filter(|&((_, it), _)| it >= line).min();
        first
            .map(|(_, step)| step)
            .ok_or_else(|| format!("`{file}` has no code from line {line} on"))
    }

    fn steps(&self, frame: usize, at: &Location) -> Result<Vec<usize>, String> {
        match at {
            Location::Line(file, line) => Ok(vec![self.step_on(file, *line)?]),
            Location::Address(text) => Ok(vec![self.step_at(frame, text)?]),
            Location::Function(name) => {
                Ok(self.functions(name)?.iter().map(|it| it.instructions.start).collect())
            }
        }
    }
}

impl Debuggee for Stopped<'_, '_> {
    fn sources(&self) -> &Sources {
        &self.outline.sources
    }

    fn frames(&self) -> Vec<Frame> {
        self.calls.iter().map(|call| frame(self.outline, call.step)).collect()
    }

    fn add_breakpoint(
        &mut self,
        number: u32,
        frame: usize,
        at: &Location,
    ) -> Result<Option<Span>, String> {
        let steps = self.steps(frame, at)?;
        let first = &self.outline.instructions[steps[0]];
        let line = first.line.filter(|_| matches!(at, Location::Line(..)));
        self.points.breaks.insert(number, line.map_or(Breakpoint::Steps(steps), Breakpoint::Line));
        Ok(first.span)
    }

    fn add_watchpoint(&mut self, number: u32, frame: usize, place: &str) -> Result<(), String> {
        let place = self.place(frame, place)?;
        let watchpoint = Watchpoint::new(place, self.run.as_mut().map(|run| &mut **run.get_mut()));
        self.points.watches.insert(number, watchpoint);
        Ok(())
    }

    fn remove(&mut self, number: u32) {
        self.points.breaks.remove(&number);
        self.points.watches.remove(&number);
    }

    fn variables(&self, frame: usize, scope: Scope) -> Result<Vec<(String, String)>, String> {
        let Ok(run) = self.run() else { return Ok(Vec::new()) };
        let mut found: Vec<(&String, Value)> = Vec::new();
        if scope == Scope::Globals {
            let named =
                self.outline.globals.iter().enumerate().filter(|(_, name)| !name.is_empty());
            found.extend(named.filter_map(|(at, name)| Some((name, run.borrow().global(at)?))));
        } else if let Ok(call) = self.call(frame) {
            let parameters = self.outline.function_of(call.step).parameters;
            for variable in places::in_scope(self.outline, call) {
                let is_argument =
                    matches!(variable.place, observe::Place::Local(it) if it < parameters);
                let value = run.borrow().variable(call.depth, variable);
                let wanted = value.filter(|_| is_argument == (scope == Scope::Arguments));
                found.extend(wanted.map(|value| (&variable.name, value)));
            }
        }
        // Of two with one name, the later hides the earlier.
        let mut seen = std::collections::HashSet::new();
        found.reverse();
        found.retain(|&(name, _)| seen.insert(name));
        Ok(found.into_iter().rev().map(|(name, value)| (name.clone(), self.show(value))).collect())
    }

    fn print(&self, frame: usize, expression: &str) -> Reply {
        let (run, place) = (self.run()?, self.place(frame, expression)?);
        let value = place.value(*run.borrow_mut())?;
        Ok(self.show(value))
    }

    fn instruction(&self) -> String {
        self.call(0)
            .map_or_else(|cause| cause, |it| self.outline.instruction_text(it.step, Some(it.step)))
    }

    fn disassemble(&self, frame: usize, at: Option<&Location>) -> Reply {
        let current = self.call(frame).map(|call| call.step);
        let step = at.map_or_else(|| current.clone(), |at| Ok(self.steps(frame, at)?[0]))?;
        Ok(self.outline.listing(self.outline.function_of(step), current.ok()))
    }

    /// The interpreter's locals, and then the operand stack from its bottom.
    fn registers(&self, frame: usize) -> Reply {
        let call = self.call(frame)?;
        let locals = self.outline.function_of(call.step).locals as usize;
        let slots = self.run()?.borrow().slots(call.depth);
        let row = |(at, slot): (usize, Option<Value>)| {
            let name =
                at.checked_sub(locals).map_or(format!("slot {at}"), |it| format!("stack {it}"));
            format!("{name:9} {}\n", slot.map_or(UNSET.into(), |value| self.show(value)))
        };
        Ok(slots.into_iter().enumerate().map(row).collect())
    }
}
