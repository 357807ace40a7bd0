//! What can go wrong with a disk.

use crate::MAX_NAME_LENGTH;
use crate::sectors::MAX_SECTORS;
use std::fmt;

/// Paths are as the caller gave them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    NotQfs,
    /// Says which structure is wrong.
    Damaged(&'static str),
    BadSize {
        sectors: u32,
        fat_sectors: u32,
    },
    Full,
    BadName(String),
    NotFound(String),
    Exists(String),
    NotADirectory(String),
    IsADirectory(String),
    /// The host cannot hold a disk of this size.
    NoMemory,
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::NotQfs => f.write_str("it is not a QFS disk of version 2"),
            Self::Damaged(what) => write!(f, "the disk is damaged: {what}"),
            Self::BadSize { sectors, fat_sectors } => write!(
                f,
                "there is no disk of {sectors} sectors with {fat_sectors} for its table: it needs at \
                 least 1 for the table and 3 besides, and has at most {MAX_SECTORS}"
            ),
            Self::NoMemory => f.write_str("there is not enough memory to hold the disk"),
            Self::Full => f.write_str("the disk is full"),
            Self::BadName(name) => write!(
                f,
                "`{name}` cannot be a name: it needs 1 to {MAX_NAME_LENGTH} characters, and is not `.` or `..`"
            ),
            Self::NotFound(path) => write!(f, "`{path}` is not on the disk"),
            Self::Exists(path) => write!(f, "`{path}` is already on the disk"),
            Self::NotADirectory(path) => write!(f, "`{path}` is not a directory"),
            Self::IsADirectory(path) => write!(f, "`{path}` is a directory"),
        }
    }
}

impl std::error::Error for Error {}
