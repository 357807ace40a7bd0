//! The locals of the function that is being compiled.

use crate::zircon::Local;
use quinix_diagnostics::Span;
use rustc_hash::FxHashMap;

#[derive(Default)]
pub struct Locals<'a> {
    /// Those in scope, by slot: each name, the slot that it hides, and its place in `all`.
    open: Vec<(&'a str, Option<u32>, usize)>,
    slots: FxHashMap<&'a str, u32>,
    pub all: Vec<Local>,
}

impl<'a> Locals<'a> {
    /// How many are in scope, which is the next free slot.
    pub fn count(&self) -> u32 {
        self.open.len() as u32
    }

    pub fn slot(&self, name: &str) -> Option<u32> {
        self.slots.get(name).copied()
    }

    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.slots.keys().copied()
    }

    /// It is visible after `declaration`; a parameter has none.
    pub fn declare(&mut self, name: &'a str, declaration: Option<Span>) {
        let slot = self.count();
        self.open.push((name, self.slots.insert(name, slot), self.all.len()));
        let scope = declaration.map(|span| Span { start: span.end, ..span });
        self.all.push(Local { name: name.to_owned(), slot, scope });
    }

    /// Ends the scope of the slots from `first` on, at offset `end` of the text.
    pub fn release(&mut self, first: u32, end: u32) {
        for (name, hidden, index) in self.open.drain(first as usize..).rev() {
            match hidden {
                Some(slot) => self.slots.insert(name, slot),
                None => self.slots.remove(name),
            };
            self.all[index].scope.iter_mut().for_each(|scope| scope.end = scope.end.max(end));
        }
    }
}
