//! The `.qbc` file. Reading trusts no count, and ends by verifying the program.

use super::debug::{DebugInfo, FunctionInfo, Line};
use super::{Constant, Function, Handler, Instruction, Opcode, Program, Type, offsets, verify};
use num_bigint::{BigInt, Sign};
use quinix_interp::module::Origin;
use std::fmt;

const MAGIC: &[u8] = b"QBC\0";
const OUTLINE: &[u8] = b"# Quorlin Bytecode";
const VERSION: u32 = 1;
const HAS_DEBUG_INFO: u32 = 1;
const IS_OPTIMISED: u32 = 2;
const INT_BYTES: usize = 32;

/// Why bytes are not a valid `.qbc` file.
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
    /// Reads and verifies a `.qbc` file.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self> {
        if bytes.starts_with(OUTLINE) {
            return Err(FileError("it is an outline, not bytecode; run the `.ql` source".into()));
        }
        let program = Reader { bytes, at: 0, names: 0 }.program()?;
        verify::program(&program).map_err(FileError)?;
        Ok(program)
    }

    /// The program as a `.qbc` file.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut out = Writer(MAGIC.to_vec());
        let debug_flag = if self.debug.is_some() { HAS_DEBUG_INFO } else { 0 };
        out.words(&[VERSION, debug_flag | if self.is_optimised { IS_OPTIMISED } else { 0 }]);
        out.list(&self.constants, Writer::constant);
        out.list(&self.strings, |out, text| out.text(text));
        out.list(&self.types, Writer::declared_type);
        out.list(&self.functions, Writer::function);
        self.debug.iter().for_each(|debug| out.debug_info(debug));
        out.0
    }
}

struct Reader<'a> {
    bytes: &'a [u8],
    at: usize,
    /// The size of the string table.
    names: usize,
}

impl<'a> Reader<'a> {
    fn error(&self, cause: &str) -> FileError {
        FileError(format!("{cause}, before byte {}", self.at))
    }

    fn require(&self, holds: bool, cause: &str) -> Result<()> {
        if holds { Ok(()) } else { Err(self.error(cause)) }
    }

    fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        let taken = self.bytes[self.at..].get(..count);
        self.at += taken.map_or(self.bytes.len() - self.at, <[u8]>::len);
        taken.ok_or_else(|| self.error("the data ends early"))
    }

    fn number(&mut self, size: usize) -> Result<u64> {
        Ok(self.take(size)?.iter().rfold(0, |number, &byte| number << 8 | u64::from(byte)))
    }

    fn word(&mut self) -> Result<u32> {
        Ok(self.number(4)? as u32)
    }

    fn flag(&mut self) -> Result<bool> {
        let byte = self.number(1)?;
        self.require(byte < 2, "a flag is neither 0 nor 1").map(|()| byte == 1)
    }

    fn name(&mut self) -> Result<u32> {
        let name = self.word()?;
        self.require((name as usize) < self.names, "a name is out of range").map(|()| name)
    }

    fn text(&mut self) -> Result<String> {
        let length = self.word()? as usize;
        String::from_utf8(self.take(length)?.to_vec()).map_err(|_| self.error("invalid UTF-8"))
    }

    fn list<T>(&mut self, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.word()?).map(|_| item(self)).collect()
    }

    fn program(mut self) -> Result<Program> {
        let (magic, version, flags) = (self.take(4)?, self.word()?, self.word()?);
        self.require(magic == MAGIC, "the magic number is not that of a `.qbc` file")?;
        self.require(version == VERSION, "unknown version")?;
        self.require(flags & !(HAS_DEBUG_INFO | IS_OPTIMISED) == 0, "unknown flags")?;
        let (constants, strings) = (self.list(Self::constant)?, self.list(Self::text)?);
        self.names = strings.len();
        let (types, mut functions) = (self.list(Self::declared_type)?, self.list(Self::function)?);
        let has_debug_info = flags & HAS_DEBUG_INFO != 0;
        let debug = has_debug_info.then(|| self.debug_info(functions.len())).transpose()?;
        self.require(self.at == self.bytes.len(), "trailing bytes follow the program's end")?;
        for (index, function) in functions.iter_mut().enumerate() {
            function.apply_lines(debug.as_ref().map_or(&[], |it| &it.functions[index].lines));
        }
        let is_optimised = flags & IS_OPTIMISED != 0;
        Ok(Program { constants, strings, types, functions, debug, is_optimised })
    }

    fn debug_info(&mut self, functions: usize) -> Result<DebugInfo> {
        let file = self.name()?;
        let line =
            |it: &mut Self| Ok(Line { offset: it.word()?, line: it.word()?, column: it.word()? });
        let function =
            |_| Ok(FunctionInfo { lines: self.list(line)?, names: self.list(Self::name)? });
        Ok(DebugInfo { file, functions: (0..functions).map(function).collect::<Result<_>>()? })
    }

    fn constant(&mut self) -> Result<Constant> {
        Ok(match self.number(1)? {
            1 => Constant::Int(BigInt::from_bytes_le(Sign::Plus, self.take(INT_BYTES)?)),
            2 => Constant::FloatBits(self.number(8)?),
            3 => Constant::Text(self.text()?),
            4 => Constant::Bool(self.flag()?),
            5 => Constant::Null,
            _ => return Err(self.error("unknown tag of a constant")),
        })
    }

    fn declared_type(&mut self) -> Result<Type> {
        Ok(match self.number(1)? {
            0 => Type::Null,
            1 => Type::Bool,
            2 => {
                let (signed, bits) = (self.flag()?, self.number(2)? as u16);
                self.require([8, 16, 32, 64, 128, 256].contains(&bits), "unknown integer width")?;
                Type::Int { signed, bits }
            }
            3 => Type::Float,
            4 => Type::Text,
            5 => Type::Array,
            6 => Type::Struct { name: self.name()?, fields: self.list(Self::name)? },
            7 => Type::Function,
            _ => return Err(self.error("unknown kind of type")),
        })
    }

    fn function(&mut self) -> Result<Function> {
        let (name, parameters, locals) = (self.name()?, self.word()?, self.word()?);
        let (size, start) = (self.word()? as usize, self.at);
        self.take(size)?;
        let mut code = Reader { bytes: &self.bytes[..self.at], at: start, ..*self }.code()?;
        let offsets = offsets(&code);
        let index_at = |reader: &Self, offset: u32| {
            let stray = |_| reader.error("a jump or exception offset starts no instruction");
            offsets.binary_search(&offset).map(|index| index as u32).map_err(stray)
        };
        for (instruction, end) in code.iter_mut().zip(&offsets[1..]) {
            if instruction.target().is_some() {
                instruction.operands[0] =
                    index_at(self, end.wrapping_add(instruction.operands[0]))?;
            }
        }
        let handlers = self.list(|reader| {
            let mut index = || reader.word().and_then(|offset| index_at(reader, offset));
            let (start, end, target) = (index()?, index()?, index()?);
            reader.require(start <= end, "an exception range ends before it starts")?;
            Ok(Handler { start, end, target })
        })?;
        Ok(Function { name, parameters, locals, code, handlers, scopes: Vec::new() })
    }

    fn code(mut self) -> Result<Vec<Instruction>> {
        let mut code = Vec::new();
        while self.at < self.bytes.len() {
            let opcode = Opcode::from_byte(self.number(1)? as u8);
            let opcode = opcode.ok_or_else(|| self.error("unknown opcode"))?;
            let mut operands = [0; 2];
            for operand in &mut operands[..opcode.operands().len()] {
                *operand = self.word()?;
            }
            code.push(Instruction {
                opcode,
                operands,
                origin: Origin::Instruction(code.len() as u32),
            });
        }
        Ok(code)
    }
}

struct Writer(Vec<u8>);

impl Writer {
    fn words(&mut self, words: &[u32]) {
        self.0.extend(words.iter().flat_map(|word| word.to_le_bytes()));
    }

    fn list<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        self.words(&[items.len() as u32]);
        items.iter().for_each(|item| write(self, item));
    }

    fn text(&mut self, text: &str) {
        self.list(text.as_bytes(), |out, &byte| out.0.push(byte));
    }

    fn constant(&mut self, constant: &Constant) {
        match constant {
            Constant::Int(int) => {
                self.0.push(1);
                self.0
                    .extend(int.to_bytes_le().1.into_iter().chain([0; INT_BYTES]).take(INT_BYTES));
            }
            Constant::FloatBits(bits) => self.0.extend([2].into_iter().chain(bits.to_le_bytes())),
            Constant::Text(text) => {
                self.0.push(3);
                self.text(text);
            }
            Constant::Bool(truth) => self.0.extend([4, u8::from(*truth)]),
            Constant::Null => self.0.push(5),
        }
    }

    fn declared_type(&mut self, declared: &Type) {
        match declared {
            Type::Null => self.0.push(0),
            Type::Bool => self.0.push(1),
            Type::Int { signed, bits } => {
                self.0.extend([2, u8::from(*signed)].into_iter().chain(bits.to_le_bytes()));
            }
            Type::Float => self.0.push(3),
            Type::Text => self.0.push(4),
            Type::Array => self.0.push(5),
            Type::Struct { name, fields } => {
                self.0.push(6);
                self.words(&[*name, fields.len() as u32]);
                self.words(fields);
            }
            Type::Function => self.0.push(7),
        }
    }

    fn debug_info(&mut self, debug: &DebugInfo) {
        self.words(&[debug.file]);
        for function in &debug.functions {
            self.list(&function.lines, |out, it| out.words(&[it.offset, it.line, it.column]));
            self.list(&function.names, |out, &name| out.words(&[name]));
        }
    }

    fn function(&mut self, function: &Function) {
        let offsets = offsets(&function.code);
        let size = offsets[function.code.len()];
        self.words(&[function.name, function.parameters, function.locals, size]);
        for (instruction, &end) in function.code.iter().zip(&offsets[1..]) {
            self.0.push(instruction.opcode as u8);
            match instruction.target() {
                Some(target) => self.words(&[offsets[target].wrapping_sub(end)]),
                None => self.words(&instruction.operands[..instruction.opcode.operands().len()]),
            }
        }
        self.list(&function.handlers, |out, entry| {
            out.words(&[entry.start, entry.end, entry.target].map(|index| offsets[index as usize]));
        });
    }
}
