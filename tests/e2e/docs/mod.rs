//! The examples in the manual do what it shows.
//!
//! Each page runs from top to bottom in a folder of its own, which has a copy of `examples/`.
//!
//! - A block whose fence has `file=NAME` is saved under that name. Unless a `console` block names
//!   it, it must pass `quinix check`.
//! - In a `console` block, a line that starts with `$ ` is a shell command, and the lines up to the
//!   next are what it prints on both streams. `...` stands for any text, or alone for any lines.
#![cfg(unix)]

use crate::support::{Folder, files_below};
use std::path::{Path, PathBuf};

struct Block<'a> {
    /// What follows the opening fence.
    info: &'a str,
    lines: Vec<&'a str>,
}

fn blocks(page: &str) -> Vec<Block<'_>> {
    let (mut blocks, mut lines) = (Vec::new(), page.lines());
    while let Some(info) = lines.find_map(|line| line.strip_prefix("```")) {
        blocks.push(Block { info, lines: lines.by_ref().take_while(|it| *it != "```").collect() });
    }
    blocks
}

/// Gives the number of examples.
fn run_page(path: &Path) -> usize {
    let (page, folder) = (std::fs::read_to_string(path).unwrap(), Folder::new());
    let blocks = blocks(&page);
    let sessions = || blocks.iter().filter(|block| block.info == "console");
    for example in files_below("examples") {
        folder.write(&example, std::fs::read(&example).unwrap());
    }
    let mut count = 0;
    for Block { info, lines } in &blocks {
        if let Some((_, name)) = info.split_once(" file=") {
            folder.write(name, lines.join("\n") + "\n");
            if !sessions().flat_map(|session| &session.lines).any(|line| line.contains(name)) {
                folder.succeed(&format!("quinix check {name}"));
            }
        } else if *info == "console" {
            run_session(lines, &folder, path);
        } else {
            continue;
        }
        count += 1;
    }
    count
}

fn run_session(lines: &[&str], folder: &Folder, page: &Path) {
    for step in lines.chunk_by(|_, next| !next.starts_with("$ ")) {
        let command = step[0].strip_prefix("$ ").expect("a session starts with a command");
        let printed = folder.shell(&format!("exec 2>&1; {command}")).stdout;
        let actual: Vec<&str> = printed.trim_end().lines().collect();
        let shown = step[1..].join("\n");
        let expected: Vec<&str> = shown.trim_end().lines().collect();
        assert!(lines_fit(&expected, &actual), "{page:?}: `{command}` prints:\n{printed}");
    }
}

fn lines_fit(expected: &[&str], actual: &[&str]) -> bool {
    match (expected, actual) {
        (["...", rest @ ..], _) => (0..=actual.len()).any(|skip| lines_fit(rest, &actual[skip..])),
        ([wanted, rest @ ..], [line, more @ ..]) => {
            line_fits(wanted.trim_end(), line.trim_end()) && lines_fit(rest, more)
        }
        _ => expected.is_empty() && actual.is_empty(),
    }
}

fn line_fits(expected: &str, actual: &str) -> bool {
    let Some((start, rest)) = expected.split_once("...") else { return expected == actual };
    actual.strip_prefix(start).is_some_and(|tail| {
        (0..=tail.len()).filter_map(|skip| tail.get(skip..)).any(|tail| line_fits(rest, tail))
    })
}

#[test]
fn every_example_does_what_the_manual_shows() {
    let files = [vec![PathBuf::from("README.md")], files_below("docs"), files_below("examples")];
    let pages = files.iter().flatten().filter(|it| it.extension().is_some_and(|it| it == "md"));
    assert!(pages.map(|page| run_page(page)).sum::<usize>() > 0);
}

#[test]
fn dots_stand_for_text_or_lines() {
    assert!(lines_fit(&["a ...ms", "...", "z"], &["a 12ms", "b", "c", "z"]));
    assert!(!lines_fit(&["a ...ms"], &["a 12ms", "b"]));
    assert!(!lines_fit(&["a ...ms", "..."], &["a 12s", "b"]));
}
