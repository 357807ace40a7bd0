//! Limits on a program, each well above real use. Past one, the compiler refuses and names it.

/// Levels of blocks, types and expressions. Each link of a chain of operators is one level.
pub const MAX_NESTING: u32 = 4096;

/// Instances that lead to further instances.
pub const MAX_TEMPLATE_DEPTH: u32 = 128;

/// Instances of function templates in one program.
pub const MAX_INSTANCES: usize = 100_000;

/// Words in one value, in one function's variables together, and in all globals together.
pub const MAX_STORAGE_WORDS: u64 = 1 << 26;

/// Enough for the recursive passes at [`MAX_NESTING`]. Only what is touched costs memory.
pub const STACK_BYTES: usize = 128 << 20;

/// Errors reported in one run.
pub const MAX_ERRORS: usize = 100;
