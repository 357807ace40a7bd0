//! What `build`, `crosscheck` and `fuzz` promise.

use crate::support::{assert_golden, quinix, run};
use std::path::Path;
use std::process::Command;

pub fn folder_with(files: &[(&str, &[u8])]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    files.iter().for_each(|(name, bytes)| std::fs::write(folder.path().join(name), bytes).unwrap());
    folder
}

fn build(source: &Path) -> Vec<u8> {
    let folder = folder_with(&[]);
    let source = source.canonicalize().unwrap();
    assert_eq!(
        quinix(&folder, &["build", source.to_str().unwrap(), "-o", "a.qbin"]).transcript(),
        "exit status: 0\n"
    );
    std::fs::read(folder.path().join("a.qbin")).unwrap()
}

#[test]
fn unused_parts_of_the_library_take_no_room() {
    assert!(build(Path::new("examples/hello.qll")).len() / 4 < 250);
}

#[test]
fn the_same_source_gives_the_same_image() {
    // Large enough to be compiled on several threads.
    let program = std::fs::read_to_string("benches/qll/strsearch.qll").unwrap();
    let copies: String =
        (0..12).map(|index| format!("namespace p{index} {{ {program} }}\n")).collect();
    let calls: String =
        (0..12).map(|index| format!("p{index}::main(); p{index}::main();")).collect();
    let folder = folder_with(&[(
        "a.qll",
        format!("{copies} function main(): void {{ {calls} }}").as_bytes(),
    )]);
    let images = [(); 3].map(|()| build(&folder.path().join("a.qll")));
    assert!(images[0] == images[1] && images[1] == images[2]);
}

#[test]
fn a_build_that_fails_names_the_cause_and_writes_nothing() {
    let folder = folder_with(&[
        ("syntax.qll", b"function main(): byte { return 1 +; }"),
        ("type.qll", b"function main(): byte { return 1.5f; }"),
        ("label.qll", b"function missing(): byte; function main(): byte { return missing(); }"),
        ("latin.qll", b"// caf\xE9"),
    ]);
    let causes = [
        ("absent.qll", "cannot read `absent.qll`"),
        ("syntax.qll", "expected an expression, found `;`"),
        ("type.qll", "expected `byte`, found `float`"),
        ("label.qll", "global::missing"),
        ("latin.qll", "line 1 has the byte 0xe9"),
    ];
    for (file, cause) in causes {
        let built = quinix(&folder, &["build", file, "-o", "a.qbin"]);
        assert!(built.status != 0 && built.stderr.contains(cause), "{file}: {}", built.stderr);
        assert!(!folder.path().join("a.qbin").exists());
    }
}

#[test]
fn files_run_alike_however_they_were_saved() {
    let text = "\u{FEFF}function main(): byte {\r\n  std::console::print(\"é\"); // done\r\n  return 3;\r\n}";
    let utf16: Vec<u8> = text.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let folder = folder_with(&[("my café.QLL", text.as_bytes()), ("wide.qll", &utf16)]);
    for file in ["my café.QLL", "wide.qll"] {
        assert_eq!(quinix(&folder, &["run", file]).transcript(), "éexit status: 3\n");
    }
}

#[test]
fn crosscheck_gives_every_way_the_same_input() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quinix"));
    let checked = run(command.args(["crosscheck", "examples/words.qll"]), "to be or not to be");
    let rows: Vec<&str> = checked.stdout.lines().collect();
    assert_eq!((checked.status, rows.len(), rows[6]), (0, 7, "all agree"));
    assert!(
        rows[1..6].iter().all(|row| row.contains("result 0") && row.contains(" 21 bytes")),
        "{rows:?}"
    );
}

#[test]
fn crosscheck_shows_a_difference_and_never_agrees_without_the_interpreter() {
    let folder = folder_with(&[
        ("timing.qll", b"function main(): byte { var n = 0; while (clock::now() == 0) { n = n + 1; } return n; }"),
        ("mixed.qll", b"function seven(): byte; function main(): byte { return seven(); }"),
        ("seven.qasm", b"@global::seven:\nmov r1 r0\nconstant r0 7\njmp r1"),
    ]);
    let timing = quinix(&folder, &["crosscheck", "timing.qll"]);
    assert!(
        timing.status == 1 && timing.stderr.contains("`bytecode` gives result"),
        "{}",
        timing.stderr
    );
    let mixed = quinix(&folder, &["crosscheck", "mixed.qll", "seven.qasm"]);
    assert_golden("tests/e2e/qll/examples", "crosscheck", "out", &mixed.transcript());
}

#[test]
fn generated_programs_agree() {
    let fuzzed = quinix(folder_with(&[]), &["fuzz", "--seed", "1", "--count", "200"]);
    assert!(
        fuzzed.status == 0 && fuzzed.stdout.starts_with("200 programs agree"),
        "{}",
        fuzzed.transcript()
    );
}

#[test]
fn a_failed_check_shows_its_place() {
    let program = b"function main(): byte {
  var items = new byte[3000000];
  for (var i = 0; true; i = i + 1) { items[i] = i; }
  return 0;
}";
    let folder = folder_with(&[("a.qll", program)]);
    for way in [["-O0", "--engine=step"], ["-O2", "--engine=jit"]] {
        let ran = quinix(&folder, &["run", "a.qll", way[0], way[1]]);
        assert!(
            ran.stderr.contains("BOUNDS_ERROR") && ran.stderr.contains("a.qll:3:38"),
            "{}",
            ran.stderr
        );
    }
}
