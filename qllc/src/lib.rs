//! The QLL compiler: from source text to a unit of QPU assembly.
//!
//! ```
//! let mut sources = quinix_diagnostics::Sources::default();
//! let file = sources.add("answer.qll", "function main(): byte { return 6 * 7; }");
//! let checked = qllc::check(&sources, &[], &[file]).unwrap();
//! let unit = qllc::compile(&checked.program, &qllc::Options::default());
//! assert!(!unit.code.is_empty());
//! ```
#![forbid(unsafe_code)]

mod analysis;
mod arithmetic;
mod check;
mod clif;
mod codegen;
mod dump;
mod flow;
mod inline;
mod limits;
mod lower;
mod mir;
mod opt;
mod origin;
mod pipeline;
mod schedule;
mod select;
mod syntax;
#[doc(hidden)]
pub mod typed;

#[doc(hidden)]
pub use dump::Stage;
use quinix_asm::tables::Tables;
use quinix_asm::{Target, Unit};
use quinix_diagnostics::{Diagnostic, FileId, Sources};

/// How to compile a program.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// `-O2` if set, else `-O0`.
    pub optimise: bool,
    /// Whose entry code will call the program.
    pub target: Target,
    /// What private labels start with.
    pub module: String,
    /// Check the work of every pass, and panic if it is wrong.
    pub verify: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self { optimise: true, target: Target::Bare, module: "global".into(), verify: false }
    }
}

/// A program that has no errors.
#[derive(Debug)]
#[non_exhaustive]
pub struct Checked {
    pub program: typed::Program,
    pub warnings: Vec<Diagnostic>,
}

/// Parses and checks `library` and `files` as one program. Of the library, only what the program
/// uses is kept.
pub fn check(
    sources: &Sources,
    library: &[FileId],
    files: &[FileId],
) -> Result<Checked, Vec<Diagnostic>> {
    with_deep_stack(|| {
        let (mut parsed, mut errors) = (Vec::new(), Vec::new());
        for &file in library.iter().chain(files) {
            match syntax::parse(file, sources.text(file)) {
                Ok(declarations) => {
                    parsed.push(check::File { declarations, in_library: library.contains(&file) })
                }
                Err(found) => errors.extend(found),
            }
        }
        let checked = if errors.is_empty() { check::check(&parsed) } else { Err(errors) };
        checked.map(|(program, warnings)| Checked { program, warnings }).map_err(|mut errors| {
            errors.truncate(limits::MAX_ERRORS);
            errors
        })
    })
}

/// The program's code and data, without the entry code. The same program always gives the same unit.
pub fn compile(program: &typed::Program, options: &Options) -> Unit {
    compile_with_tables(program, options).0
}

/// What [`compile`] gives, and the tables that describe it.
#[doc(hidden)]
pub fn compile_with_tables(program: &typed::Program, options: &Options) -> (Unit, Tables) {
    let done = with_deep_stack(|| pipeline::run(program, options, None));
    done.continue_value().expect("no stage was asked for")
}

/// The program as text, as it is at `stage`.
#[doc(hidden)]
pub fn dump(program: &typed::Program, options: &Options, stage: Stage) -> String {
    let done = with_deep_stack(|| pipeline::run(program, options, Some(stage)));
    done.break_value().expect("every stage is passed")
}

/// Runs `work` where there is room to recurse through the deepest tree that the parser allows.
#[doc(hidden)]
pub fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, work);
        let joined = thread.expect("the system has room for one more thread").join();
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
