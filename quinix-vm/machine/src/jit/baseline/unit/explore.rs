//! Finds and decodes the instructions of a unit.
//!
//! Every QPU jump goes through a register, and there is no profile here, so targets are guessed:
//! from the `constant` that last set the register, or else from its value now. A jump is taken for
//! a call if the address after it has just been put in a register, and for a return if nothing is
//! known of its target. No guess is trusted: the translator proves each one, or tests it at run time.

use super::guesses::{Guesses, is_return_address, is_trap};
use super::{Action, Destination, Edge, End, Jump, Kind, Op, Unit};
use crate::jit::baseline::Surroundings;
use crate::jit::plan::RegisterSet;
use crate::jit::windows::coalesce;
use quinix_asm::{Instruction, Opcode, Reg};
use std::ops::Range;

/// A unit stays within this many words of its root, on either side.
const REACH: u32 = 4096;
const MAX_OPS: usize = 2000;

/// Keeps its buffers from one unit to the next.
#[derive(Default)]
pub struct Explorer {
    root: u32,
    /// By distance from `root - REACH`: one more than the index of the instruction's first op.
    positions: Vec<u16>,
    /// By op: whether a block starts there.
    pub(super) is_leader: Vec<bool>,
    pub(super) ends: Vec<End>,
    /// The addresses that are still to be decoded from.
    waiting: Vec<(u32, Guesses)>,
    pub(super) unit: Unit,
}

impl Explorer {
    /// `None` if there is nothing to compile at `root`.
    pub fn explore(&mut self, root: u32, around: &Surroundings) -> Option<&Unit> {
        if is_trap(root, around) {
            return None;
        }
        self.positions.resize(2 * REACH as usize, 0);
        for index in 0..self.unit.ops.len() {
            if let Some(slot) = self.slot(self.unit.ops[index].ip) {
                self.positions[slot] = 0;
            }
        }
        self.root = root;
        self.unit.ops.clear();
        self.unit.words.clear();
        self.is_leader.clear();
        self.ends.clear();

        self.waiting.push((root, Guesses::at_root(around.registers)));
        while let Some((start, guesses)) = self.waiting.pop() {
            match self.position(start) {
                Some(index) => self.is_leader[index] = true,
                None if self.has_room_at(start, around) => self.decode_run(start, guesses, around),
                None => {}
            }
            if self.unit.ops.len() > around.affordable {
                self.waiting.clear();
                return None;
            }
        }
        self.position(root)?;
        // With the registers at hand, such a branch would have a guess.
        let is_blind = |end: &End| {
            matches!(end, End::Jump(Jump { kind: Kind::Branch { .. }, target: None, .. }))
        };
        if around.registers.is_none() && self.ends.iter().any(is_blind) {
            return None;
        }
        self.unit.words = coalesce(std::mem::take(&mut self.unit.words));
        self.form_blocks();
        self.order_blocks();
        self.find_loops();
        let first = &self.unit.blocks[0];
        (first.cycles > 0).then_some(&self.unit)
    }

    /// The physical words that were looked at last, even if no unit came of them.
    pub fn words(&self) -> &[Range<u32>] {
        &self.unit.words
    }

    fn slot(&self, address: u32) -> Option<usize> {
        Some(address.wrapping_sub(self.root).wrapping_add(REACH) as usize)
            .filter(|&slot| slot < self.positions.len())
    }

    /// The index of the first op of the instruction at `address`, if it has been decoded.
    pub(super) fn position(&self, address: u32) -> Option<usize> {
        usize::from(self.positions[self.slot(address)?]).checked_sub(1)
    }

    fn has_room_at(&self, address: u32, around: &Surroundings) -> bool {
        self.unit.ops.len() < MAX_OPS
            && self.slot(address).is_some()
            && !around.profile.has_entry(address)
    }

    fn push(&mut self, ip: u32, action: Action) {
        self.unit.ops.push(Op { ip, action });
        self.is_leader.push(false);
    }

    /// Decodes straight on from `start`, up to and including a jump.
    fn decode_run(&mut self, start: u32, mut guesses: Guesses, around: &Surroundings) {
        let (first, (origin, words)) = (self.unit.ops.len(), around.code_at(start));
        let (mut length, mut written) = (0, RegisterSet::default());
        let mut ip = start;
        let end = loop {
            let slot = self.slot(ip).expect("there is room");
            self.positions[slot] = self.unit.ops.len() as u16 + 1;
            let (physical, words) = (origin + length, &words[length as usize..]);
            let Some(instruction) = decode(words, physical, around) else {
                break End::Interpret(ip);
            };
            if around.changes.is_volatile(physical) {
                self.push(ip, Action::Expect { physical, word: words[0] });
            }
            length += 1;
            use Opcode::*;
            let Instruction { opcode, d, .. } = instruction;
            let action = match opcode {
                Jmp | Jz | Jnz | Rjmp | Rjz | Rjnz => {
                    break End::Jump(self.jump(instruction, ip, guesses, written, around));
                }
                Store | Nop => Action::Plain(instruction),
                Constant => {
                    let number =
                        Some(words[1]).filter(|_| !around.changes.is_volatile(physical + 1));
                    guesses.set(d, number, false);
                    written.set(d.0.into(), true);
                    length += 1;
                    number.map_or(Action::Fetch(d, physical + 1), |number| {
                        Action::Constant(d, number)
                    })
                }
                _ => {
                    guesses.note(instruction, ip);
                    written.set(d.0.into(), true);
                    Action::Plain(instruction)
                }
            };
            self.push(ip, action);
            ip = start.wrapping_add(length);
            if self.position(ip).is_some() || !self.has_room_at(ip, around) {
                break End::Next(self.edge(ip, guesses));
            }
        };
        self.unit.words.extend(around.changes.steady(origin..origin + length));
        self.push(ip, Action::End(self.ends.len()));
        self.ends.push(end);
        self.is_leader[first] = true;
    }

    fn edge(&mut self, address: u32, guesses: Guesses) -> Edge {
        self.waiting.push((address, guesses));
        Edge { address, to: Destination::Outside }
    }

    /// `written` are the registers that have been set since the last jump.
    fn jump(
        &mut self,
        Instruction { opcode, a, b, .. }: Instruction,
        ip: u32,
        mut guesses: Guesses,
        written: RegisterSet,
        around: &Surroundings,
    ) -> Jump {
        use Opcode::*;
        let (is_conditional, next) = (!matches!(opcode, Jmp | Rjmp), ip.wrapping_add(1));
        let via = if is_conditional { b } else { a };
        let origin = if matches!(opcode, Rjmp | Rjz | Rjnz) { ip } else { 0 };
        let guess = guesses.get(via, ip).map(|value| origin.wrapping_add(value));
        let jump = |kind, target| Jump { ip, via, origin, kind, target };
        let mut edge_to = |address, guesses| match is_trap(address, around) {
            true => Edge { address, to: Destination::Trap },
            false => self.edge(address, guesses),
        };

        if is_conditional {
            let target = guess.map(|address| edge_to(address, guesses.clone()));
            let (jumps_on_zero, fall) = (matches!(opcode, Jz | Rjz), self.edge(next, guesses));
            return jump(Kind::Branch { tested: a, jumps_on_zero, fall }, target);
        }
        // A loop that is entered in its middle also has the next address in a register, but not `r0`.
        let skips_ahead = guess.is_some_and(|target| target.wrapping_sub(ip) < 256);
        if let Some(link) =
            guesses.holding(next, written).iter().find(|&link| link == 0 || !skips_ahead)
        {
            guesses.set(Reg(link as u8), None, false);
            // Nothing is known after a call, so a second copy of what follows would be no better.
            let continuation = match (around.has_entry)(next) {
                true => Edge { address: next, to: Destination::Outside },
                false => self.edge(next, guesses),
            };
            return jump(Kind::Call { continuation }, None);
        }
        let is_plausible = |&target: &u32| {
            !guesses.is_inherited(via)
                || target.abs_diff(ip) < REACH && !is_return_address(target, around)
        };
        match guess.filter(is_plausible) {
            Some(address) => jump(Kind::Always, Some(edge_to(address, guesses))),
            None if opcode == Rjmp || self.was_just_computed(via) => jump(Kind::Always, None),
            None => jump(Kind::Return, None),
        }
    }

    /// Whether the last op made `register` by arithmetic, as no return address is made.
    fn was_just_computed(&self, register: Reg) -> bool {
        matches!(self.unit.ops.last(), Some(Op { action: Action::Plain(last), .. })
            if last.d == register && matches!(last.opcode, Opcode::Add | Opcode::Or))
    }
}

/// The first instruction of `words`, which lie at `physical`, unless it is one for the interpreter.
#[inline]
fn decode(words: &[u32], physical: u32, around: &Surroundings) -> Option<Instruction> {
    let instruction = Instruction::decode(*words.first()?)?;
    let Instruction { opcode, d, a, b } = instruction;
    let is_whole = opcode != Opcode::Constant || words.len() >= 2;
    if !is_whole
        || matches!(opcode, Opcode::Halt | Opcode::Int | Opcode::Wait)
        || d.0.max(a.0).max(b.0) > Reg::IP.0
    {
        return None;
    }
    let may_write = match d {
        Reg::IP => false,
        Reg::ONE if around.assumes_one => {
            opcode == Opcode::Constant && words[1] == 1 && !around.changes.is_volatile(physical + 1)
        }
        _ => true,
    };
    (may_write || opcode == Opcode::Store).then_some(instruction)
}
