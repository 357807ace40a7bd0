//! The built-in methods of strings.

use super::text::{self, new_text, owned_text, text, utf8};
use super::values::{self, TEXT, VECTOR, count, index};
use super::{Vm, collections, exactly, fail, methods, objects, print};
use quinix_interp::{Result, Value};

const SPACE: [char; 4] = [' ', '\t', '\r', '\n'];
/// What an item of a vector of strings takes besides its text, at most.
const WORDS_PER_STRING: u64 = 5;

#[rustfmt::skip]
pub const FUNCTIONS: &[&str] = &[
    "len", "is_empty", "contains", "starts_with", "ends_with", "to_lowercase", "to_uppercase",
    "trim", "trim_start", "trim_end", "split", "replace", "split_lines", "substring", "char_at",
    "repeat", "is_digit", "is_alpha", "is_alphanumeric", "is_whitespace", "char_code", "format",
];

pub fn new_texts<'a>(vm: &mut Vm, texts: impl Iterator<Item = &'a str>) -> Result<Value> {
    let mut strings = Vec::new();
    for text in texts {
        vm.memory.check_size(strings.len() as u64 * WORDS_PER_STRING)?;
        strings.push(new_text(vm, text)?);
    }
    collections::new_vector(vm, &strings)
}

/// `string.name(arguments)`, if strings have such a method.
pub fn method(vm: &mut Vm, string: Value, name: &str, arguments: &[Value]) -> Result<Value> {
    let object = values::object(vm, string, TEXT)?;
    let bytes = values::bytes(vm, object);
    let all = |test: fn(&u8) -> bool| Ok((!bytes.is_empty() && bytes.iter().all(test)).into());
    match (name, arguments) {
        ("len", []) => text::len(vm, string).map(count),
        ("is_empty", []) => Ok(bytes.is_empty().into()),
        ("substring", &[start, end]) => text::substring(vm, string, start, end),
        ("char_at", &[at]) => {
            let found = values::position(vm, at, text::len(vm, string)?)?;
            let found = found.map(|at| text::part(vm, object, at..at + 1)).transpose()?;
            Ok(objects::option(vm, found))
        }
        ("char_code", []) => {
            let start = bytes[..bytes.len().min(char::MAX.len_utf8())].utf8_chunks().next();
            let first = start.and_then(|start| start.valid().chars().next());
            first.map_or_else(|| fail("bounds", "the string is empty"), |it| Ok(count(it as usize)))
        }
        ("contains", &[part]) => Ok(text(vm, string)?.contains(text(vm, part)?).into()),
        ("starts_with", &[part]) => Ok(bytes.starts_with(utf8(vm, part)?).into()),
        ("ends_with", &[part]) => Ok(bytes.ends_with(utf8(vm, part)?).into()),
        ("is_digit", []) => all(u8::is_ascii_digit),
        ("is_alpha", []) => all(u8::is_ascii_alphabetic),
        ("is_alphanumeric", []) => all(u8::is_ascii_alphanumeric),
        ("is_whitespace", []) => all(|&byte| SPACE.contains(&byte.into())),
        _ => transform(vm, &owned_text(vm, string)?, name, arguments),
    }
}

/// The methods that make new strings of the whole.
fn transform(vm: &mut Vm, own: &str, name: &str, arguments: &[Value]) -> Result<Value> {
    match (name, arguments) {
        ("to_lowercase", []) => new_text(vm, &own.to_ascii_lowercase()),
        ("to_uppercase", []) => new_text(vm, &own.to_ascii_uppercase()),
        ("trim", []) => new_text(vm, own.trim_matches(SPACE)),
        ("trim_start", []) => new_text(vm, own.trim_start_matches(SPACE)),
        ("trim_end", []) => new_text(vm, own.trim_end_matches(SPACE)),
        ("split", &[separator]) => new_texts(vm, own.split(&pattern(vm, separator)?)),
        ("split_lines", []) => new_texts(vm, own.lines()),
        ("replace", &[old, new]) => {
            let (old, new) = (pattern(vm, old)?, text(vm, new)?);
            text::require_room(vm, own.matches(&old).count().saturating_mul(new.len()))?;
            new_text(vm, &own.replace(&old, new))
        }
        ("repeat", &[times]) => {
            let times = index(vm, times, usize::MAX)?;
            text::require_room(vm, own.len().saturating_mul(times))?;
            new_text(vm, &own.repeat(times))
        }
        ("format", _) => format(vm, own, exactly(arguments)?),
        _ => methods::no_fit(FUNCTIONS, "a string", name),
    }
}

fn pattern(vm: &Vm, value: Value) -> Result<String> {
    let pattern = owned_text(vm, value)?;
    if pattern.is_empty() { fail("bounds", "the text to look for is empty") } else { Ok(pattern) }
}

fn format(vm: &mut Vm, template: &str, [values]: [Value; 1]) -> Result<Value> {
    values::object(vm, values, VECTOR)?;
    let mut out = String::new();
    for (number, piece) in template.split("{}").enumerate() {
        if number > 0 {
            let value = collections::read(vm, values, count(number - 1))?;
            out += &print::printed(vm, &[value], "")?;
            text::require_room(vm, out.len())?;
        }
        out += piece;
    }
    new_text(vm, &out)
}
