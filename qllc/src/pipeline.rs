//! The stages of the back end, in order.

use crate::codegen::{self, CallGraph};
use crate::dump::{self, Stage};
use crate::lower::{self, Module};
use crate::mir::Function;
use crate::opt::{self, Effects};
use crate::schedule::in_parallel;
use crate::typed::Program;
use crate::{Options, clif, inline, select};
use quinix_asm::tables::Tables;
use quinix_asm::{Target, Unit};
use std::ops::ControlFlow::{self, Break, Continue};

/// Breaks off at `shown`, with the program's text there.
pub fn run(
    program: &Program,
    options: &Options,
    shown: Option<Stage>,
) -> ControlFlow<String, (Unit, Tables)> {
    let show = |stage, text: &dyn Fn() -> String| {
        if shown == Some(stage) { Break(text()) } else { Continue(()) }
    };
    show(Stage::Tree, &|| dump::tree(program))?;
    let cranelift = clif::stand_in_target(options.verify);
    // A program's own entry code is assembly that can see everything.
    let isolated = program.isolated && options.target != Target::None;
    let mut rewrite = true;
    let (module, mut functions) = loop {
        let mut module = lower::lower(program, options.optimise, isolated, &*cranelift);
        show(Stage::Lowered, &|| dump::cranelift(&module))?;
        if options.optimise {
            inline::inline_and_optimise(&mut module, rewrite.then_some(&*cranelift));
        }
        show(Stage::Inlined, &|| dump::cranelift(&module))?;
        if let Some(functions) = select_all(&mut module) {
            break (module, functions);
        }
        // One of Cranelift's rules has made something new, so do without them.
        assert!(std::mem::take(&mut rewrite), "selection knows all that lowering makes");
    };
    if options.optimise {
        optimise_all(&module, &mut functions, options.verify);
    }
    show(Stage::Selected, &|| dump::operations(&module, &functions))?;
    Continue(codegen::generate(&module, functions, &options.module, options.verify))
}

/// By routine. Those that assembly defines, or that are not needed, have no function.
fn select_all(module: &mut Module) -> Option<Vec<Option<Function>>> {
    let routines: Vec<_> =
        module.routines.values_mut().map(|it| (it.code.take(), it.form.convention)).collect();
    let size = routines.iter().flat_map(|it| &it.0).map(|code| code.dfg.num_insts()).sum();
    in_parallel(routines, size, |(code, convention)| {
        let Some(code) = code else { return Some(None) };
        let mut function = select::select(&code, convention, &module.sites)?;
        opt::prepare(&mut function, &module.statics, module.optimise);
        Some(Some(function))
    })
    .into_iter()
    .collect()
}

fn optimise_all(module: &Module, functions: &mut [Option<Function>], verify: bool) {
    let graph = CallGraph::new(module, functions);
    let mut effects = vec![Effects::ANYTHING; functions.len()];
    let mut is_needed = vec![false; functions.len()];
    for group in graph.layers.iter().flatten() {
        let members = group
            .members
            .iter()
            .copied()
            .filter(|&it| functions.get(it).is_some_and(Option::is_some));
        members
            .clone()
            .for_each(|member| (effects[member], is_needed[member]) = (Effects::NOTHING, true));
        let together = members.clone().flat_map(|member| &functions[member]).fold(
            Effects::NOTHING,
            |all, function| {
                let calls = function.calls().map(|call| Effects::of_call(call, &effects));
                calls.fold(all.and(Effects::of(function, &module.statics)), Effects::and)
            },
        );
        members.for_each(|member| {
            effects[member] = Effects { recurses: group.is_recursive, ..together }
        });
    }
    let context = opt::Context { statics: &module.statics, effects: &effects, verify };
    let needed: Vec<&mut Function> =
        functions.iter_mut().zip(is_needed).filter(|it| it.1).flat_map(|it| it.0).collect();
    let size = needed.iter().map(|function| function.size()).sum();
    in_parallel(needed, size, |function| opt::optimise(function, &context));
}
