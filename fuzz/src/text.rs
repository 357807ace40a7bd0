//! Decoding source, and showing errors in it.

use quinix_diagnostics::{Diagnostic, FileId, Sources, Span};

/// Any text comes back the same from UTF-16, and an error can be shown at any place in it.
pub fn decode(input: &[u8]) {
    let Some((sources, file)) = source(input) else { return };
    let text = sources.text(file);
    if !text.contains('\r') {
        let marked = format!("\u{FEFF}{text}");
        let wide: Vec<u8> = marked.encode_utf16().flat_map(u16::to_be_bytes).collect();
        assert_eq!(quinix_diagnostics::decode(&wide).as_deref(), Ok(text));
    }
    let place = |byte: &u8| text.len() * usize::from(*byte % 128) / 127;
    let mut error = Diagnostic::error(text);
    for pair in input.rchunks_exact(2).take(2) {
        let (one, other) = (place(&pair[0]), place(&pair[1]));
        let span = Span::new(file, one.min(other)..one.max(other));
        assert!(sources.position(span).column >= 1);
        error = error.at(span, "here");
    }
    show(&[error], &sources);
}

/// `input` as the only file of a program, if it is text.
pub fn source(input: &[u8]) -> Option<(Sources, FileId)> {
    let mut sources = Sources::default();
    let file = sources.add("input", quinix_diagnostics::decode(input).ok()?);
    Some((sources, file))
}

/// There is a reason for every refusal, and it can be shown.
pub fn show(errors: &[Diagnostic], sources: &Sources) {
    assert!(!errors.is_empty());
    for error in errors.iter().take(3) {
        assert!(!error.render(sources, false).is_empty());
    }
}
