//! Values as a debugger sees them: the printed form, and then what an array or an object holds.

use super::natives::{STRING, printed_form};
use quinix_interp::observe::Key;
use quinix_interp::{Kind, Memory, Value};

const PARTS_SHOWN: usize = 20;

pub fn show(memory: &Memory, value: Value) -> String {
    let form = brief(memory, value);
    if let Some(array) = memory.object_of(value, Kind::ARRAY) {
        return format!(
            "{form} [{}]",
            listed(memory.fields(array).iter().map(|&it| brief(memory, it)))
        );
    }
    let Some(record) = memory.object_of(value, Kind::RECORD) else { return form };
    let property = |(name, it)| format!("{}: {}", printed_form(memory, name), brief(memory, it));
    format!("{form} {{{}}}", listed(memory.named_fields(record).map(property)))
}

fn brief(memory: &Memory, value: Value) -> String {
    let form = printed_form(memory, value);
    if memory.object_of(value, STRING).is_some() { format!("{form:?}") } else { form }
}

fn listed(mut parts: impl Iterator<Item = String>) -> String {
    let shown: Vec<String> = parts.by_ref().take(PARTS_SHOWN).collect();
    shown.join(", ") + parts.next().map_or("", |_| ", ...")
}

pub fn part(memory: &Memory, value: Value, key: Key) -> Option<Value> {
    match key {
        Key::Index(index) => {
            let elements = memory.fields(memory.object_of(value, Kind::ARRAY)?);
            elements.get(usize::try_from(index).ok()?).copied()
        }
        Key::Name(wanted) => {
            let mut properties = memory.named_fields(memory.object_of(value, Kind::RECORD)?);
            properties.find(|&(name, _)| printed_form(memory, name) == wanted).map(|(_, it)| it)
        }
    }
}
