//! The conventions of baseline code, and the routines that all of it shares.
//!
//! | Host register | Holds |
//! |---|---|
//! | `rbp` | an address in the frame, just below word 0 of memory |
//! | `r15` | the budget: the cycles that may still run, less [`REACH`] |
//! | `rsp` | a stack of its own, with a host return address for each guest call |
//! | `rax`, `rcx` | temporaries |
//! | the others | `r0` to `r9` and `r63`; the other guest registers stay in the frame |
//!
//! An *entry* is a place where control may come from anywhere. There every guest register is in its
//! home, and the budget is not negative.

use super::layout::{Assembler, Label, Offset, Section};
use super::x64::*;
use crate::jit::native::{self, Frame, Helper, Left};
use crate::jit::plan::Register;
use crate::jit::table::{self, Slot};
use crate::step::REGISTERS;
use quinix_asm::Opcode;

/// The most cycles that baseline code runs between two tests of its budget.
pub const REACH: i32 = 192;

pub const BUDGET: Gpr = R15;

/// The lowest registers are the busiest, so they get those that need no prefix byte.
const LOW_HOMES: [Gpr; 10] = [RDX, RBX, RSI, RDI, R8, R9, R10, R11, R12, R13];
const STACK_POINTER_HOME: Gpr = R14;

/// What a System V function may change, beside the temporaries, and what it must preserve.
const CALLER_SAVED: [Gpr; 7] = [RDX, RSI, RDI, R8, R9, R10, R11];
const CALLEE_SAVED: [Gpr; 6] = [RBX, RBP, R12, R13, R14, R15];

/// From `rbp` to word 0. This puts every home in the frame within a one-byte displacement.
pub const TO_MEMORY: i32 = -128 - (Frame::REGISTERS + 4 * LOW_HOMES.len() as i32);

/// In `ecx` in the place of a jump's address, where control has not come by a jump.
pub const NO_JUMP: u32 = u32::MAX;

/// The place of something that is `offset` bytes from word 0.
pub const fn in_memory(offset: i32) -> Address {
    Address::at(RBP, TO_MEMORY + offset)
}

const fn in_frame(register: Register) -> Address {
    in_memory(Frame::REGISTERS + 4 * register as i32)
}

#[inline]
pub fn home(register: Register) -> Place {
    const HOMES: [Place; REGISTERS] = {
        let mut homes = [Place::Register(STACK_POINTER_HOME); REGISTERS];
        let mut register = 0;
        while register < REGISTERS - 1 {
            homes[register] = match register < LOW_HOMES.len() {
                true => Place::Register(LOW_HOMES[register]),
                false => Place::Memory(in_frame(register)),
            };
            register += 1;
        }
        homes
    };
    HOMES[register]
}

/// Where the shared routines are.
#[derive(Clone, Copy)]
pub struct Routines {
    /// `extern "sysv64" fn(memory, stack) -> u32`: runs from the frame's `ip`, and gives a [`Left`].
    pub enter: Offset,
    /// Goes to the guest address in `eax`. `ecx` is that of the jump.
    pub go_to: Offset,
    /// Leaves, since there is no entry that serves the guest address in `eax`.
    pub miss: Offset,
    /// Leaves, with the [`Left`] in `eax`.
    pub leave: Offset,
    /// Stands in the table for each door of a region.
    pub enter_region: Offset,
    /// These are called with their arguments in `eax` and `ecx`, and give a result in `eax`.
    pub look_up: Offset,
    pub store_to_heap: Offset,
    divisions: [Offset; 4],
}

const DIVISIONS: [Opcode; 4] = [Opcode::Div, Opcode::Mod, Opcode::Sdiv, Opcode::Smod];

impl Routines {
    /// Writes them to `code`, which is to start the arena.
    pub fn assemble(code: &mut Vec<u8>) -> Self {
        let asm = &mut Assembler::default();
        let [enter, go_to, search, miss, leave, enter_region] = [(); 6].map(|()| routine(asm));
        let [look_up, store_to_heap, run_regions] = [(); 3].map(|()| routine(asm));
        let divisions = DIVISIONS.map(|opcode| division(asm, opcode));
        helper(asm, look_up, native::look_up);
        helper(asm, store_to_heap, native::store_to_heap);
        helper(asm, run_regions, native::visit_regions);

        asm.start(enter);
        for register in CALLEE_SAVED {
            asm.push(register);
        }
        // One more word aligns the host's stack for the calls of helpers.
        asm.push(RAX);
        asm.lea64(RBP, Address::at(RDI, -TO_MEMORY));
        asm.store64(in_memory(Frame::HOST_STACK), RSP);
        asm.load64(RSP, RSI);
        load_state(asm);
        asm.mov(RAX, in_memory(Frame::IP));
        asm.mov(RCX, Source::Number(NO_JUMP));
        // A guest return that has no host call to match comes back here, and leaves another behind.
        let bottom = asm.here();
        asm.call(go_to);
        asm.jump(bottom);

        asm.start(go_to);
        asm.mov(in_memory(Frame::JUMPED_FROM), RCX);
        asm.test(BUDGET);
        asm.jump_if(Condition::Less, miss);
        find_first_slot(asm);
        asm.jump(search);

        asm.start(search);
        asm.alu(Alu::Cmp, Address::at(RCX, Slot::NUMBER), Source::Number(table::VACANT));
        asm.jump_if(Condition::Equal, miss);
        asm.alu(Alu::Cmp, RAX, Address::at(RCX, Slot::IP));
        asm.lea64(RCX, Address::at(RCX, Slot::SIZE));
        asm.jump_if(Condition::NotEqual, search);
        asm.jump_through(Address::at(RCX, Slot::CODE - Slot::SIZE));

        asm.start(miss);
        asm.mov(in_memory(Frame::IP), RAX);
        asm.mov(RAX, Source::Number(Left::ELSEWHERE));
        asm.jump(leave);

        asm.start(leave);
        store_state(asm);
        asm.load64(RSP, in_memory(Frame::HOST_STACK));
        asm.pop(RCX);
        for register in CALLEE_SAVED.into_iter().rev() {
            asm.pop(register);
        }
        asm.ret();

        asm.start(enter_region);
        asm.mov(in_memory(Frame::IP), RAX);
        store_state(asm);
        asm.call(run_regions);
        load_state(asm);
        asm.mov(RCX, Source::Number(NO_JUMP));
        asm.mov(in_memory(Frame::JUMPED_FROM), RCX);
        asm.alu(Alu::Cmp, RAX, Source::Number(Left::GO_ON));
        asm.jump_if(Condition::NotEqual, leave);
        asm.mov(RAX, in_memory(Frame::IP));
        asm.jump(go_to);

        asm.finish(0, code);
        let at = |label| asm.offset_of(label);
        Self {
            enter: at(enter),
            go_to: at(go_to),
            miss: at(miss),
            leave: at(leave),
            enter_region: at(enter_region),
            look_up: at(look_up),
            store_to_heap: at(store_to_heap),
            divisions: divisions.map(at),
        }
    }

    /// For `div`, `mod`, `sdiv` or `smod`.
    pub fn division(&self, opcode: Opcode) -> Offset {
        self.divisions[DIVISIONS.iter().position(|&it| it == opcode).expect("it divides")]
    }
}

fn routine(asm: &mut Assembler) -> Label {
    asm.label(Section::Cold)
}

/// Puts in `rcx` the address of the first slot to try for the guest address in `eax`.
pub fn find_first_slot(asm: &mut Assembler) {
    asm.multiply64_by(RCX, RAX, table::HASH_FACTOR);
    asm.shift64(Shift::Right, RCX, table::HASH_SHIFT - Slot::SIZE.ilog2());
    asm.alu(Alu::And, RCX, in_memory(Frame::BASELINE_TABLE + table::View::MASK));
    asm.add64(RCX, in_memory(Frame::BASELINE_TABLE + table::View::SLOTS));
}

fn host_homes() -> impl Iterator<Item = (Register, Gpr)> {
    LOW_HOMES.into_iter().enumerate().chain([(REGISTERS - 1, STACK_POINTER_HOME)])
}

fn load_state(asm: &mut Assembler) {
    for (register, host) in host_homes() {
        asm.mov(host, in_frame(register));
    }
    asm.mov(BUDGET, in_memory(Frame::BUDGET));
    asm.alu(Alu::Sub, BUDGET, Source::Number(REACH as u32));
}

fn store_state(asm: &mut Assembler) {
    for (register, host) in host_homes() {
        asm.mov(in_frame(register), host);
    }
    asm.lea(RCX, Address::at(BUDGET, REACH));
    asm.mov(in_memory(Frame::BUDGET), RCX);
}

/// Calls `function` on the host's own stack.
fn helper(asm: &mut Assembler, label: Label, function: Helper) {
    let exposed = || host_homes().filter(|(_, host)| CALLER_SAVED.contains(host));
    asm.start(label);
    for (register, host) in exposed() {
        asm.mov(in_frame(register), host);
    }
    asm.store64(in_memory(Frame::CALL_STACK), RSP);
    asm.load64(RSP, in_memory(Frame::HOST_STACK));
    asm.load64(RDI, in_memory(Frame::BUS));
    asm.mov(RSI, RAX);
    asm.mov(RDX, RCX);
    asm.mov64(RAX, function as usize as u64);
    asm.call_through(RAX);
    asm.zero_extend64(RAX);
    asm.load64(RSP, in_memory(Frame::CALL_STACK));
    for (register, host) in exposed() {
        asm.mov(host, in_frame(register));
    }
    asm.ret();
}

/// The host's division must not trap: a divisor of 0 is tested for, and signed operands are widened
/// so that the lowest by -1 does not overflow.
fn division(asm: &mut Assembler, opcode: Opcode) -> Label {
    let [start, by_zero] = [(); 2].map(|()| routine(asm));
    asm.start(start);
    asm.test(RCX);
    asm.jump_if(Condition::Equal, by_zero);
    asm.push(RDX);
    if matches!(opcode, Opcode::Div | Opcode::Mod) {
        asm.alu(Alu::Xor, RDX, RDX);
        asm.unary(Unary::Divide, RCX);
    } else {
        asm.sign_extend64(RAX, RAX);
        asm.sign_extend64(RCX, RCX);
        asm.sign_extend_rax64();
        asm.unary64(Unary::DivideSigned, RCX);
    }
    match opcode {
        Opcode::Mod | Opcode::Smod => asm.mov(RAX, RDX),
        _ => asm.zero_extend64(RAX),
    }
    asm.pop(RDX);
    asm.ret();
    asm.start(by_zero);
    asm.mov(RAX, RCX);
    asm.ret();
    start
}
