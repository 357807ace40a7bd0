//! Quorlin bytecode in memory. The table below is the only list of opcodes.
//!
//! Jump targets and exception ranges count instructions here, and bytes only in a file.

pub(crate) mod debug;
mod listing;
pub(crate) mod optimize;
pub(crate) mod pools;
mod read;
pub(crate) mod verify;
mod write;

use debug::DebugInfo;
use num_bigint::BigInt;
use quinix_diagnostics::Span;
use quinix_interp::module::Origin;
use rustc_hash::FxHashMap;

/// The function that holds a source file's top-level statements.
pub(crate) const TOP_LEVEL: &str = "the top level";

/// A verified Quorlin program. `Display` lists its instructions.
#[derive(Clone, Debug, Default)]
pub struct Program {
    pub(crate) constants: Vec<Constant>,
    pub(crate) strings: Vec<String>,
    pub(crate) types: Vec<Type>,
    pub(crate) functions: Vec<Function>,
    pub(crate) debug: Option<DebugInfo>,
    /// A flag of the file, with no effect.
    pub(crate) is_optimised: bool,
}

impl Program {
    pub(crate) fn string(&self, index: u32) -> &str {
        &self.strings[index as usize]
    }

    pub(crate) fn function(&self, name: &str) -> Option<usize> {
        self.functions.iter().position(|function| self.string(function.name) == name)
    }

    /// For each string, the first with the same text.
    pub(crate) fn canonical_names(&self) -> Vec<u32> {
        let mut first = FxHashMap::default();
        self.strings
            .iter()
            .zip(0..)
            .map(|(text, index)| *first.entry(text).or_insert(index))
            .collect()
    }
}

/// Where in a file's code each instruction starts, and then where the code ends.
fn offsets(code: &[Instruction]) -> Vec<u32> {
    let ends = code.iter().scan(0, |end, instruction| {
        *end += 1 + 4 * instruction.opcode.operands().len() as u32;
        Some(*end)
    });
    std::iter::once(0).chain(ends).collect()
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Constant {
    /// Never negative.
    Int(BigInt),
    FloatBits(u64),
    Text(String),
    Bool(bool),
    Null,
}

#[derive(Clone, Debug)]
pub(crate) enum Type {
    Null,
    Bool,
    Int { signed: bool, bits: u16 },
    Float,
    Text,
    Array,
    Struct { name: u32, fields: Vec<u32> },
    Function,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Function {
    pub name: u32,
    pub parameters: u32,
    pub locals: u32,
    pub code: Vec<Instruction>,
    pub handlers: Vec<Handler>,
    /// For compiled source: the text in which each named local is visible.
    pub scopes: Vec<(u32, Span)>,
}

/// An error in `start..end` goes on at `target`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Handler {
    pub start: u32,
    pub end: u32,
    pub target: u32,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub opcode: Opcode,
    pub operands: [u32; 2],
    pub origin: Origin,
}

impl Instruction {
    pub fn target(&self) -> Option<usize> {
        (self.opcode.operands() == [Operand::Target]).then_some(self.operands[0] as usize)
    }

    pub fn falls_through(&self) -> bool {
        !matches!(self.opcode, Opcode::Jump | Opcode::Return | Opcode::ReturnVoid)
    }

    /// How many values it takes from the stack, and how many it leaves.
    pub fn effect(&self) -> (u64, u64) {
        let (pops, pushes) = self.opcode.fixed_effect();
        let counted = self.opcode.operands().iter().position(|&it| it == Operand::Count);
        (pops + counted.map_or(0, |at| u64::from(self.operands[at])), pushes)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Operand {
    Constant,
    Local,
    Name,
    Type,
    Target,
    /// A number of arguments on the stack.
    Count,
    Number,
}

macro_rules! opcodes {
    ($($byte:literal $name:ident $text:literal [$($operand:ident)*] $pops:literal $pushes:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub(crate) enum Opcode { $($name = $byte),* }

        impl Opcode {
            pub fn from_byte(byte: u8) -> Option<Self> {
                match byte { $($byte => Some(Self::$name),)* _ => None }
            }
            pub fn mnemonic(self) -> &'static str {
                match self { $(Self::$name => $text),* }
            }
            pub fn operands(self) -> &'static [Operand] {
                match self { $(Self::$name => &[$(Operand::$operand),*]),* }
            }
            fn fixed_effect(self) -> (u64, u64) {
                match self { $(Self::$name => ($pops, $pushes)),* }
            }
        }
    };
}

opcodes! {
    0x01 PushConst "PUSH_CONST" [Constant] 0 1;
    0x02 LoadLocal "LOAD_LOCAL" [Local] 0 1;
    0x03 StoreLocal "STORE_LOCAL" [Local] 1 0;
    0x04 Pop "POP" [] 1 0;
    0x05 Dup "DUP" [] 1 2;
    0x06 Swap "SWAP" [] 2 2;
    0x07 LoadGlobal "LOAD_GLOBAL" [Name] 0 1;
    0x08 StoreGlobal "STORE_GLOBAL" [Name] 1 0;
    0x10 Add "ADD" [] 2 1;
    0x11 Sub "SUB" [] 2 1;
    0x12 Mul "MUL" [] 2 1;
    0x13 Div "DIV" [] 2 1;
    0x14 Mod "MOD" [] 2 1;
    0x15 Pow "POW" [] 2 1;
    0x16 Neg "NEG" [] 1 1;
    0x20 CheckedAdd "CHECKED_ADD" [] 2 1;
    0x21 CheckedSub "CHECKED_SUB" [] 2 1;
    0x22 CheckedMul "CHECKED_MUL" [] 2 1;
    0x30 Eq "EQ" [] 2 1;
    0x31 Ne "NE" [] 2 1;
    0x32 Lt "LT" [] 2 1;
    0x33 Le "LE" [] 2 1;
    0x34 Gt "GT" [] 2 1;
    0x35 Ge "GE" [] 2 1;
    0x36 And "AND" [] 2 1;
    0x37 Or "OR" [] 2 1;
    0x38 Not "NOT" [] 1 1;
    0x40 Jump "JUMP" [Target] 0 0;
    0x41 JumpIfFalse "JUMP_IF_FALSE" [Target] 1 0;
    0x42 JumpIfTrue "JUMP_IF_TRUE" [Target] 1 0;
    0x43 Call "CALL" [Count] 1 1;
    0x44 Return "RETURN" [] 0 0;
    0x45 ReturnVoid "RETURN_VOID" [] 0 0;
    0x50 StorageLoad "STORAGE_LOAD" [Number] 0 1;
    0x51 StorageStore "STORAGE_STORE" [Number] 1 0;
    0x60 NewStruct "NEW_STRUCT" [Type] 0 1;
    0x61 GetField "GET_FIELD" [Number] 1 1;
    0x62 SetField "SET_FIELD" [Number] 2 0;
    0x70 NewArray "NEW_ARRAY" [Number] 0 1;
    0x71 ArrayGet "ARRAY_GET" [] 2 1;
    0x72 ArraySet "ARRAY_SET" [] 3 0;
    0x73 ArrayLen "ARRAY_LEN" [] 1 1;
    0x80 Concat "CONCAT" [] 2 1;
    0x81 StringLen "STRING_LEN" [] 1 1;
    0x82 Substring "SUBSTRING" [] 3 1;
    0x90 Cast "CAST" [Type] 1 1;
    0x91 InstanceOf "INSTANCEOF" [Type] 1 1;
    0xA0 FfiCall "FFI_CALL" [Name Count] 0 1;
    0xF0 Print "PRINT" [] 1 0;
    0xF1 DebugBreak "DEBUG_BREAK" [] 0 0;
    0xF2 DebugInfo "DEBUG_INFO" [Number Number] 0 0;
}
