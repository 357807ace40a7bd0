//! A linked program, and its `.qbin` form: the words alone, little-endian.

use crate::Label;
use crate::unit::is_private;
use quinix_diagnostics::Span;

/// The address of an image's first word, where execution starts.
pub const IMAGE_BASE: u32 = 0x1000;

/// The zero words that follow the code, and again the data.
pub(crate) const SEPARATOR: [u32; 2] = [0, 0];

/// A label and the word that it names.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Symbol {
    pub name: Label,
    pub address: u32,
}

/// The words of a program, and whatever is still known about where they came from.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Image {
    pub(crate) words: Vec<u32>,
    /// How many words are code. A `.qbin` does not say.
    pub(crate) code_words: Option<usize>,
    pub(crate) symbols: Vec<Symbol>,
    /// Where each run of code with one source starts, as an offset, in rising order.
    pub(crate) spans: Vec<(u32, Option<Span>)>,
}

impl Image {
    /// Reads a `.qbin`. Any bytes are one; 1 to 3 left over at the end are ignored.
    pub fn from_qbin(bytes: &[u8]) -> Self {
        Self { words: words_of(bytes), ..Self::default() }
    }

    pub fn to_qbin(&self) -> Vec<u8> {
        bytes_of(&self.words)
    }

    pub fn words(&self) -> &[u32] {
        &self.words
    }

    /// By rising address.
    pub fn symbols(&self) -> &[Symbol] {
        &self.symbols
    }

    /// The last public symbol at or before `address`: for code, the function that it is in.
    pub fn symbol_at(&self, address: u32) -> Option<&Symbol> {
        self.words.get(address.checked_sub(IMAGE_BASE)? as usize)?;
        let before = &self.symbols[..self.symbols.partition_point(|it| it.address <= address)];
        before.iter().rfind(|symbol| !is_private(&symbol.name))
    }

    /// The source of the instruction at `address`.
    pub fn span_at(&self, address: u32) -> Option<Span> {
        let offset = address.checked_sub(IMAGE_BASE)?;
        let runs = self.spans.partition_point(|&(start, _)| start <= offset);
        self.spans[..runs].last().filter(|_| Some(offset as usize) < self.code_words)?.1
    }
}

pub(crate) fn words_of(bytes: &[u8]) -> Vec<u32> {
    bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()
}

pub(crate) fn bytes_of(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|word| word.to_le_bytes()).collect()
}
