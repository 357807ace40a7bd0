//! End-to-end tests of the interpreter's languages.

mod inspect;
mod prometeu;
mod quorlin;

use crate::support::{self, assert_golden, cases};
use std::path::Path;
use std::process::Command;

const ERRORS: &str = "tests/e2e/bytecode/errors";
const GOLDEN: &str = "tests/e2e/bytecode/golden";
const QLL: &str = "tests/e2e/bytecode/qll";

/// The command and all that it shows, with each time made 0. No token reaches it.
fn transcript(folder: impl AsRef<Path>, args: &[&str], input: &str) -> String {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quinix"));
    command.current_dir(folder).args(args).env_remove("SANTA_CLI_SESSION_TOKEN");
    format!(
        "$ quinix {}\n{}",
        args.join(" "),
        without_times(&support::run(&mut command, input).transcript())
    )
}

fn without_times(mut text: &str) -> String {
    let is_digit = |it: char| it.is_ascii_digit();
    let mut kept = String::new();
    while let Some(start) = text.find(is_digit) {
        kept += &text[..start];
        let rest = text[start..].trim_start_matches(is_digit);
        let is_time = rest.starts_with("ms")
            || kept.ends_with("_ms\":")
            || kept.ends_with("_ms\",\"value\":");
        kept += if is_time { "0" } else { &text[start..text.len() - rest.len()] };
        text = rest;
    }
    kept + text
}

fn assert_session(name: &str, folder: &str, commands: &[&[&str]]) {
    let transcripts: Vec<String> =
        commands.iter().map(|args| transcript(folder, args, "")).collect();
    assert_golden(GOLDEN, name, "out", &transcripts.join("\n"));
}

#[test]
fn errors() {
    for case in [cases(ERRORS, "qz"), cases(ERRORS, "santa")].concat() {
        assert_golden(ERRORS, &case, "out", &transcript(ERRORS, &["run", &case], ""));
    }
}

#[test]
fn qll_on_the_interpreter() {
    let folder = tempfile::tempdir().unwrap();
    let report = folder.path().join("report.json");
    for case in cases(QLL, "qll") {
        let flags = ["--engine=bytecode", "--cycles=2000000", "--report", report.to_str().unwrap()];
        let run = support::quinix(QLL, &[&["run", &case], &flags[..]].concat());
        assert_golden(
            QLL,
            &case,
            "out",
            &(run.transcript() + &std::fs::read_to_string(&report).unwrap()),
        );
    }
}

#[test]
fn examples() {
    assert_session(
        "examples",
        "examples",
        &[
            &["run", "quartz/queens.qz"],
            &["run", "santa/warehouse.santa"],
            &["test", "santa/warehouse.santa"],
            &["run", "santa/workshop.santa"],
            &["test", "santa/workshop.santa"],
            &["test", "--slow", "santa/workshop.santa"],
        ],
    );
}

#[test]
fn commands() {
    assert_session(
        "commands",
        GOLDEN,
        &[
            &["disasm", "folded.qz"],
            &["disasm", "loop.santa"],
            &["run", "folded.qz"],
            &["check", "solution.santa"],
            &["test", "solution.santa"],
            &["run", "folded.qz", "loop.santa"],
            &["run", "--max-heap", "lots", "folded.qz"],
            &["build", "folded.qz", "-o", "folded.qbin"],
            &["build", "loop.santa", "-o", "loop.zirc"],
        ],
    );
}

#[test]
fn blitzens_formats() {
    for format in ["text", "json", "jsonl"] {
        assert_session(
            &format!("santa_{format}"),
            GOLDEN,
            &[
                &["santa", "-o", format, "-e", "puts(1, [\"a\"]); -42"],
                &["santa", "-o", format, "solution.santa"],
                &["santa", "-o", format, "-t", "solution.santa"],
                &["santa", "-o", format, "-t", "-s", "solution.santa"],
                &["santa", "-o", format, "-e", "1 + $"],
                &["santa", "-o", format, "-t", "-e", "1 +"],
                &["santa", "-o", format, "-e", "part_one: 1 part_two: 1 / 0"],
                &["santa", "-o", format, "--unknown"],
            ],
        );
    }
}

#[test]
fn standard_input_and_the_repl() {
    let lines = "let twice = |n| double(n)\nlet double = _ * 2\ntwice(4)\n1 +\nnil + 1\n\
                 let size = 3\nlet double = _ * size\ntwice(4)\nenv()\n";
    let text =
        transcript(GOLDEN, &["santa"], "[1, 2] |> sum") + &transcript(GOLDEN, &["repl"], lines);
    assert_golden(GOLDEN, "repl", "out", &text.replace(env!("CARGO_PKG_VERSION"), "VERSION"));
}

#[test]
fn a_line_that_fails_in_the_repl_changes_nothing() {
    let lines = "let mut n = [1]\nlet n = 1 / 0\nn = [2]\nn = 3; let size = [4]; let mut k = 5; 1 / 0\n\
                 [n, size([0])]\nlet k = 6\nk = 7\nk\nlet mut k = 1 / 0\nk = 8\nk";
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_quinix"));
    let printed = support::run(command.args(["repl", "--gc-stress"]), lines).stdout;
    assert_eq!(Vec::from_iter(printed.lines().skip(1)), ["[2]", "[[2], 1]", "6", "6", "Goodbye!"]);
}

#[test]
fn blitzens_command_takes_a_repeated_flag_and_names_frames_as_blitzen_does() {
    let args = ["santa", "-o", "text", "-o", "json", "-s", "-s", "-e", "map(|n| 1 / n, [0]) + [1]"];
    let error: serde_json::Value =
        serde_json::from_str(&support::quinix(".", &args).stdout).unwrap();
    let stack = error["stack"].as_array().unwrap().iter().map(|frame| &frame["function"]);
    assert_eq!(Vec::from_iter(stack), ["<lambda>", "<top-level>"]);
}

#[test]
fn a_puzzles_input_is_found_beside_the_program() {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("aoc2019_day03.input"), "four").unwrap();
    let program = folder.path().join("day.santa");
    std::fs::copy(Path::new(ERRORS).join("no_input.santa"), &program).unwrap();
    assert!(transcript(".", &["run", program.to_str().unwrap()], "").contains("Part 1: 4 "));
}

#[test]
fn a_built_file_runs_as_its_source_does() {
    let folder = tempfile::tempdir().unwrap();
    let built = folder.path().join("queens.zirc");
    let (source, built) = ("examples/quartz/queens.qz", built.to_str().unwrap());
    assert_eq!(support::quinix(".", &["build", source, "-o", built]).status, 0);
    let [from_source, from_file] =
        [source, built].map(|it| support::quinix(".", &["run", it]).transcript());
    assert_eq!(from_source, from_file);
}

#[test]
fn the_heap_limit_counts_only_what_is_alive() {
    let folder = tempfile::tempdir().unwrap();
    let run = |kept: &str| {
        let source =
            format!("var a = nil; var n = 0; while (n < 500000) {{ a = [{kept}]; n = n + 1; }}");
        std::fs::write(folder.path().join("a.qz"), source).unwrap();
        support::quinix(&folder, &["run", "--max-heap", "1M", "--stats", "a.qz"])
    };
    let (garbage, chain) = (run("n"), run("a"));
    assert_eq!((garbage.status, chain.status), (0, 1));
    assert!(garbage.stderr.contains("longest pause: "), "{}", garbage.stderr);
    assert!(chain.stderr.contains("the heap is limited to 1 MiB"), "{}", chain.stderr);
}
