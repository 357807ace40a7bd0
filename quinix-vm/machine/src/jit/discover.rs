//! Makes a [`Plan`]: follows the profile from a hot address, busiest edges first, through whole
//! loops, their callees and the returns from them.

use super::cache::Changes;
use super::graph;
use super::plan::{
    Action, Block, BlockId, Condition, Edge, End, Jump, Op, Operand, Plan, Register,
};
use super::profile::MAX_TARGETS;
use super::space::{Space, device_words};
use super::trap::halts_at_once;
use super::windows::{Windows, coalesce, one_word};
use crate::devices::{CLOCK, heap};
use crate::step::REGISTERS;
use crate::{Access, Bus};
use quinix_asm::{Instruction, Opcode, Reg, Role, alu};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BinaryHeap;
use std::ops::Range;

/// Bounds the time that one compilation takes.
const MAX_INSTRUCTIONS: usize = 3000;
const MAX_PART: usize = 1000;
const MAX_GUESSED_INSTRUCTIONS: usize = 250;
/// Bounds how far before a deadline compiled code has to stop.
const MAX_BLOCK_LENGTH: usize = 100;
/// How far from a loop its constants may have been loaded.
const CONSTANT_DISTANCE: u32 = 4096;
/// A jump is erratic if it turns at least once in this many runs.
const ERRATIC: u64 = 8;

/// Of a large program, a region takes the edges that are taken once in this many visits to its root.
const BUSY: u64 = 32;

/// All that a plan is made from.
pub struct Survey<'a> {
    pub bus: &'a Bus,
    pub space: &'a Space,
    /// The physical words that no code may store to without looking.
    pub marked: Vec<Range<u32>>,
    pub changes: &'a Changes,
    /// Whether there is baseline code to run what the region leaves out.
    pub has_baseline: bool,
    /// The registers now, if code that has never run is to be guessed at.
    pub guess_from: Option<&'a [u32; REGISTERS]>,
}

/// What a plan takes for granted.
#[derive(Default)]
pub struct Source {
    /// Physical addresses, and their words.
    pub words: Vec<(u32, u32)>,
    /// The virtual address of each instruction.
    pub instructions: Vec<u32>,
    /// Whether it is one part of a divided program.
    pub is_part: bool,
}

impl Source {
    /// The physical addresses of the words, coalesced.
    pub fn ranges(&self) -> Vec<Range<u32>> {
        coalesce(self.words.iter().map(|&(address, _)| one_word(address)))
    }
}

pub struct Discovery {
    pub plan: Plan,
    pub source: Source,
    /// The cycles that control was seen to spend in its blocks, for each time that it left them.
    pub stay: u64,
}

pub fn discover(survey: &Survey, root: u32, number: u32) -> Discovery {
    let Survey { bus, space: Space { pages, profile, .. }, .. } = survey;
    let windows = |access, holes: &[Range<u32>]| Windows::new(pages, &[access], holes, bus);
    let devices = device_words(bus);
    let maps = Maps {
        executable: windows(Access::Execute, &devices),
        immediates: windows(Access::Read, &devices),
        readable: windows(Access::Read, &[one_word(CLOCK)]),
        writable: windows(Access::Write, &devices),
        any_writable: windows(Access::Write, &[]),
    };

    // One region is fastest, and may repeat what others have. Of a program that is too large for
    // that, only the busy loop is taken if baseline code can run the rest. Otherwise it is divided,
    // so that each part is compiled about once.
    let mut walk = Walk::new(survey, &maps);
    if profile.is_divided || !walk.explore(root, MAX_INSTRUCTIONS, 0, |_| true) {
        walk = Walk::new(survey, &maps);
        walk.source.is_part = true;
        if survey.has_baseline {
            walk.explore(root, MAX_PART, profile.jumps_to(root) / BUSY, |_| true);
        } else {
            let owner = |address| profile.owners.get(&address);
            walk.explore(root, MAX_PART, 0, |address| {
                owner(address).is_none() || owner(address) == owner(root)
            });
            walk.open_to_other_parts(root);
        }
    }
    let mut blocks = walk.blocks(root);
    let stay = graph::average_stay(&blocks);
    for block in &mut blocks {
        if let End::Jump(jump) = &mut block.end {
            jump.has_other_targets |= jump.targets.iter().any(|target| target.to.is_none());
            jump.targets.retain(|target| target.to.is_some());
        }
    }
    let source = walk.source;
    let code = source.ranges();
    let constants = constants_around(&code, bus);
    let writable = windows(Access::Write, &coalesce([code, survey.marked.clone()].concat()));
    let blocks = graph::arrange(blocks);
    let plan = Plan { number, blocks, readable: maps.readable, writable, constants };
    Discovery { plan, source, stay }
}

struct Maps {
    executable: Windows,
    immediates: Windows,
    /// Compiled code may run past ticks, so it leaves reading the clock to the interpreter.
    readable: Windows,
    writable: Windows,
    /// With the io words.
    any_writable: Windows,
}

/// One instruction.
struct Decoded {
    check: Option<Action>,
    effect: Effect,
}

enum Effect {
    /// With the address of the next instruction.
    Action(Action, u32),
    End(End),
}

struct Walk<'a> {
    survey: &'a Survey<'a>,
    maps: &'a Maps,
    decoded: FxHashMap<u32, Decoded>,
    /// The addresses that start a block.
    leaders: FxHashSet<u32>,
    /// Those of them that other parts lead to.
    landings: FxHashSet<u32>,
    /// What each register was last seen to be given, for guessing where jumps lead.
    guesses: Option<[u32; REGISTERS]>,
    source: Source,
}

impl<'a> Walk<'a> {
    fn new(survey: &'a Survey, maps: &'a Maps) -> Self {
        let (decoded, leaders, landings, source) = Default::default();
        Self {
            survey,
            maps,
            decoded,
            leaders,
            landings,
            guesses: survey.guess_from.copied(),
            source,
        }
    }

    /// Takes whole functions, the busiest calls and returns first. Says whether all of them fitted.
    /// It follows only edges that were taken at least `least` times.
    fn explore(
        &mut self,
        root: u32,
        limit: usize,
        least: u64,
        is_free: impl Fn(u32) -> bool,
    ) -> bool {
        let limit = if self.guesses.is_some() { MAX_GUESSED_INSTRUCTIONS } else { limit };
        let (mut branches, mut calls) = (vec![root], BinaryHeap::new());
        let mut fits = true;
        loop {
            // Rather than end in the middle of a function, it runs over its limit and into others' parts.
            let (start, limit) = match branches.pop() {
                Some(start) => (start, 2 * limit),
                None => match calls.pop() {
                    Some((_, start)) if is_free(start) => (start, limit),
                    Some(_) => continue,
                    None => return fits,
                },
            };
            if self.decoded.len() >= limit && !self.decoded.contains_key(&start) {
                fits = false;
                continue;
            }
            self.leaders.insert(start);
            let mut ip = start;
            for length in 0.. {
                if length == MAX_BLOCK_LENGTH {
                    branches.push(ip);
                    break;
                }
                if self.decoded.contains_key(&ip) {
                    self.leaders.insert(ip);
                    break;
                }
                let decoded = self.decode(ip);
                match &self.decoded.entry(ip).or_insert(decoded).effect {
                    Effect::Action(_, next) => ip = *next,
                    Effect::End(end) => {
                        let counts = self.survey.space.profile.jumps.get(&ip);
                        let edges = end.edges().filter(|edge| edge.count >= least);
                        if counts.is_none_or(|counts| counts.is_branch(ip)) {
                            branches.extend(edges.map(|edge| edge.address));
                        } else {
                            calls.extend(edges.map(|edge| (edge.count, edge.address)));
                        }
                        break;
                    }
                }
            }
        }
    }

    /// Makes an entry of each place that the profile has seen a call or return from outside to.
    fn open_to_other_parts(&mut self, root: u32) {
        let outside = self
            .survey
            .space
            .profile
            .jumps
            .iter()
            .filter(|&(&ip, counts)| !counts.is_branch(ip) && !self.decoded.contains_key(&ip));
        let reached = outside.flat_map(|(_, counts)| &counts.targets).map(|&(target, _)| target);
        self.landings =
            reached.filter(|address| self.decoded.contains_key(address)).chain([root]).collect();
        self.leaders.extend(&self.landings);
    }

    fn decode(&mut self, ip: u32) -> Decoded {
        let interpret = Decoded { check: None, effect: Effect::End(End::Interpret(ip)) };
        let Some(physical) = self.maps.executable.translate(ip) else {
            return interpret;
        };
        let word = self.survey.bus.memory.read(physical);
        let Some(effect) = Instruction::decode(word).and_then(|it| self.effect_of(it, ip)) else {
            return interpret;
        };
        self.source.instructions.push(ip);
        let check = self.rely_on(physical).is_none().then_some(Action::Expect { physical, word });
        Decoded { check, effect }
    }

    /// The word at `physical`, unless it keeps changing.
    fn rely_on(&mut self, physical: u32) -> Option<u32> {
        let word = (!self.survey.changes.is_volatile(physical))
            .then(|| self.survey.bus.memory.read(physical))?;
        self.source.words.push((physical, word));
        Some(word)
    }

    /// `None` if it is for the interpreter.
    fn effect_of(&mut self, instruction: Instruction, ip: u32) -> Option<Effect> {
        use Opcode::*;
        let is_ordinary =
            |(role, register)| register < Reg::IP || register == Reg::IP && role == Role::Use;
        if !instruction.operands().all(is_ordinary) {
            return None;
        }
        let Instruction { opcode, d, a, b } = instruction;
        let operand = |index: usize, register: Reg| match opcode.roles()[index] {
            Role::Use if register == Reg::IP => Operand::Number(ip),
            Role::Use => Operand::Register(register.0.into()),
            Role::Def | Role::None => Operand::Number(0),
        };
        let (address, a, b, d) = (operand(0, d), operand(1, a), operand(2, b), Register::from(d.0));
        let touched = self.survey.space.profile.accesses.get(&ip).copied().unwrap_or_default();
        let only_outside =
            |windows: &Windows| touched.only().filter(|&it| windows.translate(it).is_none());

        let action = match opcode {
            Halt | Int | Wait => return None,
            Jmp | Jz | Jnz | Rjmp | Rjz | Rjnz => {
                let condition = Condition { value: a, jumps_on_zero: matches!(opcode, Jz | Rjz) };
                let condition = (!matches!(opcode, Jmp | Rjmp)).then_some(condition);
                let origin = if matches!(opcode, Rjmp | Rjz | Rjnz) { ip } else { 0 };
                let jump = self.jump(ip, condition, condition.map_or(a, |_| b), origin);
                return Some(Effect::End(End::Jump(jump)));
            }
            Constant => return Some(Effect::Action(self.constant(d, ip)?, ip.wrapping_add(2))),
            Nop => Action::Nop,
            Load if only_outside(&self.maps.readable).is_some() => return None,
            Load => Action::Load { d, address: a, touched },
            Store => match only_outside(&self.maps.writable) {
                Some(expected) => {
                    let physical = self.maps.any_writable.translate(expected);
                    let physical = physical.filter(|it| heap::IO_WORDS.contains(it))?;
                    Action::Heap { address, value: a, expected, physical }
                }
                None => Action::Store { address, value: a, touched },
            },
            _ => alu::compute(opcode, 0, 0).map(|_| Action::Compute { opcode, d, a, b })?,
        };
        Some(Effect::Action(action, ip.wrapping_add(1)))
    }

    fn constant(&mut self, d: Register, ip: u32) -> Option<Action> {
        let physical = self.maps.immediates.translate(ip.wrapping_add(1))?;
        let Some(number) = self.rely_on(physical) else {
            return Some(Action::Fetch { d, physical });
        };
        if let Some(guesses) = &mut self.guesses {
            guesses[d] = number;
        }
        Some(Action::Compute {
            opcode: Opcode::Mov,
            d,
            a: Operand::Number(number),
            b: Operand::Number(0),
        })
    }

    fn jump(&self, ip: u32, condition: Option<Condition>, via: Operand, origin: u32) -> Jump {
        let edge = |(address, count)| Edge { address, to: None, count };
        let counts = self.survey.space.profile.jumps.get(&ip);
        let mut targets: Vec<Edge> =
            counts.iter().flat_map(|it| &it.targets).copied().map(edge).collect();
        let mut falls = counts.map_or(0, |it| it.falls);
        if let Some(guesses) = &self.guesses {
            falls += 1;
            if let (Some(register), true) = (via.register(), targets.is_empty()) {
                let target = origin.wrapping_add(guesses[register]);
                let words = |physical| &self.survey.bus.words()[physical as usize..];
                if self
                    .maps
                    .executable
                    .translate(target)
                    .is_some_and(|it| !halts_at_once(words(it)))
                {
                    targets.push(edge((target, 1)));
                }
            }
        }
        targets.sort_by_key(|target| std::cmp::Reverse(target.count));
        let runs = falls + targets.iter().map(|target| target.count).sum::<u64>();
        Jump {
            ip,
            condition,
            via,
            origin,
            has_other_targets: targets.len() == MAX_TARGETS,
            targets,
            fall: (falls > 0 && condition.is_some()).then(|| edge((ip.wrapping_add(1), falls))),
            is_erratic: counts.is_none_or(|it| it.turns * ERRATIC >= runs),
        }
    }

    /// The root's block comes first.
    fn blocks(&self, root: u32) -> Vec<Block> {
        let mut starts: Vec<u32> = self.leaders.iter().copied().collect();
        starts.sort_unstable_by_key(|&start| (start != root, start));
        let ids: FxHashMap<u32, BlockId> = starts.iter().copied().zip(0..).collect();
        let mut blocks: Vec<Block> = starts.iter().map(|&start| self.block(start)).collect();
        for block in &mut blocks {
            block.end.edges_mut().for_each(|edge| edge.to = ids.get(&edge.address).copied());
        }
        blocks
    }

    fn block(&self, start: u32) -> Block {
        let (mut ops, mut ip) = (Vec::new(), start);
        let end = loop {
            let Some(decoded) =
                self.decoded.get(&ip).filter(|_| ops.is_empty() || !self.leaders.contains(&ip))
            else {
                break End::Next(Edge { address: ip, to: None, count: 0 });
            };
            ops.extend(decoded.check.map(|action| Op { ip, action }));
            match decoded.effect {
                Effect::Action(action, next) => {
                    ops.push(Op { ip: std::mem::replace(&mut ip, next), action })
                }
                Effect::End(ref end) => break end.clone(),
            }
        };
        let place = self.survey.space.profile.places.get(&start);
        let sample = place.and_then(|place| place.sample.as_deref()).cloned();
        Block {
            start,
            ops,
            end,
            is_entry: self.landings.contains(&start) || place.is_some_and(|place| place.is_landing),
            sample,
        }
    }
}

fn constants_around(code: &[Range<u32>], bus: &Bus) -> FxHashSet<(Register, u32)> {
    let widen = |range: &Range<u32>| {
        range.start.saturating_sub(CONSTANT_DISTANCE)
            ..range.end.saturating_add(CONSTANT_DISTANCE).min(bus.memory.size())
    };
    let around = coalesce(code.iter().map(widen));
    let pairs = around
        .iter()
        .flat_map(|range| bus.words()[range.start as usize..range.end as usize].windows(2));
    let constants = pairs.filter(|pair| Opcode::of(pair[0]) == Some(Opcode::Constant));
    let constants = constants.map(|pair| (Register::from(pair[0].to_be_bytes()[1]), pair[1]));
    constants.chain([(Reg::ONE.0.into(), 1)]).collect()
}
