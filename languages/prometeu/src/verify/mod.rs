//! The verifier: rules V1 to V21 of the manual. This file has those that need no paths followed.

mod flow;
mod tags;
mod violation;

use crate::isa::{Immediate, Instruction, Opcode};
use crate::rom::{Body, Function, Program, Rom};
use crate::run::Syscall;
use violation::{Rule, Violation};

type Result<T> = std::result::Result<T, Box<Violation>>;

pub fn verify(rom: Rom) -> Result<Program> {
    layout(&rom)?;
    entry(&rom)?;
    let functions = rom.functions.iter().zip(0..);
    let bodies = functions.map(|(function, index)| Checker { rom: &rom, function, index }.body());
    Ok(Program { bodies: bodies.collect::<Result<_>>()?, rom })
}

fn layout(rom: &Rom) -> Result<()> {
    let mut end = 0;
    for function in &rom.functions {
        let fail = |detail: String| Err(Violation::new(Rule::Layout, detail).within(function));
        if function.length == 0 {
            return fail("the function is empty".into());
        }
        if u64::from(function.offset) != end {
            return fail(format!("it starts at byte {} of the code, not {end}", function.offset));
        }
        end += u64::from(function.length);
    }
    if end != rom.code.len() as u64 {
        let detail = format!("the functions have {end} bytes, and the code {}", rom.code.len());
        return Err(Violation::new(Rule::Layout, detail));
    }
    Ok(())
}

fn entry(rom: &Rom) -> Result<()> {
    let Some(function) = rom.functions.get(usize::from(rom.entry)) else {
        return Err(Violation::new(Rule::Entry, format!("there is no function {}", rom.entry)));
    };
    let fault = match function {
        Function { captures: Some(_), .. } => "is a closure body",
        Function { params: 1.., .. } => "has parameters",
        Function { returns: 2.., .. } => "returns more than one value",
        _ => return Ok(()),
    };
    Err(Violation::new(Rule::Entry, format!("the entry function {fault}")).within(function))
}

/// Checks one function of a ROM whose layout is right.
struct Checker<'a> {
    rom: &'a Rom,
    function: &'a Function,
    index: u16,
}

impl Checker<'_> {
    fn fail<T>(&self, rule: Rule, at: Instruction, detail: impl Into<String>) -> Result<T> {
        Err(self.violation(rule, at.offset, Some(at.opcode), detail.into()))
    }

    fn violation(
        &self,
        rule: Rule,
        offset: u32,
        opcode: Option<Opcode>,
        detail: String,
    ) -> Box<Violation> {
        let span = self.rom.span(self.function, offset);
        Violation::new(rule, detail).within(self.function).at(offset, opcode, span)
    }

    fn body(&self) -> Result<Body> {
        let mut body = Body { instructions: self.decode()?, heights: Vec::new() };
        for &instruction in &body.instructions {
            self.operands(instruction)?;
            self.jump(instruction, &body)?;
            self.callee(instruction)?;
        }
        if let Some(&last) = body.instructions.last().filter(|it| it.opcode.falls_through()) {
            let detail = "a function ends with `RET`, `JMP`, `HALT` or `TRAP`";
            return self.fail(Rule::Terminator, last, detail);
        }
        body.heights = self.heights(&body)?;
        self.exits(&body)?;
        self.closure_calls(&body)?;
        Ok(body)
    }

    fn decode(&self) -> Result<Vec<Instruction>> {
        let code = &self.rom.code[self.function.offset as usize..][..self.function.length as usize];
        let (mut instructions, mut offset) = (Vec::new(), 0);
        while let Some(&byte) = code.get(offset) {
            let fail =
                |rule, opcode, detail| Err(self.violation(rule, offset as u32, opcode, detail));
            let Some(opcode) = Opcode::from_byte(byte) else {
                return fail(Rule::Opcode, None, format!("{byte:#04x} is not an opcode"));
            };
            let Some((instruction, end)) = Instruction::decode(opcode, code, offset) else {
                let detail = "the function ends within its immediates";
                return fail(Rule::Truncation, Some(opcode), detail.into());
            };
            instructions.push(instruction);
            offset = end;
        }
        Ok(instructions)
    }

    fn operands(&self, instruction: Instruction) -> Result<()> {
        let (rom, function) = (self.rom, self.function);
        for (kind, value) in instruction.operands() {
            let (what, count) = match kind {
                Immediate::Constant => ("constant", rom.constants.len()),
                Immediate::Global => ("global", rom.globals.into()),
                Immediate::Local => {
                    ("local", function.arguments() as usize + usize::from(function.locals))
                }
                Immediate::Capture => ("capture", function.captures.unwrap_or(0).into()),
                Immediate::Function => ("function", rom.functions.len()),
                Immediate::Bool => ("bool", 2),
                _ => continue,
            };
            if value as usize >= count {
                return self.fail(
                    Rule::Operands,
                    instruction,
                    format!("there is no {what} {value}"),
                );
            }
        }
        let sets_first = instruction.opcode == Opcode::SetLocal && instruction.immediates[0] == 0;
        if sets_first && function.captures.is_some() {
            return self.fail(Rule::Operands, instruction, "local 0 is the closure itself");
        }
        Ok(())
    }

    fn jump(&self, instruction: Instruction, body: &Body) -> Result<()> {
        let (rule, detail) = match instruction.operand(Immediate::Target) {
            Some(target) if target >= self.function.length => {
                (Rule::JumpRange, format!("offset {target} is past the function's last byte"))
            }
            Some(target) if body.index_at(target).is_none() => {
                (Rule::JumpBoundary, format!("offset {target} is inside an instruction"))
            }
            _ => return Ok(()),
        };
        self.fail(rule, instruction, detail)
    }

    /// The rules on the function or the syscall that an instruction names.
    fn callee(&self, instruction: Instruction) -> Result<()> {
        let number = instruction.immediates[0];
        if instruction.opcode == Opcode::Syscall {
            let Some(it) = Syscall::with_id(number) else {
                let detail = format!("there is no syscall {number:#06x}");
                return self.fail(Rule::SyscallId, instruction, detail);
            };
            return self.shape(
                Rule::SyscallShape,
                instruction,
                it.name,
                (it.arguments, it.results),
            );
        }
        let rule = match instruction.opcode {
            Opcode::Call => Rule::Call,
            Opcode::MakeClosure => Rule::MakeClosure,
            Opcode::Spawn => Rule::Spawn,
            _ => return Ok(()),
        };
        let Function { name, params, returns, captures, .. } = &self.rom.functions[number as usize];
        let fail =
            |fault| self.fail(rule, instruction, format!("`{}` {fault}", name.escape_debug()));
        match (rule, *captures) {
            (Rule::MakeClosure, Some(captures)) => {
                self.shape(rule, instruction, name, (captures, 0))
            }
            (Rule::MakeClosure, None) => fail("is not a closure body"),
            (_, Some(_)) => fail("is a closure body"),
            (Rule::Spawn, None) if *returns > 0 => fail("returns values"),
            (_, None) => self.shape(rule, instruction, name, (*params, *returns)),
        }
    }

    /// Requires an instruction's `n` and `r` to be those that `name` declares.
    fn shape(&self, rule: Rule, at: Instruction, name: &str, declared: (u8, u8)) -> Result<()> {
        let ((n, r), (takes, leaves), name) = (at.shape(), declared, name.escape_debug());
        if n != takes.into() {
            self.fail(rule, at, format!("n is {n}, but `{name}` takes {takes}"))
        } else if r != leaves.into() {
            self.fail(rule, at, format!("r is {r}, but `{name}` returns {leaves}"))
        } else {
            Ok(())
        }
    }
}
