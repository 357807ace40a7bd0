//! The names of things in the assembly. Those that assembly may not use end in `$`.

use crate::flow::Block;
use crate::lower::Module;
use crate::mir::{RoutineId, Trap};
use crate::typed::GlobalId;
use cranelift_entity::PrimaryMap;
use quinix_asm::Label;
use rustc_hash::FxHashMap;

pub struct Labels<'a> {
    module: &'a Module<'a>,
    prefix: &'a str,
    /// Without the `$`.
    stems: PrimaryMap<RoutineId, String>,
}

impl<'a> Labels<'a> {
    pub fn new(module: &'a Module, prefix: &'a str) -> Self {
        let mut seen: FxHashMap<&str, u32> = FxHashMap::default();
        let stems = module.routines.values().map(|routine| {
            let name = module.program.functions[&routine.form.function].name.as_str();
            match *seen.entry(name).and_modify(|earlier| *earlier += 1).or_default() {
                0 => format!("{prefix}::{name}"),
                earlier => format!("{prefix}::{name}$copy{earlier}"),
            }
        });
        Self { module, prefix, stems: stems.collect() }
    }

    pub fn routine(&self, id: RoutineId) -> Label {
        let routine = &self.module.routines[id];
        match routine.is_public {
            true => {
                format!("global::{}", self.module.program.functions[&routine.form.function].name)
                    .into()
            }
            false => format!("{}$", self.stems[id]).into(),
        }
    }

    pub fn block(&self, id: RoutineId, block: Block) -> Label {
        format!("{}${}$", self.stems[id], block.as_u32()).into()
    }

    pub fn after_call(&self, id: RoutineId, call: usize) -> Label {
        format!("{}$back{call}$", self.stems[id]).into()
    }

    pub fn trap(&self, trap: Trap) -> Label {
        format!("{}::trap${trap:?}$", self.prefix).into()
    }

    /// The word at `offset` in a global or a literal.
    pub fn data(&self, id: GlobalId, offset: u32) -> Label {
        match (self.module.program.globals.get(&id).and_then(|it| it.name.as_ref()), offset) {
            (Some(name), 0) => format!("global::{name}").into(),
            (Some(name), _) => format!("{}::{name}$word{offset}$", self.prefix).into(),
            (None, _) => format!("{}::data${}$word{offset}$", self.prefix, id.0).into(),
        }
    }

    /// A word whose only job is to name something, so that the linker looks for it.
    pub fn requirement(&self, index: usize) -> Label {
        format!("{}::needs$label{index}$", self.prefix).into()
    }
}
