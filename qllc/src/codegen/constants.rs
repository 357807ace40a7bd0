//! Gives the most used constants and branch targets registers of their own: for the length of a
//! loop, or of a whole recursion.

use super::code::{Code, Constant, Source, Step};
use super::frequency::Flow;
use super::registers::Registers;
use crate::flow::{Block, HIGHEST_OPTIMISED, LoopId};
use crate::mir::{Convention, RoutineId, Symbol};
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};
use std::collections::BTreeMap;

const MOST_PINNED: usize = 28;
const LARGEST_PINNING_GROUP: usize = 4;
/// A constant that a call uses less often than this is not worth loading for every recursion.
const LEAST_PINNED_USE: f32 = 0.2;
/// What it costs a public routine to use a register that it must preserve.
const PRESERVATION_COST: f32 = 4.0;

/// How many cycles are spent on each constant.
type Costs = BTreeMap<Constant, f32>;

fn is_in_frame(constant: Constant) -> bool {
    matches!(constant, Constant::Frame(_) | Constant::Address(Symbol::Incoming, _))
}

/// The constants that a register would save the step from loading. A move is such a load already.
fn costly_constants(step: &Step) -> impl Iterator<Item = Constant> {
    step.constants().filter(|&constant| is_costly(step.opcode, constant))
}

fn is_costly(opcode: Opcode, constant: Constant) -> bool {
    opcode != Opcode::Mov || is_in_frame(constant)
}

fn most_costly_first(costs: impl IntoIterator<Item = (Constant, f32)>) -> Vec<(Constant, f32)> {
    let mut costs: Vec<(Constant, f32)> = costs.into_iter().collect();
    costs.sort_by(|a, b| b.1.total_cmp(&a.1));
    costs
}

fn replace<'a>(steps: impl Iterator<Item = &'a mut Step>, held: &[(Constant, Reg)]) {
    for step in steps {
        for source in &mut step.sources {
            if let Source::Constant(constant) = *source
                && let Some(&(_, register)) = held.iter().find(|it| it.0 == constant)
                && is_costly(step.opcode, constant)
            {
                *source = register.into();
            }
        }
    }
}

/// Chooses constants that the routines of a recursion load once, on entry from outside.
/// Returns their registers.
pub fn pin(group: &mut [Code], free: Registers) -> Registers {
    if group.len() > LARGEST_PINNING_GROUP {
        return Registers::NONE;
    }
    let members: Vec<RoutineId> = group.iter().map(|code| code.id).collect();
    let mut costs = Costs::new();
    for code in &mut *group {
        for step in code.steps_mut().filter(|step| step.transfer.is_some()) {
            if let Source::Constant(Constant::Address(Symbol::Routine(callee), 0)) = step.sources[0]
                && members.contains(&callee)
            {
                step.sources[0] = Constant::Block(callee, Block::ENTRY).into();
            }
        }
        code.has_inner_entry = true;
        for &block in code.flow.graph.order() {
            let constants = code.blocks[block].steps.iter().flat_map(costly_constants);
            for constant in constants {
                // A frame address changes with each call, but its offset does not.
                let (constant, share) = if let Constant::Frame(offset) = constant {
                    (Constant::Number(offset), 0.5)
                } else {
                    (constant, 1.0)
                };
                *costs.entry(constant).or_default() += share * code.flow.frequencies[block];
            }
        }
    }
    costs.remove(&Constant::Number(1));
    let worthy = most_costly_first(costs).into_iter().take_while(|it| it.1 >= LEAST_PINNED_USE);
    let pinned: Vec<(Constant, Reg)> =
        worthy.map(|it| it.0).zip(free.iter()).take(MOST_PINNED).collect();
    for code in group {
        replace(code.steps_mut(), &pinned);
        code.pinned.clone_from(&pinned);
    }
    pinned.iter().map(|it| it.1).collect()
}

/// What one loop, with those inside it, needs and offers.
#[derive(Clone, Default)]
struct Need {
    inner: Vec<LoopId>,
    /// With no register here, but with the inner loops doing their best.
    total: Costs,
    /// Set aside for the constants of the loops inside, which matter more.
    reserved: Registers,
    /// Neither used nor changed anywhere in the loop.
    free: Registers,
    entries: f32,
}

/// Loads constants before loops. Uses registers of `spare`, and returns those. The `changed` ones
/// cost nothing more to use.
pub fn hoist(code: &mut Code, spare: Registers, changed: Registers) -> Registers {
    if code.flow.loops.all.is_empty() {
        return Registers::NONE;
    }
    let mut needs = survey(code, spare);
    let mut used = Registers::NONE;
    // Outer loops choose first, but leave the inner ones what they need.
    for (id, found) in
        code.flow.loops.all.iter().rev().filter(|(_, it)| it.height <= HIGHEST_OPTIMISED)
    {
        let Some(preheader) = code.preheader(found.header) else { continue };
        let need = std::mem::take(&mut needs[id]);
        let mut held: Vec<(Constant, Reg)> = Vec::new();
        let mut free = need.free - need.reserved;
        for (constant, cost) in most_costly_first(need.total) {
            let is_cheap = |it| {
                code.convention != Convention::Stack
                    || (Registers::CALLER_SAVED | changed | used).contains(it)
            };
            let pays = |&it: &Reg| {
                cost - need.entries > if is_cheap(it) { 0.0 } else { PRESERVATION_COST }
            };
            let Some(register) = free.lowest().filter(pays) else { break };
            held.push((constant, register));
            (free, used) = (free - Registers::only(register), used | Registers::only(register));
            provide(&mut needs, &need.inner, constant, register);
        }
        if held.is_empty() {
            continue;
        }
        for &block in code.flow.loops.blocks(id) {
            replace(code.blocks[block].steps.iter_mut(), &held);
        }
        let part = &mut code.blocks[preheader];
        let before_jump =
            part.steps.len() - usize::from(part.steps.last().is_some_and(Step::is_local_jump));
        let loads =
            held.iter().map(|&(constant, register)| Step::copy(register, constant, part.origin));
        part.steps.splice(before_jump..before_jump, loads.collect::<Vec<_>>());
    }
    used
}

/// Tells the loops that a constant is already in `register`.
fn provide(
    needs: &mut SecondaryMap<LoopId, Need>,
    loops: &[LoopId],
    constant: Constant,
    register: Reg,
) {
    let mut queue = loops.to_vec();
    while let Some(id) = queue.pop() {
        let need = &mut needs[id];
        need.free = need.free - Registers::only(register);
        need.total.remove(&constant);
        queue.extend(&need.inner);
    }
}

fn survey(code: &Code, spare: Registers) -> SecondaryMap<LoopId, Need> {
    let Flow { graph, loops, frequencies } = &code.flow;
    let live = code.liveness();
    let mut needs = SecondaryMap::with_default(Need { free: spare, ..Need::default() });
    for (id, found) in loops.all.iter().filter(|(_, it)| it.height <= HIGHEST_OPTIMISED) {
        let mut need = std::mem::take(&mut needs[id]);
        need.entries = frequencies[graph.dominator(found.header)];
        need.free = need.free - live.at_start[found.header];
        let mut own = Costs::new();
        for &block in loops.blocks(id).iter().filter(|&&block| loops.innermost(block) == Some(id)) {
            for step in &code.blocks[block].steps {
                // A deeper call may give any spare register to a loop of its own.
                let recurses = step.transfer.as_ref().is_some_and(|it| it.is_recursive);
                need.free = if recurses {
                    Registers::NONE
                } else {
                    need.free - step.changes() - step.reads()
                };
                costly_constants(step)
                    .for_each(|it| *own.entry(it).or_default() += frequencies[block]);
            }
        }
        let mut demand = own.values().filter(|&&cost| cost > need.entries).count();
        own.into_iter()
            .for_each(|(constant, cost)| *need.total.entry(constant).or_default() += cost);
        // Loading them would only make the image larger.
        if code.blocks[found.header].cold {
            (need.total, demand) = (Costs::new(), 0);
        }
        if let Some(parent) = found.parent.map(|parent| &mut needs[parent]) {
            parent.inner.push(id);
            parent.free = parent.free & need.free;
            parent.reserved = parent.reserved
                | need.reserved
                | (need.free - need.reserved).iter().take(demand).collect();
            need.total.iter().for_each(|(&it, &cost)| {
                *parent.total.entry(it).or_default() += cost.min(need.entries)
            });
        }
        needs[id] = need;
    }
    needs
}
