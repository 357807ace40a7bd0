//! Blitzen's JSON output, and its JSON Lines: a first state, and then patches to it (RFC 6902).

use super::read::Reader;
use super::runner::{self, Answer, Finished, Tested};
use quinix_santa::{Check, Part, Program, World};
use serde_json::{Value, json};
use std::io;
use std::time::Instant;

/// The world of a program whose printing becomes part of the JSON.
pub struct Recorder {
    pub console: Vec<Value>,
    pub start: Instant,
    pub reader: Reader,
}

impl World for Recorder {
    fn print(&mut self, line: &str) -> io::Result<()> {
        let timestamp = self.start.elapsed().as_millis();
        self.console.push(json!({ "timestamp_ms": timestamp, "message": line }));
        Ok(())
    }

    fn read(&mut self, path: &str) -> io::Result<String> {
        self.reader.read(path)
    }
}

pub fn finished(finished: &Finished, console: &[Value]) -> Value {
    match finished {
        Finished::Script(it) => document("script", answer(it), console),
        Finished::Solution(answers) => {
            let mut state = json!({ "status": "complete" });
            answers.iter().for_each(|(part, it)| state[part.name()] = answer(it));
            document("solution", state, console)
        }
    }
}

pub fn tested(tests: &[Tested], console: &[Value]) -> Value {
    let entry = |(test, index): (&Tested, usize)| {
        let status = if test.checks.is_some() { "complete" } else { "skipped" };
        let mut entry = json!({ "index": index, "slow": test.is_slow, "status": status });
        test.checks.iter().flatten().for_each(|it| entry[it.part.name()] = check(it));
        entry
    };
    let state = json!({
        "status": "complete",
        "success": !tests.iter().any(Tested::failed),
        "summary": summary(tests.len(), tests),
        "tests": tests.iter().zip(1..).map(entry).collect::<Value>(),
    });
    document("test", state, console)
}

/// The first two lines. There is no program if it did not parse.
pub fn opening_lines(program: Option<&Program>, is_testing: bool) -> Vec<Value> {
    let pending = || json!({ "status": "pending", "value": null, "duration_ms": null });
    let parts = program.map(Program::parts).unwrap_or_default();
    let first = if is_testing {
        let tests = program.into_iter().flat_map(Program::tests).zip(1..).map(
            |(test, index): (_, usize)| {
                json!({
                    "index": index,
                    "slow": test.is_slow(),
                    "status": "pending",
                    "part_one": null,
                    "part_two": null,
                })
            },
        );
        let tests: Vec<Value> = tests.collect();
        let summary = summary(tests.len(), &[]);
        let state =
            json!({ "status": "pending", "success": null, "summary": summary, "tests": tests });
        document("test", state, &[])
    } else if parts.is_empty() {
        document("script", pending(), &[])
    } else {
        let mut state = json!({ "status": "pending" });
        parts.into_iter().map(Part::name).for_each(|part| state[part] = pending());
        document("solution", state, &[])
    };
    vec![first, json!([replace("/status", "running")])]
}

pub fn finished_lines(finished: &Finished, console: &[Value]) -> Vec<Value> {
    let complete = |path: &str, it: &Answer| -> Value {
        fields(answer(it)).map(|(name, value)| replace(&format!("{path}/{name}"), value)).collect()
    };
    let mut lines = console_lines(console);
    match finished {
        Finished::Script(it) => lines.push(complete("", it)),
        Finished::Solution(answers) => {
            for (part, it) in answers {
                let path = format!("/{}", part.name());
                lines.push(json!([replace(&format!("{path}/status"), "running")]));
                lines.push(complete(&path, it));
            }
            lines.push(json!([replace("/status", "complete")]));
        }
    }
    lines
}

pub fn tested_lines(tests: &[Tested], console: &[Value]) -> Vec<Value> {
    let mut lines = console_lines(console);
    for (index, test) in tests.iter().enumerate() {
        let set = |field: &str, value: Value| replace(&format!("/tests/{index}/{field}"), value);
        let mut line = vec![set("status", "skipped".into())];
        if let Some(checks) = &test.checks {
            lines.push(json!([set("status", "running".into())]));
            line = vec![set("status", "complete".into())];
            line.extend(checks.iter().map(|it| set(it.part.name(), check(it))));
        }
        let so_far = runner::count(&tests[..=index], test.verdict());
        line.push(replace(&format!("/summary/{}", test.verdict()), so_far));
        lines.push(line.into());
    }
    let success = !tests.iter().any(Tested::failed);
    lines.push(json!([replace("/status", "complete"), replace("/success", success)]));
    lines
}

pub fn error_line(error: Value) -> Value {
    json!([replace("/status", "error"), add("/error", error)])
}

fn console_lines(console: &[Value]) -> Vec<Value> {
    console.iter().map(|entry| json!([add("/console/-", entry.clone())])).collect()
}

/// The fields of `state`, between the type and the console.
fn document(kind: &str, state: Value, console: &[Value]) -> Value {
    let (first, last) = (("type".to_owned(), kind.into()), ("console".to_owned(), console.into()));
    Value::Object([first].into_iter().chain(fields(state)).chain([last]).collect())
}

fn fields(object: Value) -> impl Iterator<Item = (String, Value)> {
    object.as_object().cloned().unwrap_or_default().into_iter()
}

fn answer(answer: &Answer) -> Value {
    let duration = answer.duration.as_millis();
    json!({ "status": "complete", "value": answer.value, "duration_ms": duration })
}

fn check(check: &Check) -> Value {
    json!({ "passed": check.passed, "expected": check.expected, "actual": check.actual })
}

fn summary(total: usize, tests: &[Tested]) -> Value {
    let [passed, failed, skipped] =
        ["passed", "failed", "skipped"].map(|it| runner::count(tests, it));
    json!({ "total": total, "passed": passed, "failed": failed, "skipped": skipped })
}

fn replace(path: &str, value: impl Into<Value>) -> Value {
    json!({ "op": "replace", "path": path, "value": value.into() })
}

fn add(path: &str, value: Value) -> Value {
    json!({ "op": "add", "path": path, "value": value })
}
