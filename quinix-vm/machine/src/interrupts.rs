//! Entering and leaving interrupt handlers. All of their state but `faulting` is guest memory.

use crate::memory::Memory;
use crate::step::REGISTERS;
use crate::{Fault, Host, Machine, Trap};

const ENABLED: u32 = 0x00;
const VECTORS_POINTER: u32 = 0x01;
const SAVED_REGISTERS: u32 = 0x02;
pub const SAVED_IP: u32 = 0x42;
const FAULT_REASON: u32 = 0x43;
const HIGHEST_NUMBER: u32 = 0x44;
const VECTORS: u32 = 0x45;

const FAULT: u32 = 1;
pub const TIMER: u32 = 2;
const BREAK: u32 = 3;

const BREAK_HANDLER: u32 = 0x100;
/// `constant r0 0x302; constant r1 1; store r0 r1; constant r0 0; int r0`
const BREAK_HANDLER_CODE: [u32; 8] =
    [0x0500_0000, 0x302, 0x0501_0000, 1, 0x0300_0100, 0x0500_0000, 0, 0x0100_0000];

pub fn write_boot_tables(memory: &mut Memory) {
    memory.write(ENABLED, 1);
    memory.write(VECTORS_POINTER, VECTORS);
    memory.write(HIGHEST_NUMBER, BREAK);
    memory.write(VECTORS + BREAK, BREAK_HANDLER);
    memory.write_all(BREAK_HANDLER, BREAK_HANDLER_CODE);
}

/// What raising an interrupt would do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Response {
    Masked,
    NoHandler,
    Invalid,
    Handler(u32),
}

impl Response {
    pub fn to(number: u32, memory: &Memory) -> Self {
        if memory.read(ENABLED) == 0 && number != FAULT {
            return Self::Masked;
        }
        if number > memory.read(HIGHEST_NUMBER) {
            return Self::Invalid;
        }
        match VECTORS.checked_add(number).and_then(|vector| memory.slice(vector, 1)) {
            Some(&[handler]) if handler != 0 => Self::Handler(handler),
            _ => Self::NoHandler,
        }
    }
}

impl Machine {
    /// Raises an interrupt whose handler returns to `resume`. Says whether it was taken.
    pub(crate) fn raise(
        &mut self,
        number: u32,
        resume: u32,
        host: &mut dyn Host,
    ) -> Result<bool, Trap> {
        match Response::to(number, &self.bus.memory) {
            Response::Masked => {
                self.statistics.interrupts_ignored += 1;
                return Ok(false);
            }
            Response::NoHandler => return Ok(false),
            Response::Invalid => self.fault(Fault::InvalidInterrupt(number), host)?,
            Response::Handler(handler) => self.enter(handler, resume),
        }
        Ok(true)
    }

    pub(crate) fn fault(&mut self, fault: Fault, host: &mut dyn Host) -> Result<(), Trap> {
        host.note_fault(fault, self.cpu.ip);
        if std::mem::replace(&mut self.faulting, true) {
            return Err(Trap::Double(fault));
        }
        self.bus.memory.write(FAULT_REASON, fault.reason());
        if self.raise(FAULT, self.cpu.ip, host)? { Ok(()) } else { Err(Trap::Unhandled(fault)) }
    }

    fn enter(&mut self, handler: u32, resume: u32) {
        let memory = &mut self.bus.memory;
        // A fault in a handler must leave what that handler will return to.
        if memory.read(ENABLED) != 0 {
            memory.write_slice(SAVED_REGISTERS, self.cpu.named());
            memory.write(SAVED_IP, resume);
        }
        memory.write(ENABLED, 0);
        self.bus.mmu.on = false;
        self.cpu.ip = handler;
        self.statistics.interrupts_handled += 1;
    }

    pub(crate) fn return_from_interrupt(&mut self, host: &mut dyn Host) -> Result<(), Trap> {
        let memory = &mut self.bus.memory;
        let saved = &memory.words()[SAVED_REGISTERS as usize..SAVED_IP as usize];
        self.cpu.registers[..REGISTERS].copy_from_slice(saved);
        self.cpu.ip = memory.read(SAVED_IP);
        memory.write_slice(SAVED_REGISTERS, &[0; REGISTERS + 1]);
        self.faulting = false;
        if self.cpu.ip == 0 {
            return self.fault(Fault::ReturnToZero, host);
        }
        memory.write(ENABLED, 1);
        self.bus.mmu.on = true;
        self.bus.mmu.reload(memory);
        Ok(())
    }
}
