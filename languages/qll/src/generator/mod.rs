//! Random QLL programs that are well typed, end, and have only defined behaviour.
//!
//! - No address reaches the result or the output.
//! - A pointer to a local is held only by locals and parameters, so it never outlives its target.
//! - Loop counters cannot be assigned, and a function calls only earlier ones, or itself with a
//!   smaller depth, within a budget of work.
//!
//! Agreement between engines misses a fault in what they share, such as the library or the checker.
//! So a program also checks itself with `expect`, and says beforehand whether it may trap.
//!
//! Each program uses only some of the features, which keeps it small and lets rare pairs of them
//! meet. Each statement has its own line, which is what the shrinker works on.

mod assembly;
mod devices;
mod expressions;
mod functions;
mod globals;
mod idioms;
mod library;
mod loops;
mod statements;
mod templates;
mod types;

use fastrand::Rng;
use std::ops::Range;
use types::Ty;

const PRELUDE: &str = "\
type pair<T> = struct { left: T; right: T; };
type node = struct { key: byte; next: * node; };
global check: byte = 1;
function note(value: byte): void { check = check * 31 + value; }
function show(): void { std::console::print(['a' + check % 26, 'a' + (check >> 9) % 26]); }
function expect(holds: bool): void { if (!holds) { std::console::print(\"!\"); } }
function pick<T>(which: byte, a: T, b: T): T { return which & 1 ? a : b; }
function swap<T>(a: * T, b: * T): void { var kept = *a; *a = *b; *b = kept; }
function both<T>(a: T, b: T): pair<T> { return pair<T> { left = a, right = b }; }
function is_above(a: byte, b: byte): bool { return a > b; }
function peek(port: * byte): byte { return *port; }
function changes(port: * byte, old: byte): bool { \
for (var t = 0; t < 100000; t = t + 1) { if (*port != old) { return true; } } return false; }
function counted(n: byte): std::vector<byte> { var v = std::vector::create<byte>(1); \
for (var k = 0; k < n; k = k + 1) { std::vector::add(&v, k); } return v; }
";

/// A random program, and what is known about it before it runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Sample {
    pub qll: String,
    /// Empty if it has none.
    pub assembly: String,
    /// It has assembly or interrupts, or runs too long for the interpreter.
    pub needs_machine: bool,
    /// It may fail a null, bounds or capacity check. No other trap is ever right.
    pub may_fail_a_check: bool,
}

impl Sample {
    /// A program prints this when one of its expectations fails, and never otherwise.
    pub const COMPLAINT: char = '!';

    pub fn new(seed: u64) -> Self {
        Generator::new(seed, true).program()
    }
}

/// The program that a seed stands for. It needs no assembly, and the interpreter can run it.
pub fn generate(seed: u64) -> String {
    Generator::new(seed, false).program().qll
}

struct Generator {
    rng: Rng,
    reinterprets: bool,
    exports: bool,
    /// Initialisers use `new`.
    allocates_early: bool,
    uses_library: bool,
    uses_devices: bool,
    has_timer: bool,
    has_assembly: bool,
    /// It has a loop that runs long enough for the JIT to compile it, so it must not leak or wait.
    is_hot: bool,
    /// In thousandths: how often something that could trap is left unguarded.
    recklessness: u32,
    text: String,
    assembly: String,
    indent: usize,
    names: u32,
    structs: Vec<Vec<Ty>>,
    functions: Vec<Function>,
    /// Those in scope, globals first.
    variables: Vec<Variable>,
    /// The last statements of `main`.
    endings: Vec<String>,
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

#[derive(Clone, Default)]
struct Function {
    name: String,
    parameters: Vec<Ty>,
    result: Option<Ty>,
    /// Its first parameter is the depth that it recurses to.
    recurses: bool,
    is_exported: bool,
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
    may_return: bool,
    is_main: bool,
    /// Elements that the enclosing loops keep in range.
    elements: Vec<(String, Ty)>,
}

impl Generator {
    fn new(seed: u64, has_machine: bool) -> Self {
        let mut rng = Rng::with_seed(seed);
        let mut one_in = |count: u32| rng.u32(..count) == 0;
        let (is_hot, has_timer, has_assembly) = (one_in(100), one_in(10), one_in(8));
        Self {
            // The optimiser trusts a program more if it never does these things, so most do not.
            reinterprets: one_in(5),
            exports: one_in(10) || has_assembly,
            allocates_early: one_in(4),
            uses_library: one_in(4),
            uses_devices: (one_in(8) || has_timer) && !is_hot,
            has_timer: has_timer && has_machine,
            has_assembly: (has_assembly || is_hot && one_in(3)) && has_machine,
            is_hot: is_hot && has_machine,
            recklessness: if is_hot { 0 } else { [0, 0, 3, 15][rng.usize(..4)] },
            rng,
            text: format!("// quinix fuzz --seed {seed} --count 1\n{PRELUDE}"),
            assembly: String::new(),
            indent: 0,
            names: 0,
            structs: Vec::new(),
            functions: Vec::new(),
            variables: Vec::new(),
            endings: Vec::new(),
            body: Body::default(),
        }
    }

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

    /// Counts `work` against the budget, if it fits.
    fn spend(&mut self, work: u32) -> bool {
        let total = self.body.work.saturating_add(work.saturating_mul(self.body.repeats));
        let fits = total < self.body.budget;
        if fits {
            self.body.work = total;
        }
        fits
    }

    /// Counts the work of making or visiting a large value.
    fn count_copy(&mut self, ty: &Ty) {
        let work = (self.words_of(ty) / 4).saturating_mul(self.body.repeats);
        self.body.work = self.body.work.saturating_add(work);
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

    fn repeat(&mut self, count: Range<u32>, write: fn(&mut Self)) {
        for _ in 0..self.rng.u32(count) {
            write(self);
        }
    }

    fn program(mut self) -> Sample {
        if self.has_assembly {
            self.assembly_support();
        }
        if self.has_timer {
            self.start_timer();
        }
        self.repeat(1..3, Self::declare_struct);
        self.repeat(2..5, Self::global);
        self.repeat(1..3, Self::function);
        if self.has_assembly {
            self.repeat(0..2, Self::software_interrupt);
            self.repeat(1..3, Self::assembly_routine);
        }
        self.repeat(0..2, Self::global);
        self.repeat(0..2, Self::function);
        self.main();
        Sample {
            qll: self.text,
            assembly: self.assembly,
            needs_machine: self.has_assembly || self.has_timer || self.is_hot,
            may_fail_a_check: self.recklessness > 0,
        }
    }
}
