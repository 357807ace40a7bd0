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
mod leave;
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
#[cfg(test)]
mod tests;
mod translate;
mod trap;
mod windows;

use crate::step::{self, Cpu, Pause};
use crate::{Access, Bus, Config};
use baseline::Baseline;
use cache::Cache;
use ledger::Ledger;
use native::Frame;
use optimiser::{Burst, Context, Optimiser};
use policy::Policy;
use quinix_asm::Reg;

/// The cycles that are profiled after compiled code has met something that it did not expect.
const LESSON: u64 = 500;

pub struct Jit {
    policy: Policy,
    cache: Cache,
    ledger: Ledger,
    optimiser: Optimiser,
    /// The instruction that the interpreter has to run next, rather than look for an entry.
    resume: Option<u32>,
    /// Why the interpreter is profiling rather than letting baseline code run, and for how many more cycles.
    study: Option<(Study, u64)>,
    /// A door of a region that has had a surprise, and may be due to be compiled again.
    surprised: Option<u32>,
    /// The cycle from which the links that could wait are made.
    next_linking: u64,
    units_made: u64,
    /// Whether the interpreter has had to run since a sweep's batch was last installed.
    lacks_code: bool,
}

#[derive(Clone, Copy)]
enum Study {
    /// Of what compiled code did not expect. It ends early at a region's door.
    Lesson,
    Burst(Burst),
}

/// What the dispatcher does next.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    /// Looks for compiled code at `ip`.
    Enter(Arrival),
    /// Interprets, until it comes to where that is worth doing.
    Interpret,
    /// Interprets the last few cycles before the deadline.
    Finish,
}

/// How control has come to an address. The number is the heat that this adds.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Arrival {
    /// The interpreter has counted it already.
    Counted = 0,
    Plain = 1,
    /// From baseline code, which found no entry, or one of a loop whose constants differ.
    Miss = 4,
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
            study: None,
            surprised: None,
            next_linking: 0,
            units_made: 0,
            lacks_code: false,
        })
    }

    /// Like [`step::run`], but compiled code may go on past `deadline`, as far as `horizon`.
    pub fn run(&mut self, cpu: &mut Cpu, bus: &mut Bus, deadline: u64, horizon: u64) -> Pause {
        self.cache.catch_up(bus);
        // A batch takes time to install, so it waits until more code is needed.
        if self.cache.is_sweeping() && std::mem::take(&mut self.lacks_code) {
            self.collect_sweep(bus);
        }
        if self.optimiser.is_busy() {
            let (optimiser, mut context) = self.optimiser(cpu, bus);
            optimiser.collect(&mut context);
        }
        self.ledger.note_upkeep(std::mem::take(&mut self.cache.upkeep));
        let is_resting = self.ledger.is_resting(bus.cycles);
        let mut next = match self.resume.take() {
            _ if is_resting => Next::Finish,
            Some(ip) if ip == cpu.ip => Next::Interpret,
            _ => Next::Enter(Arrival::Plain),
        };
        let pause = loop {
            next = match next {
                Next::Finish => break step::run(cpu, bus, deadline, &mut ()),
                Next::Enter(_) if bus.cycles >= deadline => return Pause::Deadline,
                Next::Enter(arrival) => self.enter(cpu, bus, arrival, horizon),
                Next::Interpret => match self.interpret(cpu, bus, deadline) {
                    Pause::Arrived => Next::Enter(Arrival::Counted),
                    Pause::Deadline if bus.cycles < deadline => Next::Interpret,
                    pause => break pause,
                },
            }
        };
        (self.resume, self.lacks_code) = (Some(cpu.ip), true);
        pause
    }

    fn collect_sweep(&mut self, bus: &mut Bus) {
        if self.cache.collect_sweep(self.policy.is_eager, bus) {
            self.ledger.end_rest(bus.cycles);
        }
        if !self.cache.is_sweeping() {
            self.ledger.start_afresh();
        }
    }

    fn optimiser<'a>(
        &'a mut self,
        cpu: &'a Cpu,
        bus: &'a mut Bus,
    ) -> (&'a mut Optimiser, Context<'a>) {
        (
            &mut self.optimiser,
            Context { cpu, bus, cache: &mut self.cache, ledger: &mut self.ledger },
        )
    }

    fn is_profiling(&self) -> bool {
        self.study.is_some() || !self.cache.has_baseline()
    }

    fn interpret(&mut self, cpu: &mut Cpu, bus: &mut Bus, deadline: u64) -> Pause {
        self.cache.select(bus, cpu.ip);
        if self.is_profiling() {
            return self.profile(cpu, bus, deadline);
        }
        let (start, hot) =
            (bus.cycles, self.may_compile_units(bus.cycles).then_some(self.policy.unit_heat));
        let pause = step::run(cpu, bus, deadline, &mut self.cache.current_mut().units.search(hot));
        self.ledger.note_searched(bus.cycles - start);
        self.lacks_code = true;
        pause
    }

    fn profile(&mut self, cpu: &mut Cpu, bus: &mut Bus, deadline: u64) -> Pause {
        let (start, has_baseline) = (bus.cycles, self.cache.has_baseline());
        let profile = &mut self.cache.current_mut().profile;
        profile.threshold = self.optimiser.threshold().filter(|_| !has_baseline);
        profile.passes_doors = matches!(self.study, Some((Study::Burst(_), _)));
        let end = self.study.map_or(deadline, |(_, cycles)| deadline.min(start + cycles));
        let pause = step::run(cpu, bus, end, profile);
        // With nothing faster to run meanwhile, what is learnt during a compilation is worth its cost.
        if has_baseline || !self.optimiser.is_busy() {
            self.ledger.note_profiled(bus.cycles - start);
        }
        self.study = self.study.map(|(study, cycles)| (study, cycles - (bus.cycles - start)));
        if let Some((Study::Burst(burst), _)) = self.study.take_if(|(_, cycles)| *cycles == 0) {
            let (optimiser, mut context) = self.optimiser(cpu, bus);
            optimiser.finish_burst(burst, &mut context);
        }
        pause
    }

    /// Runs compiled code from `cpu.ip`, if there is some or it is time to make some.
    fn enter(&mut self, cpu: &mut Cpu, bus: &mut Bus, arrival: Arrival, horizon: u64) -> Next {
        let budget = horizon.saturating_sub(bus.cycles).min(self.policy.slice as u64) as i32;
        if budget < baseline::REACH && self.cache.has_baseline() {
            return Next::Finish;
        }
        self.cache.select(bus, cpu.ip);
        if let Some(door) = self.surprised.take() {
            self.reconsider(door, cpu, bus);
        }
        let has_code = match self.is_profiling() {
            true => self.find_region(cpu, bus, arrival),
            false => self.find_unit(cpu, bus, arrival),
        };
        if has_code { self.run_compiled(cpu, bus, budget) } else { Next::Interpret }
    }

    fn run_compiled(&mut self, cpu: &mut Cpu, bus: &mut Bus, budget: i32) -> Next {
        let frame = Frame::of(bus);
        (frame.registers, frame.ip, frame.budget) = (*cpu.named(), cpu.ip, budget);
        (frame.jumped_from, frame.all_stays) = (baseline::NO_JUMP, Default::default());
        let is_in_baseline = !self.is_profiling();
        let left = match is_in_baseline {
            true => self.cache.baseline().run(self.cache.current(), bus),
            false => self.cache.current().regions.run(bus),
        };
        self.study = None;
        let (first_ip, stays) = (cpu.ip, Frame::of(bus).all_stays);
        let (next, uncharged) = self.leave(left, is_in_baseline, cpu, bus);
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
            let burst =
                self.optimiser.next_burst(cycles.saturating_sub(stays.cycles), &self.ledger);
            self.start(burst);
        }
        // The budget may have been only a slice of what there is to run.
        let is_sliced = next == Next::Finish && budget == self.policy.slice && cycles > 0;
        if is_sliced { Next::Enter(Arrival::Counted) } else { next }
    }

    fn start(&mut self, burst: Option<Burst>) {
        self.study = burst.map(|burst| (Study::Burst(burst), burst.cycles)).or(self.study);
    }

    fn start_lesson(&mut self) {
        self.study = self.cache.has_baseline().then_some((Study::Lesson, LESSON));
    }

    /// Has the region with this door compiled again, if it has had enough surprises.
    fn reconsider(&mut self, door: u32, cpu: &Cpu, bus: &mut Bus) {
        if self.cache.has_baseline() {
            let burst =
                self.optimiser.burst_before_recompiling(door, self.cache.current(), &self.ledger);
            self.start(burst);
        } else {
            self.compile_region_if_hot(door, cpu, bus);
        }
    }

    fn compile_region_if_hot(&mut self, root: u32, cpu: &Cpu, bus: &mut Bus) {
        let (optimiser, mut context) = self.optimiser(cpu, bus);
        optimiser.compile_if_hot(root, &mut context);
        self.cache.select(bus, cpu.ip);
    }

    /// Whether there is a door to go through at `cpu.ip`.
    fn find_region(&mut self, cpu: &Cpu, bus: &mut Bus, arrival: Arrival) -> bool {
        if arrival != Arrival::Counted {
            self.cache.current_mut().profile.arrive(cpu.ip, &cpu.registers);
        }
        if !self.cache.has_baseline() {
            self.compile_region_if_hot(cpu.ip, cpu, bus);
        }
        !matches!(self.study, Some((Study::Burst(_), _)))
            && self.cache.current().profile.has_entry(cpu.ip)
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
    fn find_unit(&mut self, cpu: &Cpu, bus: &mut Bus, arrival: Arrival) -> bool {
        let may_compile = self.may_compile_units(bus.cycles);
        let units = &mut self.cache.current_mut().units;
        if units.assumes_one() && cpu.registers[usize::from(Reg::ONE.0)] != 1 {
            units.refuse(&mut bus.memory);
            return false;
        }
        if arrival == Arrival::Miss || !units.has_entry(cpu.ip) {
            if !may_compile || units.warm(cpu.ip, arrival as u32) < self.policy.unit_heat {
                return false;
            }
            if self.wants_sweep() {
                self.ledger.note_sweep(bus.cycles);
                self.cache.start_sweep(cpu, bus);
                return false;
            }
            self.cache.current_mut().units.cool(cpu.ip);
            let instructions =
                self.cache.compile_unit(cpu, bus, self.ledger.affordable_instructions());
            self.ledger.note_unit(instructions);
            if instructions.is_none() {
                return false;
            }
        }
        let makes_links = bus.cycles >= self.next_linking;
        if makes_links {
            self.next_linking = bus.cycles + self.policy.linking_interval;
        }
        self.cache.ready_baseline(makes_links, &mut bus.memory)
    }
}
