//! Finds the control-flow graph of a *unit*: the code that can be reached from one address without
//! a call or a return. That is usually one function.
//!
//! Every QPU jump goes through a register, and there is no profile here, so targets are guessed:
//! from the `constant` that last set the register, or else from its value now. A jump is taken for
//! a call if the address after it has just been put in a register, and for a return if nothing is
//! known of its target. No guess is trusted: the translator proves each one, or tests it at run time.

use super::compiler::Surroundings;
use crate::jit::plan::{Register, RegisterSet};
use crate::jit::windows::coalesce;
use crate::step::REGISTERS;
use quinix_asm::{Instruction, Opcode, Reg, alu};
use std::ops::Range;

/// A unit stays within this many words of its root, on either side.
const REACH: u32 = 4096;
const MAX_OPS: usize = 2000;
/// The budget is tested only between blocks, so none may be long.
pub const MAX_BLOCK_CYCLES: i32 = 64;
/// How many instructions may come before the `halt` of a failed check.
const LONGEST_TRAP: usize = 8;

/// An index into [`Unit::blocks`].
pub type BlockId = usize;

#[derive(Default)]
pub struct Unit {
    pub ops: Vec<Op>,
    /// In reverse postorder, so the root's is first, and only a back edge leads to an earlier one.
    pub blocks: Vec<Block>,
    /// The physical words that it takes for granted, coalesced.
    pub words: Vec<Range<u32>>,
}

pub struct Block {
    pub start: u32,
    pub ops: Range<usize>,
    pub end: End,
    pub cycles: i32,
    pub written: RegisterSet,
    /// If it is the head of a loop: about which registers that loop writes.
    pub written_in_loop: Option<RegisterSet>,
}

#[derive(Clone, Copy)]
pub struct Op {
    pub ip: u32,
    pub action: Action,
}

#[derive(Clone, Copy)]
pub enum Action {
    /// One that computes, loads, stores or does nothing. It writes only `r0` to `r63`.
    Plain(Instruction),
    Constant(Reg, u32),
    /// A `constant` whose immediate, at this physical address, keeps changing.
    Fetch(Reg, u32),
    /// Checks the next instruction, which keeps changing. It takes no cycle.
    Expect {
        physical: u32,
        word: u32,
    },
    /// Stands for an [`End`] until the blocks are formed.
    End(usize),
}

#[derive(Clone, Copy)]
pub enum End {
    /// Runs on.
    Next(Edge),
    Jump(Jump),
    /// The instruction at this address is the interpreter's.
    Interpret(u32),
}

#[derive(Clone, Copy)]
pub struct Jump {
    pub ip: u32,
    /// It leads to `origin + via`.
    pub via: Reg,
    pub origin: u32,
    pub kind: Kind,
    /// The guess. A call has none.
    pub target: Option<Edge>,
}

#[derive(Clone, Copy)]
pub enum Kind {
    Always,
    Branch { tested: Reg, jumps_on_zero: bool, fall: Edge },
    Call { continuation: Edge },
    Return,
}

#[derive(Clone, Copy)]
pub struct Edge {
    pub address: u32,
    pub to: Destination,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Destination {
    Block(BlockId),
    /// Another unit, or a region.
    Outside,
    /// Code that halts at once. The interpreter takes the jump, and so can tell a trace of it.
    Trap,
}

impl End {
    fn edges_mut(&mut self) -> [Option<&mut Edge>; 2] {
        match self {
            Self::Next(edge) => [Some(edge), None],
            Self::Jump(Jump { kind: Kind::Call { continuation }, .. }) => {
                [Some(continuation), None]
            }
            Self::Jump(Jump { kind: Kind::Branch { fall, .. }, target, .. }) => {
                [target.as_mut(), Some(fall)]
            }
            Self::Jump(jump) => [jump.target.as_mut(), None],
            Self::Interpret(_) => [None, None],
        }
    }

    fn successors(mut self) -> impl Iterator<Item = BlockId> {
        let block = |edge: Option<&mut Edge>| match edge?.to {
            Destination::Block(id) => Some(id),
            _ => None,
        };
        self.edges_mut().map(block).into_iter().flatten()
    }
}

/// What the registers probably hold at one point.
#[derive(Clone)]
struct Guesses {
    values: [u32; REGISTERS],
    /// Those that the unit has set to a constant.
    constant: RegisterSet,
    /// Those that still hold a value from before the root.
    inherited: RegisterSet,
}

impl Guesses {
    fn get(&self, register: Reg, ip: u32) -> Option<u32> {
        if register == Reg::IP {
            return Some(ip);
        }
        let register = Register::from(register.0);
        (self.constant | self.inherited).contains(register).then(|| self.values[register])
    }

    fn is_inherited(&self, register: Reg) -> bool {
        register != Reg::IP && self.inherited.contains(register.0.into())
    }

    fn set(&mut self, register: Reg, value: Option<u32>, is_inherited: bool) {
        let register = Register::from(register.0);
        self.values[register] = value.unwrap_or(0);
        self.constant.set(register, value.is_some() && !is_inherited);
        self.inherited.set(register, value.is_some() && is_inherited);
    }

    fn note(&mut self, Instruction { opcode, d, a, b }: Instruction, ip: u32) {
        let constant = |register| self.get(register, ip).filter(|_| !self.is_inherited(register));
        match opcode {
            Opcode::Mov => self.set(d, self.get(a, ip), self.is_inherited(a)),
            Opcode::Add | Opcode::Sub => {
                let operands = constant(a).zip(constant(b));
                self.set(d, operands.and_then(|(a, b)| alu::compute(opcode, a, b)), false);
            }
            _ => self.set(d, None, false),
        }
    }
}

/// Keeps its buffers from one unit to the next.
#[derive(Default)]
pub struct Explorer {
    root: u32,
    /// By distance from `root - REACH`: one more than the index of the instruction's first op.
    positions: Vec<u16>,
    /// By op: whether a block starts there.
    is_leader: Vec<bool>,
    ends: Vec<End>,
    /// The addresses that are still to be decoded from.
    waiting: Vec<(u32, Guesses)>,
    unit: Unit,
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

        let (values, constant) =
            (*around.registers.unwrap_or(&[0; REGISTERS]), RegisterSet::default());
        let inherited = if around.registers.is_some() { !constant } else { constant };
        self.waiting.push((root, Guesses { values, constant, inherited }));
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
    fn position(&self, address: u32) -> Option<usize> {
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
        let mut links =
            (written & guesses.constant).iter().filter(|&it| guesses.values[it] == next);
        if let Some(link) = links.find(|&link| link == 0 || !skips_ahead) {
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

    fn form_blocks(&mut self) {
        let mut blocks = std::mem::take(&mut self.unit.blocks);
        blocks.clear();
        let mut block_of = vec![0; self.unit.ops.len()];
        let (mut first, mut cycles, mut written) = (0, 0, RegisterSet::default());
        for (index, op) in self.unit.ops.iter().enumerate() {
            block_of[index] = blocks.len();
            match op.action {
                Action::Plain(Instruction { opcode: Opcode::Store | Opcode::Nop, .. }) => {}
                Action::Plain(Instruction { d, .. })
                | Action::Constant(d, _)
                | Action::Fetch(d, _) => {
                    written.set(d.0.into(), true);
                }
                Action::Expect { .. } => continue,
                Action::End(end) => {
                    let end = self.ends[end];
                    cycles += i32::from(matches!(end, End::Jump(_)));
                    if matches!(end, End::Jump(Jump { kind: Kind::Call { .. }, .. })) {
                        written = !RegisterSet::default();
                    }
                    let (start, ops) = (self.unit.ops[first].ip, first..index);
                    blocks.push(Block { start, ops, end, cycles, written, written_in_loop: None });
                    (first, cycles, written) = (index + 1, 0, RegisterSet::default());
                    continue;
                }
            }
            cycles += 1;
            let next = self.unit.ops[index + 1];
            let is_full =
                cycles >= MAX_BLOCK_CYCLES - 1 && self.position(next.ip) == Some(index + 1);
            self.is_leader[index + 1] |= is_full;
            if self.is_leader[index + 1] {
                let end = End::Next(Edge { address: next.ip, to: Destination::Outside });
                let (start, ops) = (self.unit.ops[first].ip, first..index + 1);
                blocks.push(Block { start, ops, end, cycles, written, written_in_loop: None });
                (first, cycles, written) = (index + 1, 0, RegisterSet::default());
            }
        }
        for edge in blocks.iter_mut().flat_map(|block| block.end.edges_mut()).flatten() {
            if let (Destination::Outside, Some(index)) = (edge.to, self.position(edge.address))
                && self.is_leader[index]
            {
                edge.to = Destination::Block(block_of[index]);
            }
        }
        self.unit.blocks = blocks;
    }

    fn order_blocks(&mut self) {
        let blocks = &mut self.unit.blocks;
        let mut ids = vec![usize::MAX; blocks.len()];
        let mut is_seen = vec![false; blocks.len()];
        let (mut stack, mut unnumbered) = (vec![(0, blocks[0].end.successors())], blocks.len());
        is_seen[0] = true;
        while let Some((id, successors)) = stack.last_mut() {
            match successors.find(|&to| !std::mem::replace(&mut is_seen[to], true)) {
                Some(to) => stack.push((to, blocks[to].end.successors())),
                None => {
                    unnumbered -= 1;
                    ids[*id] = unnumbered;
                    stack.pop();
                }
            }
        }
        assert_eq!(unnumbered, 0, "every block was found by an edge");
        for edge in blocks.iter_mut().flat_map(|block| block.end.edges_mut()).flatten() {
            if let Destination::Block(to) = &mut edge.to {
                *to = ids[*to];
            }
        }
        for id in 0..ids.len() {
            while ids[id] != id {
                let other = ids[id];
                blocks.swap(id, other);
                ids.swap(id, other);
            }
        }
    }

    /// Takes a loop to be the blocks from its head to the last that leads back among them.
    fn find_loops(&mut self) {
        let blocks = &mut self.unit.blocks;
        let edges = blocks
            .iter()
            .enumerate()
            .flat_map(|(from, block)| block.end.successors().map(move |to| (from, to)));
        let back_edges: Vec<(BlockId, BlockId)> = edges.filter(|(from, to)| to <= from).collect();
        for &(_, head) in &back_edges {
            let mut last = head;
            for &(from, to) in &back_edges {
                if (head..=last).contains(&to) {
                    last = last.max(from);
                }
            }
            let written = blocks[head..=last].iter().map(|block| block.written);
            blocks[head].written_in_loop = written.reduce(|all, more| all | more);
        }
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

/// Whether the code at `address` is a few moves and a `halt`, or is no code at all.
fn is_trap(address: u32, around: &Surroundings) -> bool {
    let mut words = around.code_at(address).1.iter();
    for _ in 0..LONGEST_TRAP {
        match words.next().and_then(|&word| Opcode::of(word)) {
            Some(Opcode::Constant) => _ = words.next(),
            Some(Opcode::Mov) => {}
            Some(Opcode::Halt) | None => return true,
            Some(_) => break,
        }
    }
    false
}

/// Whether `address` follows a jump, and is loaded just before that.
fn is_return_address(address: u32, around: &Surroundings) -> bool {
    let loads_it_before_jumping = |distance: usize| {
        let words = around.code_at(address.wrapping_sub(distance as u32)).1.get(..distance);
        matches!(words, Some(&[immediate, .., jump])
            if immediate == address && matches!(Opcode::of(jump), Some(Opcode::Jmp | Opcode::Rjmp)))
    };
    (2..8).any(loads_it_before_jumping)
}
