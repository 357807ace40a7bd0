//! The rules on the callee of `CALL_CLOSURE`, which need a tag for each local and stack slot.

use super::{Checker, Result, Rule};
use crate::isa::{Immediate, Instruction, Opcode};
use crate::rom::Body;
use rustc_hash::FxHashMap;
use std::collections::BTreeSet;

/// The most tags and instructions that are handled for one function.
const MAX_WORK: usize = 1 << 26;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Tag {
    Closure(u16),
    Any,
    Other,
}

/// The tags of the locals that the code names, and then of the stack.
type Tags = Vec<Tag>;

struct Analysis<'a> {
    body: &'a Body,
    is_target: Vec<bool>,
    /// Where each local is in [`Tags`].
    slots: FxHashMap<u32, usize>,
    /// For the first instruction and each jump target, the tags that have arrived so far.
    arrived: FxHashMap<usize, Tags>,
    /// Where they have changed. Taking the earliest first settles most code in a pass or two.
    pending: BTreeSet<usize>,
    /// The latest tag of the callee of each `CALL_CLOSURE`.
    callees: Vec<Option<Tag>>,
    work: usize,
}

impl Checker<'_> {
    pub(super) fn closure_calls(&self, body: &Body) -> Result<()> {
        if body.instructions.iter().all(|it| it.opcode != Opcode::CallClosure) {
            return Ok(());
        }
        let mut analysis = self.start(body);
        while let Some(index) = analysis.pending.pop_first() {
            analysis.follow(index);
            if analysis.work > MAX_WORK {
                let detail = "following its closures takes more than the limit of 2^26 steps";
                return self.fail(Rule::Size, body.instructions[index], detail);
            }
        }
        for (&instruction, callee) in body.instructions.iter().zip(analysis.callees) {
            match callee {
                Some(Tag::Other) => {
                    return self.fail(Rule::ClosureValue, instruction, "the callee is no closure");
                }
                Some(Tag::Closure(function)) => {
                    let it = &self.rom.functions[usize::from(function)];
                    self.shape(Rule::ClosureShape, instruction, &it.name, (it.params, it.returns))?;
                }
                Some(Tag::Any) | None => {}
            }
        }
        Ok(())
    }

    fn start<'a>(&self, body: &'a Body) -> Analysis<'a> {
        let (mut slots, mut tags) = (FxHashMap::default(), Tags::new());
        for local in body.instructions.iter().filter_map(|it| it.operand(Immediate::Local)) {
            slots.entry(local).or_insert_with(|| {
                tags.push(match local {
                    0 if self.function.captures.is_some() => Tag::Closure(self.index),
                    _ if local < self.function.arguments() => Tag::Any,
                    _ => Tag::Other,
                });
                tags.len() - 1
            });
        }
        Analysis {
            body,
            is_target: body.jump_targets(),
            slots,
            arrived: [(0, tags)].into_iter().collect(),
            pending: [0].into(),
            callees: vec![None; body.instructions.len()],
            work: 0,
        }
    }
}

impl Analysis<'_> {
    /// Carries the tags from `start` to the next jump target, and along each jump on the way.
    fn follow(&mut self, start: usize) {
        let mut tags = self.arrived[&start].clone();
        for index in start.. {
            let instruction = self.body.instructions[index];
            if instruction.opcode == Opcode::CallClosure {
                self.callees[index] = Some(tags[tags.len() - instruction.effect().0 as usize]);
            }
            self.apply(instruction, &mut tags);
            self.work += 1;
            if let Some(target) = self.body.target(index) {
                self.arrive(target, &tags);
            }
            if !instruction.opcode.falls_through() || self.work > MAX_WORK {
                return;
            }
            if self.is_target[index + 1] {
                return self.arrive(index + 1, &tags);
            }
        }
    }

    fn apply(&self, instruction: Instruction, tags: &mut Tags) {
        use Opcode::{ArrayGet, ArrayPop, Call, CallClosure, GetCapture, GetGlobal};
        let (operand, height) = (instruction.immediates[0], tags.len());
        let result = match instruction.opcode {
            Opcode::Swap => return tags.swap(height - 2, height - 1),
            Opcode::SetLocal => {
                tags.swap_remove(self.slots[&operand]);
                return;
            }
            Opcode::Dup => tags[height - 1],
            Opcode::GetLocal => tags[self.slots[&operand]],
            Opcode::MakeClosure => Tag::Closure(operand as u16),
            Call | CallClosure | GetGlobal | GetCapture | ArrayGet | ArrayPop => Tag::Any,
            _ => Tag::Other,
        };
        let (takes, leaves) = instruction.effect();
        tags.truncate(height - takes as usize);
        tags.extend((0..leaves).map(|_| result));
    }

    fn arrive(&mut self, index: usize, tags: &Tags) {
        self.work += tags.len();
        let mut has_changed = !self.arrived.contains_key(&index);
        let known = self.arrived.entry(index).or_insert_with(|| tags.clone());
        for (known, &tag) in known.iter_mut().zip(tags) {
            if *known != tag && *known != Tag::Any {
                (*known, has_changed) = (Tag::Any, true);
            }
        }
        self.pending.extend(has_changed.then_some(index));
    }
}
