//! Values that change by a fixed step in each pass of a loop, and how many passes the loop makes.

use super::fold::{Formulas, fold, formula_of};
use super::loops::{Nest, Shape};
use super::prover::Prover;
use crate::mir::{Block, Exit, Formula, Function, Inst, ONE, Op, Operand, Value, ZERO};
use cranelift_entity::EntityRef;
use quinix_asm::Opcode::{self, *};
use rustc_hash::FxHashMap;

/// Makes values for a preheader. They cost nothing unless something uses them.
pub struct Setup<'a> {
    formulas: &'a mut Formulas,
    value_count: &'a mut usize,
    made: FxHashMap<Formula, Operand>,
    insts: Vec<Inst>,
}

impl<'a> Setup<'a> {
    pub fn new(formulas: &'a mut Formulas, value_count: &'a mut usize) -> Self {
        Self { formulas, value_count, made: FxHashMap::default(), insts: Vec::new() }
    }

    pub fn new_value(&mut self) -> Value {
        *self.value_count += 1;
        Value::new(*self.value_count - 1)
    }

    /// A number that is added comes last, so that values a fixed distance apart are seen to be so.
    pub fn compute(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Operand {
        let ((x, from_a), (y, from_b)) = (self.split(a), self.split(b));
        let (y, added) = match (opcode, x, y) {
            (Add, ..) => (y, from_a.wrapping_add(from_b)),
            (Sub, ..) => (y, from_a.wrapping_sub(from_b)),
            (Mul, _, ZERO) => (b, from_a.wrapping_mul(from_b)),
            _ => return self.make(opcode, a, b),
        };
        let rest = self.make(opcode, x, y);
        self.make(Add, rest, Operand::Number(added))
    }

    /// The operand as the sum of something and a number.
    pub fn split(&self, operand: Operand) -> (Operand, u32) {
        match (operand, formula_of(self.formulas, operand)) {
            (Operand::Number(number), _) => (ZERO, number),
            (Operand::Address(symbol, offset), _) => (Operand::Address(symbol, 0), offset),
            (_, Some((Add, rest, Operand::Number(number)))) => (rest, number),
            _ => (operand, 0),
        }
    }

    fn make(&mut self, opcode: Opcode, a: Operand, b: Operand) -> Operand {
        let formula @ (opcode, a, b) = fold((opcode, a, b), self.formulas);
        if let Some(&known) = self.made.get(&formula).or((opcode == Mov).then_some(&a)) {
            return known;
        }
        let result = self.new_value();
        self.formulas[result] = Some(formula);
        self.made.insert(formula, result.into());
        self.insts.push(Inst { op: Op::Compute { result, opcode, a, b }, origin: None });
        result.into()
    }

    pub fn finish(self) -> Vec<Inst> {
        self.insts
    }
}

/// `variable * scale + offset`, where `variable` is a parameter of the header.
#[derive(Clone, Copy)]
pub struct Affine {
    pub variable: Value,
    pub scale: Operand,
    pub offset: Operand,
}

#[derive(Clone, Copy)]
pub struct Induction {
    pub start: Operand,
    pub step: Operand,
}

/// A comparison, and the truth that it must have.
pub type Requirement = (Formula, bool);

/// The test at the end of a loop: it goes round while `tested` has not passed `limit`.
#[derive(Clone, Copy)]
pub struct Bound {
    pub tested: Affine,
    pub limit: Operand,
    /// `Lt`, `Slt` or `Neq`.
    pub comparison: Opcode,
    pub is_ascending: bool,
    pub is_inclusive: bool,
}

pub struct Progress {
    pub inductions: FxHashMap<Value, Induction>,
    pub affines: FxHashMap<Value, Affine>,
    pub bound: Option<Bound>,
}

/// The argument that `from` passes to the header's parameter at `index`.
fn argument(function: &Function, shape: Shape, from: Block, index: usize) -> Operand {
    let edge = function.blocks[from].exit.edges().iter().find(|edge| edge.target == shape.header);
    edge.expect("the preheader and the latch lead to the header").arguments[index]
}

/// The test by which `block` stays in the loop: a comparison and the truth that it then has.
fn staying_test(
    function: &Function,
    nest: &Nest,
    shape: Shape,
    block: Block,
) -> Option<Requirement> {
    let Exit::Branch(condition, edges) = &function.blocks[block].exit else { return None };
    let [if_true, if_false] =
        [0, 1].map(|index| nest.loops.contains(shape.id, edges[index].target));
    (if_true != if_false).then(|| match formula_of(&nest.formulas, *condition) {
        Some((Eq, a, b)) => ((Neq, a, b), !if_true),
        Some(comparison @ (Lt | Slt | Neq, ..)) => (comparison, if_true),
        _ => ((Neq, *condition, ZERO), if_true),
    })
}

/// Whether `block` leaves the loop when a counter that moves by one meets its limit. That happens
/// sooner or later, even if all shared memory is frozen.
pub fn ends_the_count(function: &Function, nest: &Nest, shape: Shape, block: Block) -> bool {
    let without_constant = |operand| match formula_of(&nest.formulas, operand) {
        Some((Add, base, Operand::Number(_))) => base,
        _ => operand,
    };
    let is_counter = |operand: Operand| {
        let variable = without_constant(operand);
        let index =
            function.blocks[shape.header].parameters.iter().position(|&it| variable == it.into());
        let next = index.and_then(|index| {
            formula_of(&nest.formulas, argument(function, shape, shape.latch, index))
        });
        matches!(next, Some((Add, base, Operand::Number(1 | u32::MAX))) if base == variable)
    };
    let is_limit = |operand: Operand| {
        let is_its_load = |inst: &Inst| matches!(inst.op, Op::Load { result, address, .. } if operand == result.into() && nest.is_invariant(shape, address));
        nest.is_invariant(shape, operand)
            || operand
                .value()
                .is_some_and(|it| function.blocks[nest.homes[it]].insts.iter().any(is_its_load))
    };
    nest.always_runs(shape, block)
        && matches!(staying_test(function, nest, shape, block),
            Some(((_, a, b), true)) if is_counter(a) && is_limit(b) || is_counter(b) && is_limit(a))
}

impl Progress {
    pub fn of(function: &Function, nest: &Nest, shape: Shape, setup: &mut Setup) -> Self {
        let parameters = &function.blocks[shape.header].parameters;
        let itself = |&variable: &Value| (variable, Affine { variable, scale: ONE, offset: ZERO });
        let mut progress = Self {
            inductions: FxHashMap::default(),
            affines: parameters.iter().map(itself).collect(),
            bound: None,
        };
        for (_, inst) in shape.insts(function) {
            if let Op::Compute { result, opcode, a, b } = inst.op
                && let Some(affine) =
                    progress.derive((opcode, a, b), |it| nest.is_invariant(shape, it), setup)
            {
                progress.affines.insert(result, affine);
            }
        }
        for (index, &variable) in parameters.iter().enumerate() {
            let [start, next] =
                [shape.preheader, shape.latch].map(|from| argument(function, shape, from, index));
            if let Some(next) =
                progress.affine(next).filter(|it| it.variable == variable && it.scale == ONE)
            {
                progress.inductions.insert(variable, Induction { start, step: next.offset });
            }
        }
        progress.affines.retain(|_, affine| progress.inductions.contains_key(&affine.variable));
        progress.bound = staying_test(function, nest, shape, shape.latch)
            .and_then(|test| progress.bound_of(test, |it| nest.is_invariant(shape, it)));
        progress
    }

    pub fn affine(&self, operand: Operand) -> Option<Affine> {
        self.affines.get(&operand.value()?).copied()
    }

    fn derive(
        &self,
        (opcode, a, b): Formula,
        is_invariant: impl Fn(Operand) -> bool,
        setup: &mut Setup,
    ) -> Option<Affine> {
        let term = |operand| match self.affine(operand) {
            Some(affine) => Some((Some(affine.variable), affine.scale, affine.offset)),
            None => is_invariant(operand).then_some((None, ZERO, operand)),
        };
        let ((a_variable, a_scale, a_offset), (b_variable, b_scale, b_offset)) =
            (term(a)?, term(b)?);
        let variable =
            a_variable.or(b_variable).filter(|&it| b_variable.is_none_or(|other| other == it))?;
        let scale = match (opcode, a_variable, b_variable) {
            (Add | Sub, ..) => setup.compute(opcode, a_scale, b_scale),
            (Mul | Shl, _, None) => setup.compute(opcode, a_scale, b),
            (Mul, None, _) => setup.compute(Mul, a, b_scale),
            _ => return None,
        };
        Some(Affine { variable, scale, offset: setup.compute(opcode, a_offset, b_offset) })
    }

    fn bound_of(
        &self,
        ((comparison, a, b), truth): Requirement,
        is_invariant: impl Fn(Operand) -> bool,
    ) -> Option<Bound> {
        let (tested, limit, is_first) = if is_invariant(b) { (a, b, true) } else { (b, a, false) };
        let tested = self.affine(tested).filter(|it| it.scale == ONE && is_invariant(limit))?;
        let is_ascending = match comparison {
            Neq if !truth => return None,
            Neq => self.inductions[&tested.variable].step == ONE,
            _ => is_first == truth,
        };
        Some(Bound { tested, limit, comparison, is_ascending, is_inclusive: !truth })
    }

    /// The value of `affine` in the first pass.
    pub fn first(&self, affine: Affine, setup: &mut Setup) -> Operand {
        let scaled = setup.compute(Mul, self.inductions[&affine.variable].start, affine.scale);
        setup.compute(Add, scaled, affine.offset)
    }

    /// What `affine` changes by in each pass.
    pub fn stride(&self, affine: Affine, setup: &mut Setup) -> Operand {
        setup.compute(Mul, self.inductions[&affine.variable].step, affine.scale)
    }

    /// How many passes the loop makes unless it leaves early, provided the requirements hold.
    pub fn passes(&self, setup: &mut Setup) -> Option<(Operand, Vec<Requirement>)> {
        let Bound { tested, limit, comparison, is_ascending, is_inclusive } = self.bound?;
        let step = self.inductions[&tested.variable].step;
        let size = if is_ascending { step.number()? } else { step.number()?.wrapping_neg() };
        if !(1..1 << 16).contains(&size) || comparison == Neq && size != 1 {
            return None;
        }
        // What the guard of a rotated loop tested.
        let first = self.first(tested, setup);
        let before = setup.compute(Sub, first, step);
        let ordered = |near, far| if is_ascending { (near, far) } else { (far, near) };
        let (low, high) = ordered(before, limit);
        let mut requirements = vec![if is_inclusive {
            ((comparison, high, low), false)
        } else {
            ((comparison, low, high), true)
        }];
        let overshoot = size - u32::from(!is_inclusive);
        if overshoot > 0 {
            // The counter must not wrap on its way past the limit.
            let lowest = if comparison == Slt { i32::MIN as u32 } else { 0 };
            let edge =
                if is_ascending { lowest.wrapping_sub(1 + overshoot) } else { lowest + overshoot };
            let (near, far) = ordered(Operand::Number(edge), limit);
            requirements.push(((comparison, near, far), false));
        }
        let distance = setup.compute(Sub, high, low);
        let inside = setup.compute(Sub, distance, Operand::Number(u32::from(!is_inclusive)));
        let further = setup.compute(Div, inside, Operand::Number(size));
        Some((setup.compute(Add, further, ONE), requirements))
    }
}

/// Runs `plan` on each innermost loop, with the function still unchanged, and puts the values that
/// it asks for in the preheader.
pub fn plan_loops<'n, P>(
    function: &mut Function,
    nest: &'n Nest,
    mut plan: impl FnMut(&Function, Shape, &Progress, &mut Setup, &mut Prover) -> Option<P>,
) -> Vec<(Shape<'n>, P)> {
    let (mut formulas, mut value_count) = (Formulas::clone(&nest.formulas), function.value_count);
    let mut prover = Prover::new(function, nest);
    let mut plans = Vec::new();
    for shape in nest.innermost_shapes(function) {
        let mut setup = Setup::new(&mut formulas, &mut value_count);
        let progress = Progress::of(function, nest, shape, &mut setup);
        if let Some(plan) = plan(function, shape, &progress, &mut setup, &mut prover) {
            plans.push((shape, plan, setup.finish()));
        }
    }
    function.value_count = value_count;
    let install = |(shape, plan, insts): (Shape<'n>, P, Vec<Inst>)| {
        insts.into_iter().for_each(|inst| function.push(shape.preheader, inst.op));
        (shape, plan)
    };
    plans.into_iter().map(install).collect()
}

/// The number of passes, if the requirements for it can be proven.
pub fn certain_passes(
    shape: Shape,
    progress: &Progress,
    setup: &mut Setup,
    prover: &mut Prover,
) -> Option<Operand> {
    let (passes, requirements) = progress.passes(setup)?;
    requirements
        .into_iter()
        .all(|(comparison, truth)| prover.holds(comparison, truth, shape.preheader))
        .then_some(passes)
}
