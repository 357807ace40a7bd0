//! Limits on a program, each well above real use. Past one, the compiler refuses and names it.

/// Levels of blocks, types and expressions.
pub const MAX_NESTING: u32 = 4096;

/// Infix operators on the way from a whole expression to any one operand, as in `a + b + c`.
pub const MAX_LINKS: u32 = 100_000;

/// Instances that lead to further instances.
pub const MAX_TEMPLATE_DEPTH: u32 = 128;

/// Instances of function templates in one program.
pub const MAX_INSTANCES: usize = 100_000;

/// Words in one value, in one function's variables together, and in all globals together.
pub const MAX_STORAGE_WORDS: u64 = 1 << 26;

/// Enough for the recursive passes at both of those limits. Only what is touched costs memory.
pub const STACK_BYTES: usize = 128 << 20;

/// Errors reported in one run.
pub const MAX_ERRORS: usize = 100;
