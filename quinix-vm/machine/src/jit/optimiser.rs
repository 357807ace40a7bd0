//! Chooses what becomes a region, and has it compiled on another thread.
//!
//! Baseline code gathers no profile. Instead the interpreter takes over from it now and then for a
//! short *burst*, after which the hottest loop is planned. Bursts that find nothing get rarer. A region
//! is kept only while control stays in it for long enough to repay the way in and out.

use super::cache::Cache;
use super::discover::{self, Survey};
use super::ledger::Ledger;
use super::native::Frame;
use super::policy::Policy;
use super::region::Region;
use super::space::Space;
use crate::Bus;
use crate::page_table::Page;
use crate::step::Cpu;
use std::sync::Arc;
use std::thread::JoinHandle;

/// A region with no loop and fewer instructions than this would not repay entering it.
const SMALLEST_REGION: usize = 16;
/// The interval between bursts doubles up to this many times.
const MAX_DOUBLINGS: u32 = 7;
/// How many times as long a burst is before a region is compiled again.
const LONG_BURST: u64 = 6;
/// How many places are tried after a burst.
const CANDIDATES: usize = 4;
/// A region is judged after this many stays.
const STAYS_TO_JUDGE: u64 = 1000;

pub struct Optimiser {
    policy: Policy,
    job: Option<Job>,
    next_number: u32,
    /// The cycles of baseline code since the last burst.
    since_burst: u64,
    /// The bursts since a region was last added.
    bursts: u32,
}

#[derive(Clone, Copy)]
pub struct Burst {
    pub cycles: u64,
    /// Where to compile from afterwards, if that is settled.
    root: Option<u32>,
}

/// A compilation on another thread.
struct Job {
    thread: JoinHandle<Option<Region>>,
    pages: Arc<[Page]>,
    generation: u32,
}

/// The parts of the machine and of the JIT that it works on.
pub struct Context<'a> {
    pub cpu: &'a Cpu,
    pub bus: &'a mut Bus,
    pub cache: &'a mut Cache,
    pub ledger: &'a mut Ledger,
}

impl Optimiser {
    pub fn new(policy: Policy) -> Self {
        Self { policy, job: None, next_number: 0, since_burst: 0, bursts: 0 }
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    /// The heat at which a place is to be compiled, if anything can be now.
    pub fn threshold(&self) -> Option<u32> {
        (self.policy.has_regions && !self.is_busy()).then_some(self.policy.region_heat)
    }

    /// Installs the region that the other thread has finished, if it has.
    pub fn collect(&mut self, context: &mut Context) {
        if let Some(job) = self.job.take_if(|job| job.thread.is_finished())
            && let Ok(Some(region)) = job.thread.join()
            && job.generation == context.cache.generation
            && context.cache.install(region, &job.pages, context.bus)
        {
            (self.since_burst, self.bursts) = (0, 0);
            if !context.cache.has_baseline() {
                context.ledger.start_afresh();
            }
        }
    }

    /// Counts cycles of baseline code, and gives a burst if it is time for one.
    pub fn next_burst(&mut self, cycles: u64, ledger: &Ledger) -> Option<Burst> {
        self.since_burst += cycles;
        let is_due = self.since_burst
            >= self.policy.burst_interval << self.bursts.min(MAX_DOUBLINGS)
            && self.threshold().is_some()
            && ledger.can_profile(self.policy.burst);
        if is_due {
            (self.since_burst, self.bursts) = (0, self.bursts + 1);
        }
        is_due.then_some(Burst { cycles: self.policy.burst, root: None })
    }

    /// A region that keeps being surprised was made from too short a profile. A longer one saves
    /// finding the rest of the program's paths a compilation at a time.
    pub fn burst_before_recompiling(
        &self,
        door: u32,
        space: &Space,
        ledger: &Ledger,
    ) -> Option<Burst> {
        let (place, threshold) = (space.profile.places.get(&door)?, self.threshold()?);
        let cycles = if space.profile.is_divided { 1 } else { LONG_BURST } * self.policy.burst;
        (place.is_hot(threshold) && ledger.can_profile(cycles))
            .then_some(Burst { cycles, root: Some(door) })
    }

    /// Compiles its root, or else the hottest place that is worth it. The cache may then have no
    /// current space.
    pub fn finish_burst(&mut self, burst: Burst, context: &mut Context) {
        let hottest =
            || context.cache.current().profile.hottest(self.policy.region_heat, CANDIDATES);
        let candidates = burst.root.map_or_else(hottest, |root| vec![root]);
        if !candidates.into_iter().any(|root| self.compile_if_hot(root, context)) {
            // What was hot long ago is no guide.
            for place in context.cache.current_mut().profile.places.values_mut() {
                place.heat /= 2;
            }
        }
    }

    /// Says whether it has compiled, or begun to. The cache may then have no current space.
    pub fn compile_if_hot(&mut self, root: u32, context: &mut Context) -> bool {
        let Context { cpu, bus, cache, ledger } = context;
        let (has_baseline, is_eager) = (cache.has_baseline(), self.policy.is_eager);
        let place = cache.current_mut().profile.places.get_mut(&root);
        let Some(place) =
            place.filter(|place| self.threshold().is_some_and(|heat| place.is_hot(heat)))
        else {
            return false;
        };
        // If compiling from here once has not made this an entry, control must come from outside.
        place.is_landing |=
            !has_baseline && (place.entry.is_none() && place.attempts > 0 || is_eager);
        (place.heat, place.attempts) = (0, place.attempts + 1);

        let survey = Survey {
            bus,
            space: cache.current(),
            marked: cache.marked(bus),
            changes: &cache.changes,
            has_baseline,
            guess_from: (is_eager && !has_baseline).then(|| cpu.named()),
        };
        let found = discover::discover(&survey, root, self.next_number);
        let (plan, source) = (found.plan, found.source);
        self.next_number = self.next_number.wrapping_add(1);
        ledger.note_plan(source.instructions.len());

        let space = cache.current_mut();
        space.profile.is_divided |= source.is_part;
        let is_worth_it = match has_baseline {
            true => plan.has_loop() && found.stay >= self.policy.shortest_stay,
            false => plan.has_loop() || source.instructions.len() >= SMALLEST_REGION || is_eager,
        };
        if !is_worth_it {
            return false;
        }
        let pages = space.pages.clone();
        if is_eager {
            if let Some(region) = Region::compile(&plan, source) {
                cache.install(region, &pages, bus);
            }
        } else {
            // Without a thread the run just carries on as it is.
            let thread = std::thread::Builder::new().name("jit".into());
            let thread = thread.spawn(move || Region::compile(&plan, source));
            self.job =
                thread.ok().map(|thread| Job { thread, pages, generation: cache.generation });
        }
        true
    }

    /// Drops the regions of the current space that baseline code would beat.
    pub fn review(&self, cache: &mut Cache, bus: &mut Bus) {
        let space = cache.current_mut();
        let mut poor = Vec::new();
        for region in space.regions.iter() {
            let stays = Frame::of(bus).stays_in(region.number);
            if stays.count >= STAYS_TO_JUDGE {
                let stays = std::mem::take(stays);
                poor.extend(
                    (stays.cycles < stays.count * self.policy.shortest_stay / 2)
                        .then_some(region.number),
                );
            }
        }
        space.drop_regions_if(&mut bus.memory, |region, profile| {
            let is_poor = poor.contains(&region.number);
            if is_poor {
                profile.discourage(&region.source.instructions);
            }
            is_poor
        });
    }
}
