//! What `build`, `crosscheck` and `fuzz` promise.

use crate::support::{Folder, assert_golden, quinix, run};
use std::path::Path;
use std::process::Command;

fn build(source: &Path) -> Vec<u8> {
    let folder = Folder::new();
    let source = source.canonicalize().unwrap();
    assert_eq!(
        quinix(&folder, &["build", source.to_str().unwrap(), "-o", "a.qbin"]).transcript(),
        "exit status: 0\n"
    );
    folder.read("a.qbin")
}

#[test]
fn unused_parts_of_the_library_take_no_room() {
    assert!(build(Path::new("examples/hello.qll")).len() / 4 < 250);
}

#[test]
fn reading_input_draws_no_warning_on_either_target() {
    let folder =
        Folder::with("a.qll", "function main(): byte { return std::console::input(\"ab\"); }");
    for target in ["bare", "user"] {
        folder.succeed(&format!("qllc --strict -t {target} a.qll"));
    }
}

#[test]
fn the_same_source_gives_the_same_image() {
    // Large enough to be compiled on several threads.
    let program = std::fs::read_to_string("benches/qll/strsearch.qll").unwrap();
    let copies: String =
        (0..12).map(|index| format!("namespace p{index} {{ {program} }}\n")).collect();
    let calls: String =
        (0..12).map(|index| format!("p{index}::main(); p{index}::main();")).collect();
    let folder = Folder::with("a.qll", format!("{copies} function main(): void {{ {calls} }}"));
    let images = [(); 3].map(|()| build(&folder.path("a.qll")));
    assert!(images[0] == images[1] && images[1] == images[2]);
}

#[test]
fn the_interrupt_tag_of_a_pre_declaration_holds_for_the_definition() {
    let image = |before: &str, after: &str| {
        let main = "function main(): byte { return <unsafe byte>tick; }";
        let source = format!("{before} function tick(): void {{}} {after} {main}");
        build(&Folder::with("a.qll", source).path("a.qll"))
    };
    let (handler, declaration) = (image(".interrupt", ""), ".interrupt function tick(): void;");
    assert_ne!(image("", ""), handler);
    assert_eq!(image(declaration, ""), handler);
    assert_eq!(image("", declaration), handler);
}

#[test]
fn a_build_that_fails_names_the_cause_and_writes_nothing() {
    let folder = Folder::with("syntax.qll", "function main(): byte { return 1 +; }");
    folder.write("type.qll", "function main(): byte { return 1.5f; }");
    folder.write(
        "label.qll",
        "function missing(): byte; function main(): byte { return missing(); }",
    );
    let causes = [
        ("absent.qll", "cannot read `absent.qll`"),
        ("syntax.qll", "expected an expression, found `;`"),
        ("type.qll", "expected `byte`, found `float`"),
        ("label.qll", "global::missing"),
    ];
    for (file, cause) in causes {
        folder.refuse(&format!("quinix build {file} -o a.qbin"), cause);
        assert!(!folder.path("a.qbin").exists());
    }
}

#[test]
fn crosscheck_gives_every_way_the_same_input() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_quinix"));
    let checked = run(command.args(["crosscheck", "examples/words.qll"]), "to be or not to be");
    let rows: Vec<&str> = checked.stdout.lines().collect();
    assert_eq!((checked.status, rows.len(), rows[13]), (0, 14, "all agree"));
    assert!(
        rows[1..13].iter().all(|row| row.contains("result 0") && row.contains(" 21 bytes")),
        "{rows:?}"
    );
}

#[test]
fn crosscheck_shows_a_difference_and_never_agrees_without_the_interpreter() {
    let timing =
        "function main(): byte { var n = 0; while (clock::now() == 0) { n = n + 1; } return n; }";
    let folder = Folder::with("timing.qll", timing);
    folder.write("mixed.qll", "function seven(): byte; function main(): byte { return seven(); }");
    folder.write("seven.qasm", "@global::seven:\nmov r1 r0\nconstant r0 7\njmp r1");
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
fn crosscheck_uses_the_reference_machine_only_where_it_must_agree() {
    let programs = [
        ("var p = new byte[9]; delete p;", true),
        ("return len new byte[70000];", false),
        ("var p = new byte; delete p; delete p;", false),
    ];
    for (statements, is_used) in programs {
        let program = format!("function main(): byte {{ {statements} return 1; }}");
        let table = Folder::with("a.qll", program).succeed("quinix crosscheck a.qll");
        assert_eq!(table.contains("-O2 reference"), is_used, "{table}");
    }
    let folder = Folder::with("a.qll", "function main(): byte { return len new byte[70000]; }");
    let table = folder.succeed("quinix crosscheck a.qll --machine reference");
    assert_eq!(table.matches("result 0").count(), table.lines().count() - 2, "{table}");
}

#[test]
fn generated_programs_agree() {
    let fuzzed = quinix(Folder::new(), &["fuzz", "--seed", "1", "--count", "200"]);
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
    let folder = Folder::with("a.qll", program);
    for way in [["-O0", "--engine=step"], ["-O2", "--engine=jit"]] {
        let ran = quinix(&folder, &["run", "a.qll", way[0], way[1]]);
        assert!(
            ran.stderr.contains("BOUNDS_ERROR") && ran.stderr.contains("a.qll:3:38"),
            "{}",
            ran.stderr
        );
    }
}

#[test]
fn a_failed_check_gives_the_numbers_that_it_compared() {
    let failures = [
        ("return items[five];", "the index is 5 but the length is 3"),
        ("return array[7];", "the index is 7 but the length is 4"),
        ("return items[five - 6];", "the index is 4294967295 (-1) but the length is 3"),
        ("return items[3:five - 2][0];", "the index is 0 but the length is 0"),
        ("var one = [five]; return one[five];", "the index is 5 but the length is 1"),
        (
            "for (var i = 0; i < 99999; i = i + 1) { items[i / 20000] = i; }",
            "the index is 3 but the length is 3",
        ),
        (
            "for (var i = 0; i < five; i = i + 1) { if (i == 4) { items[five] = i; } }",
            "the index is 5 but the length is 3",
        ),
        ("return walk(items, 0);", "the index is 4 but the length is 3"),
        ("return len items[five:2];", "the start is 5 but the end is 2"),
        ("return len items[1:five];", "the end is 5 but the capacity is 3"),
        ("len items = five;", "the length is 5 but the capacity is 3"),
    ];
    for (statements, numbers) in failures {
        let program = format!(
            "function walk(items: byte[], at: byte): byte {{ return items[at] + walk(items, at + 2) * 3; }}
             function main(): byte {{
               var five = 5 + clock::now() / 9999; var items = new byte[five - 2]; var array: byte[4];
               {statements} return 0;
             }}"
        );
        let folder = Folder::with("a.qll", program);
        folder.succeed("quinix build a.qll -o a.elf");
        for way in ["a.qll -O0", "a.qll -O2", "a.qll --engine bytecode", "a.elf"] {
            folder.refuse(&format!("quinix run {way}"), numbers);
        }
    }
}

#[test]
fn the_whole_library_checks() {
    let libraries: [Vec<_>; 2] = [quinix_stdlib::bare().collect(), quinix_stdlib::user().collect()];
    for library in libraries {
        // As a program's own files, all of it is checked whether it is used or not.
        let mut sources = quinix_diagnostics::Sources::default();
        let files: Vec<_> = library.iter().map(|file| sources.add(file.name, file.text)).collect();
        assert_eq!(qllc::check(&sources, &[], &files).err(), None);
    }
}
