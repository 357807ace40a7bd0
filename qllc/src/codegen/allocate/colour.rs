//! Gives each value a home.
//!
//! First an argument is joined with its block parameter wherever their lives do not overlap, on the
//! most used edges first. Such a *web* of values has one home, so the edge needs no move. Next, a
//! web that arrives or leaves in a fixed register gets that one if it can. The rest take the lowest
//! register that is free throughout their life, the most densely used first. If there is none, the
//! web is spilled.
//!
//! Invariant: no two values whose lives overlap have the same home, and nothing that lives across a
//! call is in a register that its arguments or results overwrite.

use super::items::{Departure, Home, Input, Kind, Row, Virtual};
use super::lives::Lives;
use crate::codegen::frequency::Flow;
use crate::codegen::registers::Registers;
use crate::flow::table;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use quinix_asm::Reg;
use smallvec::SmallVec;
use std::cmp::Reverse;
use std::ops::Range;

/// Joins are no longer tried once so many ranges have been looked at for each item.
const EFFORT: usize = 100;
/// The cycles that a store and a load take, with their addresses. A move takes one.
const SAVE_COST: f32 = 5.0;

/// None for a value that nothing reads, and that no instruction writes.
pub type Homes = SecondaryMap<Virtual, Option<Home>>;

struct Call<'a> {
    position: u32,
    frequency: f32,
    departure: &'a Departure,
}

struct Webs<'a> {
    /// That of a web is under its root.
    lives: Lives,
    /// A root is its own parent.
    parents: PrimaryMap<Virtual, Virtual>,
    forbidden: SecondaryMap<Virtual, Registers>,
    /// Those that other values are passed in beside it. Taking one could make a swap of two moves.
    shunned: SecondaryMap<Virtual, Registers>,
    homes: Homes,
    /// By position: the registers that hold a value.
    occupied: Vec<Registers>,
    calls: Vec<Call<'a>>,
}

pub fn homes(row: &Row, lives: Lives, flow: &Flow) -> Homes {
    let mut webs = Webs {
        parents: lives.keys().collect(),
        lives,
        forbidden: table(row.virtual_count),
        shunned: table(row.virtual_count),
        homes: table(row.virtual_count),
        occupied: vec![Registers::NONE; row.items.len()],
        calls: Vec::new(),
    };
    let Wishes { joins, registers } = webs.survey(row, flow);
    webs.join(joins, EFFORT * row.items.len());
    webs.grant(registers);
    webs.place_the_rest();
    for value in webs.lives.keys() {
        let root = webs.root(value);
        webs.homes[value] = webs.homes[root];
    }
    for item in &row.items {
        if let Kind::Receive(received) = &item.kind {
            for &(value, _) in received.iter().filter(|it| !webs.lives[it.0].is_read) {
                webs.homes[value] = None;
            }
        }
    }
    webs.homes
}

/// What would save a move, and how often.
#[derive(Default)]
struct Wishes {
    joins: Vec<(Virtual, Virtual, f32)>,
    registers: Vec<(Virtual, Reg, f32)>,
}

impl<'a> Webs<'a> {
    fn survey(&mut self, row: &'a Row, flow: &Flow) -> Wishes {
        let mut wishes = Wishes::default();
        for &block in flow.loops.order() {
            let frequency = flow.frequencies[block];
            for (position, item) in row.of(block) {
                match &item.kind {
                    Kind::Pass(moves) => {
                        for &(parameter, argument) in moves {
                            if let Input::Virtual(argument) = argument {
                                wishes.joins.push((parameter, argument, frequency));
                            }
                        }
                    }
                    Kind::Receive(received) => {
                        wishes
                            .registers
                            .extend(received.iter().map(|&(it, at)| (it, at, frequency)));
                    }
                    Kind::Depart(departure) => {
                        for &(argument, register) in &departure.passed {
                            if let Input::Virtual(argument) = argument {
                                wishes.registers.push((argument, register, frequency));
                                self.shunned[argument] = departure.transfer.arguments;
                            }
                        }
                        self.note_departure(Call { position, frequency, departure });
                    }
                    _ => {}
                }
            }
        }
        wishes
    }

    fn note_departure(&mut self, call: Call<'a>) {
        let Departure { target, transfer, reported, .. } = call.departure;
        let mut overwritten = transfer.arguments;
        if transfer.returns {
            overwritten = overwritten | Registers::only(Reg::R0);
            self.calls.push(call);
        }
        // These are read once the arguments are in place.
        for input in reported.iter().flat_map(|it| &it.inputs).chain([target]) {
            if let Some(Input::Virtual(value)) = *input {
                self.forbidden[value] = self.forbidden[value] | overwritten;
            }
        }
    }

    fn root(&mut self, mut value: Virtual) -> Virtual {
        while self.parents[value] != value {
            self.parents[value] = self.parents[self.parents[value]];
            value = self.parents[value];
        }
        value
    }

    fn join(&mut self, mut joins: Vec<(Virtual, Virtual, f32)>, mut effort: usize) {
        joins.sort_by(|a, b| b.2.total_cmp(&a.2));
        for (a, b, _) in joins {
            let (a, b) = (self.root(a), self.root(b));
            let (first, second) = (&self.lives[a].ranges, &self.lives[b].ranges);
            if a == b || first.is_empty() || second.is_empty() {
                continue;
            }
            let Some(rest) = effort.checked_sub(first.len() + second.len()) else { continue };
            effort = rest;
            if let Some(ranges) = union(first, second) {
                self.lives[a].ranges = ranges;
                self.lives[a].weight += self.lives[b].weight;
                self.forbidden[a] = self.forbidden[a] | self.forbidden[b];
                self.shunned[a] = self.shunned[a] | self.shunned[b];
                self.parents[b] = a;
            }
        }
    }

    /// Gives webs the fixed registers that they wish for.
    fn grant(&mut self, mut wishes: Vec<(Virtual, Reg, f32)>) {
        for wish in &mut wishes {
            wish.0 = self.root(wish.0);
        }
        wishes.sort_by_key(|&(web, register, _)| (web, register));
        wishes.dedup_by(|later, earlier| {
            let is_same = (later.0, later.1) == (earlier.0, earlier.1);
            earlier.2 += if is_same { later.2 } else { 0.0 };
            is_same
        });
        wishes.sort_by(|a, b| b.2.total_cmp(&a.2));
        for (web, register, gain) in wishes {
            if self.homes[web].is_some() {
                continue;
            }
            let (free, clobbered) = self.choices(web);
            let changes_it = |call: &&Call| call.departure.transfer.clobbers.contains(register);
            let saves: f32 = self.calls_within(web).filter(changes_it).map(|it| it.frequency).sum();
            if free.contains(register)
                && (saves * SAVE_COST < gain || free - clobbered == Registers::NONE)
            {
                self.occupy(web, register);
            }
        }
    }

    fn place_the_rest(&mut self) {
        let mut rest: Vec<(Reverse<u32>, Virtual)> = Vec::with_capacity(self.parents.len());
        for (web, life) in self.lives.iter() {
            if self.parents[web] == web && self.homes[web].is_none() {
                let length: u32 = life.ranges.iter().map(|range| range.end - range.start).sum();
                // The bits of a positive float rise with it.
                rest.push((Reverse((life.weight / length as f32).to_bits()), web));
            }
        }
        rest.sort_unstable();
        let mut spills = 0;
        for (_, web) in rest {
            let (free, clobbered) = self.choices(web);
            let best_first = [free - clobbered - self.shunned[web], free - clobbered, free];
            if let Some(register) = best_first.into_iter().find_map(Registers::lowest) {
                self.occupy(web, register);
            } else {
                self.homes[web] = Some(Home::Spill(spills));
                spills += 1;
            }
        }
    }

    fn calls_within(&self, web: Virtual) -> impl Iterator<Item = &Call<'a>> {
        self.lives[web].ranges.iter().flat_map(|range| {
            let later = &self.calls[self.calls.partition_point(|it| it.position < range.start)..];
            later.iter().take_while(|it| it.position < range.end)
        })
    }

    /// The registers that the web could be in, and those that a call would change meanwhile.
    fn choices(&self, web: Virtual) -> (Registers, Registers) {
        let ranges = &self.lives[web].ranges;
        let (mut taken, mut clobbered) = (self.forbidden[web], Registers::NONE);
        for range in ranges {
            for &occupied in &self.occupied[range.start as usize..range.end as usize] {
                taken = taken | occupied;
            }
        }
        // No call fits within a life of one position.
        if ranges.first().is_some_and(|first| ranges.len() > 1 || first.len() > 1) {
            for Call { departure: Departure { passed, transfer, .. }, .. } in self.calls_within(web)
            {
                // A value may stay in the register that it is passed in.
                let others = passed.iter().filter(|it| !self.is_in(it.0, web));
                taken = taken | transfer.results | others.map(|it| it.1).collect();
                clobbered = clobbered | transfer.clobbers;
            }
        }
        (
            if ranges.is_empty() { Registers::NONE } else { Registers::ALLOCATABLE - taken },
            clobbered,
        )
    }

    fn is_in(&self, input: Input, web: Virtual) -> bool {
        let Input::Virtual(mut value) = input else { return false };
        while self.parents[value] != value {
            value = self.parents[value];
        }
        value == web
    }

    fn occupy(&mut self, web: Virtual, register: Reg) {
        self.homes[web] = Some(Home::Register(register));
        for range in &self.lives[web].ranges {
            for occupied in &mut self.occupied[range.start as usize..range.end as usize] {
                *occupied = *occupied | Registers::only(register);
            }
        }
    }
}

/// None if they overlap. All three lists are by falling position.
fn union<'r>(
    mut a: &'r [Range<u32>],
    mut b: &'r [Range<u32>],
) -> Option<SmallVec<[Range<u32>; 2]>> {
    let mut both: SmallVec<[Range<u32>; 2]> = SmallVec::new();
    loop {
        let is_a_later = a.first().map(|it| it.start) > b.first().map(|it| it.start);
        let Some(next) = (if is_a_later { &mut a } else { &mut b }).split_off_first() else {
            return Some(both);
        };
        match both.last_mut() {
            Some(last) if next.end > last.start => return None,
            Some(last) if next.end == last.start => last.start = next.start,
            _ => both.push(next.clone()),
        }
    }
}
