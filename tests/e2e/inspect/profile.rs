//! The profiler, on the machine.

use super::{KERNEL, STAGES, copy_of, kernel_with_disk, report};
use crate::support::{Folder, assert_golden};

/// The first columns of the table of functions and of the table of lines, each added up.
fn sums(shown: &str) -> Vec<u64> {
    let tables = shown.rsplit("\n\n").take(2);
    let first_column = |row: &str| row.split_whitespace().next().unwrap().parse::<u64>().unwrap();
    tables.map(|table| table.lines().skip(1).map(first_column).sum()).collect()
}

#[test]
fn a_profile_has_tables_and_a_flame_graph() {
    let folder = copy_of(STAGES, "squares.qll");
    let run = folder.run("quinix profile squares.qll -o flame.svg --top 4");
    assert_golden(STAGES, "squares", "profile", &run.transcript());
    assert_golden(STAGES, "squares", "svg", &String::from_utf8(folder.read("flame.svg")).unwrap());
}

#[test]
fn the_cycles_add_up_to_those_of_a_plain_run() {
    let folder = kernel_with_disk();
    for program in ["mandelbrot.qll", "sudoku.qll -O0 --cycles 1000000", "words.qll", KERNEL] {
        folder.run(&format!("quinix run {program} --report report.json"));
        let cycles = report(&folder)["cycles"].as_u64().unwrap();
        let shown = folder.run(&format!("quinix profile {program} --top 5")).stdout;
        assert_eq!(sums(&shown), [cycles, cycles], "{program}");
    }
}

#[test]
fn names_stay_text_in_a_flame_graph() {
    let folder = Folder::with_program("@`</text><script>&\u{1}`:, nop, halt");
    folder.succeed("quinix profile main.qasm --target none -o flame.svg");
    let graph = String::from_utf8(folder.read("flame.svg")).unwrap();
    assert!(graph.contains("&lt;/text&gt;&lt;script&gt;&amp;\\u{1}") && !graph.contains("<script"));
    folder.refuse("quinix profile main.qasm --target none -o main.qasm", "inputs");
}

#[test]
fn a_line_that_never_runs_is_charged_nothing() {
    let folder = copy_of(super::TRACES, "overflow.qll");
    let shown = folder.run("quinix profile overflow.qll --top 0 --cycles 10000").stdout;
    assert!(shown.contains("overflow.qll:5 ") && !shown.contains("overflow.qll:3 "), "{shown}");
}

#[test]
fn a_total_includes_what_a_mutual_recursion_does_beneath_it() {
    let qll = "
        function work(): byte { var s = 0; while (s < 9999) { s = s + 1; } return s; }
        function a(n: byte): byte { return n == 0 ? work() : between(n - 1) + 1; }
        function between(n: byte): byte { return a(n) + 1; }
        function main(): byte { return a(3); }";
    let santa = "
        let work = || 1..9999 |> fold(0, |sum, n| sum + n);
        let between = |n, next| next(n) + 1;
        let a = |n| if n == 0 { work() } else { between(n - 1, a) + 1 };
        a(3)";
    for (name, text, flags) in [("a.qll", qll, "-O0"), ("a.santa", santa, "")] {
        let shown = Folder::with(name, text).run(&format!("quinix profile {name} {flags}")).stdout;
        let row = shown.lines().find(|row| row.ends_with("  between")).unwrap();
        assert!(row.split_whitespace().nth(3).unwrap().starts_with("99."), "{shown}");
    }
}
