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
        Symbol::Global(id) => {
            offset == 0 || statics.all.get(&id).is_some_and(|it| offset < it.words)
        }
        Symbol::Routine(_) => offset == 0,
        Symbol::Slot(_) | Symbol::Incoming | Symbol::Outgoing => true,
    };
    let lacks_label = |operand: &Operand| matches!(*operand, Operand::Address(symbol, offset) if !has_label(symbol, offset));
    if !function.operands().any(|it| lacks_label(&it)) {
        return;
    }
    let nest = Nest::new(function);
    for &block in nest.graph.order() {
        let mut sums: BTreeMap<Operand, Operand> = BTreeMap::new();
        let mut additions: Vec<Inst> = Vec::new();
        for operand in
            function.blocks[block].operands().filter(lacks_label).collect::<BTreeSet<_>>()
        {
            let Operand::Address(symbol, offset) = operand else { continue };
            let (result, a, b) =
                (function.new_value(), Operand::Address(symbol, 0), Operand::Number(offset));
            additions.push(Inst {
                op: Op::Compute { result, opcode: Opcode::Add, a, b },
                origin: function.blocks[block].exit_origin,
            });
            sums.insert(operand, result.into());
        }
        let data = &mut function.blocks[block];
        let spell_out = |operand| sums.get(&operand).copied().unwrap_or(operand);
        data.insts.iter_mut().for_each(|inst| inst.op.rewrite_operands(spell_out));
        data.exit.rewrite_operands(spell_out);
        let home = nest.loops.innermost(block).map_or(block, |id| nest.shape(id).preheader);
        function.blocks[home].insts.splice(0..0, additions);
    }
}
