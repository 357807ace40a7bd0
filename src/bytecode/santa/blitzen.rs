//! `quinix santa`: the flags, output formats and exit statuses of Blitzen's command.

use super::read::Reader;
use super::runner::{self, Finished, Tested};
use super::text::{self, Console};
use super::{json, repl};
use crate::files;
use crate::outcome::Failure;
use crate::stdout::{self, Output};
use clap::{CommandFactory, Parser, ValueEnum};
use quinix_diagnostics::{FileId, Position, Sources, Span};
use quinix_interp::module::Origin;
use quinix_santa::{Error, Options, Program, Run, SyntaxError, World};
use serde_json::{Value, json};
use std::cell::RefCell;
use std::ffi::OsString;
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Instant;

const BAD_USAGE: u8 = 1;
const PROGRAM_FAILED: u8 = 2;
const TEST_FAILED: u8 = 3;

/// Run or test a santa-lang program
#[derive(Parser)]
#[command(name = "quinix santa", no_binary_name = true, args_override_self = true)]
struct Cli {
    /// The program; without it or `--eval`, standard input
    file: Option<PathBuf>,
    /// The program, as text
    #[arg(short, long, value_name = "CODE", allow_hyphen_values = true)]
    eval: Option<String>,
    /// Run the program's tests
    #[arg(short, long)]
    test: bool,
    /// Run the tests marked `@slow` too
    #[arg(short, long)]
    slow: bool,
    /// The form of the output
    #[arg(short, long, value_enum, default_value_t, value_name = "FORMAT")]
    output: Format,
    /// Evaluate lines as they are typed
    #[arg(short, long)]
    repl: bool,
    /// Print the version
    #[arg(short, long)]
    version: bool,
    /// Accepted, and ignored
    #[arg(short, long)]
    profile: bool,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
enum Format {
    #[default]
    Text,
    Json,
    Jsonl,
}

enum Ending {
    Finished(Finished),
    Tested(Vec<Tested>),
    Rejected(SyntaxError),
    Failed(Error),
}

pub fn main(args: Vec<OsString>) -> Result<ExitCode, Failure> {
    let cli = match Cli::try_parse_from(args) {
        Ok(cli) => cli,
        Err(usage) => return Ok(if crate::show_usage(&usage) { 0 } else { BAD_USAGE }.into()),
    };
    if cli.version {
        let version = env!("CARGO_PKG_VERSION");
        return files::print(&match cli.output {
            Format::Text => format!("santa-lang Quinix {version}\n"),
            _ => format!("{}\n", json!({ "reindeer": "Quinix", "version": version })),
        })
        .map(|()| ExitCode::SUCCESS);
    }
    if cli.repl {
        return repl::main(&Options::default());
    }
    if cli.eval.is_none() && cli.file.is_none() && io::stdin().is_terminal() {
        return files::print(&Cli::command().render_help().to_string()).map(|()| BAD_USAGE.into());
    }
    let mut sources = Sources::default();
    let file = read_program(&cli, &mut sources)?;
    execute(&cli, &sources, file)
}

fn read_program(cli: &Cli, sources: &mut Sources) -> Result<FileId, Failure> {
    match (&cli.eval, &cli.file) {
        (Some(code), _) => Ok(sources.add("<eval>", code)),
        (None, Some(path)) => files::read_source(path, sources),
        (None, None) => match files::text_from(io::stdin()) {
            Ok(text) => Ok(sources.add("<stdin>", text)),
            Err(error) => Err(Failure::new(format!("cannot read standard input: {error}"))),
        },
    }
}

fn execute(cli: &Cli, sources: &Sources, file: FileId) -> Result<ExitCode, Failure> {
    let program = Program::compile(sources, file);
    let output = RefCell::new(Output::new());
    if cli.output == Format::Jsonl {
        let lines = json::opening_lines(program.as_ref().ok(), cli.test);
        lines.iter().for_each(|line| output.borrow_mut().line(&line.to_string()));
    }
    let reader = Reader::beside(cli.file.as_deref().filter(|_| cli.eval.is_none()));
    let (ending, lines) = if cli.output == Format::Text {
        let ending = run(cli, program, &mut Console { output: &output, reader });
        // The program's own error may be only that it could not print.
        let lines = if stdout::is_lost() { Vec::new() } else { text_lines(&ending, sources) };
        (ending, lines)
    } else {
        let mut recorder = json::Recorder { console: Vec::new(), start: Instant::now(), reader };
        let ending = run(cli, program, &mut recorder);
        let lines = json_lines(&ending, cli.output, &recorder.console, sources);
        (ending, lines.iter().map(Value::to_string).collect())
    };

    let mut output = output.into_inner();
    lines.iter().for_each(|line| output.line(line));
    if !output.finish() {
        return Err(Failure::of_output());
    }
    Ok(ExitCode::from(match ending {
        Ending::Tested(tests) if tests.iter().any(Tested::failed) => TEST_FAILED,
        Ending::Finished(_) | Ending::Tested(_) => 0,
        Ending::Rejected(_) | Ending::Failed(_) => PROGRAM_FAILED,
    }))
}

fn run(cli: &Cli, program: Result<Program, SyntaxError>, world: &mut dyn World) -> Ending {
    let options = Options::default();
    let ending = match program {
        Err(error) => Ok(Ending::Rejected(error)),
        Ok(program) if cli.test => {
            runner::test(&program, world, &options, cli.slow, |_, _| {}).map(Ending::Tested)
        }
        Ok(program) => Run::new(&program, world, &options)
            .and_then(|mut run| runner::solve(&program, &mut run, |_, _| {}))
            .map(Ending::Finished),
    };
    ending.unwrap_or_else(Ending::Failed)
}

/// What goes to standard output. An error goes to standard error here.
fn text_lines(ending: &Ending, sources: &Sources) -> Vec<String> {
    let (stage, mut diagnostic) = match ending {
        Ending::Finished(Finished::Script(answer)) => {
            return Vec::from_iter((answer.value != "nil").then(|| answer.value.clone()));
        }
        Ending::Finished(Finished::Solution(answers)) => {
            return answers.iter().map(|(part, answer)| text::answer(*part, answer)).collect();
        }
        Ending::Tested(tests) => {
            let ran = tests.iter().filter_map(|test| test.checks.as_ref());
            return ran
                .zip(1..)
                .map(|(checks, number)| text::test_case(number, checks, false))
                .collect();
        }
        Ending::Rejected(error) if error.is_lexical => ("Lexical", *error.diagnostic.clone()),
        Ending::Rejected(error) => ("Parse", *error.diagnostic.clone()),
        Ending::Failed(error) => ("Runtime", error.to_diagnostic(sources)),
    };
    let Position { line, column } = position(diagnostic.labels.first().map(|it| it.span), sources);
    let column =
        if let Ending::Failed(_) = ending { String::new() } else { format!(", column {column}") };
    // Blitzen's heading takes the place of ours.
    let message = std::mem::take(&mut diagnostic.message);
    let report = diagnostic.render(sources, false);
    let details = report.find('\n').map_or("", |end_of_heading| &report[end_of_heading..]);
    let _ = writeln!(io::stderr(), "{stage} error at line {line}{column}: {message}{details}");
    Vec::new()
}

fn json_lines(ending: &Ending, format: Format, console: &[Value], sources: &Sources) -> Vec<Value> {
    let mut stack = Vec::new();
    let diagnostic = match (ending, format) {
        (Ending::Finished(finished), Format::Jsonl) => {
            return json::finished_lines(finished, console);
        }
        (Ending::Finished(finished), _) => return vec![json::finished(finished, console)],
        (Ending::Tested(tests), Format::Jsonl) => return json::tested_lines(tests, console),
        (Ending::Tested(tests), _) => return vec![json::tested(tests, console)],
        (Ending::Rejected(error), _) => *error.diagnostic.clone(),
        (Ending::Failed(error), _) => {
            for call in error.trace() {
                let span = if let Origin::Source(span) = call.origin { Some(span) } else { None };
                let Position { line, column } = position(span, sources);
                let function = match call.function.as_str() {
                    "a lambda" => "<lambda>",
                    "the top level" => "<top-level>",
                    name => name,
                };
                stack.push(json!({ "function": function, "line": line, "column": column }));
            }
            error.to_diagnostic(sources)
        }
    };
    let Position { line, column } = position(diagnostic.labels.first().map(|it| it.span), sources);
    let error = json!({
        "type": "error",
        "message": diagnostic.message,
        "location": { "line": line, "column": column },
        "stack": stack,
    });
    vec![if format == Format::Jsonl { json::error_line(error) } else { error }]
}

/// The formats need a place, so an error that has none is put at the start.
fn position(span: Option<Span>, sources: &Sources) -> Position {
    span.map_or(Position { line: 1, column: 1 }, |span| sources.position(span))
}
