//! Turns a unit into x86-64 code, in one pass over its blocks and with no intermediate form.
//! Wherever the guest might do something unusual, the code has a *side exit* to the dispatcher.

mod access;
mod arithmetic;
mod checks;
mod exits;
mod jumps;
mod merge;
mod predict;
mod registers;

use super::compiler::{Batch, Surroundings};
use super::layout::{Assembler, Label, Offset, Part, Patchable, Section};
use super::routines::{BUDGET, NO_JUMP, REACH, Routines, in_memory};
use super::state::{State, Value};
use super::unit::{Action, BlockId, End, Op, Unit};
use super::x64::{Alu, Condition, RAX, RCX, Source};
use crate::jit::native::Left;
use crate::jit::plan::{Register, RegisterSet};
pub use access::MAX_MEMORY_WORDS;
use checks::Check;
use exits::Repair;
pub use exits::{Exit, Exits, Reason};
use jumps::Outcome;
use merge::{Arrival, Head, Merge};
use quinix_asm::{Instruction, Opcode, Reg};
use smallvec::SmallVec;
use std::ops::{Range, RangeInclusive};

/// What the rest of the JIT needs to know of a unit's code.
pub struct Translation {
    /// The root's comes first.
    pub entries: Vec<Entry>,
    pub links: Vec<Link>,
    /// The physical words that it may store to without looking at their marks.
    pub stores: Vec<Range<u32>>,
    /// The physical words that it was made from, coalesced.
    pub words: Vec<Range<u32>>,
    /// The lowest and highest virtual address of its instructions.
    pub addresses: RangeInclusive<u32>,
    /// The numbers of its side exits.
    pub exits: Range<usize>,
}

#[derive(Clone, Copy)]
pub struct Entry {
    pub ip: u32,
    pub offset: Offset,
    /// How many registers the code there takes to be constant. More means better code.
    pub constants: u32,
}

/// A jump or call to the guest address `target`. Until it is patched it goes to `stub`, which
/// looks the target up.
#[derive(Clone, Copy)]
pub struct Link {
    pub target: u32,
    pub is_call: bool,
    pub end: Offset,
    pub stub: Offset,
}

/// Appends the code and the exits to those of `batch`.
pub fn translate(
    unit: &Unit,
    around: &Surroundings,
    routines: &Routines,
    asm: &mut Assembler,
    batch: &mut Batch,
) -> Translation {
    asm.clear();
    let first_exit = batch.exits.next_number();
    let mut translator = Translator {
        unit,
        around,
        routines,
        asm,
        exits: &mut batch.exits,
        state: State::default(),
        ip: unit.blocks[0].start,
        outcome: None,
        next_block: 0,
        arrivals: unit.blocks.iter().map(|_| SmallVec::new()).collect(),
        heads: unit.blocks.iter().map(|_| None).collect(),
        merges: Vec::new(),
        checks: Vec::with_capacity(16),
        stubs: Vec::with_capacity(64),
        entries: Vec::new(),
        links: Vec::new(),
        stores: Vec::new(),
    };
    translator.start_unit();
    for id in 0..unit.blocks.len() {
        translator.block(id);
    }
    translator.keep_promises();
    translator.settle_checks();
    translator.write_stubs();

    let Translator { asm, entries, links, stores, .. } = translator;
    asm.finish(batch.origin + batch.code.len() as Offset, &mut batch.code);
    let ips = || unit.ops.iter().map(|op| op.ip);
    let entry = |(ip, label, constants)| Entry { ip, offset: asm.offset_of(label), constants };
    let link = |(target, is_call, jump, stub)| Link {
        target,
        is_call,
        end: asm.end_of(jump),
        stub: asm.offset_of(stub),
    };
    Translation {
        entries: entries.into_iter().map(entry).collect(),
        links: links.into_iter().map(link).collect(),
        stores,
        words: unit.words.clone(),
        addresses: ips().fold(u32::MAX, u32::min)..=ips().fold(0, u32::max),
        exits: first_exit..batch.exits.next_number(),
    }
}

/// A little cold code, which is written last.
enum Stub {
    Exit(u32),
    /// Not code, but four words for it to load.
    Words([u32; 4]),
    /// Looks up where a jump leads. Without a `target`, that is in `eax`.
    GoTo {
        from: u32,
        target: Option<u32>,
    },
}

struct Translator<'a> {
    unit: &'a Unit,
    around: &'a Surroundings<'a>,
    routines: &'a Routines,
    asm: &'a mut Assembler,
    exits: &'a mut Exits,
    state: State,
    /// The address of the instruction that is being translated.
    ip: u32,
    /// What the host's flags say about the register that this block's jump tests.
    outcome: Option<Outcome>,
    next_block: BlockId,
    /// For each block that is still to come, the paths that end at it.
    arrivals: Vec<SmallVec<[Box<Arrival>; 2]>>,
    heads: Vec<Option<Box<Head>>>,
    merges: Vec<Merge>,
    checks: Vec<Check>,
    stubs: Vec<(Label, Stub)>,
    entries: Vec<(u32, Label, u32)>,
    links: Vec<(u32, bool, Patchable, Label)>,
    stores: Vec<Range<u32>>,
}

impl Translator<'_> {
    fn start_unit(&mut self) {
        let label = self.asm.label(Section::Block(self.ip, Part::Body));
        self.asm.start(label);
        self.entries.push((self.ip, label, 0));
        if self.around.assumes_one {
            self.state.set(Reg::ONE.0.into(), Value::Known(1));
        }
        self.arrive_at(0);
    }

    /// The registers that are known at every entry.
    fn always_known(&self) -> RegisterSet {
        self.around.assumes_one.then_some(Register::from(Reg::ONE.0)).into_iter().collect()
    }

    fn block(&mut self, id: BlockId) {
        let block = &self.unit.blocks[id];
        self.ip = block.start;
        if !self.start_block(id) {
            return;
        }
        if self.state.untested + block.cycles > REACH {
            self.charge();
            let exit = self.side_exit(Reason::Budget);
            self.asm.jump_if(Condition::Less, exit);
        }
        self.state.untested += block.cycles;

        let ops = &self.unit.ops[block.ops.clone()];
        let deciding = jumps::deciding_op(ops, &block.end);
        for (index, op) in ops.iter().enumerate() {
            self.op(op, deciding == Some(index));
        }
        match &block.end {
            End::Next(edge) => self.follow(edge, NO_JUMP),
            End::Jump(jump) => self.jump(id, jump),
            End::Interpret(ip) => {
                self.ip = *ip;
                self.interpret();
            }
        }
    }

    /// If it `is_deciding`, the block's jump tests its result, and the flags last until then.
    fn op(&mut self, op: &Op, is_deciding: bool) {
        self.ip = op.ip;
        match op.action {
            Action::Plain(Instruction { opcode, d, a, b }) => match opcode {
                Opcode::Nop => {}
                Opcode::Load => self.load(d.0.into(), a),
                Opcode::Store => self.store(d, a),
                _ => self.compute(opcode, d.0.into(), [a, b], is_deciding),
            },
            Action::Constant(d, number) => self.assign_known(d.0.into(), number),
            Action::Fetch(d, physical) => {
                self.release(d.0.into());
                self.define_from(d.0.into(), in_memory(4 * physical as i32).into(), None);
            }
            Action::Expect { physical, word } => {
                self.asm.alu(Alu::Cmp, in_memory(4 * physical as i32), Source::Number(word));
                let exit = self.side_exit(Reason::Interpret);
                return self.asm.jump_if(Condition::NotEqual, exit);
            }
            Action::End(_) => unreachable!("it is in no block"),
        }
        self.state.uncharged += 1;
    }

    /// Takes the uncharged cycles from the budget. The caller must test for [`Condition::Less`].
    fn charge(&mut self) {
        let cycles = std::mem::take(&mut self.state.uncharged);
        self.asm.alu(Alu::Sub, BUDGET, Source::Number(cycles as u32));
        self.state.untested = 0;
    }

    /// A label that leaves compiled code, in the present state, before the instruction at `ip`.
    fn side_exit(&mut self, reason: Reason) -> Label {
        self.demand_all();
        let repairs = self.state.pending().iter().map(|register| {
            let (base, number) = match self.state.value(register) {
                Value::Known(number) => (None, number),
                Value::Sum { base, offset } => (Some(base as u8), offset),
                Value::Home | Value::Promised { .. } => unreachable!("it is pending"),
            };
            Repair { register: register as u8, base, number }
        });
        let number = self.exits.add(self.ip, reason, self.state.uncharged, repairs);
        self.stub(Stub::Exit(number as u32))
    }

    /// Ends this path, and leaves the instruction at `ip` to the interpreter.
    fn interpret(&mut self) {
        let exit = self.side_exit(Reason::Interpret);
        self.asm.jump(exit);
    }

    fn stub(&mut self, stub: Stub) -> Label {
        let label = self.asm.label(Section::Cold);
        self.stubs.push((label, stub));
        label
    }

    fn write_stubs(&mut self) {
        for (label, stub) in self.stubs.drain(..) {
            self.asm.start(label);
            match stub {
                Stub::Exit(number) => {
                    self.asm.mov(RAX, Source::Number(Left::side_exit(number)));
                    self.asm.jump(self.routines.leave);
                }
                Stub::Words(words) => {
                    self.asm.bytes.extend(words.map(u32::to_le_bytes).as_flattened())
                }
                Stub::GoTo { from, target } => {
                    self.asm.mov(RAX, target.map_or(RAX.into(), Source::Number));
                    self.asm.mov(RCX, Source::Number(from));
                    self.asm.jump(self.routines.go_to);
                }
            }
        }
    }
}
