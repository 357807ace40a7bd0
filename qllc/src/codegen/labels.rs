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
    routines: PrimaryMap<RoutineId, Label>,
    traps: [Label; 3],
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
        let stems: PrimaryMap<RoutineId, String> = stems.collect();
        let routines = module.routines.iter().map(|(id, routine)| match routine.is_public {
            true => {
                ["global::", &module.program.functions[&routine.form.function].name].concat().into()
            }
            false => [&stems[id], "$"].concat().into(),
        });
        let traps =
            ["Null", "Bounds", "Capacity"].map(|name| format!("{prefix}::trap${name}$").into());
        Self { module, prefix, routines: routines.collect(), stems, traps }
    }

    pub fn routine(&self, id: RoutineId) -> Label {
        self.routines[id].clone()
    }

    pub fn block(&self, id: RoutineId, block: Block) -> Label {
        self.numbered(id, "$", block.as_u32())
    }

    pub fn after_call(&self, id: RoutineId, call: u32) -> Label {
        self.numbered(id, "$back", call)
    }

    fn numbered(&self, id: RoutineId, kind: &str, number: u32) -> Label {
        [&self.stems[id], kind, itoa::Buffer::new().format(number), "$"].concat().into()
    }

    pub fn trap(&self, trap: Trap) -> Label {
        self.traps[trap as usize].clone()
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
