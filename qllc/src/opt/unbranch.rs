//! Replaces a branch on a comparison by arithmetic on its 0 or 1, where that costs no more.
//!
//! That is so when the two sides differ in one constant, as in `less ? n->left : n->right`, or
//! when one side only counts. The host cannot mispredict what is no longer a branch.

use super::Context;
use super::fold::{formula_of, is_comparison};
use super::loops::Nest;
use crate::flow::Graph;
use crate::mir::{Access, Class, Edge, Exit, Function, Inst, Op, Operand, ZERO};
use quinix_asm::Opcode;

const LONGEST_SIDE: usize = 4;

/// What one side of a branch does before the two meet.
struct Side {
    insts: Vec<Inst>,
    onward: Edge,
}

pub fn choices(function: &mut Function, nest: &mut Nest, _: &Context) -> bool {
    let Nest { graph, formulas, .. } = nest;
    let mut changed = false;
    for &block in graph.order().iter().rev() {
        if let Exit::Branch(condition, edges) = &function.blocks[block].exit
            && formula_of(formulas, *condition).is_some_and(|it| is_comparison(it.0))
            && let [then, otherwise] = edges.each_ref().map(|edge| side(function, graph, edge))
            && then.1.target == otherwise.1.target
            && then.0.len().abs_diff(otherwise.0.len()) <= 1
            && let sides = [padded(then, otherwise), padded(otherwise, then)]
            && let mut merger = (Merger {
                condition: *condition,
                chosen: None,
                same: Vec::new(),
                insts: Vec::new(),
                function,
            })
            && let Some(onward) = merger.merge(sides)
        {
            let insts = merger.insts;
            let data = &mut function.blocks[block];
            data.insts.extend(insts);
            data.exit = Exit::Jump(onward);
            changed = true;
        }
    }
    changed
}

/// The instructions of a side, and its edge to where the sides may meet.
fn side<'f>(function: &'f Function, graph: &Graph, edge: &'f Edge) -> (&'f [Inst], &'f Edge) {
    let data = &function.blocks[edge.target];
    let is_own = graph.predecessors(edge.target).len() == 1 && data.parameters.is_empty();
    match &data.exit {
        Exit::Jump(onward) if is_own && data.insts.len() <= LONGEST_SIDE => (&data.insts, onward),
        _ => (&[], edge),
    }
}

/// A side that leaves `x` as it is matches one that adds to `x`, by adding zero.
fn padded(
    (insts, onward): (&[Inst], &Edge),
    (other_insts, other_onward): (&[Inst], &Edge),
) -> Side {
    let (mut insts, mut onward) = (insts.to_vec(), onward.clone());
    if let Some(first @ Inst { op: Op::Compute { result, opcode: Opcode::Add, a, .. }, .. }) =
        other_insts.first()
        && other_insts.len() == insts.len() + 1
    {
        // The two sides' results are told apart by their side, so the name can be shared.
        let stand_in = |operand| if operand == *a { Operand::Value(*result) } else { operand };
        insts.iter_mut().for_each(|inst| inst.op.rewrite_operands(stand_in));
        let passed = onward.arguments.iter_mut().zip(&other_onward.arguments);
        passed
            .filter(|(mine, theirs)| mine != theirs)
            .for_each(|(mine, _)| *mine = stand_in(*mine));
        insts.insert(
            0,
            Inst {
                op: Op::Compute { result: *result, opcode: Opcode::Add, a: *a, b: ZERO },
                ..*first
            },
        );
    }
    Side { insts, onward }
}

struct Merger<'a> {
    function: &'a mut Function,
    condition: Operand,
    /// The one pair of constants that differ, and the value that is the right one of them.
    chosen: Option<([u32; 2], Operand)>,
    /// Results of the first side, each with its twin on the second.
    same: Vec<[Operand; 2]>,
    insts: Vec<Inst>,
}

impl Merger<'_> {
    fn merge(&mut self, [then, otherwise]: [Side; 2]) -> Option<Edge> {
        if then.insts.len() != otherwise.insts.len() {
            return None;
        }
        for (first, second) in then.insts.iter().zip(&otherwise.insts) {
            let op = match (&first.op, &second.op) {
                (
                    &Op::Compute { result, opcode, a, b },
                    &Op::Compute { opcode: other, a: x, b: y, .. },
                ) if opcode == other => {
                    Op::Compute { result, opcode, a: self.either(a, x)?, b: self.either(b, y)? }
                }
                (
                    &Op::Load { result, address, access },
                    &Op::Load { address: other, access: also, .. },
                ) => {
                    let access = if [access, also].contains(&Access::Raw) {
                        Access::Raw
                    } else {
                        Access::Ram(Class::ANY)
                    };
                    Op::Load { result, address: self.either(address, other)?, access }
                }
                _ => return None,
            };
            self.same.push([first, second].map(|inst| inst.op.results()[0].into()));
            self.insts.push(Inst { op, ..*first });
        }
        let pairs = then.onward.arguments.iter().zip(&otherwise.onward.arguments);
        let arguments = pairs.map(|(&a, &b)| self.either(a, b)).collect::<Option<_>>()?;
        Some(Edge { target: then.onward.target, arguments })
    }

    fn either(&mut self, then: Operand, otherwise: Operand) -> Option<Operand> {
        if then == otherwise || self.same.contains(&[then, otherwise]) {
            return Some(then);
        }
        let pair @ [a, b] = [then.number()?, otherwise.number()?];
        if let Some((chosen, value)) = self.chosen {
            return (chosen == pair).then_some(value);
        }
        let value = match a.wrapping_sub(b) {
            u32::MAX => self.compute(Opcode::Sub, otherwise, self.condition),
            difference => {
                let extra = self.compute(Opcode::Mul, self.condition, Operand::Number(difference));
                self.compute(Opcode::Add, extra, otherwise)
            }
        };
        self.chosen = Some((pair, value));
        Some(value)
    }

    fn compute(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Operand {
        let result = self.function.new_value();
        self.insts.push(Inst { op: Op::Compute { result, opcode, a, b }, origin: None });
        result.into()
    }
}
