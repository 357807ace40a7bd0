//! The `.pbc` file. Reading one ends by verifying the program.

use super::{Constant, Function, Program, Rom};
use crate::verify::verify;
use quinix_interp::file::{FileError, Reader, Result};

const MAGIC: &[u8] = b"PBC\0";
const VERSION: u16 = 1;

const INT_TAG: u8 = 1;
const FLOAT_TAG: u8 = 2;
const TEXT_TAG: u8 = 3;

impl Program {
    /// Reads and verifies a `.pbc` file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        verify(read_rom(Reader::new(bytes))?).map_err(FileError::new)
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

fn read_rom(mut file: Reader) -> Result<Rom> {
    let magic = file.take(MAGIC.len())?;
    file.require(magic == MAGIC, "the magic number is not that of a `.pbc` file")?;
    let version = file.u16()?;
    file.require(version == VERSION, &format!("the version is {version}, not {VERSION}"))?;
    let (globals, entry, constants) = (file.u16()?, file.u16()?, file.list(read_constant)?);
    let functions = (0..file.u16()?).map(|_| read_function(&mut file)).collect::<Result<_>>()?;
    let code = file.u32().and_then(|length| file.take(length as usize))?.to_vec();
    file.finish()?;
    Ok(Rom { globals, entry, constants, functions, code, spans: Vec::new() })
}

fn read_constant(file: &mut Reader) -> Result<Constant> {
    match file.u8()? {
        INT_TAG => file.array().map(i64::from_le_bytes).map(Constant::Int),
        FLOAT_TAG => file.array().map(u64::from_le_bytes).map(Constant::FloatBits),
        TEXT_TAG => file.u32().and_then(|length| file.text(length)).map(Constant::Text),
        tag => Err(file.error(format!("{tag} is not the tag of a constant"))),
    }
}

fn read_function(file: &mut Reader) -> Result<Function> {
    let name = file.u8().and_then(|length| file.text(length.into()))?;
    let (offset, length, params, returns) = (file.u32()?, file.u32()?, file.u8()?, file.u8()?);
    let captures = match file.array()? {
        [0, 0] => None,
        [1, captures] => Some(captures),
        [0, _] => return Err(file.error("a plain function has captures")),
        [kind, _] => return Err(file.error(format!("{kind} is not a kind of function"))),
    };
    let (locals, stack) = (file.u16()?, file.u16()?);
    Ok(Function { name, offset, length, params, returns, captures, locals, stack, span: None })
}
