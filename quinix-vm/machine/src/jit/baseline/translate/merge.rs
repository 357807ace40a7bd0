//! Where paths meet: joins and the heads of loops.
//!
//! A block keeps what all its paths agree on. A register that they have set to different constants
//! would have to be stored on each, yet most are temporaries that are overwritten before anything
//! can see them. So it is only *promised*: if later code reads it, or has a side exit that shows it,
//! the promise is *demanded*. Only then do the edges get their stores, in pieces that are filled last.
//!
//! ```text
//!     constant r28 7; ...  ─┐
//!     constant r28 9; ...  ─┴─  constant r28 1; ...      neither 7 nor 9 is ever stored
//! ```
//!
//! This finds the dead stores with no pass of liveness analysis. Invariant: no code depends on the
//! home of a promised register without having demanded it.

use super::{Reason, Translator};
use crate::jit::baseline::layout::{Label, Part, Section};
use crate::jit::baseline::routines::{BUDGET, NO_JUMP, home, in_memory};
use crate::jit::baseline::state::{State, Value};
use crate::jit::baseline::unit::BlockId;
use crate::jit::baseline::x64::{Alu, Condition, RAX, Source};
use crate::jit::native::Frame;
use crate::jit::plan::{Register, RegisterSet};

/// A path that is translated up to the edge into a later block.
pub struct Arrival {
    /// The edge's piece, which is still to be written.
    label: Label,
    is_aside: bool,
    state: State,
}

#[derive(Default)]
pub struct Merge {
    demanded: RegisterSet,
    edges: Vec<Inflow>,
}

/// An edge into a merge, whose piece will store the demanded registers and jump to `to`.
struct Inflow {
    label: Label,
    to: Label,
    /// Of the promised registers, those that this path has put off, with their values.
    values: Vec<(Register, Value)>,
}

/// The state in which a loop starts each pass.
pub struct Head {
    label: Label,
    merge: usize,
    state: State,
}

impl Translator<'_> {
    /// Ends this path by going on to a block. Fails if that is a loop which this path does not suit.
    pub(super) fn arrive_at(&mut self, id: BlockId) -> bool {
        if id < self.next_block {
            return self.go_round(id);
        }
        let section = self.asm.section();
        let label = self.asm.label(section);
        self.asm.jump(label);
        let is_aside = section == Section::Aside;
        self.arrivals[id].push(Box::new(Arrival { label, is_aside, state: self.state.clone() }));
        true
    }

    /// Opens the piece of a block, in the state of the paths into it. Fails if there are none.
    pub(super) fn start_block(&mut self, id: BlockId) -> bool {
        self.next_block = id + 1;
        let block = &self.unit.blocks[id];
        let label = self.asm.label(Section::Block(block.start, Part::Body));
        let mut arrivals = std::mem::take(&mut self.arrivals[id]);
        match &mut arrivals[..] {
            [] => return false,
            [only] => {
                self.resume(only);
                self.asm.jump(label);
            }
            several => self.join(several, label),
        }
        self.asm.start(label);
        if let Some(written) = block.written_in_loop {
            self.start_loop(id, written);
        }
        true
    }

    fn resume(&mut self, arrival: &Arrival) {
        self.asm.start(arrival.label);
        self.state.clone_from(&arrival.state);
    }

    fn join(&mut self, arrivals: &mut [Box<Arrival>], to: Label) {
        let mut unsettled = differing(arrivals, union(arrivals, |state| state.sums));
        // Saving a register that is a sum of itself changes the other sums of it.
        for base in unsettled.iter() {
            unsettled |= union(arrivals, |state| state.sums_of(base));
        }
        // An edge that is out of line costs a jump unless it stays empty, so the others adapt to it.
        let model = arrivals.iter().position(|arrival| arrival.is_aside).unwrap_or(0);
        let uncharged = arrivals[model].state.uncharged;
        for arrival in arrivals.iter_mut() {
            self.resume(arrival);
            for register in (unsettled & self.state.sums).iter() {
                self.save(register);
            }
            self.charge_down_to(uncharged);
            arrival.label = self.asm.label(self.asm.section());
            self.asm.jump(arrival.label);
            arrival.state.clone_from(&self.state);
        }

        let disputed = differing(arrivals, union(arrivals, |state| state.known | state.promised));
        let promised = disputed & union(arrivals, |state| state.unsaved | state.promised);
        let merge = self.merges.len();
        let edges =
            arrivals.iter().map(|arrival| inflow(arrival.label, to, &arrival.state, promised));
        self.merges.push(Merge { edges: edges.collect(), ..Merge::default() });
        for register in disputed.iter() {
            let is_promised = promised.contains(register);
            self.state
                .set(register, if is_promised { Value::Promised { merge } } else { Value::Home });
        }
        self.state.unsaved = union(arrivals, |state| state.unsaved) & !disputed;
        for register in self.state.with_fact.iter() {
            let fact = self.state.fact(register);
            let is_shared = arrivals.iter().all(|arrival| arrival.state.fact(register) == fact);
            self.state.set_fact(register, fact.filter(|_| is_shared));
        }
        self.state.untested =
            arrivals.iter().map(|arrival| arrival.state.untested).fold(0, i32::max);
    }

    /// Takes cycles from the budget, or gives some back, until `uncharged` are left to take.
    fn charge_down_to(&mut self, uncharged: i32) {
        let cycles = std::mem::replace(&mut self.state.uncharged, uncharged) - uncharged;
        if cycles != 0 {
            self.asm.alu(Alu::Sub, BUDGET, Source::Number(cycles as u32));
        }
    }

    /// A loop keeps the constants that it does not write. Whatever else may be put off is promised.
    fn start_loop(&mut self, id: BlockId, written: RegisterSet) {
        for register in self.state.sums.iter() {
            self.save(register);
        }
        self.charge_down_to(0);
        let constant = self.state.known & !written | self.always_known();
        let promised = (written | self.state.promised) & !constant;
        let (entering, label) =
            (self.asm.label(self.asm.section()), self.asm.label(self.asm.section()));
        self.asm.jump(entering);
        let merge = self.merges.len();
        let edges = vec![inflow(entering, label, &self.state, promised)];
        self.merges.push(Merge { edges, ..Merge::default() });
        for register in promised.iter() {
            self.state.set(register, Value::Promised { merge });
        }
        self.state.with_fact = RegisterSet::default();
        self.heads[id] = Some(Box::new(Head { label, merge, state: self.state.clone() }));
        if id != 0 {
            self.open_loop(label, constant & !self.always_known());
        }
        self.asm.start(label);
    }

    /// Gives a loop an entry, which checks its constants.
    fn open_loop(&mut self, head: Label, constant: RegisterSet) {
        let (entry, refuse) = (self.asm.label(Section::Cold), self.asm.label(Section::Cold));
        self.entries.push((self.ip, entry, constant.len() as u32));
        self.asm.start(entry);
        for register in constant.iter() {
            if let Value::Known(number) = self.state.value(register) {
                self.asm.alu(Alu::Cmp, home(register), Source::Number(number));
                self.asm.jump_if(Condition::NotEqual, refuse);
            }
        }
        self.asm.jump(head);
        if constant.len() > 0 {
            self.asm.start(refuse);
            self.asm.mov(in_memory(Frame::JUMPED_FROM), Source::Number(NO_JUMP));
            self.asm.mov(RAX, Source::Number(self.ip));
            self.asm.jump(self.routines.miss);
        }
    }

    /// Takes a back edge, if this path has kept the loop's constants.
    fn go_round(&mut self, id: BlockId) -> bool {
        let Some(head) = &self.heads[id] else { return false };
        let is_kept = |register| self.state.value(register) == head.state.value(register);
        if !head.state.known.iter().all(is_kept) {
            return false;
        }
        let (to, merge, promised) = (head.label, head.merge, head.state.promised);
        let put_off = (self.state.unsaved | self.state.promised) & !promised & !head.state.unsaved;
        for register in (self.state.sums | put_off).iter() {
            self.save(register);
        }
        self.charge();
        let ip = std::mem::replace(&mut self.ip, self.unit.blocks[id].start);
        let exit = self.side_exit(Reason::Budget);
        self.ip = ip;
        let label = self.asm.label(self.asm.section());
        self.asm.jump_if(Condition::NotLess, label);
        self.asm.jump(exit);
        let edge = inflow(label, to, &self.state, promised);
        self.merges[merge].edges.push(edge);
        true
    }

    pub(super) fn demand(&mut self, register: Register) {
        if let Value::Promised { merge } = self.state.value(register) {
            self.merges[merge].demanded.set(register, true);
            self.state.set(register, Value::Home);
        }
    }

    pub(super) fn demand_all(&mut self) {
        for register in self.state.promised.iter() {
            self.demand(register);
        }
    }

    /// Writes the stores that have been demanded.
    pub(super) fn keep_promises(&mut self) {
        // A promise may rest on one of an earlier merge. Back edges have demanded theirs already.
        for index in (0..self.merges.len()).rev() {
            let Merge { demanded, edges } = std::mem::take(&mut self.merges[index]);
            for Inflow { label, to, values } in edges {
                self.asm.start(label);
                for (register, value) in values {
                    match value {
                        _ if !demanded.contains(register) => {}
                        Value::Known(number) => {
                            self.asm.mov(home(register), Source::Number(number))
                        }
                        Value::Promised { merge } => {
                            self.merges[merge].demanded.set(register, true)
                        }
                        Value::Home | Value::Sum { .. } => unreachable!("it was not put off"),
                    }
                }
                self.asm.jump(to);
            }
        }
    }
}

fn inflow(label: Label, to: Label, state: &State, promised: RegisterSet) -> Inflow {
    let put_off = promised & (state.unsaved | state.promised);
    Inflow {
        label,
        to,
        values: put_off.iter().map(|register| (register, state.value(register))).collect(),
    }
}

fn union(arrivals: &[Box<Arrival>], set_of: impl Fn(&State) -> RegisterSet) -> RegisterSet {
    arrivals.iter().fold(RegisterSet::default(), |all, arrival| all | set_of(&arrival.state))
}

/// Those of `registers` whose values are not the same on all paths.
fn differing(arrivals: &[Box<Arrival>], registers: RegisterSet) -> RegisterSet {
    let differs = |&register: &Register| {
        let first = arrivals[0].state.value(register);
        arrivals[1..].iter().any(|arrival| arrival.state.value(register) != first)
    };
    registers.iter().filter(differs).collect()
}
