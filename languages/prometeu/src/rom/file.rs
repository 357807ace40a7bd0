//! The `.pbc` file. Reading trusts no count, and ends by verifying the program.

use super::{Constant, Function, Program, Rom};
use crate::verify::verify;
use std::fmt;

const MAGIC: &[u8] = b"PBC\0";
const VERSION: u16 = 1;

const INT_TAG: u8 = 1;
const FLOAT_TAG: u8 = 2;
const TEXT_TAG: u8 = 3;

/// Why bytes are not a valid `.pbc` file.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct FileError(String);

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.0)
    }
}

impl std::error::Error for FileError {}

type Result<T> = std::result::Result<T, FileError>;

impl Program {
    /// Reads and verifies a `.pbc` file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        let rom = Reader { bytes, at: 0, field: 0 }.rom()?;
        verify(rom).map_err(|violation| FileError(violation.to_string()))
    }

    /// The program as a `.pbc` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let Rom { globals, entry, constants, functions, code, .. } = &self.rom;
        let mut out = MAGIC.to_vec();
        out.extend([VERSION, *globals, *entry].into_iter().flat_map(u16::to_le_bytes));
        out.extend((constants.len() as u32).to_le_bytes());
        constants.iter().for_each(|constant| write_constant(&mut out, constant));
        out.extend((functions.len() as u16).to_le_bytes());
        functions.iter().for_each(|function| write_function(&mut out, function));
        out.extend((code.len() as u32).to_le_bytes());
        out.extend(code);
        out
    }
}

fn write_constant(out: &mut Vec<u8>, constant: &Constant) {
    match constant {
        Constant::Int(int) => out.extend([INT_TAG].into_iter().chain(int.to_le_bytes())),
        Constant::FloatBits(bits) => out.extend([FLOAT_TAG].into_iter().chain(bits.to_le_bytes())),
        Constant::Text(text) => {
            out.extend([TEXT_TAG].into_iter().chain((text.len() as u32).to_le_bytes()));
            out.extend(text.bytes());
        }
    }
}

fn write_function(out: &mut Vec<u8>, it: &Function) {
    out.push(it.name.len() as u8);
    out.extend(it.name.bytes());
    out.extend([it.offset, it.length].into_iter().flat_map(u32::to_le_bytes));
    out.extend([it.params, it.returns, it.captures.is_some().into(), it.captures.unwrap_or(0)]);
    out.extend([it.locals, it.stack].into_iter().flat_map(u16::to_le_bytes));
}

struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    /// Where the field that was read last starts.
    field: usize,
}

impl<'a> Reader<'a> {
    fn error(&self, cause: &str) -> FileError {
        FileError(format!("at byte {}: {cause}", self.field))
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.field = self.at;
        let taken = self.bytes[self.at..].get(..count);
        let taken = taken.ok_or_else(|| self.error("the file ends early"))?;
        self.at += count;
        Ok(taken)
    }

    fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N).map(|bytes| std::array::from_fn(|at| bytes[at]))
    }

    fn u8(&mut self) -> Result<u8> {
        self.array().map(u8::from_le_bytes)
    }

    fn u16(&mut self) -> Result<u16> {
        self.array().map(u16::from_le_bytes)
    }

    fn u32(&mut self) -> Result<u32> {
        self.array().map(u32::from_le_bytes)
    }

    fn text(&mut self, length: usize) -> Result<String> {
        String::from_utf8(self.take(length)?.to_vec()).map_err(|_| self.error("invalid UTF-8"))
    }

    fn rom(mut self) -> Result<Rom> {
        if self.take(MAGIC.len())? != MAGIC {
            return Err(self.error("the magic number is not that of a `.pbc` file"));
        }
        let version = self.u16()?;
        if version != VERSION {
            return Err(self.error(&format!("the version is {version}, not {VERSION}")));
        }
        let (globals, entry) = (self.u16()?, self.u16()?);
        let constants = (0..self.u32()?).map(|_| self.constant()).collect::<Result<_>>()?;
        let functions = (0..self.u16()?).map(|_| self.function()).collect::<Result<_>>()?;
        let length = self.u32()?;
        let code = self.take(length as usize)?.to_vec();
        if self.u8().is_ok() {
            return Err(self.error("more bytes follow the code"));
        }
        Ok(Rom { globals, entry, constants, functions, code, spans: Vec::new() })
    }

    fn constant(&mut self) -> Result<Constant> {
        match self.u8()? {
            INT_TAG => self.array().map(i64::from_le_bytes).map(Constant::Int),
            FLOAT_TAG => self.array().map(u64::from_le_bytes).map(Constant::FloatBits),
            TEXT_TAG => {
                self.u32().and_then(|length| self.text(length as usize)).map(Constant::Text)
            }
            tag => Err(self.error(&format!("{tag} is not the tag of a constant"))),
        }
    }

    fn function(&mut self) -> Result<Function> {
        let name = self.u8().and_then(|length| self.text(length.into()))?;
        let (offset, length, params, returns) = (self.u32()?, self.u32()?, self.u8()?, self.u8()?);
        let captures = match self.array()? {
            [0, 0] => None,
            [1, captures] => Some(captures),
            [0, _] => return Err(self.error("a plain function has captures")),
            [kind, _] => return Err(self.error(&format!("{kind} is not a kind of function"))),
        };
        let (locals, stack) = (self.u16()?, self.u16()?);
        Ok(Function { name, offset, length, params, returns, captures, locals, stack, span: None })
    }
}
