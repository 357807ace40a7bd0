//! A profile as text. In each table the first column adds up to the whole run.

use super::Tally;
use quinix_diagnostics::Sources;
use std::cmp::Reverse;
use std::collections::BTreeMap;

pub fn render(tally: &Tally, sources: &Sources, top: usize) -> String {
    let width = tally.total().to_string().len().max(tally.unit.len());
    let cell = |count: u64| format!("{count:>width$} {:>5.1}%  ", tally.percent(count));
    let title = |name: &str| format!("{name:>width$}         ");
    let table = |mut rows: Vec<(u64, String)>| {
        rows.sort_by_key(|row| Reverse(row.0));
        let rest = rows.split_off(if top == 0 { rows.len() } else { top.min(rows.len()) });
        let others = (rest.iter().map(|row| row.0).sum(), format!("({} more)", rest.len()));
        rows.extend((!rest.is_empty()).then_some(others));
        rows.iter().map(|(count, text)| format!("{}{text}\n", cell(*count))).collect::<String>()
    };

    let functions = tally.functions.iter().map(|(name, it)| (it.own, cell(it.total) + name));
    let mut lines = BTreeMap::new();
    for (place, count) in &tally.places {
        *lines.entry(place.map(|span| (span.file, sources.line(span)))).or_default() += count;
    }
    let lines = lines.into_iter().map(|(line, count)| match line {
        Some((file, line)) => {
            let text = sources.line_text(file, line).unwrap_or_default();
            (count, format!("{}:{line}  {}", sources.name(file), text.trim()))
        }
        None => (count, "(no source)".to_owned()),
    });
    format!(
        "\n{} {}\n\n{}{}function\n{}\n{}line\n{}",
        tally.total(),
        tally.unit,
        title("self"),
        title("total"),
        table(functions.collect()),
        title(tally.unit),
        table(lines.collect()),
    )
}
