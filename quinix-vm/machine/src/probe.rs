//! Runs a machine in view of a debugger, a profiler or a checker, which may stop and change it.
//!
//! The interpreter is compiled again for each probe, so a run that has none pays nothing.

use crate::interrupts::SAVED_IP;
use crate::machine::NEVER;
use crate::step::{self, Observer, Pause};
use crate::{Access, Host, Machine, Stop};
use quinix_asm::{Opcode, Reg};

/// An instruction that is about to run.
pub struct Moment<'a> {
    pub ip: u32,
    /// Where it was fetched from.
    pub physical: u32,
    pub word: u32,
    pub cycles: u64,
    pub registers: &'a [u32; 256],
}

impl Moment<'_> {
    pub fn register(&self, register: Reg) -> u32 {
        self.registers[usize::from(register.0)]
    }

    /// The registers that fields d, a and b name.
    #[inline]
    fn operands(&self) -> [u32; 3] {
        [16, 8, 0].map(|shift| self.register(Reg((self.word >> shift) as u8)))
    }

    /// Where it leads, if it is a jump that will be taken.
    #[inline]
    pub fn jump(&self) -> Option<u32> {
        let ([_, a, b], from) = (self.operands(), self.ip);
        match Opcode::of(self.word)? {
            Opcode::Jmp => Some(a),
            Opcode::Jz => (a == 0).then_some(b),
            Opcode::Jnz => (a != 0).then_some(b),
            Opcode::Rjmp => Some(from.wrapping_add(a)),
            Opcode::Rjz => (a == 0).then_some(from.wrapping_add(b)),
            Opcode::Rjnz => (a != 0).then_some(from.wrapping_add(b)),
            _ => None,
        }
    }

    /// The virtual address that it reads, if it is a `load`.
    #[inline]
    pub fn load(&self) -> Option<u32> {
        (Opcode::of(self.word) == Some(Opcode::Load)).then(|| self.operands()[1])
    }

    /// The virtual address and the value, if it is a `store`.
    #[inline]
    pub fn store(&self) -> Option<(u32, u32)> {
        let [d, a, _] = self.operands();
        (Opcode::of(self.word) == Some(Opcode::Store)).then_some((d, a))
    }
}

/// What has happened, beyond instructions that touch only registers and plain memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Event {
    /// A handler has been entered, and will return to this address.
    Interrupted(u32),
    /// A handler has returned.
    Resumed,
    /// A device or a tick may have written to memory.
    Device,
}

pub trait Probe {
    /// Unless this stops the run, the instruction then runs, or faults. After a stop, the next run
    /// asks about the same instruction.
    fn stops_before(&mut self, moment: &Moment) -> bool;

    /// The instruction is a `store`, and replaces this physical word.
    #[allow(unused_variables)]
    fn stored(&mut self, address: u32, old: u32, new: u32) {}

    fn notice(&mut self, event: Event, machine: &Machine);
}

struct Probing<'a, P> {
    probe: &'a mut P,
    deadline: u64,
}

impl<P: Probe> Observer for Probing<'_, P> {
    #[inline(always)]
    fn stops_before(
        &mut self,
        ip: u32,
        physical: u32,
        word: u32,
        left: u64,
        registers: &[u32; 256],
    ) -> bool {
        let cycles = self.deadline - left;
        self.probe.stops_before(&Moment { ip, physical, word, cycles, registers })
    }

    #[inline(always)]
    fn stored(&mut self, physical: u32, old: u32, new: u32) {
        self.probe.stored(physical, old, new);
    }
}

impl Machine {
    /// As [`Self::run_until`], an instruction at a time. None if the probe has stopped the run.
    #[doc(hidden)]
    pub fn run_probed(
        &mut self,
        limit: Option<u64>,
        host: &mut dyn Host,
        probe: &mut impl Probe,
    ) -> Option<Stop> {
        let limit = limit.unwrap_or(NEVER).min(NEVER);
        loop {
            if self.bus.cycles >= limit {
                return Some(Stop::Limit);
            }
            if let Err(stop) = self.noticed(false, probe, |it| it.keep_time(limit, host)) {
                return Some(stop);
            }
            let deadline = self.deadline(limit);
            let mut probing = Probing { probe, deadline };
            let pause = step::run(&mut self.cpu, &mut self.bus, deadline, &mut probing);
            match pause {
                Pause::Arrived => return None,
                Pause::Store { address, value } => {
                    probe.stored(address, self.bus.memory.read(address), value)
                }
                _ => {}
            }
            let returns = pause == Pause::Int(0);
            if let Err(stop) = self.noticed(returns, probe, |it| it.carry_out(pause, limit, host)) {
                return Some(stop);
            }
        }
    }

    fn noticed(
        &mut self,
        returns: bool,
        probe: &mut impl Probe,
        action: impl FnOnce(&mut Self) -> Result<(), Stop>,
    ) -> Result<(), Stop> {
        let handled = self.statistics.interrupts_handled;
        let result = action(self);
        let event = match result {
            _ if self.statistics.interrupts_handled > handled => {
                Event::Interrupted(self.bus.memory.read(SAVED_IP))
            }
            Ok(()) if returns => Event::Resumed,
            _ => Event::Device,
        };
        probe.notice(event, self);
        result
    }

    #[doc(hidden)]
    pub fn is_translating(&self) -> bool {
        self.bus.mmu.is_active()
    }

    /// The physical address of the data at a virtual one, whatever its page allows.
    #[doc(hidden)]
    pub fn translate(&self, address: u32) -> Option<u32> {
        if !self.is_translating() {
            return (address < self.bus.memory.size()).then_some(address);
        }
        let kinds = [Access::Read, Access::Write, Access::Execute];
        kinds.into_iter().find_map(|access| self.bus.mmu.peek(address, access))
    }

    /// Changes one of `r0` to `r63`, or `ip`.
    #[doc(hidden)]
    pub fn set_register(&mut self, register: Reg, value: u32) {
        match register {
            Reg::IP => self.cpu.ip = value,
            Reg(number) => self.cpu.registers[usize::from(number)] = value,
        }
    }

    /// Changes a physical word, if it exists. No peripheral is notified.
    #[doc(hidden)]
    pub fn set_word(&mut self, address: u32, value: u32) {
        if address < self.bus.memory.size() {
            self.bus.memory.write(address, value);
        }
    }

    /// Moves past a one-word instruction, whose work the caller has done.
    #[doc(hidden)]
    pub fn skip_instruction(&mut self) {
        (self.cpu.ip, self.bus.cycles) = (self.cpu.ip.wrapping_add(1), self.bus.cycles + 1);
    }
}
