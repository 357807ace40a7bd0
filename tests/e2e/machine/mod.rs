//! End-to-end tests of the assembler, the machine and their commands.

mod commands;
mod devices;
mod examples;

use crate::support::{Folder, assert_golden, cases, files_below, quinix, run};

const GOLDEN: &str = "tests/e2e/machine/golden";

#[test]
fn errors_name_their_place_and_cause() {
    let folder = "tests/e2e/machine/errors";
    for case in cases(folder, "qasm") {
        let run = quinix(folder, &["run", "--target", "none", "--cycles", "1000", &case]);
        assert_golden(folder, &case, "out", &run.transcript());
    }
}

/// Every program of the examples, benchmarks and tests that builds on its own.
#[test]
fn disassembling_and_assembling_gives_the_same_image() {
    let files = ["examples", "benches", "tests"].into_iter().flat_map(files_below);
    let programs =
        files.filter(|file| file.extension().is_some_and(|it| it == "qll" || it == "qasm"));
    let folder = Folder::new();
    let mut built = 0;
    for program in programs.map(|path| path.canonicalize().unwrap()) {
        let builds = |target| {
            run(folder.command(&format!("quinix build -t {target} -o a.qbin")).arg(&program), "")
                .status
                == 0
        };
        if ["bare", "user", "none"].into_iter().any(builds) {
            folder.succeed("qdasm a.qbin");
            folder.succeed("qasm -t none out.qasm");
            assert!(folder.read("a.qbin") == folder.read("out.qbin"), "{}", program.display());
            built += 1;
        }
    }
    assert!(built >= 10);
}
