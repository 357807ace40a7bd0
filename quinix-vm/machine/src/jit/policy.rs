//! When each tier takes on code. The engines that test the JIT differ from the ordinary one only here.

use super::cache::MAX_CAPACITY;
use super::native::MAX_BUDGET;
use crate::Engine;

#[derive(Clone, Copy)]
pub struct Policy {
    pub has_baseline: bool,
    pub has_regions: bool,
    /// Whether it compiles whatever the cost, and waits for each region.
    pub is_eager: bool,
    /// The bytes of host code that each tier may have at first.
    pub cache_bytes: usize,
    /// The most cycles that compiled code runs at a time.
    pub slice: i32,
    /// The arrivals at an address that have a unit compiled from it.
    pub unit_heat: u32,
    /// If so, one unit in this many starts a sweep, however affordable it is.
    pub sweep_interval: Option<u64>,
    /// Links between units are made in batches, since each batch takes two system calls. This is the
    /// most cycles that a link waits.
    pub linking_interval: u64,
    /// The badly predicted accesses that a unit may have before it is compiled again.
    pub bad_accesses: u32,
    /// The arrivals at an address, while profiling, that have a region compiled from it.
    pub region_heat: u32,
    /// The cycles of one burst of profiling, and the fewest cycles of baseline code between two.
    pub burst: u64,
    pub burst_interval: u64,
    /// The cycles that a region must run for each entry, on average, to be better than baseline code.
    pub shortest_stay: u64,
}

impl Policy {
    const ORDINARY: Self = Self {
        has_baseline: true,
        has_regions: true,
        is_eager: false,
        cache_bytes: MAX_CAPACITY,
        slice: MAX_BUDGET,
        unit_heat: 8,
        sweep_interval: None,
        linking_interval: 500_000,
        bad_accesses: 8,
        region_heat: 200,
        burst: 60_000,
        burst_interval: 4_000_000,
        shortest_stay: 400,
    };

    const EAGER: Self = Self {
        is_eager: true,
        unit_heat: 1,
        linking_interval: 500,
        bad_accesses: 1,
        region_heat: 1,
        ..Self::ORDINARY
    };

    /// `None` if the engine has no JIT.
    pub fn of(engine: Engine) -> Option<Self> {
        Some(match engine {
            Engine::Step => return None,
            Engine::Jit => Self::ORDINARY,
            Engine::EagerJit => Self { has_baseline: false, ..Self::EAGER },
            Engine::EagerBaseline => Self { has_regions: false, ..Self::EAGER },
            Engine::EagerTiers => Self {
                cache_bytes: 4 << 10,
                slice: 1000,
                unit_heat: 2,
                sweep_interval: Some(5),
                region_heat: 2,
                burst: 300,
                burst_interval: 1500,
                shortest_stay: 10,
                ..Self::EAGER
            },
        })
    }
}
