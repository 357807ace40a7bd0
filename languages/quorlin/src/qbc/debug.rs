//! Debug information: the line of each instruction, and the names of locals.
//!
//! The format has room for one file's name. A function from another file has that file's name
//! after the names of its locals.

use super::{Function, Opcode, offsets};
use quinix_diagnostics::{Position, Sources, Span};
use quinix_interp::module::Origin;
use rustc_hash::FxHashMap;

#[derive(Clone, Debug)]
pub struct DebugInfo {
    pub file: u32,
    /// One for each of the program's.
    pub functions: Vec<FunctionInfo>,
}

#[derive(Clone, Debug, Default)]
pub struct FunctionInfo {
    pub lines: Vec<Line>,
    pub names: Vec<u32>,
}

/// The place of the code from `offset` on. Line 0 is no place.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub offset: u32,
    pub line: u32,
    pub column: u32,
}

impl DebugInfo {
    /// The name of the file that the function at `index` came from.
    pub fn file_of(&self, index: usize, function: &Function) -> u32 {
        self.functions[index].names.get(function.locals as usize).copied().unwrap_or(self.file)
    }
}

impl Function {
    pub fn spans(&self) -> impl Iterator<Item = Option<Span>> {
        self.code
            .iter()
            .map(|it| if let Origin::Source(span) = it.origin { Some(span) } else { None })
    }

    /// The table for a function that was compiled from source.
    pub fn lines(&self, positions: &Positions) -> Vec<Line> {
        let (mut lines, mut last) = (Vec::new(), (0, 0));
        for (span, offset) in self.spans().zip(offsets(&self.code)) {
            let position = span.map(|span| positions.0[&start_of(span)]);
            let (line, column) = position.map_or((0, 0), |it| (it.line, it.column));
            if std::mem::replace(&mut last, (line, column)) != (line, column) {
                lines.push(Line { offset, line, column });
            }
        }
        lines
    }

    /// Gives each instruction the line of the last entry or `DEBUG_INFO` at or before it.
    pub fn apply_lines(&mut self, lines: &[Line]) {
        let mut lines = lines.to_vec();
        lines.sort_by_key(|it| it.offset);
        let (mut lines, mut line) = (lines.into_iter().peekable(), 0);
        for (offset, instruction) in offsets(&self.code).into_iter().zip(&mut self.code) {
            while let Some(entry) = lines.next_if(|it| it.offset <= offset) {
                line = entry.line;
            }
            if instruction.opcode == Opcode::DebugInfo {
                line = instruction.operands[0];
            }
            if line != 0 {
                instruction.origin = Origin::Line(line);
            }
        }
    }
}

fn start_of(span: Span) -> Span {
    Span { end: span.start, ..span }
}

/// Where many spans start, found in one pass so that a very long line is counted only once.
pub struct Positions(FxHashMap<Span, Position>);

impl Positions {
    pub fn of(functions: &[Function], sources: &Sources) -> Self {
        let mut starts: Vec<Span> =
            functions.iter().flat_map(Function::spans).flatten().map(start_of).collect();
        starts.sort_unstable();
        starts.dedup();
        let mut last: Option<(Span, Position)> = None;
        let positions = starts.into_iter().map(|span| {
            let position = match last {
                Some((before, at)) if before.file == span.file && at.line == sources.line(span) => {
                    let between = &sources.text(span.file)[before.to(span).range()];
                    Position { column: at.column + between.chars().count() as u32, ..at }
                }
                _ => sources.position(span),
            };
            *last.insert((span, position))
        });
        Self(positions.collect())
    }
}
