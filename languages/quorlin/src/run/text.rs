//! Strings in the heap, and indexing them by character.
//!
//! A string is UTF-8. Its header's detail counts the bytes that follow the text, says whether it is
//! ASCII, and for a constant holds its [`Symbol`]. One that is not ASCII ends with two more words:
//! its number of characters, and the place that was last looked up. So a scan takes linear time.

use super::symbols::Symbol;
use super::values::{PADDING, TEXT, bytes, count, index, object, position};
use super::{Vm, fail};
use quinix_interp::{Object, Result, Value};
use std::ops::Range;

const ASCII: u32 = PADDING + 1;
const SYMBOL_SHIFT: u32 = ASCII.ilog2() + 1;
const MOST_SYMBOLS: u32 = 1 << (24 - SYMBOL_SHIFT);
/// A place holds an index and an offset in one word.
const MOST_BYTES: usize = u32::MAX as usize;

/// A string whose `length` bytes are yet to be written.
fn blank(vm: &mut Vm, length: usize, characters: usize, symbol: Symbol) -> Result<Object> {
    require_room(vm, length)?;
    let is_ascii = length == characters;
    let words = length.div_ceil(8) + if is_ascii { 0 } else { 2 };
    let symbol = if symbol.0 < MOST_SYMBOLS { symbol.0 << SYMBOL_SHIFT } else { 0 };
    let detail = (words * 8 - length) as u32 | if is_ascii { ASCII } else { 0 } | symbol;
    let string = vm.memory.alloc_blank(TEXT, detail, words);
    if !is_ascii {
        vm.memory.fields_mut(string)[words - 2..].copy_from_slice(&[count(characters), count(0)]);
    }
    Ok(string)
}

/// An error if no string could have so many bytes.
pub fn require_room(vm: &Vm, length: usize) -> Result<()> {
    vm.memory.check_size(length as u64 / 8)?;
    if length > MOST_BYTES { fail("limit", "a string is limited to 4 GiB") } else { Ok(()) }
}

fn create(vm: &mut Vm, text: &str, symbol: Symbol) -> Result<Value> {
    let characters = if text.is_ascii() { text.len() } else { text.chars().count() };
    let string = blank(vm, text.len(), characters, symbol)?;
    vm.memory.bytes_mut(string)[..text.len()].copy_from_slice(text.as_bytes());
    Ok(string.into())
}

pub fn new_text(vm: &mut Vm, text: &str) -> Result<Value> {
    create(vm, text, Symbol::default())
}

pub fn new_constant(vm: &mut Vm, text: &str) -> Result<Value> {
    let symbol = vm.host.symbols.intern(text);
    create(vm, text, symbol)
}

#[inline]
pub fn symbol(vm: &Vm, string: Object) -> Option<Symbol> {
    Some(Symbol(vm.memory.detail(string) >> SYMBOL_SHIFT)).filter(|&it| it != Symbol::default())
}

/// This reads the whole string; [`utf8`] does not.
pub fn text<'a>(vm: &'a Vm, value: Value) -> Result<&'a str> {
    Ok(str::from_utf8(utf8(vm, value)?).expect("a string is only ever cut between characters"))
}

pub fn owned_text(vm: &Vm, value: Value) -> Result<String> {
    text(vm, value).map(str::to_owned)
}

pub fn utf8<'a>(vm: &'a Vm, value: Value) -> Result<&'a [u8]> {
    Ok(bytes(vm, object(vm, value, TEXT)?))
}

fn is_ascii(vm: &Vm, string: Object) -> bool {
    vm.memory.detail(string) & ASCII != 0
}

fn characters(vm: &Vm, string: Object) -> usize {
    if is_ascii(vm, string) {
        return bytes(vm, string).len();
    }
    vm.memory.field(string, vm.memory.len(string) - 2).bits() as usize
}

pub fn len(vm: &Vm, value: Value) -> Result<usize> {
    Ok(characters(vm, object(vm, value, TEXT)?))
}

pub fn concat(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    let (a, b) = (object(vm, a, TEXT)?, object(vm, b, TEXT)?);
    let (first, second) = (bytes(vm, a).len(), bytes(vm, b).len());
    let joined =
        blank(vm, first + second, characters(vm, a) + characters(vm, b), Symbol::default())?;
    vm.memory.copy_bytes(a, 0..first, joined, 0);
    vm.memory.copy_bytes(b, 0..second, joined, first);
    Ok(joined.into())
}

pub fn substring(vm: &mut Vm, value: Value, start: Value, end: Value) -> Result<Value> {
    let string = object(vm, value, TEXT)?;
    // A wrong type comes before a wrong range.
    position(vm, start, 0)?;
    let end = index(vm, end, characters(vm, string) + 1)?;
    part(vm, string, index(vm, start, end + 1)?..end)
}

/// The characters in `range`, which the string has.
pub fn part(vm: &mut Vm, string: Object, range: Range<usize>) -> Result<Value> {
    let source = offset(vm, string, range.start)..offset(vm, string, range.end);
    let part = blank(vm, source.len(), range.len(), Symbol::default())?;
    vm.memory.copy_bytes(string, source, part, 0);
    Ok(part.into())
}

/// Where a character starts, found from the nearest of the two ends and the last place.
fn offset(vm: &mut Vm, string: Object, wanted: usize) -> usize {
    if is_ascii(vm, string) {
        return wanted;
    }
    let (utf8, slot) = (bytes(vm, string), vm.memory.len(string) - 1);
    let last = vm.memory.field(string, slot).bits();
    let last = ((last >> 32) as usize, last as u32 as usize);
    let places = [last, (0, 0), (characters(vm, string), utf8.len())];
    let (index, from) = places.into_iter().min_by_key(|it| it.0.abs_diff(wanted)).unwrap_or(last);
    let starts_character = |&at: &usize| utf8.get(at).is_none_or(|byte| byte & 0xC0 != 0x80);
    let found = match wanted.checked_sub(index) {
        Some(ahead) => (from..=utf8.len()).filter(starts_character).nth(ahead),
        None => (0..=from).rev().filter(starts_character).nth(index - wanted),
    };
    let found = found.expect("the string has so many characters");
    vm.memory.fields_mut(string)[slot] = Value::from_bits((wanted as u64) << 32 | found as u64);
    found
}
