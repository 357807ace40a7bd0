//! The rules of Quartz and Zircon, and their limits.
//!
//! A file in `cases/` is a list of `=== name`, a program, `---`, and what it prints followed by its
//! value, `error` or `rejected`. A Zircon program is written in hexadecimal.

use quinix_diagnostics::Sources;
use quinix_quartz::{FileError, Options, Program};

fn compile(source: &str) -> Option<Program> {
    let mut sources = Sources::default();
    let file = sources.add("case", source);
    Program::compile(&sources, file).ok()
}

fn outcome(program: Option<Program>, gc_stress: bool) -> String {
    let Some(program) = program else { return "rejected".into() };
    let (mut output, mut options) = (Vec::new(), Options::default());
    options.gc_stress = gc_stress;
    let result = program.run(&mut output, &options).unwrap().result;
    String::from_utf8(output).unwrap() + &result.unwrap_or_else(|_| "error".into())
}

fn check_cases(file: &str, load: impl Fn(&str) -> Option<Program>) {
    for case in file.split("=== ").skip(1) {
        let (name, case) = case.split_once('\n').unwrap();
        let (text, expected) = case.split_once("\n---\n").unwrap();
        for gc_stress in [false, true] {
            assert_eq!(outcome(load(text), gc_stress), expected.trim_end(), "{name}");
        }
    }
}

#[test]
fn quartz_cases() {
    check_cases(include_str!("cases/quartz.txt"), compile);
}

#[test]
fn quartz_cases_by_way_of_a_file() {
    let rebuilt = |source: &str| Program::from_bytes(&compile(source)?.to_bytes().unwrap()).ok();
    check_cases(include_str!("cases/quartz.txt"), rebuilt);
}

#[test]
fn zircon_cases() {
    check_cases(include_str!("cases/zircon.txt"), |text| {
        let digits = text.replace('\n', "");
        let byte = |at: usize| u8::from_str_radix(&digits[2 * at..2 * at + 2], 16).unwrap();
        Program::from_bytes(&Vec::from_iter((0..digits.len() / 2).map(byte))).ok()
    });
}

#[test]
fn a_long_chain_of_objects_is_collected_without_recursion() {
    let source =
        "var list = nil; var n = 0; while (n < 2000000) { list = {next: list}; n = n + 1; }
                  while (list != nil) { list = list.next; n = n - 1; } return n;";
    assert_eq!(outcome(compile(source), false), "0");
}

#[test]
fn absurd_nesting_is_rejected() {
    for (open, close) in [("(", ")"), ("[", "]"), ("x + ", ""), ("-", ""), ("x = ", "")] {
        let nested = |depth| format!("var x = 1; {}x{};", open.repeat(depth), close.repeat(depth));
        assert_eq!(outcome(compile(&nested(19_000)), false), "nil", "{open}");
        assert_eq!(outcome(compile(&nested(300_000)), false), "rejected", "{open}");
    }
}

#[test]
fn a_program_too_large_for_a_file_still_runs() {
    let source = (0..70_000).map(|n| format!("x = {n};")).collect::<String>();
    let program = compile(&format!("var x; {source} return x;"));
    assert!(matches!(program.as_ref().unwrap().to_bytes(), Err(FileError::TooLarge { .. })));
    assert_eq!(outcome(program, false), "69999");
}
