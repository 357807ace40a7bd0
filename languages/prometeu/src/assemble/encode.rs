//! The second pass: each instruction's operands become its immediates.

use super::layout::{Layout, Written};
use super::lexer::Token;
use super::{MAX_ERRORS, Operand, Result, error, integer, unknown};
use crate::isa::{Immediate, Opcode};
use crate::rom::{Constant, Rom};
use crate::run::Syscall;
use quinix_diagnostics::{Diagnostic, Span};
use rustc_hash::FxHashMap;

pub fn rom(mut layout: Layout) -> std::result::Result<Rom, Vec<Diagnostic>> {
    let instructions = std::mem::take(&mut layout.instructions);
    let mut encoder = Encoder { layout, pool: FxHashMap::default() };
    let entry = encoder.entry().err();
    let wrong = instructions.iter().filter_map(|written| encoder.instruction(written).err());
    let errors: Vec<_> = entry.into_iter().chain(wrong).take(MAX_ERRORS).map(|it| *it).collect();
    if errors.is_empty() { Ok(encoder.layout.rom) } else { Err(errors) }
}

struct Encoder<'a> {
    layout: Layout<'a>,
    pool: FxHashMap<Constant, u32>,
}

impl Encoder<'_> {
    fn entry(&mut self) -> Result<()> {
        self.layout.rom.entry = match self.layout.entry {
            Some((name, span)) => self.function(name, span)?,
            None => *self.layout.functions.get("main").ok_or_else(|| {
                Diagnostic::error("there is no function `main`").help("`.entry` can name another")
            })?,
        };
        Ok(())
    }

    fn instruction(&mut self, written: &Written) -> Result<()> {
        let kinds = written.opcode.immediates();
        let operands = kinds.iter().zip(&written.operands);
        let values =
            operands.map(|(&kind, operand)| self.immediate(kind, operand, written.function));
        let mut values = values.collect::<Result<Vec<_>>>()?;
        if let [(Token::Word(_), _)] = written.operands[..] {
            values.extend(
                values
                    .first()
                    .map(|&it| self.declared_counts(written.opcode, it))
                    .unwrap_or_default(),
            );
        }
        if values.len() != kinds.len() || written.operands.len() > kinds.len() {
            let (mnemonic, plural) =
                (written.opcode.mnemonic(), if kinds.len() == 1 { "" } else { "s" });
            return error(
                written.span,
                format!("`{mnemonic}` takes {} operand{plural}", kinds.len()),
            );
        }
        let bytes = kinds
            .iter()
            .zip(values)
            .flat_map(|(kind, it)| it.to_le_bytes().into_iter().take(kind.bytes()));
        self.layout.rom.code[written.at..].iter_mut().zip(bytes).for_each(|(at, byte)| *at = byte);
        Ok(())
    }

    /// The `n` and `r` that may be left out after the name of a function or a syscall.
    fn declared_counts(&self, opcode: Opcode, named: u32) -> Vec<u32> {
        let function = || &self.layout.rom.functions[named as usize];
        let counts = match opcode {
            Opcode::Call => vec![function().params, function().returns],
            Opcode::Spawn => vec![function().params],
            Opcode::MakeClosure => vec![function().captures.unwrap_or(0)],
            Opcode::Syscall => {
                Syscall::with_id(named).map_or(Vec::new(), |it| vec![it.arguments, it.results])
            }
            _ => Vec::new(),
        };
        counts.into_iter().map(u32::from).collect()
    }

    fn immediate(&mut self, kind: Immediate, operand: &Operand, function: usize) -> Result<u32> {
        let span = operand.1;
        match (kind, &operand.0) {
            (Immediate::Constant, &Token::Int(int)) => Ok(self.constant(Constant::Int(int))),
            (Immediate::Constant, Token::Float(it)) => {
                Ok(self.constant(Constant::FloatBits(it.to_bits())))
            }
            (Immediate::Constant, Token::Text(it)) => Ok(self.constant(Constant::Text(it.clone()))),
            (Immediate::Constant, _) => error(span, "expected an integer, a float or a string"),
            (Immediate::Bool, Token::Word("false")) => Ok(0),
            (Immediate::Bool, Token::Word("true")) => Ok(1),
            (Immediate::Bool, _) => error(span, "expected `true` or `false`"),
            (Immediate::Target, &Token::Word(name)) => {
                let labels = &self.layout.labels[function];
                let missing = || unknown("label", (name, span), labels.keys().copied());
                labels.get(name).copied().map_or_else(missing, Ok)
            }
            (Immediate::Function, Token::Word(name)) => self.function(name, span).map(u32::from),
            (Immediate::Syscall, &Token::Word(name)) => {
                let all = Syscall::TABLE.iter();
                let missing = || unknown("syscall", (name, span), all.clone().map(|it| it.name));
                all.clone().find(|it| it.name == name).map_or_else(missing, |it| Ok(it.id.into()))
            }
            (Immediate::Int, _) => {
                integer(operand, i32::MIN.into(), i32::MAX.into()).map(|int| int as u32)
            }
            _ => integer(operand, 0, (1 << (8 * kind.bytes())) - 1).map(|int| int as u32),
        }
    }

    fn function(&self, name: &str, span: Span) -> Result<u16> {
        let functions = &self.layout.functions;
        let missing = || unknown("function", (name, span), functions.keys().copied());
        functions.get(name).copied().map_or_else(missing, Ok)
    }

    fn constant(&mut self, constant: Constant) -> u32 {
        let constants = &mut self.layout.rom.constants;
        *self.pool.entry(constant).or_insert_with_key(|constant| {
            constants.push(constant.clone());
            constants.len() as u32 - 1
        })
    }
}
