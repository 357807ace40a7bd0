//! Charges every cycle of a run to a source line and a chain of calls.

use crate::calls::Calls;
use crate::frames::Activation;
use crate::{Frame, Program};
use quinix_asm::IMAGE_BASE;
use quinix_machine::probe::{Event, Moment, Probe};
use quinix_machine::{Host, Machine, Stop};
use rustc_hash::FxHashMap;

const ROOT: u32 = 0;

/// Past so many, every recursion is folded, whatever calls that hides.
const MOST_CHAINS: usize = 1 << 17;

/// A chain of calls. A recursion leads back to an earlier call, if no function is lost that way.
struct Chain {
    outer: u32,
    site: u32,
    /// The start of the routine that was called.
    callee: u32,
}

pub struct Profiler<'a> {
    program: &'a Program,
    calls: Calls,
    chains: Vec<Chain>,
    /// The chain that a call makes, by the chain that it is made in, its site and its target.
    extended: FxHashMap<(u32, u32, u32), u32>,
    /// For each address of code, the first of the run of those that have its place.
    leaders: Vec<u32>,
    /// By chain and leader.
    cycles: FxHashMap<(u32, u32), u64>,
    /// Where the machine has been since cycle `since`.
    current: (u32, u32),
    since: u64,
}

impl<'a> Profiler<'a> {
    pub fn new(program: &'a Program) -> Self {
        let place = |at| (program.routine_index(at), program.row_at(at).map(|row| row.place));
        let leaders = program.code().scan(IMAGE_BASE, |leader, address| {
            if place(address) != place(*leader) || program.routine_at(address).is_none() {
                *leader = address;
            }
            Some(*leader)
        });
        Self {
            program,
            calls: Calls::new(program),
            chains: vec![Chain { outer: ROOT, site: 0, callee: 0 }],
            extended: FxHashMap::default(),
            leaders: leaders.collect(),
            cycles: FxHashMap::default(),
            current: (ROOT, IMAGE_BASE),
            since: 0,
        }
    }

    pub fn run(&mut self, machine: &mut Machine, limit: Option<u64>, host: &mut dyn Host) -> Stop {
        machine.run_probed(limit, host, self).expect("a profiler never stops a run")
    }

    /// Gives each chain of calls, innermost first, with its cycles. They add up to the machine's.
    pub fn finish(mut self, machine: &Machine, mut report: impl FnMut(&[Frame], u64)) {
        self.move_to(self.current, machine.cycles());
        let mut spent: Vec<_> = self.cycles.iter().filter(|it| *it.1 > 0).collect();
        spent.sort_unstable();
        for (&(chain, address), &cycles) in spent {
            let calls = || self.links(chain).map(|it| &self.chains[it as usize]);
            let addresses = [address].into_iter().chain(calls().map(|call| call.site));
            let entries = calls().map(|call| Some(call.callee)).chain([None]);
            let activations: Vec<Activation> = (addresses.zip(entries))
                .map(|(address, entry)| Activation { address, stack_pointer: 0, entry })
                .collect();
            report(&self.program.frames(&activations), cycles);
        }
    }

    fn move_to(&mut self, place: (u32, u32), cycles: u64) {
        *self.cycles.entry(self.current).or_default() += cycles - self.since;
        (self.current, self.since) = (place, cycles);
    }

    /// `chain` and those that it extends, but for the empty one.
    fn links(&self, chain: u32) -> impl Iterator<Item = u32> {
        let outward =
            std::iter::successors(Some(chain), |&it| Some(self.chains[it as usize].outer));
        outward.take_while(|&it| it != ROOT)
    }

    /// Whether `short` has every function that is active at `site`, under the chain `long`.
    fn covers(&self, short: u32, long: u32, site: u32) -> bool {
        let links = |chain| self.links(chain).map(|it| &self.chains[it as usize]);
        let inlined = |site| {
            let places = self.program.places_at(site).filter(|place| place.inlined_at.is_some());
            places.map(|place| place.function)
        };
        let known: Vec<u32> = links(short).flat_map(|link| inlined(link.site)).collect();
        links(long).all(|link| links(short).any(|it| it.callee == link.callee))
            && links(long)
                .map(|link| link.site)
                .chain([site])
                .flat_map(inlined)
                .all(|it| known.contains(&it))
    }

    fn tag_last_call(&mut self) {
        let [earlier @ .., call] = &self.calls.task.calls[..] else { return };
        let (outer, site, target) =
            (earlier.last().map_or(ROOT, |it| it.tag), call.site, call.target);
        let chain = self.extended.get(&(outer, site, target)).copied().unwrap_or_else(|| {
            let callee = target - self.program.routine_at(target).map_or(0, |(_, offset)| offset);
            let earlier = self.links(outer).find(|&it| self.chains[it as usize].callee == callee);
            let is_full = self.chains.len() >= MOST_CHAINS;
            let folded = earlier.filter(|&it| is_full || self.covers(it, outer, site));
            let chain = folded.unwrap_or_else(|| {
                self.chains.push(Chain { outer, site, callee });
                self.chains.len() as u32 - 1
            });
            self.extended.insert((outer, site, target), chain);
            chain
        });
        self.calls.task.calls.last_mut().into_iter().for_each(|call| call.tag = chain);
    }
}

impl Probe for Profiler<'_> {
    #[inline]
    fn stops_before(&mut self, moment: &Moment) -> bool {
        let leader = self.leaders.get(moment.physical.wrapping_sub(IMAGE_BASE) as usize);
        let chain = self.calls.task.calls.last().map_or(ROOT, |call| call.tag);
        let place = (chain, leader.copied().unwrap_or(moment.physical));
        if place != self.current {
            self.move_to(place, moment.cycles);
        }
        if self.calls.advance(moment) {
            self.tag_last_call();
        }
        false
    }

    fn notice(&mut self, event: Event, machine: &Machine) {
        self.calls.notice(event, machine);
    }
}
