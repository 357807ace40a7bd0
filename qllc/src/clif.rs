//! How QPU code is spelt in Cranelift IR.
//!
//! Every word is an `i32`, and Cranelift sees only integer arithmetic, branches and calls. Its
//! rules for the rest are wrong for this machine: it would merge a device's stores, turn a
//! one-cycle division into a multiplication that the QPU lacks, and reorder NaNs. So loads, stores,
//! checks, division and floats travel as `atomic_cas site, a, b`, which it neither moves nor
//! rewrites, and the constant `site` says what is meant. A call's site is its last argument.

use crate::mir::{Access, Convention, RoutineId, Symbol, Trap};
use crate::typed::GlobalId;
use cranelift_codegen::ir::{self, AbiParam, Signature, UserExternalName, types::I32};
use cranelift_codegen::isa::{self, CallConv, OwnedTargetIsa};
use cranelift_codegen::settings::{self, Configurable};
use cranelift_entity::{PrimaryMap, entity_impl};
use quinix_asm::Opcode;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct SiteId(u32);
entity_impl!(SiteId);

pub type Sites = PrimaryMap<SiteId, Meaning>;

#[derive(Clone, Copy)]
pub enum Meaning {
    Compute(Opcode),
    Load(Access),
    Store(Access),
    Check { expected: bool, trap: Option<Trap> },
    Call { convention: Convention, stack_words: u32, in_loop: bool },
}

/// Cranelift has no QPU target. Any 32-bit one will do for its optimiser.
pub fn stand_in_target(verify: bool) -> OwnedTargetIsa {
    let mut flags = settings::builder();
    let verifier = if verify { "true" } else { "false" };
    // Our own pass hoists from loops, knowing which paths are rarely taken.
    let choices = [("opt_level", "speed"), ("enable_licm", "false"), ("enable_verifier", verifier)];
    for (name, value) in choices {
        flags.set(name, value).expect("Cranelift has this setting");
    }
    let target = isa::lookup_by_name("pulley32").expect("Cranelift is built with Pulley");
    target.finish(settings::Flags::new(flags)).expect("Pulley takes these settings")
}

/// So many words each way, and the call's site.
pub fn signature(parameters: usize, results: usize) -> Signature {
    let words = |count| vec![AbiParam::new(I32); count];
    Signature { params: words(parameters + 1), returns: words(results), call_conv: CallConv::Fast }
}

/// Every symbol but a slot is an imported function, whose address `func_addr` gives.
pub fn name_of(symbol: Symbol) -> UserExternalName {
    match symbol {
        Symbol::Routine(id) => UserExternalName::new(0, id.as_u32()),
        Symbol::Global(id) => UserExternalName::new(1, id.0),
        Symbol::Incoming => UserExternalName::new(2, 0),
        Symbol::Outgoing => UserExternalName::new(3, 0),
        Symbol::Slot(_) => unreachable!("a slot is one of Cranelift's own"),
    }
}

pub fn symbol_of(function: &ir::Function, import: ir::FuncRef) -> Symbol {
    let ir::ExternalName::User(name) = function.dfg.ext_funcs[import].name else {
        unreachable!("every import has a user's name")
    };
    let name = &function.params.user_named_funcs()[name];
    match name.namespace {
        0 => Symbol::Routine(RoutineId::from_u32(name.index)),
        1 => Symbol::Global(GlobalId(name.index)),
        2 => Symbol::Incoming,
        _ => Symbol::Outgoing,
    }
}

pub fn constant_of(function: &ir::Function, value: ir::Value) -> Option<u32> {
    match function.dfg.insts[function.dfg.value_def(value).inst()?] {
        ir::InstructionData::UnaryImm { imm, .. } => Some(imm.bits() as u32),
        _ => None,
    }
}

/// What a call or a hidden operation means.
pub fn meaning_of(function: &ir::Function, inst: ir::Inst, sites: &Sites) -> Option<Meaning> {
    let operand = match function.dfg.insts[inst].opcode() {
        ir::Opcode::AtomicCas => function.dfg.inst_args(inst).first(),
        ir::Opcode::Call | ir::Opcode::CallIndirect => function.dfg.inst_args(inst).last(),
        _ => None,
    };
    constant_of(function, *operand?).map(|site| sites[SiteId(site)])
}

pub fn instructions(function: &ir::Function) -> impl Iterator<Item = ir::Inst> {
    function.layout.blocks().flat_map(|block| function.layout.block_insts(block))
}
