//! Completes a program: drops the functions that it cannot reach, and adds debug information and
//! the bytecode's `main`, which declares the types and methods and then runs the program.

use super::Checked;
use super::ast::{Field, Keyword};
use super::emitter::{Emitter, Role};
use super::names::TypeInfo;
use crate::qbc::debug::{DebugInfo, FunctionInfo, Positions};
use crate::qbc::{Constant, Opcode, Program, optimize, pools};
use crate::run::{Access, Sort};
use quinix_diagnostics::Sources;
use quinix_interp::module::Origin;
use rustc_hash::{FxHashMap, FxHashSet};

impl<'a> Emitter<'a> {
    pub fn program(mut self, sources: &Sources) -> Checked<Program> {
        self.declarations();
        let first_file = &self.modules[self.modules.len() - 1];
        let main = first_file.file.functions.iter().find(|it| it.name.text == "main");
        if let Some(main) = main.filter(|main| !main.parameters.is_empty()) {
            self.errors.report(main.name.span, "`main` takes no parameters; use `args()`");
        }
        std::mem::take(&mut self.errors).or(())?;
        optimize::program(&mut self.program);

        let (top_level, main) = (first_file.top_level(), main.map(|_| first_file.global("main")));
        let reached = self.reachable([&top_level].into_iter().chain(&main));
        self.program.functions.retain(|function| reached.contains(&function.name));
        self.origin = Origin::Unknown;
        self.define("main", (0, Role::Function), &[], |e| {
            e.declare_all(&reached);
            e.call_global(&top_level, 0);
            if let Some(main) = &main {
                e.call_global(main, 0);
                e.native("finish", 1);
            }
        });
        self.program.debug = Some(self.debug_info(sources));
        pools::compact(&mut self.program);
        Ok(self.program)
    }

    /// The names of the functions that `roots` lead to. A method is found by its name at run time,
    /// so any string that spells it leads to it; and printing calls `to_string`.
    fn reachable<'r>(&self, roots: impl Iterator<Item = &'r String>) -> FxHashSet<u32> {
        let functions: FxHashMap<_, _> =
            self.program.functions.iter().map(|it| (it.name, it)).collect();
        let mut methods: FxHashMap<&str, Vec<u32>> = FxHashMap::default();
        for (name, (global, _)) in self.methods.values().flatten() {
            methods.entry(name).or_default().extend(self.known_string(global));
        }
        let mut pending = methods.remove("to_string").unwrap_or_default();
        pending.extend(roots.filter_map(|root| self.known_string(root)));
        let mut defaults: FxHashMap<u32, Vec<u32>> = FxHashMap::default();
        for (constructor, _, default) in self.defaults() {
            if let Some(constructor) = self.known_string(constructor) {
                defaults.entry(constructor).or_default().extend(self.known_string(&default));
            }
        }
        let mut reached = FxHashSet::default();
        while let Some(name) = pending.pop() {
            let Some(function) = functions.get(&name).filter(|_| reached.insert(name)) else {
                continue;
            };
            pending.extend(defaults.remove(&name).unwrap_or_default());
            for instruction in &function.code {
                let operand = instruction.operands[0];
                if instruction.opcode == Opcode::LoadGlobal {
                    pending.push(operand);
                } else if instruction.opcode == Opcode::PushConst
                    && let Constant::Text(text) = &self.program.constants[operand as usize]
                {
                    pending.extend(methods.remove(&**text).unwrap_or_default());
                }
            }
        }
        reached
    }

    fn declare_all(&mut self, reached: &FxHashSet<u32>) {
        let is_reached =
            |e: &Self, global: &str| e.known_string(global).is_some_and(|it| reached.contains(&it));
        self.names.types.iter().for_each(|info| self.declare_shapes(info));

        let contracts =
            self.names.types.iter().filter(|it| it.declared.keyword == Keyword::Contract);
        let constructors: FxHashMap<_, _> = contracts
            .map(|it| (it.identity(), self.contract_constructor(&it.identity())))
            .collect();
        for (identity, methods) in std::mem::take(&mut self.methods) {
            for (name, (global, method)) in methods {
                let is_internal = constructors.get(&identity).is_some_and(|constructor| {
                    let is_constructor = constructor.as_ref().is_some_and(|it| it.0 == global);
                    let is_hidden = method.decorators.is_empty() && name.starts_with('_');
                    is_constructor || is_hidden || method.is("internal") || method.is("private")
                });
                let access = match method.is("payable") {
                    _ if is_internal => Access::Internal,
                    true => Access::Payable,
                    false => Access::Open,
                };
                if is_reached(self, &global) {
                    self.text(&identity);
                    self.text(name);
                    self.number(access as usize);
                    self.global(Opcode::LoadGlobal, &global);
                    self.perform("declare_method", 4);
                }
            }
        }
        for (global, names) in std::mem::take(&mut self.parameters) {
            if is_reached(self, &global) && !names.is_empty() {
                self.global(Opcode::LoadGlobal, &global);
                names.iter().for_each(|name| self.text(name));
                self.perform("declare_parameters", names.len() + 1);
            }
        }
        for (constructor, at, default) in self.defaults() {
            if is_reached(self, constructor) {
                self.global(Opcode::LoadGlobal, constructor);
                self.number(at);
                self.global(Opcode::LoadGlobal, &default);
                self.perform("declare_default", 3);
            }
        }
    }

    /// For each default of a constructor: its global, the field's position and the default's global.
    fn defaults(&self) -> Vec<(&'a str, usize, String)> {
        let types = self.names.types.iter().filter(|it| it.declared.keyword != Keyword::Contract);
        let of_type = |info: &'a TypeInfo| {
            let fields = info.declared.fields.iter().enumerate();
            let fields = fields.filter(|(_, field)| field.default.is_some());
            fields.map(|(at, field)| (&*info.global, at, info.default_global(field)))
        };
        types.flat_map(of_type).collect()
    }

    fn declare_shapes(&mut self, info: &TypeInfo) {
        let declared = info.declared;
        let mut declare = |sort: Sort, variant: &str, number, fields: &[Field]| {
            self.number(sort as usize);
            [&info.identity(), &declared.name.text, variant]
                .into_iter()
                .for_each(|it| self.text(it));
            self.constant(Constant::Int(number));
            for field in fields {
                self.text(&field.name.text);
                self.number(field.declared.code());
            }
            self.perform("declare_shape", 5 + 2 * fields.len());
        };
        match declared.keyword {
            Keyword::Enum => declared.variants.iter().for_each(|it| {
                declare(Sort::Variant, &it.name.text, it.number.clone(), &it.payload)
            }),
            Keyword::Contract => declare(Sort::Contract, "", 0.into(), &declared.fields),
            _ => declare(Sort::Struct, "", 0.into(), &declared.fields),
        }
    }

    fn debug_info(&mut self, sources: &Sources) -> DebugInfo {
        let first_file = self.modules[self.modules.len() - 1].id;
        let functions = std::mem::take(&mut self.program.functions);
        let positions = Positions::of(&functions, sources);
        let infos = functions.iter().map(|function| {
            let mut names = self.slot_names.remove(&function.name).unwrap_or_default();
            let other = function.spans().flatten().next().filter(|span| span.file != first_file);
            names.extend(other.map(|span| self.string(sources.name(span.file))));
            FunctionInfo { lines: function.lines(&positions), names }
        });
        let debug =
            DebugInfo { functions: infos.collect(), file: self.string(sources.name(first_file)) };
        self.program.functions = functions;
        debug
    }
}
