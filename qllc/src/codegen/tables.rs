//! Builds the tables for traces and the debugger: first for each routine, as its code is written
//! out, and then for the whole unit.

use super::code::{Code, Step};
use super::emit::Assembly;
use crate::lower::Module;
use crate::mir::{Convention, RoutineId, Symbol};
use crate::origin::{InlinedCall, Origin, Written};
use crate::typed::FunctionId;
use cranelift_entity::SecondaryMap;
use quinix_asm::Reg;
use quinix_asm::tables::{
    Call, Check, Function, Global, Kept, Local, Place, Routine, Row, Tables, Text, Unwind,
};
use quinix_diagnostics::Span;
use rustc_hash::{FxBuildHasher, FxHashMap};
use std::ops::Range;

/// One routine's part of the tables. Offsets count from its start, rows name its own `places`, and
/// each callee is a [`RoutineId`].
pub struct Description {
    routine: Routine,
    /// Each with the place of the call that it is inlined at.
    places: Vec<(Written, Option<u32>)>,
    checks: Vec<Check>,
}

pub struct Describer<'a> {
    module: &'a Module<'a>,
    description: Description,
    /// Those of the steps that are still to come, the next one last.
    unwinds: Vec<Unwind>,
    places: FxHashMap<Origin, u32>,
    calls: FxHashMap<InlinedCall, u32>,
    /// That of the last step that had one, and its place.
    current: Option<(Origin, u32)>,
}

impl<'a> Describer<'a> {
    pub fn new(module: &'a Module, code: &Code, step_count: usize) -> Self {
        let function = &module.program.functions[&module.routines[code.id].form.function];
        let locals = module.routines[code.id].homes.iter().filter_map(|&(id, symbol, offset)| {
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
        let room = step_count * 2 / 3;
        let mut routine = Routine {
            rows: Vec::with_capacity(room),
            preserved: code.preserved.iter().map(|it| it.0).collect(),
            is_optimised: module.optimise,
            locals: locals.collect(),
            result: has_result.then_some(function.result),
            ..Routine::default()
        };
        if !code.pinned.is_empty() {
            let unwind = Unwind { depth: 0, return_address: Kept::Register(Reg::R0.0) };
            routine.rows.push(Row { offset: 0, place: None, unwind });
        }
        Self {
            module,
            description: Description {
                routine,
                places: Vec::with_capacity(room),
                checks: Vec::new(),
            },
            unwinds: unwinds(code, step_count),
            places: FxHashMap::with_capacity_and_hasher(room, FxBuildHasher),
            calls: FxHashMap::default(),
            current: None,
        }
    }

    /// The steps must come in the order of the layout, each with the offsets of its words.
    pub fn add(&mut self, step: &Step, words: Range<u32>) {
        let unwind = self.unwinds.pop().unwrap_or_default();
        if let Some(origin) =
            step.origin.filter(|&it| self.current.is_none_or(|(last, _)| last != it))
        {
            self.current = Some((origin, self.place(origin)));
        }
        let (place, rows) = (self.current.map(|it| it.1), &mut self.description.routine.rows);
        if rows.last().is_none_or(|last| (last.place, last.unwind) != (place, unwind)) {
            rows.push(Row { offset: words.start, place, unwind });
        }
        let offset = words.end - 1;
        if let Some(transfer) = step.transfer.as_ref().filter(|it| it.is_call) {
            let callee = transfer.callee.map(RoutineId::as_u32);
            self.description.routine.calls.push(Call {
                offset,
                callee,
                is_tail: !transfer.returns,
            });
        }
        if let Some(check) = &step.check {
            self.description.checks.push(Check { offset, ..**check });
        }
    }

    pub fn finish(self) -> Description {
        self.description
    }

    fn place(&mut self, origin: Origin) -> u32 {
        let inlined_at = origin.inlined_at.map(|call| self.place_of_call(call));
        let places = &mut self.description.places;
        *self.places.entry(origin).or_insert_with(|| {
            places.push((self.module.origins.written(origin), inlined_at));
            places.len() as u32 - 1
        })
    }

    fn place_of_call(&mut self, call: InlinedCall) -> u32 {
        if let Some(&place) = self.calls.get(&call) {
            return place;
        }
        let place = self.place(self.module.origins.of_call(call));
        self.calls.insert(call, place);
        place
    }
}

/// For each step, from the last of the layout to the first.
fn unwinds(code: &Code, step_count: usize) -> Vec<Unwind> {
    let mut unwinds = Vec::with_capacity(step_count);
    let mut next = Unwind::default();
    for &block in code.order.iter().rev() {
        for step in code.blocks[block].steps.iter().rev() {
            next = step.unwind.unwrap_or(next);
            unwinds.push(next);
        }
    }
    unwinds
}

pub struct Tabler<'a> {
    module: &'a Module<'a>,
    tables: Tables,
    routines: SecondaryMap<RoutineId, Option<u32>>,
    /// By [`FunctionId`].
    functions: Vec<Option<u32>>,
}

impl<'a> Tabler<'a> {
    /// `routines` are to be added in this order.
    pub fn new(module: &'a Module, routines: &[Assembly]) -> Self {
        let program = module.program;
        let globals = program.globals.values().filter_map(|it| {
            Some(Global { name: it.name.clone()?, ty: it.described, in_library: it.in_library })
        });
        let tables = Tables {
            globals: globals.collect(),
            types: program.types.clone(),
            places: Vec::with_capacity(
                routines.iter().flat_map(|it| &it.description).map(|it| it.places.len()).sum(),
            ),
            ..Tables::default()
        };
        Self {
            module,
            tables,
            routines: routines.iter().zip(0..).map(|(it, index)| (it.id, Some(index))).collect(),
            functions: vec![None; program.init.0 as usize + 1],
        }
    }

    pub fn finish(self) -> Tables {
        self.tables
    }

    pub fn add_routine(&mut self, id: RoutineId, code: Range<u32>, description: Description) {
        let Description { mut routine, places, checks } = description;
        let first_place = self.tables.places.len() as u32;
        for (written, inlined_at) in places {
            let place = Place {
                function: self.function(written.function),
                expression: self.text(written.expression),
                statement: self.text(written.statement),
                inlined_at: inlined_at.map(|it| first_place + it),
            };
            self.tables.places.push(place);
        }
        for place in routine.rows.iter_mut().flat_map(|row| &mut row.place) {
            *place += first_place;
        }
        for call in &mut routine.calls {
            call.callee = call.callee.and_then(|id| self.routines[RoutineId::from_u32(id)]);
        }
        let checks = checks.into_iter().map(|it| Check { offset: code.start + it.offset, ..it });
        self.tables.checks.extend(checks);
        let function = Some(self.function(self.module.routines[id].form.function));
        self.tables.routines.push(Routine { code, function, ..routine });
    }

    pub fn add_failed_check(&mut self, code: Range<u32>) {
        self.tables.routines.push(Routine { code, ..Routine::default() });
    }

    fn function(&mut self, id: FunctionId) -> u32 {
        if let Some(index) = self.functions[id.0 as usize] {
            return index;
        }
        let (function, index) =
            (&self.module.program.functions[&id], self.tables.functions.len() as u32);
        let text = function.span.map(|span| self.text(span));
        self.tables.functions.push(Function { name: function.name.clone(), text });
        self.functions[id.0 as usize] = Some(index);
        index
    }

    fn text(&mut self, Span { file, start, end }: Span) -> Text {
        // The file is nearly always the one that was added last.
        let files = &mut self.tables.files;
        let file = files.iter().rposition(|&it| it == file).unwrap_or_else(|| {
            files.push(file);
            files.len() - 1
        });
        Text { file: file as u32, start, end }
    }
}
