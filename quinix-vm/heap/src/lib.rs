//! The word allocator behind every Quinix heap.
