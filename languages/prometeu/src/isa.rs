//! Instructions: an opcode byte, then little-endian immediates. The table below is the only list
//! of opcodes; the assembler, the verifier and the listing derive from it.

/// What an immediate means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Immediate {
    Target,
    Constant,
    Int,
    Bool,
    Global,
    Local,
    Capture,
    Function,
    Syscall,
    /// How many more values the instruction takes from the stack.
    Takes,
    /// How many more it leaves.
    Leaves,
}

impl Immediate {
    pub fn bytes(self) -> usize {
        match self {
            Self::Target | Self::Constant | Self::Int => 4,
            Self::Global | Self::Local | Self::Function | Self::Syscall => 2,
            Self::Bool | Self::Capture | Self::Takes | Self::Leaves => 1,
        }
    }
}

macro_rules! opcodes {
    ($($byte:literal $name:ident $text:literal [$($immediate:ident)*] $takes:literal -> $leaves:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Opcode { $($name = $byte),* }

        impl Opcode {
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub fn from_byte(byte: u8) -> Option<Self> {
                match byte { $($byte => Some(Self::$name),)* _ => None }
            }
            pub fn named(mnemonic: &str) -> Option<Self> {
                match mnemonic { $($text => Some(Self::$name),)* _ => None }
            }
            pub fn mnemonic(self) -> &'static str {
                match self { $(Self::$name => $text),* }
            }
            pub fn immediates(self) -> &'static [Immediate] {
                match self { $(Self::$name => &[$(Immediate::$immediate),*]),* }
            }
            fn fixed_effect(self) -> (u32, u32) {
                match self { $(Self::$name => ($takes, $leaves)),* }
            }
        }
    };
}

// Byte, name, mnemonic, immediates, and how many values it takes and leaves.
opcodes! {
    0x00 Nop         "NOP"          []                      0 -> 0;
    0x01 Halt        "HALT"         []                      0 -> 0;
    0x02 Jump        "JMP"          [Target]                0 -> 0;
    0x03 JumpIfFalse "JMP_IF_FALSE" [Target]                1 -> 0;
    0x04 JumpIfTrue  "JMP_IF_TRUE"  [Target]                1 -> 0;
    0x05 Trap        "TRAP"         []                      0 -> 0;
    0x06 Breakpoint  "BREAKPOINT"   []                      0 -> 0;
    0x10 PushConst   "PUSH_CONST"   [Constant]              0 -> 1;
    0x11 Pop         "POP"          []                      1 -> 0;
    0x12 Dup         "DUP"          []                      1 -> 2;
    0x13 Swap        "SWAP"         []                      2 -> 2;
    0x14 PushI32     "PUSH_I32"     [Int]                   0 -> 1;
    0x15 PushBool    "PUSH_BOOL"    [Bool]                  0 -> 1;
    0x16 PushNull    "PUSH_NULL"    []                      0 -> 1;
    0x20 Add         "ADD"          []                      2 -> 1;
    0x21 Sub         "SUB"          []                      2 -> 1;
    0x22 Mul         "MUL"          []                      2 -> 1;
    0x23 Div         "DIV"          []                      2 -> 1;
    0x24 Mod         "MOD"          []                      2 -> 1;
    0x25 Neg         "NEG"          []                      1 -> 1;
    0x26 ToInt       "TO_INT"       []                      1 -> 1;
    0x27 ToFloat     "TO_FLOAT"     []                      1 -> 1;
    0x30 Eq          "EQ"           []                      2 -> 1;
    0x31 Neq         "NEQ"          []                      2 -> 1;
    0x32 Lt          "LT"           []                      2 -> 1;
    0x33 Gt          "GT"           []                      2 -> 1;
    0x34 Lte         "LTE"          []                      2 -> 1;
    0x35 Gte         "GTE"          []                      2 -> 1;
    0x36 And         "AND"          []                      2 -> 1;
    0x37 Or          "OR"           []                      2 -> 1;
    0x38 Not         "NOT"          []                      1 -> 1;
    0x39 BitAnd      "BIT_AND"      []                      2 -> 1;
    0x3A BitOr       "BIT_OR"       []                      2 -> 1;
    0x3B BitXor      "BIT_XOR"      []                      2 -> 1;
    0x3C Shl         "SHL"          []                      2 -> 1;
    0x3D Shr         "SHR"          []                      2 -> 1;
    0x40 GetGlobal   "GET_GLOBAL"   [Global]                0 -> 1;
    0x41 SetGlobal   "SET_GLOBAL"   [Global]                1 -> 0;
    0x42 GetLocal    "GET_LOCAL"    [Local]                 0 -> 1;
    0x43 SetLocal    "SET_LOCAL"    [Local]                 1 -> 0;
    0x44 GetCapture  "GET_CAPTURE"  [Capture]               0 -> 1;
    0x45 SetCapture  "SET_CAPTURE"  [Capture]               1 -> 0;
    0x50 Call        "CALL"         [Function Takes Leaves] 0 -> 0;
    0x51 Ret         "RET"          []                      0 -> 0;
    0x52 MakeClosure "MAKE_CLOSURE" [Function Takes]        0 -> 1;
    0x53 CallClosure "CALL_CLOSURE" [Takes Leaves]          1 -> 0;
    0x54 Spawn       "SPAWN"        [Function Takes]        0 -> 0;
    0x55 Yield       "YIELD"        []                      0 -> 0;
    0x56 Sleep       "SLEEP"        []                      1 -> 0;
    0x60 NewArray    "NEW_ARRAY"    []                      1 -> 1;
    0x61 ArrayGet    "ARRAY_GET"    []                      2 -> 1;
    0x62 ArraySet    "ARRAY_SET"    []                      3 -> 0;
    0x63 ArrayLen    "ARRAY_LEN"    []                      1 -> 1;
    0x64 ArrayPush   "ARRAY_PUSH"   []                      2 -> 0;
    0x65 ArrayPop    "ARRAY_POP"    []                      1 -> 1;
    0x70 Syscall     "SYSCALL"      [Syscall Takes Leaves]  0 -> 0;
    0x80 FrameSync   "FRAME_SYNC"   []                      0 -> 0;
}

impl Opcode {
    pub fn falls_through(self) -> bool {
        !matches!(self, Self::Ret | Self::Jump | Self::Halt | Self::Trap)
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Instruction {
    pub opcode: Opcode,
    /// In bytes, from the start of the function.
    pub offset: u32,
    pub immediates: [u32; 3],
}

impl Instruction {
    /// The instruction with this opcode at `offset`, and where it ends, unless the code ends first.
    pub fn decode(opcode: Opcode, code: &[u8], offset: usize) -> Option<(Self, usize)> {
        let (mut immediates, mut end) = ([0; 3], offset + 1);
        for (value, kind) in immediates.iter_mut().zip(opcode.immediates()) {
            let bytes = code.get(end..end + kind.bytes())?;
            *value = bytes.iter().rfold(0, |value, &byte| value << 8 | u32::from(byte));
            end += kind.bytes();
        }
        Some((Self { opcode, offset: offset as u32, immediates }, end))
    }

    pub fn operands(self) -> impl Iterator<Item = (Immediate, u32)> {
        self.opcode.immediates().iter().copied().zip(self.immediates)
    }

    pub fn operand(self, wanted: Immediate) -> Option<u32> {
        self.operands().find_map(|(kind, value)| (kind == wanted).then_some(value))
    }

    /// The `n` and `r` of a call or the like. One that it lacks is 0.
    pub fn shape(self) -> (u32, u32) {
        let count = |kind| self.operand(kind).unwrap_or(0);
        (count(Immediate::Takes), count(Immediate::Leaves))
    }

    /// How many values it takes from the stack, and how many it leaves.
    pub fn effect(self) -> (u32, u32) {
        let ((takes, leaves), (n, r)) = (self.opcode.fixed_effect(), self.shape());
        (takes + n, leaves + r)
    }
}
