//! Writes a `.qbc` file.

use super::debug::DebugInfo;
use super::{Constant, Function, Program, Type, offsets};

pub const MAGIC: &[u8] = b"QBC\0";
pub const VERSION: u32 = 1;
pub const HAS_DEBUG_INFO: u32 = 1;
pub const IS_OPTIMISED: u32 = 2;
pub const INT_BYTES: usize = 32;

impl Program {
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
