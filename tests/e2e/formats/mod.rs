//! Files that the first release wrote must open in every later one. Never write these again.

use crate::support::quinix;

const FOLDER: &str = "tests/e2e/formats";

#[test]
fn stored_programs_still_run() {
    for file in ["hello.qbin", "hello.elf", "hello.o", "hello.zirc", "hello.qbc", "hello.pbc"] {
        assert_eq!(
            quinix(FOLDER, &["run", file]).transcript(),
            "Hello, world!\nexit status: 0\n",
            "{file}"
        );
    }
}

#[test]
fn a_stored_disk_still_holds_its_file() {
    let scratch = tempfile::tempdir().unwrap();
    let copy = scratch.path().join("copy");
    let extracted = quinix(
        FOLDER,
        &["qfs", "extract", "hello.qfs", "hello.qbin", "-o", copy.to_str().unwrap()],
    );
    assert_eq!(extracted.status, 0, "{}", extracted.stderr);
    assert_eq!(
        std::fs::read(copy).unwrap(),
        std::fs::read(format!("{FOLDER}/hello.qbin")).unwrap()
    );
}
