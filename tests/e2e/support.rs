//! Runs the commands, and finds the cases.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

pub struct Run {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Run {
    /// Everything a user would see, for a golden file.
    pub fn transcript(&self) -> String {
        format!("{}{}exit status: {}\n", self.stdout, self.stderr, self.status)
    }
}

/// Runs `quinix` in `folder`, with no input.
pub fn quinix(folder: impl AsRef<Path>, args: &[&str]) -> Run {
    run(Command::new(env!("CARGO_BIN_EXE_quinix")).current_dir(&folder).args(args), "")
}

/// The compiler checks its own work, with regalloc2's checker too, on all that the tests compile.
pub fn run(command: &mut Command, input: &str) -> Run {
    command.env("QUINIX_VERIFY", "1");
    let piped = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = piped.spawn().unwrap();
    // The program may end without reading its input.
    let _ = child.stdin.take().unwrap().write_all(input.as_bytes());
    let output = child.wait_with_output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr).into_owned();
    assert!(!stderr.contains("panicked at"), "{command:?}: {stderr}");
    let status = output.status.code().unwrap_or_else(|| panic!("{command:?} was killed: {stderr}"));
    Run { status, stdout: String::from_utf8_lossy(&output.stdout).into_owned(), stderr }
}

/// The names of the files in `folder` that have this extension, sorted. There is at least one.
pub fn cases(folder: impl AsRef<Path>, extension: &str) -> Vec<String> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut names: Vec<String> = paths
        .filter(|path| path.extension().is_some_and(|it| it == extension))
        .map(|path| path.file_name().unwrap().to_str().unwrap().to_owned())
        .collect();
    assert!(!names.is_empty(), "no .{extension} cases");
    names.sort();
    names
}

/// Compares `actual` with the file in `folder` that has the case's name and this extension.
pub fn assert_golden(folder: impl AsRef<Path>, case: &str, extension: &str, actual: &str) {
    let mut mint = goldenfile::Mint::new(folder);
    let mut golden = mint.new_goldenfile(PathBuf::from(case).with_extension(extension)).unwrap();
    golden.write_all(actual.as_bytes()).unwrap();
}
