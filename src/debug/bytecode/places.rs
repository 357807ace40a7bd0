//! What `print` and `watch` take: a variable, and then any number of `.field` and `[key]`.

use crate::bytecode::outline::Outline;
use quinix_diagnostics::nearest;
use quinix_interp::Value;
use quinix_interp::observe::{Key, Paused, Position, Variable};

pub const UNSET: &str = "<not set>";
const MALFORMED: &str = r#"expected a name, and then only `.field`, `[3]` or `["key"]`"#;

/// The variables that the call at `at` can see, hidden ones first.
pub fn in_scope(outline: &Outline, at: Position) -> impl DoubleEndedIterator<Item = &Variable> {
    let here = outline.instructions[at.step].span.map(|span| span.start as usize);
    let is_visible =
        move |it: &&Variable| it.scope.zip(here).is_none_or(|(it, at)| it.range().contains(&at));
    outline.function_of(at.step).variables.iter().filter(is_visible)
}

enum Root {
    Local(Position, Variable),
    Global(usize),
}

pub struct Place {
    text: String,
    root: Root,
    /// Where in `text` the keys start.
    keys: usize,
}

impl Place {
    pub fn find(
        text: &str,
        outline: &Outline,
        call: Option<Position>,
        run: Option<&dyn Paused>,
    ) -> Result<Self, String> {
        // A global's name may have dots of its own.
        let is_root = |name: &str| {
            let rest = text.strip_prefix(name).filter(|_| !name.is_empty());
            rest.is_some_and(|rest| rest.is_empty() || rest.starts_with(['.', '[']))
        };
        let locals =
            || call.into_iter().flat_map(|call| in_scope(outline, call).map(move |it| (call, it)));
        let is_set = |&(call, it): &(Position, &Variable)| {
            run.is_some_and(|run| run.variable(call.depth, it).is_some())
        };
        let local = locals().filter(|(_, it)| is_root(&it.name)).max_by_key(is_set);
        let globals = outline.globals.iter().enumerate().filter(|(_, name)| is_root(name));
        let (root, name) = match (local, globals.max_by_key(|(_, name)| name.len())) {
            (Some((call, variable)), _) => (Root::Local(call, variable.clone()), &variable.name),
            (_, Some((global, name))) => (Root::Global(global), name),
            _ => {
                let name = text.split(['.', '[']).next().unwrap_or_default();
                if name.is_empty()
                    || name.contains(|it: char| !it.is_alphanumeric() && !"_?".contains(it))
                {
                    return Err(MALFORMED.into());
                }
                let known = locals().map(|(_, it)| &it.name).chain(&outline.globals);
                let hint = nearest(name, known.map(String::as_str))
                    .map(|it| format!("; did you mean `{it}`?"));
                return Err(format!(
                    "there is no variable `{name}` here{}",
                    hint.unwrap_or_default()
                ));
            }
        };
        let place = Self { text: text.to_owned(), root, keys: name.len() };
        let is_well_formed = place.keys().all(|key| key.is_some());
        is_well_formed.then_some(place).ok_or(MALFORMED.into())
    }

    /// Each key, and the text up to it; `None` for one that is not well formed.
    fn keys(&self) -> impl Iterator<Item = Option<(Key<'_>, &str)>> {
        let mut rest = &self.text[self.keys..];
        std::iter::from_fn(move || {
            let owner = &self.text[..self.text.len() - Some(rest.len()).filter(|&it| it > 0)?];
            let (key, after) = split_key(rest).unzip();
            rest = after.unwrap_or_default();
            Some(key.map(|key| (key, owner)))
        })
    }

    pub fn value(&self, run: &mut dyn Paused) -> Result<Value, String> {
        let root = match &self.root {
            Root::Local(call, variable) => run.variable(call.depth, variable),
            Root::Global(global) => run.global(*global),
        };
        let root = root.ok_or_else(|| format!("`{}` is not set", &self.text[..self.keys]))?;
        self.keys().flatten().try_fold(root, |value, (key, owner)| {
            run.part(value, key).ok_or_else(|| match key {
                Key::Name(name) => format!("`{owner}` has no `{name}`"),
                Key::Index(index) => format!("`{owner}` has no element {index}"),
            })
        })
    }
}

/// key = "." NAME | "[" INTEGER "]" | "[" STRING "]"
fn split_key(text: &str) -> Option<(Key<'_>, &str)> {
    if let Some(rest) = text.strip_prefix("[\"") {
        return rest.split_once("\"]").map(|(name, rest)| (Key::Name(name), rest));
    }
    if let Some(rest) = text.strip_prefix('[') {
        let (number, rest) = rest.split_once(']')?;
        let index = match number.strip_prefix("0x") {
            Some(digits) => i64::from_str_radix(digits, 16),
            None => number.parse(),
        };
        return Some((Key::Index(index.ok()?), rest));
    }
    let rest = text.strip_prefix('.')?;
    let (name, rest) = rest.split_at(rest.find(['.', '[']).unwrap_or(rest.len()));
    (!name.is_empty() && !name.contains(' ')).then_some((Key::Name(name), rest))
}

/// Watches how a place is shown, and so also what it holds.
pub struct Watchpoint {
    place: Place,
    /// Its identity and its text, when it was last looked at. Nothing is seen before the start.
    seen: Option<(Option<Value>, String)>,
    /// Whether the call that it belongs to has ended.
    is_gone: bool,
}

impl Watchpoint {
    pub fn new(place: Place, run: Option<&mut (dyn Paused + '_)>) -> Self {
        let seen = run.map(|run| look(place.value(run).ok(), run));
        Self { place, seen, is_gone: false }
    }

    pub fn text(&self) -> &str {
        &self.place.text
    }

    /// The old text and the new, if they differ. Showing an object can take long, so one that has
    /// stayed in place is looked into only if `looks_inside`.
    pub fn change(
        &mut self,
        outline: &Outline,
        at: Position,
        looks_inside: bool,
        run: &mut dyn Paused,
    ) -> Option<(String, String)> {
        if let Root::Local(call, _) = self.place.root {
            if call.coroutine != at.coroutine {
                self.is_gone |= !run.is_alive(call.coroutine);
                return None;
            }
            let function = |step: usize| outline.instructions[step].function;
            self.is_gone |= at.depth < call.depth
                || at.depth == call.depth && function(at.step) != function(call.step);
        }
        let value = if self.is_gone { return None } else { self.place.value(run).ok() };
        let is_object = value.and_then(Value::as_object).is_some();
        if self.seen.as_ref().is_some_and(|seen| seen.0 == value) && !(is_object && looks_inside) {
            return None;
        }
        let now = look(value, run);
        let (_, old) = self.seen.replace(now.clone())?;
        (old != now.1).then_some((old, now.1))
    }
}

fn look(value: Option<Value>, run: &mut dyn Paused) -> (Option<Value>, String) {
    (value, value.map_or(UNSET.into(), |value| show(value, run)))
}

/// Of a very long value, only the start.
pub fn show(value: Value, run: &mut dyn Paused) -> String {
    const MAX_BYTES: usize = 2000;
    let text = run.show(value);
    let start = &text[..text.floor_char_boundary(MAX_BYTES)];
    if start.len() < text.len() { format!("{start}...") } else { text }
}
