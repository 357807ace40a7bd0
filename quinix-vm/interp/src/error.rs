//! Why a run stopped early, and where.

use crate::module::Origin;
use crate::register::Compiled;
use quinix_diagnostics::{Diagnostic, Sources};
use std::fmt;

/// Calls beyond this many different ones are only counted.
const MAX_TRACE_ENTRIES: usize = 16;

pub type Result<T> = std::result::Result<T, Error>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The program did something that its language forbids.
    Fault,
    /// Calls are nested too deeply.
    CallDepth,
    /// The live objects exceed the heap's limit.
    HeapLimit,
    /// No mistake: a native function is leaving the calls around it. The language knows why.
    Unwind,
    /// No mistake: a native function is suspending the coroutine that called it.
    Suspend,
    /// The run has reached [`Options::max_steps`](crate::Options::max_steps).
    StepLimit,
    /// The [observer](crate::observe) has ended the run.
    Cancelled,
}

/// A call that was active when an error arose.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TraceEntry {
    pub function: String,
    pub origin: Origin,
    /// The file of an [`Origin::Line`].
    pub file: Option<String>,
    /// How many calls in a row were at this same place.
    pub count: usize,
}

/// A run-time error. It is one word, so that a `Result<Value>` fits two registers.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
struct Details {
    kind: ErrorKind,
    code: Option<&'static str>,
    message: String,
    trace: Vec<TraceEntry>,
    untraced_calls: usize,
    is_news: bool,
}

impl Error {
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        let message = message.into();
        Self(Box::new(Details {
            kind,
            code: None,
            message,
            trace: Vec::new(),
            untraced_calls: 0,
            is_news: true,
        }))
    }

    #[cold]
    pub fn fault(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Fault, message)
    }

    pub fn unwind() -> Self {
        Self::new(ErrorKind::Unwind, "")
    }

    /// Makes [`Vm::resume`](crate::Vm::resume) return, so that the coroutine can go on later.
    pub fn suspend() -> Self {
        Self::new(ErrorKind::Suspend, "")
    }

    /// Adds a word by which a language classes the error.
    #[must_use]
    pub fn with_code(mut self, code: &'static str) -> Self {
        self.0.code = Some(code);
        self
    }

    /// The interpreter's own faults have `type` for a value of the wrong sort, and `undefined` for
    /// an unset variable.
    pub fn code(&self) -> Option<&'static str> {
        self.0.code
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The active calls, innermost first. Of a long chain only the start is kept.
    pub fn trace(&self) -> &[TraceEntry] {
        &self.0.trace
    }

    /// The message, with the place marked in the source and the stack trace as a note.
    pub fn to_diagnostic(&self, sources: &Sources) -> Diagnostic {
        let mut diagnostic = Diagnostic::error(&self.0.message);
        if let Some(&TraceEntry { origin: Origin::Source(span), .. }) = self.0.trace.first() {
            diagnostic = diagnostic.at(span, "");
        }
        let mut lines: Vec<String> = self.0.trace.iter().map(|it| it.describe(sources)).collect();
        if self.0.untraced_calls > 0 {
            lines.push(format!("and {} more calls", self.0.untraced_calls));
        }
        if lines.is_empty() { diagnostic } else { diagnostic.note(lines.join("\n")) }
    }

    /// True the first time that it is asked.
    pub(crate) fn is_news(&mut self) -> bool {
        std::mem::take(&mut self.0.is_news)
    }

    /// Adds the next call outwards.
    pub(crate) fn add_call(&mut self, function: &Compiled, origin: Origin) {
        let Details { trace, untraced_calls, .. } = &mut *self.0;
        let is_full = trace.len() == MAX_TRACE_ENTRIES;
        let Compiled { name, file, .. } = function;
        match trace.last_mut() {
            _ if is_full => *untraced_calls += 1,
            Some(last) if last.origin == origin && last.function == *name => last.count += 1,
            _ => trace.push(TraceEntry {
                function: name.clone(),
                origin,
                file: file.clone(),
                count: 1,
            }),
        }
    }
}

impl TraceEntry {
    fn describe(&self, sources: &Sources) -> String {
        let place = match self.origin {
            Origin::Unknown => String::new(),
            Origin::Source(at) => format!(" at {}:{}", sources.name(at.file), sources.line(at)),
            Origin::Instruction(index) => format!(" at instruction {index}"),
            Origin::Offset(offset) => format!(" at offset {offset}"),
            Origin::Line(line) => match &self.file {
                Some(file) => format!(" at {file}:{line}"),
                None => format!(" at line {line}"),
            },
        };
        let repeats =
            if self.count > 1 { format!(", {} times", self.count) } else { String::new() };
        format!("in {}{place}{repeats}", self.function)
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {}
