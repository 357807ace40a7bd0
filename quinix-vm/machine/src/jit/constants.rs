//! Finds the registers that hold one number whenever a block is entered.
//!
//! QPU code keeps its constants, branch targets and base addresses in registers, often loaded long
//! before a region starts. So besides what follows from the code, a loop assumes that the registers
//! it only reads are what they were always seen to be. The translator checks each assumption on any
//! edge where it may not hold.

use super::flow::{Flow, Summary};
use super::plan::{Action, Block, BlockId, End, Operand, Plan, Register, RegisterSet};
use crate::step::REGISTERS;
use quinix_asm::{Opcode, alu};

const LONGEST_LINK: u32 = 1 << 12;

/// The fact that `follower` is `leader + offset`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Link {
    pub follower: Register,
    pub leader: Register,
    pub offset: u32,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fact {
    Number(u32),
    /// The result of a comparison.
    Boolean,
    Unknown,
}

type Facts = [Fact; REGISTERS];

/// For each block that is an entry, the registers that are taken to be constant there.
pub fn at_entries(plan: &Plan, flows: &[Flow]) -> Vec<Vec<(Register, u32)>> {
    let mut solver =
        Solver { plan, flows, facts: vec![None; flows.len()], stale: vec![false; flows.len()] };
    solver.arrive(0, [Fact::Unknown; REGISTERS]);
    while let Some(first) = solver.stale.iter().position(|&stale| stale) {
        for id in first..flows.len() {
            if std::mem::take(&mut solver.stale[id]) {
                solver.visit(id);
            }
        }
    }
    let numbers = |(id, facts): (BlockId, &Option<Facts>)| {
        let wanted =
            if plan.blocks[id].is_entry { !flows[id].killed } else { RegisterSet::default() };
        wanted
            .iter()
            .filter_map(|register| Some((register, facts.as_ref()?[register].number()?)))
            .collect()
    };
    solver.facts.iter().enumerate().map(numbers).collect()
}

/// The registers that the loop at `id` only reads and that kept their distance from another such.
/// A compiler that hoists `base + 1` and `base + 2` out of a loop makes them; knowing of it lets
/// their accesses share a check and a host register.
pub fn links_at(plan: &Plan, flows: &[Flow], id: BlockId, known: RegisterSet) -> Vec<Link> {
    let (Some(sample), body) = (&plan.blocks[id].sample, flows[id].body) else {
        return Vec::new();
    };
    let moving =
        (body.read & !body.written & !known).iter().filter(|&it| sample.steady(it).is_none());
    let (mut leaders, mut links) = (Vec::new(), Vec::new());
    for follower in moving {
        let link_to = |&leader: &Register| {
            let offset = sample.distance(follower, leader)?;
            ((offset as i32).unsigned_abs() < LONGEST_LINK).then_some(Link {
                follower,
                leader,
                offset,
            })
        };
        match leaders.iter().find_map(link_to) {
            Some(link) => links.push(link),
            None => leaders.push(follower),
        }
    }
    links
}

struct Solver<'a> {
    plan: &'a Plan,
    flows: &'a [Flow],
    facts: Vec<Option<Facts>>,
    stale: Vec<bool>,
}

impl Solver<'_> {
    fn visit(&mut self, id: BlockId) {
        let block = &self.plan.blocks[id];
        let Some(mut facts) = self.facts[id] else { return };
        for op in &block.ops {
            if let Some(d) = op.action.defines() {
                facts[d] = result_of(op.action, &facts);
            }
        }
        let End::Jump(jump) = &block.end else {
            return block.successors().for_each(|to| self.arrive(to, facts));
        };
        let taken = jump.targets.iter().map(|edge| (edge, true));
        for (edge, is_taken) in taken.chain(jump.fall.iter().map(|edge| (edge, false))) {
            let mut facts = facts;
            if let Some(condition) = jump.condition
                && let Some(tested) = condition.value.register()
            {
                if condition.jumps_on_zero == is_taken {
                    facts[tested] = Fact::Number(0);
                } else if facts[tested] == Fact::Boolean {
                    facts[tested] = Fact::Number(1);
                }
            }
            if let Some(via) = jump.via.register().filter(|_| is_taken) {
                facts[via] = Fact::Number(edge.address.wrapping_sub(jump.origin));
            }
            edge.to.into_iter().for_each(|to| self.arrive(to, facts));
        }
    }

    fn arrive(&mut self, id: BlockId, mut facts: Facts) {
        if self.plan.blocks[id].is_entry {
            self.consult_sample(id, &mut facts);
        }
        if let Some(earlier) = &self.facts[id] {
            for (fact, earlier) in facts.iter_mut().zip(earlier) {
                if fact != earlier {
                    *fact = Fact::Unknown;
                }
            }
        }
        self.stale[id] |= self.facts[id].replace(facts) != Some(facts);
    }

    /// An entry must let in the states that were seen there, and may assume what they all share.
    fn consult_sample(&self, id: BlockId, facts: &mut Facts) {
        let Block { sample: Some(sample), .. } = &self.plan.blocks[id] else {
            return;
        };
        let invariant_in = |code: Summary| code.read & !code.written;
        let mut invariant = invariant_in(self.flows[id].body);
        if self.facts[id].is_none() && id == 0 {
            invariant |= invariant_in(self.whole());
        }
        // A loop with none around it may have been run just once, so its arguments have had no chance
        // to change. It trusts only what the code shows to be a constant.
        let is_nested = self.flows[id].depth > 1;
        let is_trusted =
            |register, number| is_nested || self.plan.constants.contains(&(register, number));
        for (register, fact) in facts.iter_mut().enumerate() {
            *fact = match sample.steady(register) {
                Some(number) if *fact == Fact::Number(number) => *fact,
                Some(number) if invariant.contains(register) && is_trusted(register, number) => {
                    Fact::Number(number)
                }
                _ => Fact::Unknown,
            };
        }
    }

    fn whole(&self) -> Summary {
        self.plan.blocks.iter().map(Summary::of).fold(Summary::default(), Summary::union)
    }
}

impl Fact {
    fn number(self) -> Option<u32> {
        match self {
            Self::Number(number) => Some(number),
            Self::Boolean | Self::Unknown => None,
        }
    }
}

fn result_of(action: Action, facts: &Facts) -> Fact {
    use Opcode::*;
    let Action::Compute { opcode, a, b, .. } = action else {
        return Fact::Unknown;
    };
    let [a, b] = [a, b].map(|operand| match operand {
        Operand::Register(register) => facts[register],
        Operand::Number(number) => Fact::Number(number),
    });
    match (opcode, a.number().zip(b.number()).and_then(|(a, b)| alu::compute(opcode, a, b))) {
        // Even of numbers, so that the first pass of a loop agrees with the later ones.
        (Eq | Neq | Lt | Gt | Slt | Sgt | Feq | Flt | Fgt, _) => Fact::Boolean,
        (_, Some(number)) => Fact::Number(number),
        (_, None) => Fact::Unknown,
    }
}
