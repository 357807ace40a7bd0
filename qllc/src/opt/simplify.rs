//! Folds constants, reuses computed values, and decides tests whose answer is already known.

use super::cleanup;
use super::fold::{Formulas, fold, strip, truth_of_constant};
use crate::analysis::{Statics, Word};
use crate::flow::Graph;
use crate::mir::{Block, Check, Exit, Formula, Function, Op, Operand, Symbol, Value};
use cranelift_entity::SecondaryMap;
use quinix_asm::Opcode;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// A change at the end of a loop shows at its start only in the next round.
const MAX_ROUNDS: usize = 6;

pub fn simplify(function: &mut Function, statics: &Statics) {
    for _ in 0..MAX_ROUNDS {
        let graph = Walk::run(function, Some(statics));
        if !cleanup::tidy(function, graph) {
            break;
        }
    }
}

/// For `-O0`: only folds each operation, so that the code still follows the source.
pub fn locally(function: &mut Function) {
    cleanup::drop_markers(function);
    let graph = Walk::run(function, None);
    cleanup::tidy(function, graph);
}

struct Walk<'a> {
    graph: &'a Graph,
    /// None if nothing is to be reused.
    statics: Option<&'a Statics<'a>>,
    replacements: SecondaryMap<Value, Option<Operand>>,
    formulas: Formulas,
    /// Entries hold in the blocks that their block dominates.
    computed: FxHashMap<Formula, (Value, Block)>,
    truths: SecondaryMap<Value, Option<(bool, Block)>>,
    visited: SecondaryMap<Block, bool>,
    has_lost_edges: bool,
}

impl Walk<'_> {
    /// Gives the function's graph, as it is afterwards.
    fn run(function: &mut Function, statics: Option<&Statics>) -> Graph {
        let graph = function.graph();
        let mut walk = Walk {
            graph: &graph,
            statics,
            replacements: function.value_table(),
            formulas: function.value_table(),
            computed: FxHashMap::with_capacity_and_hasher(function.size() * 2 / 3, FxBuildHasher),
            truths: function.value_table(),
            visited: function.block_table(),
            has_lost_edges: false,
        };
        for &block in graph.dominator_order() {
            if block == Block::ENTRY || walk.enter(function, block) {
                walk.block(function, block);
            } else {
                function.blocks[block] = Default::default();
            }
            walk.visited[block] = true;
        }
        if walk.has_lost_edges { function.graph() } else { graph }
    }

    fn resolve(&self, operand: Operand) -> Operand {
        operand.value().and_then(|value| self.replacements[value]).unwrap_or(operand)
    }

    /// Learns what the edges into `block` tell. False if none of them is left.
    fn enter(&mut self, function: &Function, block: Block) -> bool {
        let predecessors = self.graph.predecessors(block);
        let edges_from = |from: Block| {
            function.blocks[from].exit.edges().iter().filter(move |it| it.target == block)
        };
        let still_leads_here =
            |&from: &Block| self.visited[from] && edges_from(from).next().is_some();
        if self.has_lost_edges && !predecessors.iter().any(still_leads_here) {
            return false;
        }
        if let &[from] = predecessors
            && let Exit::Branch(Operand::Value(condition), edges) = &function.blocks[from].exit
        {
            self.truths[*condition] = Some((edges[0].target == block, block));
        }
        for (index, &parameter) in function.blocks[block].parameters.iter().enumerate() {
            let arguments = predecessors
                .iter()
                .flat_map(|&from| edges_from(from))
                .map(|edge| edge.arguments[index]);
            let mut others =
                arguments.map(|it| self.resolve(it)).filter(|&it| it != parameter.into());
            if let Some(only) = others.next()
                && others.all(|it| it == only)
            {
                self.replacements[parameter] = Some(only);
            }
        }
        true
    }

    fn block(&mut self, function: &mut Function, block: Block) {
        let data = &mut function.blocks[block];
        let mut certain_trap = None;
        data.insts.retain_mut(|inst| {
            if certain_trap.is_some() {
                return false;
            }
            inst.op.for_each_operand_mut(|operand| operand.replace_from(&self.replacements));
            let Op::Check(check) = &mut inst.op else {
                return self.is_still_needed(&mut inst.op, block);
            };
            let passes = self.decide_check(check, block);
            if passes == Some(false) {
                certain_trap =
                    check.trap.map(|trap| (Exit::Trap(trap, check.compared.take()), inst.origin));
            }
            passes.is_none()
        });
        if let Some((trap, origin)) = certain_trap {
            (data.exit, data.exit_origin, data.cold) = (trap, origin, true);
            self.has_lost_edges = true;
        }
        data.exit.for_each_operand_mut(|operand| operand.replace_from(&self.replacements));
        if let Exit::Branch(condition, edges) = &mut data.exit {
            let negated;
            (*condition, negated) = strip(*condition, &self.formulas);
            if negated {
                edges.reverse();
            }
            if let Some(truth) =
                self.truth(*condition, block).or((edges[0] == edges[1]).then_some(true))
            {
                data.exit = Exit::Jump(edges[usize::from(!truth)].clone());
                self.has_lost_edges = true;
            }
        }
    }

    fn is_still_needed(&mut self, op: &mut Op, block: Block) -> bool {
        let (result, replacement) = match op {
            Op::Compute { result, opcode, a, b } => {
                let formula = fold((*opcode, *a, *b), &self.formulas);
                (*opcode, *a, *b) = formula;
                (
                    *result,
                    if *opcode == Opcode::Mov {
                        Some(*a)
                    } else {
                        self.reuse(formula, *result, block)
                    },
                )
            }
            Op::Load { result, address: Operand::Address(Symbol::Global(id), offset), .. } => {
                let constant =
                    match self.statics.and_then(|statics| statics.frozen_word(*id, *offset)) {
                        Some(Word::Number(number)) => Some(Operand::Number(number)),
                        Some(Word::Global(id, offset)) => {
                            Some(Operand::Address(Symbol::Global(id), offset))
                        }
                        Some(Word::Function(_)) | None => None,
                    };
                (*result, constant)
            }
            _ => return true,
        };
        self.replacements[result] = replacement;
        replacement.is_none()
    }

    fn reuse(&mut self, formula: Formula, result: Value, block: Block) -> Option<Operand> {
        self.formulas[result] = Some(formula);
        self.statics?;
        let earlier = self.computed.entry(formula).or_insert((result, block));
        if !self.graph.dominates(earlier.1, block) {
            *earlier = (result, block);
        }
        (earlier.0 != result).then_some(earlier.0.into())
    }

    /// Whether the check passes, if that is known.
    fn decide_check(&mut self, check: &mut Check, block: Block) -> Option<bool> {
        let (condition, negated) = strip(check.condition, &self.formulas);
        (check.condition, check.expected) = (condition, check.expected ^ negated);
        let truth = self.truth(condition, block);
        if let (None, Operand::Value(value)) = (truth, condition) {
            self.truths[value] = Some((check.expected, block));
        }
        truth.map(|truth| truth == check.expected)
    }

    fn truth(&self, condition: Operand, block: Block) -> Option<bool> {
        let Operand::Value(value) = condition else { return truth_of_constant(condition) };
        self.truths[value]
            .filter(|&(_, since)| self.graph.dominates(since, block))
            .map(|(truth, _)| truth)
    }
}
