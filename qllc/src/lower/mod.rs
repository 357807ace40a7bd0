//! From the checked tree to QPU operations in SSA form.
//!
//! A value of up to [`SMALL_WORDS`] words is so many SSA values; a larger one is always in memory.
//! A function may become several routines: one for each convention by which it is reached, and
//! one for each set of constant functions that it is passed.

mod builder;
mod calls;
mod expressions;
mod heap;
mod memory;
mod places;
mod statements;
mod variables;

use crate::analysis::{Classes, Statics, Usage};
use crate::mir::{Convention, Function, RoutineId, Symbol};
use crate::origin::Origins;
use crate::typed::{FunctionId, LocalId, Program};
use cranelift_entity::{EntityRef, PrimaryMap};
use rustc_hash::FxHashMap;

const SMALL_WORDS: u32 = 12;

/// Arguments in r1 and up. A function that needs more takes them all on the stack.
const REGISTER_ARGUMENTS: u32 = 24;

/// Copies of one function that are made for constant function arguments.
const MAX_SPECIALISATIONS: u32 = 4;

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Form {
    pub function: FunctionId,
    pub convention: Convention,
    /// Parameters that are known to be these functions, and so are not passed.
    bound: Vec<(LocalId, FunctionId)>,
}

pub struct Routine {
    pub form: Form,
    /// Assembly may name it.
    pub is_public: bool,
    /// Its address is in a value or in the data.
    pub is_address_taken: bool,
    pub calls: Vec<DirectCall>,
    /// The locals that never leave the frame, and their addresses.
    pub homes: Vec<(LocalId, Symbol, u32)>,
}

pub struct DirectCall {
    pub callee: RoutineId,
    pub is_in_loop: bool,
}

/// All that is known of the program, but for the code of its routines.
pub struct Module<'p> {
    pub program: &'p Program,
    pub usage: Usage,
    pub statics: Statics<'p>,
    pub routines: PrimaryMap<RoutineId, Routine>,
    pub origins: Origins,
    pub optimise: bool,
    /// No assembly can see the program, but for the entry code.
    pub isolated: bool,
    /// Only in a type-safe program.
    classes: Option<Classes>,
    ids: FxHashMap<Form, RoutineId>,
    specialisations: FxHashMap<FunctionId, u32>,
}

/// Also gives the code of each routine, but for those that assembly defines.
pub fn lower(
    program: &Program,
    optimise: bool,
    isolated: bool,
) -> (Module<'_>, Vec<Option<Function>>) {
    let usage = Usage::of(program);
    let mut module = Module {
        program,
        statics: Statics::new(program, &usage, isolated),
        classes: (isolated && program.type_safe).then(|| Classes::new(&usage)),
        usage,
        routines: PrimaryMap::new(),
        origins: Origins::default(),
        optimise,
        isolated,
        ids: FxHashMap::default(),
        specialisations: FxHashMap::default(),
    };
    for (&id, function) in &program.functions {
        let is_needed_export = function.exported && (!isolated || id == program.init);
        if is_needed_export || function.body.is_none() || Some(id) == program.main {
            let routine = module.routine(module.public_form(id));
            module.routines[routine].is_public = true;
        }
    }
    let mut functions = Vec::new();
    // Lowering adds routines, and data that names further ones.
    while functions.len() < module.routines.len() {
        let id = RoutineId::new(functions.len());
        let has_body = program.functions[&module.routines[id].form.function].body.is_some();
        functions.push(has_body.then(|| builder::build(&mut module, id)));
        for function in module.statics.take_named_functions() {
            module.take_address(function);
        }
    }
    (module, functions)
}

impl Module<'_> {
    fn routine(&mut self, form: Form) -> RoutineId {
        *self.ids.entry(form).or_insert_with_key(|form| {
            self.routines.push(Routine {
                form: form.clone(),
                is_public: false,
                is_address_taken: false,
                calls: Vec::new(),
                homes: Vec::new(),
            })
        })
    }

    fn take_address(&mut self, function: FunctionId) -> RoutineId {
        let routine = self.routine(self.value_form(function));
        self.routines[routine].is_address_taken = true;
        routine
    }

    /// The routine whose address is the function's value, once that has been taken.
    pub fn value_of(&self, function: FunctionId) -> RoutineId {
        self.ids[&self.value_form(function)]
    }

    fn public_form(&self, function: FunctionId) -> Form {
        let is_interrupt = self.program.functions[&function].interrupt;
        Form {
            function,
            convention: if is_interrupt { Convention::Interrupt } else { Convention::Stack },
            bound: Vec::new(),
        }
    }

    /// The form that a direct call uses.
    fn private_form(&self, function: FunctionId) -> Form {
        let callee = &self.program.functions[&function];
        let convention = match callee.body {
            Some(_) => self.private_convention(callee.parameters().iter().map(|it| it.ty.words)),
            None => Convention::Stack,
        };
        Form { function, convention, bound: Vec::new() }
    }

    fn value_form(&self, function: FunctionId) -> Form {
        if self.isolated { self.private_form(function) } else { self.public_form(function) }
    }

    /// The convention of a call through a value, whose arguments have these sizes.
    fn value_convention(&self, sizes: impl Iterator<Item = u32>) -> Convention {
        if self.isolated { self.private_convention(sizes) } else { Convention::Stack }
    }

    fn private_convention(&self, sizes: impl Iterator<Item = u32>) -> Convention {
        let fits = sizes.map(registers_for).sum::<u32>() <= REGISTER_ARGUMENTS;
        if self.optimise && fits { Convention::Registers } else { Convention::Stack }
    }

    /// `form` with these parameters bound, unless the function has been copied often enough.
    fn specialise(&mut self, form: Form, bound: Vec<(LocalId, FunctionId)>) -> Form {
        let special = Form { bound, ..form.clone() };
        if special.bound.is_empty() || self.ids.contains_key(&special) {
            return special;
        }
        let copies = self.specialisations.entry(form.function).or_default();
        *copies += 1;
        if *copies <= MAX_SPECIALISATIONS { special } else { form }
    }
}

fn is_small(words: u32) -> bool {
    words <= SMALL_WORDS
}

/// A large argument is passed as the address of a copy.
fn registers_for(words: u32) -> u32 {
    if is_small(words) { words } else { 1 }
}
