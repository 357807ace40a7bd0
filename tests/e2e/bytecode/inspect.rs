//! The debugger, the profiler and listings, for the interpreter's languages.

use crate::support::{Folder, assert_golden, cases, run};

const CASES: &str = "tests/e2e/bytecode/debug";
/// Each source, and what it is built into.
const PROGRAMS: [(&str, Option<&str>); 4] = [
    ("stock.qz", Some("stock.zirc")),
    ("walk.santa", None),
    ("bank.ql", Some("bank.qbc")),
    ("race.pasm", Some("race.pbc")),
];

fn workshop() -> Folder {
    let folder = Folder::new();
    for (source, built) in PROGRAMS {
        folder.write(source, std::fs::read(format!("{CASES}/{source}")).unwrap());
        built
            .iter()
            .for_each(|built| drop(folder.succeed(&format!("quinix build {source} -o {built}"))));
    }
    folder
}

/// `PROGRAM.txt` holds commands for PROGRAM.
#[test]
fn scripts_give_their_transcripts_also_under_stress() {
    let folder = workshop();
    for script in cases(CASES, "txt") {
        folder.write("script", std::fs::read(format!("{CASES}/{script}")).unwrap());
        let program = script.trim_end_matches(".txt");
        for flag in ["", "--gc-stress"] {
            let run = folder.shell(&format!("quinix debug {program} {flag} -x script 2>&1"));
            assert_golden(CASES, &script, "out", &run.transcript());
        }
    }
}

#[test]
fn a_qbc_file_keeps_its_lines_when_its_source_is_gone() {
    let folder = workshop();
    std::fs::remove_file(folder.path("bank.ql")).unwrap();
    let shown = run(&mut folder.command("quinix debug bank.qbc"), "break 17\nrun\nprint amount\n");
    assert!(shown.stdout.contains("Breakpoint 1, main at bank.ql:17\n"), "{}", shown.stdout);
    assert!(shown.stdout.ends_with("amount = 5\n"), "{}", shown.stdout);
}

#[test]
fn debug_break_stops_only_in_the_debugger() {
    let words = |words: &[u32]| words.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    let (start, function) = (words(&[1, 0, 0, 1, 4]), words(&[0, 1, 0, 0, 0, 2]));
    let file = [&b"QBC\0"[..], &start, b"main", &function, &[0xF1, 0x45], &words(&[0])].concat();
    let folder = Folder::with("a.qbc", file);
    assert_eq!(folder.succeed("quinix run a.qbc"), "");
    let shown = run(&mut folder.command("quinix debug a.qbc"), "run\ncontinue\n");
    assert_golden(CASES, "debug_break", "out", &shown.transcript());
}

#[test]
fn the_program_and_the_prompt_share_a_pipe() {
    let read = "SYSCALL input.read_byte\nSYSCALL input.read_byte\nBREAKPOINT\nADD\nRET";
    let folder = Folder::with("a.pasm", format!(".func main returns=1\n{read}\n.end"));
    let shown = run(&mut folder.command("quinix debug a.pasm"), "run\nA\ncontinue\n").stdout;
    assert!(shown.ends_with("The program ended with 75.\n"), "{shown}");
}

#[test]
fn profiles_and_listings() {
    let folder = workshop();
    for (source, _) in PROGRAMS {
        let case = format!("{source}.txt");
        let run = folder.run(&format!("quinix profile {source} --top 6 --report report.json"));
        assert_golden(CASES, &case, "profile", &run.stderr);
        let listing = folder.succeed(&format!("quinix build {source} --emit listing"));
        assert_golden(CASES, &case, "listing", &listing);
    }
    let profile = |file| folder.run(&format!("quinix profile {file}")).stdout;
    assert_eq!(profile("bank.qbc"), profile("bank.ql"));
    folder.run("quinix profile walk.santa -o walk.svg");
    assert_golden(CASES, "walk", "svg", &String::from_utf8(folder.read("walk.svg")).unwrap());
}

#[test]
fn a_profile_counts_what_a_budget_does() {
    let folder = Folder::with("a.pasm", std::fs::read("examples/prometeu/fireworks.pasm").unwrap());
    let run = folder.run("quinix profile a.pasm --cycles 123456");
    run.assert_refused("reached the cycle limit");
    assert!(run.stdout.replace(',', "").contains("123456"), "{}", run.stdout);
}

#[test]
fn qll_on_the_interpreter_is_refused() {
    let folder = Folder::with("a.qll", "function main(): byte { return 0; }");
    for command in ["debug", "profile"] {
        folder.refuse(&format!("quinix {command} a.qll --engine bytecode"), "on the machine");
    }
}

#[test]
fn a_bundle_takes_arguments_or_keeps_its_denials() {
    let folder = workshop();
    folder.write("echo.ql", "println(args())");
    folder.write("tick.pasm", ".func main returns=1\nSYSCALL clock.tick\nRET\n.end");
    folder.succeed("quinix bundle echo.ql -o echo");
    folder.succeed("quinix bundle race.pasm -o race");
    folder.succeed("quinix bundle tick.pasm -o tick -- --deny clock");
    let run = folder.shell("rm *.*; ./echo one --two; ./race; ./tick");
    assert_eq!(run.stdout, "[\"one\", \"--two\"]\n1.5\n");
    run.assert_refused("trap `capability`");
}

#[test]
fn a_breakpoint_finds_its_file_by_any_name_or_lists_the_choices() {
    let folder = Folder::with(
        "main.ql",
        "import util\nimport net.util\nfn main():\n    return util.f() + net.util.f()\n",
    );
    folder.write("main.qll", "function main(): byte { return near() + far(); }");
    for (place, name) in [("", "near"), ("net/", "far")] {
        folder.write(format!("{place}util.ql"), "fn f():\n    return 1\n");
        folder
            .write(format!("{place}util.qll"), format!("function {name}(): byte {{\nreturn 1; }}"));
    }
    folder.write("elsewhere/nothing", "");
    let root = folder.path("");
    for (files, util) in
        [("./main.ql", "util.ql"), ("net/util.qll ./util.qll main.qll", "util.qll")]
    {
        let place_of = |name: &str| {
            let shown = folder.shell(&format!("echo break {name}:2 | quinix debug {files}"));
            shown.stdout.split_once("Breakpoint 1 at ").expect(&shown.stderr).1.replace("./", "")
        };
        for (start, found) in [
            ("", ""),
            ("./", ""),
            ("net/../", ""),
            (root.to_str().unwrap(), ""),
            ("./net/", "net/"),
        ] {
            assert_eq!(
                place_of(&format!("{start}{util}")),
                format!("{found}{util}:2\n"),
                "{start}"
            );
        }
        let files: String = files.split(' ').map(|file| format!(" ../{file}")).collect();
        let unclear =
            folder.shell(&format!("cd elsewhere; echo break {util}:2 | quinix debug{files}"));
        assert!(
            unclear.stderr.contains("could be `") && unclear.stderr.contains("net/util"),
            "{}",
            unclear.stderr
        );
    }
}
