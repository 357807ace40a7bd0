//! Leaving the region. Each exit is a cold block that stores the dirty registers, so that being
//! exact at every instruction costs the hot path nothing.

use super::Translator;
use super::state::TRUSTED;
use crate::jit::native::Frame;
use crate::jit::region::{Exit, Reason};
use cranelift_codegen::cursor::{Cursor, FuncCursor};
use cranelift_codegen::entity::EntitySet;

use cranelift_codegen::ir::{Block, Function, Inst, InstBuilder, Opcode, Value};

/// How long a computation an exit repeats rather than have the hot path do it.
const MAX_SUNK_DEPTH: u32 = 3;

impl Translator<'_> {
    /// Ends this path before the instruction at `ip`.
    pub(super) fn exit(&mut self, ip: u32, reason: Reason) {
        self.start_exit();
        if reason == Reason::Elsewhere {
            let target = self.number(ip);
            return self.go_on_at(target);
        }
        let mut constants = Vec::new();
        for register in self.state.dirty.iter() {
            match self.state.registers[register].known() {
                Some(number) => constants.push((register, number)),
                None => self.flush(register),
            }
        }
        self.store_budget();
        let number = self.number(self.ports.exits.len() as u32);
        self.at.ins().jump(self.epilogue, &[number.into()]);
        self.ports.exits.push(Exit { ip, reason, uncharged: self.state.uncharged, constants });
    }

    /// Ends this path by going to whatever code there is for the address `target`.
    pub(super) fn exit_to(&mut self, target: Value) {
        self.start_exit();
        self.go_on_at(target);
    }

    fn go_on_at(&mut self, target: Value) {
        for register in self.state.dirty.iter() {
            self.flush(register);
        }
        self.charge_down_to(0);
        self.store_budget();
        self.at.ins().store(TRUSTED, target, self.memory, Frame::IP);
        self.at.ins().jump(self.onward, &[]);
    }

    fn start_exit(&mut self) {
        let mut block = self.at.current_block().expect("a path is open");
        if self.at.func.layout.first_inst(block).is_some() {
            block = self.new_block();
            self.at.ins().jump(block, &[]);
            self.at.goto_bottom(block);
        }
        self.at.func.layout.set_cold(block);
        self.exit_blocks.push(block);
    }

    pub(super) fn exit_if(&mut self, condition: Value, ip: u32, reason: Reason) {
        self.fork(condition, |this| this.exit(ip, reason));
    }
}

/// Moves into `exits` the computations that only they need, such as a temporary that the hot path
/// has folded into an address.
pub fn sink_into_exits(at: &mut FuncCursor, exits: &[Block]) {
    let mut is_exit = EntitySet::new();
    exits.iter().for_each(|&block| _ = is_exit.insert(block));
    let mut needed = EntitySet::new();
    let layout = &at.func.layout;
    let hot = layout
        .blocks()
        .filter(|&block| !is_exit.contains(block))
        .flat_map(|block| layout.block_insts(block));
    for inst in hot.filter(|&inst| has_effect(at.func.dfg.insts[inst].opcode())) {
        mark_needed(at.func, inst, &mut needed);
    }
    for &block in exits {
        for inst in at.func.layout.block_insts(block).collect::<Vec<_>>() {
            sink_operands(at, inst, &mut needed, 0);
            needed.insert(inst);
        }
    }
}

fn has_effect(opcode: Opcode) -> bool {
    opcode.is_terminator() || opcode.is_call() || opcode.can_store() || opcode.can_trap()
}

fn mark_needed(function: &Function, inst: Inst, needed: &mut EntitySet<Inst>) {
    let mut stack = vec![inst];
    while let Some(inst) = stack.pop() {
        if needed.insert(inst) {
            let dfg = &function.dfg;
            stack.extend(dfg.inst_values(inst).filter_map(|value| dfg.value_def(value).inst()));
        }
    }
}

fn sink_operands(at: &mut FuncCursor, user: Inst, needed: &mut EntitySet<Inst>, depth: u32) {
    let mut operands: Vec<Value> = at.func.dfg.inst_values(user).collect();
    for operand in &mut operands {
        let Some(inst) = at.func.dfg.value_def(*operand).inst() else { continue };
        if at.func.layout.inst_block(inst) == at.func.layout.inst_block(user) {
            continue;
        }
        let opcode = at.func.dfg.insts[inst].opcode();
        // The hot path uses these without ever having them in a register.
        let is_free = matches!(opcode, Opcode::Iconst | Opcode::Icmp | Opcode::Fcmp);
        let is_movable = !needed.contains(inst) && !opcode.can_load() && !has_effect(opcode);
        if is_free || is_movable && depth < MAX_SUNK_DEPTH {
            let copy = at.func.dfg.clone_inst(inst);
            at.func.layout.insert_inst(copy, user);
            sink_operands(at, copy, needed, depth + 1);
            *operand = at.func.dfg.first_result(copy);
        } else {
            mark_needed(at.func, inst, needed);
        }
    }
    at.func.dfg.overwrite_inst_values(user, operands.into_iter());
}
