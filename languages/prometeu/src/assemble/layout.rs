//! The first pass: directives, labels, and room for each instruction.

use super::lexer::{self, Token, is_name};
use super::{MAX_ERRORS, Operand, Result, byte, error, half_word, unknown};
use crate::isa::Opcode;
use crate::rom::{Function, Rom};
use quinix_diagnostics::{Diagnostic, FileId, Span};
use rustc_hash::FxHashMap;

const DIRECTIVES: [&str; 5] = [".globals", ".entry", ".func", ".end", ".byte"];
const KEYS: [&str; 5] = ["params", "returns", "locals", "stack", "captures"];
const DEFAULT_STACK: u16 = 64;

/// A ROM that lacks its entry, its constants and its instructions' immediates.
#[derive(Default)]
pub struct Layout<'a> {
    pub rom: Rom,
    pub entry: Option<(&'a str, Span)>,
    pub functions: FxHashMap<&'a str, u16>,
    /// For each function, the offsets of its labels.
    pub labels: Vec<FxHashMap<&'a str, u32>>,
    pub instructions: Vec<Written<'a>>,
    is_in_function: bool,
}

/// An instruction as the text has it.
pub struct Written<'a> {
    pub opcode: Opcode,
    pub operands: Vec<Operand<'a>>,
    pub span: Span,
    pub function: usize,
    /// Where in the ROM's code its immediates go.
    pub at: usize,
}

pub fn lay_out(file: FileId, text: &str) -> std::result::Result<Layout<'_>, Vec<Diagnostic>> {
    let (mut layout, mut errors, mut start) = (Layout::default(), Vec::new(), 0);
    for line in text.split('\n') {
        let tokens = lexer::tokens(line, Span::new(file, start..start + line.len()));
        errors.extend(tokens.and_then(|tokens| layout.line(&tokens)).err().map(|it| *it));
        start += line.len() + 1;
        if errors.len() == MAX_ERRORS {
            return Err(errors);
        }
    }
    errors.extend(layout.require_end().err().map(|it| *it));
    if errors.is_empty() { Ok(layout) } else { Err(errors) }
}

impl<'a> Layout<'a> {
    /// line = { NAME ":" } [ directive | MNEMONIC operands ]
    fn line(&mut self, mut tokens: &[Operand<'a>]) -> Result<()> {
        while let [label, (Token::Sign(':'), _), rest @ ..] = tokens {
            self.label(label)?;
            tokens = rest;
        }
        let [(first, at), rest @ ..] = tokens else { return Ok(()) };
        let whole = rest.last().map_or(*at, |last| at.to(last.1));
        match (first, rest) {
            (Token::Word(".globals" | ".entry"), _) if self.is_in_function => {
                return error(*at, "this belongs outside any function");
            }
            (Token::Word(".globals"), [count]) => self.rom.globals = half_word(count)?,
            (Token::Word(".entry"), [entry]) => self.entry = Some((name(entry)?, entry.1)),
            (Token::Word(".globals" | ".entry"), _) => return error(whole, "expected one operand"),
            (Token::Word(".func"), [name, keys @ ..]) => self.begin(name, keys)?,
            (Token::Word(".func"), []) => return error(whole, "the function needs a name"),
            (Token::Word(".end"), _) => {
                self.function(whole)?;
                self.is_in_function = false;
                rest.first().map_or(Ok(()), |extra| error(extra.1, "`.end` has no operand"))?;
            }
            (Token::Word(".byte"), []) => return error(whole, "expected at least one byte"),
            (Token::Word(".byte"), _) => {
                let bytes = operands(rest)?.iter().map(byte).collect::<Result<Vec<_>>>()?;
                self.emit(&bytes, whole)?;
            }
            (&Token::Word(word), _) if word.starts_with('.') => {
                return unknown("directive", (word, *at), DIRECTIVES);
            }
            (&Token::Word(word), _) => match Opcode::named(word) {
                Some(opcode) => self.instruction(opcode, operands(rest)?, whole)?,
                None => {
                    return unknown(
                        "mnemonic",
                        (word, *at),
                        Opcode::ALL.iter().map(|it| it.mnemonic()),
                    );
                }
            },
            _ => return error(*at, "expected a label, a directive or a mnemonic"),
        }
        Ok(())
    }

    /// The index of the function that is open.
    fn function(&self, span: Span) -> Result<usize> {
        if self.is_in_function {
            Ok(self.rom.functions.len() - 1)
        } else {
            error(span, "this is outside any function")
        }
    }

    fn require_end(&self) -> Result<()> {
        match self.rom.functions.last().filter(|_| self.is_in_function) {
            Some(Function { name, span: Some(span), .. }) => {
                error(*span, format!("`{name}` has no `.end`"))
            }
            _ => Ok(()),
        }
    }

    /// Opens the function even if its line is wrong, so that the next lines are not wrong too.
    fn begin(&mut self, title: &Operand<'a>, keys: &[Operand]) -> Result<()> {
        let (previous, index) = (self.require_end(), self.rom.functions.len());
        self.is_in_function = true;
        self.labels.push(FxHashMap::default());
        self.rom.functions.push(Function {
            name: name(title).unwrap_or_default().to_owned(),
            offset: self.rom.code.len() as u32,
            length: 0,
            params: 0,
            returns: 0,
            captures: None,
            locals: 0,
            stack: DEFAULT_STACK,
            span: Some(title.1),
        });
        previous?;
        let name = name(title)?;
        if name.len() > u8::MAX.into() {
            return error(title.1, "a function's name is limited to 255 characters");
        }
        if index >= u16::MAX.into() {
            return error(title.1, "a program is limited to 65,535 functions");
        }
        if self.functions.insert(name, index as u16).is_some() {
            return error(title.1, format!("the function `{name}` is defined twice"));
        }
        keys.chunks(3).try_for_each(|key| set_key(&mut self.rom.functions[index], key))
    }

    fn label(&mut self, label: &Operand<'a>) -> Result<()> {
        let (name, function) = (name(label)?, self.function(label.1)?);
        match self.labels[function].insert(name, self.rom.functions[function].length) {
            Some(_) => error(label.1, format!("the label `{name}` is defined twice")),
            None => Ok(()),
        }
    }

    fn instruction(
        &mut self,
        opcode: Opcode,
        operands: Vec<Operand<'a>>,
        span: Span,
    ) -> Result<()> {
        let (function, at) = (self.function(span)?, self.rom.code.len() + 1);
        self.instructions.push(Written { opcode, operands, span, function, at });
        let mut bytes = vec![opcode as u8];
        bytes.resize(1 + opcode.immediates().iter().map(|it| it.bytes()).sum::<usize>(), 0);
        self.emit(&bytes, span)
    }

    fn emit(&mut self, bytes: &[u8], span: Span) -> Result<()> {
        let function = self.function(span)?;
        self.rom.functions[function].length += bytes.len() as u32;
        self.rom.spans.push((self.rom.code.len() as u32, span));
        self.rom.code.extend(bytes);
        Ok(())
    }
}

/// key = NAME "=" INTEGER
fn set_key(function: &mut Function, tokens: &[Operand]) -> Result<()> {
    let [(Token::Word(key), span), (Token::Sign('='), _), value] = tokens else {
        return error(tokens[0].1, "expected a key and its value, such as `params=2`");
    };
    match *key {
        "params" => function.params = byte(value)?,
        "returns" => function.returns = byte(value)?,
        "locals" => function.locals = half_word(value)?,
        "stack" => function.stack = half_word(value)?,
        "captures" => function.captures = Some(byte(value)?),
        _ => return unknown("key", (key, *span), KEYS),
    }
    Ok(())
}

/// operands = [ operand { "," operand } ]
fn operands<'a>(tokens: &[Operand<'a>]) -> Result<Vec<Operand<'a>>> {
    let operand = |(number, pair): (usize, &[Operand<'a>])| match pair {
        [(Token::Sign(_), span), ..] => error(*span, "expected an operand"),
        [_, (Token::Sign(','), span)] if 2 * number + 2 == tokens.len() => {
            error(*span, "expected an operand after this")
        }
        [_, (Token::Sign(','), _)] | [_] => Ok(pair[0].clone()),
        _ => error(pair[1].1, "expected `,` or the end of the line"),
    };
    tokens.chunks(2).enumerate().map(operand).collect()
}

fn name<'a>(operand: &Operand<'a>) -> Result<&'a str> {
    match operand.0 {
        Token::Word(word) if is_name(word) => Ok(word),
        _ => error(operand.1, "expected a name"),
    }
}
