//! End-to-end tests of the assembler, the machine and their commands.

mod commands;
mod devices;
mod examples;

use crate::support::{Run, assert_golden, cases, quinix, run};
use std::path::{Path, PathBuf};
use std::process::Command;

const GOLDEN: &str = "tests/e2e/machine/golden";

/// A temporary folder to run commands in.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With `main.qasm`, whose lines are separated by commas here.
    fn with_program(text: &str) -> Self {
        let folder = Self::new();
        folder.write("main.qasm", text.replace(", ", "\n"));
        folder
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// `line` is the name of one of the package's commands, and its arguments.
    fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(
            Path::new(env!("CARGO_BIN_EXE_quinix")).with_file_name(words.next().unwrap()),
        );
        command.args(words).current_dir(self.0.path());
        command
    }

    fn run(&self, line: &str) -> Run {
        run(&mut self.command(line), "")
    }

    /// Runs a command that must succeed, and gives what it printed.
    fn succeed(&self, line: &str) -> String {
        let run = self.run(line);
        assert_eq!(run.status, 0, "{line}: {}", run.stderr);
        run.stdout
    }
}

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
    fn programs_in(folder: &Path, found: &mut Vec<PathBuf>) {
        for path in folder.read_dir().unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                programs_in(&path, found);
            } else if path.extension().is_some_and(|it| it == "qll" || it == "qasm") {
                found.push(path.canonicalize().unwrap());
            }
        }
    }
    let mut programs = Vec::new();
    ["examples", "benches", "tests"]
        .iter()
        .for_each(|folder| programs_in(Path::new(folder), &mut programs));

    let folder = Folder::new();
    let mut built = 0;
    for program in programs {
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
