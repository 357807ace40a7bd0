//! Proves inequalities from the tests that have been passed, and removes the checks and branches
//! that they decide.
//!
//! A goal is `a + gap <= b` over the unsigned integers, without wrapping. It is reduced by the
//! facts that dominate it, by how `a` and `b` are computed, and by induction over block
//! parameters. The search is bounded, and giving up only keeps a check.

use super::Context;
use super::fold::{Formulas, formula_of, is_comparison};
use crate::flow::Graph;
use crate::mir::{Block, Exit, Formula, Function, Op, Operand, Value, ZERO};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode::*;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

const CHECK_FUEL: u32 = 200;
const BRANCH_FUEL: u32 = 16;
const MAX_DEPTH: u32 = 10;
/// Only the latest facts about a value are tried.
const FACTS_TRIED: usize = 12;

const MAX: i64 = u32::MAX as i64;
const SIGNED_MAX: Operand = Operand::Number(i32::MAX as u32);

/// Before the instruction at `index`.
#[derive(Clone, Copy)]
pub struct Point {
    block: Block,
    index: usize,
}

impl Point {
    pub fn end_of(block: Block) -> Self {
        Self { block, index: usize::MAX }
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

pub struct Prover<'a> {
    function: &'a Function,
    graph: &'a Graph,
    formulas: Formulas,
    homes: SecondaryMap<Value, Block>,
    /// In dominator order.
    facts: FxHashMap<Value, Vec<Fact>>,
    /// The goals of the inductions under way.
    hypotheses: Vec<(Operand, i64, Operand)>,
    fuel: u32,
    depth: u32,
}

pub fn remove_proven_tests(function: &mut Function, _: &Context) -> bool {
    let has_loops = super::loops::exist(function);
    // Only induction looks at the facts of an edge, and that is seldom of use without a loop.
    let graph = if has_loops { split_telling_edges(function) } else { function.graph() };
    let mut prover = Prover::new(function, &graph);
    let mut decided: Vec<(Block, Option<usize>, bool)> = Vec::new();
    for &block in graph.order() {
        let data = &function.blocks[block];
        for (index, inst) in data.insts.iter().enumerate() {
            if let Op::Check(check) = inst.op
                && check.trap.is_some()
                && prover.has_truth(
                    check.condition,
                    check.expected,
                    Point { block, index },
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
            (Some(Op::Check(check)), _) => check.trap = None,
            (None, Exit::Branch(condition, _)) => *condition = Operand::Number(truth.into()),
            _ => {}
        }
    }
    if has_loops && decided.is_empty() {
        // A split edge would hide the test at a loop's end.
        super::cleanup::tidy(function);
    }
    !decided.is_empty()
}

/// Gives a block to each edge that both follows a test and passes arguments, to hold its facts.
pub fn split_telling_edges(function: &mut Function) -> Graph {
    for block in function.blocks.keys() {
        for index in 0..2 {
            if matches!(&function.blocks[block].exit, Exit::Branch(_, edges) if !edges[index].arguments.is_empty())
            {
                function.split_edge(block, index);
            }
        }
    }
    function.graph()
}

impl<'a> Prover<'a> {
    pub fn new(function: &'a Function, graph: &'a Graph) -> Self {
        let mut prover = Self {
            function,
            graph,
            formulas: function.formulas(),
            homes: function.homes(),
            facts: FxHashMap::default(),
            hypotheses: Vec::new(),
            fuel: 0,
            depth: 0,
        };
        for &block in graph.dominator_order() {
            if let &[from] = graph.predecessors(block)
                && let Exit::Branch(condition, edges) = &function.blocks[from].exit
            {
                prover.learn(*condition, edges[0].target == block, Point { block, index: 0 });
            }
            for (index, inst) in function.blocks[block].insts.iter().enumerate() {
                if let Op::Check(check) = inst.op {
                    prover.learn(
                        check.condition,
                        check.expected,
                        Point { block, index: index + 1 },
                    );
                }
            }
        }
        prover
    }

    fn comparison(&self, condition: Operand) -> Formula {
        formula_of(&self.formulas, condition)
            .filter(|it| matches!(it.0, Lt | Slt | Eq | Neq))
            .unwrap_or((Neq, condition, ZERO))
    }

    fn learn(&mut self, condition: Operand, truth: bool, since: Point) {
        let (opcode, a, b) = self.comparison(condition);
        let mut add = |relation, a: Operand, gap, b: Operand| {
            for value in [a, b].into_iter().filter_map(Operand::value) {
                self.facts.entry(value).or_default().push(Fact { relation, a, gap, b, since });
            }
        };
        let order = if opcode == Slt { Relation::Signed } else { Relation::Unsigned };
        match (opcode, truth) {
            (Lt | Slt, true) => add(order, a, 1, b),
            (Lt | Slt, false) => add(order, b, 0, a),
            (Eq, true) | (Neq, false) => {
                [(a, b), (b, a)].into_iter().for_each(|(a, b)| add(order, a, 0, b))
            }
            _ if b == ZERO => add(order, ZERO, 1, a),
            _ => add(Relation::Different, a, 0, b),
        }
    }

    fn has_truth(&mut self, condition: Operand, truth: bool, at: Point, fuel: u32) -> bool {
        self.fuel = fuel;
        self.decide(self.comparison(condition), truth, at)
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
            || [a, b].into_iter().any(|it| self.facts_about(it, at).iter().any(implies))
            || self.prove(b, 0, SIGNED_MAX, at) && self.prove(a, gap, b, at)
    }

    fn facts_about(&self, operand: Operand, at: Point) -> SmallVec<[Fact; 4]> {
        let Some(facts) = operand.value().and_then(|value| self.facts.get(&value)) else {
            return SmallVec::new();
        };
        let holds = |Fact { since, .. }: &&Fact| match since.block == at.block {
            true => since.index <= at.index,
            false => self.graph.dominates(since.block, at.block),
        };
        let key = |point: Point| (self.graph.dominator_position(point.block), point.index);
        let earlier = &facts[..facts.partition_point(|fact| key(fact.since) <= key(at))];
        let (first, latest) = earlier.split_at(earlier.len().saturating_sub(4 * FACTS_TRIED));
        latest
            .iter()
            .rev()
            .chain(first.iter().take(4))
            .filter(holds)
            .take(FACTS_TRIED)
            .copied()
            .collect()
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
        let mut facts = self.facts_about(a, at);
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
        a.number().is_some()
            && self.facts_about(b, at).into_iter().filter(|fact| fact.b == b).any(|fact| {
                self.as_unsigned(fact, at)
                    .is_some_and(|fact| self.prove(a, gap - fact.gap, fact.a, at))
            })
    }

    /// Wrapping only ever makes a sum smaller, so it cannot spoil an upper bound.
    fn by_smaller_formula(&mut self, a: Operand, gap: i64, b: Operand, at: Point) -> bool {
        let Some((opcode, x, y)) = formula_of(&self.formulas, a) else { return false };
        match (opcode, y.number().map(|it| i64::from(it as i32))) {
            (Add, Some(more @ 0..)) => self.prove(x, gap + more, b, at),
            (Add, Some(less)) => self.prove(ZERO, -less, x, at) && self.prove(x, gap + less, b, at),
            (Add, None) => [(x, y), (y, x)].into_iter().any(|(low, part)| {
                // `low + (high - low) / 2`
                let whole = self.halved(part).and_then(|whole| formula_of(&self.formulas, whole));
                matches!(whole, Some((Sub, high, from)) if from == low && self.is_between(low, high, gap, b, at))
            }),
            (Sub, _) => self.prove(x, gap, b, at) && self.prove(y, 0, x, at),
            (And, _) => self.prove(y, gap, b, at) || self.prove(x, gap, b, at),
            (Mod, _) => self.prove(y, gap - 1, b, at) && self.prove(ZERO, 1, y, at) || self.prove(x, gap, b, at),
            (Shr | Div, _) if self.halved(a).is_some() => match formula_of(&self.formulas, x) {
                Some((Add, p, q)) if self.is_between(p, q, gap, b, at) || self.is_between(q, p, gap, b, at) => true,
                _ => self.prove(x, gap, b, at) || self.prove(x, gap - 1, b, at) && self.prove(ZERO, 1, x, at),
            },
            (Shr | Div, _) => self.prove(x, gap, b, at),
            _ => false,
        }
    }

    /// What the operand is at most half of.
    fn halved(&self, operand: Operand) -> Option<Operand> {
        match formula_of(&self.formulas, operand)? {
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
        let Some((Add, x, y)) = formula_of(&self.formulas, b) else { return false };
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
            function.blocks[from].exit.edges().iter().filter(|edge| edge.target == block).all(
                |edge| {
                    let [x, y] = positions.map(|position| position.map(|it| edge.arguments[it]));
                    self.prove(x.unwrap_or(a), gap, y.unwrap_or(b), Point::end_of(from))
                },
            )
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
        let by_formula = match formula_of(&self.formulas, operand) {
            Some((opcode, ..)) if is_comparison(opcode) => 1,
            Some((Add, x, y)) => of(x) + of(y),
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
        let facts = self.facts_about(operand, at).into_iter().take(4);
        let bounds = facts.filter(|fact| fact.relation == Relation::Unsigned && fact.a == operand);
        bounds
            .map(|fact| self.highest(fact.b, at, depth / 2) - fact.gap)
            .fold(by_formula.min(MAX), i64::min)
            .max(0)
    }
}
