//! The rules that follow paths through a function: on the stack's height, and on reaching an exit.

use super::{Checker, Result, Rule};
use crate::isa::{Instruction, Opcode};
use crate::rom::Body;

impl Checker<'_> {
    pub(super) fn heights(&self, body: &Body) -> Result<Vec<Option<u32>>> {
        let mut heights = vec![None; body.instructions.len()];
        let mut pending = vec![(0, 0)];
        while let Some((index, height)) = pending.pop() {
            let instruction = body.instructions[index];
            match heights[index].replace(height) {
                Some(known) if known == height => {}
                Some(known) => {
                    let detail = format!("paths meet here with stack heights {known} and {height}");
                    return self.fail(Rule::Join, instruction, detail);
                }
                None => {
                    let after = self.height_after(instruction, height)?;
                    pending.extend(body.successors(index).map(|next| (next, after)));
                }
            }
        }
        Ok(heights)
    }

    fn height_after(&self, instruction: Instruction, height: u32) -> Result<u32> {
        let fail = |rule, detail: String| {
            self.fail(rule, instruction, format!("the stack's height is {height}, {detail}"))
        };
        let (takes, leaves) = instruction.effect();
        let Some(after) = height.checked_sub(takes).map(|rest| rest + leaves) else {
            return fail(Rule::Underflow, format!("and this takes {takes}"));
        };
        let (stack, returns) = (self.function.stack, self.function.returns);
        match instruction.opcode {
            _ if after > stack.into() => {
                fail(Rule::Overflow, format!("and this makes it {after}, beyond `stack={stack}`"))
            }
            Opcode::Ret if height != returns.into() => {
                fail(Rule::Return, format!("but the function returns {returns}"))
            }
            Opcode::Yield | Opcode::Sleep if after > 0 => {
                fail(Rule::YieldContext, format!("but must be {takes}"))
            }
            _ => Ok(after),
        }
    }

    /// Works back from the exits; whatever that misses can only spin.
    pub(super) fn exits(&self, body: &Body) -> Result<()> {
        use Opcode::{Call, CallClosure, FrameSync, Halt, Ret, Trap};
        let count = body.instructions.len();
        let mut edges: Vec<(usize, usize)> =
            (0..count).flat_map(|from| body.successors(from).map(move |to| (to, from))).collect();
        edges.sort_unstable();

        let is_exit = |opcode| matches!(opcode, Ret | Halt | Trap | FrameSync | Call | CallClosure);
        let mut pending: Vec<usize> =
            (0..count).filter(|&index| is_exit(body.instructions[index].opcode)).collect();
        let mut reaches_exit = vec![false; count];
        while let Some(index) = pending.pop() {
            if !std::mem::replace(&mut reaches_exit[index], true) {
                let into = edges[edges.partition_point(|&(to, _)| to < index)..].iter();
                pending.extend(into.take_while(|&&(to, _)| to == index).map(|&(_, from)| from));
            }
        }
        match (0..count).find(|&index| body.heights[index].is_some() && !reaches_exit[index]) {
            Some(index) => {
                let detail =
                    "no path from here leads to a call, `RET`, `HALT`, `TRAP` or `FRAME_SYNC`";
                self.fail(Rule::Exit, body.instructions[index], detail)
            }
            None => Ok(()),
        }
    }
}
