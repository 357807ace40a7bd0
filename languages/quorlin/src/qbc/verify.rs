//! The rules that a program obeys before it may run: indexes in range, and one stack height at
//! each reachable instruction.

use super::{Function, Opcode, Operand, Program, Type};
use rustc_hash::FxHashSet;

const MAX_LOCALS: u32 = 1 << 16;

pub fn program(program: &Program) -> Result<(), String> {
    let canonical = program.canonical_names();
    for (index, declared) in program.types.iter().enumerate() {
        let Type::Struct { fields, .. } = declared else { continue };
        let names: FxHashSet<_> = fields.iter().map(|&name| canonical[name as usize]).collect();
        if names.len() < fields.len() {
            return Err(format!("type {index} has two fields of one name"));
        }
    }
    let mut names = FxHashSet::default();
    for function in &program.functions {
        let name = program.string(function.name);
        if !names.insert(name) {
            return Err(format!("two functions are named `{name}`"));
        }
        if name == "main" && function.parameters > 1 {
            return Err("`main` has more than one parameter".into());
        }
        let checked = operands(program, function).and_then(|()| heights(function));
        checked.map_err(|cause| format!("in `{name}`: {cause}"))?;
    }
    if names.contains("main") { Ok(()) } else { Err("there is no function `main`".into()) }
}

fn operands(program: &Program, function: &Function) -> Result<(), String> {
    if !(function.parameters..=MAX_LOCALS).contains(&function.locals) {
        return Err(format!("locals must number from the parameters to {MAX_LOCALS}"));
    }
    for (index, instruction) in function.code.iter().enumerate() {
        for (kind, value) in instruction.opcode.operands().iter().zip(instruction.operands) {
            let (what, count) = match kind {
                Operand::Constant => ("constant", program.constants.len()),
                Operand::Local => ("local", function.locals as usize),
                Operand::Name => ("name", program.strings.len()),
                Operand::Type => ("type", program.types.len()),
                Operand::Target | Operand::Count | Operand::Number => continue,
            };
            if value as usize >= count {
                return Err(format!("instruction {index}: there is no {what} {value}"));
            }
            if instruction.opcode == Opcode::NewStruct
                && !matches!(program.types[value as usize], Type::Struct { .. })
            {
                return Err(format!("instruction {index}: type {value} is not a struct"));
            }
        }
    }
    Ok(())
}

/// The height of the stack before each instruction, or `None` where control never comes.
pub fn heights(function: &Function) -> Result<Vec<Option<u64>>, String> {
    let mut heights = vec![None; function.code.len()];
    let mut pending = vec![(0, 0u64)];
    pending.extend(function.handlers.iter().map(|handler| (handler.target as usize, 1)));
    while let Some((index, height)) = pending.pop() {
        let Some(instruction) = function.code.get(index) else { continue };
        match heights[index].replace(height) {
            None => {}
            Some(known) if known == height => continue,
            Some(known) => {
                return Err(format!(
                    "instruction {index}: stack heights {known} and {height} meet"
                ));
            }
        }
        let (pops, pushes) = instruction.effect();
        let underflow = || format!("instruction {index}: stack underflow");
        let after = height.checked_sub(pops).ok_or_else(underflow)? + pushes;
        pending.extend(instruction.target().map(|target| (target, after)));
        pending.extend(instruction.falls_through().then_some((index + 1, after)));
    }
    Ok(heights)
}
