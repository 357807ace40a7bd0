//! What the interpreter has seen in one address space, by virtual address.
//! All of it is a hint: compiled code checks whatever it assumes.

use crate::step::{Observer, REGISTERS};
use rustc_hash::FxHashMap;

/// A jump with more targets than this is not followed to the rest.
pub const MAX_TARGETS: usize = 128;

/// After its first few visits, a place has its registers sampled once in this many.
const SAMPLE_INTERVAL: u32 = 16;

const SHORT_JUMP: u32 = 200;
const FILTER_LENGTH: usize = 4096;

#[derive(Default)]
pub struct Profile {
    pub places: FxHashMap<u32, Place>,
    pub jumps: FxHashMap<u32, JumpCounts>,
    pub accesses: FxHashMap<u32, Touched>,
    /// For each compiled instruction, the number of the latest region that has it.
    pub owners: FxHashMap<u32, u32>,
    /// Whether the hot code has proved too much for one region.
    pub is_divided: bool,
    /// A quick test of where `places` may have an entry, by the low bits of the address.
    entry_filter: Vec<bool>,
    /// Whether the interpreter is to carry on where there is an entry.
    pub passes_doors: bool,
    /// How many more arrivals add no heat, as they are just the way back to compiled code.
    pub grace: u32,
    /// The heat at which a place is to be compiled; `None` while the compiler is busy.
    pub threshold: Option<u32>,
}

/// An address at which control has arrived, other than by running on.
#[derive(Default)]
pub struct Place {
    /// The number of the region that has a door here.
    pub entry: Option<u32>,
    /// Grows with the work that compiling from here would save the interpreter.
    pub heat: u32,
    /// Each compilation from here doubles the heat that the next needs.
    pub attempts: u32,
    /// Whether control keeps arriving from outside compiled code, so that it needs an entry.
    pub is_landing: bool,
    pub sample: Option<Box<Sample>>,
    visits: u32,
}

/// The registers over several visits to a place.
#[derive(Clone)]
pub struct Sample {
    first: [u32; REGISTERS],
    /// A hash of each one's differences from `first`: 0 if it never moved, and the same for two
    /// that always moved together.
    motion: [u32; REGISTERS],
}

#[derive(Default)]
pub struct JumpCounts {
    pub targets: Vec<(u32, u64)>,
    pub falls: u64,
    /// How often it went the other way than the time before.
    pub turns: u64,
    last_taken: bool,
}

/// The addresses that a load or store has used.
#[derive(Clone, Copy)]
pub struct Touched {
    lowest: u32,
    highest: u32,
    /// How many translations of it have assumed too much.
    pub failures: u8,
}

impl Place {
    pub fn is_hot(&self, threshold: u32) -> bool {
        self.heat >> self.attempts.min(31) >= threshold
    }

    pub fn take_sample(&mut self, registers: &[u32]) {
        let registers: &[u32; REGISTERS] = registers.first_chunk().expect("all the registers");
        let new = || Box::new(Sample { first: *registers, motion: [0; REGISTERS] });
        let Sample { first, motion } = &mut **self.sample.get_or_insert_with(new);
        for (motion, (first, now)) in motion.iter_mut().zip(first.iter().zip(registers)) {
            *motion = motion.wrapping_mul(0x9E37_79B1).wrapping_add(now.wrapping_sub(*first));
        }
    }
}

impl Sample {
    /// The register's value, if it was always the same.
    pub fn steady(&self, register: usize) -> Option<u32> {
        (self.motion[register] == 0).then_some(self.first[register])
    }

    /// `follower - leader`, if it was always the same.
    pub fn distance(&self, follower: usize, leader: usize) -> Option<u32> {
        let distance = self.first[follower].wrapping_sub(self.first[leader]);
        (self.motion[follower] == self.motion[leader]).then_some(distance)
    }
}

impl Default for Touched {
    fn default() -> Self {
        Self { lowest: u32::MAX, highest: 0, failures: 0 }
    }
}

impl Touched {
    /// The lowest and the highest, if there are any.
    pub fn extremes(self) -> Option<(u32, u32)> {
        (self.lowest <= self.highest).then_some((self.lowest, self.highest))
    }

    /// The address, if there was only one.
    pub fn only(self) -> Option<u32> {
        (self.lowest == self.highest).then_some(self.lowest)
    }
}

impl JumpCounts {
    /// Whether the jump at `ip` looks as if it stays in its function, unlike a call or return.
    pub fn is_branch(&self, ip: u32) -> bool {
        self.falls > 0
            || matches!(self.targets[..], [(target, _)] if target.abs_diff(ip) < SHORT_JUMP)
    }
    #[inline]
    fn went(&mut self, taken: bool) {
        self.turns += u64::from(std::mem::replace(&mut self.last_taken, taken) != taken);
    }
}

impl Profile {
    /// Notes an arrival, and says whether there is code to run or to compile there.
    #[inline]
    pub fn arrive(&mut self, address: u32, registers: &[u32]) -> bool {
        let place = self.places.entry(address).or_default();
        if place.entry.is_some() && !self.passes_doors {
            return true;
        }
        place.visits = place.visits.wrapping_add(1);
        if place.visits < 4 || place.visits.is_multiple_of(SAMPLE_INTERVAL) {
            place.take_sample(registers);
        }
        if self.grace > 0 || place.entry.is_some() {
            self.grace = self.grace.saturating_sub(1);
            return false;
        }
        place.heat = place.heat.saturating_add(1);
        self.threshold.is_some_and(|threshold| place.is_hot(threshold))
    }

    pub fn add_entry(&mut self, address: u32, region: u32) {
        self.places.entry(address).or_default().entry = Some(region);
        self.entry_filter.resize(FILTER_LENGTH, false);
        self.entry_filter[address as usize % FILTER_LENGTH] = true;
    }

    #[inline]
    pub fn has_entry(&self, address: u32) -> bool {
        self.entry_filter.get(address as usize % FILTER_LENGTH) == Some(&true)
            && self.places.get(&address).is_some_and(|place| place.entry.is_some())
    }

    /// A copy with only the accesses and the entries.
    pub fn without_jumps(&self) -> Self {
        let mut copy = Self { accesses: self.accesses.clone(), ..Self::default() };
        for (&address, place) in &self.places {
            if let Some(region) = place.entry {
                copy.add_entry(address, region);
            }
        }
        copy
    }

    pub fn jumps_to(&self, address: u32) -> u64 {
        let targets = self.jumps.values().flat_map(|counts| &counts.targets);
        targets.filter(|(target, _)| *target == address).map(|(_, count)| count).sum()
    }

    /// Up to `count` of the places that are hot, hottest first.
    pub fn hottest(&self, threshold: u32, count: usize) -> Vec<u32> {
        let mut hot: Vec<_> =
            self.places.iter().filter(|(_, place)| place.is_hot(threshold)).collect();
        hot.sort_unstable_by_key(|&(&address, place)| (std::cmp::Reverse(place.heat), address));
        hot.into_iter().take(count).map(|(&address, _)| address).collect()
    }

    /// Doubles the heat that these addresses need.
    pub fn discourage(&mut self, addresses: &[u32]) {
        for address in addresses {
            if let Some(place) = self.places.get_mut(address) {
                place.attempts += 1;
            }
        }
    }

    /// Forgets the instruction at `address`, which is now another.
    pub fn forget(&mut self, address: u32) {
        self.jumps.remove(&address);
        self.accesses.remove(&address);
    }
}

impl Observer for Profile {
    #[inline(never)]
    fn jumped(&mut self, ip: u32, target: u32, registers: &[u32; 256]) -> bool {
        let counts = self.jumps.entry(ip).or_default();
        counts.went(true);
        if let Some((_, count)) = counts.targets.iter_mut().find(|(known, _)| *known == target) {
            *count += 1;
        } else if counts.targets.len() < MAX_TARGETS {
            counts.targets.push((target, 1));
        }
        self.arrive(target, registers)
    }

    /// The head of a loop need not be the target of any jump in it.
    #[inline(always)]
    fn stops_at(&self, ip: u32) -> bool {
        !self.passes_doors && self.has_entry(ip)
    }

    #[inline(never)]
    fn fell_through(&mut self, ip: u32) {
        let counts = self.jumps.entry(ip).or_default();
        counts.went(false);
        counts.falls += 1;
    }

    #[inline(never)]
    fn accessing(&mut self, ip: u32, address: u32) {
        let touched = self.accesses.entry(ip).or_default();
        touched.lowest = touched.lowest.min(address);
        touched.highest = touched.highest.max(address);
    }
}
