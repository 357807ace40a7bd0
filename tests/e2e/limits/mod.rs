//! In 2 GiB of address space a program below the limits runs, and one past them is told which.
#![cfg(target_os = "linux")]

mod qll;

use crate::support::{Folder, Run};

fn capped(folder: &Folder, command: &str) -> Run {
    folder.shell(&format!("ulimit -v {}; {command}", 2 << 20))
}

fn run(extension: &str, program: impl AsRef<[u8]>) -> Run {
    let name = format!("a.{extension}");
    capped(&Folder::with(&name, program), &format!("quinix run {name}"))
}

/// A program that ends with the value of `expression`, in which `x` is 1.
fn evaluate(extension: &str, expression: &str) -> Run {
    let program = match extension {
        "qll" => format!(
            "function main(): void {{ var x = 1; std::fmt::print([std::fmt::fu({expression}), std::fmt::nl]); }}"
        ),
        "qz" => format!("var x = 1; return {expression};"),
        "santa" => format!("let x = 1; {expression}"),
        _ => format!("fn main():\n    let x = 1\n    return {expression}\n"),
    };
    run(extension, program)
}

const LANGUAGES: [&str; 4] = ["qll", "qz", "santa", "ql"];

#[test]
fn chains_and_nesting_work_until_a_limit_is_named() {
    let chain = |links| " + x".repeat(links);
    // Each chain and the nesting are modest, but together they make a very tall tree.
    let stairs = |steps| "(".repeat(steps) + "x" + &(chain(900) + ")").repeat(steps);
    let nest = "(".repeat(30_000) + "x" + &")".repeat(30_000);
    for language in LANGUAGES {
        assert_eq!(evaluate(language, &format!("x{}", chain(3000))).stdout, "3001\n", "{language}");
        assert_eq!(evaluate(language, &stairs(4)).stdout, "3601\n", "{language}");
        for expression in [&format!("x{}", chain(250_000)), &stairs(300), &nest] {
            evaluate(language, expression).assert_refused("past the limit of");
        }
    }
}

#[test]
fn the_longest_chains_fit_the_stack() {
    assert_eq!(evaluate("qz", &format!("x{}", " + x".repeat(199_000))).stdout, "199001\n");
    assert_eq!(evaluate("santa", &format!("x{}", " |> id".repeat(99_000))).stdout, "1\n");
}

#[test]
fn an_error_on_a_very_long_line_is_short() {
    let name = "y".repeat(200_000);
    for language in LANGUAGES {
        evaluate(language, &name).assert_refused("yyy...yyy");
    }
    run("qasm", &name).assert_refused("yyy...yyy");
}

#[test]
fn an_endless_source_is_refused() {
    let folder = Folder::new();
    capped(&folder, "ln -s /dev/zero a.qll; quinix run a.qll").assert_refused("limit of 64 MiB");
    capped(&folder, "quinix santa </dev/zero").assert_refused("limit of 64 MiB");
}

#[test]
fn endless_recursion_and_allocation_meet_their_limits() {
    run("qz", "f() { return 1 + f(); } f();").assert_refused("more than 1000000 calls");
    run("santa", "let f = || 1 + f(); f()").assert_refused("more than 1000000 calls");
    run("santa", "let f = |n| map(f, [n]) + [1]; f(0)").assert_refused("nested too deeply");
    run("qz", "array(200000000);").assert_refused("the heap is limited to");
    run("santa", "fold(\"a\", |s, _| s + s, 1..100)").assert_refused("the heap is limited to");
}

#[test]
fn deeply_nested_values_are_compared_hashed_printed_and_collected() {
    let program =
        "let deep = || fold([], |inner, _| [inner], 0..200000); let a = deep(); let b = deep();
                   [a == b, size({a, b}), size(\"\" + a)]";
    assert_eq!(run("santa", program).transcript(), "[true, 1, 400002]\nexit status: 0\n");
}

#[test]
fn under_any_limit_on_address_space_a_program_runs_or_is_told_why_not() {
    let folder = Folder::with("a.qz", "return 7;");
    folder.write("a.santa", "7");
    folder.write("a.ql", "fn main():\n    return 7\n");
    folder.write("a.pasm", ".func main\nPUSH_I32 7\nSYSCALL console.println\nRET\n.end\n");
    // Each step is smaller than the smallest heap.
    for mebibytes in (100..1400).step_by(31).chain([512, 2246]) {
        for name in ["a.qz", "a.santa", "a.ql", "a.pasm"] {
            let run = folder.shell(&format!("ulimit -v {}; quinix run {name}", mebibytes << 10));
            if run.stdout != "7\n" {
                assert!(mebibytes < 512, "{name} in {mebibytes} MiB: {}", run.stderr);
                run.assert_refused("too little address space");
            }
        }
    }
}

#[test]
fn a_huge_count_takes_no_memory() {
    run("zirc", b"ZRCN\x01\xFF\xFF\xFF\xFF").assert_refused("cut short");
    let folder = Folder::with_program("halt");
    capped(&folder, "qfs create -s 8000000").assert_refused("not enough memory");
    capped(&folder, "quinix run main.qasm -t none -m 0xFFFFFFFF").assert_refused("cannot reserve");
}

#[test]
fn working_space_that_the_host_refuses_is_an_error() {
    run("santa", "set(1..30_000_000) |> size").assert_refused("out of memory");
    let nested = "let deep = 1..9_000_000 |> fold([], |inner, _| [inner]);\n{deep} |> size";
    run("santa", nested).assert_refused("nested too deeply");
    let folder = Folder::with("a.pasm", ".func main\nFRAME_SYNC\nRET\n.end\n");
    capped(&folder, "quinix run a.pasm --display 16384x16384 --display-file a.ppm")
        .assert_refused("limit");
}
