//! End-to-end tests of QLL: programs, diagnostics, generated code, limits and the cross-checker.

mod commands;
mod library;

use crate::support::{assert_golden, cases, quinix, run};
use std::process::Command;

const WAYS: [&[&str]; 6] = [
    &["-O2"],
    &["-O2", "--engine", "step"],
    &["-O2", "--machine", "reference"],
    &["-O0"],
    &["-O0", "--engine", "step"],
    &["--engine", "bytecode"],
];

/// What the program prints and how it ends, which must be the same in every way of running it.
fn outcome(files: &[&str], input: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    let report = folder.path().join("report.json");
    let outcomes = WAYS.map(|way| {
        let mut command = Command::new(env!("CARGO_BIN_EXE_quinix"));
        let ran = run(command.arg("run").args(files).args(way).arg("--report").arg(&report), input);
        let report: serde_json::Value =
            serde_json::from_slice(&std::fs::read(&report).unwrap()).unwrap();
        assert_ne!(report["status"], "rejected", "{files:?} {way:?}: {}", ran.stderr);
        format!("{}result: {}, trap: {}\n", ran.stdout, report["result"], report["trap"])
    });
    for (way, outcome) in WAYS.iter().zip(&outcomes) {
        assert_eq!(outcome, &outcomes[0], "{files:?} {way:?}");
    }
    outcomes[0].clone()
}

#[test]
fn programs() {
    let folder = "tests/e2e/qll/programs";
    for case in cases(folder, "qll") {
        assert_golden(
            folder,
            &case,
            "out",
            &outcome(&[&format!("{folder}/{case}"), "tests/e2e/qll/show.qll"], ""),
        );
    }
}

#[test]
fn examples() {
    for name in ["hello", "mandelbrot", "sudoku", "words"] {
        let outcome =
            outcome(&[&format!("examples/{name}.qll")], "The cat, the hat\nand THE other cat.");
        assert_golden("tests/e2e/qll/examples", name, "out", &outcome);
    }
}

#[test]
fn benchmarks_give_their_recorded_results() {
    let recorded: serde_json::Value =
        serde_json::from_slice(&std::fs::read("benches/qll/reference.json").unwrap()).unwrap();
    for case in cases("benches/qll", "qll") {
        let result = &recorded[case.trim_end_matches(".qll")]["result"];
        assert_eq!(
            outcome(&[&format!("benches/qll/{case}")], ""),
            format!("result: {result}, trap: null\n")
        );
    }
}

#[test]
fn diagnostics() {
    let folder = "tests/e2e/qll/errors";
    for case in cases(folder, "qll") {
        assert_golden(folder, &case, "stderr", &quinix(folder, &["run", &case]).transcript());
    }
}

#[test]
fn generated_code() {
    let (folder, scratch) = ("tests/e2e/qll/assembly", tempfile::tempdir().unwrap());
    let output = scratch.path().join("out.qasm");
    for case in cases(folder, "qll") {
        let built = quinix(folder, &["build", &case, "-o", output.to_str().unwrap()]);
        assert_eq!(built.transcript(), "exit status: 0\n");
        assert_golden(folder, &case, "qasm", &std::fs::read_to_string(&output).unwrap());
    }
}
