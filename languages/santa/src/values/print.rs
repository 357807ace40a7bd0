//! The printed form and the text of a value.

use super::text::Bytes;
use super::{Range, View, view};
use quinix_interp::{Memory, Result, Value};
use std::ops::Bound;

pub fn printed_form(memory: &Memory, value: Value) -> Result<String> {
    let mut bytes = Bytes::new();
    write(memory, value, &mut bytes)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// The printed form, except that a String has no quotes.
#[inline]
pub fn write_text(memory: &Memory, value: Value, out: &mut Bytes) -> Result<()> {
    match view(memory, value) {
        View::Text(text) => out.extend_from_slice(text.bytes(memory)),
        _ => write(memory, value, out)?,
    }
    memory.check_size(out.len() as u64 / 8)
}

/// A collection that is being written: each part with the text before it, and the text after all.
struct Open<'m> {
    parts: Box<dyn Iterator<Item = (&'static str, Value)> + 'm>,
    close: &'static str,
}

impl<'m> Open<'m> {
    /// About what one takes of the host's memory.
    const WORDS: usize = 16;

    fn new(close: &'static str, parts: impl Iterator<Item = (&'static str, Value)> + 'm) -> Self {
        Self { parts: Box::new(parts), close }
    }
}

/// It does not recurse, so data may nest however deeply.
fn write(memory: &Memory, value: Value, out: &mut Bytes) -> Result<()> {
    let mut open = Vec::from_iter(start(memory, value, out));
    while let Some(innermost) = open.last_mut() {
        if let Some((before, part)) = innermost.parts.next() {
            out.extend_from_slice(before.as_bytes());
            open.extend(start(memory, part, out));
        } else {
            out.extend_from_slice(innermost.close.as_bytes());
            open.pop();
        }
        // Shared parts can make the text far larger than the value.
        memory.check_size((out.len() / 8).max(open.len() * Open::WORDS) as u64)?;
    }
    Ok(())
}

/// Writes a value, or only the opening bracket of a collection.
#[inline]
fn start<'m>(memory: &'m Memory, value: Value, out: &mut Bytes) -> Option<Open<'m>> {
    let commas = std::iter::once("").chain(std::iter::repeat(", "));
    let mut put = |text: &str| out.extend_from_slice(text.as_bytes());
    match view(memory, value) {
        View::Nil => put("nil"),
        View::Boolean(truth) => put(if truth { "true" } else { "false" }),
        View::Integer(integer) => put(itoa::Buffer::new().format(integer)),
        // Adding 0 drops the sign of a negative zero.
        View::Decimal(whole) if whole.fract() == 0.0 => put(&format!("{}.0", whole + 0.0)),
        View::Decimal(decimal) => put(&decimal.to_string()),
        View::Text(text) => ["\"", text.as_str(memory), "\""].into_iter().for_each(put),
        View::Range(range) => put(&match Range::read(memory, range) {
            Range { start, end: Bound::Excluded(end) } => format!("{start}..{end}"),
            Range { start, end: Bound::Included(end) } => format!("{start}..={end}"),
            Range { start, end: Bound::Unbounded } => format!("{start}.."),
        }),
        View::Lazy(_) => put("<lazy-sequence>"),
        View::Function => put("<function>"),
        View::List(list) => {
            put("[");
            return Some(Open::new("]", commas.zip(list.iter(memory))));
        }
        View::Set(set) => {
            put("{");
            return Some(Open::new("}", commas.zip(set.iter(memory).map(|(member, _)| member))));
        }
        View::Dictionary(dictionary) => {
            put("#{");
            let entries = commas.zip(dictionary.iter(memory));
            let parts = entries.flat_map(|(comma, (key, value))| [(comma, key), (": ", value)]);
            return Some(Open::new("}", parts));
        }
    }
    None
}
