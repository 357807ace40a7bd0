//! The part of a source that a report shows. Its cost does not depend on the size of the file.

use crate::{Label, Sources, Span};
use annotate_snippets::{Annotation, AnnotationKind, Element, Origin, Snippet};
use std::borrow::Cow;
use std::ops::Range;

/// Up to this size, the renderer is given whole lines, and folds and trims them itself.
const MAX_WHOLE_BYTES: usize = 16 << 10;
/// Of anything larger, this much is kept before, of, and after each marked place.
const CONTEXT_BYTES: usize = 40;
/// A line of a message keeps this much of each end.
const MESSAGE_END_BYTES: usize = 200;

/// Shows labels of one file. Only the first can be of another kind than context.
pub fn elements<'a>(
    labels: &'a [Label],
    first: AnnotationKind,
    sources: &'a Sources,
) -> Vec<Element<'a>> {
    let all = labels.iter().fold(labels[0].span, |all, Label { span, .. }| Span {
        start: all.start.min(span.start),
        ..all.to(*span)
    });
    let kinds = std::iter::once(first).chain(std::iter::repeat(AnnotationKind::Context));
    let (text, lines) = (sources.text(all.file), sources.lines_around(all));
    if lines.len() > MAX_WHOLE_BYTES {
        return labels
            .iter()
            .zip(kinds)
            .flat_map(|(it, kind)| clipped(it, kind, sources))
            .collect();
    }
    let marks = labels.iter().zip(kinds).map(|(label, kind)| {
        let marked = whole_characters(text, label.span.range());
        mark(label, kind, marked.start - lines.start..marked.end - lines.start)
    });
    let snippet = Snippet::source(&text[lines.clone()]).path(sources.name(all.file));
    vec![snippet.line_start(sources.line(all) as usize).annotations(marks).into()]
}

/// Shows only the start of what a label marks, and a little of its line to either side.
fn clipped<'a>(label: &'a Label, kind: AnnotationKind, sources: &'a Sources) -> [Element<'a>; 2] {
    let Label { span, .. } = *label;
    let text = sources.text(span.file);
    let line = sources.lines_around(Span { end: span.start, ..span });
    let line = line.start..line.end - usize::from(text[line].ends_with('\n'));
    let within_line = |start: usize, end: usize| {
        whole_characters(text, start.clamp(line.start, line.end)..end.min(line.end))
    };
    let Range { start, end } = span.range();
    let marked = within_line(start, end.min(start + CONTEXT_BYTES));
    let shown = within_line(start.saturating_sub(CONTEXT_BYTES), marked.end + CONTEXT_BYTES);

    let dots = |is_cut| if is_cut { "..." } else { "" };
    let (before, after) = (dots(shown.start > line.start), dots(shown.end < line.end));
    let start = before.len() + marked.start - shown.start;
    let position = sources.position(span);
    let origin = Origin::path(sources.name(span.file))
        .line(position.line as usize)
        .char_column(position.column as usize);
    let snippet = Snippet::source(format!("{before}{}{after}", &text[shown]))
        .line_start(position.line as usize)
        .annotation(mark(label, kind, start..start + marked.len()));
    [origin.into(), snippet.into()]
}

fn whole_characters(text: &str, bytes: Range<usize>) -> Range<usize> {
    text.floor_char_boundary(bytes.start)..text.ceil_char_boundary(bytes.end)
}

fn mark(label: &Label, kind: AnnotationKind, bytes: Range<usize>) -> Annotation<'_> {
    kind.span(bytes).label((!label.text.is_empty()).then(|| abridged(&label.text)))
}

/// A message may quote a name or a value of any length. Each long line of it loses its middle.
pub fn abridged(message: &str) -> Cow<'_, str> {
    if message.len() <= 2 * MESSAGE_END_BYTES {
        return message.into();
    }
    let shorten = |line: &str| {
        if line.len() <= 3 * MESSAGE_END_BYTES {
            return line.to_owned();
        }
        let cut = whole_characters(line, MESSAGE_END_BYTES..line.len() - MESSAGE_END_BYTES);
        format!("{}...{}", &line[..cut.start], &line[cut.end..])
    };
    message.split_inclusive('\n').map(shorten).collect()
}
