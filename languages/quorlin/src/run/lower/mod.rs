//! Translates verified bytecode to the interpreter's stack module.
//!
//! Function n of the program is function n of the module. A call of a global that nothing assigns
//! goes to it directly. As a value it is a closure, whose own function passes the call on.

mod body;
mod variables;

use super::foreign::Registry;
use super::natives;
use crate::qbc::{self, Opcode, Program};
use num_traits::ToPrimitive;
use quinix_interp::module::{Constant, ConstantId, Function, FunctionId, Module, Op, Origin};
use rustc_hash::FxHashMap;

/// The module, and its function that runs the program and gives the printed form of its value.
pub fn program(
    program: &Program,
    natives: &dyn Registry,
    is_observed: bool,
) -> Result<(Module, FunctionId), String> {
    let mut unit = Unit::new(program, natives, is_observed);
    for (index, function) in program.functions.iter().enumerate() {
        let function = body::lower(&mut unit, index, function)?;
        unit.module.add_function(function);
    }
    let entry = unit.entry();
    Ok((unit.module, entry))
}

fn constant(constant: &qbc::Constant) -> Constant {
    match constant {
        qbc::Constant::Int(int) => match int.to_i64().filter(|&small| small < 1 << 62) {
            Some(small) => Constant::Int(small),
            None => Constant::List(vec![Constant::Text(int.to_string())]),
        },
        qbc::Constant::FloatBits(bits) => Constant::Float(f64::from_bits(*bits)),
        qbc::Constant::Text(text) => Constant::Text(text.clone()),
        qbc::Constant::Bool(truth) => Constant::Bool(*truth),
        qbc::Constant::Null => Constant::Nil,
    }
}

/// What the functions of a program share. Its tables are keyed by [`Program::canonical_names`].
struct Unit<'a> {
    program: &'a Program,
    natives: &'a dyn Registry,
    module: Module,
    canonical: Vec<u32>,
    /// The functions whose globals are never assigned.
    fixed: FxHashMap<u32, FunctionId>,
    globals: FxHashMap<u32, u32>,
    /// The global of each storage slot.
    slots: FxHashMap<u32, u32>,
    numbers: FxHashMap<u32, ConstantId>,
    names: FxHashMap<u32, ConstantId>,
    nil: ConstantId,
    is_from_source: bool,
    is_observed: bool,
}

impl<'a> Unit<'a> {
    fn new(program: &'a Program, natives: &'a dyn Registry, is_observed: bool) -> Self {
        let mut module = Module::default();
        module.constants.extend(program.constants.iter().map(constant));
        let canonical = program.canonical_names();
        let functions = program.functions.iter().zip((0..).map(FunctionId));
        let mut fixed: FxHashMap<_, _> =
            functions.map(|(it, id)| (canonical[it.name as usize], id)).collect();
        for instruction in program.functions.iter().flat_map(|function| &function.code) {
            if instruction.opcode == Opcode::StoreGlobal {
                fixed.remove(&canonical[instruction.operands[0] as usize]);
            }
        }
        Self {
            program,
            natives,
            nil: module.add_constant(Constant::Nil),
            module,
            canonical,
            fixed,
            globals: FxHashMap::default(),
            slots: FxHashMap::default(),
            numbers: FxHashMap::default(),
            names: FxHashMap::default(),
            is_observed,
            is_from_source: program.function(qbc::TOP_LEVEL).is_some(),
        }
    }

    fn number(&mut self, number: u32) -> Op {
        let add = || self.module.add_constant(Constant::Int(number.into()));
        Op::Constant(*self.numbers.entry(number).or_insert_with(add))
    }

    fn name(&mut self, name: u32) -> Op {
        let add = || self.module.add_constant(Constant::Text(self.program.string(name).into()));
        Op::Constant(*self.names.entry(name).or_insert_with(add))
    }

    fn global(&mut self, name: u32) -> u32 {
        let name = self.canonical[name as usize];
        *self.globals.entry(name).or_insert_with(|| {
            // A function is not among the variables that a debugger lists.
            let is_variable = !self.fixed.contains_key(&name);
            self.module
                .globals
                .push(if is_variable { self.program.string(name) } else { "" }.into());
            self.module.globals.len() as u32 - 1
        })
    }

    fn slot(&mut self, slot: u32) -> u32 {
        *self.slots.entry(slot).or_insert_with(|| {
            self.module.globals.push(format!("storage{slot}"));
            self.module.globals.len() as u32 - 1
        })
    }

    /// The function that a call of this global with `count` arguments is sure to enter.
    fn direct_callee(&self, name: u32, count: u32) -> Option<FunctionId> {
        let id = *self.fixed.get(&self.canonical[name as usize])?;
        (self.program.functions[id.0 as usize].parameters == count).then_some(id)
    }

    fn hidden(&mut self, parameters: u32, code: impl IntoIterator<Item = Op>) -> FunctionId {
        let mut function = Function::new("", parameters);
        function.is_hidden = true;
        code.into_iter().for_each(|op| function.push(op, Origin::Unknown));
        self.module.add_function(function)
    }

    fn entry(&mut self) -> FunctionId {
        let (program, zero) = (self.program, self.number(0));
        let mut code: Vec<Op> =
            self.slots.values().flat_map(|&it| [zero, Op::SetGlobal(it)]).collect();
        for (function, id) in program.functions.iter().zip((0..).map(FunctionId)) {
            if let Some(&global) = self.globals.get(&self.canonical[function.name as usize]) {
                let arguments = (1..=function.parameters).map(Op::GetLocal);
                let relay =
                    self.hidden(function.parameters + 1, arguments.chain([Op::TailCallTo(id)]));
                code.extend([Op::Closure(relay), Op::SetGlobal(global)]);
            }
        }
        let main = program.function("main").expect("a verified program has a `main`");
        let mut call = vec![Op::Call(FunctionId(main as u32))];
        if program.functions[main].parameters == 1 {
            call.insert(0, natives::call("ARGUMENTS", 0));
        }
        // The compiler's `main` leads to the program's own. Any other gets a call in its place,
        // so that one limit on calls serves both.
        if !self.is_from_source {
            call = vec![Op::Call(self.hidden(0, call.into_iter().chain([Op::Return])))];
        }
        self.hidden(
            0,
            code.into_iter().chain(call).chain([natives::call("ql.text", 1), Op::Return]),
        )
    }
}
