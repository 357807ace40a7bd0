//! Writes one finished routine as assembly, with its part of the tables.

use super::code::{Code, Constant, Source, Step};
use super::labels::Labels;
use super::tables::{Describer, Description};
use crate::flow::{Block, table};
use crate::lower::Module;
use crate::mir::{RoutineId, Symbol, Trap};
use crate::typed::GlobalId;
use cranelift_entity::SecondaryMap;
use quinix_asm::{self as asm, Directive, Instruction, Label, Reg, Role, Value};
use quinix_diagnostics::Span;
use rustc_hash::FxHashMap;

pub struct Assembly {
    pub id: RoutineId,
    pub code: Vec<asm::Code>,
    /// The length of `code`, once it is linked.
    pub words: u32,
    pub description: Option<Description>,
    /// What it names besides its own blocks.
    pub data: FxHashMap<(GlobalId, u32), Label>,
    pub routines: Vec<RoutineId>,
    pub traps: Vec<Trap>,
}

pub fn routine(module: &Module, labels: &Labels, code: &Code, with_tables: bool) -> Assembly {
    let steps = || code.order.iter().flat_map(|&block| &code.blocks[block].steps);
    let mut blocks: SecondaryMap<Block, Option<Label>> = table(code.blocks.len());
    let loaded = steps().filter_map(loaded_constant).chain(code.pinned.iter().map(|it| it.0));
    for constant in
        loaded.chain(code.has_inner_entry.then_some(Constant::Block(code.id, Block::ENTRY)))
    {
        if let Constant::Block(routine, block) = constant
            && routine == code.id
        {
            blocks[block].get_or_insert_with(|| labels.block(routine, block));
        }
    }
    let step_count = code.blocks.values().map(|part| part.steps.len()).sum::<usize>();
    let mut emitter = Emitter {
        labels,
        blocks,
        assembly: Assembly {
            id: code.id,
            code: Vec::with_capacity(step_count + code.order.len()),
            words: 0,
            description: None,
            data: FxHashMap::default(),
            routines: Vec::new(),
            traps: Vec::new(),
        },
    };
    let mut describer = with_tables.then(|| Describer::new(module, code, step_count));
    let heading = module.program.functions[&module.routines[code.id].form.function].span;
    emitter.push(Directive::Label(labels.routine(code.id)), heading);
    for &(constant, register) in &code.pinned {
        emitter.constant(register, constant, heading);
    }
    let (mut calls, mut span) = (0, None);
    for &block in &code.order {
        if let Some(label) = emitter.blocks[block].clone() {
            emitter.push(Directive::Label(label), None);
        }
        for step in &code.blocks[block].steps {
            span = step.origin.map(|it| module.origins.written(it).expression).or(span);
            let start = emitter.assembly.words;
            let transfer = step.transfer.as_deref().copied().unwrap_or_default();
            calls += u32::from(transfer.is_call);
            emitter.step(step, transfer.returns.then(|| labels.after_call(code.id, calls)), span);
            if let Some(describer) = &mut describer {
                describer.add(step, start..emitter.assembly.words);
            }
        }
    }
    Assembly { description: describer.map(Describer::finish), ..emitter.assembly }
}

fn loaded_constant(step: &Step) -> Option<Constant> {
    if let Source::Constant(constant) = step.sources[0] { Some(constant) } else { None }
}

fn instruction(step: &Step) -> Instruction {
    let [first, second] =
        step.sources.map(|it| if let Source::Register(it) = it { it } else { Reg::R0 });
    let opcode = step.opcode;
    match opcode.roles()[0] {
        Role::Use => Instruction { opcode, d: first, a: second, b: Reg::R0 },
        _ => Instruction { opcode, d: step.destination.unwrap_or(Reg::R0), a: first, b: second },
    }
}

struct Emitter<'a> {
    labels: &'a Labels<'a>,
    /// Only a block that is jumped to has a label.
    blocks: SecondaryMap<Block, Option<Label>>,
    assembly: Assembly,
}

impl Emitter<'_> {
    fn push(&mut self, directive: Directive, span: Option<Span>) {
        self.assembly.words += directive.words();
        self.assembly.code.push(asm::Code { directive, span });
    }

    /// `back` is the label that a call returns to.
    fn step(&mut self, step: &Step, back: Option<Label>, span: Option<Span>) {
        if let Some((register, constant)) = step.destination.zip(loaded_constant(step)) {
            self.constant(register, constant, span);
        } else if let Some(back) = back {
            self.push(Directive::Constant(Reg::R0, Value::Address(back.clone())), span);
            self.push(Directive::Instruction(instruction(step)), span);
            self.push(Directive::Label(back), None);
        } else {
            self.push(Directive::Instruction(instruction(step)), span);
        }
    }

    fn constant(&mut self, register: Reg, constant: Constant, span: Option<Span>) {
        let (labels, assembly) = (self.labels, &mut self.assembly);
        let label = match constant {
            Constant::Number(number) => {
                return self.push(Directive::Constant(register, Value::Number(number)), span);
            }
            Constant::Address(Symbol::Global(id), offset) => {
                assembly.data.entry((id, offset)).or_insert_with(|| labels.data(id, offset)).clone()
            }
            Constant::Address(Symbol::Routine(id), _) => {
                assembly.routines.push(id);
                labels.routine(id)
            }
            Constant::Block(routine, block) => {
                let own = self.blocks[block].as_ref().filter(|_| routine == assembly.id);
                own.cloned().unwrap_or_else(|| labels.block(routine, block))
            }
            Constant::Trap(trap) => {
                assembly.traps.extend((!assembly.traps.contains(&trap)).then_some(trap));
                labels.trap(trap)
            }
            _ => unreachable!("frame addresses have been materialised"),
        };
        self.push(Directive::Constant(register, Value::Address(label)), span);
    }
}
