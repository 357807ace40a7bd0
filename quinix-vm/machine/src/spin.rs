//! Recognises a loop that only polls: one pass leaves registers and memory as they were, so every
//! pass until something outside the CPU changes will do the same.

use crate::Bus;
use crate::devices::CLOCK;
use crate::step::{self, Cpu, Observer, Pause};

/// The most cycles that a pass may take.
const LONGEST_PASS: u64 = 64;

pub struct Spin {
    /// The cycles of one pass.
    pub period: u64,
    /// Whether a quiet tick could end the loop.
    pub reads_clock: bool,
}

/// Runs a little way, at most to `deadline`. Without a spin, gives the pause that the run ended in.
pub fn find(cpu: &mut Cpu, bus: &mut Bus, deadline: u64) -> Result<Spin, Pause> {
    let mut run = |cpu: &mut Cpu, pass: &mut Pass, cycles| {
        let start = bus.cycles;
        match step::run(cpu, bus, deadline.min(start + cycles), pass) {
            Pause::Arrived => Ok(bus.cycles - start),
            pause => Err(pause),
        }
    };
    // The way into the loop and its first pass still change registers.
    run(cpu, &mut Pass { jumps_to_skip: 16, ..Pass::default() }, 4 * LONGEST_PASS)?;
    let registers = cpu.registers;
    let mut pass = Pass { goal: Some(cpu.ip), ..Pass::default() };
    let period = run(cpu, &mut pass, LONGEST_PASS)?;
    if pass.changed_memory || cpu.registers != registers {
        return Err(Pause::Arrived);
    }
    // Behind the MMU any address may be the clock's, and which page is found may depend on history.
    let reads_clock = bus.mmu.is_active() || pass.touched_clock;
    let has_history = bus.mmu.has_history();
    if has_history { Err(Pause::Arrived) } else { Ok(Spin { period, reads_clock }) }
}

/// Pauses at a jump to `goal`, or without one at any jump, once enough have gone by.
#[derive(Default)]
struct Pass {
    goal: Option<u32>,
    jumps_to_skip: u32,
    changed_memory: bool,
    touched_clock: bool,
}

impl Observer for Pass {
    fn jumped(&mut self, ip: u32, target: u32, _: &[u32; 256]) -> bool {
        // Code that low could be the clock word itself.
        self.touched_clock |= ip.min(target) <= CLOCK;
        self.jumps_to_skip = self.jumps_to_skip.saturating_sub(1);
        self.jumps_to_skip == 0 && self.goal.is_none_or(|goal| goal == target)
    }

    fn accessing(&mut self, _: u32, address: u32) {
        self.touched_clock |= address == CLOCK;
    }

    fn stored(&mut self, _: u32, old: u32, new: u32) {
        self.changed_memory |= old != new;
    }
}
