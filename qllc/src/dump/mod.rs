//! The program as text, at each stage of the compiler.

mod tree;

pub use tree::tree;

use crate::lower::Module;
use crate::mir::{self, RoutineId, Symbol};

/// A point in the pipeline at which the program can be shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The checked tree.
    Tree,
    /// QPU operations on values, as lowering makes them.
    Lowered,
    /// The same, after inlining.
    Inlined,
    /// The same, as the register allocator gets them.
    Selected,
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
