//! QLL on the bytecode interpreter: the compiler's second opinion.
//!
//! The checked tree is lowered as plainly as can be, by code that shares nothing with the native
//! back end. The program gets the machine's own memory, devices and heap, and fails as it would
//! there. Only the addresses of its variables and functions, and its timing, differ.
//!
//! ```
//! use quinix_diagnostics::Sources;
//! use quinix_machine::{Config, Console, Stop};
//! use quinix_qll::Ending;
//!
//! let mut sources = Sources::default();
//! let file = sources.add("a.qll", "function main(): byte { return 6 * 7; }");
//! let program = qllc::check(&sources, &[], &[file]).unwrap().program;
//! let run = quinix_qll::run(&program, &Config::default(), &mut Console::default(), None).unwrap();
//! assert_eq!(run.ending, Ending::Stopped(Stop::Halt(42)));
//! ```
#![forbid(unsafe_code)]

mod arithmetic;
mod generator;
mod image;
mod lower;
mod natives;
mod shrink;

pub use generator::generate;
pub use shrink::shrink;
#[doc(hidden)]
pub use {generator::Sample, shrink::shrink_lines};

use image::Image;
use natives::{Qll, State};
use qllc::typed::Program;
use quinix_diagnostics::Diagnostic;
use quinix_interp::host_memory::try_with_deep_stack;
use quinix_interp::{Error, Options, Vm};
use quinix_machine::{Bus, Config, Host, Stop};

/// How a program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// As on the machine. So a failed check is a `Halt` with its code.
    Stopped(Stop),
    StackOverflow,
    /// It called something that is not one of its functions, or not with that function's
    /// arguments. Only the machine can tell what that does.
    Unsupported,
}

#[derive(Debug)]
#[non_exhaustive]
pub struct Run {
    pub ending: Ending,
    /// The calls and turns of loops that it took.
    pub steps: u64,
    /// What went wrong and where, unless `main` returned.
    pub error: Option<Error>,
}

/// Runs `_init` and `main`, as target `bare` does. After `max_steps` calls and turns of loops, it
/// ends with [`Stop::Limit`].
///
/// # Errors
/// If the program cannot start: it needs assembly or interrupts, has no `main`, or does not fit.
pub fn run(
    program: &Program,
    config: &Config,
    host: &mut dyn Host,
    max_steps: Option<u64>,
) -> Result<Run, Box<Diagnostic>> {
    let cannot_start = |cause: &dyn std::fmt::Display| Diagnostic::error(cause.to_string());
    let main = program.main.ok_or_else(|| cannot_start(&"the program has no function `main`"))?;
    let image = Image::of(program, config.memory_words).map_err(|error| cannot_start(&error))?;
    let bus = Bus::new(&image.words, config).map_err(|error| cannot_start(&error))?;
    let (unit, entry) = try_with_deep_stack(|| lower::program(program, &image, main))
        .map_err(|error| cannot_start(&error))?;
    refuse_what_needs_the_machine(program, &unit)?;

    let state = State::new(bus, host, image.end(), max_steps.unwrap_or(u64::MAX));
    let mut vm =
        Vm::<Qll>::new(state, &Options::default()).map_err(|error| cannot_start(&error))?;
    let loaded = vm.load(&unit.module).map_err(|error| cannot_start(&error))?;
    let (ending, error) = match vm.run(loaded, entry) {
        Ok(result) => (Ending::Stopped(Stop::Halt(natives::word(result))), None),
        Err(error) => (vm.host.ending_of(&error), Some(error)),
    };
    Ok(Run { ending, steps: vm.host.steps, error })
}

fn refuse_what_needs_the_machine(
    program: &Program,
    unit: &lower::Unit,
) -> Result<(), Box<Diagnostic>> {
    let functions = program.functions.values().filter_map(|function| match function {
        _ if function.interrupt => {
            Some((&*function.name, "is an interrupt handler", function.span))
        }
        _ if function.body.is_none() => {
            Some((&*function.name, "is left to assembly", function.span))
        }
        _ => None,
    });
    let externs =
        unit.globals.iter().map(|id| &program.globals[id]).filter(|it| it.initial.is_none());
    let externs = externs
        .map(|it| (it.name.as_deref().unwrap_or_default(), "is left to assembly", Some(it.span)));
    let Some((name, reason, span)) = functions.chain(externs).next() else { return Ok(()) };
    let error = Diagnostic::error(format!("the interpreter cannot run this: `{name}` {reason}"))
        .help("assembly and interrupts need the machine: `--engine jit` or `--engine step`");
    Err(span.into_iter().fold(error, |error, span| error.at(span, "")).into())
}
