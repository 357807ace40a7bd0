//! Reading a bytecode file: little-endian, without padding, and trusting no count.
//!
//! ```
//! use quinix_interp::file::Reader;
//!
//! let mut reader = Reader::new(b"\x02\0hi\xFF");
//! let length = reader.u16()?;
//! assert_eq!(reader.text(length.into())?, "hi");
//! assert_eq!(reader.u32().unwrap_err().to_string(), "at byte 4: the data ends early");
//! # Ok::<(), quinix_interp::file::FileError>(())
//! ```

use std::fmt;

/// Why bytes are not a valid file of their format.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError(String);

impl FileError {
    pub fn new(cause: impl fmt::Display) -> Self {
        Self(cause.to_string())
    }
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for FileError {}

pub type Result<T> = std::result::Result<T, FileError>;

pub struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the field that was read last starts.
    field: usize,
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, at: 0, field: 0 }
    }

    /// An error in the field that was read last.
    pub fn error(&self, cause: impl fmt::Display) -> FileError {
        FileError(format!("at byte {}: {cause}", self.field))
    }

    pub fn require(&self, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(cause)) }
    }

    pub fn is_at_end(&self) -> bool {
        self.at == self.bytes.len()
    }

    /// An error if any byte is left.
    pub fn finish(self) -> Result<()> {
        Self { field: self.at, ..self }.require(self.is_at_end(), "trailing bytes follow the end")
    }

    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.field = self.at;
        let taken = self.bytes[self.at..].get(..count);
        let taken = taken.ok_or_else(|| self.error("the data ends early"))?;
        self.at += count;
        Ok(taken)
    }

    /// Takes `count` bytes, and gives a reader of just those.
    pub fn section(&mut self, count: usize) -> Result<Self> {
        self.take(count)?;
        Ok(Self { bytes: &self.bytes[..self.at], at: self.field, field: self.field })
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N).map(|bytes| std::array::from_fn(|at| bytes[at]))
    }

    pub fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    /// So many bytes of UTF-8.
    pub fn text(&mut self, length: u32) -> Result<String> {
        let bytes = self.take(length as usize)?;
        String::from_utf8(bytes.to_vec()).map_err(|_| self.error("invalid UTF-8"))
    }

    /// A `u32` count, and so many items. Memory is taken only as they are read.
    pub fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.u32()?).map(|_| item(self)).collect()
    }
}
