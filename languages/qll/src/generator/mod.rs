//! Random QLL programs that are well typed, end, and have only defined behaviour.
//!
//! - No address reaches the result or the output.
//! - A pointer to a local is held only by locals and parameters, so it never outlives its target.
//! - Loop counters cannot be assigned, and a function calls only earlier ones, or itself with a
//!   smaller depth, within a budget of work.
//!
//! Each statement has its own line, which is what the shrinker works on.

mod expressions;
mod functions;
mod loops;
mod statements;
mod types;

use fastrand::Rng;
use types::Ty;

const PRELUDE: &str = "\
type pair<T> = struct { left: T; right: T; };
type node = struct { key: byte; next: * node; };
global check: byte = 1;
function note(value: byte): void { check = check * 31 + value; }
function show(): void { std::console::print(['a' + check % 26, 'a' + (check >> 9) % 26]); }
function pick<T>(which: byte, a: T, b: T): T { return which & 1 ? a : b; }
function swap<T>(a: * T, b: * T): void { var kept = *a; *a = *b; *b = kept; }
function both<T>(a: T, b: T): pair<T> { return pair<T> { left = a, right = b }; }
";

/// The program that a seed stands for.
pub fn generate(seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let mut generator = Generator {
        // The optimiser trusts a program more if it never does these things, so most do not.
        reinterprets: rng.u32(..4) == 0,
        exports: rng.u32(..6) == 0,
        recklessness: [0, 0, 3, 15][rng.usize(..4)],
        rng,
        text: format!("// quinix fuzz --seed {seed} --count 1\n{PRELUDE}"),
        indent: 0,
        names: 0,
        structs: Vec::new(),
        functions: Vec::new(),
        variables: Vec::new(),
        body: Body::default(),
    };
    generator.program();
    generator.text
}

struct Generator {
    rng: Rng,
    reinterprets: bool,
    exports: bool,
    /// In thousandths: how often something that could trap is left unguarded.
    recklessness: u32,
    text: String,
    indent: usize,
    names: u32,
    structs: Vec<Vec<Ty>>,
    functions: Vec<Function>,
    /// Those in scope, globals first.
    variables: Vec<Variable>,
    body: Body,
}

#[derive(Clone)]
struct Variable {
    name: String,
    ty: Ty,
    is_global: bool,
    /// It may be assigned, and have its address taken.
    is_free: bool,
}

#[derive(Clone)]
struct Function {
    name: String,
    parameters: Vec<Ty>,
    result: Option<Ty>,
    /// Its first parameter is the depth that it recurses to.
    recurses: bool,
    /// About how many statements a call runs.
    work: u32,
}

/// The function being written.
#[derive(Default)]
struct Body {
    result: Option<Ty>,
    work: u32,
    budget: u32,
    /// How often the current statement may run in one call.
    repeats: u32,
    nesting: u32,
    in_loop: bool,
    /// Elements that the enclosing loops keep in range.
    elements: Vec<(String, Ty)>,
}

impl Generator {
    fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    fn is_reckless(&mut self) -> bool {
        self.rng.u32(..1000) < self.recklessness
    }

    fn one_of<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.rng.usize(..choices.len())].clone()
    }

    fn fresh(&mut self, stem: &str) -> String {
        self.names += 1;
        format!("{stem}{}", self.names)
    }

    fn line(&mut self, line: impl AsRef<str>) {
        self.text.extend(std::iter::repeat_n("  ", self.indent).chain([line.as_ref(), "\n"]));
        self.body.work = self.body.work.saturating_add(self.body.repeats);
    }

    /// `head { ... }`, with the names that it declares gone afterwards.
    fn block(&mut self, head: impl AsRef<str>, fill: impl FnOnce(&mut Self)) {
        self.line(format!("{} {{", head.as_ref()));
        let (variables, elements) = (self.variables.len(), self.body.elements.len());
        self.indent += 1;
        self.body.nesting += 1;
        fill(self);
        self.body.nesting -= 1;
        self.indent -= 1;
        self.variables.truncate(variables);
        self.body.elements.truncate(elements);
        self.line("}");
    }

    fn add_local(&mut self, name: &str, ty: Ty, is_free: bool) {
        self.variables.push(Variable { name: name.into(), ty, is_global: false, is_free });
    }

    fn variables_where(&self, is_wanted: impl Fn(&Variable) -> bool) -> Vec<Variable> {
        self.variables.iter().filter(|it| is_wanted(it)).cloned().collect()
    }

    fn program(&mut self) {
        (0..self.rng.u32(1..4)).for_each(|_| self.declare_struct());
        (0..self.rng.u32(3..7)).for_each(|_| self.global());
        (0..self.rng.u32(2..6)).for_each(|_| self.function());
        self.main();
    }

    fn global(&mut self) {
        let (name, is_constant) = (self.fresh("g"), self.chance(20));
        let ty = if self.chance(20) { Ty::Slice(Box::new(self.scalar())) } else { self.data(2) };
        let value = match &ty {
            Ty::Slice(element) => {
                let array = Ty::Array(element.clone(), self.rng.u32(1..9));
                self.literal(&array, 0)
            }
            _ => self.value(&ty, 1),
        };
        self.line(format!(
            "{}global {name}: {ty} = {value};",
            if is_constant { ".constant " } else { "" }
        ));
        // A slice stays as it is, or it could be left viewing a local.
        let is_free = !is_constant && !ty.is_reference();
        self.variables.push(Variable { name, ty, is_global: true, is_free });
    }
}
