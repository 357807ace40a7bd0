//! The stages of the back end, in order.

use crate::codegen::{self, CallGraph};
use crate::dump::{self, Stage};
use crate::lower::{self, Module};
use crate::mir::Function;
use crate::opt::{self, Effects};
use crate::schedule::in_parallel;
use crate::typed::Program;
use crate::{Options, inline};
use quinix_asm::tables::Tables;
use quinix_asm::{Target, Unit};
use std::ops::ControlFlow::{self, Break, Continue};

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    /// The tables are left empty.
    Unit,
    UnitAndTables,
    /// The run breaks off at this stage, with the program's text there.
    Text(Stage),
}

pub fn run(
    program: &Program,
    options: &Options,
    wanted: Wanted,
) -> ControlFlow<String, (Unit, Tables)> {
    let show = |stage, text: &dyn Fn() -> String| {
        if wanted == Wanted::Text(stage) { Break(text()) } else { Continue(()) }
    };
    show(Stage::Tree, &|| dump::tree(program))?;
    // A program's own entry code is assembly that can see everything.
    let isolated = program.isolated && options.target != Target::None;
    // By routine. Those that assembly defines, or that are not needed, have no function.
    let (module, mut functions) = lower::lower(program, options.optimise, isolated);
    show(Stage::Lowered, &|| dump::operations(&module, &functions))?;
    if options.optimise {
        inline::inline_all(&module, &mut functions);
        let graph = CallGraph::new(&module, &functions);
        drop_unreached(&graph, &mut functions);
        show(Stage::Inlined, &|| dump::operations(&module, &functions))?;
        let effects = effects(&module, &graph, &functions);
        let context =
            opt::Context { statics: &module.statics, effects: &effects, verify: options.verify };
        for_each_function(&mut functions, |function| opt::optimise(function, &context));
    } else {
        show(Stage::Inlined, &|| dump::operations(&module, &functions))?;
        for_each_function(&mut functions, |function| opt::tidy(function, &module.statics));
    }
    show(Stage::Selected, &|| dump::operations(&module, &functions))?;
    Continue(codegen::generate(&module, functions, options, wanted == Wanted::UnitAndTables))
}

fn for_each_function(functions: &mut [Option<Function>], change: impl Fn(&mut Function) + Sync) {
    let size = functions.iter().flatten().map(Function::size).sum();
    in_parallel(functions.iter_mut().flatten().collect(), size, change);
}

/// What has been inlined everywhere is needed no more.
fn drop_unreached(graph: &CallGraph, functions: &mut [Option<Function>]) {
    let mut is_reached = vec![false; functions.len() + 1];
    for group in graph.layers.iter().flatten() {
        for &member in &group.members {
            is_reached[member] = true;
        }
    }
    for (function, is_reached) in functions.iter_mut().zip(is_reached) {
        function.take_if(|_| !is_reached);
    }
}

/// By routine: what a call of it may do, with all that it calls.
fn effects(module: &Module, graph: &CallGraph, functions: &[Option<Function>]) -> Vec<Effects> {
    let size = functions.iter().flatten().map(Function::size).sum();
    let mut effects = in_parallel(functions.iter().collect(), size, |function| {
        function.as_ref().map_or(Effects::ANYTHING, |it| Effects::of(it, &module.statics))
    });
    // The last node stands for a call through a value.
    effects.push(Effects::ANYTHING);
    for group in graph.layers.iter().flatten() {
        let members = || group.members.iter().copied().filter(|&it| it < functions.len());
        let reached =
            members().chain(members().flat_map(|member| graph.callees[member].iter().copied()));
        let together = reached.fold(Effects::NOTHING, |all, routine| all.and(effects[routine]));
        for member in members() {
            effects[member] = Effects { recurses: group.is_recursive, ..together };
        }
    }
    effects
}
