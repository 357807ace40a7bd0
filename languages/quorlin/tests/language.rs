//! The rules of Quorlin and its bytecode, and their limits.
//!
//! A file in `cases/` is a list of `=== name`, a program, `---`, and what it prints followed by its
//! value, `error` or `rejected`. Bytecode is written in hexadecimal.

use quinix_diagnostics::Sources;
use quinix_quorlin::{Datum, Natives, Options, Program, World};

const SOURCE_CASES: [&str; 3] = [
    include_str!("cases/contracts.txt"),
    include_str!("cases/failures.txt"),
    include_str!("cases/language.txt"),
];

struct Sealed;
impl World for Sealed {}

fn cases(file: &str) -> impl Iterator<Item = (&str, &str, &str)> {
    file.split("\n=== ").map(|case| {
        let (name, case) = case.split_once('\n').unwrap();
        let (text, expected) = case.split_once("\n---\n").unwrap();
        (name, text, expected.trim_end())
    })
}

fn compile(source: &str) -> Result<Program, String> {
    let mut sources = Sources::default();
    let file = sources.add("case", source);
    Program::compile(&mut sources, file, &mut Sealed).map_err(|error| error.message)
}

fn outcome(program: Option<&Program>, options: &Options) -> String {
    let Some(program) = program else { return "rejected".into() };
    let mut output = Vec::new();
    let result = program.run(&mut Sealed, &mut output, options).unwrap().result;
    String::from_utf8(output).unwrap() + &result.unwrap_or_else(|_| "error".into())
}

fn run(source: &str) -> String {
    outcome(compile(source).ok().as_ref(), &Options::default())
}

fn stress() -> Options {
    let mut options = Options::default();
    options.gc_stress = true;
    options
}

#[test]
fn source_cases_also_under_stress_by_way_of_a_file() {
    for (name, source, expected) in SOURCE_CASES.into_iter().flat_map(cases) {
        assert_eq!(run(source), expected, "{name}");
        let reloaded = compile(source).ok().map(|it| Program::from_bytes(&it.to_bytes()).unwrap());
        assert_eq!(outcome(reloaded.as_ref(), &stress()), expected, "{name}");
    }
}

fn bytecode_cases() -> impl Iterator<Item = (&'static str, Vec<u8>, &'static str)> {
    cases(include_str!("cases/bytecode.txt")).map(|(name, text, expected)| {
        let digits = text.replace('\n', "");
        let byte = |at: usize| u8::from_str_radix(&digits[2 * at..2 * at + 2], 16).unwrap();
        (name, (0..digits.len() / 2).map(byte).collect(), expected)
    })
}

#[test]
fn bytecode_cases_run_and_are_written_back() {
    for (name, bytes, expected) in bytecode_cases() {
        let program = Program::from_bytes(&bytes).ok();
        assert_eq!(outcome(program.as_ref(), &stress()), expected, "{name}");
        assert!(program.is_none_or(|program| program.to_bytes() == bytes), "{name}");
    }
}

#[test]
fn a_cut_file_is_rejected() {
    for (name, bytes, _) in bytecode_cases().filter(|case| case.2 != "rejected") {
        assert!((0..bytes.len()).all(|at| Program::from_bytes(&bytes[..at]).is_err()), "{name}");
    }
}

/// A file with the integer 1 as its constant, and with `main` as its function.
fn file(strings: &[&str], locals: u32, code: &[&[u8]], handlers: &[[u32; 3]]) -> Program {
    let words = |words: &[u32]| words.iter().flat_map(|it| it.to_le_bytes()).collect::<Vec<_>>();
    let text = |text: &&str| [&words(&[text.len() as u32]), text.as_bytes()].concat();
    let code = code.concat();
    let parts = [
        [b"QBC\0", &words(&[1, 0, 1])[..], &[1, 1], &[0; 31]].concat(),
        words(&[1 + strings.len() as u32]),
        ["main"].iter().chain(strings).flat_map(text).collect(),
        words(&[0, 1, 0, 0, locals, code.len() as u32]),
        code,
        words(&[handlers.len() as u32]),
        words(handlers.as_flattened()),
    ];
    Program::from_bytes(&parts.concat()).unwrap()
}

const PUSH_ONE: &[u8] = &[0x01, 0, 0, 0, 0];
const ADD: &[u8] = &[0x10];
const NOT: &[u8] = &[0x38];
const RETURN: &[u8] = &[0x44];
const PRINT: &[u8] = &[0xF0];

#[test]
fn a_handler_sees_the_locals_and_may_be_the_end_of_the_code() {
    let (store, load): (&[u8], &[u8]) = (&[0x03, 0xFF, 0xFF, 0, 0], &[0x02, 0xFF, 0xFF, 0, 0]);
    let code = [PUSH_ONE, store, PUSH_ONE, NOT, RETURN, PRINT, load, PRINT, PUSH_ONE, NOT, RETURN];
    let program = file(&[], 65_536, &code, &[[16, 16, 0x1F], [10, 16, 17], [0, 31, 31]]);
    assert_eq!(outcome(Some(&program), &stress()), "type\n1\n()");
}

#[test]
fn bytecode_may_have_100_000_calls_with_or_without_handlers() {
    let (load_main, call): (&[u8], &[u8]) = (&[0x07, 0, 0, 0, 0], &[0x43, 0, 0, 0, 0]);
    // The call that fails gives 1, and each around it adds 1.
    let code = [load_main, call, PUSH_ONE, ADD, RETURN, PUSH_ONE, RETURN];
    let program = file(&[], 0, &code, &[[5, 10, 17]]);
    assert_eq!(outcome(Some(&program), &Options::default()), "100000");
}

#[test]
fn source_may_have_100_000_calls() {
    let down = "fn down(n: uint32):\n    return 1 if n == 1 else down(n - 1)\n";
    let nested = |calls: u32| run(&format!("{down}fn main():\n    return down({calls} - 1)"));
    assert_eq!([100_000, 100_001].map(nested), ["1", "error"]);
}

#[test]
fn bytecode_reaches_a_registered_function() {
    let call: &[u8] = &[0xA0, 1, 0, 0, 0, 1, 0, 0, 0];
    let program = file(&["twice"], 0, &[PUSH_ONE, call, call, RETURN], &[]);
    let (mut natives, mut calls) = (Natives::default(), 0);
    natives.register("twice", |arguments| {
        calls += 1;
        Ok(Datum::List([arguments, arguments].concat()))
    });
    let run = program.run_with(&mut Sealed, &mut natives, &mut Vec::new(), &stress()).unwrap();
    drop(natives);
    assert_eq!((run.result.unwrap().as_str(), calls), ("[[1, 1], [1, 1]]", 2));
    assert_eq!(outcome(Some(&program), &stress()), "error");
}

#[test]
fn unused_functions_and_their_constants_are_left_out() {
    let source = "struct Point:\n    x: uint8\nimpl Point:\n    fn used():\n        return 1\n    \
        fn spare():\n        return helper()\nfn helper():\n    return 'a secret'\n\
        fn main():\n    if 1 > 2:\n        helper()\n    return Point(1).used()";
    let bytes = compile(source).unwrap().to_bytes();
    let has = |word: &str| bytes.windows(word.len()).any(|it| it == word.as_bytes());
    assert_eq!(["used", "spare", "helper", "secret"].map(has), [true, false, false, false]);
    assert_eq!(run(source), "1");
}

#[test]
fn deeply_nested_values_meet_their_limit() {
    let nest = "let v = []\nfor i in range(200000):\n    v = [v]\nlet t = ()\nfor i in range(2000):\n    t = (t,)\n";
    let uses = "to_string(v)|v == v|v.clone()|HashMap().contains(t)".split('|');
    let prints: String = uses.map(|it| format!("print(transact(|| {it}))\n")).collect();
    assert_eq!(run(&(nest.to_owned() + &prints)), "Err(\"limit\")".repeat(4) + "()");
}

#[test]
fn what_grows_without_bound_meets_the_heaps_limit() {
    let mut options = Options::default();
    options.max_heap = 1 << 20;
    let programs = [
        "for c in 'x'.repeat(900000):\n    pass",
        "range(2 ** 200, 2 ** 200 + 100000)",
        "let v = bytes(99999)\nfn f():\n    for i in range(99999):\n        v[i] = 1\ntransact(f)",
        "event E()\nfn f():\n    while true:\n        emit E()\ntransact(f)",
        "let v = [1]\nfor i in range(40):\n    v = [v, v]\nto_string(v)",
    ];
    for source in programs {
        assert_eq!(outcome(Some(&compile(source).unwrap()), &options), "error", "{source}");
    }
}

#[test]
fn large_sources_compile_or_name_their_limit() {
    let numbered = |count, line: fn(usize) -> String| (0..count).map(line).collect::<String>();
    assert_eq!(run(&format!("print(len([{}]))", "0, ".repeat(100_000))), "100000()");
    let locals = numbered(30_000, |n| format!("    let v{n} = {n}\n"));
    assert_eq!(run(&format!("fn main():\n{locals}    return v0 + v29999")), "29999");
    assert_eq!(run(&format!("let v = 1\nv{}", ".x".repeat(30_000))), "error");

    let doubling = numbered(40, |n| format!("struct S{n}:\n    a: S{0}\n    b: S{0}\n", n + 1));
    let chain = numbered(2000, |n| format!("struct S{n}:\n    a: S{}\n", n + 1));
    for types in [doubling, chain] {
        assert!(compile(&(types + "let s: S0")).unwrap_err().contains("past the limit of"));
    }
    assert!(compile(&"9".repeat(1_000_000)).unwrap_err().contains("2^256-1"));
}
