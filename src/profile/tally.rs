//! Counts, by chain of calls and by place in the source.

use quinix_diagnostics::Span;
use std::collections::BTreeMap;

pub struct Tally {
    /// What is counted, in the plural.
    pub(super) unit: &'static str,
    /// The first is the whole run. Each comes after its caller.
    pub(super) calls: Vec<Call>,
    pub(super) places: BTreeMap<Option<Span>, u64>,
    pub(super) functions: BTreeMap<String, Counts>,
}

#[derive(Default)]
pub(super) struct Call {
    /// With all that it calls.
    pub total: u64,
    pub callees: BTreeMap<String, usize>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub own: u64,
    pub total: u64,
}

impl Tally {
    pub fn new(unit: &'static str) -> Self {
        Self {
            unit,
            calls: vec![Call::default()],
            places: BTreeMap::new(),
            functions: BTreeMap::new(),
        }
    }

    /// Counts work at `place`, done under these calls. The outermost comes first.
    pub fn add<'a>(
        &mut self,
        functions: impl IntoIterator<Item = &'a str>,
        place: Option<Span>,
        count: u64,
    ) {
        let mut chain = Vec::from_iter(functions);
        chain.dedup();
        *self.places.entry(place).or_default() += count;
        self.calls[0].total += count;
        let mut call = 0;
        for (depth, &function) in chain.iter().enumerate() {
            let fresh = self.calls.len();
            call = *self.calls[call].callees.entry(function.to_owned()).or_insert(fresh);
            self.calls.resize_with(fresh.max(call + 1), Call::default);
            self.calls[call].total += count;
            let counts = self.functions.entry(function.to_owned()).or_default();
            counts.total += if chain[..depth].contains(&function) { 0 } else { count };
            counts.own += if depth + 1 == chain.len() { count } else { 0 };
        }
    }

    pub(super) fn total(&self) -> u64 {
        self.calls[0].total
    }

    pub(super) fn percent(&self, count: u64) -> f64 {
        100.0 * count as f64 / self.total().max(1) as f64
    }
}
