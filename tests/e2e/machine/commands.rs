//! The small commands, objects and executables.

use super::{Folder, GOLDEN};
use crate::support::assert_golden;

const MAIN: &str =
    "function twice(n: byte): byte;\nfunction main(): byte {\n  return twice(21);\n}\n";
const TWICE: &str = "@global::twice:\n  load r1 r63\n  mov r2 r0\n  add r0 r1 r1\n  jmp r2\n";

fn mixed_program() -> Folder {
    let folder = Folder::new();
    folder.write("main.qll", MAIN);
    folder.write("twice.qasm", TWICE);
    folder
}

#[test]
fn an_old_build_script_works() {
    let folder = mixed_program();
    assert_eq!(folder.succeed("qllc main.qll"), "");
    assert_eq!(folder.succeed("qasm twice.qasm out.qasm"), "");
    assert_eq!(folder.run("qvm out.qbin").status, 42);
    folder.succeed("qasm -a --output=all.qasm -- twice.qasm out.qasm");
    folder.succeed("qasm all.qasm --target none -o again.qbin");
    assert_eq!(folder.read("again.qbin"), folder.read("out.qbin"));
    folder.succeed("qasm -a twice.qasm out.qasm");
    assert_eq!(folder.read("out.qasm"), folder.read("all.qasm"));

    folder.write("hi.qll", "function main(): byte { std::console::print(\"hi\"); return 3; }");
    assert_eq!(folder.run("qrun hi.qll").transcript(), "hiexit status: 3\n");
}

#[test]
fn the_exit_statuses_are_those_that_scripts_expect() {
    let folder = Folder::with_program("constant r1 -1, load r1 r1");
    folder.succeed("qasm -t none main.qasm -o fault.qbin");
    folder.write("cut.qbin", [0; 6]);
    folder.write("short.qfs", [0; 511]);
    for (line, status, complaint) in [
        ("qvm", 0, ""),
        ("qasm --help", 0, ""),
        ("qasm", 1, "Error: "),
        ("qllc --nonsense a.qll", 1, "Error: "),
        ("qasm -t elsewhere main.qasm", 1, "Error: "),
        ("qllc missing.qll", 255, "missing.qll"),
        ("qasm main.qasm", 255, "--target none"),
        ("qdasm missing.qbin", 255, "missing.qbin"),
        ("qrun missing.qll", 255, "missing.qll"),
        (
            "qvm fault.qbin",
            255,
            "[FAULT] memory fault: 0xffffffff out of bounds reading, at ip 0x1002",
        ),
        ("qvm cut.qbin", 0, "warning: `cut.qbin` ends in the middle of a word"),
        ("quinix disasm cut.qbin", 0, "ends in the middle of a word"),
        ("qvm fault.qbin -c 1", 255, "cycle limit"),
        ("qvm fault.qbin -m 0x1001", 255, "does not fit"),
        ("qvm missing.qbin", 1, "missing.qbin"),
        ("qvm fault.qbin -k", 1, "--display"),
        ("qvm fault.qbin -D 320", 1, "320x200"),
        ("qvm fault.qbin -d short.qfs", 1, "512"),
        ("qfs list short.qfs", 1, "not a QFS disk"),
    ] {
        let run = folder.run(line);
        assert!(
            run.status == status && run.stderr.contains(complaint),
            "{line}: {}",
            run.transcript()
        );
    }
    assert!(!folder.path("out.qbin").exists() && !folder.path("out.qasm").exists());
}

#[test]
fn qvm_prints_statistics_and_traces() {
    let folder = Folder::with_program("constant r1 3, int r1");
    folder.succeed("qasm -t none main.qasm");
    let run = folder.run("qvm -s -v out.qbin");
    let lines: Vec<&str> = run.stdout.lines().filter(|line| !line.contains("per second")).collect();
    assert_golden(GOLDEN, "qvm", "out", &format!("{}{}\n", run.stderr, lines.join("\n")));
}

#[test]
fn objects_link_with_each_other_and_with_sources() {
    let folder = mixed_program();
    folder.succeed("quinix build main.qll -o main.o");
    folder.succeed("quinix build twice.qasm -o twice.o");
    folder.succeed("quinix build twice.o main.o -o whole.elf");
    for files in ["whole.elf", "twice.o main.qll", "main.o twice.qasm"] {
        assert_eq!(folder.run(&format!("quinix run {files}")).status, 42, "{files}");
    }
    assert!(folder.succeed("quinix disasm whole.elf").contains("\n@global::twice: "));

    let duplicate = folder.run("quinix build main.o twice.o twice.qasm -o bad.elf");
    assert_golden(GOLDEN, "duplicate", "out", &duplicate.transcript());
    let undefined = folder.run("quinix build main.o -o bad.elf").stderr;
    assert!(
        undefined.contains("`@global::twice`") && undefined.contains("main.qll:"),
        "{undefined}"
    );
    assert!(!folder.path("bad.elf").exists());
}

#[test]
fn qfs_makes_and_reads_disks() {
    let folder = Folder::new();
    folder.write("tree/docs/long.txt", [b'x'; 1300]);
    folder.write("tree/empty", "");
    folder.write("tree/a-name-of-more-than-24-characters", "skipped");
    folder.write("tool", "code");
    let script = [
        "qfs create --sectors 8 --from tree",
        "qfs add out.qfs tool -x",
        "qfs add out.qfs tool",
        "qfs mkdir out.qfs docs/more",
        "qfs ls out.qfs docs",
        "qfs ls out.qfs docs/more",
        "qfs get out.qfs /docs/long.txt",
        "qfs dump out.qfs",
    ];
    let transcript = script.map(|line| format!("$ {line}\n{}", folder.run(line).transcript()));
    assert_golden(GOLDEN, "qfs", "out", &transcript.concat());
    assert_eq!(folder.read("long.txt"), [b'x'; 1300]);
}

#[test]
fn qfs_takes_its_options_on_either_side_of_the_command() {
    let folder = Folder::with("tool", "code");
    for line in [
        "create a.qfs -s 16",
        "add a.qfs tool -n t -x",
        "-v -s 16 -f 0 create b.qfs",
        "-n t -x add -v b.qfs tool",
    ] {
        folder.succeed(&format!("qfs {line}"));
    }
    assert_eq!(folder.read("a.qfs"), folder.read("b.qfs"));
}

#[test]
fn a_dwarf_unit_is_named_after_its_first_file() {
    let folder = mixed_program();
    folder.write("more.qll", ".export function more(): byte { return 1; }");
    for (files, first) in
        [("twice.qasm main.qll", "twice.qasm"), ("more.qll main.qll twice.qasm", "more.qll")]
    {
        folder.succeed(&format!("quinix build {files} -o a.elf"));
        let name = folder.shell("readelf --debug-dump=info a.elf | grep DW_AT_name").stdout;
        assert!(name.trim_end().ends_with(first), "{name}");
    }
}
