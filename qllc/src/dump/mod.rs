//! The program as text, at each stage of the compiler.

mod tree;

pub use tree::tree;

use crate::clif::{self, Meaning};
use crate::lower::Module;
use crate::mir::{self, RoutineId, Symbol};
use cranelift_codegen::ir;
use std::fmt::Write;

/// A point in the pipeline at which the program can be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The checked tree.
    Tree,
    /// Cranelift IR, as lowering makes it.
    Lowered,
    /// Cranelift IR, after inlining and Cranelift's optimiser.
    Inlined,
    /// QPU operations on values, as the register allocator gets them.
    Selected,
}

pub fn cranelift(module: &Module) -> String {
    let routines = module.routines.iter().filter_map(|(id, it)| Some((id, it.code.as_ref()?)));
    let mut text = String::new();
    for (id, code) in routines {
        text += &heading(module, id);
        for block in code.layout.blocks() {
            let parameters: Vec<String> =
                code.dfg.block_params(block).iter().map(ToString::to_string).collect();
            let _ = writeln!(text, "{block}({}):", parameters.join(", "));
            for inst in code.layout.block_insts(block) {
                let shown = code.dfg.display_inst(inst).to_string();
                let _ = match meaning(module, code, inst) {
                    Some(meaning) => writeln!(text, "  {shown:48} ; {meaning}"),
                    None => writeln!(text, "  {shown}"),
                };
            }
        }
        text.push('\n');
    }
    text
}

pub fn operations(module: &Module, functions: &[Option<mir::Function>]) -> String {
    let routines = module.routines.keys().zip(functions);
    let shown = |(id, function): (RoutineId, &Option<mir::Function>)| {
        Some(format!("{}{}\n", heading(module, id), function.as_ref()?))
    };
    let globals = module.program.globals.keys().map(|&id| Symbol::Global(id));
    let legend = globals.map(|global| format!("; {global} is {}\n", name(module, global)));
    legend.chain(routines.filter_map(shown)).collect()
}

fn heading(module: &Module, id: RoutineId) -> String {
    let convention = module.routines[id].form.convention;
    format!("function {} ; {id}, {convention:?}\n", name(module, Symbol::Routine(id)))
}

fn name(module: &Module, symbol: Symbol) -> String {
    let program = module.program;
    match symbol {
        Symbol::Routine(id) => program.functions[&module.routines[id].form.function].name.clone(),
        Symbol::Global(id) => {
            let name = program.globals.get(&id).and_then(|global| global.name.clone());
            name.unwrap_or_else(|| format!("literal {}", id.0))
        }
        other => other.to_string(),
    }
}

/// What an instruction stands for, where Cranelift's own text hides it.
fn meaning(module: &Module, code: &ir::Function, inst: ir::Inst) -> Option<String> {
    if let ir::InstructionData::Call { func_ref, .. }
    | ir::InstructionData::FuncAddr { func_ref, .. } = code.dfg.insts[inst]
    {
        return Some(name(module, clif::symbol_of(code, func_ref)));
    }
    Some(match clif::meaning_of(code, inst, &module.sites)? {
        Meaning::Compute(opcode) => opcode.mnemonic().to_owned(),
        Meaning::Load(_) => "load".to_owned(),
        Meaning::Store(_) => "store".to_owned(),
        Meaning::Check { trap: Some(trap), .. } => format!("check {trap:?}"),
        Meaning::Check { trap: None, .. } => "assume".to_owned(),
        Meaning::Call { .. } => return None,
    })
}
