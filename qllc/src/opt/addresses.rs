//! Spells out the addresses that no label can stand for.

use super::loops::Nest;
use crate::analysis::Statics;
use crate::mir::{Function, Inst, Op, Operand, Symbol};
use quinix_asm::Opcode;
use std::collections::{BTreeMap, BTreeSet};

/// Only a word within a global that is defined here can have a label of its own. Any other offset
/// from a label becomes an addition, made before any loop that needs it.
pub fn legalise(function: &mut Function, statics: &Statics) {
    let has_label = |symbol, offset: u32| match symbol {
        Symbol::Global(id) => statics.all.get(&id).is_some_and(|it| offset < it.words),
        Symbol::Routine(_) => false,
        Symbol::Slot(_) | Symbol::Incoming | Symbol::Outgoing => true,
    };
    let lacks_label = |operand| match operand {
        Operand::Address(symbol, offset) => offset != 0 && !has_label(symbol, offset),
        _ => false,
    };
    if !function.reads_any(lacks_label) {
        return;
    }
    let nest = Nest::new(function, statics);
    for &block in nest.graph.order() {
        let mut sums: BTreeMap<Operand, Operand> = BTreeMap::new();
        let mut additions: Vec<Inst> = Vec::new();
        let mut unlabelled = BTreeSet::new();
        function.blocks[block]
            .for_each_operand(|it| unlabelled.extend(lacks_label(it).then_some(it)));
        for operand in unlabelled {
            let Operand::Address(symbol, offset) = operand else { continue };
            let (result, a, b) =
                (function.new_value(), Operand::Address(symbol, 0), Operand::Number(offset));
            additions.push(Inst {
                op: Op::Compute { result, opcode: Opcode::Add, a, b },
                origin: function.blocks[block].exit_origin,
            });
            sums.insert(operand, result.into());
        }
        function.blocks[block]
            .rewrite_operands(|operand| sums.get(&operand).copied().unwrap_or(operand));
        let home = nest.loops.innermost(block).map_or(block, |id| nest.shape(id).preheader);
        function.blocks[home].insts.splice(0..0, additions);
    }
}
