//! Translates a verified program to the interpreter's stack module.
//!
//! A call there has one result, so any others travel in globals that follow the program's own.
//!
//! Code that counts instructions pays for a whole *block* as it enters: a run of instructions of
//! which only the last can jump, call or end a frame. If the budget is too small for that, a second
//! copy of the block runs instead, which pays for each instruction by itself.

use super::natives;
use crate::isa::{Instruction, Opcode};
use crate::rom::{self, Body, Program};
use quinix_interp::module::{Arithmetic, Comparison, Constant, ConstantId, Function, FunctionId};
use quinix_interp::module::{Label, Module, Numeric, Op, Origin};
use quinix_interp::observe::{Place, Variable};
use rustc_hash::{FxHashMap, FxHashSet};
use std::ops::Range;

/// What the code keeps track of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Watch {
    Nothing,
    /// The budget.
    Blocks,
    /// Each instruction for an observer, and perhaps the budget.
    Steps {
        counts: bool,
    },
}

pub fn program(program: &Program, watch: Watch) -> Module {
    let rom = &program.rom;
    let closure_bodies = rom.functions.iter().filter(|it| it.captures.is_some());
    let mut unit = Unit {
        program,
        watch,
        function_names: program.function_names(),
        module: Module::default(),
        constants: FxHashMap::default(),
        pool: Vec::new(),
        closure_shapes: closure_bodies.map(|it| (it.params.into(), it.returns.into())).collect(),
    };
    unit.module.constants = vec![Constant::Nil, Constant::Bool(false), Constant::Bool(true)];
    unit.pool = rom.constants.iter().map(|constant| unit.constant(constant)).collect();
    unit.module.globals.extend((0..rom.globals).map(|global| format!("global{global}")));
    unit.module.globals.extend((1..u8::MAX).map(|_| String::new()));
    for (source, body) in rom.functions.iter().zip(&program.bodies) {
        let function = Lowering::new(&mut unit, source, body).lower();
        unit.module.add_function(function);
    }
    unit.module
}

const NULL: ConstantId = ConstantId(0);
const FALSE: ConstantId = ConstantId(1);

struct Unit<'a> {
    program: &'a Program,
    watch: Watch,
    function_names: Vec<String>,
    module: Module,
    constants: FxHashMap<rom::Constant, ConstantId>,
    /// The module's constant for each of the ROM's.
    pool: Vec<ConstantId>,
    /// The `n` and `r` of each closure body.
    closure_shapes: FxHashSet<(u32, u32)>,
}

impl Unit<'_> {
    fn constant(&mut self, constant: &rom::Constant) -> ConstantId {
        *self.constants.entry(constant.clone()).or_insert_with(|| {
            self.module.add_constant(match constant {
                rom::Constant::Int(int) => Constant::Int(*int),
                rom::Constant::FloatBits(bits) => Constant::Float(f64::from_bits(*bits)),
                rom::Constant::Text(text) => Constant::Text(text.clone()),
            })
        })
    }

    /// Whether some closure takes `n` arguments, but does not return `r` values.
    fn may_return_otherwise(&self, (n, r): (u32, u32)) -> bool {
        (0..=u8::MAX.into()).any(|other| other != r && self.closure_shapes.contains(&(n, other)))
    }
}

/// Instruction n has label n.
struct Lowering<'u, 'a> {
    unit: &'u mut Unit<'a>,
    source: &'a rom::Function,
    body: &'a Body,
    out: Function,
    origin: Origin,
    /// The module's local for each further one that the code names.
    locals: FxHashMap<u32, u32>,
}

impl<'u, 'a> Lowering<'u, 'a> {
    fn new(unit: &'u mut Unit<'a>, source: &'a rom::Function, body: &'a Body) -> Self {
        let mut out = Function::new(source.name.escape_debug().to_string(), source.arguments());
        out.captures = source.captures.unwrap_or(0).into();
        out.labels = body.instructions.len() as u32;
        Self { unit, source, body, out, origin: Origin::Unknown, locals: FxHashMap::default() }
    }

    fn lower(mut self) -> Function {
        let (is_target, mut copies) = (self.body.jump_targets(), Vec::new());
        for block in self.blocks(&is_target) {
            let start = Label(block.start as u32);
            match self.unit.watch {
                Watch::Steps { counts: true } => self.careful_copy(start, block),
                Watch::Blocks => {
                    let copy = self.out.new_label();
                    self.push(&[Op::Label(start), Op::Spend(block.len() as u32, copy)]);
                    copies.push((copy, block.clone()));
                    block.for_each(|index| self.instruction(index));
                }
                _ => {
                    self.push(is_target[block.start].then_some(Op::Label(start)).as_slice());
                    block.for_each(|index| self.instruction(index));
                }
            }
        }
        copies.into_iter().for_each(|(label, block)| self.careful_copy(label, block));
        self.out.start_locals_as(NULL);
        if let Watch::Steps { .. } = self.unit.watch {
            self.out.variables = self.variables();
        }
        self.out
    }

    /// Each is called after its number.
    fn variables(&self) -> Vec<Variable> {
        let mut locals: Vec<(u32, u32)> = (0..self.out.parameters).map(|it| (it, it)).collect();
        locals.extend(self.locals.iter().map(|(&named, &local)| (named, local)));
        locals.sort_unstable();
        let captures =
            (0..self.out.captures).map(|at| (format!("capture{at}"), Place::Capture(at)));
        let locals =
            locals.into_iter().map(|(it, local)| (format!("local{it}"), Place::Local(local)));
        captures.chain(locals).map(|(name, place)| Variable::new(name, place)).collect()
    }

    /// Those that can be reached.
    fn blocks(&self, is_target: &[bool]) -> Vec<Range<usize>> {
        use Opcode::{Breakpoint, Call, CallClosure, FrameSync, JumpIfFalse, JumpIfTrue};
        let (mut blocks, mut start) = (Vec::new(), 0);
        for (end, &Instruction { opcode, .. }) in (1..).zip(&self.body.instructions) {
            let may_leave = matches!(
                opcode,
                JumpIfFalse | JumpIfTrue | Call | CallClosure | FrameSync | Breakpoint
            );
            if may_leave || !opcode.falls_through() || is_target[end] {
                blocks.extend(self.body.heights[start].map(|_| start..end));
                start = end;
            }
        }
        blocks
    }

    fn careful_copy(&mut self, label: Label, block: Range<usize>) {
        self.push(&[Op::Label(label)]);
        for index in block.clone() {
            self.push(&[Op::CallNative(natives::id("pay"), 0), Op::Pop]);
            self.instruction(index);
        }
        if self.body.instructions[block.end - 1].opcode.falls_through() {
            self.push(&[Op::Jump(Label(block.end as u32))]);
        }
    }

    fn push(&mut self, ops: &[Op]) {
        ops.iter().for_each(|&op| self.out.push(op, self.origin));
    }

    fn int(&mut self, int: impl Into<i64>) -> Op {
        Op::Constant(self.unit.constant(&rom::Constant::Int(int.into())))
    }

    fn local(&mut self, local: u32) -> u32 {
        if local < self.out.parameters {
            return local;
        }
        *self.locals.entry(local).or_insert_with(|| self.out.new_local())
    }

    fn instruction(&mut self, index: usize) {
        let (instruction, rom) = (self.body.instructions[index], &self.unit.program.rom);
        let span = rom.span(self.source, instruction.offset);
        self.origin = span.map_or(Origin::Offset(instruction.offset), Origin::Source);
        if let Watch::Steps { .. } = self.unit.watch {
            let text = self.unit.program.instruction_text(instruction, &self.unit.function_names);
            let step = self.out.step(instruction.offset, text, self.origin);
            step.is_breakpoint = instruction.opcode == Opcode::Breakpoint;
        }
        let operand = instruction.immediates[0];
        let target = Label(self.body.target(index).unwrap_or_default() as u32);
        let wrapping = |operator| Op::Arithmetic(Numeric::Int, operator);
        let truncating = |operator| Op::Arithmetic(Numeric::Exact, operator);
        let compare = |comparison| Op::Compare(Numeric::Exact, comparison);
        let op = match instruction.opcode {
            Opcode::Nop => return,
            Opcode::Jump => Op::Jump(target),
            Opcode::JumpIfFalse => Op::JumpIf(false, target),
            Opcode::JumpIfTrue => Op::JumpIf(true, target),
            Opcode::PushConst => Op::Constant(self.unit.pool[operand as usize]),
            Opcode::PushI32 => self.int(operand.cast_signed()),
            Opcode::PushBool => Op::Constant(ConstantId(FALSE.0 + operand)),
            Opcode::PushNull => Op::Constant(NULL),
            Opcode::Pop => Op::Pop,
            Opcode::Dup => Op::Dup,
            Opcode::Swap => Op::Swap,
            Opcode::Add => wrapping(Arithmetic::Add),
            Opcode::Sub => wrapping(Arithmetic::Subtract),
            Opcode::Mul => wrapping(Arithmetic::Multiply),
            Opcode::Div => truncating(Arithmetic::Divide),
            Opcode::Mod => truncating(Arithmetic::Remainder),
            Opcode::Eq => compare(Comparison::Equal),
            Opcode::Neq => compare(Comparison::NotEqual),
            Opcode::Lt => compare(Comparison::Less),
            Opcode::Gt => compare(Comparison::Greater),
            Opcode::Lte => compare(Comparison::LessOrEqual),
            Opcode::Gte => compare(Comparison::GreaterOrEqual),
            Opcode::Not => Op::Not,
            Opcode::GetGlobal => Op::GetGlobal(operand),
            Opcode::SetGlobal => Op::SetGlobal(operand),
            Opcode::GetLocal => Op::GetLocal(self.local(operand)),
            Opcode::SetLocal => Op::SetLocal(self.local(operand)),
            Opcode::GetCapture => Op::GetCapture(operand),
            Opcode::ArrayGet => Op::Index,
            Opcode::ArraySet => Op::SetIndex,
            Opcode::MakeClosure => Op::Closure(FunctionId(operand)),
            Opcode::Call => return self.call(Op::Call(FunctionId(operand)), instruction.shape().1),
            Opcode::CallClosure => return self.call_closure(instruction.shape()),
            Opcode::Ret => {
                let further = self.further_results(self.source.returns.into());
                further.rev().for_each(|global| self.push(&[Op::SetGlobal(global)]));
                Op::Return
            }
            _ => return self.by_native(instruction),
        };
        self.push(&[op]);
    }

    fn by_native(&mut self, instruction: Instruction) {
        let (opcode, (mut takes, leaves)) = (instruction.opcode, instruction.effect());
        if opcode == Opcode::SetCapture {
            self.push(&[Op::GetLocal(0)]);
            takes += 1;
        }
        if !opcode.immediates().is_empty() {
            let operand = self.int(instruction.immediates[0]);
            self.push(&[operand]);
            takes += 1;
        }
        self.call(Op::CallNative(natives::id(opcode.mnemonic()), takes), leaves);
        if !opcode.falls_through() {
            self.push(&[Op::Return]);
        }
    }

    fn call_closure(&mut self, (n, r): (u32, u32)) {
        if self.unit.may_return_otherwise((n, r)) {
            let (r, require) = (self.int(r), Op::CallNative(natives::id("require returns"), 2));
            self.push(&[Op::Pick(n), r, require, Op::Pop]);
        }
        self.call(Op::CallValue(n), r);
    }

    fn call(&mut self, call: Op, results: u32) {
        self.push(&[call]);
        if results == 0 {
            self.push(&[Op::Pop]);
        }
        self.further_results(results).for_each(|global| self.push(&[Op::GetGlobal(global)]));
    }

    fn further_results(&self, results: u32) -> Range<u32> {
        let first = u32::from(self.unit.program.rom.globals);
        first..first + results.saturating_sub(1)
    }
}
