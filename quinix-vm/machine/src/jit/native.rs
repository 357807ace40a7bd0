//! What host code shares with the dispatcher, the calls that it makes back, and the mapping and
//! calling of regions.
//!
//! Compiled code has one pointer, to word 0 of memory, with its [`Frame`] just below. It reaches
//! memory only at an offset checked against a [`Window`](super::windows::Window) or given by
//! [`look_up`], so whatever the guest does stays inside the guest's own mapping.

use super::plan::Plan;
use super::region::Ports;
use super::table::View;
use super::translate;
use crate::devices::CLOCK;
use crate::memory::SCRATCH_WORDS;
use crate::step::REGISTERS;
use crate::{Access, Bus};
use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::ir::Function;
use cranelift_codegen::isa::{OwnedTargetIsa, TargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use memmap2::{Mmap, MmapMut};
use quinix_asm::Reg;
use std::mem::offset_of;
use std::sync::LazyLock;

/// The most cycles that compiled code runs before the machine gets to look up.
pub const MAX_BUDGET: i32 = 1_000_000;

pub const SAVED_ADDRESSES: usize = 256;

/// The state that compiled code shares with the dispatcher.
#[repr(C)]
pub struct Frame {
    /// By the number of the region that was left, modulo their count.
    stays: [Stays; 64],
    pub all_stays: Stays,
    /// Physical addresses that baseline code has worked out.
    addresses: [u32; SAVED_ADDRESSES],
    bus: *mut Bus,
    /// The two stack pointers of the baseline tier, each while the other is in use.
    host_stack: usize,
    call_stack: usize,
    pub baseline_table: View,
    pub region_table: View,
    /// Whether baseline code relies on `r62` being 1. If not, 0.
    pub assumes_one: u32,
    /// The number of the region that was left last.
    pub region: u32,
    /// Where to start, and where a jump that found no code leads.
    pub ip: u32,
    pub jumped_from: u32,
    /// The cycles that may still run. Kept here except while compiled code itself runs.
    pub budget: i32,
    _padding: u32,
    /// Last, so that the highest registers are within a short displacement of word 0.
    pub registers: [u32; REGISTERS],
}

/// How long control stays in regions once it is there.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Stays {
    pub count: u64,
    pub cycles: u64,
}

const _: () = assert!(size_of::<Frame>() <= 4 * SCRATCH_WORDS);
const _: () = assert!(Frame::REGISTERS == -4 * REGISTERS as i32);

impl Frame {
    /// Where the fields are, in bytes from word 0.
    pub const ADDRESSES: i32 = Self::START + offset_of!(Self, addresses) as i32;
    pub const BUS: i32 = Self::START + offset_of!(Self, bus) as i32;
    pub const HOST_STACK: i32 = Self::START + offset_of!(Self, host_stack) as i32;
    pub const CALL_STACK: i32 = Self::START + offset_of!(Self, call_stack) as i32;
    pub const BASELINE_TABLE: i32 = Self::START + offset_of!(Self, baseline_table) as i32;
    pub const REGION_TABLE: i32 = Self::START + offset_of!(Self, region_table) as i32;
    pub const REGION: i32 = Self::START + offset_of!(Self, region) as i32;
    pub const IP: i32 = Self::START + offset_of!(Self, ip) as i32;
    pub const JUMPED_FROM: i32 = Self::START + offset_of!(Self, jumped_from) as i32;
    pub const BUDGET: i32 = Self::START + offset_of!(Self, budget) as i32;
    pub const REGISTERS: i32 = Self::START + offset_of!(Self, registers) as i32;
    const START: i32 = -(size_of::<Self>() as i32);

    pub fn of(bus: &mut Bus) -> &mut Self {
        // SAFETY: the scratch words below word 0 have room for a frame, are aligned for one as
        // word 0 starts a page, and are used for nothing else. Any bits are a valid frame, and the
        // result borrows the bus that owns them.
        unsafe { &mut *bus.memory.base().cast::<Self>().sub(1) }
    }

    pub fn stays_in(&mut self, region: u32) -> &mut Stays {
        &mut self.stays[region as usize % self.stays.len()]
    }
}

/// Why compiled code has returned.
#[derive(Clone, Copy)]
pub enum Left {
    /// It has no code, or no budget, for the frame's `ip`. All registers are in the frame.
    Elsewhere,
    /// By this side exit of the baseline tier.
    SideExit(usize),
    /// By this exit of the frame's `region`.
    RegionExit(usize),
}

impl Left {
    /// How compiled code says so. The number of a region's exit stands for itself.
    pub const ELSEWHERE: u32 = u32::MAX;
    /// The same, from [`visit_regions`], if baseline code may take over.
    pub const GO_ON: u32 = u32::MAX - 1;
    const FIRST_SIDE_EXIT: u32 = 1 << 31;

    pub fn side_exit(number: u32) -> u32 {
        Self::FIRST_SIDE_EXIT + number
    }

    pub fn decode(code: u32) -> Self {
        match code {
            Self::ELSEWHERE | Self::GO_ON => Self::Elsewhere,
            Self::FIRST_SIDE_EXIT.. => Self::SideExit((code - Self::FIRST_SIDE_EXIT) as usize),
            _ => Self::RegionExit(code as usize),
        }
    }
}

/// Lends the bus to compiled code. `run` gets the address of word 0.
pub fn with_frame(bus: &mut Bus, run: impl FnOnce(*mut u32) -> u32) -> u32 {
    assert!(Frame::of(bus).budget <= MAX_BUDGET);
    let (memory, pointer) = (bus.memory.base(), &raw mut *bus);
    // SAFETY: as for `Frame::of`, which cannot serve as it would end the borrow behind `pointer`.
    unsafe { (*memory.cast::<Frame>().sub(1)).bus = pointer };
    run(memory)
}

/// Cranelift, and the function through which regions are entered.
struct Backend {
    isa: OwnedTargetIsa,
    gateway: Code,
}

/// `None` on a host that Cranelift has no back end for.
static BACKEND: LazyLock<Option<Backend>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // The guest's compiler has optimised already. Cranelift's optimiser would take as long again as
    // the rest, and would undo the translator's choice of what to keep in registers.
    flags.set("opt_level", "none").ok()?;
    flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
    // Tail calls need it.
    flags.enable("preserve_frame_pointers").ok()?;
    // Windows grows a stack only a page at a time.
    flags.enable("enable_probestack").ok()?;
    flags.set("probestack_strategy", "inline").ok()?;
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    (isa.pointer_bits() == 64).then_some(())?;
    let gateway = Code::of(translate::gateway(isa.default_call_conv()), &*isa)?;
    Some(Backend { isa, gateway })
});

/// Invariant: the mapping holds a function of the translator's, and is executable but not writable.
pub struct Code(Mmap);

impl Code {
    /// `None` if this host cannot run compiled code.
    pub fn compile(plan: &Plan) -> Option<(Self, Ports)> {
        let isa = &*BACKEND.as_ref()?.isa;
        let (function, ports) = translate::translate(plan, isa.default_call_conv());
        Some((Self::of(function, isa)?, ports))
    }

    fn of(function: Function, isa: &dyn TargetIsa) -> Option<Self> {
        let mut context = Context::for_function(function);
        let compiled = context.compile(isa, &mut ControlPlane::default());
        let compiled = compiled.expect("the translator emits only what Cranelift can compile");
        // A relocation would be a call of a library function, for an instruction that the host lacks.
        compiled.buffer.relocs().is_empty().then_some(())?;
        let mut pages = MmapMut::map_anon(compiled.code_buffer().len()).ok()?;
        pages.copy_from_slice(compiled.code_buffer());

        // On AArch64, instructions are fetched through a cache that does not see stores, and another
        // thread than this one will run them.
        // SAFETY: the range is that of the mapping.
        unsafe { icache_coherence::clear_cache(pages.as_ptr().cast(), pages.len()) }.ok()?;
        let pages = pages.make_exec().ok()?;
        icache_coherence::pipeline_flush_mt().ok()?;
        Some(Self(pages))
    }

    pub fn address(&self) -> usize {
        self.0.as_ptr().expose_provenance()
    }

    pub fn bytes(&self) -> usize {
        self.0.len()
    }
}

/// What compiled code calls.
pub type Helper = unsafe extern "C" fn(bus: *mut Bus, u32, u32) -> u32;

/// What a helper gives, having done nothing, if the instruction needs the interpreter.
pub const REFUSED: u32 = u32::MAX;

/// Runs regions from the frame's `ip` for as long as one leads to another, and gives a [`Left`].
///
/// # Safety
/// `bus` comes from the frame, during [`with_frame`]. The frame's `region_table` is a current view
/// of a table that leads only to live regions, which were made for this bus and its present pages.
pub unsafe extern "C" fn visit_regions(bus: *mut Bus, _: u32, _: u32) -> u32 {
    let Some(Backend { gateway, .. }) = &*BACKEND else { return Left::ELSEWHERE };
    // SAFETY: the gateway is a function of this type. A region touches only the frame and words
    // within its plan's windows, and no reference to either is alive while it runs.
    let (budget, left, frame) = unsafe {
        let gateway =
            std::mem::transmute::<*const u8, extern "C" fn(*mut u32) -> u32>(gateway.0.as_ptr());
        (Frame::of(&mut *bus).budget, gateway((*bus).memory.base()), Frame::of(&mut *bus))
    };
    let cycles = (budget - frame.budget).max(0) as u64;
    let lengthen = |stays: &mut Stays| {
        *stays = Stays { count: stays.count + 1, cycles: stays.cycles + cycles }
    };
    lengthen(frame.stays_in(frame.region));
    lengthen(&mut frame.all_stays);
    let suits_baseline = frame.assumes_one == 0 || frame.registers[usize::from(Reg::ONE.0)] == 1;
    if left == Left::ELSEWHERE && suits_baseline { Left::GO_ON } else { left }
}

/// The physical address for a load or, if `is_store` is not 0, a store.
///
/// # Safety
/// `bus` comes from the frame, during [`with_frame`].
pub unsafe extern "C" fn look_up(bus: *mut Bus, address: u32, is_store: u32) -> u32 {
    // SAFETY: `with_frame` holds the only reference to the bus, and is not using it.
    let bus = unsafe { &mut *bus };
    let access = if is_store != 0 { Access::Write } else { Access::Read };
    let physical = match bus.mmu.is_active() {
        // Compiled code does not tell the MMU of its fetches.
        true if bus.mmu.has_history() => None,
        true => bus.mmu.translate(address, access).ok(),
        false => Some(address),
    };
    let is_plain = |&physical: &u32| {
        let marks = bus.memory.parts().marks.get(physical as usize).copied();
        physical != CLOCK && marks.is_some_and(|marks| marks == 0 || access == Access::Read)
    };
    physical.filter(is_plain).unwrap_or(REFUSED)
}

/// Stores to an io word of the heap device.
///
/// # Safety
/// As for [`look_up`].
pub unsafe extern "C" fn store_to_heap(bus: *mut Bus, physical: u32, value: u32) -> u32 {
    // SAFETY: `with_frame` holds the only reference to the bus, and is not using it.
    let Bus { heap, memory, .. } = unsafe { &mut *bus };
    heap.as_mut().and_then(|heap| heap.store(physical, value, memory).ok()).map_or(REFUSED, |()| 0)
}
