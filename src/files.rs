//! Reading and writing files, with errors that name them.

use crate::outcome::Failure;
use quinix_diagnostics::{FileId, Sources, decode};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// The extension in lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

pub fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    std::fs::read(path).map_err(|error| cannot("read", path, error))
}

pub fn read_source(path: &Path, sources: &mut Sources) -> Result<FileId, Failure> {
    let text = decode(&read(path)?).map_err(|error| cannot("read", path, error))?;
    Ok(sources.add(path.display().to_string(), text))
}

/// The file appears whole or not at all.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    replace(path, bytes).map_err(|error| cannot("write", path, error))
}

fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A device or a pipe cannot be replaced, only written to. Nor can what `/dev/stdout` leads to.
    let existing = path.metadata().ok();
    if existing
        .as_ref()
        .is_some_and(|it| !it.is_file() || path.starts_with("/dev/") && path.is_symlink())
    {
        return std::fs::File::options().append(true).open(path)?.write_all(bytes);
    }
    // A link keeps pointing at its file.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    let mut draft = tempfile::Builder::new()
        .make_in(path.parent().unwrap_or(&path), |name| std::fs::File::create_new(name))?;
    draft.write_all(bytes)?;
    existing.into_iter().try_for_each(|it| draft.as_file().set_permissions(it.permissions()))?;
    draft.persist(path).map(drop).map_err(|failed| failed.error)
}

pub fn refuse_to_replace_input(output: &Path, inputs: &[PathBuf]) -> Result<(), Failure> {
    let Ok(existing) = output.canonicalize() else {
        return Ok(());
    };
    if inputs.iter().any(|input| input.canonicalize().is_ok_and(|input| input == existing)) {
        return Err(cannot("write", output, "it is one of the inputs"));
    }
    Ok(())
}

/// Writes to standard output. A reader that has seen enough and left is not an error.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn cannot(verb: &str, path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::new(format!("cannot {verb} `{}`: {cause}", path.display()))
}
