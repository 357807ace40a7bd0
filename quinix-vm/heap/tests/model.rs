//! The allocator against a plain map of live blocks.

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use quinix_heap::{FreeError, Heap};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

const ARENA: Range<u32> = 5000..5000 + 64 * 1024;

#[derive(Clone, Debug)]
enum Step {
    Alloc(u32),
    Free(Index),
    FreeAddress(u32),
    /// Keeps the blocks whose turn in this cycle of choices is true.
    Collect {
        full: bool,
        keep: Vec<bool>,
    },
}

fn by_hand() -> impl Strategy<Value = Step> {
    prop_oneof![
        6 => (0..8u32).prop_map(Step::Alloc),
        3 => (0..600u32).prop_map(Step::Alloc),
        1 => (0..9000u32).prop_map(Step::Alloc),
        6 => any::<Index>().prop_map(Step::Free),
    ]
}

fn with_mistakes() -> impl Strategy<Value = Step> {
    prop_oneof![4 => by_hand(), 1 => (4990..5040u32).prop_map(Step::FreeAddress)]
}

fn with_collections() -> impl Strategy<Value = Step> {
    let collect = (any::<bool>(), prop::collection::vec(any::<bool>(), 1..9));
    prop_oneof![15 => by_hand(), 1 => collect.prop_map(|(full, keep)| Step::Collect { full, keep })]
}

struct Model {
    heap: Heap,
    /// The end of each block, by its start.
    live: BTreeMap<u32, u32>,
    freed: BTreeSet<u32>,
}

impl Model {
    fn alloc(&mut self, words: u32) {
        let Some(start) = self.heap.alloc(words) else { return };
        let end = start + words.max(1);
        assert!(ARENA.start <= start && end <= ARENA.end);
        let before = self.live.range(..end).next_back();
        assert!(before.is_none_or(|(_, &other_end)| other_end <= start), "blocks overlap");
        assert!(!self.heap.is_marked(start));
        self.live.insert(start, end);
    }

    fn free(&mut self, address: u32) {
        let expected = match self.live.remove(&address) {
            Some(_) => Ok(()),
            None if self.freed.contains(&address) => Err(FreeError::Double),
            None => Err(FreeError::Wild),
        };
        assert_eq!(self.heap.free(address), expected);
        self.freed.extend(expected.map(|()| address));
    }

    fn collect(&mut self, full: bool, keep: &[bool]) {
        if full {
            self.heap.clear_marks();
        }
        for (&start, _) in self.live.keys().zip(keep.iter().cycle()).filter(|(_, keep)| **keep) {
            self.heap.mark(start);
        }
        self.live.retain(|&start, _| self.heap.is_marked(start));
        self.heap.sweep();
    }
}

/// Takes the steps, frees what is left, and expects the arena to be one free span again.
fn check(steps: Vec<Step>) {
    let mut model = Model { heap: Heap::new(ARENA), live: BTreeMap::new(), freed: BTreeSet::new() };
    for step in steps {
        match step {
            Step::Alloc(words) => model.alloc(words),
            Step::Free(_) if model.live.is_empty() => {}
            Step::Free(index) => {
                model.free(*model.live.keys().nth(index.index(model.live.len())).unwrap());
            }
            Step::FreeAddress(address) => model.free(address),
            Step::Collect { full, keep } => model.collect(full, &keep),
        }
    }
    while let Some((&start, _)) = model.live.first_key_value() {
        model.free(start);
    }
    assert_eq!(model.heap.alloc(ARENA.end - ARENA.start), Some(ARENA.start));
    assert_eq!(model.heap.alloc(0), None);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn freeing_loses_nothing(steps in prop::collection::vec(with_mistakes(), 0..1500)) {
        check(steps);
    }

    #[test]
    fn sweeping_loses_nothing(steps in prop::collection::vec(with_collections(), 0..1500)) {
        check(steps);
    }
}

#[test]
fn small_blocks_fill_the_arena_and_freed_ones_are_reused() {
    let mut heap = Heap::new(ARENA);
    let blocks: Vec<u32> = std::iter::from_fn(|| heap.alloc(4)).collect();
    assert_eq!(blocks.len(), ARENA.len() / 4);
    heap.free(blocks[777]).unwrap();
    assert_eq!([heap.alloc(4), heap.alloc(4)], [Some(blocks[777]), None]);
}

#[test]
fn extreme_sizes_and_addresses_are_refused() {
    let mut heap = Heap::new(ARENA);
    assert_eq!(heap.alloc(u32::MAX), None);
    assert_eq!([0, u32::MAX].map(|address| heap.free(address)), [Err(FreeError::Wild); 2]);
    assert_eq!(Heap::new(7..7).alloc(0), None);
}
