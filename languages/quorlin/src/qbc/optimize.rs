//! Constant folding, peephole rules and dead code removal, for functions without handlers.

use super::{Constant, Function, Instruction, Opcode, Program, verify};
use num_traits::{Signed, Zero};

/// Real code settles in two or three. Deep nesting could take one for each level.
const MAX_PASSES: usize = 8;

pub fn program(program: &mut Program) {
    for function in program.functions.iter_mut().filter(|it| it.handlers.is_empty()) {
        (0..MAX_PASSES).all(|_| pass(function, &mut program.constants));
    }
    program.is_optimised = true;
}

/// Copies the reachable code, simplifying its end after each instruction. Says whether it shrank.
fn pass(function: &mut Function, constants: &mut Vec<Constant>) -> bool {
    let Ok(heights) = verify::heights(function) else { return false };
    let old = std::mem::take(&mut function.code);
    let mut is_target = vec![false; old.len() + 1];
    old.iter().filter_map(Instruction::target).for_each(|target| is_target[target] = true);

    // No rule reaches back past `block`, the latest jump target.
    let (code, mut moved_to, mut block) = (&mut function.code, Vec::new(), 0);
    for (index, instruction) in old.iter().enumerate() {
        moved_to.push(code.len() as u32);
        if is_target[index] {
            block = code.len();
        }
        let is_idle = instruction.opcode == Opcode::Jump && instruction.target() == Some(index + 1);
        if heights[index].is_some() && !is_idle {
            code.push(*instruction);
            if let Some((count, replacement)) = simplify(&code[block..], constants) {
                code.truncate(code.len() - count);
                code.extend(replacement);
            }
        }
    }
    moved_to.push(code.len() as u32);
    for instruction in code.iter_mut() {
        if let Some(target) = instruction.target() {
            instruction.operands[0] = moved_to[target];
        }
    }
    code.len() < old.len()
}

/// How many instructions at the end of `code` can go, and what takes their place.
fn simplify(
    code: &[Instruction],
    constants: &mut Vec<Constant>,
) -> Option<(usize, Option<Instruction>)> {
    use Opcode::{Dup, Jump, JumpIfFalse, JumpIfTrue, LoadLocal, Not, Pop, PushConst};
    let [earlier @ .., operand, last] = code else { return None };
    let pushed =
        |it: &Instruction| (it.opcode == PushConst).then(|| &constants[it.operands[0] as usize]);
    let becomes = |opcode| Instruction { opcode, ..*last };
    match (operand.opcode, pushed(operand), last.opcode) {
        (PushConst | LoadLocal | Dup, _, Pop) => Some((2, None)),
        (Not, _, JumpIfFalse) => Some((2, Some(becomes(JumpIfTrue)))),
        (_, Some(&Constant::Bool(truth)), JumpIfFalse | JumpIfTrue) => {
            Some((2, (truth == (last.opcode == JumpIfTrue)).then(|| becomes(Jump))))
        }
        (_, Some(right), opcode) => {
            let folded = fold(opcode, pushed(earlier.last()?)?, right)?;
            constants.push(folded);
            Some((
                3,
                Some(Instruction {
                    operands: [constants.len() as u32 - 1, 0],
                    ..becomes(PushConst)
                }),
            ))
        }
        _ => None,
    }
}

/// `None` if the operation fails, which must wait for the run, or if no constant holds its result.
fn fold(opcode: Opcode, left: &Constant, right: &Constant) -> Option<Constant> {
    let (Constant::Int(a), Constant::Int(b)) = (left, right) else { return None };
    let int = match opcode {
        Opcode::Add => a + b,
        Opcode::Sub => a - b,
        Opcode::Mul => a * b,
        Opcode::Div if !b.is_zero() => a / b,
        Opcode::Mod if !b.is_zero() => a % b,
        Opcode::Pow => a.pow(u8::try_from(b).ok()?.into()),
        Opcode::Eq => return Some(Constant::Bool(a == b)),
        Opcode::Ne => return Some(Constant::Bool(a != b)),
        Opcode::Lt => return Some(Constant::Bool(a < b)),
        Opcode::Le => return Some(Constant::Bool(a <= b)),
        Opcode::Gt => return Some(Constant::Bool(a > b)),
        Opcode::Ge => return Some(Constant::Bool(a >= b)),
        _ => return None,
    };
    (!int.is_negative() && int.bits() <= 256).then_some(Constant::Int(int))
}
