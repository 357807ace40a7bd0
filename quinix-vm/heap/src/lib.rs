//! The allocator behind every Quinix heap.
//!
//! A [`Heap`] hands out blocks from a range of word addresses. It never sees the words
//! themselves: all bookkeeping lies outside the arena, so no guest store can harm it, and a word
//! may be of any width.
//!
//! The arena is cut into pages. A small block comes, in constant time, from a page of blocks of
//! one size. A large block is a span of whole pages, and free spans coalesce. Blocks come back
//! one by one through [`Heap::free`], or in bulk through [`Heap::mark`] and [`Heap::sweep`].
//!
//! ```
//! use quinix_heap::{FreeError, Heap};
//!
//! let mut heap = Heap::new(0x10_0000..0x40_0000);
//! let block = heap.alloc(3).unwrap();
//! assert_eq!(heap.free(block + 1), Err(FreeError::Wild));
//! assert_eq!(heap.free(block), Ok(()));
//! assert_eq!(heap.free(block), Err(FreeError::Double));
//! ```
#![forbid(unsafe_code)]

mod bits;
mod classes;
mod heap;
mod pages;

pub use heap::{FreeError, Heap};

/// The words in a page. A last part of the arena that is shorter is not used.
const PAGE_WORDS: u32 = 1024;
