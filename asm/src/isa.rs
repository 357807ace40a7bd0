//! QPU instructions: one word each, high byte first `opcode d a b`.
//! The table below is the only list of opcodes. The assembler, disassembler, compiler and
//! emulator derive from it, so a new row breaks the build wherever a `match` lacks it.

use std::fmt;

/// What an instruction does with one of its three register fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    None,
    Use,
    Def,
}

macro_rules! isa {
    ($($number:literal $name:ident $mnemonic:literal [$($role:ident),*] $meaning:literal;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
        #[repr(u8)]
        pub enum Opcode {
            $(#[doc = concat!("`", $meaning, "`")] $name = $number,)*
        }

        impl Opcode {
            /// Every opcode, indexed by its number.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            /// The opcode in the high byte of `word`, if that is one.
            #[inline(always)]
            pub const fn of(word: u32) -> Option<Self> {
                match word >> 24 {
                    $($number => Some(Self::$name),)*
                    _ => None,
                }
            }

            pub const fn mnemonic(self) -> &'static str {
                match self {
                    $(Self::$name => $mnemonic,)*
                }
            }

            /// The roles of fields d, a and b.
            #[inline]
            pub const fn roles(self) -> [Role; 3] {
                match self {
                    $(Self::$name => [$(Role::$role),*],)*
                }
            }
        }
    };
}

isa! {
     0 Halt     "halt"     [None, None, None] "stop; the result is r0";
     1 Int      "int"      [None, Use, None]  "raise interrupt a; 0 returns from one";
     2 Load     "load"     [Def, Use, None]   "d := mem[a]";
     3 Store    "store"    [Use, Use, None]   "mem[d] := a";
     4 Mov      "mov"      [Def, Use, None]   "d := a";
     5 Constant "constant" [Def, None, None]  "d := the next word";
     6 Add      "add"      [Def, Use, Use]    "d := a + b, wrapping";
     7 Sub      "sub"      [Def, Use, Use]    "d := a - b, wrapping";
     8 Mul      "mul"      [Def, Use, Use]    "d := a * b, wrapping";
     9 Div      "div"      [Def, Use, Use]    "d := a / b, unsigned; 0 if b is 0";
    10 Mod      "mod"      [Def, Use, Use]    "d := a % b, unsigned; 0 if b is 0";
    11 And      "and"      [Def, Use, Use]    "d := a & b";
    12 Or       "or"       [Def, Use, Use]    "d := a | b";
    13 Not      "not"      [Def, Use, None]   "d := the complement of a";
    14 Shl      "shl"      [Def, Use, Use]    "d := a << (b & 31)";
    15 Shr      "shr"      [Def, Use, Use]    "d := a >> (b & 31), logical";
    16 Eq       "eq"       [Def, Use, Use]    "d := a == b";
    17 Neq      "neq"      [Def, Use, Use]    "d := a != b";
    18 Lt       "lt"       [Def, Use, Use]    "d := a < b, unsigned";
    19 Gt       "gt"       [Def, Use, Use]    "d := a > b, unsigned";
    20 Jmp      "jmp"      [None, Use, None]  "ip := a";
    21 Jz       "jz"       [None, Use, Use]   "if a == 0, ip := b";
    22 Jnz      "jnz"      [None, Use, Use]   "if a != 0, ip := b";
    23 Nop      "nop"      [None, None, None] "nothing";
    24 Wait     "wait"     [None, None, None] "let 10000 cycles pass; ip stays";
    25 Fadd     "fadd"     [Def, Use, Use]    "d := a + b, as floats";
    26 Fsub     "fsub"     [Def, Use, Use]    "d := a - b, as floats";
    27 Fmul     "fmul"     [Def, Use, Use]    "d := a * b, as floats";
    28 Fdiv     "fdiv"     [Def, Use, Use]    "d := a / b, as floats";
    29 Feq      "feq"      [Def, Use, Use]    "d := a == b, as floats";
    30 Flt      "flt"      [Def, Use, Use]    "d := a < b, as floats";
    31 Fgt      "fgt"      [Def, Use, Use]    "d := a > b, as floats";
    32 Itof     "itof"     [Def, Use, None]   "d := signed a as a float";
    33 Utof     "utof"     [Def, Use, None]   "d := unsigned a as a float";
    34 Ftoi     "ftoi"     [Def, Use, None]   "d := float a truncated, modulo 2^32";
    35 Rjmp     "rjmp"     [None, Use, None]  "ip := ip + a";
    36 Rjz      "rjz"      [None, Use, Use]   "if a == 0, ip := ip + b";
    37 Rjnz     "rjnz"     [None, Use, Use]   "if a != 0, ip := ip + b";
    38 Slt      "slt"      [Def, Use, Use]    "d := a < b, signed";
    39 Sgt      "sgt"      [Def, Use, Use]    "d := a > b, signed";
    40 Sdiv     "sdiv"     [Def, Use, Use]    "d := a / b, signed; 0 if b is 0";
    41 Smod     "smod"     [Def, Use, Use]    "d := a % b, signed; 0 if b is 0";
    42 Sar      "sar"      [Def, Use, Use]    "d := a >> (b & 31), arithmetic";
}

/// A register number, as a field of an instruction holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Reg(pub u8);

impl Reg {
    /// Holds the return address on entry to a function, and the result on return.
    pub const R0: Self = Self(0);
    /// Compiled code keeps 1 here.
    pub const ONE: Self = Self(62);
    /// The stack pointer of compiled code.
    pub const SP: Self = Self(63);
    /// The address of the instruction being executed.
    pub const IP: Self = Self(64);
}

/// One instruction word. Fields that the opcode does not use are [`Reg::R0`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Instruction {
    pub opcode: Opcode,
    pub d: Reg,
    pub a: Reg,
    pub b: Reg,
}

impl Instruction {
    pub const fn encode(self) -> u32 {
        u32::from_be_bytes([self.opcode as u8, self.d.0, self.a.0, self.b.0])
    }

    /// Reads `word` as the machine does: fields that the opcode does not use are ignored.
    #[inline]
    pub fn decode(word: u32) -> Option<Self> {
        let opcode = Opcode::of(word)?;
        let [_, fields @ ..] = word.to_be_bytes();
        let roles = opcode.roles();
        let [d, a, b] = [0, 1, 2].map(|i| Reg(if roles[i] == Role::None { 0 } else { fields[i] }));
        Some(Self { opcode, d, a, b })
    }

    /// The registers that the instruction names, in the order in which QASM writes them.
    pub fn operands(self) -> impl Iterator<Item = (Role, Reg)> {
        let fields = self.opcode.roles().into_iter().zip([self.d, self.a, self.b]);
        fields.filter(|&(role, _)| role != Role::None)
    }

    /// The instruction that QASM would assemble to exactly `word`, if there is one.
    pub(crate) fn written_as(word: u32) -> Option<Self> {
        Self::decode(word).filter(|it| {
            it.encode() == word && it.d < Reg::IP && it.a <= Reg::IP && it.b <= Reg::IP
        })
    }
}

impl fmt::Display for Reg {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if *self == Self::IP { f.write_str("ip") } else { write!(f, "r{}", self.0) }
    }
}

impl fmt::Display for Instruction {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.opcode.mnemonic())?;
        self.operands().try_for_each(|(_, register)| write!(f, " {register}"))
    }
}
