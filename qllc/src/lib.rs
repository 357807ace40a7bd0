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
mod syntax;
#[doc(hidden)]
pub mod typed;

#[doc(hidden)]
pub use dump::Stage;
use pipeline::Wanted;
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
/// uses is kept, and the rest may go unchecked.
pub fn check(
    sources: &Sources,
    library: &[FileId],
    files: &[FileId],
) -> Result<Checked, Vec<Diagnostic>> {
    with_deep_stack(|| {
        let arena = bumpalo::Bump::new();
        let check = |parsed: Vec<_>| {
            let files = parsed.into_iter().enumerate();
            let file = |(index, declarations)| check::File {
                declarations,
                in_library: index < library.len(),
            };
            check::check(&files.map(file).collect::<Vec<_>>())
        };
        // Errors are found again with the whole library, whose names they may suggest.
        let checked = match syntax::parse_used(sources, &arena, library, files).map(check) {
            Some(Ok(checked)) => Ok(checked),
            _ => syntax::parse(sources, &arena, &[library, files].concat()).and_then(check),
        };
        checked.map(|(program, warnings)| Checked { program, warnings }).map_err(|mut errors| {
            errors.truncate(limits::MAX_ERRORS);
            errors
        })
    })
}

/// The program's code and data, without the entry code. The same program always gives the same unit.
pub fn compile(program: &typed::Program, options: &Options) -> Unit {
    generate(program, options, Wanted::Unit).0
}

/// What [`compile`] gives, and the tables that describe it.
#[doc(hidden)]
pub fn compile_with_tables(program: &typed::Program, options: &Options) -> (Unit, Tables) {
    generate(program, options, Wanted::UnitAndTables)
}

fn generate(program: &typed::Program, options: &Options, wanted: Wanted) -> (Unit, Tables) {
    let done = with_deep_stack(|| pipeline::run(program, options, wanted));
    done.continue_value().expect("no stage was asked for")
}

/// The program as text, as it is at `stage`.
#[doc(hidden)]
pub fn dump(program: &typed::Program, options: &Options, stage: Stage) -> String {
    let done = with_deep_stack(|| pipeline::run(program, options, Wanted::Text(stage)));
    done.break_value().expect("every stage is passed")
}

/// Runs `work` where there is room to recurse through the deepest tree that the parser allows.
#[doc(hidden)]
pub fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    stacker::grow(limits::STACK_BYTES, work)
}
