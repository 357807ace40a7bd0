//! Lists against vectors. Every version is checked at the end, after all its descendants.

use super::*;
use crate::values::{compare, hash, test_config};
use proptest::prelude::*;
use proptest::sample::Index;

#[derive(Clone, Debug)]
enum Step {
    New(usize),
    Push(i32, usize),
    Set(Index, i32),
    Slice(Index, Index),
    Trim(usize, usize),
    Append(Index),
    Prepend(Index),
}

/// Each step has a choice among the latest versions to start from.
fn steps() -> impl Strategy<Value = Vec<(Index, Step)>> {
    prop::collection::vec((any::<Index>(), step()), 0..150)
}

fn step() -> impl Strategy<Value = Step> {
    let element = || prop_oneof![-3..3, any::<i32>(), Just(1 << 15), Just(1 << 23), Just(-1 << 23)];
    prop_oneof![
        prop_oneof![0..5usize, 0..70usize, 0..3000usize].prop_map(Step::New),
        (element(), prop_oneof![1..3usize, 1..100usize])
            .prop_map(|(it, times)| Step::Push(it, times)),
        (any::<Index>(), element()).prop_map(|(at, it)| Step::Set(at, it)),
        any::<(Index, Index)>().prop_map(|(from, to)| Step::Slice(from, to)),
        (0..3usize, 0..3usize).prop_map(|(front, back)| Step::Trim(front, back)),
        any::<Index>().prop_map(Step::Append),
        any::<Index>().prop_map(Step::Prepend),
    ]
}

type Version = (List, Vec<Value>);

fn apply(
    memory: &mut Memory,
    versions: &[Version],
    (list, model): &Version,
    step: Step,
) -> Version {
    let len = model.len();
    let mut slice =
        |range: Range<usize>| (list.slice(memory, range.clone()), model[range].to_vec());
    match step {
        Step::Slice(from, to) => {
            let [from, to] = [from, to].map(|bound| bound.index(len + 1));
            slice(from.min(to)..from.max(to))
        }
        Step::Trim(front, back) if front + back <= len => slice(front..len - back),
        Step::New(len) => {
            let model: Vec<Value> = (0..len).map(count).collect();
            (List::new(memory, &model), model)
        }
        Step::Push(element, times) => (
            (0..times).fold(*list, |list, _| list.push(memory, element.into())),
            [model.clone(), vec![element.into(); times]].concat(),
        ),
        Step::Set(at, element) if len > 0 => {
            let mut model = model.clone();
            model[at.index(len)] = element.into();
            (list.set(memory, at.index(len), element.into()), model)
        }
        Step::Append(other) if len < 40_000 => {
            let other = other.get(versions);
            (list.concat(memory, other.0), [&model[..], &other.1].concat())
        }
        Step::Prepend(other) if len < 40_000 => {
            let other = other.get(versions);
            (other.0.concat(memory, *list), [&other.1[..], model].concat())
        }
        _ => (*list, model.clone()),
    }
}

proptest! {
    #![proptest_config(test_config())]

    #[test]
    fn every_version_equals_its_model(steps in steps()) {
        let memory = &mut Memory::new(&Default::default()).unwrap();
        let mut versions = vec![(List::new(memory, &[]), Vec::new())];
        for (version, step) in steps {
            let recent = version.get(&versions[versions.len().saturating_sub(4)..]);
            hash::of(memory, recent.0.value());
            versions.push(apply(memory, &versions, recent, step));
        }
        for (list, model) in versions {
            prop_assert_eq!(list.len(memory), model.len());
            prop_assert!(list.iter(memory).eq(model.iter().copied()));
            prop_assert!((0..).map_while(|at| list.get(memory, at)).eq(model.iter().copied()));
            let fresh = List::new(memory, &model).value();
            prop_assert!(compare::equal(memory, list.value(), fresh));
            prop_assert_eq!(hash::of(memory, list.value()), hash::of(memory, fresh));
        }
    }
}

#[test]
fn cutting_and_joining_keeps_the_tree_shallow() {
    let memory = &mut Memory::new(&Default::default()).unwrap();
    let mut list = List::new(memory, &[Value::NIL; 2000]);
    let one = List::new(memory, &[Value::TRUE]);
    for turn in 0..20_000 {
        let (len, cut) = (list.len(memory), turn * 7919 % 1999);
        let (front, back) = (list.slice(memory, 0..cut), list.slice(memory, cut + 1..len));
        let front = front.concat(memory, one);
        list = if turn % 3 == 0 { back.concat(memory, front) } else { front.concat(memory, back) };
    }
    let root = Parts::read(memory, list.0.assume_object()).tree.unwrap();
    assert!(tree::height(memory, root) <= 3, "height {}", tree::height(memory, root));
}
