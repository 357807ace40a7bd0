//! How a command ends: a failure to show, or the outcome of a run to report.

use crate::messages;
use quinix_diagnostics::{Diagnostic, Sources};
use serde_json::{Value, json};
use std::io::Write;

/// Why a command could not do its job, ready to print.
#[derive(Debug)]
pub struct Failure(String);

impl Failure {
    /// A failure with no place in any source.
    pub fn new(message: impl Into<String>) -> Self {
        Self::of(&[Diagnostic::error(message)], &Sources::default())
    }

    pub fn of(diagnostics: &[Diagnostic], sources: &Sources) -> Self {
        Self(messages::render(diagnostics, sources))
    }

    /// Standard output was lost. `main` says why, if there is anything to say.
    pub fn of_output() -> Self {
        Self(String::new())
    }

    pub fn print(&self) {
        if !self.0.is_empty() {
            // If standard error is closed, there is nowhere left to say so.
            let _ = writeln!(std::io::stderr(), "{}", self.0);
        }
    }
}

/// Prints warnings, or the error that ended a run, on standard error.
pub fn show(diagnostics: &[Diagnostic], sources: &Sources) {
    if !diagnostics.is_empty() {
        Failure::of(diagnostics, sources).print();
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Ok,
    Rejected,
    Trap,
    Limit,
}

/// What `--report` writes. Whoever makes one that is not `Ok` has already said why.
#[derive(Debug)]
pub struct Outcome {
    pub status: Status,
    pub exit_status: u8,
    pub result: Option<Value>,
    pub trap: Option<&'static str>,
    pub cycles: Option<u64>,
    pub image_words: Option<usize>,
}

impl Outcome {
    pub fn new(status: Status, exit_status: u8) -> Self {
        Self { status, exit_status, result: None, trap: None, cycles: None, image_words: None }
    }

    pub fn rejected() -> Self {
        Self::new(Status::Rejected, 1)
    }

    pub fn to_json(&self) -> String {
        let status = match self.status {
            Status::Ok => "ok",
            Status::Rejected => "rejected",
            Status::Trap => "trap",
            Status::Limit => "limit",
        };
        let report = json!({
            "status": status,
            "result": self.result,
            "trap": self.trap,
            "cycles": self.cycles,
            "image_words": self.image_words,
        });
        format!("{report}\n")
    }
}
