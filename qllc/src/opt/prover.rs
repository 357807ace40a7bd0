//! Proves inequalities from the tests that have been passed, and removes the checks and branches
//! that they decide.
//!
//! A goal is `a + gap <= b` over the unsigned integers, without wrapping. It is reduced by the
//! facts that dominate it, by how `a` and `b` are computed, and by induction over block
//! parameters. The search is bounded, and giving up only keeps a check.

use super::Context;
use super::fold::{Formulas, formula_of, is_comparison};
use super::loops::Nest;
use crate::flow::Graph;
use crate::mir::{Block, Exit, Formula, Function, Op, Operand, Value, ZERO};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode::*;
use smallvec::SmallVec;
use std::cell::OnceCell;

const CHECK_FUEL: u32 = 200;
const BRANCH_FUEL: u32 = 16;
const MAX_DEPTH: u32 = 10;
/// Only the latest facts about a value are tried.
const FACTS_TRIED: usize = 12;

const MAX: i64 = u32::MAX as i64;
const SIGNED_MAX: Operand = Operand::Number(i32::MAX as u32);

/// Before the instruction at `index`, or at the block's end, or on one of its edges.
#[derive(Clone, Copy, PartialEq)]
struct Point {
    block: Block,
    index: u32,
}

impl Point {
    const END: u32 = u32::MAX - 2;

    fn end_of(block: Block) -> Self {
        Self { block, index: Self::END }
    }

    fn on_edge(block: Block, edge: usize) -> Self {
        Self { block, index: Self::END + 1 + edge as u32 }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Relation {
    Unsigned,
    Signed,
    Different,
}

/// `a + gap <= b` in the relation's sense, from `since` on.
#[derive(Clone, Copy)]
struct Fact {
    relation: Relation,
    a: Operand,
    gap: i64,
    b: Operand,
    since: Point,
}

/// What the tests of a function tell.
struct Facts {
    all: Vec<Fact>,
    /// Each value that a fact is about, and the index of that. Those of one value are in dominator order.
    by_value: Vec<(Value, u32)>,
    /// Where the entries of each value start and end.
    ranges: SecondaryMap<Value, (u32, u32)>,
}

pub struct Prover<'a> {
    function: &'a Function,
    graph: &'a Graph,
    formulas: &'a Formulas,
    homes: &'a SecondaryMap<Value, Block>,
    /// Gathered only if a proof needs them.
    facts: OnceCell<Facts>,
    /// The goals of the inductions under way.
    hypotheses: Vec<(Operand, i64, Operand)>,
    fuel: u32,
    depth: u32,
}

pub fn remove_proven_tests(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let mut prover = Prover::new(function, nest);
    let mut decided: Vec<(Block, Option<usize>, bool)> = Vec::new();
    for &block in nest.graph.order() {
        let data = &function.blocks[block];
        for (index, inst) in data.insts.iter().enumerate() {
            if let Op::Check(check) = &inst.op
                && check.trap.is_some()
                && prover.has_truth(
                    check.condition,
                    check.expected,
                    Point { block, index: index as u32 },
                    CHECK_FUEL,
                )
            {
                decided.push((block, Some(index), check.expected));
            }
        }
        if let Exit::Branch(condition, _) = data.exit {
            let truth = [true, false]
                .into_iter()
                .find(|&it| prover.has_truth(condition, it, Point::end_of(block), BRANCH_FUEL));
            decided.extend(truth.map(|truth| (block, None, truth)));
        }
    }
    for &(block, index, truth) in &decided {
        let data = &mut function.blocks[block];
        match (index.map(|index| &mut data.insts[index].op), &mut data.exit) {
            // As an assumption it still spares later proofs their search.
            (Some(Op::Check(check)), _) => check.assume(),
            (None, Exit::Branch(condition, _)) => *condition = Operand::Number(truth.into()),
            _ => {}
        }
    }
    !decided.is_empty()
}

fn comparison(formulas: &Formulas, condition: Operand) -> Formula {
    formula_of(formulas, condition)
        .filter(|it| matches!(it.0, Lt | Slt | Eq | Neq))
        .unwrap_or((Neq, condition, ZERO))
}

impl Facts {
    fn of(function: &Function, graph: &Graph, formulas: &Formulas) -> Self {
        let room = 2 * function.blocks.len();
        let mut facts = Self {
            all: Vec::with_capacity(room),
            by_value: Vec::with_capacity(room),
            ranges: function.value_table(),
        };
        for &block in graph.dominator_order() {
            let data = &function.blocks[block];
            if let &[from] = graph.predecessors(block)
                && let Exit::Branch(condition, edges) = &function.blocks[from].exit
            {
                let since = Point { block, index: 0 };
                facts.learn(comparison(formulas, *condition), edges[0].target == block, since);
            }
            for (inst, index) in data.insts.iter().zip(1..) {
                if let Op::Check(check) = &inst.op {
                    facts.learn(
                        comparison(formulas, check.condition),
                        check.expected,
                        Point { block, index },
                    );
                }
            }
            if let Exit::Branch(condition, edges) = &data.exit {
                // Only induction looks at an edge, and only at one with arguments.
                for index in (0..2).filter(|&index| !edges[index].arguments.is_empty()) {
                    facts.learn(
                        comparison(formulas, *condition),
                        index == 0,
                        Point::on_edge(block, index),
                    );
                }
            }
        }
        facts.by_value.sort_unstable();
        for (&(value, _), index) in facts.by_value.iter().zip(0..) {
            let (start, end) = facts.ranges[value];
            facts.ranges[value] = (if end == 0 { index } else { start }, index + 1);
        }
        facts
    }

    fn learn(&mut self, (opcode, a, b): Formula, truth: bool, since: Point) {
        let mut add = |relation, a: Operand, gap, b: Operand| {
            let index = self.all.len() as u32;
            self.by_value.extend([a, b].into_iter().filter_map(|it| Some((it.value()?, index))));
            self.all.push(Fact { relation, a, gap, b, since });
        };
        let order = if opcode == Slt { Relation::Signed } else { Relation::Unsigned };
        match (opcode, truth) {
            (Lt | Slt, true) => add(order, a, 1, b),
            (Lt | Slt, false) => add(order, b, 0, a),
            (Eq, true) | (Neq, false) => {
                add(order, a, 0, b);
                add(order, b, 0, a);
            }
            _ if b == ZERO => add(order, ZERO, 1, a),
            _ => add(Relation::Different, a, 0, b),
        }
    }
}

impl<'a> Prover<'a> {
    pub fn new(function: &'a Function, nest: &'a Nest) -> Self {
        Self {
            function,
            graph: &nest.graph,
            formulas: &nest.formulas,
            homes: &nest.homes,
            facts: OnceCell::new(),
            hypotheses: Vec::new(),
            fuel: 0,
            depth: 0,
        }
    }

    fn has_truth(&mut self, condition: Operand, truth: bool, at: Point, fuel: u32) -> bool {
        self.fuel = fuel;
        self.decide(comparison(self.formulas, condition), truth, at)
    }

    /// Whether the comparison is known to have this truth at the end of `block`.
    pub fn holds(&mut self, comparison: Formula, truth: bool, block: Block) -> bool {
        self.fuel = CHECK_FUEL;
        self.decide(comparison, truth, Point::end_of(block))
    }

    fn decide(&mut self, (opcode, a, b): Formula, truth: bool, at: Point) -> bool {
        match (opcode, truth) {
            (Lt, true) => self.prove(a, 1, b, at),
            (Lt, false) => self.prove(b, 0, a, at),
            (Slt, true) => self.prove_signed(a, 1, b, at),
            (Slt, false) => self.prove_signed(b, 0, a, at),
            (Neq, true) | (Eq, false) => self.prove(b, 1, a, at) || self.prove(a, 1, b, at),
            _ => false,
        }
    }

    fn prove_signed(&mut self, a: Operand, gap: i64, b: Operand, at: Point) -> bool {
        let signed = |operand: Operand| operand.number().map(|it| i64::from(it as i32));
        let is_at_most =
            |x: Operand, y: Operand| if x == y { Some(0) } else { Some(signed(y)? - signed(x)?) };
        let implies = |fact: &Fact| {
            let room = is_at_most(a, fact.a).zip(is_at_most(fact.b, b));
            fact.relation == Relation::Signed
                && room.is_some_and(|(below, above)| below + fact.gap + above >= gap)
        };
        is_at_most(a, b).is_some_and(|room| room >= gap)
            || [a, b].into_iter().any(|it| self.facts_about(it, at).any(implies))
            || self.prove(b, 0, SIGNED_MAX, at) && self.prove(a, gap, b, at)
    }

    fn facts(&self) -> &Facts {
        self.facts.get_or_init(|| Facts::of(self.function, self.graph, self.formulas))
    }

    /// Whether there is any fact about `operand`, wherever it holds.
    fn is_tested(&self, operand: Operand) -> bool {
        operand.value().is_some_and(|value| self.facts().ranges[value].1 > 0)
    }

    /// The facts about `operand` that hold at a point, the latest first.
    fn facts_about(&self, operand: Operand, at: Point) -> impl Iterator<Item = &Fact> {
        let facts = self.facts();
        let (start, end) = operand.value().map_or((0, 0), |value| facts.ranges[value]);
        let entries = &facts.by_value[start as usize..end as usize];
        let fact = |&(_, index): &(Value, u32)| &facts.all[index as usize];
        let key = |point: Point| (self.graph.dominator_position(point.block), point.index);
        let earlier = &entries[..entries.partition_point(|it| key(fact(it).since) <= key(at))];
        let (first, latest) = earlier.split_at(earlier.len().saturating_sub(4 * FACTS_TRIED));
        let holds = move |Fact { since, .. }: &&Fact| match since.index > Point::END {
            true => *since == at,
            false => self.graph.dominates(since.block, at.block),
        };
        latest.iter().rev().chain(first.iter().take(4)).map(fact).filter(holds).take(FACTS_TRIED)
    }

    /// The fact as one about unsigned numbers, if its smaller side cannot be negative.
    fn as_unsigned(&mut self, fact: Fact, at: Point) -> Option<Fact> {
        match (fact.relation, fact.a) {
            (Relation::Unsigned, _) => Some(fact),
            (Relation::Signed, Operand::Number(u32::MAX)) if fact.gap == 1 => {
                Some(Fact { a: ZERO, gap: 0, ..fact })
            }
            (Relation::Signed, a) => self.prove(a, 0, SIGNED_MAX, at).then_some(fact),
            (Relation::Different, _) => None,
        }
    }

    fn prove(&mut self, a: Operand, gap: i64, b: Operand, at: Point) -> bool {
        let highest = a.number().map_or(MAX, i64::from);
        let lowest = b.number().map_or(0, i64::from);
        if a == b || highest + gap <= lowest {
            return a != b || gap <= 0;
        }
        if self.hypotheses.iter().any(|&(x, assumed, y)| (x, y) == (a, b) && gap <= assumed) {
            return true;
        }
        if self.fuel == 0 || self.depth == MAX_DEPTH {
            return false;
        }
        self.fuel -= 1;
        self.depth += 1;
        let proven = b.number().is_some() && self.highest(a, at, 4) + gap <= lowest
            || self.by_facts(a, gap, b, at)
            || self.by_smaller_formula(a, gap, b, at)
            || self.by_larger_formula(a, gap, b, at)
            || self.by_induction(a, gap, b);
        self.depth -= 1;
        proven
    }

    fn by_facts(&mut self, a: Operand, gap: i64, b: Operand, at: Point) -> bool {
        if !self.is_tested(if a.number().is_some() { b } else { a }) {
            return false;
        }
        let mut facts: SmallVec<[Fact; 4]> = self.facts_about(a, at).copied().collect();
        // A fact about both sides is the likeliest to do.
        facts.sort_by_key(|fact| fact.b != b);
        for fact in facts {
            let proven = match fact.relation {
                Relation::Different => {
                    gap == 1 && (fact.a == b || fact.b == b) && self.prove(a, 0, b, at)
                }
                // What is above a number that is not negative is not negative either.
                Relation::Signed if fact.b == a => {
                    b.number().is_some()
                        && self.prove(SIGNED_MAX, gap, b, at)
                        && self.as_unsigned(fact, at).is_some()
                }
                Relation::Signed => {
                    let bounds = [fact.b, SIGNED_MAX];
                    bounds.into_iter().any(|bound| self.prove(bound, gap - fact.gap, b, at))
                        && self.as_unsigned(fact, at).is_some()
                }
                Relation::Unsigned => fact.a == a && self.prove(fact.b, gap - fact.gap, b, at),
            };
            if proven {
                return true;
            }
        }
        if a.number().is_none() {
            return false;
        }
        let below: SmallVec<[Fact; 4]> =
            self.facts_about(b, at).filter(|fact| fact.b == b).copied().collect();
        below.into_iter().any(|fact| {
            self.as_unsigned(fact, at).is_some_and(|fact| self.prove(a, gap - fact.gap, fact.a, at))
        })
    }

    /// Wrapping only ever makes a sum smaller, so it cannot spoil an upper bound.
    fn by_smaller_formula(&mut self, a: Operand, gap: i64, b: Operand, at: Point) -> bool {
        let Some((opcode, x, y)) = formula_of(self.formulas, a) else { return false };
        match (opcode, y.number().map(|it| i64::from(it as i32))) {
            (Add, Some(more @ 0..)) => self.prove(x, gap + more, b, at),
            (Add, Some(less)) => self.prove(ZERO, -less, x, at) && self.prove(x, gap + less, b, at),
            (Add, None) => [(x, y), (y, x)].into_iter().any(|(low, part)| {
                // `low + (high - low) / 2`
                let whole = self.halved(part).and_then(|whole| formula_of(self.formulas, whole));
                matches!(whole, Some((Sub, high, from)) if from == low && self.is_between(low, high, gap, b, at))
            }),
            (Sub, _) => self.prove(x, gap, b, at) && self.prove(y, 0, x, at),
            (And, _) => self.prove(y, gap, b, at) || self.prove(x, gap, b, at),
            (Mod, _) => self.prove(y, gap - 1, b, at) && self.prove(ZERO, 1, y, at) || self.prove(x, gap, b, at),
            (Shr | Div, _) if self.halved(a).is_some() => match formula_of(self.formulas, x) {
                Some((Add, p, q)) if self.is_between(p, q, gap, b, at) || self.is_between(q, p, gap, b, at) => true,
                _ => self.prove(x, gap, b, at) || self.prove(x, gap - 1, b, at) && self.prove(ZERO, 1, x, at),
            },
            (Shr | Div, _) => self.prove(x, gap, b, at),
            _ => false,
        }
    }

    /// What the operand is at most half of.
    fn halved(&self, operand: Operand) -> Option<Operand> {
        match formula_of(self.formulas, operand)? {
            (Shr, whole, Operand::Number(1..32)) | (Div, whole, Operand::Number(2..)) => {
                Some(whole)
            }
            _ => None,
        }
    }

    /// Proves the goal for the midpoint of `low` and `high`.
    fn is_between(&mut self, low: Operand, high: Operand, gap: i64, b: Operand, at: Point) -> bool {
        self.prove(low, 1, high, at) && self.prove(high, gap - 1, b, at)
    }

    fn by_larger_formula(&mut self, a: Operand, gap: i64, b: Operand, at: Point) -> bool {
        let Some((Add, x, y)) = formula_of(self.formulas, b) else { return false };
        let top = Operand::Number(u32::MAX);
        match y.number().map(|it| i64::from(it as i32)) {
            Some(less @ ..0) => self.prove(a, gap - less, x, at),
            Some(more) => self.prove(a, gap - more, x, at) && self.prove(x, more, top, at),
            None => {
                self.highest(x, at, 4) + self.highest(y, at, 4) <= MAX
                    && (self.prove(a, gap, x, at) || self.prove(a, gap, y, at))
            }
        }
    }

    /// Proves the goal on every edge into the block of which `a` or `b` is a parameter.
    fn by_induction(&mut self, a: Operand, gap: i64, b: Operand) -> bool {
        let function = self.function;
        let home =
            |operand: Operand| operand.value().map_or(Block::ENTRY, |value| self.homes[value]);
        let block = if self.graph.dominates(home(a), home(b)) { home(b) } else { home(a) };
        let position = |operand: Operand| {
            function.blocks[block].parameters.iter().position(|&it| operand == it.into())
        };
        let is_known_on_entry =
            |operand: Operand| position(operand).is_some() || home(operand) != block;
        let is_under_way = self.hypotheses.iter().any(|&(x, _, y)| (x, y) == (a, b));
        if block == Block::ENTRY || is_under_way || !is_known_on_entry(a) || !is_known_on_entry(b) {
            return false;
        }
        let positions = [position(a), position(b)];
        self.hypotheses.push((a, gap, b));
        let proven = self.graph.predecessors(block).iter().all(|&from| {
            let edges = function.blocks[from].exit.edges().iter().enumerate();
            edges.filter(|(_, edge)| edge.target == block).all(|(index, edge)| {
                let [x, y] = positions.map(|position| position.map(|it| edge.arguments[it]));
                self.prove(x.unwrap_or(a), gap, y.unwrap_or(b), Point::on_edge(from, index))
            })
        });
        self.hypotheses.pop();
        proven
    }

    /// A number that the operand cannot exceed.
    fn highest(&self, operand: Operand, at: Point, depth: u32) -> i64 {
        let (Operand::Value(_), 1..) = (operand, depth) else {
            return operand.number().map_or(MAX, i64::from);
        };
        let of = |operand| self.highest(operand, at, depth - 1);
        let by_formula = match formula_of(self.formulas, operand) {
            Some((opcode, ..)) if is_comparison(opcode) => 1,
            Some((Add, x, y)) => Some(of(y)).filter(|&it| it < MAX).map_or(MAX, |it| of(x) + it),
            Some((Sub, Operand::Number(x), y)) if of(y) <= x.into() => x.into(),
            Some((Mul, x, y)) => of(x).saturating_mul(of(y)),
            Some((Shl, x, Operand::Number(count @ ..32))) => of(x) << count,
            Some((Shr, x, Operand::Number(count @ ..32))) => of(x) >> count,
            Some((Div, x, Operand::Number(divisor @ 1..))) => of(x) / i64::from(divisor),
            Some((Shr | Div, x, _)) => of(x),
            Some((Mod, _, y)) => (of(y) - 1).max(0),
            Some((And, x, y)) => of(x).min(of(y)),
            Some((Or, x, y)) => ((of(x) | of(y)) as u64 + 1).next_power_of_two() as i64 - 1,
            _ => MAX,
        };
        if !self.is_tested(operand) {
            return by_formula.min(MAX);
        }
        let facts = self.facts_about(operand, at).take(4);
        let bounds = facts.filter(|fact| fact.relation == Relation::Unsigned && fact.a == operand);
        bounds
            .map(|fact| self.highest(fact.b, at, depth / 2) - fact.gap)
            .fold(by_formula.min(MAX), i64::min)
            .max(0)
    }
}
