//! The interpreter. It runs instructions that touch only registers and plain memory, and pauses
//! at any other, which it leaves for the machine to carry out.

use crate::memory::Parts;
use crate::mmu::Mmu;
use crate::{Access, Bus, Fault};
use quinix_asm::{IMAGE_BASE, Opcode, Reg, alu};

const IP: usize = Reg::IP.0 as usize;

/// The registers that QASM can name and that interrupts save.
pub const REGISTERS: usize = 64;

#[derive(Clone)]
pub struct Cpu {
    /// One for each value of a field. Number 64 holds a copy of `ip` during an instruction.
    pub registers: [u32; 256],
    pub ip: u32,
    /// Where the last jump that was interpreted came from and went to.
    pub last_jump: (u32, u32),
}

impl Cpu {
    pub fn new() -> Self {
        Self { registers: [0; 256], ip: IMAGE_BASE, last_jump: (0, 0) }
    }

    pub fn named(&self) -> &[u32; REGISTERS] {
        self.registers.first_chunk().expect("there are 256")
    }
}

/// Why the interpreter returned. The instruction at `ip` has not run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pause {
    /// The deadline was reached.
    Deadline,
    /// The observer asked for it.
    Arrived,
    Halt,
    Wait,
    Int(u32),
    /// A store to a marked word, at this physical address.
    Store {
        address: u32,
        value: u32,
    },
    Fault(Fault),
}

/// Watches the interpreter. Each `ip` is that of the instruction being run.
#[allow(unused_variables)]
pub trait Observer {
    /// Whether to pause before this instruction, with `left` cycles to go until the deadline.
    #[inline(always)]
    fn stops_before(
        &mut self,
        ip: u32,
        physical: u32,
        word: u32,
        left: u64,
        registers: &[u32; 256],
    ) -> bool {
        false
    }

    /// A jump was taken. Returns whether to pause at its target.
    #[inline(always)]
    fn jumped(&mut self, ip: u32, target: u32, registers: &[u32; 256]) -> bool {
        false
    }

    #[inline(always)]
    fn fell_through(&mut self, ip: u32) {}

    /// Whether to pause now that the next instruction is at `ip`.
    #[inline(always)]
    fn stops_at(&self, ip: u32) -> bool {
        false
    }

    /// A load or store is about to use this virtual address.
    #[inline(always)]
    fn accessing(&mut self, ip: u32, address: u32) {}

    /// A store replaced a word of plain memory.
    #[inline(always)]
    fn stored(&mut self, physical: u32, old: u32, new: u32) {}
}

impl Observer for () {}

/// Runs until `bus.cycles` reaches `deadline`, or until a pause.
pub fn run(cpu: &mut Cpu, bus: &mut Bus, deadline: u64, observer: &mut impl Observer) -> Pause {
    let budget = deadline.saturating_sub(bus.cycles);
    let Parts { words, marks } = bus.memory.parts();
    let (left, pause) = if bus.mmu.is_active() {
        interpret(cpu, words, marks, &mut bus.mmu, budget, observer)
    } else {
        interpret(cpu, words, marks, &mut Identity, budget, observer)
    };
    bus.cycles += budget - left;
    pause
}

trait Translation {
    /// An index into a memory of `size` words.
    fn locate(&mut self, address: u32, access: Access, size: usize) -> Result<usize, Fault>;
}

struct Identity;

impl Translation for Identity {
    #[inline(always)]
    fn locate(&mut self, address: u32, access: Access, size: usize) -> Result<usize, Fault> {
        Some(address as usize).filter(|&at| at < size).ok_or(Fault::OutOfBounds(access, address))
    }
}

impl Translation for Mmu {
    #[inline(always)]
    fn locate(&mut self, address: u32, access: Access, _: usize) -> Result<usize, Fault> {
        self.translate(address, access).map(|physical| physical as usize)
    }
}

/// Returns what is left of `budget`.
#[inline(never)]
fn interpret(
    cpu: &mut Cpu,
    words: &mut [u32],
    marks: &[u8],
    translation: &mut impl Translation,
    mut budget: u64,
    observer: &mut impl Observer,
) -> (u64, Pause) {
    let marks = &marks[..words.len()];
    let registers = &mut cpu.registers;
    let mut ip = cpu.ip;
    let pause = loop {
        if budget == 0 {
            break Pause::Deadline;
        }

        macro_rules! locate {
            ($address:expr, $access:ident) => {
                match translation.locate($address, Access::$access, words.len()) {
                    Ok(physical) => physical,
                    Err(fault) => {
                        std::hint::cold_path();
                        break Pause::Fault(fault);
                    }
                }
            };
        }
        let physical = locate!(ip, Execute);
        let word = words[physical];
        // Each arm reads its own operands, which lets the host predict their stores apart.
        let [d, a, b] = [16, 8, 0].map(|shift| usize::from((word >> shift) as u8));
        registers[IP] = ip;
        if observer.stops_before(ip, physical as u32, word, budget, registers) {
            break Pause::Arrived;
        }

        macro_rules! define {
            ($value:expr, $length:literal) => {{
                registers[d] = $value;
                if d == IP {
                    std::hint::cold_path();
                    ip = registers[IP];
                }
                ip = ip.wrapping_add($length);
            }};
        }
        macro_rules! jump_if {
            ($taken:expr, $target:expr) => {
                if $taken {
                    let from = ip;
                    ip = $target;
                    cpu.last_jump = (from, ip);
                    if observer.jumped(from, ip, registers) {
                        budget -= 1;
                        break Pause::Arrived;
                    }
                } else {
                    // Without this the jump is a conditional move, and each fetch waits for it.
                    std::hint::black_box(());
                    observer.fell_through(ip);
                    ip = ip.wrapping_add(1);
                }
            };
        }
        // Gives each computing opcode an arm of its own, so that one dispatch is enough.
        macro_rules! dispatch {
            ($($computing:ident)*; $($arms:tt)*) => {
                match Opcode::of(word) {
                    $(Some(Opcode::$computing) => {
                        let result = alu::compute(Opcode::$computing, registers[a], registers[b]);
                        define!(result.expect("it computes"), 1)
                    })*
                    $($arms)*
                }
            };
        }
        dispatch! {
            Mov Add Sub Mul Div Mod Sdiv Smod And Or Not Shl Shr Sar Eq Neq Lt Gt Slt Sgt
            Fadd Fsub Fmul Fdiv Feq Flt Fgt Itof Utof Ftoi;
            Some(Opcode::Constant) => define!(words[locate!(ip.wrapping_add(1), Read)], 2),
            Some(Opcode::Load) => {
                observer.accessing(ip, registers[a]);
                define!(words[locate!(registers[a], Read)], 1)
            }
            Some(Opcode::Store) => {
                observer.accessing(ip, registers[d]);
                let physical = locate!(registers[d], Write);
                if marks[physical] != 0 {
                    std::hint::cold_path();
                    break Pause::Store { address: physical as u32, value: registers[a] };
                }
                observer.stored(physical as u32, words[physical], registers[a]);
                words[physical] = registers[a];
                ip = ip.wrapping_add(1);
            }
            Some(Opcode::Jmp) => jump_if!(true, registers[a]),
            Some(Opcode::Jz) => jump_if!(registers[a] == 0, registers[b]),
            Some(Opcode::Jnz) => jump_if!(registers[a] != 0, registers[b]),
            Some(Opcode::Rjmp) => jump_if!(true, ip.wrapping_add(registers[a])),
            Some(Opcode::Rjz) => jump_if!(registers[a] == 0, ip.wrapping_add(registers[b])),
            Some(Opcode::Rjnz) => jump_if!(registers[a] != 0, ip.wrapping_add(registers[b])),
            Some(Opcode::Nop) => ip = ip.wrapping_add(1),
            Some(Opcode::Int) => break Pause::Int(registers[a]),
            Some(Opcode::Wait) => break Pause::Wait,
            Some(Opcode::Halt) => break Pause::Halt,
            None => break Pause::Fault(Fault::InvalidInstruction(word)),
        }
        budget -= 1;
        if observer.stops_at(ip) {
            break Pause::Arrived;
        }
    };
    cpu.ip = ip;
    (budget, pause)
}
