//! Jumps: branches within the unit, links to other units, calls and returns.
//!
//! A guest call is a host `call`, and a guest return a host `ret`, so that the host predicts them.
//! The guest may return to anywhere, so the code after each call checks the address:
//!
//! ```text
//! constant r0 @back; jmp r28      mov edx, @back; sub r15d, cycles; jl out; call f
//! @back:                          cmp eax, @back; jne go_to
//! jmp r0                          mov eax, edx; sub r15d, cycles; jl go_to; ret
//! ```

use super::registers::Term;
use super::{Stub, Translator};
use crate::jit::baseline::layout::{Part, Section, Transfer};
use crate::jit::baseline::routines::{self, NO_JUMP, home};
use crate::jit::baseline::state::{Fact, Value};
use crate::jit::baseline::unit::{Action, BlockId, Destination, Edge, End, Jump, Kind, Op};
use crate::jit::baseline::x64::*;
use crate::jit::plan::Register;
use crate::jit::table::Slot;
use quinix_asm::{Opcode, Reg};

/// What the host's flags say about the register that a branch tests.
#[derive(Clone, Copy)]
pub struct Outcome {
    pub nonzero: Condition,
    /// If so, the register has not been written: it is 1 on one edge and 0 on the other.
    pub is_comparison: bool,
    pub bound: Option<Bound>,
}

/// The comparison was of this register's home with this number.
#[derive(Clone, Copy)]
pub struct Bound {
    pub register: Register,
    pub limit: u32,
}

/// The index of the op that computes what `end` tests, if only constants lie between them.
pub fn deciding_op(ops: &[Op], end: &End) -> Option<usize> {
    let End::Jump(Jump { kind: Kind::Branch { tested, .. }, via, .. }) = *end else { return None };
    let index =
        ops.iter().rposition(|op| !matches!(op.action, Action::Constant(d, _) if d != tested))?;
    let Action::Plain(instruction) = ops[index].action else { return None };
    (instruction.d == tested && via != tested && instruction.opcode != Opcode::Store)
        .then_some(index)
}

impl Translator<'_> {
    pub(super) fn jump(&mut self, id: BlockId, jump: &Jump) {
        self.ip = jump.ip;
        match jump.kind {
            Kind::Always => self.take(jump),
            Kind::Branch { tested, jumps_on_zero, fall } => {
                self.branch(id, jump, tested, jumps_on_zero, &fall)
            }
            Kind::Call { continuation } => self.call(jump, &continuation),
            Kind::Return => {
                self.prepare_indirect(jump);
                self.asm.mov(RCX, Source::Number(jump.ip));
                self.charge();
                self.asm.jump_if(Condition::Less, self.routines.go_to);
                self.asm.ret();
            }
        }
    }

    fn branch(&mut self, id: BlockId, jump: &Jump, tested: Reg, jumps_on_zero: bool, fall: &Edge) {
        let outcome = self.outcome.take().unwrap_or_else(|| {
            match self.source(tested) {
                Source::Place(place) => self.asm.test(place),
                number => {
                    self.asm.mov(RAX, number);
                    self.asm.test(RAX);
                }
            }
            Outcome { nonzero: Condition::NotEqual, is_comparison: false, bound: None }
        });
        let start = self.unit.blocks[id].start;
        let closes_loop =
            matches!(jump.target, Some(Edge { to: Destination::Block(to), .. }) if to <= id);
        let taken = self.asm.label(if closes_loop {
            Section::Block(start, Part::Taken)
        } else {
            Section::Aside
        });
        let not_taken = self.asm.label(Section::Block(start, Part::NotTaken));
        let nonzero = outcome.nonzero;
        self.asm.jump_if(if jumps_on_zero { nonzero.negated() } else { nonzero }, taken);
        self.asm.jump(not_taken);

        let before = self.state.clone();
        self.asm.start(taken);
        self.learn_outcome(tested, outcome, jumps_on_zero);
        self.take(jump);

        self.state = before;
        self.asm.start(not_taken);
        self.learn_outcome(tested, outcome, !jumps_on_zero);
        self.state.uncharged += 1;
        self.follow(fall, NO_JUMP);
    }

    fn learn_outcome(&mut self, tested: Reg, outcome: Outcome, is_zero: bool) {
        if outcome.is_comparison {
            self.assign_known(tested.0.into(), (!is_zero).into());
        } else if is_zero {
            self.learn(tested, 0);
        }
        let Some(Bound { register, limit }) = outcome.bound else { return };
        let highest = match if is_zero { outcome.nonzero.negated() } else { outcome.nonzero } {
            Condition::Below => limit.saturating_sub(1),
            Condition::NotAbove => limit,
            _ => return,
        };
        if let (Value::Home, Some(range)) =
            (self.state.value(register), Fact::range(0, highest.into()))
        {
            self.state.set_fact(register, Some(range));
        }
    }

    /// Ends this path by taking a jump that is not a call.
    fn take(&mut self, jump: &Jump) {
        let edge = match (self.term(jump.via), jump.target) {
            (_, Some(Edge { to: Destination::Trap, .. })) => return self.interpret(),
            (Term::Known(via), target) => {
                let address = jump.origin.wrapping_add(via);
                target
                    .filter(|edge| edge.address == address)
                    .unwrap_or(Edge { address, to: Destination::Outside })
            }
            (Term::Sum { .. }, None) => return self.jump_indirect(jump),
            (Term::Sum { .. }, Some(edge)) => {
                self.expect_target(jump, edge.address);
                edge
            }
        };
        self.state.uncharged += 1;
        self.follow(&edge, jump.ip);
    }

    /// Goes on only if the jump leads to `address`, and otherwise takes it.
    fn expect_target(&mut self, jump: &Jump, address: u32) {
        let expected = address.wrapping_sub(jump.origin);
        let Source::Place(via) = self.source(jump.via) else { unreachable!("it is not known") };
        let (differs, agrees) = (self.asm.label(Section::Cold), self.asm.label(self.asm.section()));
        self.asm.alu(Alu::Cmp, via, Source::Number(expected));
        self.asm.jump_if(Condition::NotEqual, differs);
        self.asm.jump(agrees);

        let before = self.state.clone();
        self.asm.start(differs);
        self.prepare_indirect(jump);
        self.charge();
        let look_up = self.stub(Stub::GoTo { from: jump.ip, target: None });
        self.asm.jump(look_up);

        self.state = before;
        self.asm.start(agrees);
        self.learn(jump.via, expected);
    }

    /// Ends this path by taking `edge`. `from` is the address of the jump, if there is one.
    pub(super) fn follow(&mut self, edge: &Edge, from: u32) {
        let is_inside = match edge.to {
            Destination::Block(to) => self.arrive_at(to),
            Destination::Outside | Destination::Trap => false,
        };
        if !is_inside {
            self.save_all();
            self.link(Transfer::Jump, edge.address, from);
        }
    }

    /// Tests the budget and jumps to, or calls, another unit.
    fn link(&mut self, transfer: Transfer, target: u32, from: u32) {
        let stub = self.stub(Stub::GoTo { from, target: Some(target) });
        if self.state.untested > 0 || self.state.uncharged != 0 {
            self.charge();
            self.asm.jump_if(Condition::Less, stub);
        }
        let jump = self.asm.patchable(transfer, stub);
        self.links.push((target, transfer == Transfer::Call, jump, stub));
    }

    /// Counts the jump, brings all homes up to date, and puts the target in `eax`.
    fn prepare_indirect(&mut self, jump: &Jump) {
        self.state.uncharged += 1;
        self.save_all();
        match self.term(jump.via) {
            Term::Known(via) => self.asm.mov(RAX, Source::Number(jump.origin.wrapping_add(via))),
            Term::Sum { base, .. } => self.add_into(RAX.into(), home(base), jump.origin),
        }
    }

    fn jump_indirect(&mut self, jump: &Jump) {
        let look_up = self.stub(Stub::GoTo { from: jump.ip, target: None });
        self.prepare_indirect(jump);
        self.charge();
        self.asm.jump_if(Condition::Less, look_up);
        self.try_first_slot();
        self.asm.jump_if(Condition::NotEqual, look_up);
        self.asm.jump_through(Address::at(RCX, Slot::CODE));
    }

    /// Each jump has its own copy of this, so that the host predicts them apart.
    fn try_first_slot(&mut self) {
        routines::find_first_slot(self.asm);
        self.asm.alu(Alu::Cmp, RAX, Address::at(RCX, Slot::IP));
    }

    fn call(&mut self, jump: &Jump, continuation: &Edge) {
        if let Term::Known(via) = self.term(jump.via) {
            self.state.uncharged += 1;
            self.save_all();
            self.link(Transfer::Call, jump.origin.wrapping_add(via), jump.ip);
        } else {
            self.call_indirect(jump);
        }
        self.asm.alu(Alu::Cmp, RAX, Source::Number(continuation.address));
        self.asm.jump_if(Condition::NotEqual, self.routines.go_to);
        self.state.forget_all_but(self.always_known());
        if matches!(continuation.to, Destination::Block(_)) {
            let entry = self.asm.here();
            self.entries.push((continuation.address, entry, 0));
        }
        self.follow(continuation, NO_JUMP);
    }

    fn call_indirect(&mut self, jump: &Jump) {
        let look_up = self.stub(Stub::GoTo { from: jump.ip, target: None });
        let (slowly, back) = (self.asm.label(Section::Aside), self.asm.label(self.asm.section()));
        self.prepare_indirect(jump);
        self.charge();
        self.asm.jump_if(Condition::Less, look_up);
        self.try_first_slot();
        self.asm.jump_if(Condition::NotEqual, slowly);
        self.asm.call_through(Address::at(RCX, Slot::CODE));
        self.asm.jump(back);

        self.asm.start(slowly);
        self.asm.call(look_up);
        self.asm.jump(back);
        self.asm.start(back);
    }
}
