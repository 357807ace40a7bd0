//! The compiler's state: the program so far, and the functions being written.

use super::Result;
use super::ast::Function as Signature;
use super::names::{Module, Names};
use crate::qbc::{Constant, Function, Instruction, Opcode, Program};
use crate::scalar::Scalar;
use quinix_diagnostics::Span;
use quinix_interp::module::Origin;
use rustc_hash::FxHashMap;

/// A type's methods, each with the global that holds it.
pub type Methods<'a> = Vec<(String, &'a Signature)>;

pub struct Emitter<'a> {
    pub modules: &'a [Module],
    pub names: &'a Names<'a>,
    pub program: Program,
    /// By the identity of a type.
    pub methods: FxHashMap<String, Methods<'a>>,
    /// The globals of the functions that take named arguments, with those names.
    pub parameters: Vec<(String, Vec<&'a str>)>,
    pub body: Body,
    /// The functions that `body` interrupted, outermost first.
    pub outer: Vec<Body>,
    pub origin: Origin,
    pub constants: FxHashMap<Constant, u32>,
    pub strings: FxHashMap<String, u32>,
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
pub struct Body {
    pub module: usize,
    pub role: Role,
    pub result: Option<Scalar>,
    pub locals: Vec<Local>,
    pub captures: Vec<String>,
    pub loops: Vec<Loop>,
    pub blocks: usize,
    pub function: Function,
}

pub struct Local {
    pub name: String,
    pub check: Option<Scalar>,
}

#[derive(Default)]
pub struct Loop {
    pub breaks: Vec<Jump>,
    pub continues: Vec<Jump>,
}

/// A jump that waits for its target.
#[must_use]
pub struct Jump(usize);

impl Emitter<'_> {
    pub fn at(&mut self, span: Span) {
        self.origin = Origin::Source(span);
    }

    fn push(&mut self, opcode: Opcode, operands: [u32; 2]) {
        self.body.function.code.push(Instruction { opcode, operands, origin: self.origin });
    }

    pub fn op(&mut self, opcode: Opcode) {
        self.push(opcode, [0, 0]);
    }

    pub fn op_with(&mut self, opcode: Opcode, operand: usize) {
        self.push(opcode, [operand as u32, 0]);
    }

    fn string(&mut self, text: &str) -> u32 {
        *self.strings.entry(text.into()).or_insert_with(|| {
            self.program.strings.push(text.into());
            self.program.strings.len() as u32 - 1
        })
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

    pub fn fail(&mut self, message: &str) {
        self.text(message);
        self.perform("raise", 1);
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
        for Jump(at) in jumps {
            self.body.function.code[at].operands[0] = self.here() as u32;
        }
    }

    pub fn declare(&mut self, name: &str, check: Option<Scalar>) -> usize {
        let body = &mut self.body;
        body.locals.push(Local { name: name.into(), check });
        body.function.locals = body.function.locals.max(body.locals.len() as u32);
        body.locals.len() - 1
    }

    /// Moves the top of the stack to a new local without a name.
    pub fn keep(&mut self) -> usize {
        let local = self.declare("", None);
        self.op_with(Opcode::StoreLocal, local);
        local
    }

    pub fn load(&mut self, local: usize) {
        self.op_with(Opcode::LoadLocal, local);
    }

    pub fn scope<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let locals = self.body.locals.len();
        self.body.blocks += 1;
        let result = work(self);
        self.body.blocks -= 1;
        self.body.locals.truncate(locals);
        result
    }

    /// Adds a function that checks its parameters and goes on with `work`. Gives what it captures.
    pub fn define(
        &mut self,
        name: &str,
        (module, role): (usize, Role),
        parameters: &[(&str, Option<Scalar>)],
        work: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<Vec<String>> {
        let function = Function {
            name: self.string(name),
            parameters: parameters.len() as u32,
            ..Function::default()
        };
        let body = Body { module, role, function, ..Body::default() };
        self.outer.push(std::mem::replace(&mut self.body, body));
        for &(name, check) in parameters {
            let local = self.declare(name, check);
            if check.is_some() {
                self.load(local);
                self.check(check);
                self.op(Opcode::Pop);
            }
        }
        work(self)?;
        self.op(Opcode::Return);
        let body = std::mem::replace(&mut self.body, self.outer.pop().unwrap_or_default());
        self.program.functions.push(body.function);
        Ok(body.captures)
    }

    pub fn local(&self, name: &str) -> Option<usize> {
        self.body.locals.iter().rposition(|it| it.name == name)
    }

    /// Whether `name` is a local here, or one that this closure can capture.
    pub fn is_variable(&self, name: &str) -> bool {
        for body in std::iter::once(&self.body).chain(self.outer.iter().rev()) {
            let found = body.locals.iter().any(|it| it.name == name);
            if found || body.role != Role::Closure {
                return found;
            }
        }
        false
    }

    pub fn load_variable(&mut self, name: &str) {
        if let Some(local) = self.local(name) {
            return self.load(local);
        }
        let captures = &mut self.body.captures;
        let at = captures.iter().position(|it| it == name).unwrap_or_else(|| {
            captures.push(name.into());
            captures.len() - 1
        });
        self.load_part(0, at + 1);
    }

    pub fn load_part(&mut self, local: usize, at: usize) {
        self.load(local);
        self.number(at);
        self.native("part", 2);
    }
}
