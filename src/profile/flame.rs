//! A profile as a flame graph: each call stands on its caller, as wide as its share of the run.

use super::Tally;

// In pixels.
const WIDTH: f64 = 1200.0;
const MARGIN: f64 = 10.0;
const ROW: f64 = 18.0;
const TITLE: f64 = 40.0;
const CHARACTER: f64 = 7.3;
const NARROWEST: f64 = 0.2;

struct Bar<'a> {
    name: &'a str,
    call: usize,
    /// The count to its left.
    start: u64,
    depth: usize,
}

pub fn render(tally: &Tally) -> String {
    let scale = (WIDTH - 2.0 * MARGIN) / tally.total().max(1) as f64;
    let (mut bars, mut open) = (Vec::new(), vec![Bar { name: "all", call: 0, start: 0, depth: 0 }]);
    while let Some(bar) = open.pop() {
        let mut start = bar.start;
        for (name, &call) in &tally.calls[bar.call].callees {
            let total = tally.calls[call].total;
            open.extend((total as f64 * scale >= NARROWEST).then_some(Bar {
                name,
                call,
                start,
                depth: bar.depth + 1,
            }));
            start += total;
        }
        bars.push(bar);
    }
    let rows = bars.iter().map(|bar| bar.depth + 1).max().unwrap_or(1);
    let height = TITLE + rows as f64 * ROW + MARGIN;

    let draw = |bar: &Bar| {
        let total = tally.calls[bar.call].total;
        let (x, width) = (MARGIN + bar.start as f64 * scale, total as f64 * scale);
        let y = height - MARGIN - (bar.depth + 1) as f64 * ROW;
        format!(
            "<g><title>{}: {total} {}, {:.1}%</title>\
             <rect x=\"{x:.1}\" y=\"{y}\" width=\"{width:.1}\" height=\"{}\" rx=\"2\" fill=\"{}\"/>\
             <text x=\"{:.1}\" y=\"{}\">{}</text></g>\n",
            escape(bar.name),
            tally.unit,
            tally.percent(total),
            ROW - 1.0,
            colour(bar.name),
            x + 3.0,
            y + ROW - 5.0,
            escape(&fitted(bar.name, width)),
        )
    };
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{WIDTH}\" height=\"{height}\" \
         viewBox=\"0 0 {WIDTH} {height}\" font-family=\"monospace\" font-size=\"12\">\n\
         <style>g:hover rect {{ stroke: black }}</style>\n\
         <rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n\
         <text x=\"{MARGIN}\" y=\"24\" font-size=\"16\">{} {}</text>\n{}</svg>\n",
        tally.total(),
        tally.unit,
        bars.iter().map(draw).collect::<String>(),
    )
}

fn fitted(name: &str, width: f64) -> String {
    match ((width - 6.0) / CHARACTER) as usize {
        room if name.chars().count() <= room => name.to_owned(),
        ..3 => String::new(),
        room => name.chars().take(room - 1).chain(['…']).collect(),
    }
}

/// A warm colour that is the same for a name in every graph.
fn colour(name: &str) -> String {
    let hash =
        name.bytes().fold(0u32, |hash, byte| (hash ^ u32::from(byte)).wrapping_mul(0x0100_0193));
    let [red, green, blue, _] = hash.to_le_bytes();
    format!("#{:02x}{:02x}{:02x}", 225 + red % 30, 120 + green % 100, 50 + blue % 50)
}

/// Names come from the program, and must stay text. XML cannot hold a control character at all.
fn escape(text: &str) -> String {
    let character = |it: char| match it {
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '&' => "&amp;".into(),
        '\u{FFFE}' | '\u{FFFF}' => it.escape_default().to_string(),
        _ if it.is_control() => it.escape_default().to_string(),
        _ => it.to_string(),
    };
    text.chars().map(character).collect()
}
