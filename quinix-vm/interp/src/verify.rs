//! The verifier. The dispatch loop trusts what it establishes for every function:
//!
//! - every index names something, and every call of a native has its number of arguments;
//! - the stack has one height at each reachable operation, and never underflows;
//! - control never runs past the end;
//! - the locals and the deepest stack fit the registers of one frame.

use crate::Language;
use crate::module::{Constant, ConstantId, Function, FunctionId, Label, Module, Numeric, Op};
use crate::register::MAX_FRAME;
use std::fmt;

/// Why a module was not loaded.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct VerifyError {
    function: String,
    position: Option<usize>,
    problem: &'static str,
}

impl VerifyError {
    fn new(function: &Function, position: Option<usize>, problem: &'static str) -> Self {
        Self { function: function.name.clone(), position, problem }
    }
}

impl fmt::Display for VerifyError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "in `{}`", self.function)?;
        if let Some(position) = self.position {
            write!(f, ", at operation {position}")?;
        }
        write!(f, ": {}", self.problem)
    }
}

/// The height of the stack before each operation of a function; `None` where it is unreachable.
pub struct Heights {
    pub before: Vec<Option<u32>>,
    pub frame_size: u32,
}

pub fn verify<L: Language>(module: &Module, function: &Function) -> Result<Heights, VerifyError> {
    if function.locals < function.parameters {
        return Err(VerifyError::new(function, None, "it has fewer locals than parameters"));
    }
    if function.code.iter().filter(|(op, _)| *op == Op::Step).count() != function.steps.len() {
        return Err(VerifyError::new(function, None, "its steps and their descriptions differ"));
    }
    for (position, &(op, _)) in function.code.iter().enumerate() {
        check_operands::<L>(module, function, op)
            .map_err(|problem| VerifyError::new(function, Some(position), problem))?;
    }
    heights(module, function)
}

/// Whether the stack of `function` has a fixed height everywhere, as the verifier demands.
/// The functions that it names must already be in `module`, though they need no code yet.
pub fn has_fixed_heights(module: &Module, function: &Function) -> bool {
    heights(module, function).is_ok()
}

fn check_operands<L: Language>(
    module: &Module,
    function: &Function,
    op: Op,
) -> Result<(), &'static str> {
    let require = |holds: bool, problem| if holds { Ok(()) } else { Err(problem) };
    let constant = |id: ConstantId| module.constants.get(id.0 as usize);
    let is_name = |id| matches!(constant(id), Some(Constant::Text(_)));
    let callee = |id: FunctionId| module.functions.get(id.0 as usize).ok_or("no such function");
    match op {
        Op::Constant(id) => require(constant(id).is_some(), "no such constant"),
        Op::RequireSet(id) | Op::GetField(id) | Op::SetField(id) => {
            require(is_name(id), "the name is not a text constant")
        }
        Op::GetLocal(local) | Op::SetLocal(local) => {
            require(local < function.locals, "no such local")
        }
        Op::GetGlobal(global) | Op::SetGlobal(global) => {
            require((global as usize) < module.globals.len(), "no such global")
        }
        Op::GetCapture(capture) => {
            require(capture < function.captures && function.parameters > 0, "no such capture")
        }
        Op::NewRecord(layout) => {
            let names = module.layouts.get(layout as usize).ok_or("no such layout")?;
            require(names.iter().copied().all(is_name), "a name is not a text constant")
        }
        Op::Call(id) | Op::TailCallTo(id) => {
            require(callee(id)?.captures == 0, "the function needs a closure")
        }
        Op::Arithmetic(numeric, _) | Op::Compare(numeric, _) => {
            require(L::NUMERICS.contains(&numeric), "the language has no such numbers")
        }
        Op::RequireInt { bits, .. } => require(
            bits > 0 && L::NUMERICS.contains(&Numeric::Exact),
            "the language has no such integers",
        ),
        Op::Closure(id) => require(callee(id)?.parameters > 0, "the function takes no closure"),
        Op::CallNative(id, count) => {
            let native = L::NATIVES.get(usize::from(id.0)).ok_or("no such native function")?;
            let fits = native.function.arity().is_none_or(|arity| arity == count as usize);
            require(fits, "wrong number of arguments")
        }
        _ => Ok(()),
    }
}

/// How many values an operation takes and leaves.
fn stack_effect(module: &Module, op: Op) -> Option<(u32, u32)> {
    let callee = |id: FunctionId| module.functions.get(id.0 as usize);
    Some(match op {
        Op::Label(_) | Op::Jump(_) | Op::Return | Op::Catch(_) | Op::Spend(..) | Op::Step => (0, 0),
        Op::Constant(_) | Op::NewRecord(_) => (0, 1),
        Op::GetLocal(_) | Op::GetGlobal(_) | Op::GetCapture(_) => (0, 1),
        Op::Pop | Op::SetLocal(_) | Op::SetGlobal(_) | Op::JumpIf(..) => (1, 0),
        Op::NewCell | Op::GetCell | Op::RequireSet(_) | Op::GetField(_) => (1, 1),
        Op::Negate | Op::Not | Op::Truth | Op::Length | Op::RequireInt { .. } => (1, 1),
        Op::Dup => (1, 2),
        Op::Pick(depth) => (depth.saturating_add(1), depth.saturating_add(2)),
        Op::SetCell | Op::SetField(_) => (2, 0),
        Op::Arithmetic(..) | Op::Compare(..) | Op::Index | Op::GetElement => (2, 1),
        Op::Swap => (2, 2),
        Op::SetElement | Op::SetIndex => (3, 0),
        Op::Closure(id) => (callee(id)?.captures, 1),
        Op::Call(id) | Op::TailCallTo(id) => (callee(id)?.parameters, 1),
        Op::CallValue(count) | Op::TailCall(count) => (count.saturating_add(1), 1),
        Op::CallNative(_, count) => (count, 1),
    })
}

fn label_positions(function: &Function) -> Result<Vec<Option<usize>>, VerifyError> {
    let mut positions = vec![None; function.labels as usize];
    for (position, &(op, _)) in function.code.iter().enumerate() {
        if let Op::Label(Label(label)) = op {
            let fail = |problem| Err(VerifyError::new(function, Some(position), problem));
            match positions.get_mut(label as usize) {
                Some(place @ None) => *place = Some(position),
                Some(_) => return fail("the label is placed twice"),
                None => return fail("no such label"),
            }
        }
    }
    Ok(positions)
}

fn heights(module: &Module, function: &Function) -> Result<Heights, VerifyError> {
    let labels = label_positions(function)?;
    let mut before = vec![None; function.code.len()];
    let mut deepest = 1;
    let place = |label: Label, position| {
        let unplaced = || VerifyError::new(function, Some(position), "the label is never placed");
        labels.get(label.0 as usize).copied().flatten().ok_or_else(unplaced)
    };
    let mut pending = vec![(0, 0u32)];
    for (position, &(op, _)) in function.code.iter().enumerate() {
        if let Op::Catch(Some(handler)) = op {
            pending.push((place(handler, position)?, 1));
        }
    }
    while let Some((position, height)) = pending.pop() {
        let error = |problem| VerifyError::new(function, Some(position), problem);
        let &(op, _) = function.code.get(position).ok_or_else(|| error("it runs past its end"))?;
        match before[position].replace(height) {
            Some(known) if known == height => continue,
            Some(_) => return Err(error("the stack has two different heights")),
            None => {}
        }
        let (taken, left) = stack_effect(module, op).ok_or_else(|| error("no such function"))?;
        let height = height.checked_sub(taken).ok_or_else(|| error("the stack underflows"))? + left;
        deepest = deepest.max(height);
        if let Some(label) = op.target().filter(|_| !matches!(op, Op::Catch(_))) {
            pending.push((place(label, position)?, height));
        }
        if op.falls_through() {
            pending.push((position + 1, height));
        }
    }
    let frame_size = function.locals.saturating_add(deepest);
    if frame_size > MAX_FRAME {
        let problem = "it needs more than 65,535 variables and operands at once";
        return Err(VerifyError::new(function, None, problem));
    }
    Ok(Heights { before, frame_size })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::module::{NativeId, Origin};

    struct Plain;
    impl Language for Plain {
        type Host<'a> = ();
    }

    fn problem(code: &[Op]) -> Option<&'static str> {
        let mut function = Function::new("f", 1);
        function.new_label();
        code.iter().for_each(|&op| function.push(op, Origin::Unknown));
        verify::<Plain>(&Module::default(), &function).err().map(|error| error.problem)
    }

    #[test]
    fn each_rule_is_enforced() {
        let (get, label) = (Op::GetLocal(0), Label(0));
        let cases: [(&[Op], _); 11] = [
            (&[get], "it runs past its end"),
            (&[Op::Pop, Op::Return], "the stack underflows"),
            (&[Op::Label(label), get, Op::Jump(label)], "the stack has two different heights"),
            (&[Op::Jump(label)], "the label is never placed"),
            (&[Op::Label(label), Op::Label(label)], "the label is placed twice"),
            (&[Op::Return, Op::GetLocal(1)], "no such local"),
            (&[Op::GetGlobal(0)], "no such global"),
            (&[Op::GetCapture(0)], "no such capture"),
            (&[Op::Constant(ConstantId(0))], "no such constant"),
            (&[Op::Call(FunctionId(0))], "no such function"),
            (&[Op::CallNative(NativeId(0), 0)], "no such native function"),
        ];
        for (code, expected) in cases {
            assert_eq!(problem(code), Some(expected));
        }
    }

    #[test]
    fn a_frame_has_a_limit() {
        let pushes = |count| [vec![Op::GetLocal(0); count], vec![Op::Return]].concat();
        assert_eq!(problem(&pushes(65_534)), None);
        assert!(problem(&pushes(65_535)).is_some());
    }
}
