//! Chooses QPU operations for Cranelift's.
//!
//! Lowering makes few kinds of instruction, but Cranelift's rules make more out of them, some of
//! 8 or 16 bits. A narrow value is kept with its high bits zero.

use crate::clif::{self, Meaning, Sites};
use crate::mir::{
    self, Block, BlockData, Call, Check, Convention, Edge, Exit, Inst, ONE, Op, Operand, Slot,
    Symbol, ZERO,
};
use crate::origin::Origin;
use cranelift_codegen::ir::{self, InstructionData, Opcode as Clif, condcodes::IntCC};
use cranelift_codegen::traversals::Dfs;
use cranelift_entity::{PrimaryMap, SecondaryMap};
use quinix_asm::Opcode::{self, *};

/// None if the code has an operation that is not known here. What lowering makes never has.
pub fn select(code: &ir::Function, convention: Convention, sites: &Sites) -> Option<mir::Function> {
    let function = mir::Function {
        convention,
        blocks: PrimaryMap::new(),
        slots: code.sized_stack_slots.values().map(|slot| slot.size).collect(),
        outgoing_words: 0,
        value_count: 0,
    };
    let mut selector = Selector {
        code,
        sites,
        function,
        blocks: SecondaryMap::new(),
        operands: SecondaryMap::with_default(ZERO),
        insts: Vec::new(),
        origin: None,
    };
    // In this order a value's definition comes before its uses.
    let order: Vec<ir::Block> = Dfs::new().pre_order_iter(code).collect();
    for &block in &order {
        let parameters =
            code.dfg.block_params(block).iter().map(|&value| selector.define(value)).collect();
        selector.blocks[block] =
            selector.function.blocks.push(BlockData { parameters, ..BlockData::default() });
    }
    // The call's site.
    selector.function.blocks[Block::ENTRY].parameters.pop();
    for block in order {
        selector.block(block)?;
    }
    Some(selector.function)
}

/// For each instruction. What Cranelift rewrites has no origin, but is placed just before its first
/// use, so it takes that of what follows. So does a constant, which any line may share.
fn origins(code: &ir::Function, block: ir::Block) -> impl Iterator<Item = Option<Origin>> + use<> {
    let backward = code.layout.block_insts(block).rev().scan(None, |next, inst| {
        let is_constant = code.dfg.inst_args(inst).is_empty() && code.dfg.has_results(inst);
        *next = Origin::of(code, inst).filter(|_| !is_constant).or(*next);
        Some(*next)
    });
    backward.collect::<Vec<_>>().into_iter().rev()
}

struct Selector<'a> {
    code: &'a ir::Function,
    sites: &'a Sites,
    function: mir::Function,
    blocks: SecondaryMap<ir::Block, Block>,
    operands: SecondaryMap<ir::Value, Operand>,
    insts: Vec<Inst>,
    origin: Option<Origin>,
}

impl Selector<'_> {
    fn define(&mut self, value: ir::Value) -> mir::Value {
        let defined = self.function.new_value();
        self.operands[value] = defined.into();
        defined
    }

    fn operand(&self, value: ir::Value) -> Operand {
        self.operands[self.code.dfg.resolve_aliases(value)]
    }

    fn operands(&self, values: &[ir::Value]) -> Vec<Operand> {
        values.iter().map(|&value| self.operand(value)).collect()
    }

    fn emit(&mut self, op: Op) {
        self.insts.push(Inst { op, origin: self.origin });
    }

    fn compute(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Operand {
        if let (Add, Operand::Address(symbol, offset), Operand::Number(more)) = (opcode, a, b) {
            return Operand::Address(symbol, offset.wrapping_add(more));
        }
        let result = self.function.new_value();
        self.emit(Op::Compute { result, opcode, a, b });
        result.into()
    }

    fn block(&mut self, block: ir::Block) -> Option<()> {
        let code = self.code;
        for (inst, origin) in code.layout.block_insts(block).zip(origins(code, block)) {
            self.origin = origin.or(self.origin);
            if let Some(meaning) = clif::meaning_of(code, inst, self.sites) {
                self.hidden(inst, meaning);
            } else if code.dfg.insts[inst].opcode().is_terminator() {
                let exit = self.exit(inst)?;
                let data = &mut self.function.blocks[self.blocks[block]];
                (data.insts, data.exit, data.exit_origin) =
                    (std::mem::take(&mut self.insts), exit, self.origin);
            } else {
                let &[result] = code.dfg.inst_results(inst) else { return None };
                self.operands[result] = self.pure(inst)?;
            }
        }
        Some(())
    }

    fn exit(&mut self, inst: ir::Inst) -> Option<Exit> {
        let dfg = &self.code.dfg;
        let edge = |call: ir::BlockCall| Edge {
            target: self.blocks[call.block(&dfg.value_lists)],
            arguments: call
                .args(&dfg.value_lists)
                .filter_map(|it| it.as_value())
                .map(|it| self.operand(it))
                .collect(),
        };
        Some(match dfg.insts[inst] {
            InstructionData::Jump { destination, .. } => Exit::Jump(edge(destination)),
            InstructionData::Brif { arg, blocks, .. } => {
                Exit::Branch(self.operand(arg), blocks.map(edge))
            }
            other if other.opcode() == Clif::Return => {
                Exit::Return(self.operands(dfg.inst_args(inst)))
            }
            _ => return None,
        })
    }

    fn hidden(&mut self, inst: ir::Inst, meaning: Meaning) {
        let dfg = &self.code.dfg;
        let argument = |index: usize| self.operand(dfg.inst_args(inst)[index]);
        let op = match meaning {
            Meaning::Compute(opcode) => {
                let (a, b) = (
                    argument(1),
                    if matches!(opcode, Itof | Ftoi | mir::EXPOSE) { ZERO } else { argument(2) },
                );
                Op::Compute { result: self.define(dfg.first_result(inst)), opcode, a, b }
            }
            Meaning::Load(access) => Op::Load {
                address: argument(1),
                result: self.define(dfg.first_result(inst)),
                access,
            },
            Meaning::Store(access) => {
                Op::Store { address: argument(1), value: argument(2), access }
            }
            Meaning::Check { expected, trap } => {
                Op::Check(Check { condition: argument(1), expected, trap })
            }
            Meaning::Call { convention, stack_words, .. } => {
                let mut arguments = self.operands(dfg.inst_args(inst));
                arguments.pop();
                let callee = match dfg.insts[inst] {
                    InstructionData::Call { func_ref, .. } => {
                        Operand::Address(clif::symbol_of(self.code, func_ref), 0)
                    }
                    _ => arguments.remove(0),
                };
                self.function.outgoing_words = self.function.outgoing_words.max(stack_words);
                let results =
                    dfg.inst_results(inst).iter().map(|&value| self.define(value)).collect();
                Op::Call(Box::new(Call { callee, convention, arguments, results }))
            }
        };
        self.emit(op);
    }

    fn pure(&mut self, inst: ir::Inst) -> Option<Operand> {
        let dfg = &self.code.dfg;
        let ty = dfg.value_type(dfg.first_result(inst));
        let bits = Some(ty.bits()).filter(|&bits| ty.is_int() && bits <= 32)?;
        let arguments = dfg.inst_args(inst);
        let [a, b, c] =
            [0, 1, 2].map(|index| arguments.get(index).map_or(ZERO, |&it| self.operand(it)));
        let argument_bits = arguments.first().map_or(bits, |&it| dfg.value_type(it).bits());
        let wide = match dfg.insts[inst] {
            InstructionData::UnaryImm { imm, .. } => {
                return Some(Operand::Number(imm.bits() as u32 & mask(bits)));
            }
            InstructionData::FuncAddr { func_ref, .. } => {
                Operand::Address(clif::symbol_of(self.code, func_ref), 0)
            }
            InstructionData::StackAddr { stack_slot, offset, .. } => Operand::Address(
                Symbol::Slot(Slot::from_u32(stack_slot.as_u32())),
                i32::from(offset) as u32,
            ),
            InstructionData::IntCompare { cond, .. } => {
                return Some(self.compare(cond, a, b, argument_bits));
            }
            other => match other.opcode() {
                Clif::Band => return Some(self.compute(And, a, b)),
                Clif::Bor => return Some(self.compute(Or, a, b)),
                Clif::Bxor => return Some(self.exclusive_or(a, b)),
                Clif::Uextend | Clif::Ireduce => a,
                Clif::Sextend => self.sign_extend(a, argument_bits),
                Clif::Iadd => self.compute(Add, a, b),
                Clif::Isub => self.compute(Sub, a, b),
                Clif::Imul => self.compute(Mul, a, b),
                Clif::Ineg => self.compute(Sub, ZERO, a),
                Clif::Bnot => self.compute(Not, a, ZERO),
                Clif::Ishl => self.shift(Shl, a, b, bits),
                Clif::Ushr => self.shift(Shr, a, b, bits),
                Clif::Sshr => self.shift(Sar, a, b, bits),
                Clif::Rotl => self.rotate([Shl, Shr], a, b, bits),
                Clif::Rotr => self.rotate([Shr, Shl], a, b, bits),
                Clif::Bswap => self.swap_bytes(a, bits),
                Clif::Bmask => self.choose(a, Operand::Number(u32::MAX), ZERO),
                Clif::Select => self.choose(a, b, c),
                Clif::Bitselect => self.choose_bits(a, b, c),
                Clif::Umin => self.pick(IntCC::UnsignedLessThan, a, b, bits),
                Clif::Umax => self.pick(IntCC::UnsignedGreaterThan, a, b, bits),
                Clif::Smin => self.pick(IntCC::SignedLessThan, a, b, bits),
                Clif::Smax => self.pick(IntCC::SignedGreaterThan, a, b, bits),
                Clif::Iabs => {
                    let (is_negative, negated) = (
                        self.compare(IntCC::SignedLessThan, a, ZERO, bits),
                        self.compute(Sub, ZERO, a),
                    );
                    self.choose(is_negative, negated, a)
                }
                Clif::Umulhi if bits < 32 => self.high_half(Shr, a, b, bits),
                Clif::Smulhi if bits < 32 => {
                    let (a, b) = (self.sign_extend(a, bits), self.sign_extend(b, bits));
                    self.high_half(Sar, a, b, bits)
                }
                _ => return None,
            },
        };
        Some(self.narrow(wide, bits))
    }

    /// The high half of the product of two narrow values.
    fn high_half(&mut self, shift: Opcode, a: Operand, b: Operand, bits: u32) -> Operand {
        let product = self.compute(Mul, a, b);
        self.compute(shift, product, Operand::Number(bits))
    }

    fn narrow(&mut self, value: Operand, bits: u32) -> Operand {
        if bits == 32 { value } else { self.compute(And, value, Operand::Number(mask(bits))) }
    }

    fn sign_extend(&mut self, value: Operand, bits: u32) -> Operand {
        if bits == 32 {
            return value;
        }
        let distance = Operand::Number(32 - bits);
        let high = self.compute(Shl, value, distance);
        self.compute(Sar, high, distance)
    }

    fn compare(&mut self, condition: IntCC, mut a: Operand, mut b: Operand, bits: u32) -> Operand {
        let (opcode, negated) = match condition {
            IntCC::Equal => (Eq, false),
            IntCC::NotEqual => (Neq, false),
            IntCC::UnsignedLessThan => (Lt, false),
            IntCC::UnsignedGreaterThan => (Gt, false),
            IntCC::UnsignedLessThanOrEqual => (Gt, true),
            IntCC::UnsignedGreaterThanOrEqual => (Lt, true),
            IntCC::SignedLessThan => (Slt, false),
            IntCC::SignedGreaterThan => (Sgt, false),
            IntCC::SignedLessThanOrEqual => (Sgt, true),
            IntCC::SignedGreaterThanOrEqual => (Slt, true),
        };
        if matches!(opcode, Slt | Sgt) {
            (a, b) = (self.sign_extend(a, bits), self.sign_extend(b, bits));
        }
        let truth = self.compute(opcode, a, b);
        if negated { self.compute(Eq, truth, ZERO) } else { truth }
    }

    fn exclusive_or(&mut self, a: Operand, b: Operand) -> Operand {
        let (either, both) = (self.compute(Or, a, b), self.compute(And, a, b));
        self.compute(Sub, either, both)
    }

    fn shift(&mut self, opcode: Opcode, value: Operand, count: Operand, bits: u32) -> Operand {
        let value = if opcode == Sar { self.sign_extend(value, bits) } else { value };
        let count =
            if bits == 32 { count } else { self.compute(And, count, Operand::Number(bits - 1)) };
        self.compute(opcode, value, count)
    }

    fn rotate(
        &mut self,
        [forward, back]: [Opcode; 2],
        value: Operand,
        count: Operand,
        bits: u32,
    ) -> Operand {
        let rest = self.compute(Sub, ZERO, count);
        let (moved, wrapped) =
            (self.shift(forward, value, count, bits), self.shift(back, value, rest, bits));
        self.compute(Or, moved, wrapped)
    }

    fn swap_bytes(&mut self, value: Operand, bits: u32) -> Operand {
        (0..bits).step_by(8).fold(ZERO, |swapped, position| {
            let byte = self.compute(Shr, value, Operand::Number(position));
            let byte = self.narrow(byte, 8);
            let byte = self.compute(Shl, byte, Operand::Number(bits - 8 - position));
            self.compute(Or, swapped, byte)
        })
    }

    fn choose(&mut self, condition: Operand, then: Operand, otherwise: Operand) -> Operand {
        let truth = self.compute(Neq, condition, ZERO);
        let falsehood = self.compute(Sub, ONE, truth);
        let (then, otherwise) =
            (self.compute(Mul, then, truth), self.compute(Mul, otherwise, falsehood));
        self.compute(Or, then, otherwise)
    }

    fn choose_bits(&mut self, chosen: Operand, then: Operand, otherwise: Operand) -> Operand {
        let others = self.compute(Not, chosen, ZERO);
        let (then, otherwise) =
            (self.compute(And, then, chosen), self.compute(And, otherwise, others));
        self.compute(Or, then, otherwise)
    }

    /// `a` if it stands in this relation to `b`, else `b`.
    fn pick(&mut self, relation: IntCC, a: Operand, b: Operand, bits: u32) -> Operand {
        let holds = self.compare(relation, a, b, bits);
        self.choose(holds, a, b)
    }
}

fn mask(bits: u32) -> u32 {
    u32::MAX >> (32 - bits)
}
