//! The executable memory of the baseline tier, and the stack that its code runs on.
//! Only x86-64 Unix hosts have an arena. Elsewhere none can be made, so there is no baseline tier.

use super::layout::Offset;
use crate::Bus;
use crate::jit::native::{self, MAX_BUDGET};
use memmap2::{MmapOptions, MmapRaw};
use std::ops::Range;

/// Each call takes a cycle or more, so a budget bounds the depth. The rest is for signal handlers.
const STACK_BYTES: usize = 8 * MAX_BUDGET as usize + (256 << 10);
const PAGE: usize = 4096;

/// Invariant: outside [`Arena::commit`], the pages up to `used` are executable and not writable,
/// and the rest are writable and not executable.
pub struct Arena {
    code: MmapRaw,
    stack: MmapRaw,
    used: usize,
}

/// Four bytes to replace: the distance of the jump or call that ends at `end`.
#[derive(Clone, Copy)]
pub struct Patch {
    pub end: Offset,
    pub target: Offset,
}

impl Arena {
    /// `None` if this host has no baseline tier, or no room for it.
    pub fn new(bytes: usize) -> Option<Self> {
        let map = |bytes| MmapOptions::new().len(bytes).no_reserve_swap().map_anon().ok();
        host::IS_SUPPORTED.then_some(())?;
        let code = map(bytes.next_multiple_of(PAGE))?.into();
        Some(Self { code, stack: map(STACK_BYTES)?.into(), used: 0 })
    }

    pub fn is_supported() -> bool {
        host::IS_SUPPORTED
    }

    /// Where the next code will go.
    pub fn end(&self) -> Offset {
        self.used as Offset
    }

    pub fn has_room_for(&self, bytes: usize) -> bool {
        self.used + bytes <= self.code.len()
    }

    pub fn address_of(&self, offset: Offset) -> usize {
        self.code.as_ptr().addr() + offset as usize
    }

    /// Adds `code` and applies `patches`. `None` if the host refuses; the arena must then be dropped.
    pub fn commit(&mut self, code: &[u8], patches: &[Patch]) -> Option<()> {
        assert!(self.has_room_for(code.len()));
        let first = patches.iter().map(|patch| patch.end as usize - 4).fold(self.used, usize::min);
        let (first, end) = (first / PAGE * PAGE, self.used + code.len());
        self.protect(first..self.used.next_multiple_of(PAGE), false)?;
        // SAFETY: these bytes lie in the mapping, which this value alone owns, and are writable now.
        let bytes = unsafe {
            std::slice::from_raw_parts_mut(self.code.as_mut_ptr().add(first), end - first)
        };
        bytes[self.used - first..].copy_from_slice(code);
        for Patch { end, target } in patches {
            let distance = target.wrapping_sub(*end).to_le_bytes();
            bytes[*end as usize - 4 - first..][..4].copy_from_slice(&distance);
        }
        self.used = end;
        self.protect(first..end.next_multiple_of(PAGE), true)
    }

    fn protect(&self, pages: Range<usize>, is_executable: bool) -> Option<()> {
        assert!(pages.end <= self.code.len());
        // SAFETY: the pages lie in the mapping, no reference to them is alive, and none is running.
        let is_done = pages.is_empty()
            || unsafe {
                host::protect(self.code.as_mut_ptr().add(pages.start), pages.len(), is_executable)
            };
        is_done.then_some(())
    }

    /// Calls the routine `enter`, and gives its result.
    ///
    /// # Safety
    /// The arena holds the routines and units that were translated for `bus`, and the tables that
    /// the frame names lead only to those and to regions of `bus`.
    pub unsafe fn run(&self, enter: Offset, bus: &mut Bus) -> u32 {
        let stack = self.stack.as_mut_ptr().wrapping_add(STACK_BYTES);
        // SAFETY: the caller vouches for the code, and the stack has room for any budget.
        native::with_frame(bus, |memory| unsafe {
            let enter = self.code.as_ptr().add(enter as usize);
            std::mem::transmute::<*const u8, extern "C" fn(*mut u32, *mut u8) -> u32>(enter)(
                memory, stack,
            )
        })
    }
}

#[cfg(all(target_arch = "x86_64", unix))]
mod host {
    pub const IS_SUPPORTED: bool = true;

    /// # Safety
    /// The pages are the caller's, and nothing is using them.
    pub unsafe fn protect(start: *mut u8, bytes: usize, is_executable: bool) -> bool {
        let access = if is_executable { libc::PROT_EXEC } else { libc::PROT_WRITE };
        // SAFETY: the caller vouches for the pages.
        unsafe { libc::mprotect(start.cast(), bytes, libc::PROT_READ | access) == 0 }
    }
}

#[cfg(not(all(target_arch = "x86_64", unix)))]
mod host {
    pub const IS_SUPPORTED: bool = false;

    /// # Safety
    /// It does nothing, and is `unsafe` only to match the other.
    pub unsafe fn protect(_: *mut u8, _: usize, _: bool) -> bool {
        false
    }
}
