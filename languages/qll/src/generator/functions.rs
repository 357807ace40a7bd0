//! Functions, some of them recursive, and `main`.

use super::types::Ty;
use super::{Body, Function, Generator};

/// The most work of a function that may be used as a value.
pub const OPERATOR_WORK: u32 = 30;
/// Two calls a level, three levels down.
const RECURSIVE_CALLS: u32 = 15;
/// Some millions of cycles, as the JIT leaves shorter runs alone.
const HOT_WORK: u32 = 2_000_000;

impl Generator {
    pub(super) fn operator(&mut self) -> String {
        let is_operator = |it: &&Function| {
            it.parameters == [Ty::Byte, Ty::Byte]
                && it.result == Some(Ty::Byte)
                && !it.recurses
                && it.work <= OPERATOR_WORK
        };
        let own = self.functions.iter().filter(is_operator).map(|it| it.name.as_str());
        let names: Vec<String> =
            own.chain(["std::math::min", "std::math::max"]).map(String::from).collect();
        self.one_of(&names)
    }

    pub(super) fn function(&mut self) {
        let mut function = Function {
            name: self.fresh("f"),
            parameters: vec![Ty::Byte; 2],
            result: Some(Ty::Byte),
            recurses: false,
            is_exported: self.exports && self.chance(50),
            work: OPERATOR_WORK,
        };
        if !self.chance(20) {
            let count = if self.chance(4) { 26 } else { self.rng.u32(..5) };
            function.parameters = (0..count).map(|_| self.any_type()).collect();
            function.result = self.chance(80).then(|| self.data(2));
            function.recurses = self.chance(25);
            function.work = if function.recurses { 60 } else { 400 };
        }
        self.body = Body {
            result: function.result.clone(),
            budget: function.work,
            repeats: 1,
            may_return: true,
            ..Body::default()
        };
        let names: Vec<String> = function.parameters.iter().map(|_| self.fresh("p")).collect();
        let declared =
            names.iter().zip(&function.parameters).map(|(name, ty)| format!("{name}: {ty}"));
        let declared: Vec<String> =
            function.recurses.then(|| "depth: byte".into()).into_iter().chain(declared).collect();
        let tag =
            if function.is_exported { ".export " } else { self.one_of(&["", "", ".noinline "]) };
        let result = function.result.as_ref().map_or("void".into(), Ty::to_string);
        self.block(
            format!("{tag}function {}({}): {result}", function.name, declared.join(", ")),
            |generator| {
                names
                    .iter()
                    .zip(&function.parameters)
                    .for_each(|(name, ty)| generator.add_local(name, ty.clone(), true));
                if function.recurses {
                    generator.recursive_body(&function);
                } else {
                    generator.statements(0..5);
                    generator.return_statement();
                }
            },
        );
        function.work = self.body.work * if function.recurses { RECURSIVE_CALLS } else { 1 };
        self.functions.push(function);
    }

    fn recursive_body(&mut self, function: &Function) {
        self.add_local("depth", Ty::Byte, false);
        self.block("if (depth == 0)", Self::return_statement);
        self.statements(0..3);
        let deeper =
            |generator: &mut Self| generator.call_with(function, Some("depth - 1".into()), 2);
        let (name, call) = (self.fresh("v"), deeper(self));
        match (&function.result, self.chance(30)) {
            (_, true) => self.block(
                format!("for (var {name} = 0; {name} < 2; {name} = {name} + 1)"),
                |generator| {
                    generator.line(format!("{call};"));
                    generator.line(format!("note({name} + depth);"));
                },
            ),
            (Some(ty), _) => {
                self.line(format!("var {name}: {ty} = {call};"));
                self.add_local(&name, ty.clone(), true);
            }
            (None, _) => self.line(format!("{call};")),
        }
        self.statements(0..3);
        if self.chance(50) {
            let call = deeper(self);
            self.line(format!("{}{call};", if function.result.is_some() { "return " } else { "" }));
        } else {
            self.return_statement();
        }
    }

    pub(super) fn return_statement(&mut self) {
        let value = self.body.result.clone().map(|ty| format!(" {}", self.value(&ty, 2)));
        self.line(format!("return{};", value.unwrap_or_default()));
    }

    pub(super) fn main(&mut self) {
        self.body = Body { budget: 8000, repeats: 1, is_main: true, ..Body::default() };
        self.block("function main(): byte", |generator| {
            generator.statements(1..4);
            if generator.is_hot {
                generator.hot_loop();
            } else {
                generator.call_every_function();
            }
            for variable in generator.variables_where(|it| it.is_free || !it.is_global) {
                generator.observe(&variable.name, &variable.ty);
            }
            for ending in std::mem::take(&mut generator.endings) {
                generator.line(ending);
            }
            generator.line("return check;");
        });
    }

    fn call_every_function(&mut self) {
        for function in self.functions.clone() {
            self.call_statement(&function);
            self.statements(0..2);
        }
    }

    /// The number of passes depends on the work of one, so it is filled in afterwards.
    fn hot_loop(&mut self) {
        let before = self.body.work;
        self.block("for (var pass = 0; pass < PASSES; pass = pass + 1)", |generator| {
            generator.add_local("pass", Ty::Byte, false);
            generator.line("note(pass);");
            generator.call_every_function();
        });
        let passes = HOT_WORK / (self.body.work - before);
        self.text = self.text.replace("< PASSES;", &format!("< {passes};"));
    }
}
