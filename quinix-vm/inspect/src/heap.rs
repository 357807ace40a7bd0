//! Checks every use of the heap, by taking the heap device's place.
//!
//! Blocks lie in an arena above the machine's usual memory, with gaps between them, and a deleted
//! one is not used again for a long time. So any access there that is not to a live block is wrong.

use crate::Program;
use crate::calls::Calls;
use crate::frames::Activation;
use quinix_asm::Reg;
use quinix_diagnostics::{Diagnostic, Span};
use quinix_heap::Heap;
use quinix_machine::probe::{Event, Moment, Probe};
use quinix_machine::{ALLOCATE, ARENA_START, Config, FREE, Host, Machine, Reach, Stop};
use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;

/// Room for the gaps, even if all of the usual heap is in blocks of one word.
const MEMORY_FACTOR: u32 = 32;
const GAP_BEFORE: u32 = 8;
/// The gap after a block is as long as the block, within these bounds.
const GAP_AFTER: Range<u32> = 8..1024;
/// Deleted blocks are used again, oldest first, once they and their gaps take more than this.
const QUARANTINE_WORDS: u64 = 1 << 24;

struct Block {
    words: u32,
    /// Its address in the usual heap.
    stand_in: u32,
    made: Option<Span>,
    deleted: Option<Option<Span>>,
}

#[derive(Clone, Copy)]
enum Request {
    Allocate(u32),
    Free(u32),
    /// A wrong access, and its verb.
    Access(u32, &'static str),
    /// An access whose address is virtual, and what it stores.
    Translate(u32, Option<u32>),
    /// A store that may have a device reach into memory.
    Command(u32, u32),
    /// An interrupt has returned, so the page table has been read again.
    PageTable,
}

pub struct HeapChecker<'a> {
    program: &'a Program,
    calls: Calls,
    /// Decides whether there is room, so that `new` fails just when it would without checks.
    usual: Heap,
    arena: Range<u32>,
    spaced: Heap,
    /// A bit for each word of the arena.
    live: Vec<u64>,
    blocks: BTreeMap<u32, Block>,
    quarantine: VecDeque<u32>,
    quarantined_words: u64,
    request: Option<Request>,
    is_translating: bool,
    has_resumed: bool,
    /// The command words of the devices that reach into memory.
    devices: Range<u32>,
    /// The next instruction has been looked at already.
    is_cleared: bool,
}

fn with_gaps(words: u32) -> u32 {
    words.saturating_add(GAP_BEFORE + words.clamp(GAP_AFTER.start, GAP_AFTER.end))
}

fn count(number: u64, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}

impl<'a> HeapChecker<'a> {
    /// Adds the arena to the memory of `config`. None if that machine has no heap device.
    pub fn new(program: &'a Program, config: &mut Config) -> Option<Self> {
        let usual_end = config.memory_words;
        if !config.has_heap_device(program.addresses().end) {
            return None;
        }
        config.memory_words = usual_end.saturating_mul(MEMORY_FACTOR);
        let arena = usual_end..config.memory_words;
        Some(Self {
            program,
            calls: Calls::new(program),
            usual: Heap::new(ARENA_START..usual_end),
            spaced: Heap::new(arena.clone()),
            live: vec![0; arena.len().div_ceil(64)],
            arena,
            blocks: BTreeMap::new(),
            quarantine: VecDeque::new(),
            quarantined_words: 0,
            request: None,
            is_translating: false,
            has_resumed: false,
            devices: 0..0,
            is_cleared: false,
        })
    }

    /// Runs to the end, or to the first misuse of the heap.
    pub fn run(
        &mut self,
        machine: &mut Machine,
        limit: Option<u64>,
        host: &mut dyn Host,
    ) -> Result<Stop, Box<Diagnostic>> {
        self.devices = machine.reaching_devices();
        loop {
            if let Some(stop) = machine.run_probed(limit, host, self) {
                return Ok(stop);
            }
            let request = match self.request.take() {
                Some(Request::Translate(address, stored)) => machine
                    .translate(address)
                    .and_then(|physical| self.request_for(physical, stored)),
                request => request,
            };
            match request {
                Some(Request::Allocate(words)) => {
                    let address = self.allocate(words, self.users_line(machine));
                    machine.set_word(ALLOCATE, address.unwrap_or(0));
                }
                Some(Request::Free(address)) => {
                    self.free(address, machine)?;
                    self.check_devices(machine.reach_of_requests(), machine)?;
                }
                Some(Request::Command(address, value)) => {
                    self.check_devices(machine.reach_of_store(address, value), machine)?;
                    self.is_cleared = true;
                    continue;
                }
                Some(Request::PageTable) => {
                    self.check_devices(machine.reach_of_mmu(), machine)?;
                    continue;
                }
                Some(Request::Access(address, verb)) => {
                    return Err(self.misuse(address, verb, machine));
                }
                Some(Request::Translate(..)) | None => {
                    self.is_cleared = true;
                    continue;
                }
            }
            machine.skip_instruction();
        }
    }

    /// A warning for each line that made blocks which are still live, largest first.
    pub fn leaks(&self) -> Vec<Diagnostic> {
        let mut by_line: BTreeMap<Option<Span>, (u64, u64)> = BTreeMap::new();
        for block in self.blocks.values().filter(|block| block.deleted.is_none()) {
            let (words, blocks) = by_line.entry(block.made).or_default();
            (*words, *blocks) = (*words + u64::from(block.words), *blocks + 1);
        }
        let mut leaks = Vec::from_iter(by_line);
        leaks.sort_by_key(|&(_, size)| std::cmp::Reverse(size));
        let warning = |(made, (words, blocks))| {
            let (words, blocks) = (count(words, "word"), count(blocks, "block"));
            let warning = Diagnostic::warning(format!("leak: {words} in {blocks}, never deleted"));
            Option::into_iter(made).fold(warning, |warning, span| warning.at(span, "made here"))
        };
        leaks.into_iter().map(warning).collect()
    }

    fn allocate(&mut self, words: u32, made: Option<Span>) -> Option<u32> {
        let stand_in = self.usual.alloc(words.max(1))?;
        let address = loop {
            match self.spaced.alloc(with_gaps(words)) {
                Some(start) => break start + GAP_BEFORE,
                None => self.release_oldest()?,
            }
        };
        self.set_live(address..address + words, true);
        self.blocks.insert(address, Block { words, stand_in, made, deleted: None });
        Some(address)
    }

    fn free(&mut self, address: u32, machine: &Machine) -> Result<(), Box<Diagnostic>> {
        let line = self.users_line(machine);
        let block = match self.blocks.get_mut(&address) {
            _ if address == 0 => return Ok(()),
            Some(block) if block.deleted.is_none() => block,
            Some(_) => {
                let message = "second `delete` of a block".to_owned();
                return Err(self.report(message, "deleted again here", address, machine));
            }
            None => {
                let message =
                    format!("`delete` of {address:#x}, which is not the start of a block");
                return Err(self.report(message, "deleted here", address, machine));
            }
        };
        block.deleted = Some(line);
        let words = block.words;
        self.usual.free(block.stand_in).expect("each live block has one");
        self.set_live(address..address + words, false);
        self.quarantine.push_back(address);
        self.quarantined_words += u64::from(with_gaps(words));
        while self.quarantined_words > QUARANTINE_WORDS && self.release_oldest().is_some() {}
        Ok(())
    }

    fn release_oldest(&mut self) -> Option<()> {
        let address = self.quarantine.pop_front()?;
        self.quarantined_words -= u64::from(with_gaps(self.blocks.remove(&address)?.words));
        self.spaced.free(address - GAP_BEFORE).ok()
    }

    fn set_live(&mut self, words: Range<u32>, is_live: bool) {
        for index in words.map(|address| address - self.arena.start) {
            let (bits, bit) = (&mut self.live[index as usize / 64], 1 << (index % 64));
            *bits = if is_live { *bits | bit } else { *bits & !bit };
        }
    }

    #[inline]
    fn is_forbidden(&self, address: u32) -> bool {
        let index = address.wrapping_sub(self.arena.start);
        self.arena.contains(&address) && self.live[index as usize / 64] >> (index % 64) & 1 == 0
    }

    /// For an access to a physical word.
    #[inline]
    fn request_for(&self, address: u32, stored: Option<u32>) -> Option<Request> {
        match (address, stored) {
            (ALLOCATE, Some(words)) => Some(Request::Allocate(words)),
            (FREE, Some(block)) => Some(Request::Free(block)),
            (_, Some(value)) if self.devices.contains(&address) => {
                Some(Request::Command(address, value))
            }
            _ if self.is_forbidden(address) => {
                Some(Request::Access(address, stored.map_or("read", |_| "write")))
            }
            _ => None,
        }
    }

    fn check_devices(
        &self,
        reaches: impl IntoIterator<Item = Reach>,
        machine: &Machine,
    ) -> Result<(), Box<Diagnostic>> {
        for Reach { device, is_write, words } in reaches {
            let [start, end] = [words.start, words.end].map(|address| {
                address.clamp(self.arena.start.into(), self.arena.end.into()) as u32
            });
            if let Some(address) = (start..end).find(|&address| self.is_forbidden(address)) {
                let verb = format!("{device}'s {}", if is_write { "write" } else { "read" });
                return Err(self.misuse(address, &verb, machine));
            }
        }
        Ok(())
    }

    /// The block that `address` is in, or else the one that it is nearest to.
    fn block_near(&self, address: u32) -> Option<(u32, &Block)> {
        let (before, after) =
            (self.blocks.range(..=address).next_back(), self.blocks.range(address..).next());
        // Overruns are the commoner mistake, so only the very words before a block count as its own.
        let found =
            after.filter(|&(start, _)| start - address <= GAP_BEFORE / 2).or(before).or(after);
        found.map(|(&start, block)| (start, block)).filter(|_| self.arena.contains(&address))
    }

    fn misuse(&self, address: u32, verb: &str, machine: &Machine) -> Box<Diagnostic> {
        let message = match self.block_near(address) {
            None => format!("{verb} of {address:#x}, which is in no block of the heap"),
            Some((start, block)) => {
                let offset = i64::from(address) - i64::from(start);
                let kind = match block.deleted {
                    Some(_) => "use after `delete`",
                    None if offset < 0 => "access before the start of a block",
                    None => "access past the end of a block",
                };
                let size = count(block.words.into(), "word");
                format!("{kind}: {verb} of word {offset} of a block of {size}")
            }
        };
        self.report(message, &format!("{verb} here"), address, machine)
    }

    fn report(
        &self,
        message: String,
        label: &str,
        address: u32,
        machine: &Machine,
    ) -> Box<Diagnostic> {
        let frames = self.program.frames(&Vec::from_iter(self.activations(machine)));
        let mut error = self.program.traced(Diagnostic::error(message), label, &frames);
        if let Some((_, block)) = self.block_near(address) {
            for (span, verb) in [(block.made, "made"), (block.deleted.flatten(), "deleted")] {
                let Some(span) = span else { continue };
                let note = format!("the block was {verb} at {}", self.program.line_of(span));
                error = error.at(span, format!("{verb} here")).note(note);
            }
        }
        Box::new(error)
    }

    fn activations(&self, machine: &Machine) -> impl Iterator<Item = Activation> {
        let address = machine.locate(machine.ip()).unwrap_or(u32::MAX);
        self.calls.activations(address, machine.registers()[usize::from(Reg::SP.0)])
    }

    /// The innermost line of the active calls that is not the library's.
    fn users_line(&self, machine: &Machine) -> Option<Span> {
        let program = self.program;
        self.activations(machine).find_map(|Activation { address, .. }| {
            let spans = program.places_at(address).map(|it| program.tables.span(it.expression));
            spans.chain(program.image.span_at(address)).find(|&span| program.is_users(span))
        })
    }
}

impl Probe for HeapChecker<'_> {
    #[inline]
    fn stops_before(&mut self, moment: &Moment) -> bool {
        if std::mem::take(&mut self.is_cleared) {
            return false;
        }
        if std::mem::take(&mut self.has_resumed) {
            self.request = Some(Request::PageTable);
            return true;
        }
        self.calls.advance(moment);
        let store = moment.store().map(|(address, value)| (address, Some(value)));
        self.request = match store.or(moment.load().map(|address| (address, None))) {
            Some((address, stored)) if self.is_translating => {
                Some(Request::Translate(address, stored))
            }
            Some((address, stored)) => self.request_for(address, stored),
            None => None,
        };
        self.request.is_some()
    }

    fn notice(&mut self, event: Event, machine: &Machine) {
        self.calls.notice(event, machine);
        self.is_translating = machine.is_translating();
        self.has_resumed |= event == Event::Resumed;
    }
}
