//! Side exits. The code of one only gives its number. The rest is data, which tells the dispatcher
//! how to finish the registers that were put off.

use std::ops::Range;

/// The instruction at `ip` has not run.
pub struct Exit {
    pub ip: u32,
    pub reason: Reason,
    pub uncharged: i32,
    repairs: Range<u32>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reason {
    Budget,
    /// The instruction is one for the interpreter.
    Interpret,
    /// A load or store has missed the window that was guessed for it.
    BadGuess,
    /// It has missed the window that the profile gave.
    BadProfile,
}

/// Sets `register` to `number`, plus what the home of `base` holds.
#[derive(Clone, Copy)]
pub struct Repair {
    pub register: u8,
    pub base: Option<u8>,
    pub number: u32,
}

/// Exits with consecutive numbers.
#[derive(Default)]
pub struct Exits {
    first_number: usize,
    first_repair: u32,
    list: Vec<Exit>,
    repairs: Vec<Repair>,
}

impl Exits {
    pub fn next_number(&self) -> usize {
        self.first_number + self.list.len()
    }

    fn next_repair(&self) -> u32 {
        self.first_repair + self.repairs.len() as u32
    }

    /// An empty list, to be appended to this one later.
    pub fn following(&self) -> Self {
        Self {
            first_number: self.next_number(),
            first_repair: self.next_repair(),
            ..Self::default()
        }
    }

    pub fn append(&mut self, following: Self) {
        assert_eq!(following.first_number, self.next_number());
        self.list.extend(following.list);
        self.repairs.extend(following.repairs);
    }

    /// Gives its number.
    pub fn add(
        &mut self,
        ip: u32,
        reason: Reason,
        uncharged: i32,
        repairs: impl Iterator<Item = Repair>,
    ) -> usize {
        let first = self.next_repair();
        self.repairs.extend(repairs);
        self.list.push(Exit { ip, reason, uncharged, repairs: first..self.next_repair() });
        self.next_number() - 1
    }

    /// For the list that starts at number 0.
    pub fn get(&self, number: usize) -> (&Exit, &[Repair]) {
        let exit = &self.list[number];
        (exit, &self.repairs[exit.repairs.start as usize..exit.repairs.end as usize])
    }
}
