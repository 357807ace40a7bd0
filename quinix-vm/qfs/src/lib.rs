//! QFS, the file system of QPU disks: a superblock, an allocation table, a root directory and data,
//! in sectors of 128 little-endian words.
//!
//! A [`Disk`] is held in memory. Any bytes can be given to it: a damaged disk is an [`Error`].
//!
//! ```
//! use quinix_qfs::Disk;
//!
//! let mut disk = Disk::format(64, None)?;
//! disk.add_directory("docs")?;
//! disk.add_file("docs/hello.txt", b"hello", false)?;
//! assert_eq!(disk.list("docs")?[0].name, "hello.txt");
//! assert_eq!(disk.read_file("/docs/hello.txt")?, b"hello");
//! # Ok::<(), quinix_qfs::Error>(())
//! ```
#![forbid(unsafe_code)]

mod directory;
mod error;
mod sectors;

pub use directory::{Entry, Kind};
pub use error::Error;
pub use sectors::Disk;

pub const SECTOR_BYTES: usize = 512;

/// In characters.
pub const MAX_NAME_LENGTH: usize = 24;
