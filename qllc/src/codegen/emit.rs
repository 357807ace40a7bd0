//! Writes finished routines as assembly, with the code that their failed checks jump to.

use super::code::{Code, Constant, Source, Step};
use super::data::{self, Named};
use super::labels::Labels;
use super::tables::Tabler;
use crate::flow::Block;
use crate::lower::Module;
use crate::mir::{RoutineId, Symbol, Trap};
use quinix_asm::tables::{Call, Kept, R0_AT_FAILED_CHECK, Row, Tables, Unwind};
use quinix_asm::{
    self as asm, Data, Datum, Directive, Instruction, Label, Opcode, Reg, Unit, Value,
};
use quinix_diagnostics::Span;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

pub fn unit(module: &Module, routines: &[Code], prefix: &str) -> (Unit, Tables) {
    let pinned = routines.iter().flat_map(|code| &code.pinned).map(|it| it.0);
    let loaded = routines.iter().flat_map(Code::steps).filter_map(loaded_constant);
    let mut emitter = Emitter {
        labels: Labels::new(module, prefix),
        loaded: loaded.chain(pinned).collect(),
        code: Vec::new(),
        words: 0,
        tabler: Tabler::new(module, routines),
        named: Named::new(),
        traps: BTreeSet::new(),
    };
    for code in routines {
        emitter
            .routine(code, module.program.functions[&module.routines[code.id].form.function].span);
    }
    for trap in std::mem::take(&mut emitter.traps) {
        emitter.failed_check(trap);
    }
    let mut data = emitter.requirements(module);
    data.extend(data::globals(module, &emitter.labels, &mut emitter.named));
    (Unit { code: emitter.code, data }, emitter.tabler.finish())
}

fn loaded_constant(step: &Step) -> Option<Constant> {
    if let Source::Constant(constant) = step.fields[1] { Some(constant) } else { None }
}

/// For each step, in the order of the layout.
fn unwinds(code: &Code) -> impl Iterator<Item = Unwind> + use<> {
    let steps = code.order.iter().flat_map(|&block| &code.blocks[block].steps);
    let backward = steps.rev().scan(Unwind::default(), |next, step| {
        *next = step.unwind.unwrap_or(*next);
        Some(*next)
    });
    backward.collect::<Vec<_>>().into_iter().rev()
}

struct Emitter<'a> {
    labels: Labels<'a>,
    loaded: FxHashSet<Constant>,
    code: Vec<asm::Code>,
    /// The length of `code`, once it is linked.
    words: u32,
    tabler: Tabler<'a>,
    named: Named,
    traps: BTreeSet<Trap>,
}

impl Emitter<'_> {
    fn push(&mut self, directive: Directive, span: Option<Span>) {
        self.words += directive.words();
        self.code.push(asm::Code { directive, span });
    }

    fn instruction(&mut self, opcode: Opcode, [d, a, b]: [Reg; 3], span: Option<Span>) {
        self.push(Directive::Instruction(Instruction { opcode, d, a, b }), span);
    }

    fn routine(&mut self, code: &Code, span: Option<Span>) {
        let start = self.words;
        self.push(Directive::Label(self.labels.routine(code.id)), span);
        code.pinned
            .iter()
            .for_each(|&(constant, register)| self.constant(register, constant, span));
        let on_entry = Unwind { depth: 0, return_address: Kept::Register(Reg::R0.0) };
        let mut rows = Vec::new();
        rows.extend((self.words > start).then_some(Row {
            offset: 0,
            place: None,
            unwind: on_entry,
        }));
        let (mut unwinds, mut calls, mut place) = (unwinds(code), Vec::new(), None);
        for &block in &code.order {
            self.label_block(code.id, block);
            for (step, unwind) in code.blocks[block].steps.iter().zip(&mut unwinds) {
                place = step.origin.map(|origin| self.tabler.place(origin)).or(place);
                if rows.last().is_none_or(|last| (last.place, last.unwind) != (place, unwind)) {
                    rows.push(Row { offset: self.words - start, place, unwind });
                }
                let back = || self.labels.after_call(code.id, calls.len() + 1);
                let back = step.transfer.is_some_and(|it| it.returns).then(back);
                self.step(step, back, place.map(|place| self.tabler.span(place)));
                if let Some(transfer) = step.transfer.filter(|it| it.is_call) {
                    let callee = transfer.callee.and_then(|id| self.tabler.routine(id));
                    let offset = self.words - start - 1;
                    calls.push(Call { offset, callee, is_tail: !transfer.returns });
                }
            }
        }
        self.tabler.add_routine(code, start..self.words, rows, calls);
    }

    /// `back` is the label that a call returns to.
    fn step(&mut self, step: &Step, back: Option<Label>, span: Option<Span>) {
        let registers =
            step.fields.map(|field| if let Source::Register(it) = field { it } else { Reg::R0 });
        if let Some(constant) = loaded_constant(step) {
            self.constant(registers[0], constant, span);
        } else if let Some(back) = back {
            self.push(Directive::Constant(Reg::R0, Value::Address(back.clone())), span);
            self.instruction(step.opcode, registers, span);
            self.push(Directive::Label(back), None);
        } else {
            self.instruction(step.opcode, registers, span);
        }
    }

    fn failed_check(&mut self, trap: Trap) {
        let start = self.words;
        self.push(Directive::Label(self.labels.trap(trap)), None);
        self.instruction(Opcode::Mov, [R0_AT_FAILED_CHECK, Reg::R0, Reg::R0], None);
        self.push(Directive::Constant(Reg::R0, Value::Number(0xE000_0000 + trap as u32)), None);
        self.instruction(Opcode::Halt, [Reg::R0; 3], None);
        self.tabler.add_failed_check(start..self.words);
    }

    fn label_block(&mut self, routine: RoutineId, block: Block) {
        if self.loaded.contains(&Constant::Block(routine, block)) {
            self.push(Directive::Label(self.labels.block(routine, block)), None);
        }
    }

    fn constant(&mut self, register: Reg, constant: Constant, span: Option<Span>) {
        let label = match constant {
            Constant::Number(number) => {
                return self.push(Directive::Constant(register, Value::Number(number)), span);
            }
            Constant::Address(Symbol::Global(id), offset) => {
                self.named.entry(id).or_default().insert(offset);
                self.labels.data(id, offset)
            }
            Constant::Address(Symbol::Routine(id), _) => self.labels.routine(id),
            Constant::Block(routine, block) => self.labels.block(routine, block),
            Constant::Trap(trap) => {
                self.traps.insert(trap);
                self.labels.trap(trap)
            }
            _ => unreachable!("frame addresses have been materialised"),
        };
        self.push(Directive::Constant(register, Value::Address(label)), span);
    }

    /// What live code names must be defined somewhere, even if that code has been optimised away.
    fn requirements(&self, module: &Module) -> Vec<Datum> {
        let is_loaded = |symbol| self.loaded.contains(&Constant::Address(symbol, 0));
        let functions = module.routines.iter().filter_map(|(id, routine)| {
            let function = &module.program.functions[&routine.form.function];
            (function.body.is_none() && !is_loaded(Symbol::Routine(id)))
                .then(|| (self.labels.routine(id), function.span))
        });
        let globals = module
            .program
            .globals
            .iter()
            .filter(|(id, it)| it.initial.is_none() && !is_loaded(Symbol::Global(**id)));
        let needed = functions
            .chain(globals.map(|(&id, global)| (self.labels.data(id, 0), Some(global.span))));
        let datum = |(index, (label, span)): (usize, (Label, Option<Span>))| Datum {
            label: self.labels.requirement(index),
            data: Data::Address(label),
            span,
        };
        needed.enumerate().map(datum).collect()
    }
}
