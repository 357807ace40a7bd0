//! Builds the tables for traces and the debugger, as the code is written out.

use super::code::Code;
use crate::lower::Module;
use crate::mir::{Convention, RoutineId, Symbol};
use crate::origin::{Entry, Origin};
use crate::typed::FunctionId;
use quinix_asm::tables::{Call, Function, Global, Local, Place, Routine, Row, Tables, Text};
use quinix_diagnostics::{FileId, Span};
use rustc_hash::FxHashMap;
use std::ops::Range;

pub struct Tabler<'a> {
    module: &'a Module<'a>,
    tables: Tables,
    routines: FxHashMap<RoutineId, u32>,
    files: FxHashMap<FileId, u32>,
    functions: FxHashMap<FunctionId, u32>,
    /// By origin, and the place that it is inlined at.
    places: FxHashMap<(Origin, Option<u32>), u32>,
}

impl<'a> Tabler<'a> {
    /// `routines` are to be added in this order.
    pub fn new(module: &'a Module, routines: &[Code]) -> Self {
        let globals = module.program.globals.values().filter_map(|it| {
            Some(Global { name: it.name.clone()?, ty: it.described, in_library: it.in_library })
        });
        let (globals, types) = (globals.collect(), module.program.types.clone());
        Self {
            module,
            tables: Tables { globals, types, ..Tables::default() },
            routines: routines.iter().map(|code| code.id).zip(0..).collect(),
            files: FxHashMap::default(),
            functions: FxHashMap::default(),
            places: FxHashMap::default(),
        }
    }

    pub fn finish(self) -> Tables {
        self.tables
    }

    pub fn add_routine(&mut self, code: &Code, at: Range<u32>, rows: Vec<Row>, calls: Vec<Call>) {
        let routine = &self.module.routines[code.id];
        let function = &self.module.program.functions[&routine.form.function];
        let locals = routine.homes.iter().filter_map(|&(id, symbol, offset)| {
            let local = &function.locals[id.0 as usize];
            let start = match symbol {
                Symbol::Slot(slot) => code.slot_offsets[slot]?.wrapping_sub(code.frame_words),
                _ => 0,
            };
            Some(Local {
                name: local.name.clone()?,
                ty: local.described,
                is_parameter: (id.0 as usize) < function.parameter_count,
                offset: start.wrapping_add(offset),
                scope: local.scope.clone(),
            })
        });
        let has_result = code.convention == Convention::Stack && function.result_words > 0;
        let described = Routine {
            code: at,
            rows,
            calls,
            preserved: code.preserved.iter().map(|it| it.0).collect(),
            is_optimised: self.module.optimise,
            locals: locals.collect(),
            result: has_result.then_some(function.result),
            function: Some(self.function(routine.form.function)),
        };
        self.tables.routines.push(described);
    }

    pub fn add_failed_check(&mut self, code: Range<u32>) {
        self.tables.routines.push(Routine { code, ..Routine::default() });
    }

    pub fn routine(&self, id: RoutineId) -> Option<u32> {
        self.routines.get(&id).copied()
    }

    pub fn place(&mut self, origin: Origin) -> u32 {
        self.place_within(origin, None)
    }

    pub fn span(&self, place: u32) -> Span {
        self.tables.span(self.tables.places[place as usize].expression)
    }

    fn place_within(&mut self, origin: Origin, inlined_at: Option<u32>) -> u32 {
        if let Some(&place) = self.places.get(&(origin, inlined_at)) {
            return place;
        }
        let index = match self.module.origins.get(origin) {
            Entry::Inlined { inner, call } => {
                let call = self.place_within(call, inlined_at);
                self.place_within(inner, Some(call))
            }
            Entry::Written(written) => {
                let function = self.function(written.function);
                let [expression, statement] =
                    [written.expression, written.statement].map(|span| self.text(span));
                self.tables.places.push(Place { function, expression, statement, inlined_at });
                self.tables.places.len() as u32 - 1
            }
        };
        self.places.insert((origin, inlined_at), index);
        index
    }

    fn function(&mut self, id: FunctionId) -> u32 {
        if let Some(&index) = self.functions.get(&id) {
            return index;
        }
        let (function, index) = (&self.module.program.functions[&id], self.functions.len() as u32);
        let text = function.span.map(|span| self.text(span));
        self.tables.functions.push(Function { name: function.name.clone(), text });
        self.functions.insert(id, index);
        index
    }

    fn text(&mut self, Span { file, start, end }: Span) -> Text {
        let file = *self.files.entry(file).or_insert_with(|| {
            self.tables.files.push(file);
            self.tables.files.len() as u32 - 1
        });
        Text { file, start, end }
    }
}
