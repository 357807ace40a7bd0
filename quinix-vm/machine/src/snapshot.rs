//! The whole state of a machine, to go back to. Snapshots share the pages that they have in common.

use crate::Machine;
use crate::devices::heap;
use crate::memory::{IO, Memory};
use std::rc::Rc;

const PAGE_WORDS: usize = 1024;
static ZEROS: [u32; PAGE_WORDS] = [0; PAGE_WORDS];

/// None if it is all zeros.
type Page = Option<Rc<[u32]>>;

pub struct Snapshot {
    /// With no memory.
    machine: Machine,
    pages: Vec<Page>,
}

impl Snapshot {
    /// Roughly the host's memory that this one accounts for.
    pub fn bytes(&self) -> usize {
        let shares = self.pages.iter().flatten().map(|it| 4 * it.len() / Rc::strong_count(it));
        size_of_val(&self.pages[..]) + shares.sum::<usize>()
    }
}

fn words_of(page: &Page, length: usize) -> &[u32] {
    page.as_deref().unwrap_or(&ZEROS[..length])
}

fn no_memory() -> Memory {
    Memory::new(0).expect("the host has room for one more page")
}

impl Machine {
    /// For a machine with no JIT. `earlier` must be of the same machine.
    #[doc(hidden)]
    pub fn snapshot(&self, earlier: Option<&Snapshot>) -> Snapshot {
        let pages = self.memory().chunks(PAGE_WORDS).enumerate().map(|(index, words)| {
            let old = earlier.and_then(|it| it.pages[index].clone());
            if words == words_of(&old, words.len()) { old } else { Some(words.into()) }
        });
        Snapshot { machine: self.copy_with(no_memory()), pages: pages.collect() }
    }

    #[doc(hidden)]
    pub fn restore(&mut self, snapshot: &Snapshot) {
        self.mark_passing_io_words(false);
        let mut memory = std::mem::replace(&mut self.bus.memory, no_memory());
        memory.end_watches(|_, _| true);
        for (words, page) in memory.parts().words.chunks_mut(PAGE_WORDS).zip(&snapshot.pages) {
            // Writing would make the host find room for pages that the guest has never used.
            if words != words_of(page, words.len()) {
                words.copy_from_slice(words_of(page, words.len()));
            }
        }
        *self = snapshot.machine.copy_with(memory);
        self.mark_passing_io_words(true);
    }

    /// Those that are io words for only a part of a run.
    fn mark_passing_io_words(&mut self, set: bool) {
        let bus = &mut self.bus;
        let heap = bus.heap.as_ref().map(|_| heap::IO_WORDS);
        for words in bus.guard.iter().map(|guard| guard.words.clone()).chain(heap) {
            bus.memory.set_mark(words, IO, set);
        }
    }
}
