//! The part of the host's file system that the file peripheral may reach.

use crate::files;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

/// A guest holds a file as a word a character, so a larger one could exhaust the host.
const MAX_FILE_BYTES: u64 = 256 << 20;

pub struct Folders {
    /// Where relative paths start.
    home: PathBuf,
    /// Canonical.
    others: Vec<PathBuf>,
}

impl Folders {
    pub fn new(home: &Path) -> Self {
        Self { home: home.to_owned(), others: Vec::new() }
    }

    pub fn allow(&mut self, folder: &Path) -> io::Result<()> {
        if !folder.metadata()?.is_dir() {
            return Err(ErrorKind::NotADirectory.into());
        }
        self.others.push(folder.canonicalize()?);
        Ok(())
    }

    pub fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        let path = self.resolve(path)?;
        if path.metadata()?.len() > MAX_FILE_BYTES {
            return Err(ErrorKind::FileTooLarge.into());
        }
        files::read_bytes(&path)
    }

    /// The place that `path` leads to with all links followed, if that is an ordinary file, or
    /// nothing yet, in an allowed folder.
    pub fn resolve(&self, path: &str) -> io::Result<PathBuf> {
        let home = self.home.canonicalize()?;
        let path = home.join(path);
        let real = match (path.symlink_metadata(), path.parent().zip(path.file_name())) {
            (Err(error), Some((parent, name))) if error.kind() == ErrorKind::NotFound => {
                parent.canonicalize()?.join(name)
            }
            // This fails for a link to nothing, through which a write could land anywhere.
            _ => path.canonicalize()?,
        };
        let allowed = self.others.iter().chain([&home]).any(|folder| real.starts_with(folder));
        let special = real.metadata().is_ok_and(|found| !found.is_file());
        if allowed && !special { Ok(real) } else { Err(ErrorKind::PermissionDenied.into()) }
    }
}
