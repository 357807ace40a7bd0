//! Where the guest's registers are at one point of the translation, and moving them about.

use super::Translator;
use crate::jit::constants::Link;
use crate::jit::flow::{self, Prospects};
use crate::jit::native::Frame;
use crate::jit::plan::{BlockId, Operand, Register, RegisterSet};
use crate::step::REGISTERS;
use cranelift_codegen::ir::types::{F32, F32X4, I32};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, Type, Value};

/// How many guest values to hold in host registers of each kind. With the pointer to memory, the
/// budget and a few temporaries, that fills x86-64's.
pub const CAPACITY: [(Type, usize); 2] = [(I32, 10), (F32, 14)];

pub const TRUSTED: MemFlagsData = MemFlagsData::trusted();

/// What a guest register holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Whatever is in the frame.
    Stored,
    Known(u32),
    /// `value + offset`. The sum is put off, as it often ends up inside an address. A float has none.
    Held {
        value: Value,
        offset: u32,
    },
}

impl Content {
    pub fn of(value: Value) -> Self {
        Self::Held { value, offset: 0 }
    }

    pub fn known(self) -> Option<u32> {
        if let Self::Known(number) = self { Some(number) } else { None }
    }

    pub fn held(self) -> Option<Value> {
        if let Self::Held { value, .. } = self { Some(value) } else { None }
    }
}

#[derive(Clone)]
pub struct State {
    pub registers: [Content; REGISTERS],
    /// The registers that the frame does not have yet.
    pub dirty: RegisterSet,
    /// The cycles left are `budget - uncharged`.
    pub budget: Value,
    pub uncharged: i32,
    /// The checks of addresses that this path has passed, as indices, oldest first.
    pub checks: Vec<usize>,
    /// The largest that some values can be, as the guest's own comparisons showed.
    pub bounds: Vec<(Value, u32)>,
    /// A follower that is in the frame is computed from its leader instead.
    pub links: Vec<Link>,
    /// How many blocks in a row this path has had its own copy of.
    pub copies: u32,
    /// This path's share of the runs of its block, which is less than 1 if there are copies.
    pub share: f32,
    /// Whether this path is rarely taken.
    pub is_cold: bool,
}

impl State {
    pub fn new(budget: Value) -> Self {
        let (dirty, uncharged, checks, bounds, links, copies, is_cold) = Default::default();
        Self {
            registers: [Content::Stored; REGISTERS],
            dirty,
            budget,
            uncharged,
            checks,
            bounds,
            links,
            copies,
            share: 1.0,
            is_cold,
        }
    }

    pub fn assign(&mut self, register: Register, content: Content) {
        self.links.retain(|link| link.follower != register && link.leader != register);
        if std::mem::replace(&mut self.registers[register], content) != content {
            self.dirty.set(register, true);
        }
    }

    /// Notes a value that the register, and so any copy of it, already has.
    pub fn learn(&mut self, operand: Operand, number: u32) {
        let content = self.content(operand);
        if content.held().is_some() {
            self.replace(content, Content::Known(number));
        }
    }

    /// Changes how a value is held, in every register that has it.
    fn replace(&mut self, old: Content, new: Content) {
        self.registers
            .iter_mut()
            .filter(|content| **content == old)
            .for_each(|content| *content = new);
    }

    /// Whether `link` is known to hold.
    pub fn shows(&self, link: Link) -> bool {
        let root = |register| {
            let link = self.links.iter().find(|link| link.follower == register);
            link.map_or((register, 0), |link| (link.leader, link.offset))
        };
        let ((a, a_offset), (b, b_offset)) = (root(link.follower), root(link.leader));
        let wanted = link.offset.wrapping_add(b_offset).wrapping_sub(a_offset);
        match (self.registers[a], self.registers[b]) {
            _ if a == b => wanted == 0,
            (Content::Held { value, offset }, Content::Held { value: other, offset: less }) => {
                value == other && offset.wrapping_sub(less) == wanted
            }
            _ => false,
        }
    }

    pub fn content(&self, operand: Operand) -> Content {
        match operand {
            Operand::Register(register) => self.registers[register],
            Operand::Number(number) => Content::Known(number),
        }
    }

    /// Lets go of a register that is in the frame, or whose value nothing can see.
    pub fn forget(&mut self, register: Register) {
        self.registers[register] = Content::Stored;
        self.dirty.set(register, false);
    }
}

fn frame_offset(register: Register) -> i32 {
    Frame::REGISTERS + 4 * register as i32
}

impl Translator<'_> {
    pub(super) fn type_of(&self, value: Value) -> Type {
        self.at.func.dfg.value_type(value)
    }

    /// The operand as a number or a held value, loaded as a `ty` if it is in the frame.
    pub(super) fn read(&mut self, operand: Operand, ty: Type) -> Content {
        if let Operand::Register(register) = operand
            && self.state.registers[register] == Content::Stored
        {
            self.state.registers[register] =
                match self.state.links.iter().find(|it| it.follower == register) {
                    Some(&Link { leader, offset, .. }) => {
                        self.plus(Operand::Register(leader), offset)
                    }
                    None => Content::of(self.at.ins().load(
                        ty,
                        TRUSTED,
                        self.memory,
                        frame_offset(register),
                    )),
                };
        }
        self.state.content(operand)
    }

    /// The operand as a value of type `ty`. Its register is left holding that value.
    pub(super) fn value(&mut self, operand: Operand, ty: Type) -> Value {
        let content = self.read(operand, ty);
        let value = self.realise(content, ty);
        if content.known().is_none() && content != Content::of(value) {
            self.state.replace(content, Content::of(value));
        }
        value
    }

    /// The operand as a value of whichever type needs no conversion.
    pub(super) fn either_value(&mut self, operand: Operand) -> Value {
        let content = self.read(operand, I32);
        self.realise(content, self.natural_type(content))
    }

    pub(super) fn natural_type(&self, content: Content) -> Type {
        content.held().map_or(I32, |value| self.type_of(value))
    }

    /// `content` must not be [`Content::Stored`].
    pub(super) fn realise(&mut self, content: Content, ty: Type) -> Value {
        let value = match content {
            // One load from the constant pool, where `f32const` would take two instructions.
            Content::Known(bits) if ty == F32 => {
                let lanes = self.at.func.dfg.constants.insert(bits.to_le_bytes().repeat(4).into());
                let vector = self.at.ins().vconst(F32X4, lanes);
                self.at.ins().extractlane(vector, 0)
            }
            Content::Known(number) => self.number(number),
            Content::Held { value, offset: 0 } => value,
            Content::Held { value, offset } => {
                let (value, offset) = self.regroup(value, offset);
                self.at.ins().iadd_imm_u(value, i64::from(offset))
            }
            Content::Stored => unreachable!("it has been read"),
        };
        if self.type_of(value) == ty {
            value
        } else {
            self.at.ins().bitcast(ty, MemFlagsData::new(), value)
        }
    }

    /// Brings the frame up to date for one register.
    pub(super) fn flush(&mut self, register: Register) {
        if self.state.dirty.contains(register) {
            let value = self.either_value(Operand::Register(register));
            self.at.ins().store(TRUSTED, value, self.memory, frame_offset(register));
            self.state.dirty.set(register, false);
        }
    }

    /// Puts all registers and the budget in the frame while `call` runs. Values that lived across a
    /// call would have Cranelift keep them on the stack, even in loops that have none.
    pub(super) fn with_all_stored<T>(&mut self, call: impl FnOnce(&mut Self) -> T) -> T {
        for register in 0..REGISTERS {
            if self.state.registers[register].held().is_some() {
                self.flush(register);
                self.state.forget(register);
            }
        }
        self.state.checks.clear();
        self.store_budget();
        let result = call(self);
        self.state.budget = self.load_budget();
        result
    }

    pub(super) fn store_budget(&mut self) {
        self.at.ins().store(TRUSTED, self.state.budget, self.memory, Frame::BUDGET);
    }

    pub(super) fn load_budget(&mut self) -> Value {
        self.at.ins().load(I32, TRUSTED, self.memory, Frame::BUDGET)
    }

    /// The prospects before op `index` of a block.
    fn prospects_at(&self, id: BlockId, index: usize) -> Prospects {
        self.flows[id].on_exit.before(self.plan.blocks[id].ops[index..].iter().map(|op| op.action))
    }

    pub(super) fn is_read_as_float(&self, register: Register, id: BlockId, index: usize) -> bool {
        let flow = &self.flows[id];
        flow.reads_floats && self.prospects_at(id, index).read_as_float.contains(register)
    }

    /// Before op `index` of a block, sends the least useful values to the frame until the rest fit
    /// the host's registers. Left to Cranelift, they would be spilt and then stored as well.
    pub(super) fn relieve_pressure(&mut self, id: BlockId, index: usize) {
        let mut held: Vec<Value> = self.state.registers.iter().filter_map(|it| it.held()).collect();
        held.sort_unstable();
        held.dedup();
        for (ty, capacity) in CAPACITY {
            let count = held.iter().filter(|&&value| self.type_of(value) == ty).count();
            if count <= capacity {
                continue;
            }
            let prospects = self.prospects_at(id, index);
            let killed = flow::killed(&self.plan.blocks[id].ops[index..]);
            let holders = |state: &State, value| -> RegisterSet {
                (0..REGISTERS).filter(|&it| state.registers[it].held() == Some(value)).collect()
            };
            let worth = |value| -> f32 {
                let needed = (holders(&self.state, value) & !killed).iter();
                needed.map(|it| prospects.worth(it, self.state.dirty.contains(it))).sum()
            };
            let candidates = held.iter().filter(|&&value| self.type_of(value) == ty);
            let mut ranked: Vec<(f32, Value)> =
                candidates.map(|&value| (worth(value), value)).collect();
            ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
            for &(_, value) in &ranked[..count - capacity] {
                for register in holders(&self.state, value).iter() {
                    if !killed.contains(register) {
                        self.flush(register);
                    }
                    self.state.forget(register);
                }
            }
        }
    }
}
