//! Memory, the devices in it, and the time that they keep.

use crate::devices::buffered::Buffered;
use crate::devices::display::{self, Display};
use crate::devices::heap::{self, HeapDevice};
use crate::devices::timer::Timer;
use crate::devices::{CLOCK, Layout, Peripheral, Request, disk};
use crate::guard::Guard;
use crate::memory::{IO, Memory};
use crate::mmu::Mmu;
use crate::{Access, BootError, CYCLES_PER_MILLISECOND, Config, Fault, Host, Trap, interrupts};
use quinix_asm::IMAGE_BASE;

const BREAK_REQUEST: u32 = 1;
const BREAK_READY: u32 = 0;
const BREAK_PENDING: u32 = 2;
const BREAK_ERROR: u32 = 3;

/// A machine without its CPU. Addresses are physical, and nothing raises an interrupt.
pub struct Bus {
    pub(crate) memory: Memory,
    pub(crate) mmu: Mmu,
    pub(crate) cycles: u64,
    pub(crate) timer: Timer,
    pub(crate) heap: Option<HeapDevice>,
    pub(crate) guard: Option<Guard>,
    pub(crate) image_end: u32,
    pub(crate) layout: Layout,
    offers_heap: bool,
    console_output: Buffered,
    console_input: Buffered,
    file: Buffered,
    display: Display,
    pub(crate) disk_sectors: u32,
    /// Oldest first.
    pub(crate) requests: Vec<Request>,
}

impl Bus {
    /// Memory as at boot, with `image` at 0x1000.
    ///
    /// # Errors
    /// If the image does not fit, or the host has no room for the memory.
    pub fn new(image: &[u32], config: &Config) -> Result<Self, BootError> {
        let memory_words = config.memory_words;
        let image_end = u32::try_from(IMAGE_BASE as usize + image.len()).ok();
        let image_end = image_end.filter(|&end| end <= memory_words);
        let image_end =
            image_end.ok_or(BootError::ImageTooLarge { image_words: image.len(), memory_words })?;
        let mut memory = Memory::new(memory_words)
            .map_err(|cause| BootError::NoMemory { memory_words, cause })?;
        memory.parts().words[IMAGE_BASE as usize..image_end as usize].copy_from_slice(image);
        interrupts::write_boot_tables(&mut memory);
        Ok(Self {
            layout: Layout::boot(config, &mut memory),
            offers_heap: config.has_heap_device(image_end),
            memory,
            mmu: Mmu::default(),
            cycles: 0,
            timer: Timer::default(),
            heap: None,
            guard: None,
            image_end,
            console_output: Buffered::default(),
            console_input: Buffered::default(),
            file: Buffered::default(),
            display: Display::default(),
            disk_sectors: config.disk_sectors.unwrap_or(0),
            requests: Vec::new(),
        })
    }

    /// The same devices, in another memory.
    pub(crate) fn copy_with(&self, memory: Memory) -> Self {
        Self {
            memory,
            mmu: self.mmu.clone(),
            timer: self.timer.clone(),
            heap: self.heap.clone(),
            guard: self.guard.clone(),
            layout: self.layout.clone(),
            console_output: self.console_output.clone(),
            console_input: self.console_input.clone(),
            file: self.file.clone(),
            display: self.display.clone(),
            requests: self.requests.clone(),
            ..*self
        }
    }

    /// All of memory.
    #[inline]
    pub fn words(&self) -> &[u32] {
        self.memory.words()
    }

    /// Does what `load` does.
    ///
    /// # Errors
    /// If `address` is outside memory.
    #[inline]
    pub fn load(&self, address: u32) -> Result<u32, Trap> {
        let word = self.words().get(address as usize).copied();
        word.ok_or(Trap::Unhandled(Fault::OutOfBounds(Access::Read, address)))
    }

    /// Does what `store` does: writes the word, and notifies its peripheral if it has one.
    ///
    /// # Errors
    /// If `address` is outside memory, or the heap device cannot free `value`.
    #[inline]
    pub fn store(&mut self, address: u32, value: u32, host: &mut dyn Host) -> Result<(), Trap> {
        match self.memory.parts().marks.get(address as usize) {
            None => Err(Trap::Unhandled(Fault::OutOfBounds(Access::Write, address))),
            Some(marks) if marks & IO != 0 => self.store_io(address, value, host),
            Some(_) => {
                self.memory.write(address, value);
                Ok(())
            }
        }
    }

    /// Lets a virtual millisecond pass: the clock advances, and outstanding requests complete.
    pub fn tick(&mut self, host: &mut dyn Host) {
        self.cycles += CYCLES_PER_MILLISECOND;
        self.set_clock(self.cycles);
        self.complete_requests(host);
    }

    /// Whether the next tick completes a request.
    pub fn is_busy(&self) -> bool {
        !self.requests.is_empty()
    }

    pub(crate) fn set_clock(&mut self, cycles: u64) {
        self.memory.write(CLOCK, (cycles / CYCLES_PER_MILLISECOND) as u32);
    }

    /// Says whether any of them was for input, which may have kept the host waiting.
    pub(crate) fn complete_requests(&mut self, host: &mut dyn Host) -> bool {
        let mut fetched = false;
        for request in std::mem::take(&mut self.requests) {
            match request {
                Request::Report { address, status } => self.memory.write(address, status),
                Request::Disk(transfer) => transfer.finish(&mut self.memory, host),
                Request::Fetch { peripheral, base } => {
                    let (device, memory) = self.buffered(peripheral);
                    device.fetch(peripheral, base, memory, host);
                    fetched = true;
                }
            }
        }
        fetched
    }

    fn store_io(&mut self, address: u32, value: u32, host: &mut dyn Host) -> Result<(), Trap> {
        if let Some(device) = &mut self.heap
            && heap::IO_WORDS.contains(&address)
        {
            return device.store(address, value, &mut self.memory);
        }
        self.memory.write(address, value);
        let peripheral = self.layout.at(address).expect("every other io word is a base address");
        match peripheral {
            Peripheral::Timer => self.timer.set(value, self.cycles),
            Peripheral::Break => self.store_break(address, value),
            Peripheral::ConsoleOutput | Peripheral::ConsoleInput | Peripheral::File => {
                let (device, memory) = self.buffered(peripheral);
                let request = device.start(peripheral, address, memory, host);
                self.requests.extend(request);
            }
            Peripheral::Display if value == display::FLIP => {
                let keyboard = self.layout.base_of(Peripheral::Keyboard);
                self.display.flip(address, keyboard, &mut self.memory, host);
            }
            Peripheral::Disk => {
                let transfer = disk::start(address, self.disk_sectors, &mut self.memory, host);
                self.requests.extend(transfer.map(Request::Disk));
            }
            Peripheral::Mmu => self.mmu.set_base(value, &mut self.memory),
            Peripheral::Display | Peripheral::Clock | Peripheral::Keyboard => {}
        }
        Ok(())
    }

    fn store_break(&mut self, address: u32, value: u32) {
        let answer = match value {
            BREAK_REQUEST => {
                self.requests.push(Request::Report { address, status: BREAK_READY });
                BREAK_PENDING
            }
            heap::GREETING if self.offers_heap => {
                self.heap.get_or_insert_with(|| HeapDevice::attach(&mut self.memory));
                heap::ALLOCATE
            }
            _ => BREAK_ERROR,
        };
        self.memory.write(address, answer);
    }

    fn buffered(&mut self, peripheral: Peripheral) -> (&mut Buffered, &mut Memory) {
        let device = match peripheral {
            Peripheral::ConsoleOutput => &mut self.console_output,
            Peripheral::ConsoleInput => &mut self.console_input,
            _ => &mut self.file,
        };
        (device, &mut self.memory)
    }
}
