//! Strings in the heap, and indexing them by character.
//!
//! A string is UTF-8. Its header's detail counts the bytes that follow the text, says whether it is
//! ASCII, and for a constant holds its [`Symbol`]. One that is not ASCII ends with two more words:
//! its number of characters, and the place that was last looked up. So a scan takes linear time.
//!
//! A long string that is made by adding a little to another is instead a *view* of part of a buffer,
//! which has spare room at both ends. Adding to a view that reaches the edge of the buffer's used
//! part writes in place, and gives a wider view. So `s += "ab"` in a loop takes linear time.
//!
//! ```text
//! buffer   . . . x y z a b . . .      s = t + "ab" wrote in place. t + "cd" now has to copy,
//! t              -----                since the bytes after t are used.
//! s              ---------
//! ```
//!
//! Invariant: a used byte never changes, so no view can see that the buffer is shared.

use super::symbols::Symbol;
use super::values::{PADDING, TEXT, TEXT_BUFFER, TEXT_VIEW, bytes, count, index, object, position};
use super::{Vm, fail};
use quinix_interp::{Memory, Object, Result, Value};
use std::ops::Range;

const ASCII: u32 = PADDING + 1;
const SYMBOL_SHIFT: u32 = ASCII.ilog2() + 1;
const MOST_SYMBOLS: u32 = 1 << (24 - SYMBOL_SHIFT);
/// A place holds an index and an offset in one word.
const MOST_BYTES: usize = u32::MAX as usize;
/// Copying a shorter string costs about as much as making a view.
const LEAST_VIEW_BYTES: usize = 256;

// The fields of a view. The last two are the place that was last looked up.
const BUFFER: usize = 0;
const START: usize = 1;
const END: usize = 2;
const CHARACTERS: usize = 3;
const PLACE_INDEX: usize = 4;
const PLACE_OFFSET: usize = 5;

// A buffer's first fields say where its used bytes start and end.
const USED_START: usize = 0;
const USED_END: usize = 1;
const BUFFER_HEADER_BYTES: usize = 16;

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

fn is_view(vm: &Vm, string: Object) -> bool {
    vm.memory.kind(string) == TEXT_VIEW
}

fn count_at(memory: &Memory, object: Object, field: usize) -> usize {
    memory.field(object, field).bits() as usize
}

/// The buffer of a view, and its part of that.
fn viewed(memory: &Memory, view: Object) -> (Object, Range<usize>) {
    let part = count_at(memory, view, START)..count_at(memory, view, END);
    (memory.field(view, BUFFER).assume_object(), part)
}

pub fn viewed_bytes(memory: &Memory, view: Object) -> &[u8] {
    let (buffer, part) = viewed(memory, view);
    &memory.bytes(buffer)[part]
}

/// Copies some of a string's bytes into a raw object.
fn copy(vm: &mut Vm, string: Object, part: Range<usize>, to: Object, at: usize) {
    let (from, whole) =
        if is_view(vm, string) { viewed(&vm.memory, string) } else { (string, 0..0) };
    vm.memory.copy_bytes(from, whole.start + part.start..whole.start + part.end, to, at);
}

fn characters(vm: &Vm, string: Object) -> usize {
    if is_ascii(vm, string) {
        return bytes(vm, string).len();
    }
    let field = if is_view(vm, string) { CHARACTERS } else { vm.memory.len(string) - 2 };
    count_at(&vm.memory, string, field)
}

pub fn len(vm: &Vm, value: Value) -> Result<usize> {
    Ok(characters(vm, object(vm, value, TEXT)?))
}

pub fn concat(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    let (a, b) = (object(vm, a, TEXT)?, object(vm, b, TEXT)?);
    let (first, second) = (bytes(vm, a).len(), bytes(vm, b).len());
    let (length, characters) = (first + second, characters(vm, a) + characters(vm, b));
    // Joining strings of like length takes linear time in all, even if each join copies.
    if length >= LEAST_VIEW_BYTES && first.min(second) <= length / 4 {
        require_room(vm, length)?;
        let (buffer, part) = widen(vm, a, b).unwrap_or_else(|| new_buffer(vm, a, b));
        let [start, end] = [part.start, part.end].map(count);
        let fields = [buffer.into(), start, end, count(characters), count(0), count(0)];
        let detail = if length == characters { ASCII } else { 0 };
        return Ok(vm.memory.alloc(TEXT_VIEW, detail, &fields).into());
    }
    let joined = blank(vm, length, characters, Symbol::default())?;
    copy(vm, a, 0..first, joined, 0);
    copy(vm, b, 0..second, joined, first);
    Ok(joined.into())
}

/// Joins in place, if `a` has room after it or `b` before it. Gives the buffer and the joined part.
fn widen(vm: &mut Vm, a: Object, b: Object) -> Option<(Object, Range<usize>)> {
    let (first, second) = (bytes(vm, a).len(), bytes(vm, b).len());
    if is_view(vm, a)
        && let (buffer, Range { start, end }) = viewed(&vm.memory, a)
        && end == count_at(&vm.memory, buffer, USED_END)
        && end + second <= vm.memory.bytes(buffer).len()
    {
        copy(vm, b, 0..second, buffer, end);
        vm.memory.fields_mut(buffer)[USED_END] = count(end + second);
        return Some((buffer, start..end + second));
    }
    if is_view(vm, b)
        && let (buffer, Range { start, end }) = viewed(&vm.memory, b)
        && start == count_at(&vm.memory, buffer, USED_START)
        && start >= BUFFER_HEADER_BYTES + first
    {
        copy(vm, a, 0..first, buffer, start - first);
        vm.memory.fields_mut(buffer)[USED_START] = count(start - first);
        return Some((buffer, start - first..end));
    }
    None
}

/// Joins in a new buffer, with room in proportion at each end, as far as the heap's limit allows.
fn new_buffer(vm: &mut Vm, a: Object, b: Object) -> (Object, Range<usize>) {
    let (first, second) = (bytes(vm, a).len(), bytes(vm, b).len());
    let below_limit = (vm.memory.limit() as usize * 8).saturating_sub(first + second);
    let room = (first + second).min(below_limit) / 4;
    let start = BUFFER_HEADER_BYTES + room;
    let end = start + first + second;
    let words = (end + room).div_ceil(8);
    let buffer = vm.memory.alloc_blank(TEXT_BUFFER, 0, words);
    vm.memory.fields_mut(buffer)[USED_START..=USED_END].copy_from_slice(&[start, end].map(count));
    copy(vm, a, 0..first, buffer, start);
    copy(vm, b, 0..second, buffer, start + first);
    (buffer, start..end)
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
    copy(vm, string, source, part, 0);
    Ok(part.into())
}

/// Where a character starts, found from the nearest of the two ends and the last place.
fn offset(vm: &mut Vm, string: Object, wanted: usize) -> usize {
    if is_ascii(vm, string) {
        return wanted;
    }
    let (utf8, last) = (bytes(vm, string), last_place(vm, string));
    let places = [last, (0, 0), (characters(vm, string), utf8.len())];
    let (index, from) = places.into_iter().min_by_key(|it| it.0.abs_diff(wanted)).unwrap_or(last);
    let starts_character = |&at: &usize| utf8.get(at).is_none_or(|byte| byte & 0xC0 != 0x80);
    let found = match wanted.checked_sub(index) {
        Some(ahead) => (from..=utf8.len()).filter(starts_character).nth(ahead),
        None => (0..=from).rev().filter(starts_character).nth(index - wanted),
    };
    let found = found.expect("the string has so many characters");
    set_last_place(vm, string, wanted, found);
    found
}

/// The index and the offset of the character that was last looked up.
fn last_place(vm: &Vm, string: Object) -> (usize, usize) {
    if is_view(vm, string) {
        return [PLACE_INDEX, PLACE_OFFSET].map(|field| count_at(&vm.memory, string, field)).into();
    }
    let place = vm.memory.field(string, vm.memory.len(string) - 1).bits();
    ((place >> 32) as usize, place as u32 as usize)
}

fn set_last_place(vm: &mut Vm, string: Object, index: usize, offset: usize) {
    let is_view = is_view(vm, string);
    let fields = vm.memory.fields_mut(string);
    if is_view {
        (fields[PLACE_INDEX], fields[PLACE_OFFSET]) = (count(index), count(offset));
    } else {
        fields[fields.len() - 1] = Value::from_bits((index as u64) << 32 | offset as u64);
    }
}
