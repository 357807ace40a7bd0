//! Turns directives into words, leaving a hole wherever an address belongs.
//! The linker fills the holes, and an object file records them as relocations.

use crate::{Data, Directive, Instruction, Label, Opcode, Reg, Unit, Value};
use quinix_diagnostics::Span;

/// The definition or a use of a label, `offset` words into its section.
pub(crate) struct Mention<'a> {
    pub name: &'a Label,
    pub offset: u32,
    pub span: Option<Span>,
}

/// The code or the data of a unit.
#[derive(Default)]
pub(crate) struct Section<'a> {
    pub words: Vec<u32>,
    pub labels: Vec<Mention<'a>>,
    pub holes: Vec<Mention<'a>>,
    /// Where each run of words with one source starts.
    pub spans: Vec<(u32, Option<Span>)>,
}

impl<'a> Section<'a> {
    pub fn code(unit: &'a Unit) -> Self {
        // Room that is not used is never touched, where growing would copy.
        let room = unit.code.len();
        let mut section = Self {
            words: Vec::with_capacity(2 * room),
            labels: Vec::new(),
            holes: Vec::with_capacity(room / 2),
            spans: Vec::with_capacity(room),
        };
        for code in &unit.code {
            match &code.directive {
                Directive::Label(name) => section.define(name, code.span),
                Directive::Instruction(instruction) => section.emit(*instruction, code.span),
                Directive::Constant(d, value) => {
                    let (opcode, a, b) = (Opcode::Constant, Reg::R0, Reg::R0);
                    section.emit(Instruction { opcode, d: *d, a, b }, code.span);
                    match value {
                        Value::Number(number) => section.words.push(*number),
                        Value::Address(name) => section.refer(name, code.span),
                    }
                }
            }
        }
        section
    }

    pub fn data(unit: &'a Unit) -> Self {
        let mut section = Self::default();
        for datum in &unit.data {
            section.define(&datum.label, datum.span);
            match &datum.data {
                Data::Words(words) => section.words.extend(words),
                Data::Text(text) => {
                    section.words.push(text.chars().count() as u32);
                    section.words.extend(text.chars().map(u32::from));
                }
                Data::Address(name) => section.refer(name, datum.span),
            }
        }
        section
    }

    fn offset(&self) -> u32 {
        self.words.len() as u32
    }

    fn emit(&mut self, instruction: Instruction, span: Option<Span>) {
        if self.spans.last().is_none_or(|&(_, last)| last != span) {
            self.spans.push((self.offset(), span));
        }
        self.words.push(instruction.encode());
    }

    fn define(&mut self, name: &'a Label, span: Option<Span>) {
        self.labels.push(Mention { name, offset: self.offset(), span });
    }

    fn refer(&mut self, name: &'a Label, span: Option<Span>) {
        self.holes.push(Mention { name, offset: self.offset(), span });
        self.words.push(0);
    }
}
