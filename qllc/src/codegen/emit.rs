//! Writes finished routines as assembly, with the code that their failed checks jump to.

use super::code::{Code, Constant, Source, Step};
use super::data::{self, Named};
use super::labels::Labels;
use crate::flow::Block;
use crate::lower::Module;
use crate::mir::{RoutineId, Symbol, Trap};
use quinix_asm::{
    self as asm, Data, Datum, Directive, Instruction, Label, Opcode, Reg, Unit, Value,
};
use quinix_diagnostics::Span;
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;

pub fn unit(module: &Module, routines: &[Code], prefix: &str) -> Unit {
    let pinned = routines.iter().flat_map(|code| &code.pinned).map(|it| it.0);
    let loaded = routines.iter().flat_map(Code::steps).filter_map(loaded_constant);
    let mut emitter = Emitter {
        labels: Labels::new(module, prefix),
        loaded: loaded.chain(pinned).collect(),
        code: Vec::new(),
        named: Named::new(),
        traps: BTreeSet::new(),
    };
    for code in routines {
        emitter
            .routine(code, module.program.functions[&module.routines[code.id].form.function].span);
    }
    for trap in std::mem::take(&mut emitter.traps) {
        emitter.push(Directive::Label(emitter.labels.trap(trap)), None);
        emitter.push(Directive::Constant(Reg::R0, Value::Number(0xE000_0000 + trap as u32)), None);
        emitter.instruction(Opcode::Halt, [Reg::R0; 3], None);
    }
    let mut data = emitter.requirements(module);
    data.extend(data::globals(module, &emitter.labels, &mut emitter.named));
    Unit { code: emitter.code, data }
}

fn loaded_constant(step: &Step) -> Option<Constant> {
    if let Source::Constant(constant) = step.fields[1] { Some(constant) } else { None }
}

struct Emitter<'a> {
    labels: Labels<'a>,
    loaded: FxHashSet<Constant>,
    code: Vec<asm::Code>,
    named: Named,
    traps: BTreeSet<Trap>,
}

impl Emitter<'_> {
    fn push(&mut self, directive: Directive, span: Option<Span>) {
        self.code.push(asm::Code { directive, span });
    }

    fn instruction(&mut self, opcode: Opcode, [d, a, b]: [Reg; 3], span: Option<Span>) {
        self.push(Directive::Instruction(Instruction { opcode, d, a, b }), span);
    }

    fn routine(&mut self, code: &Code, span: Option<Span>) {
        self.push(Directive::Label(self.labels.routine(code.id)), span);
        code.pinned
            .iter()
            .for_each(|&(constant, register)| self.constant(register, constant, span));
        let mut calls = 0;
        for &block in &code.order {
            self.label_block(code.id, block);
            for step in &code.blocks[block].steps {
                let registers = step
                    .fields
                    .map(|field| if let Source::Register(it) = field { it } else { Reg::R0 });
                if let Some(constant) = loaded_constant(step) {
                    self.constant(registers[0], constant, step.span);
                } else if step.transfer.is_some_and(|it| it.returns) {
                    calls += 1;
                    let back = self.labels.after_call(code.id, calls);
                    self.push(
                        Directive::Constant(Reg::R0, Value::Address(back.clone())),
                        step.span,
                    );
                    self.instruction(step.opcode, registers, step.span);
                    self.push(Directive::Label(back), None);
                } else {
                    self.instruction(step.opcode, registers, step.span);
                }
            }
        }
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
