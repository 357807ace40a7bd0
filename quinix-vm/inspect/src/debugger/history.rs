//! Snapshots along a run. As it grows, every other one is dropped.

use crate::calls::Calls;
use quinix_machine::{Machine, Snapshot};

const MOST_SNAPSHOTS: usize = 128;
const MOST_BYTES: usize = 256 << 20;

/// The run as it was before instruction number `time`.
pub struct Mark {
    pub time: u64,
    pub machine: Snapshot,
    pub calls: Calls,
    pub answers: usize,
    /// The user changed the machine here, so no earlier snapshot leads to this one.
    pub is_change: bool,
}

pub struct History {
    /// By rising time. The first is at 0.
    marks: Vec<Mark>,
    interval: u64,
}

impl History {
    pub fn new(machine: &Machine, calls: Calls) -> Self {
        // A snapshot reads all of memory, which should cost little beside the instructions.
        let interval = machine.memory().len().max(1 << 20) as u64;
        let machine = machine.snapshot(None);
        Self {
            marks: vec![Mark { time: 0, machine, calls, answers: 0, is_change: true }],
            interval,
        }
    }

    pub fn last(&self) -> &Mark {
        self.marks.last().expect("the first is never dropped")
    }

    pub fn at_or_before(&self, time: u64) -> &Mark {
        &self.marks[self.marks.partition_point(|mark| mark.time <= time) - 1]
    }

    /// When a run that is at `time` must next take a snapshot, or go on from one.
    pub fn next_after(&self, time: u64) -> u64 {
        let change = self.marks.iter().find(|mark| mark.is_change && mark.time > time);
        change.map_or(self.last().time + self.interval, |mark| mark.time)
    }

    pub fn add(&mut self, mark: Mark) {
        self.marks.pop_if(|last| last.time == mark.time);
        self.marks.push(mark);
        let bytes: usize = self.marks.iter().map(|mark| mark.machine.bytes()).sum();
        let droppable = self.marks.iter().filter(|mark| !mark.is_change).count();
        if droppable > MOST_SNAPSHOTS || bytes > MOST_BYTES && droppable > 2 {
            let mut distances_from_last = (0..self.marks.len()).rev();
            self.marks.retain(|mark| {
                distances_from_last.next().is_some_and(|it| it % 2 == 0) || mark.is_change
            });
            self.interval = self.interval.saturating_mul(2).min(1 << 40);
        }
    }
}
