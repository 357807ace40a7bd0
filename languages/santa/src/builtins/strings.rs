//! Taking Strings apart and putting them together.

use crate::runtime::Vm;
use crate::runtime::arguments::{self, held_list, open_finite};
use crate::values::text::Bytes;
use crate::values::{self, List, Text, print};
use md5::{Digest, Md5};
use quinix_interp::{Result, Value};
use smallvec::SmallVec;
use std::ops::Range;

/// Where the pieces of a String are, in bytes.
pub type Pieces = SmallVec<[Range<usize>; 16]>;

/// The List of those pieces.
pub fn cut(vm: &mut Vm, text: Text, pieces: Pieces) -> Value {
    let first = vm.held.len();
    vm.held.extend(pieces.into_iter().map(|piece| text.slice_bytes(&mut vm.memory, piece)));
    held_list(vm, first)
}

pub fn ints(vm: &mut Vm, text: Value) -> Result<Value> {
    let text = arguments::text(vm, text)?;
    let source = text.as_str(&vm.memory);
    let (mut numbers, mut end) = (SmallVec::<[i64; 16]>::new(), 0);
    while let Some(gap) = source[end..].bytes().position(|byte| byte.is_ascii_digit()) {
        let digits = end + gap;
        end = digits + source[digits..].bytes().take_while(u8::is_ascii_digit).count();
        let start = digits - usize::from(source[..digits].ends_with('-'));
        numbers.extend(source[start..end].parse().ok());
    }
    let first = vm.held.len();
    vm.held.extend(numbers.into_iter().map(|number| values::integer(&mut vm.memory, number)));
    Ok(held_list(vm, first))
}

pub fn lines(vm: &mut Vm, text: Value) -> Result<Value> {
    let newline = Text::create(&mut vm.memory, b"\n");
    split(vm, newline, text)
}

pub fn split(vm: &mut Vm, separator: Value, text: Value) -> Result<Value> {
    let (separator, text) = (arguments::text(vm, separator)?, arguments::text(vm, text)?);
    if separator.value() == Text::EMPTY {
        return arguments::to_list(vm, text.value()).map(List::value);
    }
    let (source, separator) = (text.as_str(&vm.memory), separator.as_str(&vm.memory));
    let (mut pieces, mut start) = (Pieces::new(), 0);
    let add = |piece: &str| {
        pieces.push(start..start + piece.len());
        start += piece.len() + separator.len();
    };
    match *separator.as_bytes() {
        // Searching for one character needs no preparation.
        [byte] => source.split(char::from(byte)).for_each(add),
        _ => source.split(separator).for_each(add),
    }
    Ok(cut(vm, text, pieces))
}

pub fn join(vm: &mut Vm, separator: Value, collection: Value) -> Result<Value> {
    let separator = arguments::text(vm, separator)?;
    arguments::collection(vm, collection, "LSZ")?;
    let (mut cursor, mut joined, mut is_first) = (open_finite(vm, collection)?, Bytes::new(), true);
    while let Some(element) = cursor.next(vm)? {
        if !std::mem::take(&mut is_first) && separator.value() != Text::EMPTY {
            joined.extend_from_slice(separator.bytes(&vm.memory));
        }
        print::write_text(&vm.memory, element, &mut joined)?;
    }
    Ok(Text::create(&mut vm.memory, &joined))
}

pub fn replace(vm: &mut Vm, from: Value, to: Value, text: Value) -> Result<Value> {
    let texts = [arguments::text(vm, from)?, arguments::text(vm, to)?, arguments::text(vm, text)?];
    let [from, to, text] = texts.each_ref().map(|it| it.as_str(&vm.memory));
    if to.len() > from.len() {
        let growth = (text.matches(from).count() as u64).saturating_mul(to.len() as u64);
        vm.memory.check_size(growth / 8)?;
    }
    let replaced = text.replace(from, to);
    Ok(Text::create(&mut vm.memory, replaced.as_bytes()))
}

pub fn convert(vm: &mut Vm, text: Value, convert: fn(&str) -> String) -> Result<Value> {
    let converted = convert(arguments::text(vm, text)?.as_str(&vm.memory));
    Ok(Text::create(&mut vm.memory, converted.as_bytes()))
}

pub fn md5(vm: &mut Vm, text: Value) -> Result<Value> {
    let digest: [u8; 16] = Md5::digest(arguments::text(vm, text)?.bytes(&vm.memory)).into();
    let digit = |bits: u8| bits + if bits < 10 { b'0' } else { b'a' - 10 };
    let digits: [[u8; 2]; 16] =
        std::array::from_fn(|at| [digit(digest[at] >> 4), digit(digest[at] & 15)]);
    Ok(Text::create(&mut vm.memory, digits.as_flattened()))
}
