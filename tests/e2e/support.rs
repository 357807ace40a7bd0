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

    /// It failed, with a short message that has `cause` in it.
    #[track_caller]
    pub fn assert_refused(&self, cause: &str) {
        let is_clear = self.stderr.contains(cause) && self.stderr.len() < 4000;
        assert!(self.status != 0 && is_clear, "no `{cause}` in: {:.1000}", self.transcript());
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

/// A temporary folder to run commands in.
pub struct Folder(tempfile::TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    pub fn with(name: &str, contents: impl AsRef<[u8]>) -> Self {
        let folder = Self::new();
        folder.write(name, contents);
        folder
    }

    /// With `main.qasm`, whose lines are separated by commas here.
    pub fn with_program(text: &str) -> Self {
        Self::with("main.qasm", text.replace(", ", "\n"))
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) {
        let path = self.path(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, contents).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    /// `line` is the name of one of the package's commands, and its arguments.
    pub fn command(&self, line: &str) -> Command {
        let mut words = line.split_whitespace();
        let mut command = Command::new(commands().join(words.next().unwrap()));
        command.args(words).current_dir(self.0.path());
        command
    }

    pub fn run(&self, line: &str) -> Run {
        run(&mut self.command(line), "")
    }

    /// Runs a command that must succeed, and gives what it printed.
    pub fn succeed(&self, line: &str) -> String {
        let run = self.run(line);
        assert_eq!(run.status, 0, "{line}: {}", run.stderr);
        run.stdout
    }

    /// Runs a command that must fail, and say `cause`.
    pub fn refuse(&self, line: &str, cause: &str) {
        self.run(line).assert_refused(cause);
    }

    /// Runs `script` in a shell that finds the package's commands.
    pub fn shell(&self, script: &str) -> Run {
        let path = format!("{}:{}", commands().display(), std::env::var("PATH").unwrap());
        run(
            Command::new("sh").args(["-c", script]).current_dir(self.0.path()).env("PATH", path),
            "",
        )
    }
}

impl AsRef<Path> for Folder {
    fn as_ref(&self) -> &Path {
        self.0.path()
    }
}

fn commands() -> &'static Path {
    Path::new(env!("CARGO_BIN_EXE_quinix")).parent().unwrap()
}

/// Every file below `folder`, sorted.
pub fn files_below(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let paths = std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let mut files: Vec<PathBuf> =
        paths.flat_map(|path| if path.is_dir() { files_below(path) } else { vec![path] }).collect();
    files.sort();
    files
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
