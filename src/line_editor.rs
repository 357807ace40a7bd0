//! Reads lines from the terminal, with editing and a history.

use crate::signals;
use rustyline::history::{DefaultHistory, History};
use rustyline::{Config, DefaultEditor};
use std::path::PathBuf;

pub struct LineEditor {
    history: DefaultHistory,
    /// Where the history is kept. That is a convenience, so a failure there is ignored.
    file: Option<PathBuf>,
}

impl LineEditor {
    pub fn new(history_file: Option<PathBuf>) -> Self {
        signals::remember_terminal();
        let mut history = DefaultHistory::new();
        if let Some(path) = &history_file {
            let _ = history.load(path);
        }
        Self { history, file: history_file }
    }

    pub fn read(&mut self, prompt: &str) -> rustyline::Result<String> {
        // An editor takes over Ctrl-C for as long as it lives, so each line has its own.
        let history = std::mem::take(&mut self.history);
        let mut editor = DefaultEditor::with_history(Config::default(), history)?;
        let line = editor.readline(prompt);
        self.history = std::mem::take(editor.history_mut());
        if let Some(line) = line.as_ref().ok().filter(|line| !line.trim().is_empty()) {
            let _ = self.history.add(line);
            if let Some(path) = &self.file {
                let _ = self.history.append(path);
            }
        }
        line
    }
}
