//! The form that diagnostics take: for people, or as JSON for editors.

use quinix_diagnostics::{Diagnostic, Label, Severity, Sources, Span};
use serde_json::{Value, json};
use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_JSON: AtomicBool = AtomicBool::new(false);

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    /// With the source line, marked
    Human,
    /// One object on each line
    Json,
}

impl Format {
    /// For the rest of the process.
    pub fn choose(self) {
        IS_JSON.store(self == Self::Json, Ordering::Relaxed);
    }
}

/// Without a last newline.
pub fn render(diagnostics: &[Diagnostic], sources: &Sources) -> String {
    if IS_JSON.load(Ordering::Relaxed) {
        return diagnostics
            .iter()
            .map(|it| to_json(it, sources).to_string())
            .collect::<Vec<_>>()
            .join("\n");
    }
    let colour = std::io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    diagnostics.iter().map(|it| it.render(sources, colour)).collect::<Vec<_>>().join("\n\n")
}

fn to_json(diagnostic: &Diagnostic, sources: &Sources) -> Value {
    let label = |Label { span, text }: &Label| {
        let (start, end) =
            (sources.position(*span), sources.position(Span { start: span.end, ..*span }));
        json!({
            "file": sources.name(span.file),
            "line": start.line,
            "column": start.column,
            "end_line": end.line,
            "end_column": end.column,
            "text": text,
        })
    };
    let labels: Vec<Value> = diagnostic.labels.iter().map(label).collect();
    let of_first = |field: &str| labels.first().map(|it| it[field].clone());
    json!({
        "severity": if diagnostic.severity == Severity::Error { "error" } else { "warning" },
        "message": diagnostic.message,
        "file": of_first("file"),
        "line": of_first("line"),
        "column": of_first("column"),
        "labels": labels,
        "notes": diagnostic.notes,
        "help": diagnostic.help,
        "rendered": diagnostic.render(sources, false),
    })
}
