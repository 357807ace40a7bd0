//! Encodes the few x86-64 instructions that the baseline tier uses. Jumps are in `layout`.
//! An operation is on 32 bits unless its name says 64; writing a register clears its upper half.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Gpr(u8);

pub const RAX: Gpr = Gpr(0);
pub const RCX: Gpr = Gpr(1);
pub const RDX: Gpr = Gpr(2);
pub const RBX: Gpr = Gpr(3);
pub const RSP: Gpr = Gpr(4);
pub const RBP: Gpr = Gpr(5);
pub const RSI: Gpr = Gpr(6);
pub const RDI: Gpr = Gpr(7);
pub const R8: Gpr = Gpr(8);
pub const R9: Gpr = Gpr(9);
pub const R10: Gpr = Gpr(10);
pub const R11: Gpr = Gpr(11);
pub const R12: Gpr = Gpr(12);
pub const R13: Gpr = Gpr(13);
pub const R14: Gpr = Gpr(14);
pub const R15: Gpr = Gpr(15);

#[derive(Clone, Copy)]
pub struct Xmm(u8);

pub const XMM0: Xmm = Xmm(0);
pub const XMM1: Xmm = Xmm(1);

/// `base + (index << shift) + displacement`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address {
    base: Gpr,
    index: Option<(Gpr, u8)>,
    displacement: i32,
}

impl Address {
    pub const fn at(base: Gpr, displacement: i32) -> Self {
        Self { base, index: None, displacement }
    }

    pub const fn indexed(self, index: Gpr, shift: u8) -> Self {
        Self { index: Some((index, shift)), ..self }
    }
}

/// A register or memory operand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Register(Gpr),
    Memory(Address),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    Place(Place),
    Number(u32),
}

impl From<Gpr> for Place {
    fn from(register: Gpr) -> Self {
        Self::Register(register)
    }
}

impl From<Address> for Place {
    fn from(address: Address) -> Self {
        Self::Memory(address)
    }
}

impl<T: Into<Place>> From<T> for Source {
    fn from(place: T) -> Self {
        Self::Place(place.into())
    }
}

impl Source {
    pub fn register(self) -> Option<Gpr> {
        if let Self::Place(Place::Register(register)) = self { Some(register) } else { None }
    }
}

/// The numbers of these enums are those of their encodings.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Alu {
    Add = 0,
    Or = 1,
    And = 4,
    Sub = 5,
    Xor = 6,
    Cmp = 7,
}

#[derive(Clone, Copy)]
pub enum Shift {
    Left = 4,
    Right = 5,
    RightSigned = 7,
}

#[derive(Clone, Copy)]
pub enum Unary {
    Not = 2,
    Negate = 3,
    /// `rdx:rax = rax * operand`
    MultiplyWide = 4,
    Divide = 6,
    DivideSigned = 7,
}

#[derive(Clone, Copy)]
pub enum Float {
    Add = 0x58,
    Multiply = 0x59,
    Subtract = 0x5C,
    Divide = 0x5E,
}

/// "Below" and "above" are unsigned, "less" and "greater" signed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Below = 2,
    NotBelow = 3,
    Equal = 4,
    NotEqual = 5,
    NotAbove = 6,
    Above = 7,
    Less = 12,
    NotLess = 13,
    NotGreater = 14,
    Greater = 15,
}

impl Condition {
    pub fn negated(self) -> Self {
        use Condition::*;
        match self {
            Below => NotBelow,
            NotBelow => Below,
            Equal => NotEqual,
            NotEqual => Equal,
            NotAbove => Above,
            Above => NotAbove,
            Less => NotLess,
            NotLess => Less,
            NotGreater => Greater,
            Greater => NotGreater,
        }
    }

    /// The same test with its operands exchanged.
    pub fn swapped(self) -> Self {
        use Condition::*;
        match self {
            Below => Above,
            Above => Below,
            NotBelow => NotAbove,
            NotAbove => NotBelow,
            Less => Greater,
            Greater => Less,
            NotLess => NotGreater,
            NotGreater => NotLess,
            Equal | NotEqual => self,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Width {
    Word,
    Wide,
}
use Width::{Wide, Word};

/// Opcodes above 0xFF are those that follow the escape byte 0x0F.
const ESCAPED: u16 = 0x0F00;

#[derive(Default)]
pub struct Encoder {
    pub bytes: Vec<u8>,
}

impl Encoder {
    /// The general form: REX prefix, opcode, ModRM, and for memory SIB and displacement.
    #[inline(always)]
    fn encode(&mut self, width: Width, opcode: u16, register: u8, place: Place) {
        let (base, index) = match place {
            Place::Register(base) => (base.0, 0),
            Place::Memory(at) => (at.base.0, at.index.map_or(0, |(index, _)| index.0)),
        };
        // All but the displacement fits one number, which is written at once.
        let (mut head, mut length) = (0u64, 0);
        let mut push = |byte: u8, is_present: bool| {
            head |= u64::from(byte * u8::from(is_present)) << (8 * length);
            length += usize::from(is_present);
        };
        let rex = u8::from(width == Wide) << 3 | register >> 3 << 2 | index >> 3 << 1 | base >> 3;
        push(0x40 | rex, rex != 0);
        push(0x0F, opcode >= ESCAPED);
        push(opcode as u8, true);
        let modrm = |mode: u8, operand: u8| mode << 6 | (register & 7) << 3 | operand & 7;
        let Place::Memory(Address { index, displacement, .. }) = place else {
            push(modrm(3, base), true);
            return self.put(head, length);
        };
        let (mode, displacement_bytes) = match displacement {
            0 if base & 7 != RBP.0 => (0, 0),
            -128..128 => (1, 1),
            _ => (2, 4),
        };
        // In the place of an operand, the number of `rsp` means "a SIB byte follows", and in the
        // place of an index, "none".
        let has_sib = index.is_some() || base & 7 == RSP.0;
        let (index, shift) = index.unwrap_or((RSP, 0));
        push(modrm(mode, if has_sib { RSP.0 } else { base }), true);
        push(shift << 6 | (index.0 & 7) << 3 | base & 7, has_sib);
        self.put(head, length);
        self.put(u64::from(displacement as u32), displacement_bytes);
    }

    /// The low `length` bytes of `bytes`. Copying all eight needs no branch.
    #[inline(always)]
    fn put(&mut self, bytes: u64, length: usize) {
        let end = self.bytes.len() + length;
        self.bytes.extend_from_slice(&bytes.to_le_bytes());
        self.bytes.truncate(end);
    }

    #[inline(never)]
    fn word(&mut self, opcode: u16, register: u8, place: Place) {
        match place {
            Place::Register(Gpr(other)) if opcode < ESCAPED && register | other < 8 => {
                self.bytes.extend_from_slice(&[opcode as u8, 0xC0 | register << 3 | other]);
            }
            _ => self.encode(Word, opcode, register, place),
        }
    }

    #[inline(never)]
    fn wide(&mut self, opcode: u16, register: u8, place: Place) {
        self.encode(Wide, opcode, register, place);
    }

    /// An opcode whose low bits name a register.
    fn short(&mut self, opcode: u8, register: Gpr) {
        if register.0 >= 8 {
            self.bytes.push(0x41);
        }
        self.bytes.push(opcode | register.0 & 7);
    }

    fn number(&mut self, number: u32) {
        self.bytes.extend_from_slice(&number.to_le_bytes());
    }

    /// Leaves the flags alone. From memory to memory it goes through `rcx`.
    #[inline]
    pub fn mov(&mut self, to: impl Into<Place>, from: impl Into<Source>) {
        let (to, from) = (to.into(), from.into());
        if !matches!((to, from.register()), (Place::Register(to), Some(from)) if to == from) {
            self.move_word(to, from);
        }
    }

    fn move_word(&mut self, to: Place, from: Source) {
        match (to, from) {
            (Place::Register(to), Source::Number(number)) => {
                self.short(0xB8, to);
                self.number(number);
            }
            (Place::Register(to), Source::Place(from)) => self.word(0x8B, to.0, from),
            (_, Source::Number(number)) => {
                self.word(0xC7, 0, to);
                self.number(number);
            }
            (_, Source::Place(Place::Register(from))) => self.word(0x89, from.0, to),
            (_, Source::Place(from)) => {
                self.word(0x8B, RCX.0, from);
                self.word(0x89, RCX.0, to);
            }
        }
    }

    pub fn load64(&mut self, to: Gpr, from: impl Into<Place>) {
        self.wide(0x8B, to.0, from.into());
    }

    pub fn store64(&mut self, to: Address, from: Gpr) {
        self.wide(0x89, from.0, to.into());
    }

    pub fn mov64(&mut self, to: Gpr, number: u64) {
        if let Ok(number) = number.try_into() {
            return self.mov(to, Source::Number(number));
        }
        self.bytes.extend([0x48 | to.0 >> 3, 0xB8 | to.0 & 7]);
        self.bytes.extend(number.to_le_bytes());
    }

    pub fn sign_extend64(&mut self, to: Gpr, from: impl Into<Place>) {
        self.wide(0x63, to.0, from.into());
    }

    /// `rdx` gets the sign of `rax`.
    pub fn sign_extend_rax64(&mut self) {
        self.bytes.extend([0x48, 0x99]);
    }

    pub fn lea(&mut self, to: Gpr, address: Address) {
        self.word(0x8D, to.0, address.into());
    }

    pub fn lea64(&mut self, to: Gpr, address: Address) {
        self.wide(0x8D, to.0, address.into());
    }

    /// `lea eax, [base - first]; cmp eax, length`. Gives the place to fill in those two numbers.
    pub fn range_test(&mut self, base: Gpr) -> RangeTest {
        self.lea(RAX, Address::at(base, i32::MAX));
        let bias = self.bytes.len() - 4;
        self.bytes.push(0x3D);
        self.number(0);
        RangeTest { bias }
    }

    /// Makes the test give [`Condition::Below`] for `length` values from `first` on.
    pub fn fill_range_test(&mut self, test: RangeTest, first: u32, length: u32) {
        self.bytes[test.bias..][..4].copy_from_slice(&first.wrapping_neg().to_le_bytes());
        self.bytes[test.bias + 5..][..4].copy_from_slice(&length.to_le_bytes());
    }

    /// If both operands are in memory, the second goes through `rcx`.
    pub fn alu(&mut self, operation: Alu, left: impl Into<Place>, right: impl Into<Source>) {
        self.operate(operation, left.into(), right.into());
    }

    fn operate(&mut self, operation: Alu, left: Place, right: Source) {
        let opcode = (operation as u16) << 3;
        match (left, right) {
            (_, Source::Number(number)) if i8::try_from(number as i32).is_ok() => {
                self.word(0x83, operation as u8, left);
                self.bytes.push(number as u8);
            }
            (Place::Register(RAX), Source::Number(number)) => {
                self.bytes.push(opcode as u8 | 5);
                self.number(number);
            }
            (_, Source::Number(number)) => {
                self.word(0x81, operation as u8, left);
                self.number(number);
            }
            (Place::Register(left), Source::Place(right)) => self.word(opcode | 3, left.0, right),
            (_, Source::Place(Place::Register(right))) => self.word(opcode | 1, right.0, left),
            (_, Source::Place(right)) => {
                self.mov(RCX, right);
                self.word(opcode | 1, RCX.0, left);
            }
        }
    }

    pub fn add64(&mut self, left: Gpr, right: impl Into<Place>) {
        self.wide(0x03, left.0, right.into());
    }

    /// Sets the flags as a comparison with 0 does.
    pub fn test(&mut self, place: impl Into<Place>) {
        match place.into() {
            Place::Register(register) => self.word(0x85, register.0, register.into()),
            place => self.alu(Alu::Cmp, place, Source::Number(0)),
        }
    }

    pub fn test_byte(&mut self, address: Address) {
        self.word(0x80, Alu::Cmp as u8, address.into());
        self.bytes.push(0);
    }

    /// `to` gets 1 if `condition` holds, and else 0. It goes through `al`.
    pub fn set(&mut self, condition: Condition, to: Gpr) {
        self.word(ESCAPED | 0x90 | condition as u16, 0, RAX.into());
        self.word(ESCAPED | 0xB6, to.0, RAX.into());
    }

    /// `to = from & 0xFF`, in half the bytes of an `and`. It leaves the flags alone.
    pub fn low_byte(&mut self, to: Gpr, from: Place) {
        // Without a REX prefix, these numbers name the second bytes of other registers.
        if to.0 < 8 && matches!(from, Place::Register(Gpr(4..8))) {
            self.bytes.push(0x40);
        }
        self.word(ESCAPED | 0xB6, to.0, from);
    }

    pub fn shift(&mut self, shift: Shift, place: impl Into<Place>, count: u32) {
        self.word(0xC1, shift as u8, place.into());
        self.bytes.push(count as u8);
    }

    pub fn shift64(&mut self, shift: Shift, register: Gpr, count: u32) {
        self.wide(0xC1, shift as u8, register.into());
        self.bytes.push(count as u8);
    }

    pub fn shift_by_cl(&mut self, shift: Shift, register: Gpr) {
        self.word(0xD3, shift as u8, register.into());
    }

    pub fn unary(&mut self, operation: Unary, register: Gpr) {
        self.word(0xF7, operation as u8, register.into());
    }

    pub fn unary64(&mut self, operation: Unary, register: Gpr) {
        self.wide(0xF7, operation as u8, register.into());
    }

    pub fn multiply(&mut self, left: Gpr, right: Place) {
        self.word(ESCAPED | 0xAF, left.0, right);
    }

    pub fn multiply64(&mut self, left: Gpr, right: Gpr) {
        self.wide(ESCAPED | 0xAF, left.0, right.into());
    }

    pub fn multiply_by(&mut self, to: Gpr, from: Place, factor: u32) {
        if i8::try_from(factor as i32).is_ok() {
            self.word(0x6B, to.0, from);
            self.bytes.push(factor as u8);
        } else {
            self.word(0x69, to.0, from);
            self.number(factor);
        }
    }

    pub fn multiply64_by(&mut self, to: Gpr, from: Gpr, factor: i32) {
        self.wide(0x69, to.0, from.into());
        self.number(factor as u32);
    }

    pub fn push(&mut self, register: Gpr) {
        self.short(0x50, register);
    }

    pub fn pop(&mut self, register: Gpr) {
        self.short(0x58, register);
    }

    pub fn call_through(&mut self, place: impl Into<Place>) {
        self.word(0xFF, 2, place.into());
    }

    pub fn jump_through(&mut self, place: impl Into<Place>) {
        self.word(0xFF, 4, place.into());
    }

    pub fn ret(&mut self) {
        self.bytes.push(0xC3);
    }

    fn sse(&mut self, prefix: u8, width: Width, opcode: u16, register: u8, place: Place) {
        self.bytes.push(prefix);
        match width {
            Word => self.word(ESCAPED | opcode, register, place),
            Wide => self.wide(ESCAPED | opcode, register, place),
        }
    }

    pub fn move_to_xmm(&mut self, to: Xmm, from: Place) {
        self.sse(0x66, Word, 0x6E, to.0, from);
    }

    pub fn move_from_xmm(&mut self, to: Place, from: Xmm) {
        self.sse(0x66, Word, 0x7E, from.0, to);
    }

    /// All 16 bytes.
    pub fn store_vector(&mut self, to: Address, from: Xmm) {
        self.word(ESCAPED | 0x11, from.0, to.into());
    }

    pub fn float(&mut self, operation: Float, left: Xmm, right: Xmm) {
        self.sse(0xF3, Word, operation as u16, left.0, Gpr(right.0).into());
    }

    /// `ucomiss`: [`Condition::Above`] then holds if `left > right`, and not for a NaN.
    pub fn compare_floats(&mut self, left: Xmm, right: Xmm) {
        self.word(ESCAPED | 0x2E, left.0, Gpr(right.0).into());
    }

    /// `left` gets all ones if the two are equal, and else 0.
    pub fn floats_equal(&mut self, left: Xmm, right: Xmm) {
        self.sse(0xF3, Word, 0xC2, left.0, Gpr(right.0).into());
        self.bytes.push(0);
    }

    pub fn float_from64(&mut self, to: Xmm, from: Gpr) {
        // Clearing the register first spares the conversion a wait for its old value.
        self.word(ESCAPED | 0x57, to.0, Gpr(to.0).into());
        self.sse(0xF3, Wide, 0x2A, to.0, from.into());
    }

    pub fn truncate64(&mut self, to: Gpr, from: Xmm) {
        self.sse(0xF3, Wide, 0x2C, to.0, Gpr(from.0).into());
    }

    /// Clears the upper half, which [`Self::mov`] to the same register would skip.
    pub fn zero_extend64(&mut self, register: Gpr) {
        self.word(0x8B, register.0, register.into());
    }
}

/// Where the numbers of [`Encoder::range_test`] are.
#[derive(Clone, Copy)]
pub struct RangeTest {
    bias: usize,
}
