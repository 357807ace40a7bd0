//! Guesses at where jumps lead, and at what kind of code is there.

use crate::jit::baseline::Surroundings;
use crate::jit::plan::{Register, RegisterSet};
use crate::jit::trap::halts_at_once;
use crate::step::REGISTERS;
use quinix_asm::{Instruction, Opcode, Reg, alu};

/// What the registers probably hold at one point.
#[derive(Clone)]
pub struct Guesses {
    values: [u32; REGISTERS],
    /// Those that the unit has set to a constant.
    constant: RegisterSet,
    /// Those that still hold a value from before the root.
    inherited: RegisterSet,
}

impl Guesses {
    /// With the registers, if control is at the root now.
    pub fn at_root(registers: Option<&[u32; REGISTERS]>) -> Self {
        let none = RegisterSet::default();
        let (values, inherited) =
            registers.map_or(([0; REGISTERS], none), |&values| (values, !none));
        Self { values, constant: none, inherited }
    }

    /// Those of `registers` that the unit has set to `number`.
    pub fn holding(&self, number: u32, registers: RegisterSet) -> RegisterSet {
        (registers & self.constant)
            .iter()
            .filter(|&register| self.values[register] == number)
            .collect()
    }

    pub fn get(&self, register: Reg, ip: u32) -> Option<u32> {
        if register == Reg::IP {
            return Some(ip);
        }
        let register = Register::from(register.0);
        (self.constant | self.inherited).contains(register).then(|| self.values[register])
    }

    pub fn is_inherited(&self, register: Reg) -> bool {
        register != Reg::IP && self.inherited.contains(register.0.into())
    }

    pub fn set(&mut self, register: Reg, value: Option<u32>, is_inherited: bool) {
        let register = Register::from(register.0);
        self.values[register] = value.unwrap_or(0);
        self.constant.set(register, value.is_some() && !is_inherited);
        self.inherited.set(register, value.is_some() && is_inherited);
    }

    pub fn note(&mut self, Instruction { opcode, d, a, b }: Instruction, ip: u32) {
        let constant = |register| self.get(register, ip).filter(|_| !self.is_inherited(register));
        match opcode {
            Opcode::Mov => self.set(d, self.get(a, ip), self.is_inherited(a)),
            Opcode::Add | Opcode::Sub => {
                let operands = constant(a).zip(constant(b));
                self.set(d, operands.and_then(|(a, b)| alu::compute(opcode, a, b)), false);
            }
            _ => self.set(d, None, false),
        }
    }
}

pub fn is_trap(address: u32, around: &Surroundings) -> bool {
    halts_at_once(around.code_at(address).1)
}

/// Whether `address` follows a jump, and is loaded just before that.
pub fn is_return_address(address: u32, around: &Surroundings) -> bool {
    let loads_it_before_jumping = |distance: usize| {
        let words = around.code_at(address.wrapping_sub(distance as u32)).1.get(..distance);
        matches!(words, Some(&[immediate, .., jump])
            if immediate == address && matches!(Opcode::of(jump), Some(Opcode::Jmp | Opcode::Rjmp)))
    };
    (2..8).any(loads_it_before_jumping)
}
