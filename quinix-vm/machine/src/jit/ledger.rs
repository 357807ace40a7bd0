//! Weighs the JIT against the plain interpreter, and rests it for a while when it is losing: on code
//! that keeps changing, that is never hot, or that is mostly devices and interrupts.

/// Costs, in the time that the plain interpreter takes for a cycle.
const PROFILED_CYCLE: u64 = 2;
const ENTRY: u64 = 25;

/// The cycles between judgements.
const PERIOD: u64 = 200_000;
const LONGEST_REST: u64 = 16 * PERIOD;

/// Nothing is profiled before this cycle: a shorter run is over before a compilation could repay
/// its cost, above all on a host with no core to spare.
const WARM_UP: u64 = 4_000_000;

#[derive(Default)]
pub struct Ledger {
    cycles: u64,
    cost: u64,
    last_rest: u64,
    rest_until: u64,
}

impl Ledger {
    pub fn new(is_eager: bool) -> Self {
        Self { rest_until: if is_eager { 0 } else { WARM_UP }, ..Self::default() }
    }

    pub fn is_resting(&self, now: u64) -> bool {
        now < self.rest_until
    }

    pub fn note_profiling(&mut self, cycles: u64) {
        self.cost += cycles * PROFILED_CYCLE;
    }

    pub fn note_entry(&mut self) {
        self.cost += ENTRY;
    }

    /// There is new code, which deserves a chance.
    pub fn start_afresh(&mut self) {
        *self = Self::default();
    }

    /// Counts `cycles` that have run in any way but at rest.
    pub fn settle(&mut self, cycles: u64, now: u64, is_compiling: bool) {
        self.cycles += cycles;
        if self.cycles >= PERIOD {
            let is_losing = self.cost > self.cycles && !is_compiling;
            let rest = if is_losing { (2 * self.last_rest).clamp(PERIOD, LONGEST_REST) } else { 0 };
            *self = Self { last_rest: rest, rest_until: now + rest, ..Self::default() };
        }
    }
}
