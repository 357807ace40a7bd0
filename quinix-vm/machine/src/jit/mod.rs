//! The JIT. It is invisible: whenever it returns, the machine is as the interpreter would leave it.
//!
//! ```text
//! profile ─ discover, graph ─┬─ flow, constants ─ translate ─ Cranelift ─┬─ region ─ cache
//!     this thread            └────────────── another thread ─────────────┘    this thread
//! ```
//!
//! Compiled code does only what the profile has seen, and only to registers and plain memory. At
//! anything else it leaves *before* the instruction, which the interpreter then runs and notes.
//! Enough such surprises have the region compiled again, with what they taught.

mod cache;
mod constants;
mod discover;
mod flow;
mod graph;
mod ledger;
#[allow(unsafe_code)]
mod native;
mod plan;
mod profile;
mod region;
mod translate;
mod windows;

use crate::Bus;
use crate::mmu::Page;
use crate::step::{self, Cpu, Pause, REGISTERS};
use cache::Cache;
use discover::{Source, Survey};
use ledger::Ledger;
use native::{Code, Frame};
use plan::Plan;
use profile::Profile;
use region::{Entry, Reason, Region};
use std::sync::Arc;
use std::thread::JoinHandle;

/// The arrivals at a place that make it hot.
const THRESHOLD: u32 = 200;
/// The heat of a surprise, which costs much more than an arrival.
const SURPRISE_HEAT: u32 = 8;
/// The arrivals after an exit that are taken to be just the way back in.
const GRACE: u32 = 64;
/// A region with no loop and fewer instructions than this would not repay entering it.
const SMALLEST_REGION: usize = 16;
/// The most cycles that compiled code runs before the machine gets to look up.
const SLICE: u64 = 1_000_000;

pub struct Jit {
    cache: Cache,
    is_eager: bool,
    job: Option<Job>,
    /// The instruction that the interpreter has to run next, rather than look for an entry.
    resume: Option<u32>,
    /// The heap device makes io words of plain ones, so older translations are wrong.
    knows_heap: bool,
    ledger: Ledger,
}

/// A compilation on another thread.
struct Job {
    thread: JoinHandle<Option<Region>>,
    pages: Arc<[Page]>,
}

impl Jit {
    pub fn new(is_eager: bool) -> Self {
        let ledger = Ledger::new(is_eager);
        Self { cache: Cache::new(), is_eager, job: None, resume: None, knows_heap: false, ledger }
    }

    /// Like [`step::run`], but compiled code may go on past `deadline`, as far as `horizon`.
    pub fn run(&mut self, cpu: &mut Cpu, bus: &mut Bus, deadline: u64, horizon: u64) -> Pause {
        self.catch_up(bus);
        if self.ledger.is_resting(bus.cycles) || !self.cache.select(bus) {
            return step::run(cpu, bus, deadline, &mut ());
        }
        let threshold = if self.is_eager { 1 } else { THRESHOLD };
        self.cache.profile().threshold = self.job.is_none().then_some(threshold);
        let start = bus.cycles;
        let mut is_wanted =
            self.resume != Some(cpu.ip) && self.cache.profile().arrive(cpu.ip, &cpu.registers);
        let pause = loop {
            if is_wanted {
                self.compile_if_hot(cpu, bus);
                let has_arrived = self.run_regions(cpu, bus, horizon.min(start + SLICE));
                if has_arrived {
                    self.compile_if_hot(cpu, bus);
                }
                if bus.cycles >= deadline {
                    self.resume = (!has_arrived).then_some(cpu.ip);
                    break Pause::Deadline;
                }
            }
            let before = bus.cycles;
            let pause = step::run(cpu, bus, deadline, self.cache.profile());
            self.ledger.note_profiling(bus.cycles - before);
            is_wanted = pause == Pause::Arrived;
            if !is_wanted {
                self.resume = Some(cpu.ip);
                break pause;
            }
        };
        if !self.is_eager {
            self.ledger.settle(bus.cycles - start, bus.cycles, self.job.is_some());
        }
        pause
    }

    /// Takes note of what has happened to memory, and of a finished compilation.
    fn catch_up(&mut self, bus: &mut Bus) {
        if bus.heap.is_some() && !std::mem::replace(&mut self.knows_heap, true) {
            self.cache.clear(&mut bus.memory);
            self.job = None;
        }
        self.cache.notice_changes(&mut bus.memory);
        if let Some(job) = self.job.take_if(|job| job.thread.is_finished())
            && let Ok(Some(region)) = job.thread.join()
        {
            self.cache.install(region, &job.pages, &mut bus.memory);
            self.ledger.start_afresh();
        }
    }

    fn compile_if_hot(&mut self, cpu: &Cpu, bus: &mut Bus) {
        let Profile { places, threshold: Some(threshold), .. } = self.cache.profile() else {
            return;
        };
        let Some(place) = places.get_mut(&cpu.ip).filter(|place| place.is_hot(*threshold)) else {
            return;
        };
        // If compiling from here once has not made this an entry, control must come from outside.
        place.is_landing |= place.entry.is_none() && place.attempts > 0 || self.is_eager;
        (place.heat, place.attempts) = (0, place.attempts + 1);

        let space = self.cache.current();
        let survey = Survey {
            bus,
            pages: &space.pages,
            profile: &space.profile,
            translated: self.cache.translated(),
            is_volatile: &|physical| self.cache.is_volatile(physical),
            guess_from: self.is_eager.then(|| cpu.named()),
        };
        let (plan, source) = discover::discover(&survey, cpu.ip);
        let pages = space.pages.clone();
        if self.is_eager {
            if let Some(region) = compile(&plan, source) {
                self.cache.install(region, &pages, &mut bus.memory);
            }
        } else if plan.has_loop() || source.instructions.len() >= SMALLEST_REGION {
            // Without a thread the interpreter just carries on.
            let thread = std::thread::Builder::new()
                .name("jit".into())
                .spawn(move || compile(&plan, source));
            self.job = thread.ok().map(|thread| Job { thread, pages });
            self.cache.profile().threshold = None;
        }
    }

    /// Runs one region after another while there is one to enter. Says whether it stopped at a
    /// place where it is worth looking for an entry again.
    fn run_regions(&mut self, cpu: &mut Cpu, bus: &mut Bus, horizon: u64) -> bool {
        let profile = self.cache.profile();
        let grace = if self.is_eager { 0 } else { GRACE };
        Frame::of(bus).registers = *cpu.named();
        let has_arrived = loop {
            let place = profile.places.entry(cpu.ip).or_default();
            let Some(Entry { region, door: index }) = &place.entry else {
                profile.arrive(cpu.ip, &Frame::of(bus).registers);
                break true;
            };
            let door = &region.ports.doors[*index];
            let registers = &Frame::of(bus).registers;
            if !door.admits(registers) {
                place.take_sample(registers);
                place.heat = place.heat.saturating_add(SURPRISE_HEAT);
                profile.grace = grace;
                break false;
            }
            let budget = horizon.saturating_sub(bus.cycles) as i32;
            if budget < door.reach {
                profile.grace = grace;
                break true;
            }

            let (exit, left) = region.code.call(bus, *index, budget - door.reach);
            let (exit, frame) = (&region.ports.exits[exit], Frame::of(bus));
            exit.constants.iter().for_each(|&(register, value)| frame.registers[register] = value);
            cpu.ip = exit.ip.unwrap_or(frame.ip);
            bus.cycles += (budget - (left - exit.uncharged)) as u64;
            self.ledger.note_entry();

            let reason = exit.reason;
            profile.grace =
                if matches!(reason, Reason::Elsewhere | Reason::Interpret) { 0 } else { grace };
            if let Reason::Access(failures) = reason {
                let touched = profile.accesses.entry(cpu.ip).or_default();
                touched.failures = touched.failures.max(failures.saturating_add(1));
            }
            match reason {
                Reason::Budget => break true,
                Reason::Interpret => break false,
                Reason::Elsewhere => {}
                Reason::Surprise | Reason::Access(_) => {
                    place.heat = place.heat.saturating_add(SURPRISE_HEAT);
                    break false;
                }
            }
        };
        cpu.registers[..REGISTERS].copy_from_slice(&Frame::of(bus).registers);
        has_arrived
    }
}

fn compile(plan: &Plan, source: Source) -> Option<Region> {
    let (code, ports) = Code::compile(plan)?;
    Some(Region { code, ports, translated: source.ranges(), source })
}
