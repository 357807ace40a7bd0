//! Finds the positions at which each value is wanted.
//!
//! A value lives from the item that defines it up to, but not at, the last that reads it, so an
//! instruction's result can take the register of its input.
//!
//! One pass backward is enough, as Wimmer and Franz showed for SSA form: a value that is live at a
//! loop's header is live throughout the loop, whose blocks are in a row.

use super::items::{Kind, Row, Virtual};
use crate::codegen::code::Code;
use crate::flow::{Block, table};
use cranelift_entity::{EntityRef, SecondaryMap};
use smallvec::SmallVec;
use std::ops::Range;

/// When more values than this are live, the least used are spilled at once and followed no
/// further. That keeps the time in step with the size of the routine.
const MOST_LIVE: usize = 128;

#[derive(Clone, Default)]
pub struct Life {
    /// By falling position. None if the value has been spilled already.
    pub ranges: SmallVec<[Range<u32>; 2]>,
    /// How often it is read and written in one call.
    pub weight: f32,
    pub is_read: bool,
    is_spilled: bool,
    defined_at: u32,
    /// Its index in [`Search::live`], while it is there.
    index: Option<u32>,
}

impl Life {
    /// Requires that no range so far starts before `range`.
    fn add(&mut self, mut range: Range<u32>) {
        while let Some(last) = self.ranges.last().filter(|last| last.start <= range.end) {
            range.end = range.end.max(last.end);
            self.ranges.pop();
        }
        self.ranges.push(range);
    }
}

pub type Lives = SecondaryMap<Virtual, Life>;

pub fn find(row: &Row, code: &Code) -> Lives {
    let (loops, lives) = (&code.flow.loops, weigh(row, code));
    let mut search = Search { lives, live: Vec::with_capacity(32) };
    // What is live at the start of each block, as a part of one list.
    let mut at_starts: Vec<Virtual> = Vec::with_capacity(row.items.len());
    let mut at_start: SecondaryMap<Block, Range<usize>> = table(code.blocks.len());
    for &block in loops.order().iter().rev() {
        let Range { start, end } = row.positions[block];
        for &next in code.blocks[block].end.targets() {
            for &value in &at_starts[at_start[next].clone()] {
                search.read(value, end);
            }
        }
        for (position, item) in row.of(block).rev() {
            item.kind.for_each_defined(|value| search.define(value, position));
            // An argument meets its parameter at the next position, so that the two can be joined.
            let until = position + u32::from(matches!(item.kind, Kind::Pass(_)));
            item.kind.for_each_read(|value| search.read(value, until));
        }
        let last_in_loop = loops.headed_by(block).and_then(|id| loops.blocks(id).last());
        let loop_end = last_in_loop.map_or(0, |&last| row.positions[last].end);
        at_start[block] = at_starts.len()..at_starts.len() + search.live.len();
        for (value, until) in search.live.drain(..) {
            search.lives[value].index = None;
            search.lives[value].add(start..until.max(loop_end));
            at_starts.push(value);
        }
    }
    search.lives
}

fn weigh(row: &Row, code: &Code) -> Lives {
    let mut lives: Lives = table(row.virtual_count);
    for &block in code.flow.loops.order() {
        let frequency = code.flow.frequencies[block];
        for (position, item) in row.of(block) {
            item.kind.for_each_read(|value| {
                lives[value].weight += frequency;
                lives[value].is_read = true;
            });
            item.kind.for_each_defined(|value| {
                lives[value].weight += frequency;
                lives[value].defined_at = position;
            });
        }
    }
    lives
}

struct Search {
    lives: Lives,
    /// The values that are live at the current position, and where that ends within the block.
    live: Vec<(Virtual, u32)>,
}

impl Search {
    #[inline]
    fn read(&mut self, value: Virtual, until: u32) {
        let life = &mut self.lives[value];
        if life.index.is_none() && !life.is_spilled {
            life.index = Some(self.live.len() as u32);
            self.live.push((value, until));
            if self.live.len() > MOST_LIVE {
                self.spill_the_least_used();
            }
        }
    }

    #[inline]
    fn define(&mut self, value: Virtual, position: u32) {
        let Some(index) = self.lives[value].index.take() else {
            if !self.lives[value].is_spilled {
                self.lives[value].add(position..position + 1);
            }
            return;
        };
        let (_, until) = self.live.swap_remove(index as usize);
        if let Some(&(moved, _)) = self.live.get(index as usize) {
            self.lives[moved].index = Some(index);
        }
        self.lives[value].add(position..until);
    }

    #[cold]
    fn spill_the_least_used(&mut self) {
        let density = |&(value, until): &(Virtual, u32)| {
            let life = &self.lives[value];
            life.weight
                / (life.ranges.first().map_or(until, |last| last.end) - life.defined_at) as f32
        };
        self.live
            .sort_by(|a, b| density(b).total_cmp(&density(a)).then(a.0.index().cmp(&b.0.index())));
        for (value, _) in self.live.drain(MOST_LIVE * 3 / 4..) {
            let life = &mut self.lives[value];
            (life.is_spilled, life.index) = (true, None);
            life.ranges.clear();
        }
        for (&(value, _), index) in self.live.iter().zip(0..) {
            self.lives[value].index = Some(index);
        }
    }
}
