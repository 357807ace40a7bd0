//! The run loop: batches of instructions, the ticks between them, and whatever an engine pauses at.
//!
//! Most ticks are *quiet*: they change only the clock word. Compiled code, which never reads that
//! word, and a guest that only waits may both run past quiet ticks, which are then made up at once.

use crate::devices::CLOCK;
use crate::interrupts::{Response, TIMER};
use crate::jit::Jit;
use crate::memory::Memory;
use crate::step::{self, Cpu, Pause, REGISTERS};
use crate::{Access, BootError, Bus, CYCLES_PER_MILLISECOND, Config, Host, Stop, Trap, spin};

const BATCH: u64 = CYCLES_PER_MILLISECOND;

/// The limit of a run that has none. Waiting can get here, and must not overflow.
pub(crate) const NEVER: u64 = 1 << 62;

/// A loop of batches that take no cycles counts as reaching the limit after this many.
const MAX_EMPTY_BATCHES: u32 = 1 << 20;

/// Cycles between calls of [`Host::attend`]. A window needs them to be frequent in virtual time.
const ATTENTION: u64 = 100 * BATCH;
const ATTENTION_WITH_DISPLAY: u64 = 4 * BATCH;

/// Counts that do not depend on the engine.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Statistics {
    /// The one under way included.
    pub batches: u64,
    /// Entries to a handler, for faults too.
    pub interrupts_handled: u64,
    /// Interrupts that the mask dropped.
    pub interrupts_ignored: u64,
}

/// A CPU on a [`Bus`].
pub struct Machine {
    pub(crate) cpu: Cpu,
    pub(crate) bus: Bus,
    pub(crate) faulting: bool,
    pub(crate) statistics: Statistics,
    jit: Option<Jit>,
    /// The cycle at which the batch ends.
    next_tick: u64,
    last_tick: u64,
    empty_batches: u32,
    next_attention: u64,
    attention_interval: u64,
    /// Whether it is worth looking if the guest only polls.
    may_spin: bool,
}

impl From<Trap> for Stop {
    fn from(trap: Trap) -> Self {
        Self::Trap(trap)
    }
}

impl Machine {
    /// A machine that is about to run the first word of `image`.
    ///
    /// # Errors
    /// If the image does not fit, or the host has no room for the memory.
    pub fn new(image: &[u32], config: &Config) -> Result<Self, BootError> {
        let attention_interval = config.display.map_or(ATTENTION, |_| ATTENTION_WITH_DISPLAY);
        Ok(Self {
            cpu: Cpu::new(),
            bus: Bus::new(image, config)?,
            faulting: false,
            statistics: Statistics { batches: 1, ..Statistics::default() },
            jit: Jit::new(config),
            next_tick: BATCH,
            last_tick: 0,
            empty_batches: 0,
            next_attention: attention_interval,
            attention_interval,
            may_spin: false,
        })
    }

    /// Runs with no cycle limit.
    pub fn run(&mut self, host: &mut dyn Host) -> Stop {
        self.run_until(NEVER, host)
    }

    /// Runs until an instruction takes the cycle count to `limit` or beyond, unless the run ends
    /// before that. So a program of exactly n cycles needs a limit of n + 1 to reach its `halt`.
    pub fn run_until(&mut self, limit: u64, host: &mut dyn Host) -> Stop {
        let limit = limit.min(NEVER).max(self.bus.cycles + 1);
        loop {
            if let Err(stop) = self.advance(limit, host) {
                return stop;
            }
        }
    }

    pub fn cycles(&self) -> u64 {
        self.bus.cycles
    }

    /// The virtual address of the next instruction, or of the one that halted or trapped.
    pub fn ip(&self) -> u32 {
        self.cpu.ip
    }

    /// The address of the jump that has just led to `target`, if one is known to have. The JIT
    /// may forget a jump, but not one to code that halts at once.
    pub fn jump_to(&self, target: u32) -> Option<u32> {
        let (from, to) = self.cpu.last_jump;
        (to == target).then_some(from)
    }

    pub fn registers(&self) -> &[u32; REGISTERS] {
        self.cpu.named()
    }

    /// All of physical memory.
    pub fn memory(&self) -> &[u32] {
        self.bus.words()
    }

    /// The physical address that an instruction at `ip` is fetched from.
    pub fn locate(&self, ip: u32) -> Option<u32> {
        if self.bus.mmu.is_active() { self.bus.mmu.peek(ip, Access::Execute) } else { Some(ip) }
    }

    pub fn statistics(&self) -> Statistics {
        self.statistics
    }

    /// The same state in another memory, with no JIT.
    pub(crate) fn copy_with(&self, memory: Memory) -> Self {
        Self { cpu: self.cpu.clone(), bus: self.bus.copy_with(memory), jit: None, ..*self }
    }

    pub(crate) fn deadline(&self, limit: u64) -> u64 {
        self.next_tick.min(limit)
    }

    /// Ticks, and attends to the host, if it is time to.
    pub(crate) fn keep_time(&mut self, limit: u64, host: &mut dyn Host) -> Result<(), Stop> {
        if self.bus.cycles >= self.next_tick {
            self.tick(limit, host)?;
        }
        if self.bus.cycles >= self.next_attention {
            self.next_attention = self.bus.cycles + self.attention_interval;
            self.may_spin = true;
            if host.attend(self.bus.cycles).is_break() {
                return Err(Stop::Cancelled);
            }
        }
        Ok(())
    }

    /// Runs the engine once, and carries out what it paused at.
    fn advance(&mut self, limit: u64, host: &mut dyn Host) -> Result<(), Stop> {
        self.keep_time(limit, host)?;
        let (deadline, horizon) = (self.deadline(limit), self.horizon(limit));
        let may_spin = std::mem::take(&mut self.may_spin);
        let pause = match &mut self.jit {
            None => step::run(&mut self.cpu, &mut self.bus, deadline, &mut ()),
            Some(_) if may_spin => self.skip_spin(limit)?,
            Some(jit) => jit.run(&mut self.cpu, &mut self.bus, deadline, horizon),
        };
        self.make_up_quiet_ticks();
        self.carry_out(pause, limit, host)?;
        if self.bus.cycles >= limit { Err(Stop::Limit) } else { Ok(()) }
    }

    pub(crate) fn carry_out(
        &mut self,
        pause: Pause,
        limit: u64,
        host: &mut dyn Host,
    ) -> Result<(), Stop> {
        let next = self.cpu.ip.wrapping_add(1);
        match pause {
            Pause::Deadline | Pause::Arrived => return Ok(()),
            Pause::Halt => return Err(Stop::Halt(self.cpu.registers[0])),
            Pause::Store { address, value } => {
                self.check_guard(address)?;
                let was_busy = self.bus.is_busy();
                self.bus.store(address, value, host)?;
                self.may_spin = !was_busy && self.bus.is_busy();
                (self.cpu.ip, self.bus.cycles) = (next, self.bus.cycles + 1);
                return Ok(());
            }
            Pause::Int(0) => self.return_from_interrupt(host)?,
            Pause::Int(number) => {
                if !self.raise(number, next, host)? {
                    (self.cpu.ip, self.bus.cycles) = (next, self.bus.cycles + 1);
                    return Ok(());
                }
            }
            Pause::Fault(fault) => self.fault(fault, host)?,
            Pause::Wait => self.wait(limit)?,
        }
        // All but those that returned above end the batch.
        self.next_tick = self.bus.cycles;
        Ok(())
    }

    fn tick(&mut self, limit: u64, host: &mut dyn Host) -> Result<(), Stop> {
        let now = self.bus.cycles;
        // A return from a handler may read the whole page table, so under a huge one it counts more.
        let weight = 1 + (self.bus.mmu.entries() / 256).min(4096);
        self.empty_batches = if now == self.last_tick { self.empty_batches + weight } else { 0 };
        if self.empty_batches >= MAX_EMPTY_BATCHES {
            self.empty_batches = 0;
            self.next_attention = now;
            if limit < NEVER {
                return Err(Stop::Limit);
            }
        }
        while self.bus.timer.expire(now) {
            self.raise(TIMER, self.cpu.ip, host)?;
        }
        self.bus.set_clock(now);
        if self.bus.is_busy() && self.bus.complete_requests(host) {
            self.next_attention = now;
        }
        (self.last_tick, self.next_tick) = (now, now + BATCH);
        self.statistics.batches += 1;
        Ok(())
    }

    /// How far the guest can run unwatched: to the first tick that is not quiet, or to the limit.
    fn horizon(&self, limit: u64) -> u64 {
        // A host with a display keeps pace with virtual time, so it must not be left behind.
        let is_paced = self.attention_interval == ATTENTION_WITH_DISPLAY;
        let limit = if is_paced { limit.min(self.next_attention) } else { limit };
        let due = if self.bus.is_busy() { 0 } else { self.bus.timer.due().unwrap_or(NEVER) };
        limit.min(self.next_tick + due.saturating_sub(self.next_tick).next_multiple_of(BATCH))
    }

    /// Accounts for the ticks before the present cycle that the engine ran past.
    fn make_up_quiet_ticks(&mut self) {
        if self.bus.cycles > self.next_tick {
            let ticks = (self.bus.cycles - self.next_tick).div_ceil(BATCH);
            self.next_tick += ticks * BATCH;
            self.last_tick = self.next_tick - BATCH;
            self.bus.set_clock(self.last_tick);
            self.statistics.batches += ticks;
        }
    }

    /// How far a guest that does nothing can be moved forward.
    fn idle_horizon(&self, limit: u64) -> Result<u64, Stop> {
        let timer_is_heard = self.bus.timer.due().is_some()
            && !matches!(
                Response::to(TIMER, &self.bus.memory),
                Response::Masked | Response::NoHandler
            );
        if limit >= NEVER && !timer_is_heard && !self.bus.is_busy() {
            return Err(Stop::Idle);
        }
        Ok(self.horizon(limit))
    }

    /// Runs `wait`, as often as nothing comes of it.
    fn wait(&mut self, limit: u64) -> Result<(), Stop> {
        self.bus.cycles += BATCH;
        self.next_tick = self.bus.cycles;
        if self.bus.cycles < limit && self.locate(self.cpu.ip) != Some(CLOCK) {
            let horizon = self.idle_horizon(limit)?;
            if self.jit.is_some() {
                self.bus.cycles += horizon.saturating_sub(self.bus.cycles).next_multiple_of(BATCH);
                self.make_up_quiet_ticks();
            }
        }
        Ok(())
    }

    /// Steps a little way, and if the guest is in a loop that changes nothing, skips its passes.
    fn skip_spin(&mut self, limit: u64) -> Result<Pause, Stop> {
        let deadline = self.deadline(limit);
        let spin = match spin::find(&mut self.cpu, &mut self.bus, deadline) {
            Ok(spin) => spin,
            Err(pause) => return Ok(pause),
        };
        let end = if spin.reads_clock { deadline } else { self.idle_horizon(limit)? };
        self.bus.cycles += end.saturating_sub(self.bus.cycles) / spin.period * spin.period;
        // What is left is less than a pass, and it may be followed by more of the same.
        self.may_spin = !self.bus.is_busy();
        self.make_up_quiet_ticks();
        Ok(step::run(&mut self.cpu, &mut self.bus, self.next_tick.min(limit), &mut ()))
    }
}
