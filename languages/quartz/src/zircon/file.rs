//! The `.zirc` file: little-endian, without padding.

use super::{Constant, Function, Instruction, Opcode, Operand, Program};
use std::fmt;

const MAGIC: [u8; 4] = *b"ZRCN";
const VERSION: u8 = 1;
const NUMBER: u8 = 1;
const BOOLEAN: u8 = 2;
const STRING: u8 = 3;

/// Why a `.zirc` file cannot be read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FileError {
    NotZircon,
    Version(u8),
    EarlyEnd {
        length: usize,
    },
    ConstantTag {
        tag: u8,
        offset: usize,
    },
    Opcode {
        opcode: u8,
        offset: usize,
    },
    NoFunctions,
    /// A number does not fit its 16 bits.
    TooLarge {
        what: &'static str,
        value: usize,
    },
}

impl fmt::Display for FileError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::NotZircon => write!(f, "it does not start with `ZRCN`, so it is not Zircon"),
            Self::Version(version) => write!(f, "its version is {version}, not {VERSION}"),
            Self::EarlyEnd { length } => write!(f, "it is cut short after {length} bytes"),
            Self::ConstantTag { tag, offset } => {
                write!(f, "byte {offset} is {tag:#04x}, which is no kind of constant")
            }
            Self::Opcode { opcode, offset } => {
                write!(f, "byte {offset} is {opcode:#04x}, which is no opcode")
            }
            Self::NoFunctions => write!(f, "it has no function"),
            Self::TooLarge { what, value } => {
                write!(f, "it needs {what} of {value}, and Zircon allows at most 65535")
            }
        }
    }
}

impl std::error::Error for FileError {}

impl Program {
    /// Reads a `.zirc` file. Bytes after its last function are ignored.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, FileError> {
        let mut reader = Reader { bytes, offset: 0 };
        if reader.take() != Ok(MAGIC) {
            return Err(FileError::NotZircon);
        }
        let [version] = reader.take()?;
        if version != VERSION {
            return Err(FileError::Version(version));
        }
        let constants = reader.list(Reader::constant)?;
        let functions = reader.list(Reader::function)?;
        if functions.is_empty() {
            return Err(FileError::NoFunctions);
        }
        Ok(Self { constants, functions, global_names: Vec::new() })
    }

    /// The contents of a `.zirc` file. Names and source lines are not kept.
    pub fn to_bytes(&self) -> Result<Vec<u8>, FileError> {
        let mut bytes = [&MAGIC[..], &[VERSION]].concat();
        bytes.extend((self.constants.len() as u32).to_le_bytes());
        for constant in &self.constants {
            match constant {
                Constant::Number(it) => bytes.extend([NUMBER].into_iter().chain(it.to_le_bytes())),
                Constant::Boolean(truth) => bytes.extend([BOOLEAN, u8::from(*truth)]),
                Constant::String(text) => {
                    bytes.push(STRING);
                    bytes.extend(narrow(text.len(), "a string length")?);
                    bytes.extend(text.as_bytes());
                }
            }
        }
        bytes.extend((self.functions.len() as u32).to_le_bytes());
        for function in &self.functions {
            bytes.extend(function.arguments.to_le_bytes());
            bytes.extend((function.code.len() as u32).to_le_bytes());
            for &Instruction { opcode, operand, .. } in &function.code {
                bytes.push(opcode as u8);
                let what = match opcode.operand() {
                    Operand::None => continue,
                    Operand::Constant => "a constant index",
                    Operand::Target => "a jump target",
                    Operand::Variable => "a variable index",
                    Operand::Function => "a function index",
                };
                bytes.extend(narrow(operand as usize, what)?);
            }
        }
        Ok(bytes)
    }
}

fn narrow(value: usize, what: &'static str) -> Result<[u8; 2], FileError> {
    u16::try_from(value).map(u16::to_le_bytes).map_err(|_| FileError::TooLarge { what, value })
}

struct Reader<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl Reader<'_> {
    fn slice(&mut self, count: usize) -> Result<&[u8], FileError> {
        let slice = self.bytes[self.offset..].get(..count);
        let slice = slice.ok_or(FileError::EarlyEnd { length: self.bytes.len() })?;
        self.offset += count;
        Ok(slice)
    }

    fn take<const N: usize>(&mut self) -> Result<[u8; N], FileError> {
        self.slice(N).map(|slice| std::array::from_fn(|index| slice[index]))
    }

    /// A count and that many items. Memory is taken as they are read, never on the count's word.
    fn list<T>(
        &mut self,
        item: fn(&mut Self) -> Result<T, FileError>,
    ) -> Result<Vec<T>, FileError> {
        (0..u32::from_le_bytes(self.take()?)).map(|_| item(self)).collect()
    }

    fn constant(&mut self) -> Result<Constant, FileError> {
        let offset = self.offset;
        Ok(match self.take()? {
            [NUMBER] => Constant::Number(f64::from_le_bytes(self.take()?)),
            [BOOLEAN] => Constant::Boolean(self.take()? != [0]),
            [STRING] => {
                let length = u16::from_le_bytes(self.take()?);
                Constant::String(String::from_utf8_lossy(self.slice(length.into())?).into_owned())
            }
            [tag] => return Err(FileError::ConstantTag { tag, offset }),
        })
    }

    fn function(&mut self) -> Result<Function, FileError> {
        let arguments = i32::from_le_bytes(self.take()?).max(0) as u32;
        Ok(Function {
            name: None,
            arguments,
            code: self.list(Self::instruction)?,
            locals: Vec::new(),
        })
    }

    fn instruction(&mut self) -> Result<Instruction, FileError> {
        let (offset, [opcode]) = (self.offset, self.take()?);
        let opcode = Opcode::from_byte(opcode).ok_or(FileError::Opcode { opcode, offset })?;
        let operand = match opcode.operand() {
            Operand::None => 0,
            _ => u16::from_le_bytes(self.take()?).into(),
        };
        Ok(Instruction { opcode, operand, span: None })
    }
}
