//! The printed form and the text of a value.

use super::text::Bytes;
use super::{Range, View, descend, view};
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

fn write(memory: &Memory, value: Value, out: &mut Bytes) -> Result<()> {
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
            write_items(memory, ["[", "]"], list.iter(memory).map(|it| (it, None)), out)?
        }
        View::Set(set) => {
            write_items(memory, ["{", "}"], set.iter(memory).map(|it| (it.0, None)), out)?
        }
        View::Dictionary(dictionary) => {
            let entries = dictionary.iter(memory).map(|(key, value)| (key, Some(value)));
            write_items(memory, ["#{", "}"], entries, out)?;
        }
    }
    Ok(())
}

fn write_items(
    memory: &Memory,
    [open, close]: [&str; 2],
    items: impl Iterator<Item = (Value, Option<Value>)>,
    out: &mut Bytes,
) -> Result<()> {
    out.extend_from_slice(open.as_bytes());
    for (index, (item, value)) in items.enumerate() {
        // Shared parts can make the text far larger than the value.
        memory.check_size(out.len() as u64 / 8)?;
        if index > 0 {
            out.extend_from_slice(b", ");
        }
        descend(|| write(memory, item, out))?;
        if let Some(value) = value {
            out.extend_from_slice(b": ");
            descend(|| write(memory, value, out))?;
        }
    }
    out.extend_from_slice(close.as_bytes());
    Ok(())
}
