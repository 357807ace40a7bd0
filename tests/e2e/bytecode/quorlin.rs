//! Quorlin: golden runs, built files, damaged files and the bootstrap.

use super::transcript;
use crate::support::{Folder, assert_golden, cases, quinix, run};
use quinix_quorlin::Program;
use std::fs;
use std::path::Path;

const CASES: &str = "tests/e2e/bytecode/quorlin";

#[test]
fn programs_run_alike_from_source_from_a_file_and_under_stress() {
    let folder = tempfile::tempdir().unwrap();
    let built = folder.path().join("a.qbc");
    let built = built.to_str().unwrap();
    for case in cases(CASES, "ql") {
        assert_golden(CASES, &case, "out", &transcript(CASES, &["run", &case], ""));
        if quinix(CASES, &["build", &case, "-o", built]).status == 0 {
            let [source, file] =
                [&case, built].map(|it| quinix(CASES, &["run", "--gc-stress", it]));
            assert_eq!((source.stdout, source.status), (file.stdout, file.status), "{case}");
        }
    }
}

#[test]
fn an_error_in_a_built_file_names_its_lines() {
    let folder = tempfile::tempdir().unwrap();
    let built = folder.path().join("overdraft.qbc");
    assert_eq!(quinix(CASES, &["build", "overdraft.ql", "-o", built.to_str().unwrap()]).status, 0);
    assert_golden(CASES, "built", "out", &transcript(&folder, &["run", "overdraft.qbc"], ""));
}

#[test]
fn constants_fold_and_dead_code_goes() {
    let folder = tempfile::tempdir().unwrap();
    let source = "fn main():\n    if 2 > 3:\n        println(\"never\")\n    return 2 + 5 * 8\n";
    fs::write(folder.path().join("a.ql"), source).unwrap();
    let listing = quinix(&folder, &["disasm", "a.ql"]).stdout;
    assert!(listing.contains("0  PUSH_CONST 42\n     1  RETURN\nfn "), "{listing}");
}

#[test]
fn example() {
    assert_golden(
        CASES,
        "example",
        "out",
        &transcript("examples/quorlin", &["run", "token.ql"], ""),
    );
}

#[test]
fn a_cut_file_is_rejected_and_a_damaged_one_never_panics_the_reader() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("a.ql"), "fn main():\n    return 1 if 2 < 3 else 4\n").unwrap();
    assert_eq!(quinix(&folder, &["build", "a.ql", "-o", "a.qbc"]).status, 0);
    let bytes = fs::read(folder.path().join("a.qbc")).unwrap();
    assert_eq!(Program::from_bytes(&bytes).unwrap().to_bytes(), bytes);
    for at in 0..bytes.len() {
        assert!(Program::from_bytes(&bytes[..at]).is_err());
        let mut damaged = bytes.clone();
        damaged[at] ^= 0xFF;
        if let Ok(program) = Program::from_bytes(&damaged) {
            assert_eq!(program.to_bytes(), damaged);
        }
    }
}

#[test]
fn the_bootstrap_reaches_its_fixed_point_and_agrees_with_the_rust_compiler() {
    let folder = tempfile::tempdir().unwrap();
    let succeed = |args: &[&str]| {
        let run = quinix(&folder, args);
        assert_eq!(run.status, 0, "{}", run.transcript());
        run.stdout
    };
    fs::write(folder.path().join("compiler.ql"), quinix_stdlib::quorlin_compiler().text).unwrap();
    succeed(&["build", "compiler.ql", "-o", "0.qbc"]);
    succeed(&["run", "0.qbc", "--", "compiler.ql", "1.qbc"]);
    succeed(&["run", "1.qbc", "--", "compiler.ql", "2.qbc"]);
    let [first, second] = ["1.qbc", "2.qbc"].map(|it| fs::read(folder.path().join(it)).unwrap());
    assert_eq!(first, second);

    for case in cases(CASES, "ql").iter().filter(|it| it.starts_with("subset_")) {
        fs::copy(Path::new(CASES).join(case), folder.path().join(case)).unwrap();
        succeed(&["run", "2.qbc", "--", case, "case.qbc"]);
        assert_eq!(succeed(&["run", "case.qbc"]), succeed(&["run", case]), "{case}");
    }
}

#[test]
fn input_and_files_saved_on_windows_read_as_any_other() {
    let folder = Folder::with(
        "a.ql",
        "fn main():\n    return (read_line(), read_line(), read_line(), read_line().is_err(), \
         read_file(\"a.txt\").unwrap() == \"é\\r\\n\", read_file(\"b.txt\") == read_file(\"a.txt\"))\n",
    );
    folder.write("a.txt", "\u{FEFF}é\r\n");
    folder.write("b.txt", b"\xFF\xFE\xE9\0\r\0\n\0");
    let read = run(&mut folder.command("quinix run a.ql"), "\u{FEFF}41\r\n\r\na\rb");
    assert_eq!(
        read.stdout, "(Ok(\"41\"), Ok(\"\"), Ok(\"a\rb\"), true, true, true)\n",
        "{}",
        read.stderr
    );
}

#[test]
fn a_string_that_grows_at_either_end_is_not_copied_each_time() {
    let allocated = |statement: &str, passes: u32| {
        let program = format!(
            "fn main():\n    let mut s = \"\"\n    for i in range({passes}):\n        {statement}\n"
        );
        let stats = Folder::with("a.ql", program).run("quinix run --stats a.ql").stderr;
        let line = stats.lines().find(|line| line.contains("allocated")).unwrap();
        line.split(' ').find_map(|word| word.parse::<f64>().ok()).unwrap()
    };
    for statement in ["s += \"ab\"", "s = \"é\" + s", "s = \"(\" + s + \")\""] {
        assert!(allocated(statement, 200_000) < 5.0 * allocated(statement, 50_000), "{statement}");
    }
}
