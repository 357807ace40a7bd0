//! Gives every label its address. Nothing is removed, merged or reordered.

use crate::image::SEPARATOR;
use crate::layout::{Mention, Section};
use crate::text::Name;
use crate::{IMAGE_BASE, Image, Symbol, Unit};
use quinix_diagnostics::{Diagnostic, Span, nearest};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::hash_map::Entry;

/// A suggestion compares a name with every label. Beyond this many comparisons there are no more.
const MAX_COMPARISONS: usize = 200_000;
/// Errors beyond this many are listed without their source.
const MAX_FULL_ERRORS: usize = 50;

/// Lays out `unit` as its code, two zero words, its data and two more zero words.
///
/// # Errors
/// One for each label that is defined again, and one for each that is never defined.
/// If there are very many, the last lists the rest.
pub fn link(unit: &Unit) -> Result<Image, Vec<Diagnostic>> {
    let (code, data) = (Section::code(unit), Section::data(unit));
    let mut words = [&code.words[..], &SEPARATOR, &data.words, &SEPARATOR].concat();
    let sections = [(&code, 0), (&data, (code.words.len() + SEPARATOR.len()) as u32)];

    let symbols: Vec<Symbol> = sections
        .iter()
        .flat_map(|&(section, start)| {
            section.labels.iter().map(move |label| Symbol {
                name: label.name.clone(),
                address: IMAGE_BASE + start + label.offset,
            })
        })
        .collect();
    let addresses: FxHashMap<&str, u32> =
        symbols.iter().map(|symbol| (&*symbol.name, symbol.address)).collect();

    let mut errors =
        if addresses.len() < symbols.len() { duplicates(&code, &data) } else { Vec::new() };
    let mut unknown = FxHashSet::default();
    for (section, start) in sections {
        for hole in &section.holes {
            if let Some(&address) = addresses.get(&**hole.name) {
                words[(start + hole.offset) as usize] = address;
            } else if unknown.insert(hole.name) {
                let is_affordable = (unknown.len() - 1) * symbols.len() < MAX_COMPARISONS;
                let known = if is_affordable { &symbols[..] } else { &[] };
                errors.push(undefined(hole, known));
            }
        }
    }
    if !errors.is_empty() {
        return Err(abridge(errors));
    }
    Ok(Image { words, code_words: Some(code.words.len()), symbols, spans: code.spans })
}

/// An error for each definition of a label after its first.
pub(crate) fn duplicates(code: &Section, data: &Section) -> Vec<Diagnostic> {
    let mut first = FxHashMap::default();
    first.reserve(code.labels.len() + data.labels.len());
    let mut errors = Vec::new();
    for label in code.labels.iter().chain(&data.labels) {
        match first.entry(label.name) {
            Entry::Vacant(vacant) => drop(vacant.insert(label.span)),
            Entry::Occupied(first) => {
                let error = Diagnostic::error(format!("duplicate label `{}`", Name(label.name)));
                let error = mark(error, label.span, "defined again here");
                errors.push(mark(error, *first.get(), "first defined here"));
            }
        }
    }
    errors
}

/// Showing the source takes time in proportion to its file, for each error.
pub(crate) fn abridge(mut errors: Vec<Diagnostic>) -> Vec<Diagnostic> {
    if errors.len() > MAX_FULL_ERRORS {
        let rest: Vec<String> = errors.drain(MAX_FULL_ERRORS..).map(|it| it.message).collect();
        errors.push(Diagnostic::error(format!("{} more", rest.len())).note(rest.join("\n")));
    }
    errors
}

fn undefined(hole: &Mention, known: &[Symbol]) -> Diagnostic {
    let error = Diagnostic::error(format!("unknown label `{}`", Name(hole.name)));
    let error = mark(error, hole.span, "used here, but defined nowhere");
    if matches!(&**hole.name, "global::main" | "global::_init") {
        return error.help("the entry code calls it; a program with its own needs `--target none`");
    }
    let closest = nearest(hole.name, known.iter().map(|symbol| &*symbol.name));
    error.suggest(closest.map(|name| Name(name).to_string()).as_deref())
}

fn mark(error: Diagnostic, span: Option<Span>, text: &str) -> Diagnostic {
    match span {
        Some(span) => error.at(span, text),
        None => error,
    }
}
