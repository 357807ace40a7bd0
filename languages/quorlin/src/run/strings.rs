//! The functions on strings, which are indexed by Unicode scalar value.

use super::values::{self, VECTOR, count, index, new_text, owned_text, text};
use super::{Vm, collections, exactly, fail, objects, structure};
use quinix_interp::{Result, Value};

const SPACE: [char; 4] = [' ', '\t', '\r', '\n'];

pub const FUNCTIONS: &str = "len is_empty contains starts_with ends_with to_lowercase \
    to_uppercase trim trim_start trim_end split replace split_lines substring char_at repeat \
    is_digit is_alpha is_alphanumeric is_whitespace char_code format";

pub fn len(vm: &Vm, string: Value) -> Result<usize> {
    values::ascii(vm, string)
        .map_or_else(|| Ok(text(vm, string)?.chars().count()), |it| Ok(it.len()))
}

pub fn concat(vm: &mut Vm, a: Value, b: Value) -> Result<Value> {
    new_text(vm, &[text(vm, a)?, text(vm, b)?].concat())
}

pub fn substring(vm: &mut Vm, string: Value, start: Value, end: Value) -> Result<Value> {
    values::position(vm, start, 0)?;
    let end = index(vm, end, len(vm, string)? + 1)?;
    let start = index(vm, start, end + 1)?;
    let part: String = match values::ascii(vm, string) {
        Some(bytes) => String::from_utf8_lossy(&bytes[start..end]).into_owned(),
        None => text(vm, string)?.chars().take(end).skip(start).collect(),
    };
    new_text(vm, &part)
}

pub fn new_texts<'a>(vm: &mut Vm, texts: impl Iterator<Item = &'a str>) -> Result<Value> {
    let texts = texts.map(|it| new_text(vm, it)).collect::<Result<Vec<_>>>()?;
    collections::new_vector(vm, &texts)
}

fn pattern(vm: &Vm, value: Value) -> Result<String> {
    owned_text(vm, value).and_then(|it| if it.is_empty() { fail("bounds") } else { Ok(it) })
}

/// `string.name(arguments)`, if strings have such a method.
pub fn method(vm: &mut Vm, string: Value, name: &str, arguments: &[Value]) -> Result<Value> {
    match (name, arguments) {
        ("len", []) => return Ok(count(len(vm, string)?)),
        ("substring", &[start, end]) => return substring(vm, string, start, end),
        ("char_at", &[at]) => {
            let found = values::position(vm, at, len(vm, string)?)?;
            let found = found.map(|_| collections::read(vm, string, at)).transpose()?;
            return Ok(objects::option(vm, found));
        }
        _ => {}
    }
    let own = owned_text(vm, string)?;
    let all = |test: fn(char) -> bool| Ok((!own.is_empty() && own.chars().all(test)).into());
    match (name, arguments) {
        ("is_empty", []) => Ok(own.is_empty().into()),
        ("contains", &[part]) => Ok(own.contains(text(vm, part)?).into()),
        ("starts_with", &[part]) => Ok(own.starts_with(text(vm, part)?).into()),
        ("ends_with", &[part]) => Ok(own.ends_with(text(vm, part)?).into()),
        ("to_lowercase", []) => new_text(vm, &own.to_ascii_lowercase()),
        ("to_uppercase", []) => new_text(vm, &own.to_ascii_uppercase()),
        ("trim", []) => new_text(vm, own.trim_matches(SPACE)),
        ("trim_start", []) => new_text(vm, own.trim_start_matches(SPACE)),
        ("trim_end", []) => new_text(vm, own.trim_end_matches(SPACE)),
        ("split", &[separator]) => new_texts(vm, own.split(&pattern(vm, separator)?)),
        ("split_lines", []) => new_texts(vm, own.lines()),
        ("replace", &[old, new]) => {
            let (old, new) = (pattern(vm, old)?, text(vm, new)?);
            vm.memory.check_size(own.matches(&old).count().saturating_mul(new.len()) as u64 / 8)?;
            new_text(vm, &own.replace(&old, new))
        }
        ("repeat", &[times]) => {
            let times = index(vm, times, usize::MAX)?;
            vm.memory.check_size(own.len().saturating_mul(times) as u64 / 8)?;
            new_text(vm, &own.repeat(times))
        }
        ("is_digit", []) => all(|it| it.is_ascii_digit()),
        ("is_alpha", []) => all(|it| it.is_ascii_alphabetic()),
        ("is_alphanumeric", []) => all(|it| it.is_ascii_alphanumeric()),
        ("is_whitespace", []) => all(|it| SPACE.contains(&it)),
        ("char_code", []) => {
            own.chars().next().map_or_else(|| fail("bounds"), |it| Ok(count(it as usize)))
        }
        ("format", _) => format(vm, &own, exactly(arguments)?),
        _ => super::methods::no_fit(FUNCTIONS, name),
    }
}

fn format(vm: &mut Vm, template: &str, [values]: [Value; 1]) -> Result<Value> {
    values::object(vm, values, VECTOR)?;
    let mut out = String::new();
    for (number, piece) in template.split("{}").enumerate() {
        if number > 0 {
            let value = collections::read(vm, values, count(number - 1))?;
            out += &structure::printed(vm, &[value], "")?;
        }
        out += piece;
    }
    new_text(vm, &out)
}
