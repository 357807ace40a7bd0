//! Sets of registers, and what each register is for.

use quinix_asm::Reg;
use std::ops::{BitAnd, BitOr, Sub};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Registers(u64);

impl Registers {
    pub const NONE: Self = Self(0);
    pub const ALL: Self = Self(u64::MAX);
    /// For constants that have no register of their own. They hold nothing across a call.
    pub const SCRATCH: Self = Self(0x3F << 26);
    pub const HIGHEST_SCRATCH: Reg = Reg(31);
    /// The scratch registers that spills and swaps go through, in a routine that has any.
    pub const TEMPORARIES: [Reg; 2] = [Reg(26), Reg(27)];
    /// All but the scratch registers, the constant 1 and the stack pointer.
    pub const ALLOCATABLE: Self = Self((u64::MAX >> 2) & !Self::SCRATCH.0);
    /// Those that a call by the public convention may change.
    pub const CALLER_SAVED: Self = Self(u32::MAX as u64);

    pub fn only(register: Reg) -> Self {
        Self(1 << register.0)
    }

    pub fn contains(self, register: Reg) -> bool {
        self.0 >> register.0 & 1 == 1
    }

    pub const fn len(self) -> usize {
        self.0.count_ones() as usize
    }

    pub fn lowest(self) -> Option<Reg> {
        (self.0 != 0).then(|| Reg(self.0.trailing_zeros() as u8))
    }

    /// From the lowest up.
    pub fn iter(mut self) -> impl Iterator<Item = Reg> + Clone {
        std::iter::from_fn(move || {
            self.lowest().inspect(|&lowest| self = self - Self::only(lowest))
        })
    }
}

impl FromIterator<Reg> for Registers {
    fn from_iter<I: IntoIterator<Item = Reg>>(registers: I) -> Self {
        registers.into_iter().fold(Self::NONE, |set, register| set | Self::only(register))
    }
}

impl BitOr for Registers {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl BitAnd for Registers {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl Sub for Registers {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}
