//! An error or warning, and how it is shown.

use crate::excerpt::{self, abridged};
use crate::{Sources, Span};
use annotate_snippets::{AnnotationKind, Element, Group, Level, Renderer};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

/// A marked place in the source, with a few words about it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Label {
    pub span: Span,
    pub text: String,
}

/// One thing that is wrong with a program.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    pub severity: Severity,
    pub message: String,
    /// The first label is the place of the mistake; the others explain it.
    pub labels: Vec<Label>,
    pub notes: Vec<String>,
    pub help: Option<String>,
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self {
            severity: Severity::Error,
            message: message.into(),
            labels: Vec::new(),
            notes: Vec::new(),
            help: None,
        }
    }

    pub fn warning(message: impl Into<String>) -> Self {
        Self { severity: Severity::Warning, ..Self::error(message) }
    }

    /// Marks a place. `text` may be empty.
    pub fn at(mut self, span: Span, text: impl Into<String>) -> Self {
        self.labels.push(Label { span, text: text.into() });
        self
    }

    pub fn note(mut self, note: impl Into<String>) -> Self {
        self.notes.push(note.into());
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Self {
        self.help = Some(help.into());
        self
    }

    /// Offers the name that [`nearest`](crate::nearest) found, if it found one.
    pub fn suggest(self, name: Option<&str>) -> Self {
        match name {
            Some(name) => self.help(format!("did you mean `{name}`?")),
            None => self,
        }
    }

    /// The report as rustc would print it, without a last newline.
    pub fn render(&self, sources: &Sources, colour: bool) -> String {
        let level = match self.severity {
            Severity::Error => Level::ERROR,
            Severity::Warning => Level::WARNING,
        };
        let title = level.clone().primary_title(abridged(&self.message));
        let (mut groups, mut group) = (Vec::new(), Group::with_title(title));
        let mut kind = AnnotationKind::Primary;
        for labels in self.labels.chunk_by(|a, b| a.span.file == b.span.file) {
            for element in excerpt::elements(labels, kind, sources) {
                // A snippet in the group of an origin would get a heading of its own.
                let ends_group = matches!(element, Element::Origin(_));
                group = group.element(element);
                if ends_group {
                    groups.push(std::mem::replace(&mut group, Group::with_level(level.clone())));
                }
            }
            kind = AnnotationKind::Context;
        }
        let group = group
            .elements(self.notes.iter().map(|note| Level::NOTE.message(abridged(note))))
            .elements(self.help.iter().map(|help| Level::HELP.message(abridged(help))));
        let renderer = if colour { Renderer::styled() } else { Renderer::plain() };
        groups.push(group);
        renderer.render(&groups)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_error_on_a_very_long_line_is_short() {
        let (mut sources, padding) = (Sources::default(), "é".repeat(100_000));
        let file = sources.add("a", format!("first\n{padding} wrong {padding}\nlast"));
        let start = "first\n ".len() + padding.len();
        let error = Diagnostic::error(format!("`{padding}` is unknown"));
        let report = error.at(Span::new(file, start..start + 5), "here").render(&sources, false);
        assert!(report.len() < 800 && !report.contains(":::"), "{report}");
        for part in ["é` is unknown", "a:2:100002", "2 | ...é", "é wrong é", " ^^^^^ here"] {
            assert!(report.contains(part), "{part}: {report}");
        }
    }
}
