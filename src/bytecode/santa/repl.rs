//! The interactive loop.

use super::read::Reader;
use super::text::Console;
use crate::line_editor::LineEditor;
use crate::outcome::{self, Failure};
use crate::stdout::{self, Output};
use quinix_diagnostics::Sources;
use quinix_santa::{LineError, Options, Repl};
use rustyline::error::ReadlineError;
use std::cell::RefCell;
use std::io::IsTerminal;
use std::path::PathBuf;
use std::process::ExitCode;

pub fn main(options: &Options) -> Result<ExitCode, Failure> {
    let cannot_read = |error: ReadlineError| Failure::new(format!("cannot read a line: {error}"));
    let output = RefCell::new(Output::new());
    let mut console = Console { output: &output, reader: Reader::beside(None) };
    let mut repl =
        Repl::new(&mut console, options).map_err(|error| Failure::new(error.to_string()))?;
    let mut editor = LineEditor::new(std::io::stdin().is_terminal().then(history_file).flatten());

    output.borrow_mut().line(concat!(
        "santa-lang on Quinix ",
        env!("CARGO_PKG_VERSION"),
        ". Ctrl-D leaves."
    ));
    let mut sources = Sources::default();
    for number in (1..).take_while(|_| !stdout::is_lost()) {
        let line = match editor.read(">> ") {
            Ok(line) => line,
            Err(ReadlineError::Eof | ReadlineError::Interrupted) => break,
            Err(error) => return Err(cannot_read(error)),
        };
        let file = sources.add(format!("<line {number}>"), line);
        match repl.evaluate(&sources, file) {
            Ok(value) if value == "nil" => {}
            Ok(value) => output.borrow_mut().line(&value),
            Err(_) if stdout::is_lost() => {}
            Err(LineError::Syntax(error)) => outcome::show(&[*error.diagnostic], &sources),
            Err(LineError::Run(error)) => outcome::show(&[error.to_diagnostic(&sources)], &sources),
        }
    }
    output.borrow_mut().line("Goodbye!");
    Ok(ExitCode::SUCCESS)
}

fn history_file() -> Option<PathBuf> {
    let chosen =
        std::env::var_os("XDG_STATE_HOME").map(PathBuf::from).filter(|it| it.is_absolute());
    let folder =
        chosen.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("quinix");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("santa_history"))
}
