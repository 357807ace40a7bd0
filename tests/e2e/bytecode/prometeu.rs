//! Prometeu: errors, flags, built files and pictures.

use super::transcript;
use crate::support::{assert_golden, cases, quinix};
use std::fs;
use std::path::Path;

const CASES: &str = "tests/e2e/bytecode/prometeu";

#[test]
fn programs() {
    for case in cases(CASES, "pasm") {
        assert_golden(CASES, &case, "out", &transcript(CASES, &["run", &case], "A"));
    }
}

#[test]
fn commands() {
    let folder = tempfile::tempdir().unwrap();
    for case in ["echo.pasm", "trap.pasm"] {
        fs::copy(Path::new(CASES).join(case), folder.path().join(case)).unwrap();
    }
    let commands: [&[&str]; 9] = [
        &["build", "trap.pasm", "-o", "trap.pbc"],
        &["disasm", "trap.pbc"],
        &["run", "trap.pbc"],
        &["build", "trap.pasm", "-o", "trap.qbc"],
        &["run", "echo.pasm", "--deny", "clock", "--deny", "display"],
        &["run", "echo.pasm", "--deny", "network"],
        &["run", "echo.pasm", "--cycles", "8"],
        &["run", "echo.pasm", "--cycles", "9"],
        &["run", "echo.pasm", "--display-file", "echo.pasm"],
    ];
    let transcripts = commands.map(|args| transcript(&folder, args, ""));
    assert_golden(CASES, "commands", "out", &transcripts.join("\n"));
}

#[test]
fn drawing_is_clipped_and_reaches_the_picture_file() {
    let folder = tempfile::tempdir().unwrap();
    let numbers = ["1", "-5", "0x7FFFFFFFFFFFFFFF", "6", "0x7F010203"];
    let pushes = numbers.map(|number| format!("PUSH_CONST {number}\n")).concat();
    let text = format!(".func main\n{pushes}SYSCALL display.fill_rect\nRET\n.end");
    fs::write(folder.path().join("a.pasm"), text).unwrap();
    let run = quinix(&folder, &["run", "a.pasm", "--display=2x2", "--display-file=a.ppm"]);
    assert_eq!(run.transcript(), "exit status: 0\n");
    let picture = fs::read(folder.path().join("a.ppm")).unwrap();
    assert_eq!(picture, b"P6\n2 2\n255\n\0\0\0\x01\x02\x03\0\0\0\0\0\0");
}

#[test]
fn the_example_draws_the_same_show_however_often_it_collects() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.ppm");
    let picture = |flag| {
        let flags = ["--cycles=600000", flag, "--display-file", path.to_str().unwrap()];
        let run = quinix("examples/prometeu", &[&["run", "fireworks.pasm"], &flags[..]].concat());
        assert!(run.stderr.contains("reached the cycle limit"), "{}", run.stderr);
        fs::read(&path).unwrap()
    };
    let (usual, stressed) = (picture("--stats"), picture("--gc-stress"));
    assert!(usual == stressed);
    let (_, pixels) = usual.as_rchunks::<3>();
    let bright = pixels[pixels.len() - 320 * 180..][..320 * 130].iter().filter(|it| it[0] >= 0x80);
    assert!(bright.count() > 100, "no rocket has burst");
}
