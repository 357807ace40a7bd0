//! Register code: what the dispatch loop runs.
//!
//! A function's registers are its locals, then one for each height of its stack. A callee's
//! registers start at a *window* into its caller's, where the arguments already lie, and it
//! leaves its result in the first of them.

mod select;
mod translate;

use crate::module::{Comparison, Constant, Module, NativeId, Origin};
use crate::verify::Heights;
use crate::{Memory, Value};
use std::cell::Cell;

/// The most registers that a function may have.
pub const MAX_FRAME: u32 = u16::MAX as u32;

/// The most operations that may be loaded. None makes more than three instructions, so that any
/// jump fits an [`Offset`].
pub const MAX_OPERATIONS: usize = 1 << 25;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Reg(pub u16);

/// The distance of a jump, in bytes, from the instruction after it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Offset(pub i32);

/// An instruction. A name that ends in `K` has the constant `k` for its last operand.
///
/// `swapped` says that the source had the operands the other way round. `negated` says that it had
/// the opposite comparison, and jumped if that was false. Neither matters for ordinary numbers.
#[derive(Clone, Debug)]
#[repr(u8)]
#[rustfmt::skip]
pub enum Instr {
    /// Leaves the dispatch loop. A call from Rust returns to this.
    Exit,
    /// Only in code whose steps are counted.
    Safepoint,
    /// Only in code that is observed.
    Step { number: u32 },
    Move { to: Reg, a: Reg },
    Load { to: Reg, k: Value },
    Swap { a: Reg, b: Reg },

    GetGlobal { to: Reg, global: u32 },
    SetGlobal { a: Reg, global: u32 },
    GetCapture { to: Reg, capture: u32 },
    NewCell { to: Reg, a: Reg },
    GetCell { to: Reg, cell: Reg },
    SetCell { cell: Reg, a: Reg },
    RequireSet { a: Reg, name: u32 },

    FloatAdd { to: Reg, a: Reg, b: Reg },
    FloatSubtract { to: Reg, a: Reg, b: Reg },
    FloatMultiply { to: Reg, a: Reg, b: Reg },
    FloatDivide { to: Reg, a: Reg, b: Reg },
    FloatRemainder { to: Reg, a: Reg, b: Reg },
    FloatAddK { swapped: bool, to: Reg, a: Reg, k: Value },
    FloatSubtractK { to: Reg, a: Reg, k: Value },
    FloatMultiplyK { swapped: bool, to: Reg, a: Reg, k: Value },
    FloatDivideK { to: Reg, a: Reg, k: Value },
    FloatRemainderK { to: Reg, a: Reg, k: Value },
    FloatNegate { to: Reg, a: Reg },
    FloatCompare { comparison: Comparison, to: Reg, a: Reg, b: Reg },

    IntAdd { to: Reg, a: Reg, b: Reg },
    IntSubtract { to: Reg, a: Reg, b: Reg },
    IntMultiply { to: Reg, a: Reg, b: Reg },
    IntDivide { to: Reg, a: Reg, b: Reg },
    IntRemainder { to: Reg, a: Reg, b: Reg },
    IntAddK { swapped: bool, to: Reg, a: Reg, k: Value },
    IntSubtractK { to: Reg, a: Reg, k: Value },
    IntMultiplyK { swapped: bool, to: Reg, a: Reg, k: Value },
    IntDivideK { to: Reg, a: Reg, k: Value },
    IntRemainderK { to: Reg, a: Reg, k: Value },
    /// Divides by `k`, a power of two.
    IntShiftK { to: Reg, a: Reg, k: Value },
    /// The remainder by `k`, a power of two.
    IntMaskK { to: Reg, a: Reg, k: Value },
    IntCompare { comparison: Comparison, to: Reg, a: Reg, b: Reg },

    ExactAdd { to: Reg, a: Reg, b: Reg },
    ExactSubtract { to: Reg, a: Reg, b: Reg },
    ExactMultiply { to: Reg, a: Reg, b: Reg },
    ExactDivide { to: Reg, a: Reg, b: Reg },
    ExactRemainder { to: Reg, a: Reg, b: Reg },
    ExactAddK { swapped: bool, to: Reg, a: Reg, k: Value },
    ExactSubtractK { to: Reg, a: Reg, k: Value },
    ExactMultiplyK { swapped: bool, to: Reg, a: Reg, k: Value },
    ExactDivideK { to: Reg, a: Reg, k: Value },
    ExactRemainderK { to: Reg, a: Reg, k: Value },
    ExactEqual { when: bool, to: Reg, a: Reg, b: Reg },
    /// What is below `1 << shift` once `bias` is added fits. Only a signed type has a bias.
    RequireInt { shift: u8, to: Reg, a: Reg, bits: u16, bias: u64 },
    /// The same for two or three registers in a row, as a function checks its parameters.
    RequireInts { shift: u8, first: Reg, last: Reg, bits: u16, bias: u64 },

    Not { to: Reg, a: Reg },
    Truth { to: Reg, a: Reg },
    Index { to: Reg, a: Reg, b: Reg },
    IndexK { to: Reg, a: Reg, k: Value },
    SetIndex { collection: Reg, key: Reg, a: Reg },
    SetIndexK { collection: Reg, key: Reg, k: Value },

    GetElement { to: Reg, array: Reg, index: Reg },
    GetElementK { to: Reg, array: Reg, k: Value },
    SetElement { array: Reg, index: Reg, a: Reg },
    SetElementK { array: Reg, index: Reg, k: Value },
    Length { to: Reg, array: Reg },
    NewRecord { to: Reg, template: u32 },
    GetField { to: Reg, record: Reg, slot: Cell<u16>, name: Value },
    SetField { record: Reg, a: Reg, slot: Cell<u16>, name: Value },

    Jump { by: Offset },
    JumpIf { when: bool, a: Reg, by: Offset },
    JumpIfTruthy { when: bool, a: Reg, by: Offset },
    JumpIfSameK { when: bool, a: Reg, by: Offset, k: Value },

    JumpIfFloatEqual { when: bool, a: Reg, b: Reg, by: Offset },
    JumpIfFloatLess { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfFloatLessOrEqual { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfFloatGreater { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfFloatGreaterOrEqual { negated: bool, a: Reg, b: Reg, by: Offset },
    /// `k` is not a NaN.
    JumpIfFloatEqualK { when: bool, a: Reg, by: Offset, k: Value },
    JumpIfFloatLessK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfFloatLessOrEqualK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfFloatGreaterK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfFloatGreaterOrEqualK { negated: bool, a: Reg, by: Offset, k: Value },

    JumpIfIntEqual { when: bool, a: Reg, b: Reg, by: Offset },
    JumpIfIntLess { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfIntLessOrEqual { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfIntGreater { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfIntGreaterOrEqual { negated: bool, a: Reg, b: Reg, by: Offset },
    JumpIfIntLessK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfIntLessOrEqualK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfIntGreaterK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfIntGreaterOrEqualK { negated: bool, a: Reg, by: Offset, k: Value },
    JumpIfExactEqual { when: bool, a: Reg, b: Reg, by: Offset },
    /// `k` is not an object.
    JumpIfExactEqualK { when: bool, a: Reg, by: Offset, k: Value },
    Spend { cost: u32, by: Offset },

    Closure { to: Reg, window: Reg, captures: u16, function: u32 },
    Call { window: Reg, by: Offset },
    /// The callee is at `window`, and `count` arguments follow it.
    CallValue { window: Reg, count: u16 },
    /// A `Return` of `window` follows, for a callee that needs no frame.
    TailCall { window: Reg, count: u16 },
    CallNative1 { to: Reg, native: NativeId, arguments: [Reg; 1] },
    CallNative2 { to: Reg, native: NativeId, arguments: [Reg; 2] },
    CallNative3 { to: Reg, native: NativeId, arguments: [Reg; 3] },
    CallNative4 { to: Reg, native: NativeId, arguments: [Reg; 4] },
    CallNative { to: Reg, native: NativeId, window: Reg, count: u16 },
    Return { a: Reg },
    ReturnK { k: Value },
}

const _: () = assert!(size_of::<Instr>() == 16);

#[derive(Clone, Debug)]
pub struct Compiled {
    pub name: String,
    /// The position of its first instruction.
    pub entry: u32,
    pub parameters: u32,
    pub file: Option<String>,
    pub is_hidden: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct Handler {
    pub entry: u32,
    /// Where it expects what it caught.
    pub caught: Reg,
}

#[derive(Clone, Copy, Debug)]
pub struct StepSite {
    position: usize,
    pub number: usize,
    /// How many locals and operands there are.
    pub registers: usize,
}

/// All the code of a [`Vm`](crate::Vm).
///
/// Invariant: position 0 holds `Exit`. Every jump, and the entry of every function and handler, is
/// the position of an instruction. No function runs past its end, and every register is below
/// `max_frame`.
#[derive(Debug)]
pub struct Code {
    pub instructions: Vec<Instr>,
    /// For each instruction, how many registers may be live. What it calls starts above them.
    pub live: Vec<u16>,
    pub origins: Vec<Origin>,
    pub functions: Vec<Compiled>,
    /// The fields of each new record.
    pub templates: Vec<Box<[Value]>>,
    /// The variables that `RequireSet` names.
    pub names: Vec<String>,
    /// The positions, in order, from which another handler is in force.
    pub catches: Vec<(usize, Option<Handler>)>,
    /// In order. Those that cannot be reached have a number, but no site.
    step_sites: Vec<StepSite>,
    steps: usize,
    pub max_frame: usize,
    /// Whether each function and label starts with a safepoint.
    counts_steps: bool,
}

impl Code {
    pub fn new(counts_steps: bool) -> Self {
        Self {
            instructions: vec![Instr::Exit],
            live: vec![0],
            origins: vec![Origin::Unknown],
            functions: Vec::new(),
            templates: Vec::new(),
            names: Vec::new(),
            catches: Vec::new(),
            step_sites: Vec::new(),
            steps: 0,
            max_frame: 1,
            counts_steps,
        }
    }

    /// Translates a module, given the verifier's findings and the values of its constants.
    pub fn append(&mut self, module: &Module, heights: &[Heights], constants: &[Value]) {
        let unit = Unit {
            module,
            constants,
            first_function: self.functions.len() as u32,
            first_template: self.templates.len() as u32,
        };
        self.templates.extend(module.layouts.iter().map(|names| {
            Memory::record_template(names.iter().map(|name| constants[name.0 as usize]))
        }));
        let mut calls = Vec::new();
        for (function, heights) in module.functions.iter().zip(heights) {
            self.functions.push(Compiled {
                name: function.name.clone(),
                entry: self.instructions.len() as u32,
                parameters: function.parameters,
                file: function.file.clone(),
                is_hidden: function.is_hidden,
            });
            self.max_frame = self.max_frame.max(heights.frame_size as usize);
            calls.extend(translate::function(self, &unit, function, heights));
        }
        for (call, callee) in calls {
            self.aim(call, self.functions[callee as usize].entry as usize);
        }
    }

    /// The function that the instruction at `position` belongs to.
    pub fn function_at(&self, position: usize) -> &Compiled {
        &self.functions[self.functions.partition_point(|it| it.entry as usize <= position) - 1]
    }

    /// What takes an error of the instruction at `position`, within its own function.
    pub fn handler_at(&self, position: usize) -> Option<Handler> {
        self.catches[..self.catches.partition_point(|&(from, _)| from <= position)].last()?.1
    }

    /// The step that the instruction at `position` belongs to.
    pub fn step_at(&self, position: usize) -> Option<StepSite> {
        let before = self.step_sites.partition_point(|site| site.position <= position);
        let site = *self.step_sites[..before].last()?;
        (site.position >= self.function_at(position).entry as usize).then_some(site)
    }

    /// Makes the jump or call at `position` go to `target`.
    fn aim(&mut self, position: usize, target: usize) {
        let bytes = (target as isize - position as isize - 1) * size_of::<Instr>() as isize;
        let by = i32::try_from(bytes).expect("`Vm::load` limits the size of the code");
        *select::offset(&mut self.instructions[position]) = Offset(by);
    }
}

/// A module that is being translated.
struct Unit<'a> {
    module: &'a Module,
    constants: &'a [Value],
    first_function: u32,
    first_template: u32,
}

impl Unit<'_> {
    fn text(&self, constant: u32) -> &str {
        match &self.module.constants[constant as usize] {
            Constant::Text(text) => text,
            _ => unreachable!("the verifier checks names"),
        }
    }
}
