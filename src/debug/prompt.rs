//! Where commands come from: a file, then the terminal with line editing; or else a pipe.

use crate::line_editor::LineEditor;
use crate::outcome::Failure;
use crate::{files, stdout};
use quinix_diagnostics::Sources;
use rustyline::error::ReadlineError;
use std::collections::VecDeque;
use std::io::{self, BufRead, IsTerminal};
use std::path::Path;

pub struct Prompt {
    pub text: &'static str,
    script: Option<VecDeque<String>>,
    editor: Option<LineEditor>,
    last_typed: String,
    /// Whether an empty line stands for the last that was typed.
    pub repeats: bool,
}

impl Prompt {
    pub fn new(script: Option<&Path>) -> Result<Self, Failure> {
        let read = |path| {
            let mut sources = Sources::default();
            let file = files::read_source(path, &mut sources)?;
            Ok::<_, Failure>(sources.text(file).lines().map(str::to_owned).collect())
        };
        let editor = io::stdin().is_terminal().then(|| LineEditor::new(None));
        let script = script.map(read).transpose()?;
        Ok(Self { text: "(quinix) ", script, editor, last_typed: String::new(), repeats: false })
    }

    /// None at the end of the commands. One that was not typed is shown as if it had been.
    pub fn next(&mut self) -> Option<String> {
        loop {
            let line = match (self.script.as_mut().map(VecDeque::pop_front), &self.editor) {
                (Some(Some(line)), _) => line,
                (_, Some(_)) => return self.typed(),
                // Standard input is the program's.
                (Some(None), None) => return None,
                (None, None) => {
                    String::from_utf8_lossy(&io::stdin().lock().split(b'\n').next()?.ok()?).into()
                }
            };
            let line = line.trim();
            if !line.is_empty() && !line.starts_with('#') {
                stdout::show(&format!("{}{line}\n", self.text)).ok()?;
                return Some(line.to_owned());
            }
        }
    }

    fn typed(&mut self) -> Option<String> {
        let editor = self.editor.as_mut()?;
        loop {
            match editor.read(self.text) {
                Ok(line) if !line.trim().is_empty() => {
                    self.last_typed = line.trim().to_owned();
                }
                Ok(_) if self.repeats && !self.last_typed.is_empty() => {}
                Ok(_) | Err(ReadlineError::Interrupted) => continue,
                Err(_) => return None,
            }
            self.repeats = false;
            return Some(self.last_typed.clone());
        }
    }
}
