//! Keeps what the program's roots name, and sums up what that live code does.

use super::Checker;
use super::error::Problem;
use super::names::Value;
use super::types::TypeId;
use crate::limits::MAX_STORAGE_WORDS;
use crate::typed::{self, FunctionId, GlobalId, Program, Stmt};
use quinix_diagnostics::Diagnostic;
use std::collections::BTreeMap;

/// What the text of one function or initialiser names and does.
#[derive(Default)]
pub struct Uses {
    pub values: Vec<Value>,
    /// It makes a pointer that the language did not give it, or reads memory as another type.
    pub forges_pointers: bool,
    /// It may turn a function into a number or a number into a function.
    pub exposes_code: bool,
    pub errors_if_live: Vec<Diagnostic>,
}

impl Uses {
    pub fn functions(&self) -> impl Iterator<Item = FunctionId> {
        self.values.iter().filter_map(|value| match value {
            Value::Function(id) => Some(*id),
            _ => None,
        })
    }
}

impl Checker<'_, '_> {
    pub(super) fn keep_live(&mut self, initialisers: Vec<(GlobalId, Stmt)>) -> Program {
        let main = match self.names.absolute(&["main"]) {
            Some(Value::Function(id)) => Some(id),
            _ => None,
        };
        let mut program = Program {
            functions: BTreeMap::new(),
            globals: BTreeMap::new(),
            init: FunctionId(self.functions.len() as u32),
            main,
            isolated: true,
            type_safe: true,
            types: Vec::new(),
        };
        let has_assembly =
            self.functions.iter().any(|it| !it.origin.in_library && it.decl.body.is_none());
        program.isolated = !has_assembly;
        let roots = self.roots(main, has_assembly);
        self.collect(roots, &mut program);
        program.type_safe &= program.isolated;

        let live = initialisers.into_iter().filter(|(id, _)| program.globals.contains_key(id));
        let init = typed::Function {
            name: "_init".into(),
            span: None,
            end: None,
            parameter_count: 0,
            locals: Vec::new(),
            result_words: 0,
            result: self.described.number(TypeId::VOID),
            body: Some(live.map(|(_, assignment)| assignment).collect()),
            exported: true,
            interrupt: false,
            raw: false,
            noinline: false,
        };
        program.functions.insert(program.init, init);
        self.check_total_size(&program);
        program
    }

    fn roots(&self, main: Option<FunctionId>, has_assembly: bool) -> Vec<Value> {
        let exports = (self.functions.iter().zip(0..))
            .filter(|(function, _)| {
                function.exported && (has_assembly || !function.origin.in_library)
            })
            .map(|(_, index)| FunctionId(index));
        let globals = (self.globals.iter().zip(0..))
            .filter(|(global, _)| {
                global.decl.is_some_and(|(decl, origin)| decl.value.is_some() && !origin.in_library)
            })
            .map(|(_, index)| Value::Global(GlobalId(index)));
        exports.chain(main).map(Value::Function).chain(globals).collect()
    }

    fn collect(&mut self, mut queue: Vec<Value>, program: &mut Program) {
        let mut is_live_global = vec![false; self.globals.len()];
        while let Some(value) = queue.pop() {
            let (uses, is_trusted) = match value {
                Value::Function(id) => {
                    let function = self.function(id);
                    let Some(checked) = function.checked.take() else { continue };
                    let meets_assembly = checked.exported || checked.interrupt;
                    program.isolated &= function.origin.in_library || !meets_assembly;
                    let is_trusted = checked.raw;
                    program.functions.insert(id, checked);
                    (std::mem::take(&mut function.uses), is_trusted)
                }
                Value::Global(id) => {
                    is_live_global[id.0 as usize] = true;
                    let global = self.global(id);
                    program.isolated &= global.checked.initial.is_some();
                    (std::mem::take(&mut global.uses), global.checked.in_library)
                }
                Value::Template(_) => continue,
            };
            program.isolated &= is_trusted || !uses.exposes_code;
            program.type_safe &= is_trusted || !uses.forges_pointers;
            self.diagnostics.extend(uses.errors_if_live);
            queue.extend(uses.values);
        }
        let globals =
            self.globals.drain(..).zip(0..).filter(|(_, index)| is_live_global[*index as usize]);
        program.globals.extend(globals.map(|(global, index)| (GlobalId(index), global.checked)));
    }

    fn check_total_size(&mut self, program: &Program) {
        let mut words = 0;
        let one_too_many = program.globals.values().find(|global| {
            words += u64::from(global.ty.words);
            words > MAX_STORAGE_WORDS
        });
        if let Some(global) = one_too_many {
            self.diagnostics.push(Problem::TooLarge("the globals").describe(global.span));
        }
    }
}
