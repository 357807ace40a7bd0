//! Host code: mapping it, calling it, and the calls that it makes back.
//!
//! Compiled code has one pointer, to word 0 of memory, with its [`Frame`] just below. It reaches
//! memory only at an offset checked against a [`Window`](super::windows::Window) or given by
//! [`look_up`], so whatever the guest does stays inside the guest's own mapping.

use super::plan::Plan;
use super::region::Ports;
use super::translate::translate;
use crate::devices::CLOCK;
use crate::memory::SCRATCH_WORDS;
use crate::step::REGISTERS;
use crate::{Access, Bus};
use cranelift_codegen::Context;
use cranelift_codegen::control::ControlPlane;
use cranelift_codegen::isa::OwnedTargetIsa;
use cranelift_codegen::settings::{self, Configurable};
use memmap2::{Mmap, MmapMut};
use std::mem::offset_of;
use std::sync::LazyLock;

/// The state that compiled code shares with the dispatcher.
#[repr(C)]
pub struct Frame {
    bus: *mut Bus,
    /// The target of a jump that left the region.
    pub ip: u32,
    /// Kept here except while compiled code itself runs.
    budget: i32,
    /// Last, so that the highest registers are within a short displacement of word 0.
    pub registers: [u32; REGISTERS],
}

const _: () = assert!(size_of::<Frame>() <= 4 * SCRATCH_WORDS);

impl Frame {
    /// Where the fields are, in bytes from word 0.
    pub const BUS: i32 = Self::START + offset_of!(Self, bus) as i32;
    pub const BUDGET: i32 = Self::START + offset_of!(Self, budget) as i32;
    pub const IP: i32 = Self::START + offset_of!(Self, ip) as i32;
    pub const REGISTERS: i32 = Self::START + offset_of!(Self, registers) as i32;
    const START: i32 = -(size_of::<Self>() as i32);

    pub fn of(bus: &mut Bus) -> &mut Self {
        // SAFETY: the scratch words below word 0 have room for a frame, are aligned for one as
        // word 0 starts a page, and are used for nothing else. Any bits are a valid frame, and the
        // result borrows the bus that owns them.
        unsafe { &mut *bus.memory.base().cast::<Self>().sub(1) }
    }
}

/// `None` on a host that Cranelift has no back end for.
static ISA: LazyLock<Option<OwnedTargetIsa>> = LazyLock::new(|| {
    let mut flags = settings::builder();
    // The guest's compiler has optimised already. Cranelift's optimiser would take as long again as
    // the rest, and would undo the translator's choice of what to keep in registers.
    flags.set("opt_level", "none").ok()?;
    flags.set("enable_verifier", if cfg!(debug_assertions) { "true" } else { "false" }).ok()?;
    let isa = cranelift_native::builder().ok()?.finish(settings::Flags::new(flags)).ok()?;
    (isa.pointer_bits() == 64).then_some(isa)
});

/// Invariant: the mapping holds the translation of a plan, and is executable but not writable.
pub struct Code(Mmap);

impl Code {
    /// `None` if this host cannot run compiled code.
    pub fn compile(plan: &Plan) -> Option<(Self, Ports)> {
        let isa = ISA.as_deref()?;
        let (function, ports) = translate(plan, isa.default_call_conv());
        let mut context = Context::for_function(function);
        let compiled = context.compile(isa, &mut ControlPlane::default());
        let compiled = compiled.expect("the translator emits only what Cranelift can compile");
        // A relocation would be a call of a library function, for an instruction that the host lacks.
        compiled.buffer.relocs().is_empty().then_some(())?;
        let mut pages = MmapMut::map_anon(compiled.code_buffer().len()).ok()?;
        pages.copy_from_slice(compiled.code_buffer());
        Some((Self(pages.make_exec().ok()?), ports))
    }

    /// Enters by `door`, and gives the exit that was taken and what is left of `budget`.
    /// `bus` must be the one that the plan was made for.
    pub fn call(&self, bus: &mut Bus, door: usize, budget: i32) -> (usize, i32) {
        type Function = unsafe extern "C" fn(memory: *mut u32, door: u32) -> u32;
        let (memory, pointer) = (bus.memory.base(), &raw mut *bus);
        // SAFETY: by the invariant this is a function of that type. It touches only the frame and
        // words within the plan's windows, which lie inside this bus's memory as a JIT serves one
        // bus only, and the memory's size is fixed. No reference to either is alive meanwhile.
        let exit = unsafe {
            let frame = memory.cast::<Frame>().sub(1);
            ((*frame).bus, (*frame).budget) = (pointer, budget);
            std::mem::transmute::<*const u8, Function>(self.0.as_ptr())(memory, door as u32)
        };
        (exit as usize, Frame::of(bus).budget)
    }
}

/// What compiled code calls. Each gives [`REFUSED`], and has done nothing, if the instruction
/// needs the interpreter.
pub type Helper = unsafe extern "C" fn(bus: *mut Bus, u32, u32) -> u32;

pub const REFUSED: u32 = u32::MAX;

/// The physical address for a load or, if `is_store` is not 0, a store.
///
/// # Safety
/// `bus` comes from the frame, during [`Code::call`].
pub unsafe extern "C" fn look_up(bus: *mut Bus, address: u32, is_store: u32) -> u32 {
    // SAFETY: `Code::call` holds the only reference to the bus, and is not using it.
    let bus = unsafe { &mut *bus };
    let access = if is_store != 0 { Access::Write } else { Access::Read };
    let physical =
        if bus.mmu.is_active() { bus.mmu.translate(address, access).ok() } else { Some(address) };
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
    // SAFETY: `Code::call` holds the only reference to the bus, and is not using it.
    let Bus { heap, memory, .. } = unsafe { &mut *bus };
    heap.as_mut().and_then(|heap| heap.store(physical, value, memory).ok()).map_or(REFUSED, |()| 0)
}
