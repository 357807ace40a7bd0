//! A failed check jumps to code that halts at once, and a trace finds the check by that jump.
//! Only the interpreter remembers jumps, so both tiers leave those to it.

use quinix_asm::Opcode;

/// How many instructions may come before the `halt` of a failed check.
const LONGEST_TRAP: usize = 8;

/// Whether `words` start with a few moves and a `halt`, or are no code at all.
pub fn halts_at_once(words: &[u32]) -> bool {
    let mut words = words.iter();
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
