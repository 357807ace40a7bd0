//! Jumps. Each goes through a register, so its target is either known or compared with those seen.

use super::Translator;
use super::state::{Content, State};
use crate::jit::plan::{Action, BlockId, Condition, Edge, End, Jump, Operand};
use crate::jit::region::Reason;
use crate::step::REGISTERS;
use cranelift_codegen::cursor::Cursor;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{F32, I32};
use cranelift_codegen::ir::{InstBuilder, Value};
use quinix_asm::Opcode;

/// A side that is taken less than once in this many runs is laid out of line.
const RARE: u64 = 16;
/// The most instructions on either side of a branch that becomes conditional moves.
const LONGEST_ARM: usize = 6;
const MAX_SELECTS: usize = 3;

impl Translator<'_> {
    pub(super) fn jump(&mut self, id: BlockId, jump: &Jump) {
        let Some(condition) = jump.condition else {
            return self.take(id, jump);
        };
        if let Some(number) = self.state.content(condition.value).known() {
            return self.go(id, jump, (number == 0) == condition.jumps_on_zero);
        }
        let tested = self.value(condition.value, I32);
        if jump.is_erratic && self.select(id, jump, condition, tested) {
            return;
        }
        let taken: u64 = jump.targets.iter().map(|target| target.count).sum();
        let fallen = jump.fall.map_or(0, |edge| edge.count);
        let rarely_taken = taken <= fallen;
        let rare_edge = if rarely_taken { jump.targets.first() } else { jump.fall.as_ref() };
        // The way out of a loop is rare too, but what it leads to is not.
        let stays = rare_edge
            .and_then(|edge| edge.to)
            .is_some_and(|to| self.flows[to].depth >= self.flows[id].depth);
        let is_cold = stays && taken.min(fallen) * RARE < taken + fallen;

        let rare_on_zero = rarely_taken == condition.jumps_on_zero;
        let is_rare = self.test(tested, rare_on_zero);
        self.fork(is_rare, |this| {
            if is_cold {
                this.state.is_cold = true;
                let block = this.at.current_block().expect("a path is open");
                this.at.func.layout.set_cold(block);
            }
            this.learn_outcome(condition.value, tested, rare_on_zero);
            this.go(id, jump, rarely_taken);
        });
        self.learn_outcome(condition.value, tested, !rare_on_zero);
        self.go(id, jump, !rarely_taken);
    }

    fn go(&mut self, id: BlockId, jump: &Jump, is_taken: bool) {
        match &jump.fall {
            _ if is_taken => self.take(id, jump),
            Some(edge) => self.complete(id, edge),
            None => self.exit(jump.ip, Reason::Surprise),
        }
    }

    fn complete(&mut self, id: BlockId, edge: &Edge) {
        self.state.uncharged += 1;
        self.follow(id, edge);
    }

    fn take(&mut self, id: BlockId, jump: &Jump) {
        match (self.state.content(jump.via).known(), self.known_target(jump)) {
            (_, Some(edge)) => self.complete(id, edge),
            (Some(_), None) => self.stray(jump),
            (None, None) => self.dispatch(id, jump, jump.targets.clone()),
        }
    }

    fn known_target<'j>(&self, jump: &'j Jump) -> Option<&'j Edge> {
        let address = self.state.content(jump.via).known()?.wrapping_add(jump.origin);
        jump.targets.iter().find(|target| target.address == address)
    }

    /// Tries the likely targets in turn, and searches the others by halves.
    fn dispatch(&mut self, id: BlockId, jump: &Jump, mut targets: Vec<Edge>) {
        let via_of = |edge: &Edge| edge.address.wrapping_sub(jump.origin);
        targets.sort_by_key(|target| std::cmp::Reverse(target.count));
        let Some(&likeliest) = targets.first() else {
            return self.stray(jump);
        };
        let total: u64 = targets.iter().map(|target| target.count).sum();
        if targets.len() <= 3 || likeliest.count * 3 >= total {
            let differs = self.compare_with(IntCC::NotEqual, jump.via, via_of(&likeliest));
            self.fork(differs, |this| this.dispatch(id, jump, targets.split_off(1)));
            self.state.learn(jump.via, via_of(&likeliest));
            self.complete(id, &likeliest);
        } else {
            targets.sort_by_key(via_of);
            let upper = targets.split_off(targets.len() / 2);
            let is_upper =
                self.compare_with(IntCC::UnsignedGreaterThanOrEqual, jump.via, via_of(&upper[0]));
            self.fork(is_upper, |this| this.dispatch(id, jump, upper));
            self.dispatch(id, jump, targets);
        }
    }

    /// Takes the jump to a target that is not in the region.
    fn stray(&mut self, jump: &Jump) {
        if !jump.has_other_targets {
            return self.exit(jump.ip, Reason::Surprise);
        }
        let via = self.value(jump.via, I32);
        let target = self.realise(Content::Held { value: via, offset: jump.origin }, I32);
        self.state.uncharged += 1;
        self.exit_to(target);
    }

    /// Notes what follows from `tested`, the value of `operand`, being zero or not.
    fn learn_outcome(&mut self, operand: Operand, tested: Value, is_zero: bool) {
        if is_zero || self.largest(tested) == 1 {
            self.state.learn(operand, u32::from(!is_zero));
        }
        for register in 0..REGISTERS {
            if let Content::Held { value, offset: 0 } = self.state.registers[register]
                && let Some(is_true_on_zero) = self.tests_for_zero(value, tested)
            {
                self.state.registers[register] =
                    Content::Known((is_true_on_zero == is_zero).into());
            }
        }
        self.state.bounds.extend(self.bound_from(tested, is_zero));
    }

    /// Runs both sides of a short branch and picks the results, which spares the host a branch that
    /// it would often guess wrong. Says whether it could.
    fn select(&mut self, id: BlockId, jump: &Jump, condition: Condition, tested: Value) -> bool {
        let before = self.state.clone();
        let selected = self.try_select(id, jump, condition, tested).is_some();
        if !selected {
            self.state = before;
        }
        selected
    }

    fn try_select(
        &mut self,
        id: BlockId,
        jump: &Jump,
        condition: Condition,
        tested: Value,
    ) -> Option<()> {
        let (taken, fall) = (*self.known_target(jump)?, jump.fall?);
        let next_of = |edge: Edge| {
            self.arm(id, edge).and_then(|arm| self.plan.blocks[arm].successors().next())
        };
        let join = [next_of(taken), taken.to]
            .into_iter()
            .flatten()
            .find(|&it| [next_of(fall), fall.to].contains(&Some(it)))?;

        self.state.uncharged += 1;
        let start = self.state.clone();
        self.run_arm(id, taken, join)?;
        let if_taken = std::mem::replace(&mut self.state, start);
        self.run_arm(id, fall, join)?;
        let mut sides = [if_taken, self.state.clone()];

        let is_changed = |register: &usize| {
            sides.iter().any(|side| side.dirty.contains(*register))
                && sides[0].registers[*register] != sides[1].registers[*register]
        };
        let changed: Vec<usize> = (!self.flows[join].killed).iter().filter(is_changed).collect();
        // A register that is about to be overwritten is still seen by a test of the budget.
        let is_seen = self.flows[join].tests_budget || self.plan.blocks[join].is_entry;
        let changed = if is_seen { (0..REGISTERS).filter(is_changed).collect() } else { changed };
        let is_float = |register: &usize| {
            sides.iter().any(|side| self.natural_type(side.registers[*register]) == F32)
        };
        if changed.len() > MAX_SELECTS || changed.iter().any(is_float) {
            return None;
        }

        let is_taken = self.test(tested, condition.jumps_on_zero);
        for register in changed {
            let [taken, fallen] = sides.each_mut().map(|side: &mut State| {
                std::mem::swap(&mut self.state, side);
                let value = self.value(Operand::Register(register), I32);
                std::mem::swap(&mut self.state, side);
                value
            });
            self.state.registers[register] =
                Content::of(self.at.ins().select(is_taken, taken, fallen));
        }
        // Arithmetic keeps the wait for one budget after another shorter than a select would.
        let extra = sides[0].uncharged - self.state.uncharged;
        if extra != 0 {
            let is_shorter = self.test(tested, condition.jumps_on_zero == (extra < 0));
            let is_shorter = self.at.ins().uextend(I32, is_shorter);
            let refund = self.times(is_shorter, extra.unsigned_abs());
            self.state.budget = self.at.ins().iadd(self.state.budget, refund);
            self.state.uncharged += extra.max(0);
        }
        self.state.dirty |= sides[0].dirty;
        self.state.links.retain(|link| sides[0].links.contains(link));
        for register in self
            .state
            .dirty
            .iter()
            .filter(|&it| self.state.registers[it] == Content::Stored)
            .collect::<Vec<_>>()
        {
            self.state.forget(register);
        }
        let address = self.plan.blocks[join].start;
        self.follow(id, &Edge { address, to: Some(join), count: taken.count + fall.count });
        Some(())
    }

    /// The block that `edge` leads to, if that could be one side of a short branch from `id`.
    fn arm(&self, id: BlockId, edge: Edge) -> Option<BlockId> {
        edge.to.filter(|&arm| {
            let block = &self.plan.blocks[arm];
            let is_straight = match &block.end {
                End::Next(_) => true,
                End::Jump(jump) => jump.condition.is_none() && jump.targets.len() == 1,
                End::Interpret(_) => false,
            };
            is_straight
                && arm > id
                && !block.is_entry
                && !self.flows[arm].tests_budget
                && block.ops.len() <= LONGEST_ARM
        })
    }

    /// Runs the way from `edge` to `join`, if nothing on it could store, exit or take long.
    fn run_arm(&mut self, id: BlockId, edge: Edge, join: BlockId) -> Option<()> {
        if edge.to == Some(join) {
            return Some(());
        }
        let arm = self.arm(id, edge)?;
        let block = &self.plan.blocks[arm];
        for (index, op) in block.ops.iter().enumerate() {
            let is_harmless = match op.action {
                Action::Nop => true,
                Action::Compute { opcode, .. } => {
                    !matches!(opcode, Opcode::Div | Opcode::Mod | Opcode::Sdiv | Opcode::Smod)
                }
                Action::Load { address, touched, .. } => self.needs_no_check(address, touched),
                _ => false,
            };
            is_harmless.then(|| self.op(arm, index, *op))?;
        }
        if let End::Jump(jump) = &block.end {
            self.known_target(jump)?;
            self.state.uncharged += 1;
        }
        Some(())
    }
}
