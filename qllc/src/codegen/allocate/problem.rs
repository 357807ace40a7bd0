//! A function as regalloc2 sees it.

use crate::codegen::code::Step;
use crate::codegen::registers::Registers;
use quinix_asm::Reg;
use regalloc2::{self as ra, PReg, PRegSet, RegClass, VReg};
use smallvec::SmallVec;

/// An instruction as regalloc2 sees it. Its first operands are the fields that are not constants.
pub struct Template {
    /// None for what only marks a place: the entry, and the ends of blocks.
    pub step: Option<Step>,
    pub operands: SmallVec<[ra::Operand; 3]>,
    pub clobbers: Registers,
    pub flow: Flow,
}

#[derive(PartialEq)]
pub enum Flow {
    GoesOn,
    Branches,
    Leaves,
}

/// The function, with its blocks numbered in order.
#[derive(Default)]
pub struct Problem {
    pub templates: Vec<Template>,
    pub blocks: Vec<ProblemBlock>,
    pub value_count: usize,
}

pub struct ProblemBlock {
    pub insts: ra::InstRange,
    pub successors: SmallVec<[ra::Block; 2]>,
    pub predecessors: SmallVec<[ra::Block; 2]>,
    pub parameters: Vec<VReg>,
    pub arguments: Vec<VReg>,
    pub cold: bool,
}

pub fn physical(register: Reg) -> PReg {
    PReg::new(register.0.into(), RegClass::Int)
}

pub fn physical_set(registers: Registers) -> PRegSet {
    registers.iter().fold(PRegSet::empty(), |set, register| set.with(physical(register)))
}

pub fn virtual_register(index: usize) -> VReg {
    VReg::new(index, RegClass::Int)
}

impl ra::Function for Problem {
    fn num_insts(&self) -> usize {
        self.templates.len()
    }

    fn num_blocks(&self) -> usize {
        self.blocks.len()
    }

    fn entry_block(&self) -> ra::Block {
        ra::Block::new(0)
    }

    fn block_insns(&self, block: ra::Block) -> ra::InstRange {
        self.blocks[block.index()].insts
    }

    fn block_succs(&self, block: ra::Block) -> &[ra::Block] {
        &self.blocks[block.index()].successors
    }

    fn block_preds(&self, block: ra::Block) -> &[ra::Block] {
        &self.blocks[block.index()].predecessors
    }

    fn block_params(&self, block: ra::Block) -> &[VReg] {
        &self.blocks[block.index()].parameters
    }

    fn is_block_cold(&self, block: ra::Block) -> bool {
        self.blocks[block.index()].cold
    }

    fn is_ret(&self, inst: ra::Inst) -> bool {
        self.templates[inst.index()].flow == Flow::Leaves
    }

    fn is_branch(&self, inst: ra::Inst) -> bool {
        self.templates[inst.index()].flow == Flow::Branches
    }

    fn branch_blockparams(&self, block: ra::Block, _: ra::Inst, _: usize) -> &[VReg] {
        &self.blocks[block.index()].arguments
    }

    fn inst_operands(&self, inst: ra::Inst) -> &[ra::Operand] {
        &self.templates[inst.index()].operands
    }

    fn inst_clobbers(&self, inst: ra::Inst) -> PRegSet {
        physical_set(self.templates[inst.index()].clobbers)
    }

    fn num_vregs(&self) -> usize {
        self.value_count
    }

    fn spillslot_size(&self, _: RegClass) -> usize {
        1
    }
}
