//! A machine that can be stopped, looked into, and run backward.
//!
//! Time counts instructions. The machine is deterministic and the host's answers are logged, so any
//! earlier time is reached by going back to a snapshot and running forward again.

mod expression;
mod history;
mod points;
mod replay;
mod values;
mod view;
mod watcher;

pub use expression::register_named;
pub use view::Scope;
pub use watcher::{Hit, Write};

use crate::Program;
use history::{History, Mark};
use quinix_asm::Reg;
use quinix_machine::{Host, Machine, Stop};
use replay::{Log, Replay};
use watcher::{Goal, Mode, Watcher};

/// How far to go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    Continue,
    /// To the next line, in whatever function.
    Step,
    /// To the next line of this function or of a caller.
    Next,
    /// Out of the frame with this number.
    Finish(usize),
    Instruction,
    NextInstruction,
}

/// Why the machine has stopped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    Hit(Hit),
    /// A store to be logged. [`Debugger::go_on`] takes the motion up again.
    Logged(Write),
    Interrupted,
    /// It has gone back as far as it can.
    Start,
    Ended(Stop),
}

pub struct Debugger<'a> {
    program: &'a Program,
    machine: Machine,
    limit: Option<u64>,
    watcher: Watcher,
    history: History,
    log: Log,
    /// The latest time that the run has reached.
    present: u64,
    /// How the run has ended, if the machine is there.
    ending: Option<Stop>,
}

impl<'a> Debugger<'a> {
    /// `machine` has not run yet, and has no JIT. `limit` is on its cycles.
    pub fn new(program: &'a Program, machine: Machine, limit: Option<u64>) -> Self {
        let watcher = Watcher::new(program);
        let history = History::new(&machine, watcher.calls.clone());
        let log = Log::default();
        Self { program, machine, limit, watcher, history, log, present: 0, ending: None }
    }

    pub fn machine(&self) -> &Machine {
        &self.machine
    }

    pub fn ending(&self) -> Option<Stop> {
        self.ending
    }

    pub fn into_machine(self) -> Machine {
        self.machine
    }

    pub fn forward(&mut self, stride: Stride, host: &mut dyn Host) -> Pause {
        // A breakpoint on the very first instruction has not had its turn yet.
        let is_start =
            stride == Stride::Continue && self.watcher.resumed_at.is_none() && self.present == 0;
        self.watcher.goal = self.goal(stride);
        self.watcher.resumed_at = Some(if is_start { u64::MAX } else { self.watcher.time });
        self.go_on(host)
    }

    pub fn go_on(&mut self, host: &mut dyn Host) -> Pause {
        loop {
            if let Some(write) = self.watcher.logged.take() {
                return Pause::Logged(write);
            }
            if let Some((_, hit)) = self.watcher.hit.take() {
                return Pause::Hit(hit);
            }
            if let Some(stop) = self.ending {
                return Pause::Ended(stop);
            }
            let until = self.history.next_after(self.watcher.time);
            match self.run(Mode::Forward, until, host) {
                Some(Stop::Cancelled) => return Pause::Interrupted,
                Some(stop) => self.ending = Some(self.program.cause_of(stop, &self.machine)),
                None if self.watcher.time < until => {}
                None if until > self.history.last().time => self.take_snapshot(false),
                None => self.restore(until),
            }
        }
    }

    pub fn backward(&mut self, stride: Stride, host: &mut dyn Host) -> Pause {
        // From the middle of a line, its own beginning is the place to go back to.
        self.watcher.goal = Goal { from: None, ..self.goal(stride) };
        self.last_hit(host)
    }

    /// Goes back to just before the last write to any word of `place`. If there was none, it stays.
    pub fn last_write(
        &mut self,
        frame: usize,
        place: &str,
        host: &mut dyn Host,
    ) -> Result<Option<Write>, String> {
        let (watch, now, ending) = (self.watch_of(frame, place)?, self.watcher.time, self.ending);
        let points = std::mem::replace(&mut self.watcher.points, [(0, watch)].into());
        self.watcher.goal = Goal::default();
        let found = self.last_hit(host);
        self.watcher.points = points;
        self.watcher.look_again(&self.machine);
        if let Pause::Hit(Hit::Watchpoint(_, write)) = found {
            return Ok(Some(write));
        }
        self.seek(now, host);
        self.ending = ending;
        if found == Pause::Interrupted { Err("interrupted".into()) } else { Ok(None) }
    }

    pub fn set_register(&mut self, register: Reg, value: u32) -> Result<(), String> {
        self.change(|machine| machine.set_register(register, value))
    }

    fn change(&mut self, change: impl FnOnce(&mut Machine)) -> Result<(), String> {
        if self.ending.is_some() {
            return Err("the program has ended".into());
        }
        if self.watcher.time < self.present {
            return Err("the past cannot be changed: this part has already run".into());
        }
        change(&mut self.machine);
        self.watcher.look_again(&self.machine);
        self.take_snapshot(true);
        Ok(())
    }

    fn goal(&self, stride: Stride) -> Goal {
        let (watcher, calls) = (&self.watcher, &self.watcher.calls);
        let line = watcher.line_at(self.address());
        let depth = calls.task.calls.len() + line.inlined;
        let is_line = matches!(stride, Stride::Step | Stride::Next) && watcher.has_lines();
        let below_depth = match stride {
            Stride::Continue => 0,
            Stride::Step | Stride::Instruction => usize::MAX,
            // There is no line to step over before the first.
            Stride::Next if is_line && line.number == 0 && calls.task.calls.is_empty() => {
                usize::MAX
            }
            Stride::Next | Stride::NextInstruction => depth + 1,
            Stride::Finish(frame) => return self.out_of(frame),
        };
        let follows_task = stride != Stride::Instruction && stride != Stride::Continue;
        let task = follows_task.then_some(calls.task.id);
        let from = (stride == Stride::Next).then_some((line.number, depth));
        Goal { task, below_depth, is_line, from, is_in_handler: calls.interrupted_task().is_some() }
    }

    /// Goes to the last hit before now, or else to the start.
    fn last_hit(&mut self, host: &mut dyn Host) -> Pause {
        self.watcher.resumed_at = None;
        let mut end = self.watcher.time;
        while end > 0 {
            let start = self.history.at_or_before(end - 1).time;
            self.restore(start);
            self.run(Mode::Survey, end, host);
            if let Some((time, hit)) = self.watcher.hit.take() {
                self.seek(time, host);
                return Pause::Hit(hit);
            }
            if host.attend(0).is_break() {
                self.restore(start);
                return Pause::Interrupted;
            }
            end = start;
        }
        self.restore(0);
        Pause::Start
    }

    fn seek(&mut self, time: u64, host: &mut dyn Host) {
        self.restore(time);
        self.run(Mode::Seek, time, host);
        self.watcher.look_again(&self.machine);
    }

    fn run(&mut self, mode: Mode, until: u64, host: &mut dyn Host) -> Option<Stop> {
        (self.watcher.mode, self.watcher.until) = (mode, until);
        let mut host = Replay { log: &mut self.log, host, is_seeking: mode != Mode::Forward };
        let stop = self.machine.run_probed(self.limit, &mut host, &mut self.watcher);
        self.present = self.present.max(self.watcher.time);
        stop
    }

    fn take_snapshot(&mut self, is_change: bool) {
        let machine = self.machine.snapshot(Some(&self.history.last().machine));
        let (time, calls) = (self.watcher.time, self.watcher.calls.clone());
        self.history.add(Mark { time, machine, calls, answers: self.log.position, is_change });
    }

    /// Goes to the last snapshot that is not after `time`.
    fn restore(&mut self, time: u64) {
        let mark = self.history.at_or_before(time);
        self.machine.restore(&mark.machine);
        (self.watcher.time, self.watcher.calls) = (mark.time, mark.calls.clone());
        (self.log.position, self.ending) = (mark.answers, None);
        self.watcher.look_again(&self.machine);
    }
}
