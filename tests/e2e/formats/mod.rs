//! Files that a release wrote must open in every later one. Never write these again.

use crate::support::{Folder, quinix};

const FOLDER: &str = "tests/e2e/formats";

#[test]
fn stored_programs_still_run() {
    for file in [
        "hello.qbin",
        "hello.elf",
        "hello.o",
        "hello.zirc",
        "hello.qbc",
        "hello-lines.qbc",
        "hello.pbc",
    ] {
        assert_eq!(
            quinix(FOLDER, &["run", file]).transcript(),
            "Hello, world!\nexit status: 0\n",
            "{file}"
        );
    }
}

#[test]
fn stored_tables_still_give_a_trace() {
    for file in ["bounds.o", "bounds.elf"] {
        let run = quinix(FOLDER, &["run", file]);
        for part in ["return items[at];", "in pick at bounds.qll:2", "in main at bounds.qll:6"] {
            run.assert_refused(part);
        }
    }
}

#[test]
fn a_stored_disk_still_holds_its_file() {
    let stored = |name| std::fs::read(format!("{FOLDER}/{name}")).unwrap();
    let folder = Folder::with("hello.qfs", stored("hello.qfs"));
    folder.succeed("qfs extract hello.qfs hello.qbin");
    assert_eq!(folder.read("hello.qbin"), stored("hello.qbin"));
}
