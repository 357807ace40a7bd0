//! The two unchecked pointers of the dispatch loop: to the next instruction and to the registers.
//!
//! They are private to the `vm` module, which uses them only as the code directs. The invariants
//! of [`Code`] and of [`Vm`] do the rest.
#![allow(unsafe_code)]

use super::Vm;
use crate::register::{Code, Instr, Offset, Reg};
use crate::{Language, Value};

/// Points at an instruction of the [`Code`] of a running `Vm`, or just past one.
/// Code does not change while a `Vm` runs or has a coroutine: `Vm::load` refuses.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Ip(*const Instr);

impl Ip {
    /// `position` is 0, or the entry of a function or a handler; or it is 1, and nothing is fetched.
    #[inline(always)]
    pub fn at(code: &Code, position: u32) -> Self {
        Self(code.instructions.as_ptr().wrapping_add(position as usize))
    }

    #[inline(always)]
    pub fn fetch<'code>(&mut self) -> &'code Instr {
        // SAFETY: control only ever reaches instructions, by the invariant of `Code`.
        let instr = unsafe { &*self.0 };
        self.0 = self.0.wrapping_add(1);
        instr
    }

    #[inline(always)]
    pub fn jump(&mut self, by: Offset) {
        self.0 = self.0.wrapping_byte_offset(by.0 as isize);
    }

    #[inline(always)]
    pub fn jump_if(&mut self, taken: bool, by: Offset) {
        if taken {
            self.jump(by);
            // Keeps this a branch, which the host predicts, and not a conditional move.
            std::sync::atomic::compiler_fence(std::sync::atomic::Ordering::SeqCst);
        }
    }

    /// The position of the instruction that was fetched last.
    #[inline(always)]
    pub fn last_fetched(self, code: &Code) -> usize {
        (self.0.addr() - code.instructions.as_ptr().addr()) / size_of::<Instr>() - 1
    }
}

/// The registers of the running call. The loop asks for them anew after anything that may write
/// to the stack or move it.
#[derive(Clone, Copy)]
pub(super) struct Registers(*mut Value);

impl Registers {
    #[inline(always)]
    pub fn of<L: Language>(vm: &mut Vm<L>) -> Self {
        debug_assert!(vm.base + vm.code.max_frame <= vm.stack.len());
        Self(vm.stack.as_mut_ptr().wrapping_add(vm.base))
    }

    #[inline(always)]
    pub fn get(self, register: Reg) -> Value {
        // SAFETY: the stack holds `max_frame` values from `base`, and every register is below that.
        unsafe { self.0.add(usize::from(register.0)).read() }
    }

    /// Reads a value straight into one of the host's float registers.
    #[inline(always)]
    pub fn float(self, register: Reg) -> Value {
        // SAFETY: as in `get`, and a value has the layout of an `f64`.
        let float = unsafe { self.0.add(usize::from(register.0)).cast::<f64>().read_volatile() };
        Value::from_bits(float.to_bits())
    }

    #[inline(always)]
    pub fn set(self, register: Reg, value: Value) {
        // SAFETY: as in `get`.
        unsafe { self.0.add(usize::from(register.0)).write(value) }
    }
}

/// `float` rounded toward zero. A NaN, and anything negative or huge, gives a huge index.
#[inline(always)]
pub(super) fn float_to_index(float: f64) -> usize {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_mm_cvttsd_si64, _mm_set_sd};
        // SAFETY: every x86-64 has SSE2. Unlike `as`, this is one instruction.
        unsafe { _mm_cvttsd_si64(_mm_set_sd(float)) as usize }
    }
    #[cfg(not(target_arch = "x86_64"))]
    if float >= 0.0 { float as usize } else { usize::MAX }
}
