//! The rules of the language, and its limits.
//!
//! A file in `cases/` is a list of `=== name`, a program, `---`, and what it prints followed by its
//! value, its answers, `error` or `rejected`.

use quinix_diagnostics::Sources;
use quinix_santa::{Error, Options, Program, Run};

fn evaluate(
    program: &Program,
    printed: &mut Vec<String>,
    options: &Options,
) -> Result<String, Error> {
    let mut run = Run::new(program, printed, options)?;
    if program.parts().is_empty() {
        return run.script();
    }
    run.prepare()?;
    let answers = program.parts().into_iter().map(|part| run.answer(part).map(Option::unwrap));
    Ok(answers.collect::<Result<Vec<_>, _>>()?.join("; "))
}

fn outcome_with(source: &str, options: &Options) -> String {
    let mut sources = Sources::default();
    let file = sources.add("case", source);
    let Ok(program) = Program::compile(&sources, file) else { return "rejected".into() };
    let mut lines = Vec::new();
    let value = evaluate(&program, &mut lines, options);
    lines.push(value.unwrap_or_else(|_| "error".into()));
    lines.join("\n")
}

fn outcome(source: &str) -> String {
    outcome_with(source, &Options::default())
}

fn check_cases(gc_stress: bool) {
    let mut options = Options::default();
    options.gc_stress = gc_stress;
    for file in std::fs::read_dir("tests/cases").unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        for case in text.split("=== ").skip(1) {
            let (name, case) = case.split_once('\n').unwrap();
            let (source, expected) = case.split_once("\n---\n").unwrap();
            assert_eq!(outcome_with(source, &options), expected.trim_end(), "{name}");
        }
    }
}

#[test]
fn cases() {
    check_cases(false);
}

#[test]
fn cases_with_a_collection_at_every_safepoint() {
    check_cases(true);
}

#[test]
fn deep_data_is_compared_hashed_printed_and_collected() {
    let nest = "let nest = |leaf| 0..300000 |> fold(leaf, |inner, _| [inner])\n";
    let uses =
        r#"[nest(1) == nest(1), nest(1) == nest(2), size({nest(1), nest(1)}), size("" + nest(1))]"#;
    assert_eq!(outcome(&format!("{nest};{uses}")), "[true, false, 1, 600001]");
}

#[test]
fn calls_nest_deeply_through_callbacks_and_caches() {
    let through_map = "let f = |n| if n == 0 { 0 } else { map(f, [n - 1])[0] + 1 }; f(50000)";
    let through_cache = "let f = memoize |n| if n == 0 { 0 } else { f(n - 1) + 1 }; f(50000)";
    assert_eq!([through_map, through_cache].map(outcome), ["50000"; 2]);
}

#[test]
fn nesting_without_end_is_an_error() {
    for source in [
        "let f = |n| 1 + f(n); f(0)",
        "let f = |n| map(f, [n]); f(0)",
        "let f = memoize |n| 1 + f(n + 1); f(0)",
        "let f = |n| 0..1 |> flat_map(|_| 0..1 |> map(f)); f(0)",
        "0..3000000 |> fold(0..1, |stages, _| map(id, stages)) |> first",
        "0..3000000 |> fold(id, |f, _| memoize(f)) |> |f| f(1)",
    ] {
        assert_eq!(outcome(source), "error", "{source}");
    }
}

#[test]
fn growth_without_end_meets_the_heap_limit() {
    let mut options = Options::default();
    options.max_heap = 8 << 20;
    for source in [
        "0.. |> fold([], |items, i| push([i], items))",
        "0.. |> fold([1], |items, _| items + items)",
        r#"0.. |> fold("ab", |text, _| text + text)"#,
        r#"0.. |> fold("ab", |text, _| replace("", text, text))"#,
        r#""" + (0..80 |> fold([], |pair, _| [pair, pair]))"#,
        r#""ab" * 9223372036854775807"#,
        "[1] * 4611686018427387904",
        "list(0..4611686018427387904)",
        "take(4611686018427387904, repeat(1))",
        "assoc(4611686018427387904, 1, [])",
        "0.. |> each(memoize(id))",
    ] {
        assert_eq!(outcome_with(source, &options), "error", "{source}");
    }
    assert_eq!(
        outcome_with("0..3000000 |> map(|i| [i, nil]) |> count(first)", &options),
        "2999999"
    );
}

#[test]
fn large_programs_run_and_absurd_nesting_is_rejected() {
    let items = |item: fn(usize) -> String| (0..70_000).map(item).collect::<Vec<_>>().join(", ");
    let (list, entries) = (items(|i| format!("x + {i}")), items(|i| format!("{i}: x")));
    let source = format!("let x = 1; [size([{list}]), size(#{{{entries}}}), max({list})]");
    assert_eq!(outcome(&source), "[70000, 70000, 70000]");
    for (open, close) in
        [("(", ")"), ("[", "]"), ("|x| ", ""), ("if 1 { ", "}"), ("1 + ", ""), ("-", "")]
    {
        let nested = |depth| outcome(&format!("{}1{}", open.repeat(depth), close.repeat(depth)));
        assert!(!["rejected", "error"].contains(&&*nested(9000)), "{open}");
        assert_eq!(nested(100_000), "rejected", "{open}");
    }
}

#[test]
fn a_builtin_that_counts_through_a_huge_range_meets_the_step_limit() {
    let mut options = Options::default();
    options.max_steps = Some(100);
    assert_eq!(outcome_with("min(10..=0)", &options), "0");
    assert_eq!(outcome_with("min(1000000000000..=0)", &options), "error");
}
