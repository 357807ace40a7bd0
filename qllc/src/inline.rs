//! Inlines and optimises with Cranelift, callees first, so that each decision sees the size that
//! the callee has after its own optimisation.

use crate::clif::{self, Meaning, Sites};
use crate::lower::Module;
use crate::mir::{Convention, RoutineId, Symbol};
use crate::origin::{Entry, Origin, Origins};
use crate::schedule::{self, Group};
use cranelift_codegen::inline::{Inline, InlineCommand};
use cranelift_codegen::isa::TargetIsa;
use cranelift_codegen::traversals::Dfs;
use cranelift_codegen::{Context, control::ControlPlane, ir};
use cranelift_entity::EntityRef;
use rustc_hash::FxHashMap;
use std::borrow::Cow;

// Sizes count instructions.
/// No larger than the call that it replaces.
const TINY: usize = 8;
/// The largest routine that is copied to more than one hot call.
const HOT_CALLEE: usize = 100;
/// What all the copies of one routine may add to the image.
const GROWTH_PER_CALLEE: usize = 400;
/// The largest routine that is inlined into its own recursion, once.
const RECURSIVE_CALLEE: usize = 40;
/// A caller of this size takes only tiny routines.
const LARGE_CALLER: usize = 2500;
/// Each level is optimised again, so a long chain of calls would cost its square.
const MOST_LEVELS: u32 = 8;
/// A tiny routine still carries the empty blocks of all the levels in it.
const MOST_TINY_LEVELS: u32 = 24;
/// Inlined frames add up where separate ones would overlap.
const CALLEE_FRAME_WORDS: u32 = 256;
const CALLEE_FRAME_WORDS_IN_RECURSION: u32 = 16;

/// Cranelift's time grows with instructions times blocks. Past this, our own passes do alone.
const MOST_OPTIMISED_BLOCKS: usize = 3000;

#[derive(Clone, Default)]
struct Profile {
    calls: usize,
    hot_calls: usize,
    /// It runs inside some loop or recursion.
    is_hot: bool,
    /// It stays in the image even if every call is inlined.
    is_kept: bool,
    stays_apart: bool,
}

#[derive(Clone)]
struct Body {
    code: ir::Function,
    size: usize,
    frame_words: u32,
    /// The levels of routines that have been inlined into it.
    levels: u32,
}

impl Body {
    fn new(code: ir::Function, levels: u32) -> Self {
        use ir::Opcode::*;
        let is_free = |inst: &ir::Inst| {
            matches!(
                code.dfg.insts[*inst].opcode(),
                Iconst | FuncAddr | StackAddr | Uextend | Jump | Return
            )
        };
        let size = clif::instructions(&code).filter(|inst| !is_free(inst)).count();
        let frame_words =
            code.sized_stack_slots.values().fold(0, |sum: u32, slot| sum.saturating_add(slot.size));
        Self { code, size, frame_words, levels }
    }
}

/// Without a `target`, it only inlines.
pub fn inline_and_optimise(module: &mut Module, target: Option<&dyn TargetIsa>) {
    let calls: Vec<Vec<(usize, bool)>> = (module.routines.values())
        .map(|routine| {
            routine.code.as_ref().map_or(Vec::new(), |code| direct_calls(code, &module.sites))
        })
        .collect();
    let callees: Vec<Vec<usize>> =
        calls.iter().map(|calls| calls.iter().map(|call| call.0).collect()).collect();
    let layers = schedule::layers(&callees, 0..callees.len());
    let profiles = profile(module, &calls, &layers);
    let mut bodies: Vec<Option<Body>> = vec![None; callees.len()];
    for layer in layers {
        let mut take =
            |member| Some((member, module.routines[RoutineId::new(member)].code.take()?));
        let groups: Vec<(Vec<(usize, ir::Function)>, bool)> = layer
            .iter()
            .map(|it| (it.members.iter().copied().filter_map(&mut take).collect(), it.is_recursive))
            .collect();
        let size =
            groups.iter().flat_map(|group| &group.0).map(|(_, code)| code.dfg.num_insts()).sum();
        let (sites, origins) = (&module.sites, &module.origins);
        let pass = Pass { target, sites, origins, profiles: &profiles, finished: &bodies };
        let done = schedule::in_parallel(groups, size, |(members, is_recursive)| {
            pass.group(members, is_recursive)
        });
        done.into_iter().flatten().for_each(|(member, body)| bodies[member] = Some(body));
    }
    // What has been inlined everywhere is needed no more.
    let mut needed: Vec<usize> =
        (0..bodies.len()).filter(|&routine| profiles[routine].is_kept).collect();
    while let Some(routine) = needed.pop() {
        if let Some(Body { code, .. }) = bodies[routine].take() {
            needed.extend(direct_calls(&code, &module.sites).into_iter().map(|call| call.0));
            module.routines[RoutineId::new(routine)].code = Some(code);
        }
    }
}

/// Each callee, and whether the call is in a loop.
fn direct_calls(code: &ir::Function, sites: &Sites) -> Vec<(usize, bool)> {
    let call = |inst| {
        let ir::InstructionData::Call { func_ref, .. } = code.dfg.insts[inst] else { return None };
        Some((callee_of(code, func_ref)?, is_in_loop(code, inst, sites)))
    };
    clif::instructions(code).filter_map(call).collect()
}

fn callee_of(code: &ir::Function, import: ir::FuncRef) -> Option<usize> {
    if let Symbol::Routine(id) = clif::symbol_of(code, import) { Some(id.index()) } else { None }
}

fn is_in_loop(code: &ir::Function, call: ir::Inst, sites: &Sites) -> bool {
    matches!(clif::meaning_of(code, call, sites), Some(Meaning::Call { in_loop: true, .. }))
}

fn profile(module: &Module, calls: &[Vec<(usize, bool)>], layers: &[Vec<Group>]) -> Vec<Profile> {
    let mut profiles: Vec<Profile> = (module.routines.values())
        .map(|routine| Profile {
            is_hot: routine.is_address_taken,
            is_kept: routine.is_public || routine.is_address_taken,
            stays_apart: module.program.functions[&routine.form.function].noinline,
            ..Profile::default()
        })
        .collect();
    for group in layers.iter().rev().flatten() {
        for &member in &group.members {
            profiles[member].is_hot |= group.is_recursive;
            profiles[member].stays_apart |= group.is_recursive;
            for &(callee, in_loop) in &calls[member] {
                let is_hot = in_loop || profiles[member].is_hot;
                let callee = &mut profiles[callee];
                callee.calls += 1;
                callee.hot_calls += usize::from(is_hot);
                callee.is_hot |= is_hot;
            }
        }
    }
    profiles
}

struct Pass<'a> {
    target: Option<&'a dyn TargetIsa>,
    sites: &'a Sites,
    origins: &'a Origins,
    profiles: &'a [Profile],
    finished: &'a [Option<Body>],
}

impl Pass<'_> {
    fn group(&self, members: Vec<(usize, ir::Function)>, is_recursive: bool) -> Vec<(usize, Body)> {
        let first_round = members.into_iter().map(|(member, code)| {
            let mut size = code.dfg.num_insts() / 3;
            let choose = |callee: usize, in_loop: bool| {
                let body = self.finished[callee].as_ref()?;
                let is_hot = in_loop || self.profiles[member].is_hot;
                self.is_worth_inlining(body, &self.profiles[callee], size, is_hot, is_recursive)
                    .then(|| {
                        size += body.size;
                        body
                    })
            };
            (member, self.transform(code, choose))
        });
        let first_round: Vec<(usize, Body)> = first_round.collect();
        if !is_recursive || first_round.len() > 4 {
            return first_round;
        }
        // One level of the recursion itself, which saves the calls that return at once.
        let second_round = first_round.iter().map(|(member, caller)| {
            let mut room = 3 * RECURSIVE_CALLEE;
            let choose = |callee: usize, _| {
                let (_, body) = first_round.iter().find(|it| it.0 == callee)?;
                let fits = body.size <= RECURSIVE_CALLEE && body.frame_words == 0;
                room = room.checked_sub(body.size).filter(|_| fits)?;
                Some(body)
            };
            (*member, self.transform(caller.code.clone(), choose))
        });
        second_round.collect()
    }

    fn is_worth_inlining(
        &self,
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
            && (body.size <= TINY + body.code.signature.params.len()
                || has_room && (is_moved || is_hot && is_cheap_to_copy))
    }

    fn transform<'b>(
        &self,
        code: ir::Function,
        mut choose: impl FnMut(usize, bool) -> Option<&'b Body>,
    ) -> Body {
        let mut levels = 0;
        let choose = |callee, in_loop| {
            choose(callee, in_loop).inspect(|body| levels = levels.max(body.levels + 1))
        };
        let mut context = Context::for_function(code);
        let mut chooser = Chooser { sites: self.sites, choose, copies: Vec::new() };
        context.inline(&mut chooser).expect("the callees are valid");
        chooser
            .copies
            .iter()
            .for_each(|copy| copy.restore_origins(&mut context.func, self.origins));
        if let Some(target) = self.target
            && context.func.dfg.num_blocks() <= MOST_OPTIMISED_BLOCKS
        {
            let optimised = context.optimize(target, &mut ControlPlane::default());
            optimised.unwrap_or_else(|error| {
                panic!("lowering made invalid code: {error:?}\n{}", context.func)
            });
        }
        Body::new(context.func, levels)
    }
}

/// A callee that has been copied into its caller.
struct Inlining<'b> {
    callee: &'b ir::Function,
    call: Option<Origin>,
    /// The number of the first instruction that was made for it.
    first: usize,
}

impl Inlining<'_> {
    /// Cranelift drops source locations when it inlines. It numbers the new instructions in the
    /// order in which a search of the callee meets the old ones.
    fn restore_origins(&self, caller: &mut ir::Function, origins: &Origins) {
        let callee = self.callee;
        let mut search = Dfs::new();
        let old = search.pre_order_iter(callee).flat_map(|block| callee.layout.block_insts(block));
        let mut known = FxHashMap::default();
        for (old, new) in old.zip((self.first..).map(ir::Inst::new)) {
            if let Some((inner, call)) = Origin::of(callee, old).zip(self.call) {
                let add = || origins.add(Entry::Inlined { inner, call });
                caller.set_srcloc(new, (*known.entry(inner).or_insert_with(add)).into());
            }
        }
    }
}

struct Chooser<'a, 'b, F> {
    sites: &'a Sites,
    choose: F,
    copies: Vec<Inlining<'b>>,
}

impl<'b, F: FnMut(usize, bool) -> Option<&'b Body>> Inline for Chooser<'_, 'b, F> {
    fn inline(
        &mut self,
        caller: &ir::Function,
        call: ir::Inst,
        _: ir::Opcode,
        callee: ir::FuncRef,
        _: &[ir::Value],
    ) -> InlineCommand<'_> {
        let site = clif::meaning_of(caller, call, self.sites);
        if let Some(Meaning::Call { convention: Convention::Registers, in_loop, .. }) = site
            && let Some(body) =
                callee_of(caller, callee).and_then(|callee| (self.choose)(callee, in_loop))
        {
            let (call, first) = (Origin::of(caller, call), caller.dfg.num_insts());
            self.copies.push(Inlining { callee: &body.code, call, first });
            return InlineCommand::Inline {
                callee: Cow::Borrowed(&body.code),
                visit_callee: false,
            };
        }
        InlineCommand::KeepCall
    }
}
