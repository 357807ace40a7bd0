//! The debugger, on the machine.

use super::copy_of;
use crate::support::{Folder, assert_golden, cases, run};

const SCRIPTS: &str = "tests/e2e/inspect/debug";

/// `NAME.TOPIC.txt` holds commands for `NAME.qll` or `NAME.qasm`.
#[test]
fn scripts_give_their_transcripts() {
    for script in cases(SCRIPTS, "txt") {
        let program = match script.split('.').next().unwrap() {
            "count" => "count.qasm --target none".to_owned(),
            name => format!("{name}.qll"),
        };
        let folder = std::path::absolute(SCRIPTS).unwrap();
        let line = format!("printf 'abc\\nde\\n' | quinix debug {program} -x {script} 2>&1");
        let run = Folder::new().shell(&format!("cd '{}' && {line}", folder.display()));
        assert_golden(SCRIPTS, &script, "out", &run.transcript());
    }
}

#[test]
fn the_program_and_the_prompt_share_a_pipe() {
    let folder = copy_of(SCRIPTS, "echo.qll");
    let input = "break 8\nrun\nfirst\nsecond\nprint total\n";
    let shown = run(&mut folder.command("quinix debug echo.qll"), input).stdout;
    assert!(shown.ends_with("total = 11\n"), "{shown}");
}

#[test]
fn list_takes_any_place_and_leaves_no_breakpoint() {
    let folder = copy_of("examples", "sudoku.qll");
    for place in ["is_taken", "sudoku.qll:28", "28"] {
        folder.write("commands", format!("list {place}\nrun\n"));
        let shown = folder.succeed("quinix debug sudoku.qll -x commands");
        assert!(shown.contains("\n   28 ") && !shown.contains("Breakpoint"), "{shown}");
    }
}

#[test]
fn optimised_code_says_why_it_shows_no_locals() {
    let folder = copy_of("examples", "sudoku.qll");
    folder.write("commands", "break solve\nrun\ninfo locals\n");
    let run = folder.run("quinix debug sudoku.qll -O2 -x commands");
    assert!(run.stderr.contains("only at -O0"), "{}", run.transcript());
}

#[test]
fn qvm_keeps_its_flags_and_commands() {
    let folder = copy_of(SCRIPTS, "count.qasm");
    folder.succeed("qasm count.qasm --target none");
    let sessions = [
        ("qvm out.qbin -b 0x1000", "s 4\nwh 1\nr\nr r2 2\nd ip 0 2\nm 0x1000 0 1\nf 1\ni\nbt\nc\n"),
        ("qvm out.qbin --break-write 0x1017", "r r4\nw 0x1017\nc\nu\nrc\nr r4\nq\n"),
        ("qvm out.qbin --watchpoint 0x1017-0x1018", ""),
        ("quinix run out.qbin --break 0x100d", "r r4\nc\n"),
    ];
    let transcript =
        |(line, input)| format!("$ {line}\n{}", run(&mut folder.command(line), input).transcript());
    assert_golden(SCRIPTS, "qvm", "out", &sessions.map(transcript).join("\n"));
}

/// A trace comes from the compiler's tables, and a backtrace from following every jump.
#[test]
fn a_trace_agrees_with_the_debugger_wherever_a_run_stops() {
    let folder = copy_of("examples", "sudoku.qll");
    folder.write("commands", "run\nbacktrace 1000\n");
    for level in ["-O0", "-O2"] {
        folder.succeed(&format!("quinix build sudoku.qll {level} -o a.elf"));
        for cycles in (1..40).map(|step| 20 + step * step * 13) {
            let trace = folder.run(&format!("quinix run a.elf --cycles {cycles}")).stderr;
            // The loads on the way into a recursion belong to no line.
            let trace = trace.replace(" at address ", " at ");
            let calls =
                trace.lines().filter_map(|line| line.split_once(" in ")).flat_map(|(_, call)| {
                    let (call, times) = call
                        .strip_suffix(" times")
                        .map_or((call, "1"), |it| it.rsplit_once(", ").unwrap());
                    std::iter::repeat_n(call, times.parse().unwrap())
                });
            let shown =
                folder.run(&format!("quinix debug a.elf --cycles {cycles} -x commands")).stdout;
            let frames: Vec<&str> =
                shown.lines().filter(|it| it.starts_with('#')).map(|it| &it[4..]).collect();
            assert!(!frames.is_empty());
            assert_eq!(calls.collect::<Vec<_>>(), frames, "{level}, at cycle {cycles}");
        }
    }
}

#[test]
fn a_kernel_that_saves_the_wrong_process_is_found_out() {
    let folder = super::kernel_with_disk();
    let source = String::from_utf8(folder.read("process.qll")).unwrap();
    folder.write("process.qll", source.replace("all[current].registers =", "all[1].registers ="));
    folder.write(
        "commands",
        "break on_timer\nrun\nnext\nprint/x all[current].registers.ip\nprint current\n\
         last-write all[1].registers.ip\nbacktrace 2\nprint all[current].name\n",
    );
    let run = folder.run(&format!("quinix debug {} -x commands", super::KERNEL));
    assert_golden(SCRIPTS, "kernel", "out", &run.transcript());
}

#[test]
fn a_change_stays_when_the_run_goes_back_over_it() {
    let folder = copy_of(SCRIPTS, "echo.qll");
    folder.write("commands", "b 8\nrun\nset spent = 5\ndelete\nb 11\nc\np spent\nrc\nc\np spent\n");
    let shown = folder.succeed("quinix debug echo.qll -x commands");
    let expected = format!("spent = {}\n", (0..1_000_000).fold(5, u32::wrapping_add));
    assert_eq!(shown.matches(&expected).count(), 2, "{shown}");
}
