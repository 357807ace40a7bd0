//! Looks at each instruction for a reason to stop.

use crate::Program;
use crate::calls::Calls;
use quinix_asm::IMAGE_BASE;
use quinix_machine::Machine;
use quinix_machine::probe::{Event, Moment, Probe};
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;
use std::ops::Range;

/// Something that stops a run, or is logged.
pub enum Point {
    /// Arriving in this code from other code. Indexed by offset in the image.
    Function(Vec<bool>),
    /// The same, or starting it again.
    Statement(Vec<bool>),
    /// Running the instruction at this virtual address.
    Address(u32),
    /// Being about to store to this virtual address.
    Store(u32),
    /// A write to these physical words, which last held `seen`.
    Watch { words: Range<u32>, seen: Vec<u32> },
    /// Stores to these physical words, which do not stop the run.
    Log(Range<u32>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Write {
    pub address: u32,
    pub old: u32,
    pub new: u32,
    /// The physical address of the `store`. None if a device or an interrupt wrote the word.
    pub by: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hit {
    Goal,
    Breakpoint(u32),
    Watchpoint(u32, Write),
}

/// Where a motion ends, unless a point stops it first.
#[derive(Clone, Copy, Default)]
pub struct Goal {
    /// None for any task.
    pub task: Option<u64>,
    /// Only where fewer calls than this are active. So 0 is never reached.
    pub below_depth: usize,
    /// Only where a line of the user's begins.
    pub is_line: bool,
    /// Not on this line at this depth: optimised code comes back to a line after an inlined call.
    pub from: Option<(u32, usize)>,
    /// The task is a handler, so the goal outlives it.
    pub is_in_handler: bool,
}

#[derive(Clone, Copy, Default)]
pub struct Line {
    /// The same for all the instructions of one line of the user's, and 0 for any other.
    pub number: u32,
    /// How many inlined calls it is in.
    pub inlined: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    /// Stop at the first hit.
    Forward,
    /// Note the last hit.
    Survey,
    /// Notice nothing.
    Seek,
}

pub struct Watcher {
    /// How many instructions have begun.
    pub time: u64,
    pub calls: Calls,
    pub points: BTreeMap<u32, Point>,
    pub mode: Mode,
    pub goal: Goal,
    /// Stop at this time, whatever else happens.
    pub until: u64,
    /// The run has stopped at this time already.
    pub resumed_at: Option<u64>,
    /// With the time of the instruction concerned.
    pub hit: Option<(u64, Hit)>,
    pub logged: Option<Write>,
    lines: Vec<Line>,
}

impl Watcher {
    pub fn new(program: &Program) -> Self {
        let mut numbers = FxHashMap::default();
        let lines = program.code().map(|address| {
            let statement = program.statement_at(address).filter(|&it| program.is_users(it));
            let number = statement.map_or(0, |span| {
                let next = numbers.len() as u32 + 1;
                *numbers.entry((span.file, program.sources.line(span))).or_insert(next)
            });
            Line { number, inlined: program.places_at(address).skip(1).count() }
        });
        Self {
            time: 0,
            calls: Calls::new(program),
            points: BTreeMap::new(),
            mode: Mode::Forward,
            goal: Goal::default(),
            until: 0,
            resumed_at: None,
            hit: None,
            logged: None,
            lines: lines.collect(),
        }
    }

    pub fn has_lines(&self) -> bool {
        self.lines.iter().any(|line| line.number != 0)
    }

    pub fn line_at(&self, address: u32) -> Line {
        self.lines.get(address.wrapping_sub(IMAGE_BASE) as usize).copied().unwrap_or_default()
    }

    /// Takes the watched words as they are now for granted.
    pub fn look_again(&mut self, machine: &Machine) {
        for point in self.points.values_mut() {
            if let Point::Watch { words, seen } = point {
                *seen = machine.memory()[words.start as usize..words.end as usize].to_vec();
            }
        }
    }

    fn is_at_goal(&self, moment: &Moment) -> bool {
        let (goal, task) = (&self.goal, &self.calls.task);
        let below_depth = match goal.task {
            // Going back out of a handler, any earlier place will do.
            Some(id) if id != task.id && goal.is_in_handler && self.mode == Mode::Survey => {
                usize::MAX
            }
            Some(id) if id != task.id => return false,
            _ => goal.below_depth,
        };
        if task.calls.len() >= below_depth {
            return false;
        }
        let line = self.line_at(moment.physical);
        let depth = task.calls.len() + line.inlined;
        let is_in_line = |address| self.line_at(address).number == line.number;
        let arrives = !is_in_line(task.previous) && goal.from != Some((line.number, depth));
        let begins_line = line.number != 0 && (arrives || self.repeats(moment, is_in_line));
        depth < below_depth && (!goal.is_line || begins_line)
    }

    /// Whether some code has just jumped back to its own start, as the one statement of a loop does.
    fn repeats(&self, moment: &Moment, is_in_code: impl Fn(u32) -> bool) -> bool {
        let previous = self.calls.task.previous;
        previous >= moment.physical
            && is_in_code(previous)
            && !is_in_code(moment.physical.wrapping_sub(1))
    }

    fn hit_at(&self, moment: &Moment) -> Option<Hit> {
        let breakpoint = self.points.iter().find(|(_, point)| match point {
            Point::Statement(code) | Point::Function(code) => {
                let has = |at: u32| code.get(at.wrapping_sub(IMAGE_BASE) as usize) == Some(&true);
                let repeats = || matches!(point, Point::Statement(_)) && self.repeats(moment, has);
                has(moment.physical) && (!has(self.calls.task.previous) || repeats())
            }
            Point::Address(address) => moment.ip == *address,
            Point::Store(address) => moment.store().is_some_and(|(at, _)| at == *address),
            Point::Watch { .. } | Point::Log(_) => false,
        });
        let breakpoint = breakpoint.map(|(&number, _)| Hit::Breakpoint(number));
        breakpoint.or_else(|| self.is_at_goal(moment).then_some(Hit::Goal))
    }
}

impl Probe for Watcher {
    #[inline]
    fn stops_before(&mut self, moment: &Moment) -> bool {
        let has_stopped = |it: &Self| it.mode == Mode::Forward && it.hit.is_some();
        if self.time >= self.until || self.logged.is_some() || has_stopped(self) {
            return true;
        }
        if self.mode != Mode::Seek
            && self.resumed_at != Some(self.time)
            && let Some(hit) = self.hit_at(moment)
        {
            self.hit = Some((self.time, hit));
            if has_stopped(self) {
                return true;
            }
        }
        self.time += 1;
        self.calls.advance(moment);
        false
    }

    #[inline]
    fn stored(&mut self, address: u32, old: u32, new: u32) {
        let write = Write { address, old, new, by: Some(self.calls.task.previous) };
        for (&number, point) in &mut self.points {
            match point {
                Point::Watch { words, seen }
                    if words.contains(&address) && self.mode != Mode::Seek =>
                {
                    seen[(address - words.start) as usize] = new;
                    self.hit = Some((self.time - 1, Hit::Watchpoint(number, write)));
                }
                Point::Log(words) if words.contains(&address) && self.mode == Mode::Forward => {
                    self.logged = Some(write);
                }
                _ => {}
            }
        }
    }

    fn notice(&mut self, event: Event, machine: &Machine) {
        let leaves_handler = event == Event::Resumed && self.goal.task == Some(self.calls.task.id);
        if leaves_handler && self.goal.is_in_handler && self.mode == Mode::Forward {
            self.goal =
                Goal { below_depth: usize::MAX, is_line: self.goal.is_line, ..Goal::default() };
        }
        self.calls.notice(event, machine);
        for (&number, point) in self.points.iter_mut().filter(|_| self.mode != Mode::Seek) {
            let Point::Watch { words, seen } = point else { continue };
            let now = &machine.memory()[words.start as usize..words.end as usize];
            if let Some(at) = now.iter().zip(&*seen).position(|(new, old)| new != old) {
                let address = words.start + at as u32;
                let write = Write { address, old: seen[at], new: now[at], by: None };
                self.hit = Some((self.time.saturating_sub(1), Hit::Watchpoint(number, write)));
                seen.copy_from_slice(now);
            }
        }
    }
}
