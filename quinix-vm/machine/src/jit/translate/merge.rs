//! Where paths meet, and where the budget is tested.
//!
//! Paths that only run forward are all known when their block is reached, so it takes the state of
//! the busiest and the others adapt. An entry, such as the head of a loop, has paths still to come,
//! so it chooses a [`Head`] by the prospects and all of them adapt.

use super::Translator;
use super::state::{CAPACITY, Content, State};
use crate::jit::constants::{self, Link};
use crate::jit::flow::{Prospects, SELDOM};
use crate::jit::plan::{BlockId, Edge, End, Operand, Register, RegisterSet};
use crate::jit::region::Reason;
use crate::step::REGISTERS;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, I32};
use cranelift_codegen::ir::{Block, BlockArg, InstBuilder, Type};

/// Below this a register is not worth holding across a meeting of paths.
const LEAST_WORTH: f32 = 0.3;
/// The host registers that a crowded loop keeps free for its temporaries.
const TEMPORARIES: usize = 2;

const LONGEST_COPY: usize = 5;
const MAX_COPIES: u32 = 3;

/// A path that is translated up to the end of `block`, which has no terminator yet.
pub struct Arrival {
    block: Block,
    state: State,
    count: u64,
}

/// The form in which an entry takes the registers. Its budget is less its reach, so that the test
/// is one of sign. Registers that are neither carried nor constant are in the frame.
#[derive(Clone)]
pub struct Head {
    block: Block,
    /// The parameters of `block` after the budget.
    carried: Vec<(Register, Type)>,
    dirty: RegisterSet,
    links: Vec<Link>,
}

impl State {
    /// Whether a register should get a host register where this path meets others.
    fn is_worth_holding(&self, register: Register, prospects: &Prospects) -> bool {
        let is_dirty = self.dirty.contains(register);
        match self.registers[register] {
            Content::Held { .. } => prospects.worth(register, is_dirty) > LEAST_WORTH,
            Content::Known(_) => is_dirty && prospects.read[register] > LEAST_WORTH,
            Content::Stored => false,
        }
    }
}

impl Translator<'_> {
    /// Ends this path by taking `edge` from block `from`.
    pub(super) fn follow(&mut self, from: BlockId, edge: &Edge) {
        let Some(to) = edge.to else {
            return self.exit(edge.address, Reason::Elsewhere);
        };
        if to <= from {
            return self.enter_head(to, true);
        }
        let flow = &self.flows[to];
        if flow.tests_budget && !self.plan.blocks[to].is_entry {
            let needed = self.number((self.state.uncharged + flow.reach) as u32);
            let is_short = self.at.ins().icmp(IntCC::SignedLessThan, self.state.budget, needed);
            self.exit_if(is_short, edge.address, Reason::Budget);
        }
        let count = (edge.count as f32 * self.state.share).ceil() as u64;
        if self.is_worth_copying(to) {
            self.state.share = self.share_of(to, count);
            self.state.copies += 1;
            return self.run(to);
        }
        let block = self.at.current_block().expect("a path is open");
        self.arrivals[to].push(Arrival { block, state: self.state.clone(), count });
    }

    /// Whether this path should have its own copy of a small block, rather than meet others there:
    /// if it knows which way the block's jump goes, or if that is back to the head of a loop.
    fn is_worth_copying(&self, id: BlockId) -> bool {
        let block = &self.plan.blocks[id];
        let End::Jump(jump) = &block.end else { return false };
        let is_small =
            block.ops.len() <= LONGEST_COPY && !block.ops.iter().any(|op| op.action.may_exit());
        let is_ready = block.successors().all(|to| to > id || self.heads[to].is_some());
        let deciding = jump.condition.map_or(jump.via, |condition| condition.value);
        let is_decided = block.ops.is_empty() && self.state.content(deciding).known().is_some();
        let closes_loop = jump.targets.len() == 1 && block.successors().any(|to| to <= id);
        !block.is_entry
            && is_small
            && is_ready
            && (is_decided || closes_loop)
            && self.state.copies < MAX_COPIES
    }

    /// The registers that the innermost loop around block `id` carries, if its head has been reached.
    fn carried_around(&self, id: BlockId) -> RegisterSet {
        let head = self.flows[id].head.and_then(|head| self.heads[head].as_ref());
        head.iter().flat_map(|head| &head.carried).map(|&(register, _)| register).collect()
    }

    fn head(&self, id: BlockId) -> &Head {
        self.heads[id].as_ref().expect("it has been reached")
    }

    fn share_of(&self, id: BlockId, count: u64) -> f32 {
        (count as f32 / self.plan.blocks[id].runs().max(1) as f32).min(1.0)
    }

    fn resume(&mut self, arrival: Arrival) {
        self.at.goto_bottom(arrival.block);
        self.state = State { copies: 0, ..arrival.state };
    }

    /// Joins paths, of which there is at least one, at a block that is not an entry.
    pub(super) fn merge(&mut self, id: BlockId, mut arrivals: Vec<Arrival>) {
        let total: u64 = arrivals.iter().map(|arrival| arrival.count).sum();
        let share = self.share_of(id, total);
        if arrivals.len() == 1 {
            self.resume(arrivals.remove(0));
            self.state.share = share;
            return;
        }
        let busiest = arrivals.iter().max_by_key(|it| (!it.state.is_cold, it.count));
        self.state = busiest.expect("there are paths").state.clone();
        let block = self.new_block();
        let mut merged = State { copies: 0, share, ..self.state.clone() };
        let states = || arrivals.iter().map(|arrival| &arrival.state);
        merged.checks.retain(|check| states().all(|state| state.checks.contains(check)));
        merged.bounds.retain(|bound| states().all(|state| state.bounds.contains(bound)));
        merged.links.retain(|link| states().all(|state| state.links.contains(link)));
        let shares_budget =
            states().all(|it| (it.budget, it.uncharged) == (merged.budget, merged.uncharged));
        if !shares_budget {
            merged.budget = self.at.func.dfg.append_block_param(block, I32);
        }

        let flow = &self.flows[id];
        let loop_carries = self.carried_around(id);
        let mut carried = Vec::new();
        for register in 0..REGISTERS {
            let content = merged.registers[register];
            let is_worth_holding = content != Content::Stored && loop_carries.contains(register)
                || merged.is_worth_holding(register, &flow.on_entry);
            // Paths that are seldom taken do their own storing.
            let dirty_paths =
                arrivals.iter().filter(|arrival| arrival.state.dirty.contains(register));
            let is_often_dirty =
                dirty_paths.map(|arrival| arrival.count).sum::<u64>() * SELDOM > total;
            merged.dirty.set(register, is_often_dirty && content != Content::Stored);
            if states().all(|state| state.registers[register] == content)
                && !flow.killed.contains(register)
            {
                continue;
            }
            if is_worth_holding && !flow.killed.contains(register) {
                let is_float =
                    content.known().is_some() && flow.on_entry.read_as_float.contains(register);
                let ty = if is_float { F32 } else { self.natural_type(content) };
                merged.registers[register] =
                    Content::of(self.at.func.dfg.append_block_param(block, ty));
                carried.push((register, ty));
            } else {
                merged.forget(register);
            }
        }

        for arrival in arrivals {
            self.resume(arrival);
            (!merged.dirty & !flow.killed).iter().for_each(|register| self.flush(register));
            self.charge_down_to(merged.uncharged);
            let budget = (!shares_budget).then_some(self.state.budget.into());
            let arguments: Vec<BlockArg> =
                budget.into_iter().chain(self.values_of(&carried)).collect();
            self.at.ins().jump(block, &arguments);
        }
        self.at.goto_bottom(block);
        self.state = merged;
    }

    /// Starts the block of an entry, which `arrivals` lead to.
    pub(super) fn start_head(&mut self, id: BlockId, arrivals: Vec<Arrival>) {
        let flow = &self.flows[id];
        let known: RegisterSet = self.constants[id].iter().map(|&(register, _)| register).collect();
        let arrives_dirty =
            arrivals.iter().fold(RegisterSet::default(), |all, it| all | it.state.dirty);
        let busiest = arrivals.iter().max_by_key(|arrival| arrival.count);
        let links = constants::links_at(self.plan, self.flows, id, known);
        // Where loops overlap, as in recursion, a head may mostly be just a point on the way.
        let is_on_the_way = arrivals.iter().map(|arrival| arrival.count).sum::<u64>() > flow.passes;
        let carried = match busiest {
            Some(arrival) if is_on_the_way => self.keep_carried(id, known, &arrival.state),
            _ => self.choose_carried(id, known, &links, busiest.map(|arrival| &arrival.state)),
        };
        let held: RegisterSet = carried.iter().map(|&(register, _)| register).collect();
        // What the loop only reads is stored on the way in, once, instead of by each of its exits.
        let stays_dirty = match is_on_the_way {
            true => {
                !links.iter().flat_map(|link| [link.leader, link.follower]).collect::<RegisterSet>()
            }
            false => !flow.body.read | known,
        };
        let dirty = (held | known) & (flow.often_written | arrives_dirty & stays_dirty);

        self.state.is_cold = false;
        let block = self.new_block();
        let budget = self.at.func.dfg.append_block_param(block, I32);
        let mut state =
            State { dirty, uncharged: -flow.reach, links: links.clone(), ..State::new(budget) };
        for &(register, ty) in &carried {
            state.registers[register] = Content::of(self.at.func.dfg.append_block_param(block, ty));
        }
        for &(register, number) in &self.constants[id] {
            state.registers[register] = Content::Known(number);
        }
        self.heads[id] = Some(Head { block, carried, dirty, links });
        for arrival in arrivals {
            self.resume(arrival);
            self.enter_head(id, flow.tests_budget);
        }
        self.at.goto_bottom(block);
        self.state = state;
    }

    /// The registers that `state` holds and that are still of use at `id`.
    fn keep_carried(
        &self,
        id: BlockId,
        known: RegisterSet,
        state: &State,
    ) -> Vec<(Register, Type)> {
        let flow = &self.flows[id];
        let mut useful: Vec<(Register, Type)> = (!known & !flow.killed)
            .iter()
            .filter(|&it| state.is_worth_holding(it, &flow.on_entry))
            .map(|register| (register, self.natural_type(state.registers[register])))
            .collect();
        useful.sort_by(|a, b| {
            flow.on_entry.worth(b.0, true).total_cmp(&flow.on_entry.worth(a.0, true))
        });
        let of_type =
            |(ty, capacity)| useful.iter().copied().filter(move |it| it.1 == ty).take(capacity);
        CAPACITY.into_iter().flat_map(of_type).collect()
    }

    /// The registers that the loop at `id` keeps in host registers: those of its own that are worth
    /// most, and if all those fit, some that it is only passing on.
    fn choose_carried(
        &self,
        id: BlockId,
        known: RegisterSet,
        links: &[Link],
        arriving: Option<&State>,
    ) -> Vec<(Register, Type)> {
        let flow = &self.flows[id];
        let (body, prospects) = (flow.body, &flow.on_entry);
        let known = known | links.iter().map(|link| link.follower).collect();
        let own = (body.read | body.written) & !known;
        let type_for = |register: Register| {
            let arrives_as = arriving.and_then(|state| state.registers[register].held());
            let is_dead = prospects.read[register] < prospects.overwritten[register];
            match arrives_as {
                Some(value) if !own.contains(register) => self.type_of(value),
                _ if prospects.read_as_float.contains(register) => F32,
                _ if is_dead && body.written_as_float.contains(register) => F32,
                _ => I32,
            }
        };
        let is_passing = |register: &Register| {
            arriving.is_some_and(|state| state.registers[*register].held().is_some())
        };
        let passing: RegisterSet = (!own & !known).iter().filter(is_passing).collect();

        let worth = |register| {
            let followers = links.iter().filter(|link| link.leader == register);
            let theirs: f32 = followers.map(|link| prospects.worth(link.follower, false)).sum();
            theirs + prospects.worth(register, (flow.often_written | passing).contains(register))
        };

        let mut carried = Vec::new();
        for (ty, capacity) in CAPACITY {
            let of_type = |set: RegisterSet| {
                set.iter().filter(|&it| type_for(it) == ty).collect::<RegisterSet>()
            };
            let best = |set: RegisterSet, count: usize, least: f32| {
                let mut ranked: Vec<Register> =
                    (set & !flow.killed).iter().filter(|&it| worth(it) > least).collect();
                ranked.sort_by(|&a, &b| worth(b).total_cmp(&worth(a)));
                ranked.into_iter().take(count).map(move |register| (register, ty))
            };
            match capacity.checked_sub(of_type(own).len()) {
                Some(spare) => {
                    carried.extend(best(of_type(own), capacity, 0.0));
                    carried.extend(best(of_type(passing), spare.saturating_sub(1), LEAST_WORTH));
                }
                None => carried.extend(best(of_type(own), capacity - TEMPORARIES, LEAST_WORTH)),
            }
        }
        carried
    }

    /// Ends this path by bringing it into the form of an entry's head.
    fn enter_head(&mut self, id: BlockId, tests_budget: bool) {
        let (start, flow) = (self.plan.blocks[id].start, &self.flows[id]);
        for (register, number) in self.constants[id].clone() {
            self.expect(Operand::Register(register), number, start, Reason::Elsewhere);
        }
        let head = self.head(id).clone();
        for &link in &head.links {
            if !self.state.shows(link) {
                let expected = self.plus(Operand::Register(link.leader), link.offset);
                let (expected, actual) = (
                    self.realise(expected, I32),
                    self.value(Operand::Register(link.follower), I32),
                );
                let differs = self.at.ins().icmp(IntCC::NotEqual, expected, actual);
                self.exit_if(differs, start, Reason::Elsewhere);
            }
        }
        // Sums first, so that nothing below computes one a second time.
        for &(register, ty) in &head.carried {
            if self.state.registers[register].held().is_some() {
                self.value(Operand::Register(register), ty);
            }
        }
        (!head.dirty & !flow.killed).iter().for_each(|register| self.flush(register));
        self.charge_down_to(-flow.reach);
        if tests_budget { self.test_budget_and_jump(id) } else { self.jump_to_head(id) }
    }

    /// Ends a path from outside, on which all registers are in the frame, at an entry's head.
    pub(super) fn admit(&mut self, id: BlockId) {
        // One test for all that the head assumes, since exits take long to compile.
        let mut differences = None;
        let constants =
            self.constants[id].iter().map(|&(register, number)| (register, None, number));
        let links =
            self.head(id).links.iter().map(|link| (link.follower, Some(link.leader), link.offset));
        for (register, leader, number) in constants.chain(links).collect::<Vec<_>>() {
            let mut value = self.value(Operand::Register(register), I32);
            if let Some(leader) = leader {
                let leader = self.value(Operand::Register(leader), I32);
                value = self.at.ins().isub(value, leader);
            }
            let difference = self.at.ins().iadd_imm_u(value, i64::from(number.wrapping_neg()));
            differences =
                Some(differences.map_or(difference, |all| self.at.ins().bor(all, difference)));
        }
        if let Some(any) = differences {
            self.exit_if(any, self.plan.blocks[id].start, Reason::Refused);
        }
        self.state = State { is_cold: true, ..State::new(self.state.budget) };
        self.charge_down_to(-self.flows[id].reach);
        self.test_budget_and_jump(id);
    }

    fn test_budget_and_jump(&mut self, id: BlockId) {
        // This way round, the test itself is the jump back to the head.
        let is_enough =
            self.at.ins().icmp_imm_s(IntCC::SignedGreaterThanOrEqual, self.state.budget, 0);
        self.fork(is_enough, |this| this.jump_to_head(id));
        self.exit(self.plan.blocks[id].start, Reason::Budget);
    }

    fn jump_to_head(&mut self, id: BlockId) {
        let head = self.head(id).clone();
        let mut arguments = vec![self.state.budget.into()];
        arguments.extend(self.values_of(&head.carried));
        self.at.ins().jump(head.block, &arguments);
    }

    /// Leaves at `ip` unless `operand` is `number`.
    pub(super) fn expect(&mut self, operand: Operand, number: u32, ip: u32, reason: Reason) {
        if self.state.content(operand) != Content::Known(number) {
            let differs = self.compare_with(IntCC::NotEqual, operand, number);
            self.exit_if(differs, ip, reason);
            self.state.learn(operand, number);
        }
    }

    fn values_of(&mut self, registers: &[(Register, Type)]) -> Vec<BlockArg> {
        registers
            .iter()
            .map(|&(register, ty)| self.value(Operand::Register(register), ty).into())
            .collect()
    }

    /// Takes cycles from the budget until `uncharged` of them are left to take.
    pub(super) fn charge_down_to(&mut self, uncharged: i32) {
        let refund = uncharged - std::mem::replace(&mut self.state.uncharged, uncharged);
        self.state.budget =
            self.realise(Content::Held { value: self.state.budget, offset: refund as u32 }, I32);
    }
}
