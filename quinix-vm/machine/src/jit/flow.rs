//! What the translator needs to know ahead of each block: the loops, the cycles to the next test
//! of the budget, and what will become of each register.

use super::graph;
use super::plan::{Action, Block, BlockId, Op, Operand, Plan, Register, RegisterSet};
use crate::step::REGISTERS;
use quinix_asm::Opcode;

/// A path is tested again after about this many cycles, even outside a loop. The interpreter has
/// to run whatever is too close to a deadline, so this bounds its share.
const LONGEST_UNTESTED_PATH: i32 = 160;

/// How much less a register matters for each instruction until it is next named.
const DECAY: f32 = 0.99;
const PROSPECT_PASSES: usize = 8;

/// Less than once in this many times.
pub const SELDOM: u64 = 3;

/// One for each block.
#[derive(Clone, Default)]
pub struct Flow {
    /// The most cycles that can pass from here to the next test of the budget.
    pub reach: i32,
    /// Whether every edge to here tests the budget. One that closes a loop always does.
    pub tests_budget: bool,
    /// The number of loops that it is in.
    pub depth: u32,
    /// The head of the innermost of them.
    pub head: Option<BlockId>,
    /// Empty unless it is the head of a loop.
    pub body: Summary,
    /// The registers that a good share of that loop's passes write.
    pub often_written: RegisterSet,
    /// How often that loop went round.
    pub passes: u64,
    /// Overwritten before anything can see them.
    pub killed: RegisterSet,
    /// Whether anything that it loads could be read as a float.
    pub reads_floats: bool,
    pub on_entry: Prospects,
    pub on_exit: Prospects,
}

/// The registers that some code names.
#[derive(Clone, Copy, Default)]
pub struct Summary {
    pub read: RegisterSet,
    pub written: RegisterSet,
    pub written_as_float: RegisterSet,
}

/// What happens next to each register. A chance counts for less the further off it is.
#[derive(Clone)]
pub struct Prospects {
    pub read: [f32; REGISTERS],
    pub overwritten: [f32; REGISTERS],
    pub read_as_float: RegisterSet,
}

impl Default for Prospects {
    fn default() -> Self {
        Self {
            read: [0.0; REGISTERS],
            overwritten: [0.0; REGISTERS],
            read_as_float: RegisterSet::default(),
        }
    }
}

pub fn analyse(plan: &Plan) -> Vec<Flow> {
    let mut flows = vec![Flow::default(); plan.blocks.len()];
    for (id, block) in plan.blocks.iter().enumerate().rev() {
        let untested = block.successors().filter(|&to| to > id && !flows[to].tests_budget);
        flows[id].reach = block.cycles() + untested.map(|to| flows[to].reach).max().unwrap_or(0);
        flows[id].tests_budget = flows[id].reach > LONGEST_UNTESTED_PATH;
        flows[id].killed = killed(&block.ops);
    }
    find_loops(plan, &mut flows);
    find_prospects(plan, &mut flows);
    for (flow, block) in flows.iter_mut().zip(&plan.blocks) {
        let is_float =
            |op: &Op| matches!(op.action, Action::Compute { opcode, .. } if takes_floats(opcode));
        flow.reads_floats = flow.on_exit.read_as_float.len() > 0 || block.ops.iter().any(is_float);
    }
    flows
}

/// The registers that `ops` overwrite before anything can see them.
pub fn killed(ops: &[Op]) -> RegisterSet {
    let (mut read, mut killed) = <(RegisterSet, RegisterSet)>::default();
    for op in ops.iter().take_while(|op| !op.action.may_exit()) {
        read |= op.action.uses();
        killed |= op.action.defines().into_iter().filter(|&d| !read.contains(d)).collect();
    }
    killed
}

impl Summary {
    pub fn of(block: &Block) -> Self {
        let mut summary = Self { read: block.end.uses(), ..Self::default() };
        for op in &block.ops {
            summary.read |= op.action.uses();
            if let Some(d) = op.action.defines() {
                summary.written.set(d, true);
                let is_float =
                    matches!(op.action, Action::Compute { opcode, .. } if yields_float(opcode));
                summary.written_as_float.set(d, is_float);
            }
        }
        summary
    }

    pub fn union(self, other: Self) -> Self {
        Self {
            read: self.read | other.read,
            written: self.written | other.written,
            written_as_float: self.written_as_float | other.written_as_float,
        }
    }
}

fn find_loops(plan: &Plan, flows: &mut [Flow]) {
    let summaries: Vec<Summary> = plan.blocks.iter().map(Summary::of).collect();
    let predecessors = graph::predecessors(&plan.blocks);
    for head in 0..flows.len() {
        let mut writes = [0; REGISTERS];
        for id in graph::loop_at(head, &predecessors) {
            let edges = plan.blocks[id].end.edges();
            let runs = plan.blocks[id].runs();
            summaries[id].written.iter().for_each(|register| writes[register] += runs);
            flows[head].passes +=
                edges.filter(|edge| edge.to == Some(head)).map(|edge| edge.count).sum::<u64>();
            flows[head].body = flows[head].body.union(summaries[id]);
            flows[id].depth += 1;
            flows[id].head = Some(head);
        }
        flows[head].often_written =
            (0..REGISTERS).filter(|&it| writes[it] * SELDOM > flows[head].passes).collect();
    }
}

/// The result only guides choices, so a few passes are as good as the fixed point.
fn find_prospects(plan: &Plan, flows: &mut [Flow]) {
    for _ in 0..PROSPECT_PASSES {
        for (id, block) in plan.blocks.iter().enumerate().rev() {
            let total = block.runs();
            let mut prospects = Prospects::default();
            for edge in block.end.edges() {
                if let Some(to) = edge.to {
                    prospects.add(&flows[to].on_entry, edge.count as f32 / total as f32);
                }
            }
            block.end.uses().iter().for_each(|register| prospects.note(register, [1.0, 0.0]));
            flows[id].on_entry = prospects.before(block.ops.iter().map(|op| op.action));
            flows[id].on_exit = prospects;
        }
    }
}

impl Prospects {
    /// The prospects ahead of `actions`, given these after them.
    pub fn before(
        &self,
        actions: impl DoubleEndedIterator<Item = Action> + ExactSizeIterator,
    ) -> Self {
        let mut weight = DECAY.powi(actions.len() as i32 + 1);
        let mut earlier = Self::default();
        earlier.add(self, weight);
        for action in actions.rev() {
            weight /= DECAY;
            let floats = earlier.floats_before(action);
            action.defines().into_iter().for_each(|d| earlier.note(d, [0.0, weight]));
            action.uses().iter().for_each(|register| earlier.note(register, [weight, 0.0]));
            earlier.read_as_float = floats;
        }
        earlier
    }

    fn floats_before(&self, action: Action) -> RegisterSet {
        let later = self.read_as_float & !action.defines().into_iter().collect::<RegisterSet>();
        match action {
            Action::Compute { opcode: Opcode::Mov, d, .. } if !self.read_as_float.contains(d) => {
                later
            }
            Action::Compute { opcode, .. } if opcode == Opcode::Mov || takes_floats(opcode) => {
                later | action.uses()
            }
            // A store takes either kind of value.
            Action::Store { address: Operand::Register(address), .. } => {
                later & ![address].into_iter().collect::<RegisterSet>()
            }
            _ => later & !action.uses(),
        }
    }

    fn note(&mut self, register: Register, [read, overwritten]: [f32; 2]) {
        (self.read[register], self.overwritten[register]) = (read, overwritten);
    }

    fn add(&mut self, other: &Self, weight: f32) {
        // The floor keeps the sums clear of subnormal numbers, which are slow.
        let add = |sum: &mut f32, more: f32| *sum = (*sum + more * weight).max(1e-9);
        for register in 0..REGISTERS {
            add(&mut self.read[register], other.read[register]);
            add(&mut self.overwritten[register], other.overwritten[register]);
        }
        self.read_as_float |= other.read_as_float;
    }

    /// The loads and stores that holding a register in a host register is likely to save.
    pub fn worth(&self, register: Register, is_dirty: bool) -> f32 {
        let read = self.read[register];
        if is_dirty { 2.0 * read + self.overwritten[register] } else { read }
    }
}

fn takes_floats(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(opcode, Fadd | Fsub | Fmul | Fdiv | Feq | Flt | Fgt | Ftoi)
}

fn yields_float(opcode: Opcode) -> bool {
    use Opcode::*;
    matches!(opcode, Fadd | Fsub | Fmul | Fdiv | Itof | Utof)
}
