//! Tables against ordered maps. Every version is checked at the end, after all its descendants.

use super::*;
use crate::values::{List, kind, test_config};
use proptest::prelude::*;
use proptest::sample::Index;
use std::collections::BTreeMap;

const KEYS: i32 = 400;

#[derive(Clone, Debug)]
enum Step {
    Insert(i32, i32),
    Remove(i32),
    Extend(Vec<(i32, i32)>),
    KeepValuesBelow(i32),
}

/// Each step has a choice among the latest versions to start from.
fn steps() -> impl Strategy<Value = Vec<(Index, Step)>> {
    prop::collection::vec((any::<Index>(), step()), 0..120)
}

fn step() -> impl Strategy<Value = Step> {
    let entry = || (prop_oneof![0..12, 0..KEYS], 0..20);
    let entries = |most| prop::collection::vec(entry(), 0..most).prop_map(Step::Extend);
    prop_oneof![
        4 => entry().prop_map(|(key, value)| Step::Insert(key, value)),
        4 => entry().prop_map(|(key, _)| Step::Remove(key)),
        2 => entries(12),
        1 => entries(300),
        1 => (0..20).prop_map(Step::KeepValuesBelow),
    ]
}

/// An Integer, or a new object that equals the others made for that number.
fn key(memory: &mut Memory, number: i32) -> Value {
    if number % 2 == 0 { number.into() } else { List::new(memory, &[number.into()]).value() }
}

fn entries(memory: &mut Memory, pairs: impl IntoIterator<Item = (i32, i32)>) -> Vec<Entry> {
    let entry = |(number, value): (i32, i32)| {
        let key = key(memory, number);
        Entry::new(memory, key, value.into())
    };
    pairs.into_iter().map(entry).collect()
}

fn apply(memory: &mut Memory, table: Table, model: &mut BTreeMap<i32, i32>, step: Step) -> Table {
    match step {
        Step::Insert(key, value) => {
            model.insert(key, value);
            let entry = entries(memory, [(key, value)])[0];
            table.insert(memory, &entry)
        }
        Step::Remove(number) => {
            model.remove(&number);
            let key = key(memory, number);
            table.remove(memory, key)
        }
        Step::Extend(pairs) => {
            model.extend(pairs.iter().copied());
            let mut entries = entries(memory, pairs);
            table.extend(memory, &mut entries)
        }
        Step::KeepValuesBelow(bound) => {
            model.retain(|_, value| *value < bound);
            let kept = entries(memory, model.clone());
            table.rebuild(memory, &mut |memory, key, value| {
                kept.iter().any(|entry| equal(memory, entry.key, key)).then_some(value)
            })
        }
    }
}

fn check(kind: Kind, steps: Vec<(Index, Step)>) {
    let memory = &mut Memory::new(&Default::default()).unwrap();
    let mut versions = vec![(Table::new(memory, kind, &mut []), BTreeMap::new())];
    for (version, step) in steps {
        let (table, mut model) = version.get(&versions[versions.len().saturating_sub(3)..]).clone();
        hash::of(memory, table.value());
        versions.push((apply(memory, table, &mut model, step), model));
    }
    for (table, model) in &versions {
        assert_eq!((table.len(memory), table.iter(memory).count()), (model.len(), model.len()));
        for number in 0..KEYS {
            let key = key(memory, number);
            let found = table.get(memory, key);
            let expected =
                model.get(&number).map(|&it| if kind == kind::SET { key } else { it.into() });
            assert_eq!(found.is_some(), expected.is_some());
            assert!(found.zip(expected).is_none_or(|(a, b)| equal(memory, a, b)));
        }
        let mut entries = entries(memory, model.clone().into_iter().rev());
        let fresh = Table::new(memory, kind, &mut entries);
        assert!(table.equals(memory, fresh));
        assert_eq!(hash::of(memory, table.value()), hash::of(memory, fresh.value()));
    }
    for [(a, first), (b, second)] in versions.array_windows() {
        let same = if kind == kind::SET { first.keys().eq(second.keys()) } else { first == second };
        assert_eq!(a.equals(memory, *b), same);
    }
}

proptest! {
    #![proptest_config(test_config())]

    #[test]
    fn every_set_equals_its_model(steps in steps()) {
        check(kind::SET, steps);
    }

    #[test]
    fn every_dictionary_equals_its_model(steps in steps()) {
        check(kind::DICTIONARY, steps);
    }
}

#[test]
fn keys_with_one_hash_share_a_bucket() {
    let memory = &mut Memory::new(&Default::default()).unwrap();
    let colliding = |key: i32| Entry { hash: Hash(42), key: key.into(), value: (-key).into() };
    let table = Table::new(memory, kind::DICTIONARY, &mut Vec::from_iter((0..20).map(colliding)));
    assert_eq!(table.iter(memory).count(), 20);
    for key in 0..=20 {
        assert_eq!(table.find(memory, &colliding(key)), (key < 20).then(|| (-key).into()));
    }
}
