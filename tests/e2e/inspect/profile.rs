//! The profiler, on the machine.

use super::{STAGES, copy_of, report};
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
    let folder = Folder::new();
    let examples = std::path::absolute("examples").unwrap();
    let setup = folder.shell(&format!(
        "cp -r '{}'/* . && cp kernel/*.q* . && quinix build -t user kernel/programs/primes.qll -o p.qbin \
         && qfs create disk.qfs && qfs add disk.qfs p.qbin --exec",
        examples.display()
    ));
    assert_eq!(setup.status, 0, "{}", setup.stderr);
    let kernel = "-t none entry.qasm kernel.qll process.qll machine.qll disk.qll --disk disk.qfs";
    for program in ["mandelbrot.qll", "sudoku.qll -O0 --cycles 1000000", "words.qll", kernel] {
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
