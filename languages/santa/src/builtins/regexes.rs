//! Regular expressions. They search bytes, so a long String costs only what is read of it.

use super::strings::{Pieces, cut};
use crate::runtime::{Vm, arguments};
use quinix_interp::{Error, Result, Value};
use regex::bytes::{CaptureLocations, Regex};
use rustc_hash::FxHashMap;

/// A program that makes up more patterns than this starts the cache afresh.
const MAX_CACHED: usize = 1024;

/// The patterns compiled so far, each with room for its groups.
#[derive(Default)]
pub struct Regexes(FxHashMap<Box<[u8]>, (Regex, CaptureLocations)>);

impl Regexes {
    fn with<T>(
        &mut self,
        pattern: &[u8],
        search: impl FnOnce(&Regex, &mut CaptureLocations) -> T,
    ) -> Result<T> {
        if let Some((regex, groups)) = self.0.get_mut(pattern) {
            return Ok(search(regex, groups));
        }
        let regex = compile(&String::from_utf8_lossy(pattern));
        let regex =
            regex.map_err(|error| Error::fault(format!("invalid regular expression: {error}")))?;
        let mut groups = regex.capture_locations();
        let found = search(&regex, &mut groups);
        if self.0.len() == MAX_CACHED {
            self.0.clear();
        }
        self.0.insert(pattern.into(), (regex, groups));
        Ok(found)
    }
}

fn compile(pattern: &str) -> std::result::Result<Regex, regex::Error> {
    // A flag can let a pattern for bytes match half a character, which one for text refuses.
    if pattern.contains("(?") {
        regex::Regex::new(pattern)?;
    }
    Regex::new(pattern)
}

pub fn regex_match(vm: &mut Vm, pattern: Value, text: Value) -> Result<Value> {
    search(vm, pattern, text, |regex, groups, haystack| {
        match regex.captures_read(groups, haystack) {
            Some(_) => (1..groups.len())
                .filter_map(|group| groups.get(group))
                .map(|(from, to)| from..to)
                .collect(),
            None => Pieces::new(),
        }
    })
}

pub fn regex_match_all(vm: &mut Vm, pattern: Value, text: Value) -> Result<Value> {
    search(vm, pattern, text, |regex, _, haystack| {
        // An empty match may fall inside a character.
        let is_boundary = |at: usize| haystack.get(at).is_none_or(|byte| byte & 0xC0 != 0x80);
        regex
            .find_iter(haystack)
            .map(|found| found.range())
            .filter(|it| is_boundary(it.start))
            .collect()
    })
}

fn search(
    vm: &mut Vm,
    pattern: Value,
    text: Value,
    find: impl FnOnce(&Regex, &mut CaptureLocations, &[u8]) -> Pieces,
) -> Result<Value> {
    let (pattern, text) = (arguments::text(vm, pattern)?, arguments::text(vm, text)?);
    let (pattern, haystack) = (pattern.bytes(&vm.memory), text.bytes(&vm.memory));
    let pieces = vm.host.regexes.with(pattern, |regex, groups| find(regex, groups, haystack))?;
    Ok(cut(vm, text, pieces))
}
