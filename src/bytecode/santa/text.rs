//! Answers and test results for a person to read, in colour on a terminal.

use super::read::Reader;
use super::runner::{self, Answer, Tested};
use crate::bytecode::Output;
use quinix_santa::{Check, Part, World};
use std::cell::RefCell;
use std::io::{self, IsTerminal, Write};
use std::time::Duration;

const UNDERLINE: u8 = 4;
const RED: u8 = 31;
const GREEN: u8 = 32;
const GREY: u8 = 90;

/// The world of a program that prints to standard output.
pub struct Console<'a> {
    pub output: &'a RefCell<Output>,
    pub reader: Reader,
}

impl World for Console<'_> {
    fn print(&mut self, line: &str) -> io::Result<()> {
        let mut output = self.output.borrow_mut();
        writeln!(output, "{line}").and_then(|()| output.flush())
    }

    fn read(&mut self, path: &str) -> io::Result<String> {
        self.reader.read(path)
    }
}

pub fn answer(part: Part, answer: &Answer) -> String {
    format!("{}: {} {}", title(part), paint(GREEN, &answer.value), time(answer.duration))
}

/// It ends in a newline, so that an empty line follows it.
pub fn test_case(number: usize, checks: &[Check], shows_times: bool) -> String {
    let mut text = paint(UNDERLINE, &format!("Testcase #{number}")) + "\n";
    for check in checks {
        let verdict = if check.passed {
            paint(GREEN, "✔")
        } else {
            paint(RED, &format!("✘ (Expected: {})", check.expected))
        };
        let time = if shows_times { format!(" {}", time(check.duration)) } else { String::new() };
        text += &format!("{}: {} {verdict}{time}\n", title(check.part), check.actual);
    }
    text
}

pub fn summary(tests: &[Tested]) -> String {
    let [passed, failed, skipped] =
        ["passed", "failed", "skipped"].map(|it| runner::count(tests, it));
    match skipped {
        0 => format!("{passed} passed, {failed} failed"),
        _ => format!("{passed} passed, {failed} failed, {skipped} skipped (run them with --slow)"),
    }
}

fn title(part: Part) -> &'static str {
    match part {
        Part::One => "Part 1",
        Part::Two => "Part 2",
    }
}

fn time(duration: Duration) -> String {
    paint(GREY, &format!("{}ms", duration.as_millis()))
}

fn paint(style: u8, text: &str) -> String {
    let colour = io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    if colour { format!("\x1b[{style}m{text}\x1b[0m") } else { text.to_owned() }
}
