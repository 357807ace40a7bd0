//! The compiler's state: the program so far, and the functions being written.
//!
//! After an error it goes on, to find more. The code that it writes then is never used.

use super::Errors;
use super::ast::Function as Signature;
use super::modules::Module;
use super::names::Names;
use super::variables::Variables;
use crate::qbc::{Constant, Function, Instruction, Opcode, Program};
use crate::scalar::Scalar;
use quinix_diagnostics::Span;
use quinix_interp::module::Origin;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// A method, and the global that holds it.
pub type Method<'a> = (String, &'a Signature);
pub type Parameter<'a> = (&'a str, Option<Scalar>);

pub struct Emitter<'a> {
    pub modules: &'a [Module],
    pub names: &'a Names<'a>,
    pub program: Program,
    pub errors: Errors,
    /// By the identity of a type, and then by name.
    pub methods: BTreeMap<String, BTreeMap<&'a str, Method<'a>>>,
    /// The globals of the functions that take named arguments, with those names.
    pub parameters: Vec<(String, Vec<&'a str>)>,
    /// The names of each function's slots, by its own name.
    pub slot_names: FxHashMap<u32, Vec<u32>>,
    pub body: Body<'a>,
    /// The functions that `body` interrupted, outermost first.
    pub outer: Vec<Body<'a>>,
    pub origin: Origin,
    /// How many instructions have been written.
    pub written: usize,
    constants: FxHashMap<Constant, u32>,
    strings: FxHashMap<String, u32>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Role {
    #[default]
    TopLevel,
    Function,
    View,
    Closure,
}

#[derive(Default)]
pub struct Body<'a> {
    pub module: usize,
    pub role: Role,
    pub result: Option<Scalar>,
    pub variables: Variables<'a>,
    pub captures: Vec<&'a str>,
    pub loops: Vec<Loop>,
    pub blocks: usize,
    pub function: Function,
}

#[derive(Default)]
pub struct Loop {
    pub breaks: Vec<Jump>,
    pub continues: Vec<Jump>,
}

/// A jump that waits for its target.
#[must_use]
pub struct Jump(usize);

impl<'a> Emitter<'a> {
    pub fn new(modules: &'a [Module], names: &'a Names<'a>) -> Self {
        Self {
            modules,
            names,
            program: Program::default(),
            errors: Errors::default(),
            methods: BTreeMap::new(),
            parameters: Vec::new(),
            slot_names: FxHashMap::default(),
            body: Body::default(),
            outer: Vec::new(),
            origin: Origin::Unknown,
            written: 0,
            constants: FxHashMap::default(),
            strings: FxHashMap::default(),
        }
    }

    pub fn at(&mut self, span: Span) {
        self.origin = Origin::Source(span);
        self.body.variables.reach(span);
    }

    fn push(&mut self, opcode: Opcode, operands: [u32; 2]) {
        self.written += 1;
        self.body.function.code.push(Instruction { opcode, operands, origin: self.origin });
    }

    pub fn op(&mut self, opcode: Opcode) {
        self.push(opcode, [0, 0]);
    }

    pub fn op_with(&mut self, opcode: Opcode, operand: usize) {
        self.push(opcode, [operand as u32, 0]);
    }

    pub fn string(&mut self, text: &str) -> u32 {
        self.known_string(text).unwrap_or_else(|| {
            self.strings.insert(text.into(), self.program.strings.len() as u32);
            self.program.strings.push(text.into());
            self.program.strings.len() as u32 - 1
        })
    }

    pub fn known_string(&self, text: &str) -> Option<u32> {
        self.strings.get(text).copied()
    }

    pub fn constant(&mut self, constant: Constant) {
        let index = *self.constants.entry(constant).or_insert_with_key(|constant| {
            self.program.constants.push(constant.clone());
            self.program.constants.len() as u32 - 1
        });
        self.push(Opcode::PushConst, [index, 0]);
    }

    pub fn number(&mut self, number: usize) {
        self.constant(Constant::Int(number.into()));
    }

    pub fn text(&mut self, text: &str) {
        self.constant(Constant::Text(text.into()));
    }

    /// Calls the native function `ql.NAME`.
    pub fn native(&mut self, name: &str, count: usize) {
        let name = self.string(&format!("ql.{name}"));
        self.push(Opcode::FfiCall, [name, count as u32]);
    }

    pub fn perform(&mut self, native: &str, count: usize) {
        self.native(native, count);
        self.op(Opcode::Pop);
    }

    pub fn global(&mut self, opcode: Opcode, name: &str) {
        let name = self.string(name);
        self.push(opcode, [name, 0]);
    }

    pub fn call_global(&mut self, name: &str, count: usize) {
        self.global(Opcode::LoadGlobal, name);
        self.op_with(Opcode::Call, count);
    }

    pub fn check(&mut self, check: Option<Scalar>) {
        if let Some(scalar) = check {
            self.number(scalar.code());
            self.native("check", 2);
        }
    }

    pub fn here(&self) -> usize {
        self.body.function.code.len()
    }

    pub fn jump(&mut self, opcode: Opcode) -> Jump {
        self.op(opcode);
        Jump(self.here() - 1)
    }

    pub fn land(&mut self, jumps: impl IntoIterator<Item = Jump>) {
        self.aim(jumps, self.here());
    }

    pub fn aim(&mut self, jumps: impl IntoIterator<Item = Jump>, target: usize) {
        for Jump(at) in jumps {
            self.body.function.code[at].operands[0] = target as u32;
        }
    }

    /// Moves the top of the stack to a new local.
    pub fn declare(&mut self, name: &'a str, check: Option<Scalar>) -> usize {
        let slot = self.body.variables.declare(name, check);
        self.op_with(Opcode::StoreLocal, slot);
        slot
    }

    /// Moves the top of the stack to a new local without a name.
    pub fn keep(&mut self) -> usize {
        self.declare("", None)
    }

    pub fn load(&mut self, slot: usize) {
        self.op_with(Opcode::LoadLocal, slot);
    }

    pub fn scope(&mut self, work: impl FnOnce(&mut Self)) {
        let kept = self.body.variables.names().len();
        self.body.blocks += 1;
        work(self);
        self.body.blocks -= 1;
        self.body.variables.release(kept);
    }

    /// Adds a function that checks its parameters and goes on with `work`. Gives what it captures.
    pub fn define(
        &mut self,
        name: &str,
        (module, role): (usize, Role),
        parameters: &[Parameter<'a>],
        work: impl FnOnce(&mut Self),
    ) -> Vec<&'a str> {
        let (name, heading) = (self.string(name), self.origin);
        let function =
            Function { name, parameters: parameters.len() as u32, ..Function::default() };
        let body = Body { module, role, function, ..Body::default() };
        self.outer.push(std::mem::replace(&mut self.body, body));
        for &(name, check) in parameters {
            let slot = self.body.variables.declare(name, check);
            if check.is_some() {
                self.load(slot);
                self.check(check);
                self.op(Opcode::Pop);
            }
        }
        work(self);
        // The end belongs to no line, as the last may not have run; unless it is all that there is.
        self.origin = if self.here() == 0 { heading } else { Origin::Unknown };
        self.op(Opcode::Return);
        self.origin = heading;

        let body = std::mem::replace(&mut self.body, self.outer.pop().unwrap_or_default());
        let Body { mut variables, captures, function, .. } = body;
        variables.release(parameters.len());
        let mut names: Vec<u32> = variables.slots.iter().map(|name| self.string(name)).collect();
        if role == Role::Closure {
            names[0] = self.string(&format!("|{}|", captures.join(" ")));
        }
        let locals = names.len() as u32;
        self.slot_names.insert(name, names);
        self.program.functions.push(Function { locals, scopes: variables.scopes, ..function });
        captures
    }

    /// Whether `name` is a local here, or one that this closure can capture.
    pub fn is_variable(&self, name: &str) -> bool {
        for body in std::iter::once(&self.body).chain(self.outer.iter().rev()) {
            let found = body.variables.find(name).is_some();
            if found || body.role != Role::Closure {
                return found;
            }
        }
        false
    }

    pub fn load_variable(&mut self, name: &'a str) {
        if let Some(local) = self.body.variables.find(name) {
            return self.load(local.slot);
        }
        let captures = &mut self.body.captures;
        let at = captures.iter().position(|&it| it == name).unwrap_or_else(|| {
            captures.push(name);
            captures.len() - 1
        });
        self.load_part(0, at + 1);
    }

    pub fn load_part(&mut self, slot: usize, at: usize) {
        self.load(slot);
        self.number(at);
        self.native("part", 2);
    }
}
