//! Keeps the JIT from costing much more than it saves, on any program.
//!
//! The balance is the time that the JIT may still spend. Every cycle adds a small allowance, and one
//! that runs in compiled code adds the time that it has saved. Compiling, profiling and each entry
//! into compiled code take from it. Nothing is compiled that the balance does not cover, and at a
//! large debt the plain interpreter runs alone until the allowance has paid it off. So a run takes at
//! most its time on `step`, plus the allowance, plus the opening balance and the largest debt.
//!
//! The costs are estimates, not readings of a clock.

use std::sync::LazyLock;

/// The time that `step` takes for a cycle.
const CYCLE: i64 = 32;

const ALLOWANCE: i64 = 1;
const SAVED_BY_COMPILED_CYCLE: i64 = CYCLE * 7 / 8;

const SEARCHED_CYCLE: i64 = CYCLE / 6;
const PROFILED_CYCLE: i64 = 3 * CYCLE;
const ENTRY: i64 = 16 * CYCLE;
const UNIT: i64 = 5000 * CYCLE;
const COMPILED_INSTRUCTION: i64 = 70 * CYCLE;
const PLANNED_INSTRUCTION: i64 = 100 * CYCLE;

/// Both are small beside the time that a process takes to start.
const OPENING_BALANCE: i64 = 16_000 * CYCLE;
const LARGEST_DEBT: i64 = 5000 * CYCLE;
/// What code from another thread may lose before it is judged.
const TRIAL_BALANCE: i64 = 50_000 * CYCLE;
/// Savings of long ago must not pay for a long time of losses.
const LARGEST_BALANCE: i64 = 8_000_000 * CYCLE;

/// The JIT leaves the first cycles alone, so that the shortest runs pay nothing at all.
const WARM_UP: u64 = 300_000;
/// With no baseline tier, a shorter run is over before a region could repay its cost.
const WARM_UP_FOR_REGIONS: u64 = 4_000_000;

/// The fewest cycles before a sweep. It doubles with each, from the first to the last.
const FIRST_SWEEP_INTERVAL: u64 = 800_000;
const LAST_SWEEP_INTERVAL: u64 = 32_000_000;

static HAS_SPARE_CORE: LazyLock<bool> =
    LazyLock::new(|| std::thread::available_parallelism().is_ok_and(|cores| cores.get() > 1));

/// The time that the code cache has taken over changes to code and to page tables.
#[derive(Default)]
pub struct Upkeep(i64);

impl Upkeep {
    /// A page table that is new, or has been read again.
    pub fn note_table(&mut self, pages: usize, known_tables: usize) {
        self.0 += (1500 + 40 * pages + 10 * known_tables) as i64 * CYCLE;
    }

    pub fn note_search(&mut self, units: usize) {
        self.0 += (200 + 10 * units) as i64 * CYCLE;
    }

    pub fn note_patching(&mut self) {
        self.0 += UNIT;
    }
}

pub struct Ledger {
    balance: i64,
    /// The balance that the next unit needs. It rises when one has proved too large.
    least_for_unit: i64,
    /// Sweeps are wanted just when the balance is spent, so they are rationed by time instead.
    last_sweep: u64,
    sweep_interval: u64,
    rest_until: u64,
    is_unlimited: bool,
    has_baseline: bool,
}

impl Ledger {
    pub fn new(is_unlimited: bool, has_baseline: bool) -> Self {
        let (rest_until, balance) = match (is_unlimited, has_baseline) {
            (true, _) => (0, 0),
            (false, true) => (WARM_UP, OPENING_BALANCE),
            (false, false) => (WARM_UP_FOR_REGIONS, 8 * TRIAL_BALANCE),
        };
        Self {
            balance: balance + rest_until as i64 * ALLOWANCE,
            least_for_unit: 2 * UNIT,
            last_sweep: 0,
            sweep_interval: FIRST_SWEEP_INTERVAL,
            rest_until,
            is_unlimited,
            has_baseline,
        }
    }

    /// Whether the plain interpreter is to run the next batch.
    #[inline]
    pub fn is_resting(&mut self, now: u64) -> bool {
        if self.balance < -LARGEST_DEBT && !self.is_unlimited {
            let wanted = self.least_for_unit.max(OPENING_BALANCE) + UNIT;
            self.rest_until = now + ((wanted - self.balance) / ALLOWANCE) as u64;
            self.balance = wanted;
            // Losses often mean too little compiled code, which a sweep may put right.
            let next_sweep = self.last_sweep + self.sweep_interval;
            if self.has_baseline && (now..self.rest_until).contains(&next_sweep) {
                (self.rest_until, self.balance) = (next_sweep, 0);
            }
        }
        now < self.rest_until
    }

    /// Whether another thread may compile what this one cannot afford to.
    pub fn can_sweep(&self, now: u64) -> bool {
        now >= self.last_sweep + self.sweep_interval && *HAS_SPARE_CORE
    }

    pub fn note_sweep(&mut self, now: u64) {
        (self.last_sweep, self.sweep_interval) =
            (now, LAST_SWEEP_INTERVAL.min(2 * self.sweep_interval));
    }

    pub fn can_compile(&self) -> bool {
        self.balance >= self.least_for_unit || self.is_unlimited
    }

    pub fn affordable_instructions(&self) -> usize {
        if self.is_unlimited {
            usize::MAX
        } else {
            ((self.balance - UNIT) / COMPILED_INSTRUCTION).max(0) as usize
        }
    }

    /// `None` if no unit came of it.
    pub fn note_unit(&mut self, instructions: Option<usize>) {
        self.least_for_unit = match instructions {
            Some(_) => 2 * UNIT,
            None => (2 * self.balance).clamp(2 * UNIT, 4 * TRIAL_BALANCE),
        };
        self.add(-UNIT - instructions.unwrap_or(0) as i64 * COMPILED_INSTRUCTION);
    }

    pub fn can_profile(&self, cycles: u64) -> bool {
        self.balance > cycles as i64 * PROFILED_CYCLE || self.is_unlimited
    }

    fn add(&mut self, time: i64) {
        self.balance = (self.balance + time).clamp(-LARGEST_BALANCE, LARGEST_BALANCE);
    }

    /// One entry into compiled code, which ran for so many cycles.
    pub fn note_compiled(&mut self, cycles: u64) {
        self.add(cycles as i64 * (ALLOWANCE + SAVED_BY_COMPILED_CYCLE) - ENTRY);
    }

    pub fn note_searched(&mut self, cycles: u64) {
        self.add(cycles as i64 * (ALLOWANCE - SEARCHED_CYCLE));
    }

    pub fn note_profiled(&mut self, cycles: u64) {
        self.add(cycles as i64 * (ALLOWANCE - PROFILED_CYCLE));
    }

    pub fn note_upkeep(&mut self, upkeep: Upkeep) {
        self.add(-upkeep.0);
    }

    pub fn note_plan(&mut self, instructions: usize) {
        self.add(-(instructions as i64) * PLANNED_INSTRUCTION);
    }

    /// A sweep has made some more code, which may be enough to end the losses.
    pub fn end_rest(&mut self, now: u64) {
        if now < self.rest_until {
            (self.balance, self.rest_until) = (0, 0);
        }
    }

    /// Another thread has finished new code, which deserves a chance.
    pub fn start_afresh(&mut self) {
        (self.balance, self.rest_until) =
            (self.balance.max(if self.has_baseline { 1 } else { 8 } * TRIAL_BALANCE), 0);
    }
}
