//! Puts the routines together, with the code that their failed checks jump to, and the data.

use super::data::{self, Named};
use super::emit::Assembly;
use super::labels::Labels;
use super::tables::Tabler;
use crate::lower::Module;
use crate::mir::{RoutineId, Trap};
use quinix_asm::tables::{R0_AT_FAILED_CHECK, Tables};
use quinix_asm::{Code, Data, Datum, Directive, Instruction, Opcode, Reg, Unit, Value};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

/// Room for the code of failed checks, and for the entry code that is put in front later.
const SPARE_DIRECTIVES: usize = 128;

pub fn join(module: &Module, labels: &Labels, routines: Vec<Assembly>) -> (Unit, Tables) {
    let mut tabler = Tabler::new(module, &routines);
    let mut code = Vec::with_capacity(
        routines.iter().map(|it| it.code.len()).sum::<usize>() + SPARE_DIRECTIVES,
    );
    let (mut named, mut called, mut traps) = (Named::new(), FxHashSet::default(), BTreeSet::new());
    let mut words = 0;
    for routine in routines {
        if let Some(description) = routine.description {
            tabler.add_routine(routine.id, words..words + routine.words, description);
        }
        words += routine.words;
        code.extend(routine.code);
        for (id, offset) in routine.data.into_keys() {
            named.entry(id).or_default().insert(offset);
        }
        called.extend(routine.routines);
        traps.extend(routine.traps);
    }
    for trap in traps {
        let start = words;
        for directive in failed_check(labels, trap) {
            words += directive.words();
            code.push(Code { directive, span: None });
        }
        tabler.add_failed_check(start..words);
    }
    let mut data = requirements(module, labels, &called, &named);
    data.extend(data::globals(module, labels, &mut named));
    (Unit { code, data }, tabler.finish())
}

fn failed_check(labels: &Labels, trap: Trap) -> [Directive; 4] {
    let instruction =
        |opcode, d| Directive::Instruction(Instruction { opcode, d, a: Reg::R0, b: Reg::R0 });
    [
        Directive::Label(labels.trap(trap)),
        instruction(Opcode::Mov, R0_AT_FAILED_CHECK),
        Directive::Constant(Reg::R0, Value::Number(0xE000_0000 + trap as u32)),
        instruction(Opcode::Halt, Reg::R0),
    ]
}

/// What live code names must be defined somewhere, even if that code has been optimised away.
fn requirements(
    module: &Module,
    labels: &Labels,
    called: &FxHashSet<RoutineId>,
    named: &Named,
) -> Vec<Datum> {
    let functions = module.routines.iter().filter_map(|(id, routine)| {
        let function = &module.program.functions[&routine.form.function];
        (function.body.is_none() && !called.contains(&id))
            .then(|| (labels.routine(id), function.span))
    });
    let globals = (module.program.globals.iter())
        .filter(|(id, global)| global.initial.is_none() && !named.contains_key(id))
        .map(|(&id, global)| (labels.data(id, 0), Some(global.span)));
    let needed = functions.chain(globals).enumerate();
    needed
        .map(|(index, (label, span))| Datum {
            label: labels.requirement(index),
            data: Data::Address(label),
            span,
        })
        .collect()
}
