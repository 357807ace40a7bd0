//! Reading and writing files, with errors that name them.
//!
//! Invariant: an output appears whole or not at all, and never replaces a file that was read.

use crate::outcome::Failure;
use crate::{signals, stdout};
use quinix_diagnostics::{FileId, MAX_SOURCE_BYTES, Sources, decode, decode_data};
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard, PoisonError};

/// All files read so far. The command line does not name them all: a program reads and imports more.
fn inputs() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    static INPUTS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    INPUTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The files that are being written under another name. Each is made and renamed under the lock.
fn drafts() -> MutexGuard<'static, BTreeSet<PathBuf>> {
    static DRAFTS: Mutex<BTreeSet<PathBuf>> = Mutex::new(BTreeSet::new());
    DRAFTS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// For a process that is about to end. While the result lives, no further draft can be made.
pub fn discard_drafts() -> impl Sized {
    let drafts = drafts();
    for draft in drafts.iter() {
        // Nothing more can be done about one that stays.
        let _ = std::fs::remove_file(draft);
    }
    drafts
}

/// The extension in lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn open(path: &Path) -> io::Result<Box<dyn Read>> {
    if let Some(program) = crate::bundle::carried(path) {
        return Ok(Box::new(program));
    }
    let file = File::open(path)?;
    inputs().insert(path.to_owned());
    Ok(Box::new(file))
}

/// Opens a disk, which is both an input and an output.
pub fn open_to_change(path: &Path) -> io::Result<File> {
    refuse_to_replace(path, inputs().iter())?;
    inputs().insert(path.to_owned());
    File::options().read(true).write(true).open(path)
}

pub fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    read_bytes(path).map_err(|error| cannot("read", path, error))
}

pub fn read_bytes(path: &Path) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    open(path)?.read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Text for a program to work on, however it was saved.
pub fn read_data(path: &Path) -> io::Result<String> {
    decode_data(&read_bytes(path)?).map_err(io::Error::other)
}

pub fn read_source(path: &Path, sources: &mut Sources) -> Result<FileId, Failure> {
    let text = read_text(path).map_err(|error| cannot("read", path, error))?;
    // A bundled program is in no folder that a reader could look in.
    let name = path.file_name().filter(|_| crate::bundle::carried(path).is_some());
    Ok(sources.add(name.map_or(path, Path::new).display().to_string(), text))
}

/// The text of a source file, however it was saved.
pub fn read_text(path: &Path) -> io::Result<String> {
    text_from(open(path)?)
}

/// Takes no more than it needs to see that a source is too large.
pub fn text_from(source: impl Read) -> io::Result<String> {
    let mut bytes = Vec::new();
    source.take(MAX_SOURCE_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    decode(&bytes).map_err(io::Error::other)
}

/// Writes an output of the command.
pub fn write(path: &Path, bytes: &[u8]) -> Result<(), Failure> {
    let written = refuse_to_replace(path, inputs().iter()).and_then(|()| replace(path, bytes));
    written.map_err(|error| cannot("write", path, error))
}

/// As [`write`], where changing a file that was read is the very purpose.
pub fn replace(path: &Path, bytes: &[u8]) -> io::Result<()> {
    // A device or a pipe cannot be replaced, only written to. Nor can what `/dev/stdout` leads to.
    let existing = path.metadata().ok();
    if existing
        .as_ref()
        .is_some_and(|it| !it.is_file() || path.starts_with("/dev/") && path.is_symlink())
    {
        return File::options().append(true).open(path)?.write_all(bytes);
    }
    // A link keeps pointing at its file.
    let path = path.canonicalize().or_else(|_| std::path::absolute(path))?;
    signals::listen(signals::Response::Nothing);
    let (mut file, draft) = {
        let mut drafts = drafts();
        let folder = path.parent().unwrap_or(&path);
        // Errors of the plain file name no path, so the user never hears of the draft.
        let (file, draft) =
            tempfile::Builder::new().make_in(folder, |name| File::create_new(name))?.into_parts();
        drafts.insert(draft.to_path_buf());
        (file, draft)
    };
    let written = file.write_all(bytes).and_then(|()| {
        existing.map_or(Ok(()), |existing| file.set_permissions(existing.permissions()))
    });
    drop(file);
    let mut drafts = drafts();
    drafts.remove(&*draft);
    match written {
        Ok(()) => draft.persist(path).map_err(|failed| failed.error),
        Err(error) => {
            drop(draft);
            Err(error)
        }
    }
}

/// Refuses before any work is done what [`write`] would refuse after it.
pub fn refuse_to_replace_input(output: &Path, inputs: &[PathBuf]) -> Result<(), Failure> {
    refuse_to_replace(output, inputs).map_err(|error| cannot("write", output, error))
}

fn refuse_to_replace<'a>(
    output: &Path,
    inputs: impl IntoIterator<Item = &'a PathBuf>,
) -> io::Result<()> {
    let Some(output) = identity(output).filter(|_| output.is_file()) else { return Ok(()) };
    if inputs.into_iter().any(|input| identity(input).is_some_and(|input| input == output)) {
        return Err(io::Error::other("it is one of the inputs"));
    }
    Ok(())
}

/// What all names of one file have in common, hard links included.
#[cfg(unix)]
fn identity(path: &Path) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    path.metadata().ok().map(|file| (file.dev(), file.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path) -> Option<PathBuf> {
    path.canonicalize().ok()
}

/// Writes to standard output. A reader that has seen enough and left is not an error.
pub fn print(text: &str) -> Result<(), Failure> {
    match stdout::show(text) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::of_output()),
        _ => Ok(()),
    }
}

pub fn cannot(verb: &str, path: &Path, cause: impl std::fmt::Display) -> Failure {
    Failure::new(format!("cannot {verb} `{}`: {cause}", path.display()))
}
