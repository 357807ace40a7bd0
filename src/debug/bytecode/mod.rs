//! The debugger, for a program on the interpreter. It is called before each instruction, and
//! decides whether to stop there.

mod places;
mod stopped;

use super::session::heading;
use super::{Motion, NOT_STARTED, Reason, Session, Stride};
use crate::args::RunArgs;
use crate::bytecode::outline::{Line, Outline, PerCall};
use crate::bytecode::{self, Watcher};
use crate::outcome::{Failure, Outcome, Status};
use crate::signals::{self, Response};
use crate::stdout;
use places::Watchpoint;
use quinix_diagnostics::Sources;
use quinix_interp::Error;
use quinix_interp::module::Module;
use quinix_interp::observe::{Observer, Paused, Position};
use std::collections::BTreeMap;
use std::ops::ControlFlow;
use stopped::Stopped;

pub fn debug(args: &RunArgs, session: &mut Session) -> Result<Outcome, Failure> {
    signals::listen(Response::Pauses);
    let mut debugger = Debugger {
        session,
        outline: Outline::default(),
        points: Points::default(),
        goal: Goal::Never,
        progress: PerCall::default(),
        last_step: 0,
        is_over: false,
    };
    let outcome = bytecode::run_watched(args, Some(&mut debugger))?;
    if debugger.is_over {
        // Leaving the prompt early is no failure.
        return Ok(if outcome.status == Status::Trap {
            outcome
        } else {
            Outcome::new(Status::Limit, 0)
        });
    }
    let ending = match (outcome.status, outcome.result.as_ref().and_then(|it| it.as_str())) {
        (Status::Ok, Some(value)) => format!("The program ended with {value}."),
        _ => "The program has ended.".into(),
    };
    while debugger.pause(None, Reason::Nowhere(ending.clone())).is_continue() {}
    Ok(outcome)
}

/// The user's breakpoints and watchpoints, by number.
#[derive(Default)]
struct Points {
    breaks: BTreeMap<u32, Breakpoint>,
    watches: BTreeMap<u32, Watchpoint>,
}

enum Breakpoint {
    Line(Line),
    /// In order.
    Steps(Vec<usize>),
}

/// Where the motion in progress ends.
#[derive(Clone, Copy)]
enum Goal {
    Never,
    /// At the next instruction or line. `within` keeps it to that call and its callers.
    Next {
        is_by_line: bool,
        within: Option<Position>,
    },
}

/// How far a call has got.
#[derive(Default)]
struct Progress {
    line: Option<Line>,
    step: usize,
}

struct Debugger<'a> {
    session: &'a mut Session,
    outline: Outline,
    points: Points,
    goal: Goal,
    progress: PerCall<Progress>,
    last_step: usize,
    /// Whether the user has left.
    is_over: bool,
}

impl Debugger<'_> {
    /// Hands over to the prompt. `run` is there while the program has calls to look at.
    fn pause(&mut self, run: Option<&mut dyn Paused>, reason: Reason) -> ControlFlow<()> {
        // The program's output comes first. If it is lost, the end of the run says so.
        let _ = stdout::flush();
        let mut stopped = Stopped::new(&self.outline, &mut self.points, run);
        let motion = self.session.pause(&mut stopped, reason);
        let call = |frame: usize| stopped.calls.get(frame).copied();
        self.goal = match motion {
            None | Some(Motion::Backward(_)) => {
                self.is_over = true;
                return ControlFlow::Break(());
            }
            Some(Motion::Forward(stride)) => match stride {
                Stride::Continue => Goal::Never,
                Stride::Step => Goal::Next { is_by_line: true, within: None },
                Stride::Next => Goal::Next { is_by_line: true, within: call(0) },
                Stride::Instruction => Goal::Next { is_by_line: false, within: None },
                Stride::NextInstruction => Goal::Next { is_by_line: false, within: call(0) },
                Stride::Finish(frame) => call(frame + 1)
                    .map_or(Goal::Never, |it| Goal::Next { is_by_line: false, within: Some(it) }),
            },
        };
        signals::forget();
        ControlFlow::Continue(())
    }

    /// Whether a line begins here: control has come from another, or gone back within this one.
    /// In code without lines, each instruction counts as one.
    fn begins_line(&mut self, at: Position) -> bool {
        let instruction = &self.outline.instructions[at.step];
        let progress =
            self.progress.at(at, self.outline.starts_function(at.step), |_| Progress::default());
        if std::mem::replace(&mut progress.step, at.step) >= at.step {
            progress.line = None;
        }
        let arrives = |line| progress.line.replace(line) != Some(line);
        instruction.span.is_none() || instruction.line.is_some_and(arrives)
    }

    fn has_arrived(&self, at: Position, begins_line: bool, run: &dyn Paused) -> bool {
        let Goal::Next { is_by_line, within } = self.goal else { return false };
        let is_within = |call: Position| match call.coroutine == at.coroutine {
            true => at.depth <= call.depth,
            false => !run.is_alive(call.coroutine),
        };
        (begins_line || !is_by_line) && within.is_none_or(is_within)
    }

    fn breakpoint(&self, at: Position, begins_line: bool) -> Option<u32> {
        let line = self.outline.instructions[at.step].line.filter(|_| begins_line);
        let mut hit = self.points.breaks.iter().filter(|(_, point)| match point {
            Breakpoint::Line(wanted) => line == Some(*wanted),
            Breakpoint::Steps(steps) => steps.binary_search(&at.step).is_ok(),
        });
        hit.next().map(|(&number, _)| number)
    }

    /// What the last instruction has done to the watched places, if anything.
    fn changes(&mut self, at: Position, run: &mut dyn Paused) -> Option<String> {
        let (outline, last) = (&self.outline, self.last_step);
        let mut news = Vec::new();
        for (number, watch) in &mut self.points.watches {
            let line = |step: usize| outline.instructions[step].line;
            if let Some((old, new)) = watch.change(outline, at, line(last) != line(at.step), run) {
                let writer = heading(&stopped::frame(outline, last), &outline.sources);
                let (place, writer) = (watch.text(), writer.trim_end());
                news.push(format!(
                    "Watchpoint {number}: {place}, from {old} to {new}, by {writer}"
                ));
            }
        }
        (!news.is_empty()).then(|| news.join("\n"))
    }
}

impl Watcher for Debugger<'_> {
    fn begin(&mut self, sources: &Sources) {
        self.outline.sources.clone_from(sources);
    }
}

impl Observer for Debugger<'_> {
    fn load(&mut self, module: &Module) {
        self.outline = Outline::new(std::mem::take(&mut self.outline.sources), module);
        // A bytecode file's lines are those of its source, whose own code comes last.
        if let Some(span) = self.outline.instructions.iter().rev().find_map(|it| it.span) {
            self.session.beginning = Some(span);
        }
        let _ = self.pause(None, Reason::Nowhere(NOT_STARTED.into()));
    }

    fn step(&mut self, at: Position, run: &mut dyn Paused) -> ControlFlow<()> {
        if self.is_over {
            return ControlFlow::Break(());
        }
        let (begins_line, changes) = (self.begins_line(at), self.changes(at, run));
        self.last_step = at.step;
        let reason = match (changes, self.breakpoint(at, begins_line)) {
            (Some(changes), _) => Reason::Other(changes),
            (_, Some(number)) => Reason::Breakpoint(number),
            _ if self.outline.instructions[at.step].is_breakpoint => {
                Reason::Other("The program has a breakpoint here.".into())
            }
            _ if self.has_arrived(at, begins_line, run) => Reason::Arrived,
            _ if signals::is_pending() => Reason::Other("Interrupted.".into()),
            _ => return ControlFlow::Continue(()),
        };
        self.pause(Some(run), reason)
    }

    fn fail(&mut self, error: &Error, run: &mut dyn Paused) {
        let failure = || Reason::Other(format!("The program failed: {error}"));
        while self.pause(Some(run), failure()).is_continue() {}
    }
}
