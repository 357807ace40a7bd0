//! Reads a `.qbc` file, and then verifies its program.

use super::debug::{DebugInfo, FunctionInfo, Line};
use super::write::{HAS_DEBUG_INFO, INT_BYTES, IS_OPTIMISED, MAGIC, VERSION};
use super::{Constant, Function, Handler, Instruction, Opcode, Program, Type, offsets, verify};
use num_bigint::{BigInt, Sign};
use quinix_interp::file::{FileError, Reader, Result};
use quinix_interp::module::Origin;

const OUTLINE: &[u8] = b"# Quorlin Bytecode";

impl Program {
    /// Reads and verifies a `.qbc` file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.starts_with(OUTLINE) {
            return Err(FileError::new("it is an outline, not bytecode; run the `.ql` source"));
        }
        let program = program(Reader::new(bytes))?;
        verify::program(&program).map_err(FileError::new)?;
        Ok(program)
    }
}

fn program(mut file: Reader) -> Result<Program> {
    let magic = file.take(MAGIC.len())?;
    file.require(magic == MAGIC, "the magic number is not that of a `.qbc` file")?;
    let version = file.u32()?;
    file.require(version == VERSION, "unknown version")?;
    let flags = file.u32()?;
    file.require(flags & !(HAS_DEBUG_INFO | IS_OPTIMISED) == 0, "unknown flags")?;

    let (constants, strings) = (file.list(constant)?, file.list(text)?);
    let types = file.list(|file| declared_type(file, &strings))?;
    let mut functions = file.list(|file| function(file, &strings))?;
    let has_debug_info = flags & HAS_DEBUG_INFO != 0;
    let debug =
        has_debug_info.then(|| debug_info(&mut file, &strings, functions.len())).transpose()?;
    file.finish()?;

    for (index, function) in functions.iter_mut().enumerate() {
        function.apply_lines(debug.as_ref().map_or(&[], |it| &it.functions[index].lines));
    }
    let is_optimised = flags & IS_OPTIMISED != 0;
    Ok(Program { constants, strings, types, functions, debug, is_optimised })
}

fn flag(file: &mut Reader) -> Result<bool> {
    let byte = file.u8()?;
    file.require(byte < 2, "a flag is neither 0 nor 1").map(|()| byte == 1)
}

fn name(file: &mut Reader, strings: &[String]) -> Result<u32> {
    let name = file.u32()?;
    file.require((name as usize) < strings.len(), "a name is out of range").map(|()| name)
}

fn text(file: &mut Reader) -> Result<String> {
    file.u32().and_then(|length| file.text(length))
}

fn constant(file: &mut Reader) -> Result<Constant> {
    Ok(match file.u8()? {
        1 => Constant::Int(BigInt::from_bytes_le(Sign::Plus, file.take(INT_BYTES)?)),
        2 => Constant::FloatBits(u64::from_le_bytes(file.array()?)),
        3 => Constant::Text(text(file)?),
        4 => Constant::Bool(flag(file)?),
        5 => Constant::Null,
        _ => return Err(file.error("unknown tag of a constant")),
    })
}

fn declared_type(file: &mut Reader, strings: &[String]) -> Result<Type> {
    Ok(match file.u8()? {
        0 => Type::Null,
        1 => Type::Bool,
        2 => {
            let (signed, bits) = (flag(file)?, file.u16()?);
            file.require([8, 16, 32, 64, 128, 256].contains(&bits), "unknown integer width")?;
            Type::Int { signed, bits }
        }
        3 => Type::Float,
        4 => Type::Text,
        5 => Type::Array,
        6 => {
            Type::Struct { name: name(file, strings)?, fields: file.list(|it| name(it, strings))? }
        }
        7 => Type::Function,
        _ => return Err(file.error("unknown kind of type")),
    })
}

fn function(file: &mut Reader, strings: &[String]) -> Result<Function> {
    let (name, parameters, locals, size) =
        (name(file, strings)?, file.u32()?, file.u32()?, file.u32()?);
    let mut code = code(file.section(size as usize)?)?;
    let offsets = offsets(&code);
    let index_at = |offset: u32| offsets.binary_search(&offset).ok().map(|index| index as u32);
    for (index, (instruction, end)) in code.iter_mut().zip(&offsets[1..]).enumerate() {
        if instruction.target().is_some() {
            let (name, target) =
                (&strings[name as usize], end.wrapping_add(instruction.operands[0]));
            let stray = || {
                format!("in `{name}`: instruction {index}: the jump's target starts no instruction")
            };
            instruction.operands[0] = index_at(target).ok_or_else(|| FileError::new(stray()))?;
        }
    }
    let handlers = file.list(|file| {
        let mut index = || {
            index_at(file.u32()?)
                .ok_or_else(|| file.error("an exception offset starts no instruction"))
        };
        let (start, end, target) = (index()?, index()?, index()?);
        file.require(start <= end, "an exception range ends before it starts")?;
        Ok(Handler { start, end, target })
    })?;
    Ok(Function { name, parameters, locals, code, handlers, scopes: Vec::new() })
}

fn code(mut section: Reader) -> Result<Vec<Instruction>> {
    let mut code = Vec::new();
    while !section.is_at_end() {
        let opcode =
            Opcode::from_byte(section.u8()?).ok_or_else(|| section.error("unknown opcode"))?;
        let mut operands = [0; 2];
        for operand in &mut operands[..opcode.operands().len()] {
            *operand = section.u32()?;
        }
        code.push(Instruction { opcode, operands, origin: Origin::Instruction(code.len() as u32) });
    }
    Ok(code)
}

fn debug_info(file: &mut Reader, strings: &[String], functions: usize) -> Result<DebugInfo> {
    let source = name(file, strings)?;
    let line = |it: &mut Reader| Ok(Line { offset: it.u32()?, line: it.u32()?, column: it.u32()? });
    let function =
        |_| Ok(FunctionInfo { lines: file.list(line)?, names: file.list(|it| name(it, strings))? });
    Ok(DebugInfo { file: source, functions: (0..functions).map(function).collect::<Result<_>>()? })
}
