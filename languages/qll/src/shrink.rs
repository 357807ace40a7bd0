//! Makes a failing program smaller while it still fails.
//!
//! It works on the text, and leaves it to the caller's test to turn down what no longer compiles.

use std::ops::Range;

/// The smallest program found for which `still_fails` holds.
pub fn shrink(program: &str, still_fails: impl FnMut(&str) -> bool) -> String {
    shrink_by(&[line_edits, operand_edits], program, still_fails)
}

/// As [`shrink`], but each line is kept whole or dropped.
pub fn shrink_lines(program: &str, still_fails: impl FnMut(&str) -> bool) -> String {
    shrink_by(&[line_edits], program, still_fails)
}

fn shrink_by(
    kinds: &[EditsAt],
    program: &str,
    mut still_fails: impl FnMut(&str) -> bool,
) -> String {
    let mut program = program.to_owned();
    loop {
        let size = program.len();
        for edits_at in kinds {
            // From the end, so that uses go before what they use.
            for at in (0..program.len()).rev() {
                let candidates =
                    program.get(at..).map(|_| edits_at(&program, at)).unwrap_or_default();
                let mut edited = candidates.into_iter().map(|(range, text)| {
                    [&program[..range.start], &text, &program[range.end..]].concat()
                });
                if let Some(smaller) = edited.find(|it| it.len() < program.len() && still_fails(it))
                {
                    program = smaller;
                }
            }
        }
        if program.len() == size {
            return program;
        }
    }
}

type Edit = (Range<usize>, String);
/// The edits to try at an offset in a text.
type EditsAt = fn(&str, usize) -> Vec<Edit>;

/// The end of the bracketed text that starts at `open`.
fn group_end(text: &str, open: usize) -> Option<usize> {
    let mut depth = 0;
    let length = text[open..].bytes().position(|byte| {
        depth += i32::from(b"([{".contains(&byte)) - i32::from(b")]}".contains(&byte));
        depth == 0
    });
    length.map(|length| open + length + 1)
}

fn line_end(text: &str, at: usize) -> usize {
    text[at..].find('\n').map_or(text.len(), |length| at + length + 1)
}

/// Drops the line that starts at `at`; if it opens a block, drops or unwraps the block.
fn line_edits(text: &str, at: usize) -> Vec<Edit> {
    let end = line_end(text, at);
    if at == 0 || !text[..at].ends_with('\n') {
        return Vec::new();
    }
    let block_end = text[at..end].ends_with("{\n").then(|| group_end(text, end - 2)).flatten();
    let Some(close) = block_end else { return vec![(at..end, String::new())] };
    let inside = text[end..close - 1].trim_end_matches(' ');
    [String::new(), inside.into()].map(|kept| (at..line_end(text, close), kept)).into()
}

/// Replaces the parentheses that open at `at` by a literal, or by a part of what they hold.
fn operand_edits(text: &str, at: usize) -> Vec<Edit> {
    let Some(end) = text[at..].starts_with('(').then(|| group_end(text, at)).flatten() else {
        return Vec::new();
    };
    let inner = text[at + 1..end].match_indices('(').filter_map(|(offset, _)| {
        let start = at + 1 + offset;
        text.get(start..group_end(text, start)?)
    });
    let literals = ["1", "(1)", "1.0f", "(<unsafe int>1)"];
    literals.into_iter().chain(inner.take(4)).map(|simpler| (at..end, simpler.into())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_only_what_the_failure_needs() {
        let program = "// seed\na;\nif (x) {\n  b;\n  bad((y + z) * 2);\n}\nc;\n";
        let still_fails = |text: &str| {
            text.contains("bad(") && text.matches('{').count() == text.matches('}').count()
        };
        assert_eq!(shrink(program, still_fails), "// seed\n  bad(1);\n");
    }
}
