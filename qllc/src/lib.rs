//! The QLL compiler.
#![forbid(unsafe_code)]

mod arithmetic;
mod check;
mod limits;
mod syntax;
pub mod typed;

use quinix_diagnostics::{Diagnostic, FileId, Sources};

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

/// Runs `work` where there is room to recurse through the deepest tree that the parser allows.
pub fn with_deep_stack<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    std::thread::scope(|scope| {
        let thread =
            std::thread::Builder::new().stack_size(limits::STACK_BYTES).spawn_scoped(scope, work);
        let joined = thread.expect("the system has room for one more thread").join();
        joined.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}
