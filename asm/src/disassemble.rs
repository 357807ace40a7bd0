//! Writes an image as QASM. For any image that the linker made, the text assembles to the same words.

use crate::image::SEPARATOR;
use crate::text::{Name, Quoted};
use crate::{IMAGE_BASE, Image, Instruction, Opcode};
use rustc_hash::FxHashSet;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::{Display, Write};
use std::ops::Range;

/// Where the comment with a line's address starts.
const COMMENT_COLUMN: usize = 48;
const MAX_STRING_LENGTH: u32 = 10_000;

/// A directive a line, each with its address. Labels take the names of the image's symbols where it
/// has any, and are otherwise `@L0`.. for code, `@D0`.. for data and `@U0`.. for unused data.
pub fn disassemble(image: &Image) -> String {
    disassemble_with(image, &mut |_| None)
}

/// `comment` may give a line to go above the instruction at an address.
#[doc(hidden)]
pub fn disassemble_with(image: &Image, comment: &mut dyn FnMut(u32) -> Option<String>) -> String {
    let words = image.words.strip_suffix(&SEPARATOR).unwrap_or(&image.words);
    let code_end = image.code_words.unwrap_or_else(|| find_code_end(words));
    let code = &words[..code_end.min(words.len())];
    let data = (code.len() + SEPARATOR.len()).min(words.len())..words.len();

    let mut names =
        Names { taken: image.symbols.iter().map(|it| &*it.name).collect(), used: [0; 3] };
    let labels = find_labels(image, code, &data, &mut names);
    let mut listing = Listing { text: String::new(), labels };
    listing.code(code, comment);
    listing.data(words, data, &mut names);
    listing.text
}

/// The offset of each instruction, reading from the start.
fn instruction_offsets(code: &[u32]) -> impl Iterator<Item = usize> {
    let next = |&at: &usize| Some(at + 1 + usize::from(is_constant(*code.get(at)?)));
    std::iter::successors(Some(0), next).take_while(|&at| at < code.len())
}

fn is_constant(word: u32) -> bool {
    Instruction::written_as(word).is_some_and(|it| it.opcode == Opcode::Constant)
}

/// The code ends two words before the end of the first run of zero words in instruction position.
fn find_code_end(words: &[u32]) -> usize {
    match instruction_offsets(words).find(|&at| words[at..].starts_with(&SEPARATOR)) {
        Some(at) => {
            at + words[at..].iter().take_while(|&&word| word == 0).count() - SEPARATOR.len()
        }
        None => words.len(),
    }
}

fn offset_of(address: u32) -> usize {
    address.wrapping_sub(IMAGE_BASE) as usize
}

/// The labels of each offset, as they are written.
type Labels = BTreeMap<usize, Vec<String>>;

fn find_labels(image: &Image, code: &[u32], data: &Range<usize>, names: &mut Names) -> Labels {
    let starts: FxHashSet<usize> = instruction_offsets(code).collect();
    let can_label = |at: &usize| starts.contains(at) || data.contains(at);
    let mut labels = Labels::new();
    for symbol in &image.symbols {
        let at = offset_of(symbol.address);
        if can_label(&at) || at == code.len() {
            labels.entry(at).or_default().push(Name(&symbol.name).to_string());
        }
    }
    // Where there are symbols, an immediate that has none is a plain number.
    if labels.is_empty() {
        let constants = starts.iter().filter(|&&at| is_constant(code[at]));
        let targets = constants.filter_map(|at| code.get(at + 1)).map(|&word| offset_of(word));
        for at in targets.filter(can_label).collect::<BTreeSet<_>>() {
            labels.insert(
                at,
                vec![names.fresh(if at < code.len() { Kind::Code } else { Kind::Data })],
            );
        }
    }
    labels
}

#[derive(Clone, Copy)]
enum Kind {
    Code,
    Data,
    Unused,
}

/// Makes up labels that no symbol has.
struct Names<'a> {
    taken: FxHashSet<&'a str>,
    used: [usize; 3],
}

impl Names<'_> {
    fn fresh(&mut self, kind: Kind) -> String {
        loop {
            let number = &mut self.used[kind as usize];
            let name = format!("@{}{number}", ['L', 'D', 'U'][kind as usize]);
            *number += 1;
            if !self.taken.contains(&name[1..]) {
                return name;
            }
        }
    }
}

struct Listing {
    text: String,
    labels: Labels,
}

impl Listing {
    fn code(&mut self, code: &[u32], comment: &mut dyn FnMut(u32) -> Option<String>) {
        for at in instruction_offsets(code) {
            self.code_labels(at);
            if let Some(comment) = comment(IMAGE_BASE + at as u32) {
                let _ = writeln!(self.text, "; {}", comment.replace(['\n', '\r'], " "));
            }
            match (Instruction::written_as(code[at]), code.get(at + 1)) {
                (Some(it), _) if it.opcode != Opcode::Constant => self.line(at, it),
                (Some(it), Some(&immediate)) => {
                    let value = self.label_at(offset_of(immediate));
                    let value = value.unwrap_or_else(|| format!("{immediate:#010x}"));
                    self.line(at, format_args!("{it} {value}"));
                }
                _ => self.line(at, format_args!("{:#010x}", code[at])),
            }
        }
        self.code_labels(code.len());
    }

    fn code_labels(&mut self, at: usize) {
        for label in self.labels.get(&at).cloned().unwrap_or_default() {
            self.line(at, format_args!("{label}:"));
        }
    }

    fn data(&mut self, words: &[u32], mut rest: Range<usize>, names: &mut Names) {
        while let Some(at) = rest.next() {
            let label = self.label_at(at).unwrap_or_else(|| names.fresh(Kind::Unused));
            if let Some(text) = self.string_at(words, at) {
                self.line(at, format_args!("data {label} {}", Quoted(&text)));
                rest.start += text.len();
            } else {
                self.line(at, format_args!("data {label} {:#010x}", words[at]));
            }
        }
    }

    /// A length and that many printable characters, none of them labelled.
    fn string_at(&self, words: &[u32], at: usize) -> Option<String> {
        let length = Some(words[at]).filter(|n| (1..=MAX_STRING_LENGTH).contains(n))?;
        let characters = at + 1..at + 1 + length as usize;
        if self.labels.range(characters.clone()).next().is_some() {
            return None;
        }
        let printable = |&word| char::from_u32(word).filter(|c| matches!(c, ' '..='~' | '\n'));
        words.get(characters)?.iter().map(printable).collect()
    }

    fn label_at(&self, at: usize) -> Option<String> {
        self.labels.get(&at).map(|labels| labels[0].clone())
    }

    fn line(&mut self, at: usize, text: impl Display) {
        let (text, address) = (text.to_string(), at + IMAGE_BASE as usize);
        // Writing to a string cannot fail.
        let _ = writeln!(self.text, "{text:width$} ; {address:#06x}", width = COMMENT_COLUMN - 1);
    }
}
