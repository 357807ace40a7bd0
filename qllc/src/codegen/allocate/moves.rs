//! Puts moves that must seem to happen at once into an order.
//!
//! A move can be made once no other still reads its destination. If none can, those that remain
//! form cycles, as in a swap, and one value steps aside into a temporary register.

use super::items::Home;
use crate::codegen::registers::Registers;
use smallvec::SmallVec;

/// Each is a destination and a source. No two have the same destination.
pub type Moves = SmallVec<[(Home, Home); 8]>;

pub fn in_order(mut moves: Moves, mut copy: impl FnMut(Home, Home)) {
    moves.retain(|(to, from)| to != from);
    while !moves.is_empty() {
        let is_wanted = |home: Home| moves.iter().any(|it| it.1 == home);
        if let Some(ready) = moves.iter().position(|it| !is_wanted(it.0)) {
            let (to, from) = moves.remove(ready);
            copy(to, from);
        } else {
            let aside = Home::Register(Registers::TEMPORARIES[0]);
            copy(aside, std::mem::replace(&mut moves[0].1, aside));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use quinix_asm::Reg;

    #[test]
    fn every_way_to_fill_four_registers_from_five() {
        let register = |number: usize| Home::Register(Reg(number as u8));
        let number = |home| if let Home::Register(Reg(it)) = home { usize::from(it) } else { 63 };
        for choice in 0..5usize.pow(4) {
            let sources = [0, 1, 2, 3].map(|digit| choice / 5usize.pow(digit) % 5);
            let mut held: Vec<usize> = (0..64).collect();
            let moves = (0..4).map(|to| (register(to), register(sources[to])));
            in_order(moves.collect(), |to, from| held[number(to)] = held[number(from)]);
            assert_eq!((&held[..4], held[4]), (&sources[..], 4));
        }
    }
}
