//! The collector: non-moving mark and sweep, in two generations, with lazy sweeping.
//!
//! Marks are sticky: an object that survives a collection stays marked, and is *old*. Invariant:
//! **every field of an old object that holds a young one is remembered.** So a collection of the
//! young needs only the roots and the remembered fields, and stops at every marked object. A
//! full collection clears the marks first. Sweeping is left to the allocator.

use super::{Memory, Options, WORD_BYTES};
use crate::{Object, Result, Value};
use std::fmt;
use std::time::{Duration, Instant};

/// The fewest words allocated between collections. They stay within a core's cache.
const LEAST_NURSERY: u64 = 1 << 16;
/// The nursery grows, up to the size of the live objects, until one word in this many survives.
const NURSERY_PER_SURVIVOR: u64 = 16;
/// Below this many old words no full collection is worth its time.
const LEAST_OLD: u64 = 1 << 19;
/// Under stress, every so many collections is a full one.
const STRESS_FULL_EVERY: u64 = 16;
const PREFETCHED: usize = 8;

/// What the collector has done so far.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Stats {
    pub collections: u64,
    /// How many of the collections covered the old objects too.
    pub full_collections: u64,
    pub longest_pause: Duration,
    pub total_pause: Duration,
    pub allocated_bytes: u64,
    /// The most that the heap has taken up, garbage included.
    pub peak_bytes: u64,
}

impl fmt::Display for Stats {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let millis = |pause: Duration| pause.as_secs_f64() * 1e3;
        let mebibytes = |bytes: u64| bytes as f64 / f64::from(1 << 20);
        writeln!(f, "collections: {} ({} full)", self.collections, self.full_collections)?;
        writeln!(f, "longest pause: {:.3} ms", millis(self.longest_pause))?;
        writeln!(f, "total pause: {:.3} ms", millis(self.total_pause))?;
        writeln!(f, "allocated: {:.1} MiB", mebibytes(self.allocated_bytes))?;
        write!(f, "peak heap: {:.1} MiB", mebibytes(self.peak_bytes))
    }
}

/// Sizes are in words.
pub struct Collector {
    pub limit: u64,
    stress: bool,
    /// The allocator's running total at which the next collection is due.
    due_at: u64,
    /// While collection is forbidden, the total at which the heap counts as full.
    full_heap_at: Option<u64>,
    /// Whether every safepoint must leave the dispatch loop, to be counted.
    is_polled: bool,
    /// The total from which safepoints leave it. It follows from the three above.
    alarm_at: u64,
    old: u64,
    /// What the last collection of the young added to it.
    survivors: u64,
    /// The size of the old generation at which a collection is a full one.
    full_at: u64,
    /// Addresses of fields. Each has its own mark bit set, so that it is listed once.
    remembered: Vec<u32>,
    /// Marked objects whose fields are yet to be marked.
    grey: Vec<Object>,
    stats: Stats,
}

impl Collector {
    pub fn new(limit: u64, options: &Options) -> Self {
        let stress = options.gc_stress;
        Self {
            limit,
            stress,
            due_at: if stress { 0 } else { LEAST_NURSERY.min(limit) },
            full_heap_at: None,
            is_polled: options.max_steps.is_some(),
            alarm_at: 0,
            old: 0,
            survivors: 0,
            full_at: LEAST_OLD,
            remembered: Vec::new(),
            grey: Vec::new(),
            stats: Stats::default(),
        }
    }
}

impl Memory {
    pub fn stats(&self) -> Stats {
        Stats {
            allocated_bytes: self.heap.allocated_words() * WORD_BYTES,
            peak_bytes: u64::from(self.heap.peak_extent()) * WORD_BYTES,
            ..self.collector.stats
        }
    }

    #[inline(always)]
    pub(crate) fn needs_attention(&self) -> bool {
        self.heap.allocated_words() >= self.collector.alarm_at
    }

    /// An error if collection is forbidden and the heap is full.
    pub(crate) fn collection_is_due(&mut self) -> Result<bool> {
        self.set_alarm();
        match (self.collector.full_heap_at, self.heap.allocated_words()) {
            (Some(full), allocated) if allocated >= full => Err(self.limit_error()),
            (forbidden, allocated) => Ok(forbidden.is_none() && allocated >= self.collector.due_at),
        }
    }

    pub(crate) fn allow_collection(&mut self, is_allowed: bool) {
        let full = self.heap.allocated_words() + self.collector.limit;
        self.collector.full_heap_at = (!is_allowed).then_some(full);
        self.set_alarm();
    }

    fn set_alarm(&mut self) {
        let Collector { due_at, full_heap_at, is_polled, .. } = self.collector;
        self.collector.alarm_at = if is_polled { 0 } else { full_heap_at.unwrap_or(due_at) };
    }

    pub(crate) fn allocated_words(&self) -> u64 {
        self.heap.allocated_words()
    }

    /// Whether `holder` is old, and may have a remembered field.
    pub(super) fn may_hold_young(&self, holder: Object) -> bool {
        !self.collector.remembered.is_empty() && self.heap.is_marked(holder.0)
    }

    /// The write barrier.
    #[inline(never)]
    pub(super) fn note_store(&mut self, holder: Object, slot: u32, stored: Object) {
        if self.heap.is_marked(holder.0) && !self.heap.is_marked(stored.0) && self.heap.mark(slot) {
            self.collector.remembered.push(slot);
        }
    }

    /// Frees what `roots` do not reach. An error if the rest exceeds the limit.
    pub(crate) fn collect(&mut self, roots: &[&[Value]]) -> Result<()> {
        let start = Instant::now();
        let Collector { limit, stress, old, full_at, stats, .. } = self.collector;
        let mut full = old >= full_at || stress && stats.collections % STRESS_FULL_EVERY == 0;
        if !full {
            self.mark_young(roots);
            self.collector.survivors = self.collector.old - old;
            full = self.collector.old > limit;
        }
        if full {
            self.mark_all(roots);
        }
        self.heap.sweep();

        // The roots are scanned each time, so many roots must make collections rare.
        let root_count: u64 = roots.iter().map(|roots| roots.len() as u64).sum();
        let collector = &mut self.collector;
        let wanted = collector.survivors * NURSERY_PER_SURVIVOR;
        let nursery = wanted.clamp(LEAST_NURSERY, collector.full_at / 2) + 2 * root_count;
        if !stress {
            collector.due_at = self.heap.allocated_words() + nursery.min(limit);
        }
        let pause = start.elapsed();
        collector.stats.collections += 1;
        collector.stats.full_collections += u64::from(full);
        collector.stats.longest_pause = pause.max(stats.longest_pause);
        collector.stats.total_pause += pause;

        let is_too_fragmented = self.heap.peak_extent() as usize > self.words.len() / 4 * 3;
        let is_full = collector.old > limit || is_too_fragmented;
        self.set_alarm();
        if is_full { Err(self.limit_error()) } else { Ok(()) }
    }

    fn mark_young(&mut self, roots: &[&[Value]]) {
        let mut stored = Vec::with_capacity(self.collector.remembered.len());
        for slot in self.collector.remembered.drain(..) {
            self.heap.unmark(slot);
            stored.push(self.words[slot as usize]);
        }
        self.mark(&stored);
        roots.iter().for_each(|roots| self.mark(roots));
    }

    fn mark_all(&mut self, roots: &[&[Value]]) {
        self.heap.clear_marks();
        self.collector.remembered.clear();
        self.collector.old = 0;
        roots.iter().for_each(|roots| self.mark(roots));
        self.collector.full_at = (2 * self.collector.old).max(LEAST_OLD);
    }

    /// Marks all that `roots` reach. The grey stack stands in for recursion. An object waits in a
    /// short queue before it is read, so that several are on their way from memory at once.
    fn mark(&mut self, roots: &[Value]) {
        let mut grey = std::mem::take(&mut self.collector.grey);
        let mut queue = [Object(0); PREFETCHED];
        let (mut entered, mut left) = (0, 0);
        let mut values = roots;
        loop {
            for object in values.iter().filter_map(|value| value.as_object()) {
                if self.heap.mark(object.0) {
                    grey.push(object);
                }
            }
            while entered - left < PREFETCHED
                && let Some(object) = grey.pop()
            {
                self.prefetch(object, 16);
                queue[entered % PREFETCHED] = object;
                entered += 1;
            }
            if entered == left {
                break;
            }
            let object = queue[left % PREFETCHED];
            left += 1;
            let (first, count) = (object.0 as usize + 1, self.len(object));
            self.collector.old += count as u64 + 1;
            let traced = if self.kind(object).is_traced() { count } else { 0 };
            values = &self.words[first..first + traced];
        }
        self.collector.grey = grey;
    }
}
