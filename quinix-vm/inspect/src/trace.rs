//! Says why a run ended badly, and where.

use crate::{Frame, Program};
use quinix_diagnostics::Diagnostic;
use quinix_machine::{Machine, Stop, Trap};

/// Of a longer chain of calls, only the two ends are shown.
const INNER_LINES: usize = 24;
const OUTER_LINES: usize = 8;

/// A failed check of QLL, by the result that it halts with: its name, and what it means.
pub fn failed_check(result: u32) -> Option<(&'static str, &'static str)> {
    match result {
        0xE000_0000 => Some(("null", "use of a null pointer")),
        0xE000_0001 => Some(("bounds", "index out of bounds")),
        0xE000_0002 => Some(("capacity", "length beyond capacity")),
        _ => None,
    }
}

impl Program {
    /// `stop`, or a stack overflow if that is what led to it.
    pub fn cause_of(&self, stop: Stop, machine: &Machine) -> Stop {
        match stop {
            Stop::Halt(_) | Stop::Trap(_) if self.has_overflowed(machine) => {
                Stop::Trap(Trap::StackOverflow)
            }
            _ => stop,
        }
    }

    /// What went wrong, the source line and the chain of calls. None if the run ended well.
    pub fn explain(&self, stop: Stop, machine: &Machine) -> Option<Diagnostic> {
        let error = Diagnostic::error(self.complaint(stop, machine)?);
        Some(self.traced(error, "", &self.frames(&self.unwind(machine))))
    }

    pub(crate) fn complaint(&self, stop: Stop, machine: &Machine) -> Option<String> {
        Some(match self.cause_of(stop, machine) {
            Stop::Halt(result) => {
                let (name, meaning) = failed_check(result)?;
                let numbers = self.compared(machine).map_or(String::new(), |it| format!(": {it}"));
                format!("{}_ERROR: {meaning}{numbers}", name.to_uppercase())
            }
            Stop::Trap(trap) => trap.to_string(),
            Stop::Limit => format!("reached the cycle limit, at cycle {}", machine.cycles()),
            _ => format!("stopped at cycle {}", machine.cycles()),
        })
    }

    /// Marks the innermost line that is the user's with `label`, and lists the calls.
    pub(crate) fn traced(&self, error: Diagnostic, label: &str, frames: &[Frame]) -> Diagnostic {
        let spans = || frames.iter().filter_map(|frame| frame.span);
        let error = match spans().find(|&span| self.is_users(span)).or_else(|| spans().next()) {
            Some(span) => error.at(span, label),
            None => error,
        };
        let same = |a: &Frame, b: &Frame| (&a.function, a.span) == (&b.function, b.span);
        let runs: Vec<&[Frame]> = frames.chunk_by(same).collect();
        let (inner, rest) = runs.split_at(runs.len().min(INNER_LINES));
        let (hidden, outer) = rest.split_at(rest.len().saturating_sub(OUTER_LINES));
        let hidden: usize = hidden.iter().map(|run| run.len()).sum();
        let lines = (inner.iter().map(|run| self.describe(run)))
            .chain((hidden > 0).then(|| format!("and {hidden} more calls")))
            .chain(outer.iter().map(|run| self.describe(run)));
        error.note(lines.collect::<Vec<_>>().join("\n"))
    }

    /// One line for calls that are all alike.
    fn describe(&self, run: &[Frame]) -> String {
        let Frame { function, span, address, .. } = &run[0];
        let place = span.map_or_else(|| format!("address {address:#06x}"), |it| self.line_of(it));
        let is_assembly = span.is_some() && self.routine_at(*address).is_none();
        let place = if is_assembly { format!("{place} ({address:#06x})") } else { place };
        let repeats = if run.len() > 1 { format!(", {} times", run.len()) } else { String::new() };
        match function.starts_with('(') {
            true => format!("at {place}{repeats}"),
            false => format!("in {function} at {place}{repeats}"),
        }
    }
}
