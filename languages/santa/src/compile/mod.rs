//! A syntax tree to a stack module. It cannot fail: what is wrong with a name shows when it runs.

mod calls;
mod expressions;
mod patterns;
mod resolve;
mod variables;

pub use resolve::Globals;

use crate::builtins;
use crate::syntax::ast::{self, Expr, File, Statement};
use quinix_diagnostics::Span;
use quinix_interp::module::{
    Constant, ConstantId, Function, FunctionId, Label, Module, Op, Origin,
};
use resolve::{Resolution, VariableId};
use rustc_hash::FxHashMap;

/// A compiled file. Each function named here has no parameters.
#[derive(Debug)]
pub struct Unit {
    pub module: Module,
    pub statements: FunctionId,
    pub sections: Sections,
    pub tests: Vec<Test>,
}

#[derive(Clone, Copy, Debug)]
pub struct Sections {
    /// The function, and the global that its value is for.
    pub input: Option<(FunctionId, u32)>,
    pub parts: [Option<FunctionId>; 2],
}

#[derive(Debug)]
pub struct Test {
    pub is_slow: bool,
    pub sections: Sections,
}

pub fn file(file: &File, globals: &mut Globals) -> Unit {
    let names = &resolve::file(file, globals);
    let (module, frame) = (Module::default(), Frame::new("the top level", 0));
    let (texts, spellings) = Default::default();
    let mut compiler = Compiler { names, module, texts, spellings, frame, origin: Origin::Unknown };

    // A script that ends in a `let` has no value.
    if let Some(Statement::Let(_)) = file.statements.last() {
        compiler.statements(&file.statements, Use::Discard);
        compiler.emit(Op::Return);
    } else {
        compiler.statements(&file.statements, Use::Return);
    }
    let sections = compiler.sections(&file.sections, globals);
    let test = |it: &ast::Test| Test {
        is_slow: it.is_slow,
        sections: compiler.sections(&it.sections, globals),
    };
    let tests = file.tests.iter().map(test).collect();

    let Compiler { mut module, frame, .. } = compiler;
    let statements = module.add_function(frame.function);
    module.globals = globals.names.clone();
    Unit { module, statements, sections, tests }
}

/// What becomes of an expression's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Push,
    Discard,
    /// The expression is in tail position.
    Return,
}

/// A function that is being compiled.
struct Frame {
    function: Function,
    /// Where its own variables are.
    locals: FxHashMap<VariableId, u32>,
    captures: Vec<VariableId>,
    /// The variable that is this function, and where a call of it in tail position jumps to.
    own: Option<(VariableId, Label)>,
    /// Whether an enclosing expression may have operands on the stack.
    has_operands: bool,
    /// The text of the innermost block or arm.
    scope: Option<Span>,
}

impl Frame {
    fn new(name: &str, parameters: usize) -> Self {
        let (function, locals) = (Function::new(name, parameters as u32), FxHashMap::default());
        Self { function, locals, captures: Vec::new(), own: None, has_operands: false, scope: None }
    }
}

struct Compiler<'n> {
    names: &'n Resolution,
    module: Module,
    /// Equal strings are one constant, so that comparing them is quick.
    texts: FxHashMap<String, ConstantId>,
    /// The name of each variable that has been used.
    spellings: FxHashMap<VariableId, String>,
    frame: Frame,
    origin: Origin,
}

impl Compiler<'_> {
    fn sections(&mut self, sections: &ast::Sections, globals: &mut Globals) -> Sections {
        let input =
            sections.input.as_ref().map(|it| (self.section("input", it), globals.slot("input")));
        let mut part =
            |index: usize, name| sections.parts[index].as_ref().map(|it| self.section(name, it));
        Sections { input, parts: [part(0, "part_one"), part(1, "part_two")] }
    }

    fn section(&mut self, name: &str, value: &Expr) -> FunctionId {
        let frame = self.within(Frame::new(name, 0), |this| this.expr(value, Use::Return));
        self.module.add_function(frame.function)
    }

    /// Compiles into another function, and gives that back.
    fn within(&mut self, frame: Frame, compile: impl FnOnce(&mut Self)) -> Frame {
        let outer = std::mem::replace(&mut self.frame, frame);
        compile(self);
        std::mem::replace(&mut self.frame, outer)
    }

    /// The variables that `compile` binds are visible to the end of `span`.
    fn scoped(&mut self, span: Span, compile: impl FnOnce(&mut Self)) {
        let outer = self.frame.scope.replace(span);
        compile(self);
        self.frame.scope = outer;
    }

    /// Does with the value on the stack what `usage` says.
    fn deliver(&mut self, usage: Use) {
        match usage {
            Use::Push => {}
            Use::Discard => self.emit(Op::Pop),
            Use::Return => self.emit(Op::Return),
        }
    }

    /// Calls a builtin or a helper on the top `count` values.
    fn call_native(&mut self, name: &str, count: usize) {
        self.emit(Op::CallNative(builtins::internal(name), count as u32));
    }

    /// An error if it is reached. It counts as leaving a value.
    fn fail(&mut self, message: String) {
        self.push(Constant::Text(message));
        self.call_native("#fail", 1);
    }

    fn push(&mut self, constant: Constant) {
        let id = match constant {
            Constant::Text(text) => {
                let add = |text: &String| self.module.add_constant(Constant::Text(text.clone()));
                *self.texts.entry(text).or_insert_with_key(add)
            }
            _ => self.module.add_constant(constant),
        };
        self.emit(Op::Constant(id));
    }

    /// Pops the top of the stack into a new local.
    fn save(&mut self) -> u32 {
        let local = self.frame.function.new_local();
        self.emit(Op::SetLocal(local));
        local
    }

    fn new_label(&mut self) -> Label {
        self.frame.function.new_label()
    }

    /// Marks what `compile` emits as coming from `span`.
    fn at(&mut self, span: Span, compile: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.origin, Origin::Source(span));
        compile(self);
        self.origin = outer;
    }

    fn emit(&mut self, op: Op) {
        self.frame.function.push(op, self.origin);
    }
}
