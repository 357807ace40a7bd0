//! The JIT. It is invisible: whenever it returns, the machine is as the interpreter would leave it.
//!
//! It has two tiers. The [`baseline`] tier compiles whatever runs more than a few times, in
//! microseconds. Loops that run long become *regions*, which take milliseconds and are faster:
//!
//! ```text
//! profile ─ discover, graph ─┬─ flow, constants ─ translate ─ Cranelift ─┬─ region ─ cache
//!     this thread            └────────────── another thread ─────────────┘    this thread
//! ```
//!
//! Compiled code touches only registers and plain memory. At anything else it leaves *before* the
//! instruction, which the interpreter then runs. This module is the dispatcher: it goes back and
//! forth between compiled code and the interpreter.

mod baseline;
mod cache;
mod constants;
mod discover;
mod flow;
mod graph;
mod ledger;
#[allow(unsafe_code)]
mod native;
mod optimiser;
mod plan;
mod policy;
mod profile;
mod reciprocal;
mod region;
mod space;
mod table;
mod translate;
mod windows;

use crate::step::{self, Cpu, Pause, REGISTERS};
use crate::{Access, Bus, Config};
use baseline::Baseline;
use cache::Cache;
use ledger::Ledger;
use native::{Frame, Left};
use optimiser::{Context, Optimiser};
use policy::Policy;
use quinix_asm::Reg;

/// The heat of a jump out of baseline code, which costs more than one in the interpreter.
const MISS_HEAT: u32 = 4;
/// The heat of a surprise in a region, and as how many stays it counts.
const SURPRISE_HEAT: u32 = 8;
/// The arrivals after an exit that are taken to be just the way back in.
const GRACE: u32 = 64;
/// The cycles that are profiled after compiled code has met something that it did not expect.
const LESSON: u64 = 500;

pub struct Jit {
    policy: Policy,
    cache: Cache,
    ledger: Ledger,
    optimiser: Optimiser,
    /// The instruction that the interpreter has to run next, rather than look for an entry.
    resume: Option<u32>,
    /// How many more cycles are to be profiled rather than run in baseline code.
    to_profile: u64,
    is_in_burst: bool,
    /// A door of a region that has had a surprise, and may be due to be compiled again.
    surprised: Option<u32>,
    /// Whether baseline code last ran out of budget, rather than into new code.
    is_settled: bool,
    units_made: u64,
}

/// What the dispatcher does next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    /// Looks for compiled code at `ip`. If there is none, the address gets this much heat.
    Enter(u32),
    /// Interprets, until it comes to where that is worth doing.
    Interpret,
    /// Interprets the last few cycles before the deadline.
    Finish,
}

impl Jit {
    /// `None` if the engine has none.
    pub fn new(config: &Config) -> Option<Self> {
        let policy = Policy::of(config.engine)?;
        let has_baseline = policy.has_baseline && Baseline::serves(config.memory_words);
        Some(Self {
            policy,
            cache: Cache::new(policy.cache_bytes, has_baseline),
            ledger: Ledger::new(policy.is_eager, has_baseline),
            optimiser: Optimiser::new(policy),
            resume: None,
            to_profile: 0,
            is_in_burst: false,
            surprised: None,
            is_settled: false,
            units_made: 0,
        })
    }

    /// Like [`step::run`], but compiled code may go on past `deadline`, as far as `horizon`.
    pub fn run(&mut self, cpu: &mut Cpu, bus: &mut Bus, deadline: u64, horizon: u64) -> Pause {
        self.cache.catch_up(bus);
        if self.cache.collect_sweep(bus) {
            self.ledger.start_afresh();
        }
        self.optimiser.collect(Context {
            cpu,
            bus,
            cache: &mut self.cache,
            ledger: &mut self.ledger,
        });
        let is_resting = self.ledger.is_resting(bus.cycles);
        let mut next = match self.resume.take() {
            _ if is_resting => Next::Finish,
            Some(ip) if ip == cpu.ip => Next::Interpret,
            _ => Next::Enter(1),
        };
        let pause = loop {
            next = match next {
                Next::Finish => break step::run(cpu, bus, deadline, &mut ()),
                Next::Enter(_) if bus.cycles >= deadline => return Pause::Deadline,
                Next::Enter(heat) => self.enter(cpu, bus, heat, horizon),
                Next::Interpret => match self.interpret(cpu, bus, deadline) {
                    Pause::Arrived => Next::Enter(0),
                    Pause::Deadline if bus.cycles < deadline => Next::Interpret,
                    pause => break pause,
                },
            }
        };
        self.resume = Some(cpu.ip);
        pause
    }

    fn is_profiling(&self) -> bool {
        self.to_profile > 0 || !self.cache.has_baseline()
    }

    fn interpret(&mut self, cpu: &mut Cpu, bus: &mut Bus, deadline: u64) -> Pause {
        self.cache.select(bus, cpu.ip);
        let start = bus.cycles;
        if !self.is_profiling() {
            let hot = self.may_compile_units(bus.cycles).then_some(self.policy.unit_heat);
            let pause =
                step::run(cpu, bus, deadline, &mut self.cache.current_mut().units.search(hot));
            self.ledger.note_searched(bus.cycles - start);
            return pause;
        }
        let has_baseline = self.cache.has_baseline();
        let profile = &mut self.cache.current_mut().profile;
        profile.threshold = self.optimiser.threshold().filter(|_| !has_baseline);
        let end = if has_baseline { deadline.min(start + self.to_profile) } else { deadline };
        let pause = step::run(cpu, bus, end, profile);
        self.to_profile = self.to_profile.saturating_sub(bus.cycles - start);
        // With nothing faster to run meanwhile, what is learnt during a compilation is worth its cost.
        if has_baseline || !self.optimiser.is_busy() {
            self.ledger.note_profiled(bus.cycles - start);
        }
        if self.to_profile == 0 && std::mem::take(&mut self.is_in_burst) {
            self.optimiser.finish_burst(&mut Context {
                cpu,
                bus,
                cache: &mut self.cache,
                ledger: &mut self.ledger,
            });
        }
        pause
    }

    /// Runs compiled code from `cpu.ip`, if there is some or it is time to make some.
    fn enter(&mut self, cpu: &mut Cpu, bus: &mut Bus, heat: u32, horizon: u64) -> Next {
        let budget = horizon.saturating_sub(bus.cycles).min(self.policy.slice as u64) as i32;
        if budget < baseline::REACH && self.cache.has_baseline() {
            return Next::Finish;
        }
        if let Some(door) = self.surprised.take() {
            self.compile_region_if_hot(door, cpu, bus);
        }
        self.cache.select(bus, cpu.ip);
        let is_profiling = self.is_profiling();
        let has_code = if is_profiling {
            self.find_region(cpu, bus, heat)
        } else {
            self.find_unit(cpu, bus, heat)
        };
        if !has_code {
            return Next::Interpret;
        }

        let frame = Frame::of(bus);
        (frame.registers, frame.ip, frame.budget) = (*cpu.named(), cpu.ip, budget);
        (frame.jumped_from, frame.all_stays) = (baseline::NO_JUMP, Default::default());
        let left = match is_profiling {
            true => self.cache.current().regions.run(bus),
            false => self.cache.baseline().run(self.cache.current(), bus),
        };
        let (first_ip, stays) = (cpu.ip, Frame::of(bus).all_stays);
        let (next, uncharged) = self.leave(left, cpu, bus);
        let cycles = (budget - Frame::of(bus).budget + uncharged) as u64;
        bus.cycles += cycles;
        self.ledger.note_compiled(cycles);
        if cycles > 0 && bus.mmu.has_history() {
            // Compiled code tells the MMU nothing, but under its view any fetch stands for all.
            let _ = bus.mmu.translate(first_ip, Access::Execute);
        }
        if self.cache.has_baseline() {
            if stays.count > 0 {
                self.optimiser.review(&mut self.cache, bus);
            }
            if !self.is_in_burst
                && self.optimiser.wants_burst(cycles.saturating_sub(stays.cycles), &self.ledger)
            {
                (self.to_profile, self.is_in_burst) = (self.policy.burst, true);
            }
        }
        // The budget may have been only a slice of what there is to run.
        let is_sliced = next == Next::Finish && budget == self.policy.slice && cycles > 0;
        if is_sliced { Next::Enter(0) } else { next }
    }

    fn compile_region_if_hot(&mut self, root: u32, cpu: &Cpu, bus: &mut Bus) {
        self.cache.select(bus, cpu.ip);
        let context = &mut Context { cpu, bus, cache: &mut self.cache, ledger: &mut self.ledger };
        self.optimiser.compile_if_hot(root, context);
    }

    /// Whether there is a door at `cpu.ip`.
    fn find_region(&mut self, cpu: &Cpu, bus: &mut Bus, heat: u32) -> bool {
        if heat > 0 {
            self.cache.current_mut().profile.arrive(cpu.ip, &cpu.registers);
        }
        if !self.cache.has_baseline() {
            self.compile_region_if_hot(cpu.ip, cpu, bus);
            self.cache.select(bus, cpu.ip);
        }
        let is_found = self.cache.current().profile.has_entry(cpu.ip);
        if is_found && !self.is_in_burst {
            self.to_profile = 0;
        }
        is_found
    }

    fn may_compile_units(&self, now: u64) -> bool {
        !self.cache.is_sweeping() && (self.ledger.can_compile() || self.ledger.can_sweep(now))
    }

    /// Whether hot code is to be left to another thread. An eager engine does that now and then.
    fn wants_sweep(&mut self) -> bool {
        self.units_made += 1;
        !self.ledger.can_compile()
            || self.policy.sweep_interval.is_some_and(|it| self.units_made.is_multiple_of(it))
    }

    /// Whether baseline code is ready to run from `cpu.ip`.
    fn find_unit(&mut self, cpu: &Cpu, bus: &mut Bus, heat: u32) -> bool {
        let may_compile = self.may_compile_units(bus.cycles);
        let units = &mut self.cache.current_mut().units;
        if units.assumes_one() && cpu.registers[usize::from(Reg::ONE.0)] != 1 {
            units.refuse(&mut bus.memory);
            return false;
        }
        // After a miss there may be an entry all the same: that of a loop whose constants differ.
        if heat == MISS_HEAT || !units.has_entry(cpu.ip) {
            if !may_compile || units.warm(cpu.ip, heat) < self.policy.unit_heat {
                return false;
            }
            units.cool(cpu.ip);
            if self.wants_sweep() {
                self.ledger.note_sweep(bus.cycles);
                self.cache.start_sweep(cpu, bus);
                if self.policy.is_eager {
                    self.cache.finish_sweep(bus);
                }
                return false;
            }
            let instructions = self.cache.compile_unit(cpu, bus);
            self.ledger.note_unit(instructions.unwrap_or(0));
            if instructions.is_none() {
                return false;
            }
        }
        self.cache.ready_baseline(std::mem::take(&mut self.is_settled), &mut bus.memory)
    }

    /// Brings the CPU up to date. Also gives the cycles that the budget has not been charged for.
    fn leave(&mut self, left: Left, cpu: &mut Cpu, bus: &mut Bus) -> (Next, i32) {
        let frame = Frame::of(bus);
        cpu.registers[..REGISTERS].copy_from_slice(&frame.registers);
        match left {
            Left::Elsewhere => {
                cpu.ip = frame.ip;
                if frame.jumped_from != baseline::NO_JUMP {
                    cpu.last_jump = (frame.jumped_from, frame.ip);
                }
                let is_spent = frame.budget < baseline::REACH && self.cache.has_baseline();
                self.is_settled |= is_spent;
                (if is_spent { Next::Finish } else { Next::Enter(MISS_HEAT) }, 0)
            }
            Left::SideExit(exit) => self.leave_unit(exit, cpu, bus),
            Left::RegionExit(exit) => self.leave_region(exit, cpu, bus),
        }
    }

    fn leave_unit(&mut self, number: usize, cpu: &mut Cpu, bus: &mut Bus) -> (Next, i32) {
        use baseline::{Exit, Reason};
        let &Exit { ip, reason, uncharged, .. } =
            self.cache.baseline().repair(number, &Frame::of(bus).registers, &mut cpu.registers);
        cpu.ip = ip;
        self.is_settled |= reason == Reason::Budget;
        if let Reason::BadGuess | Reason::BadProfile = reason {
            let units = &mut self.cache.current_mut().units;
            if reason == Reason::BadProfile {
                units.distrust(ip);
            }
            units.note_bad_access(number, self.policy.bad_accesses, &mut bus.memory);
            self.to_profile = self.to_profile.max(LESSON);
        }
        (if reason == Reason::Budget { Next::Finish } else { Next::Interpret }, uncharged)
    }

    fn leave_region(&mut self, number: usize, cpu: &mut Cpu, bus: &mut Bus) -> (Next, i32) {
        use region::Reason;
        let (frame, space) = (Frame::of(bus), self.cache.current_mut());
        let (region, profile) = (space.regions.get(frame.region), &mut space.profile);
        let exit = &region.ports.exits[number];
        for &(register, value) in &exit.constants {
            cpu.registers[register] = value;
        }
        cpu.ip = exit.ip;
        let door = match exit.reason {
            Reason::Budget => return (Next::Finish, exit.uncharged),
            Reason::Interpret | Reason::Elsewhere => {
                profile.grace = 0;
                return (Next::Interpret, exit.uncharged);
            }
            Reason::Refused => {
                profile.places.entry(exit.ip).or_default().take_sample(&cpu.registers);
                exit.ip
            }
            Reason::Access(failures) => {
                let touched = profile.accesses.entry(exit.ip).or_default();
                touched.failures = touched.failures.max(failures.saturating_add(1));
                region.ports.doors[0]
            }
            Reason::Surprise => region.ports.doors[0],
        };
        let place = profile.places.entry(door).or_default();
        place.heat = place.heat.saturating_add(SURPRISE_HEAT);
        profile.grace = if self.policy.is_eager { 0 } else { GRACE };
        frame.stays_in(region.number).count += u64::from(SURPRISE_HEAT);
        (self.surprised, self.to_profile) = (Some(door), self.to_profile.max(LESSON));
        (Next::Interpret, exit.uncharged)
    }
}
