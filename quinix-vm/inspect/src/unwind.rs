//! Reads the active calls off a stopped machine, with the compiler's tables.

use crate::Program;
use crate::frames::Activation;
use quinix_asm::tables::{Found, Kept, R0_AT_FAILED_CHECK, Unwind};
use quinix_asm::{IMAGE_BASE, Reg};
use quinix_machine::Machine;

/// A damaged stack might lead round in a circle.
const MOST_CALLS: usize = 1 << 21;

/// The registers as they will be when a call goes on, as far as they matter for finding its caller.
struct Cursor<'a> {
    machine: &'a Machine,
    registers: [u32; 64],
    /// Virtual: the next instruction.
    ip: u32,
}

impl Program {
    /// Innermost first. The chain ends at assembly, which has no tables.
    pub(crate) fn unwind(&self, machine: &Machine) -> Vec<Activation> {
        let mut cursor = Cursor { machine, registers: *machine.registers(), ip: machine.ip() };
        if let Some(check) = self.failed_check_jump(machine) {
            cursor.ip = check;
            cursor.registers[0] = cursor.registers[usize::from(R0_AT_FAILED_CHECK.0)];
        }
        let mut activations = vec![cursor.activation(0)];
        if self.routine_at(activations[0].address).is_none() {
            // A function in assembly that has not moved its return address, or a wild call.
            cursor.ip = cursor.registers[0];
            let caller = cursor.activation(1);
            activations.extend(self.call_at(caller.address).map(|_| caller));
        }
        while activations.len() < MOST_CALLS && self.leave(&mut cursor).is_some() {
            let caller = cursor.activation(1);
            let is_compiled = self.routine_at(caller.address).is_some();
            let is_call = self.call_at(caller.address).is_some();
            if is_compiled && !is_call || !self.addresses().contains(&caller.address) {
                break;
            }
            activations.push(caller);
        }
        activations
    }

    /// The check that jumped to the code that the machine has halted in.
    fn failed_check_jump(&self, machine: &Machine) -> Option<u32> {
        crate::failed_check(machine.registers()[0])?;
        // The `halt` follows a `constant` and, but for code from older releases, a `mov`.
        [3, 2].into_iter().find_map(|words| machine.jump_to(machine.ip().wrapping_sub(words)))
    }

    /// The numbers that made a check fail, in words, if the machine has halted for that.
    pub(crate) fn compared(&self, machine: &Machine) -> Option<String> {
        let offset = machine.locate(self.failed_check_jump(machine)?)?.checked_sub(IMAGE_BASE)?;
        let checks = &self.tables.checks;
        let check = checks[checks.binary_search_by_key(&offset, |it| it.offset).ok()?];
        let [number, bound] = check.operands.map(|operand| match operand {
            Found::Nowhere => None,
            Found::Number(number) => Some(number),
            Found::Register(0) => Some(machine.registers()[usize::from(R0_AT_FAILED_CHECK.0)]),
            Found::Register(number) => machine.registers().get(usize::from(number)).copied(),
        });
        check.limit.describe(number, bound)
    }

    /// Moves `cursor` to the caller.
    fn leave(&self, cursor: &mut Cursor) -> Option<()> {
        let address = cursor.machine.locate(cursor.ip)?;
        let (routine, offset) = self.routine_at(address)?;
        let Unwind { depth, return_address } = self.row_at(address)?.unwind;
        let stack_pointer = cursor.stack_pointer();
        cursor.ip = match return_address {
            Kept::Nowhere => return None,
            Kept::Register(number) => *cursor.registers.get(usize::from(number))?,
            Kept::Frame(offset) => cursor.load(stack_pointer.wrapping_add(offset))?,
        };
        let on_entry = stack_pointer.wrapping_add(depth);
        if offset as usize >= 2 * routine.preserved.len() {
            for (&number, below) in routine.preserved.iter().zip(1..) {
                let word = cursor.load(on_entry.wrapping_sub(below))?;
                *cursor.registers.get_mut(usize::from(number))? = word;
            }
        }
        cursor.registers[usize::from(Reg::SP.0)] = on_entry;
        Some(())
    }

    /// Whether compiled code has stopped with a frame over the code, or below address 0. The
    /// machine's guard misses a frame that is large enough to step over it.
    pub(crate) fn has_overflowed(&self, machine: &Machine) -> bool {
        let stack_pointer = machine.registers()[usize::from(Reg::SP.0)];
        let (Some(row), Some(last)) = (self.row_at(machine.ip()), self.tables.routines.last())
        else {
            return false;
        };
        let (top, wraps) = stack_pointer.overflowing_add(row.unwind.depth);
        let covers_code = stack_pointer < IMAGE_BASE + last.code.end && top > IMAGE_BASE;
        let is_negative = (stack_pointer as i32) < 0 && machine.translate(stack_pointer).is_none();
        !machine.is_translating() && (wraps || covers_code || is_negative)
    }
}

impl Cursor<'_> {
    fn stack_pointer(&self) -> u32 {
        self.registers[usize::from(Reg::SP.0)]
    }

    fn load(&self, address: u32) -> Option<u32> {
        Some(self.machine.memory()[self.machine.translate(address)? as usize])
    }

    /// At the instruction so many words before `ip`.
    fn activation(&self, before: u32) -> Activation {
        let ip = self.ip.wrapping_sub(before);
        let address = self.machine.locate(ip).unwrap_or(u32::MAX);
        Activation { address, stack_pointer: self.stack_pointer(), entry: None }
    }
}
