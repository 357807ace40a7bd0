//! The text of every file in a program, and places within it.

use std::ops::Range;
use std::sync::OnceLock;

/// Names a file of a [`Sources`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FileId(u32);

/// A range of bytes in one file.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Span {
    pub file: FileId,
    pub start: u32,
    pub end: u32,
}

impl Span {
    pub fn new(file: FileId, bytes: Range<usize>) -> Self {
        Self { file, start: bytes.start as u32, end: bytes.end as u32 }
    }

    /// From the start of this span to the end of `last`.
    pub fn to(self, last: Span) -> Self {
        Self { end: last.end.max(self.end), ..self }
    }

    pub fn range(self) -> Range<usize> {
        self.start as usize..self.end as usize
    }
}

/// A line and a column, both counted from 1. Columns count characters.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Position {
    pub line: u32,
    pub column: u32,
}

#[derive(Clone, Debug)]
struct File {
    name: String,
    text: String,
    /// Found on first use: most runs never ask for a line number.
    line_starts: OnceLock<Vec<u32>>,
}

impl File {
    fn line_starts(&self) -> &[u32] {
        self.line_starts.get_or_init(|| {
            let after_newlines = self.text.match_indices('\n').map(|(at, _)| at as u32 + 1);
            std::iter::once(0).chain(after_newlines).collect()
        })
    }
}

/// The files that spans point into.
#[derive(Clone, Debug, Default)]
pub struct Sources {
    files: Vec<File>,
}

impl Sources {
    pub fn add(&mut self, name: impl Into<String>, text: impl Into<String>) -> FileId {
        let file = File { name: name.into(), text: text.into(), line_starts: OnceLock::new() };
        self.files.push(file);
        FileId(self.files.len() as u32 - 1)
    }

    pub fn name(&self, file: FileId) -> &str {
        &self.file(file).name
    }

    /// In the order that the files were added.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.files.iter().map(|file| file.name.as_str())
    }

    pub fn text(&self, file: FileId) -> &str {
        &self.file(file).text
    }

    /// The line on which `span` starts, counted from 1.
    pub fn line(&self, span: Span) -> u32 {
        self.file(span.file).line_starts().partition_point(|&start| start <= span.start) as u32
    }

    /// Where `span` starts.
    pub fn position(&self, span: Span) -> Position {
        let file = self.file(span.file);
        let line = self.line(span);
        let line_start = file.line_starts()[line as usize - 1] as usize;
        let before = &file.text[line_start..file.text.floor_char_boundary(span.start as usize)];
        Position { line, column: before.chars().count() as u32 + 1 }
    }

    pub(crate) fn line_start(&self, file: FileId, line: u32) -> Option<usize> {
        Some(*self.file(file).line_starts().get(line.checked_sub(1)? as usize)? as usize)
    }

    /// The whole lines that `span` touches.
    pub(crate) fn lines_around(&self, span: Span) -> Range<usize> {
        let file = self.file(span.file);
        let starts = file.line_starts();
        let after = starts.get(self.line(Span { start: span.end, ..span }) as usize);
        starts[self.line(span) as usize - 1] as usize
            ..after.map_or(file.text.len(), |&it| it as usize)
    }

    fn file(&self, file: FileId) -> &File {
        &self.files[file.0 as usize]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn columns_count_characters() {
        let mut sources = Sources::default();
        let file = sources.add("a", "one\né x");
        assert_eq!(sources.position(Span::new(file, 7..8)), Position { line: 2, column: 3 });
    }
}
