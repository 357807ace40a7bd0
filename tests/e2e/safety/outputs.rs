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
const WRITERS: [(&str, &str); 14] = [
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
    ("quinix bundle a.qll -o OUT", "exe"),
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
        let run = folder.shell(&format!("ulimit -f 0; {command}"));
        run.assert_refused("cannot write");
        assert!(!run.stderr.contains(".tmp"), "{command}: {}", run.stderr);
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
        "quinix help",
        "quinix run --help",
        "quinix --version",
        "quinix santa -h",
        "quinix debug a.qll",
        "quinix debug a.qz",
        "quinix profile a.qll",
        "qllc a.qll -o /dev/full",
    ];
    for command in runs.iter().map(String::as_str).chain(others) {
        folder.shell(&format!("{command} >/dev/full")).assert_refused("No space left");
    }
}

#[test]
fn a_command_ends_quietly_when_its_reader_leaves() {
    let folder = workshop();
    folder.succeed("quinix build a.qll -o a.qbin");
    let runs = CHATTERERS.into_iter().flat_map(|(name, _)| {
        ["quinix run", "quinix profile", "echo run | quinix debug"].map(|it| format!("{it} {name}"))
    });
    let others = [
        "quinix run a.qll --engine bytecode",
        "quinix santa a.santa",
        "qvm a.qbin",
        "yes 1 | quinix repl",
        "yes help | quinix debug a.qz",
    ];
    for command in runs.chain(others.map(String::from)) {
        let run = folder.shell(&format!("{command} | head -n 9"));
        assert_eq!((run.stdout.lines().count(), &*run.stderr), (9, ""), "{command}");
    }
}

/// Starts each program with `--report`, and sends it `signal` once it prints. `keeps_reading` says
/// whether its reader goes on, or stalls.
#[cfg(unix)]
fn assert_ends_with_a_report(tool: &str, signal: &str, keeps_reading: bool) {
    let folder = workshop();
    folder.write("commands", "run");
    let on_bytecode = (tool == "run").then_some("a.qll --engine bytecode");
    let programs = CHATTERERS.iter().map(|(name, _)| *name).chain(on_bytecode);
    let children = programs.zip(0..).map(|(program, number)| {
        let mut command =
            folder.command(&format!("quinix {tool} {program} --report {number}.json"));
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
        let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
        lines.nth(5).unwrap().unwrap();
        // A program that has not filled the pipe yet could end by itself.
        while !keeps_reading && !is_asleep(child.id()) {
            std::thread::yield_now();
        }
        folder.shell(&format!("kill -{signal} {}", child.id()));
        if keeps_reading {
            lines.by_ref().for_each(drop);
        }
        (program, number, child, lines)
    });
    for (program, number, mut child, _reader) in children.collect::<Vec<_>>() {
        assert!(child.wait().unwrap().code().is_some_and(|status| status != 0), "{program}");
        let report = folder.read(&format!("{number}.json"));
        assert!(report.starts_with(b"{\"status\":\"limit\""), "{tool} {program}");
    }
}

#[cfg(unix)]
fn is_asleep(process: u32) -> bool {
    std::fs::read_to_string(format!("/proc/{process}/stat")).map_or(true, |it| it.contains(") S "))
}

#[test]
#[cfg(unix)]
fn a_signal_ends_a_run_with_its_report_written() {
    assert_ends_with_a_report("run", "INT", true);
    for tool in ["run", "profile", "debug -x commands"] {
        assert_ends_with_a_report(tool, "TERM", true);
    }
}

#[test]
#[cfg(unix)]
fn one_ctrl_c_ends_a_run_whose_reader_has_stalled() {
    for tool in ["run", "profile", "debug -x commands"] {
        assert_ends_with_a_report(tool, "INT", false);
    }
}

#[test]
#[cfg(unix)]
fn sigterm_keeps_what_was_printed() {
    let program = "fn main():\n    print(\"kept\")\n    write_file(\"ready\", \"\")\n    while true:\n        pass\n";
    let script = "quinix run a.ql & until [ -e ready ]; do sleep 0.01; done; kill $!; wait $!";
    assert_eq!(Folder::with("a.ql", program).shell(script).transcript(), "keptexit status: 130\n");
}
