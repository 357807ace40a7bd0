//! Single lines of source, for listings and the debugger.

use crate::{FileId, Sources, Span};
use std::borrow::Cow;

const LONGEST: usize = 160;

impl Sources {
    /// The line with this number, counted from 1. A very long one is cut short.
    pub fn line_text(&self, file: FileId, line: u32) -> Option<Cow<'_, str>> {
        let start = self.line_start(file, line)?;
        let rest = Some(&self.text(file)[start..]).filter(|rest| !rest.is_empty())?;
        let shown = &rest[..rest.floor_char_boundary(LONGEST)];
        Some(match shown.split_once('\n') {
            Some((line, _)) => line.into(),
            None if shown.len() == rest.len() => shown.into(),
            None => format!("{shown}...").into(),
        })
    }

    /// The line on which `span` starts.
    pub fn line_text_at(&self, span: Span) -> Cow<'_, str> {
        self.line_text(span.file, self.line(span)).unwrap_or_default()
    }
}
