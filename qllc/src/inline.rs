//! Inlines calls, callees first, so that each decision sees the size that the callee has once it
//! has been simplified.

use crate::lower::Module;
use crate::mir::{
    Block, BlockData, Call, Convention, Edge, Exit, Function, Inst, Op, Operand, Slot, Symbol,
    Value,
};
use crate::opt;
use crate::origin::{InlinedCall, Origin, Origins};
use crate::schedule::{self, Group};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;

// Sizes count instructions.
/// No larger than the call that it replaces.
const TINY: usize = 8;
/// The largest routine that is copied to more than one hot call.
const HOT_CALLEE: usize = 100;
/// What all the copies of one routine may add to the image.
const GROWTH_PER_CALLEE: usize = 400;
/// The largest routine that is inlined into its own recursion, once.
const RECURSIVE_CALLEE: usize = 40;
/// The most routines of a recursion that are inlined into each other.
const RECURSIVE_GROUP: usize = 4;
/// A caller of this size takes only tiny routines.
const LARGE_CALLER: usize = 2500;
/// Each level is simplified again, so a long chain of calls would cost its square.
const MOST_LEVELS: u32 = 8;
/// Even a tiny routine carries the origins of all the levels in it.
const MOST_TINY_LEVELS: u32 = 24;
/// Inlined frames add up where separate ones would overlap.
const CALLEE_FRAME_WORDS: u32 = 256;
const CALLEE_FRAME_WORDS_IN_RECURSION: u32 = 16;

#[derive(Clone, Default)]
struct Profile {
    calls: usize,
    hot_calls: usize,
    /// It runs inside some loop or recursion.
    is_hot: bool,
    /// It stays in the image even if every call is inlined.
    is_kept: bool,
    stays_apart: bool,
    recurses: bool,
}

struct Body {
    code: Function,
    size: usize,
    frame_words: u32,
    /// The levels of routines that have been inlined into it.
    levels: u32,
}

/// Leaves each of `functions` simplified. They are by routine.
pub fn inline_all(module: &Module, functions: &mut [Option<Function>]) {
    let callees: Vec<Vec<usize>> = (module.routines.values())
        .map(|routine| routine.calls.iter().map(|call| call.callee.index()).collect())
        .collect();
    let layers = schedule::layers(&callees, 0..callees.len());
    let profiles = profile(module, &layers);
    let mut bodies: Vec<Option<Body>> = functions.iter().map(|_| None).collect();
    for layer in layers {
        let members = layer.iter().flat_map(|group| &group.members);
        let callers: Vec<(usize, Function)> =
            members.filter_map(|&member| Some((member, functions[member].take()?))).collect();
        let size = callers.iter().map(|(_, code)| code.size()).sum();
        let pass = Pass { module, profiles: &profiles, finished: &bodies };
        let done = schedule::in_parallel(callers, size, |(member, code)| {
            (member, pass.inline_callees(member, code))
        });
        for (member, body) in done {
            bodies[member] = Some(body);
        }
        for group in
            layer.iter().filter(|it| it.is_recursive && it.members.len() <= RECURSIVE_GROUP)
        {
            let pass = Pass { module, profiles: &profiles, finished: &bodies };
            let deeper: Vec<Option<Body>> =
                group.members.iter().map(|&member| pass.inline_recursion(member, group)).collect();
            for (&member, body) in group.members.iter().zip(deeper) {
                bodies[member] = body;
            }
        }
    }
    for (function, body) in functions.iter_mut().zip(bodies) {
        *function = body.map(|it| it.code);
    }
}

fn profile(module: &Module, layers: &[Vec<Group>]) -> Vec<Profile> {
    let routines = module.routines.values().as_slice();
    let mut profiles: Vec<Profile> = (routines.iter())
        .map(|routine| Profile {
            is_hot: routine.is_address_taken,
            is_kept: routine.is_public || routine.is_address_taken,
            stays_apart: module.program.functions[&routine.form.function].noinline,
            ..Profile::default()
        })
        .collect();
    for group in layers.iter().rev().flatten() {
        for &member in &group.members {
            profiles[member].recurses = group.is_recursive;
            profiles[member].is_hot |= group.is_recursive;
            profiles[member].stays_apart |= group.is_recursive;
            for call in &routines[member].calls {
                let is_hot = call.is_in_loop || profiles[member].is_hot;
                let callee = &mut profiles[call.callee.index()];
                callee.calls += 1;
                callee.hot_calls += usize::from(is_hot);
                callee.is_hot |= is_hot;
            }
        }
    }
    profiles
}

struct Pass<'a> {
    module: &'a Module<'a>,
    profiles: &'a [Profile],
    finished: &'a [Option<Body>],
}

impl<'a> Pass<'a> {
    fn inline_callees(&self, member: usize, code: Function) -> Body {
        let (caller, mut size) = (&self.profiles[member], code.size() * 2 / 3);
        self.transform(code, |callee, body, call| {
            let is_hot = call.is_in_loop || caller.is_hot;
            let is_chosen =
                is_worth_inlining(body, &self.profiles[callee], size, is_hot, caller.recurses);
            size += if is_chosen { body.size } else { 0 };
            is_chosen
        })
    }

    /// One level of the recursion itself, which saves the calls that return at once.
    fn inline_recursion(&self, member: usize, group: &Group) -> Option<Body> {
        let mut room = 3 * RECURSIVE_CALLEE;
        Some(self.transform(self.finished[member].as_ref()?.code.clone(), |callee, body, _| {
            let fits = body.size <= RECURSIVE_CALLEE.min(room) && body.frame_words == 0;
            let is_chosen = fits && group.members.contains(&callee);
            room -= if is_chosen { body.size } else { 0 };
            is_chosen
        }))
    }

    /// The routine that `call` leads to, if that can take its place.
    fn callee_of(&self, call: &Call) -> Option<(usize, &'a Body)> {
        let callee = call.routine().filter(|_| call.convention == Convention::Registers)?.index();
        let body = self.finished[callee].as_ref()?;
        let fits = body.code.convention == call.convention
            && body.code.parameters().len() == call.arguments.len()
            && body.code.result_count == call.results.len();
        fits.then_some((callee, body))
    }

    fn transform(
        &self,
        mut code: Function,
        mut is_chosen: impl FnMut(usize, &Body, &Call) -> bool,
    ) -> Body {
        let mut levels = 0;
        for mut block in code.blocks.keys() {
            if !code.blocks[block].insts.iter().any(|inst| matches!(inst.op, Op::Call(_))) {
                continue;
            }
            for inst in std::mem::take(&mut code.blocks[block].insts) {
                match inst.op {
                    Op::Call(call)
                        if let Some((callee, body)) = self.callee_of(&call)
                            && is_chosen(callee, body, &call) =>
                    {
                        levels = levels.max(body.levels + 1);
                        let origins = Rebaser::new(&self.module.origins, inst.origin);
                        block = splice(&mut code, block, *call, &body.code, origins);
                    }
                    op => code.blocks[block].insts.push(Inst { op, origin: inst.origin }),
                }
            }
        }
        opt::prepare(&mut code, &self.module.statics);
        let branches =
            code.blocks.values().filter(|it| matches!(it.exit, Exit::Branch(..))).count();
        let size = code.size() - code.blocks.len() + branches;
        let frame_words =
            code.slots.values().fold(0, |sum: u32, slot| sum.saturating_add(slot.words));
        Body { code, size, frame_words, levels }
    }
}

fn is_worth_inlining(
    body: &Body,
    profile: &Profile,
    caller_size: usize,
    is_hot: bool,
    in_recursion: bool,
) -> bool {
    let frame_limit =
        if in_recursion { CALLEE_FRAME_WORDS_IN_RECURSION } else { CALLEE_FRAME_WORDS };
    let is_moved = profile.calls == 1 && !profile.is_kept;
    let is_cheap_to_copy =
        body.size <= HOT_CALLEE && body.size * profile.hot_calls <= GROWTH_PER_CALLEE;
    let has_room = caller_size + body.size <= LARGE_CALLER && body.levels < MOST_LEVELS;
    !profile.stays_apart
        && body.levels < MOST_TINY_LEVELS
        && body.frame_words <= frame_limit
        && (body.size <= TINY + 1 + body.code.parameters().len()
            || has_room && (is_moved || is_hot && is_cheap_to_copy))
}

/// Ends `block` with a copy of `callee`, and gives the block that its returns lead to. That takes
/// over the exit of `block`.
fn splice(
    caller: &mut Function,
    block: Block,
    call: Call,
    callee: &Function,
    mut origins: Rebaser,
) -> Block {
    let (first_value, first_slot) = (caller.value_count, caller.slots.len());
    let entry = caller.blocks.next_key();
    let after = Block::new(entry.index() + callee.blocks.len());
    caller.value_count += callee.value_count;
    caller.slots.extend(callee.slots.values().copied());
    caller.outgoing_words = caller.outgoing_words.max(callee.outgoing_words);
    let shift = |value: &mut Value| *value = Value::new(first_value + value.index());
    let shift_operand = |operand: &mut Operand| match operand {
        Operand::Value(value) => shift(value),
        Operand::Address(Symbol::Slot(slot), _) => *slot = Slot::new(first_slot + slot.index()),
        Operand::Address(..) | Operand::Number(_) => {}
    };
    for original in callee.blocks.values() {
        let mut copy = original.clone();
        copy.parameters.iter_mut().for_each(shift);
        for inst in &mut copy.insts {
            inst.op.for_each_operand_mut(shift_operand);
            inst.op.results_mut().iter_mut().for_each(shift);
            origins.rebase(&mut inst.origin);
        }
        copy.exit.for_each_operand_mut(shift_operand);
        origins.rebase(&mut copy.exit_origin);
        for edge in copy.exit.edges_mut() {
            edge.target = Block::new(entry.index() + edge.target.index());
        }
        if let Exit::Return(results) = copy.exit {
            copy.exit = Exit::Jump(Edge { target: after, arguments: results });
        }
        caller.blocks.push(copy);
    }
    let before = &mut caller.blocks[block];
    let enter = Exit::Jump(Edge { target: entry, arguments: call.arguments });
    let rest = BlockData {
        parameters: call.results,
        insts: Vec::new(),
        exit: std::mem::replace(&mut before.exit, enter),
        exit_origin: std::mem::replace(&mut before.exit_origin, origins.call),
        cold: before.cold,
    };
    caller.blocks.push(rest)
}

/// Puts a callee's origins under the call that it is inlined at.
struct Rebaser<'a> {
    origins: &'a Origins,
    call: Option<Origin>,
    /// What each call that was inlined into the callee has become. None is the callee's own code.
    copies: FxHashMap<Option<InlinedCall>, InlinedCall>,
}

impl<'a> Rebaser<'a> {
    fn new(origins: &'a Origins, call: Option<Origin>) -> Self {
        Self { origins, call, copies: FxHashMap::default() }
    }

    fn rebase(&mut self, origin: &mut Option<Origin>) {
        match (origin.as_mut(), self.call) {
            (Some(origin), Some(call)) => {
                origin.inlined_at = Some(self.copy(origin.inlined_at, call))
            }
            _ => *origin = None,
        }
    }

    fn copy(&mut self, inner: Option<InlinedCall>, call: Origin) -> InlinedCall {
        if let Some(&copy) = self.copies.get(&inner) {
            return copy;
        }
        let mut origin = inner.map_or(call, |it| self.origins.of_call(it));
        if inner.is_some() {
            origin.inlined_at = Some(self.copy(origin.inlined_at, call));
        }
        let copy = self.origins.add_call(origin);
        self.copies.insert(inner, copy);
        copy
    }
}
