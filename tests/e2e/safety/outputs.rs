//! Outputs appear whole or not at all, and every way of being cut off ends cleanly.

use crate::support::{Folder, files_below};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const DRAW: &str = "constant r1 0x606, constant r2 0x2000, store r1 r2, constant r1 0x603, constant r2 1, store r1 r2, halt";

/// Each prints for ever.
const CHATTERERS: [(&str, &str); 5] = [
    ("a.qll", "function main(): void { while (true) { std::console::print(\"y\\n\"); } }"),
    ("a.qz", "while (true) print \"y\";"),
    ("a.santa", "each(puts, 1..)"),
    ("a.ql", "fn main():\n    while true:\n        println(\"y\")\n"),
    (
        "a.pasm",
        ".func main\nagain: PUSH_NULL\nSYSCALL console.println\nFRAME_SYNC\nJMP again\n.end",
    ),
];

/// Each writes the file `OUT`, with this extension.
const WRITERS: [(&str, &str); 13] = [
    ("quinix build a.qll -o OUT", "qbin"),
    ("quinix build a.qll -o OUT", "elf"),
    ("quinix build a.qz -o OUT", "zirc"),
    ("quinix build a.ql -o OUT", "qbc"),
    ("quinix build a.pasm -o OUT", "pbc"),
    ("quinix run draw.qbin --report OUT", "json"),
    ("qvm draw.qbin -D 8x8 --display-file OUT", "png"),
    ("qllc a.qll -o OUT", "qasm"),
    ("qasm main.qasm -t none -o OUT", "qbin"),
    ("qdasm draw.qbin -o OUT", "qasm"),
    ("qfs create OUT", "qfs"),
    ("qfs extract disk.qfs a.qz -o OUT", "qz"),
    ("qfs create OUT --from programs", "qfs"),
];

fn workshop() -> Folder {
    let folder = Folder::with_program(DRAW);
    CHATTERERS.iter().for_each(|(name, text)| folder.write(name, text));
    folder.write("programs/a", "a");
    folder.succeed("qasm main.qasm -t none -o draw.qbin");
    folder.succeed("qfs create disk.qfs -s 16");
    folder.succeed("qfs add disk.qfs a.qz");
    folder
}

fn contents(folder: &Folder) -> Vec<Vec<u8>> {
    files_below(folder).iter().map(|file| std::fs::read(file).unwrap()).collect()
}

#[test]
fn a_write_that_fails_leaves_the_old_file_and_no_other() {
    let folder = workshop();
    let writers = WRITERS.map(|(command, extension)| {
        folder.write(format!("old.{extension}"), "old");
        command.replace("OUT", &format!("old.{extension}"))
    });
    let before = contents(&folder);
    for command in writers.iter().map(String::as_str).chain(["qfs add disk.qfs a.ql"]) {
        // No file may grow, as on a full disk.
        let run = folder.shell(&format!("trap '' XFSZ; ulimit -f 0; {command}"));
        run.assert_refused("cannot write");
        assert!(contents(&folder) == before, "{command}");
    }
}

#[test]
fn no_output_replaces_an_input_under_any_name() {
    let folder = workshop();
    folder.write("reads.santa", "read(\"programs/a\")");
    folder.shell("ln a.qll hard.qasm; ln -s a.qz soft.zirc; ln disk.qfs hard.png");
    let before = contents(&folder);
    for command in [
        "qllc a.qll -o hard.qasm",
        "quinix build a.qz -o soft.zirc",
        "quinix build main.qasm -o ./main.qasm",
        "qasm main.qasm -t none -o main.qasm",
        "qdasm draw.qbin -o draw.qbin",
        "qfs extract disk.qfs a.qz -o disk.qfs",
        "quinix run draw.qbin --report draw.qbin",
        "quinix run draw.qbin --disk disk.qfs --report disk.qfs",
        "quinix run reads.santa --report programs/a",
        "qvm draw.qbin --disk draw.qbin",
        "qvm draw.qbin --disk disk.qfs -D 8x8 --display-file hard.png",
    ] {
        folder.refuse(command, "it is one of the inputs");
        assert!(contents(&folder) == before, "{command}");
    }
}

#[test]
fn a_full_standard_output_is_an_error() {
    let folder = workshop();
    let runs = CHATTERERS.map(|(name, _)| format!("quinix run {name}"));
    let others = [
        "quinix run a.qll --engine bytecode",
        "quinix disasm a.qz",
        "quinix santa -e 1",
        "quinix repl",
        "qdasm draw.qbin -o -",
        "qfs list disk.qfs",
        "qllc a.qll -o /dev/full",
    ];
    for command in runs.iter().map(String::as_str).chain(others) {
        folder.shell(&format!("{command} >/dev/full")).assert_refused("No space left");
    }
}

#[test]
fn a_program_ends_when_its_reader_leaves() {
    let folder = workshop();
    for (name, _) in CHATTERERS {
        let run = folder.shell(&format!("quinix run {name} | head -n 1"));
        assert_eq!(run.stdout.lines().count(), 1, "{name}");
    }
}

#[test]
fn ctrl_c_ends_a_run_with_its_report_written() {
    let folder = workshop();
    for (name, _) in CHATTERERS {
        let mut command = folder.command(&format!("quinix run {name} --report {name}.json"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.next().unwrap().unwrap();
        folder.shell(&format!("kill -INT {}", child.id()));
        lines.for_each(drop);
        assert!(child.wait().unwrap().code().is_some_and(|status| status != 0), "{name}");
        assert!(
            folder.read(&format!("{name}.json")).starts_with(b"{\"status\":\"limit\""),
            "{name}"
        );
    }
}
