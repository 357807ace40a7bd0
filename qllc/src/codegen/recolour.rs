//! Renames registers after allocation: first to remove moves, then to use the lowest ones.
//!
//! regalloc2 keeps every move, and spreads values over all registers. Using few leaves more for
//! constants and for callers, and gives an emulator fewer to keep up to date. The unit of renaming
//! is a web: the writes and reads of a register that reach each other.

use super::code::{Code, End, Source, Step};
use super::registers::Registers;
use crate::flow::{Block, Graph, Loops};
use cranelift_entity::SecondaryMap;
use quinix_asm::{Opcode, Reg};
use std::ops::Range;

/// Moves are no longer tried once so many positions have been looked at for each that there is.
const EFFORT: usize = 100;

/// There is a position for the start of each block, and one after each step.
struct Web {
    /// Itself, unless it has been merged into another.
    parent: usize,
    register: Reg,
    life: Vec<Range<usize>>,
    /// The number of positions in `life`.
    length: usize,
    allowed: Registers,
}

struct Webs {
    all: Vec<Web>,
    /// By position: the registers that hold a value, and those that a call there changes.
    occupied: Vec<Registers>,
    clobbered: Vec<Registers>,
    /// By position: the web of each field of the step before it. At a block's start, the first is
    /// that of the condition at its end.
    fields: Vec<[Option<usize>; 3]>,
    starts: SecondaryMap<Block, usize>,
}

pub fn recolour(code: &mut Code) {
    let graph = code.graph();
    code.drop_unread(&graph, |step| step.opcode == Opcode::Mov);
    let mut webs = Webs::find(code, &graph);
    let frequencies = code.frequencies(&graph, &Loops::new(&graph));
    let mut moves: Vec<(f32, usize, usize)> = Vec::new();
    for &block in graph.order() {
        for (step, fields) in
            code.blocks[block].steps.iter().zip(&webs.fields[webs.starts[block] + 1..])
        {
            if let (Opcode::Mov, [Some(to), Some(from), _]) = (step.opcode, *fields) {
                moves.push((frequencies[block], to, from));
            }
        }
    }
    moves.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut effort = EFFORT * webs.occupied.len();
    for (_, to, from) in moves {
        let mut pair = [webs.root(to), webs.root(from)];
        pair.sort_by_key(|&web| webs.all[web].length);
        if pair[0] != pair[1] {
            webs.try_to_join(pair[0], pair[1], &mut effort);
        }
    }
    let mut roots: Vec<usize> =
        (0..webs.all.len()).filter(|&web| webs.all[web].parent == web).collect();
    roots.sort_by_key(|&web| webs.all[web].length);
    for web in roots {
        let lowest = webs.choices(web).lowest();
        lowest.into_iter().for_each(|register| webs.assign(web, register));
    }
    webs.rename(code, &graph);
}

impl Webs {
    fn find(code: &Code, graph: &Graph) -> Self {
        let mut webs = Self {
            all: Vec::new(),
            occupied: Vec::new(),
            clobbered: Vec::new(),
            fields: Vec::new(),
            starts: SecondaryMap::new(),
        };
        let live = code.liveness(graph);
        // The webs of a block's live registers are numbered in a row, from this.
        let mut first_at_start: SecondaryMap<Block, usize> = SecondaryMap::new();
        let live_at_start = |block| (live.at_start[block] & Registers::ALLOCATABLE).iter();
        for &block in graph.order() {
            first_at_start[block] = webs.all.len();
            live_at_start(block).for_each(|register| _ = webs.add(register));
        }
        // The caller chose where the arguments are.
        (0..live_at_start(Block::ENTRY).count()).for_each(|web| webs.fix(web));
        let mut links = Vec::new();
        for &block in graph.order() {
            let mut current = [None; 64];
            live_at_start(block)
                .zip(first_at_start[block]..)
                .for_each(|(it, web)| current[usize::from(it.0)] = Some(web));
            webs.scan(code, block, &mut current);
            let end = webs.fields.len();
            for &next in code.blocks[block].end.targets() {
                for (register, web) in live_at_start(next).zip(first_at_start[next]..) {
                    let outgoing =
                        current[usize::from(register.0)].expect("a live register has been written");
                    webs.extend(outgoing, end);
                    links.push((outgoing, web));
                }
            }
        }
        webs.occupied = vec![Registers::NONE; webs.fields.len()];
        (0..webs.all.len()).for_each(|web| webs.assign(web, webs.all[web].register));
        webs.all.iter_mut().for_each(|web| web.length = web.life.iter().map(Range::len).sum());
        links.into_iter().for_each(|(a, b)| webs.merge(a, b));
        webs
    }

    fn scan(&mut self, code: &Code, block: Block, current: &mut [Option<usize>; 64]) {
        let start = self.fields.len();
        self.starts[block] = start;
        self.fields.push([None; 3]);
        self.clobbered.push(Registers::NONE);
        current.iter().flatten().for_each(|&web| self.all[web].life.push(start..start + 1));
        for step in &code.blocks[block].steps {
            self.scan_step(step, current);
        }
        if let End::Branch(condition, _) = code.blocks[block].end {
            self.fields[start][0] = self.read(condition, current);
        }
    }

    fn scan_step(&mut self, step: &Step, current: &mut [Option<usize>; 64]) {
        let (position, transfer) = (self.fields.len(), step.transfer.unwrap_or_default());
        let mut fields = [None; 3];
        for (index, register) in step.read_fields() {
            fields[index] = self.read(register, current);
        }
        if let Some(target) = fields[1].filter(|_| transfer.returns) {
            self.all[target].allowed = self.all[target].allowed - Registers::only(Reg::R0);
        }
        for register in transfer.arguments.iter() {
            self.read(register, current).into_iter().for_each(|web| self.fix(web));
        }
        for register in step.defines().iter() {
            let web = self.add(register);
            self.all[web].life.push(position..position + 1);
            current[usize::from(register.0)] = Some(web);
            if step.transfer.is_some() { self.fix(web) } else { fields[0] = Some(web) }
        }
        self.fields.push(fields);
        self.clobbered.push(transfer.clobbers);
    }

    fn add(&mut self, register: Reg) -> usize {
        self.all.push(Web {
            parent: self.all.len(),
            register,
            life: Vec::new(),
            length: 0,
            allowed: Registers::ALLOCATABLE,
        });
        self.all.len() - 1
    }

    fn fix(&mut self, web: usize) {
        self.all[web].allowed = Registers::only(self.all[web].register);
    }

    /// The web that the next step reads in `register`.
    fn read(&mut self, register: Reg, current: &[Option<usize>; 64]) -> Option<usize> {
        current[usize::from(register.0)].inspect(|&web| self.extend(web, self.fields.len()))
    }

    fn extend(&mut self, web: usize, end: usize) {
        self.all[web].life.last_mut().into_iter().for_each(|range| range.end = end);
    }

    fn root(&mut self, mut web: usize) -> usize {
        while self.all[web].parent != web {
            self.all[web].parent = self.all[self.all[web].parent].parent;
            web = self.all[web].parent;
        }
        web
    }

    fn merge(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        let (small, large) =
            if self.all[a].life.len() < self.all[b].life.len() { (a, b) } else { (b, a) };
        if small != large {
            let (life, allowed) =
                (std::mem::take(&mut self.all[small].life), self.all[small].allowed);
            self.all[small].parent = large;
            self.all[large].life.extend(life);
            self.all[large].length += self.all[small].length;
            self.all[large].allowed = self.all[large].allowed & allowed;
        }
    }

    fn positions(&self, web: usize) -> impl Iterator<Item = usize> {
        self.all[web].life.iter().cloned().flatten()
    }

    /// The registers that the web could be in, its own among them.
    fn choices(&self, web: usize) -> Registers {
        let Web { register, allowed, .. } = self.all[web];
        let free = self
            .positions(web)
            .fold(allowed, |free, at| free - self.occupied[at] - self.clobbered[at]);
        free | Registers::only(register)
    }

    fn assign(&mut self, web: usize, register: Reg) {
        let old = std::mem::replace(&mut self.all[web].register, register);
        for at in self.all[web].life.iter().cloned().flatten() {
            self.occupied[at] =
                (self.occupied[at] - Registers::only(old)) | Registers::only(register);
        }
    }

    fn try_to_join(&mut self, short: usize, long: usize, effort: &mut usize) {
        let mut can_afford =
            |web: &Web| effort.checked_sub(web.length).map(|rest| *effort = rest).is_some();
        if !can_afford(&self.all[short]) {
            return;
        }
        let (before, choices) = (self.all[short].register, self.choices(short));
        if choices.contains(self.all[long].register) {
            self.assign(short, self.all[long].register);
            return self.merge(short, long);
        }
        let common = can_afford(&self.all[long]).then(|| choices & self.choices(long));
        let Some(register) = common.and_then(Registers::lowest) else { return };
        self.assign(short, register);
        // The two may overlap each other.
        if self.choices(long).contains(register) {
            self.assign(long, register);
            self.merge(short, long);
        } else {
            self.assign(short, before);
        }
    }

    fn rename(&mut self, code: &mut Code, graph: &Graph) {
        for &block in graph.order() {
            let (part, start) = (&mut code.blocks[block], self.starts[block]);
            if let (End::Branch(condition, _), Some(web)) = (&mut part.end, self.fields[start][0]) {
                *condition = self.register_of(web);
            }
            for (step, position) in part.steps.iter_mut().zip(start + 1..) {
                for (field, web) in step.fields.iter_mut().zip(self.fields[position]) {
                    *field = web.map_or(*field, |web| Source::Register(self.register_of(web)));
                }
            }
            part.steps
                .retain(|step| step.opcode != Opcode::Mov || step.fields[0] != step.fields[1]);
        }
    }

    fn register_of(&mut self, web: usize) -> Reg {
        let root = self.root(web);
        self.all[root].register
    }
}
