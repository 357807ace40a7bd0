//! Cross-checks random programs, and shrinks the first that shows a difference.

use super::ways::{Comparison, Subject};
use crate::args::Target;
use crate::outcome::Failure;
use crate::{compile, files};
use indicatif::{ProgressBar, ProgressStyle};
use quinix_asm::Unit;
use quinix_diagnostics::Sources;
use quinix_machine::{Config, Engine};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Far above what a generated program needs, so only a miscompiled or a shrunk one reaches it.
const CYCLE_LIMIT: u64 = 50_000_000;

/// These programs end before the JIT would find them hot, so every so many have all their code
/// compiled at once, and the compiler's passes verified. Both are slow.
const THOROUGH_EVERY: u64 = 8;

#[derive(clap::Args)]
pub struct FuzzArgs {
    /// The seed of the first program; each further one has the next [default: a random one]
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    /// How many programs to try
    #[arg(long, value_name = "N", default_value_t = 1000)]
    count: u64,
}

pub fn fuzz(args: &FuzzArgs) -> Result<ExitCode, Failure> {
    let first_seed = args.seed.unwrap_or_else(|| fastrand::u64(..1 << 32));
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} programs, {eta} left");
    let progress =
        ProgressBar::new(args.count).with_style(style.expect("the template is well formed"));
    let (next, traps, first_failure) =
        (AtomicU64::new(0), AtomicU64::new(0), AtomicU64::new(args.count));
    let work = || {
        // Every program before the first failure is tried, so the result does not depend on timing.
        while let index = next.fetch_add(1, Relaxed)
            && index < first_failure.load(Relaxed)
        {
            let seed = first_seed.wrapping_add(index);
            match compare(&quinix_qll::generate(seed), seed) {
                Ok(comparison) if comparison.first_difference().is_none() => {
                    traps.fetch_add(comparison.traps().into(), Relaxed)
                }
                _ => first_failure.fetch_min(index, Relaxed),
            };
            progress.inc(1);
        }
    };
    std::thread::scope(|scope| {
        (0..std::thread::available_parallelism().map_or(1, usize::from))
            .for_each(|_| _ = scope.spawn(work))
    });
    progress.finish_and_clear();
    let (agreed, traps) = (first_failure.into_inner(), traps.into_inner());
    if agreed < args.count {
        return Err(report(first_seed.wrapping_add(agreed), agreed)?);
    }
    files::print(&format!(
        "{agreed} programs agree, from seed {first_seed}; {traps} of them end in a trap\n"
    ))?;
    Ok(ExitCode::SUCCESS)
}

fn compare(text: &str, seed: u64) -> Result<Comparison, Failure> {
    let mut sources = Sources::default();
    let file = sources.add(format!("fuzz-{seed}.qll"), text);
    let program = &compile::check(&mut sources, &[file], Target::Bare)?.program;
    let (mut config, is_thorough) = (Config::default(), seed.is_multiple_of(THOROUGH_EVERY));
    config.engine = if is_thorough { Engine::EagerJit } else { Engine::Jit };
    // Without the device the library's own allocator is tested, but it has less room.
    config.heap_device = !seed.is_multiple_of(5);
    let limit = Some(CYCLE_LIMIT);
    Subject {
        program,
        assembly: &Unit::default(),
        sources: &sources,
        input: &[],
        config,
        limit,
        verify: is_thorough,
    }
    .compare()
}

/// Shrinks the program, saves it, and says what is wrong with it.
fn report(seed: u64, agreed: u64) -> Result<Failure, Failure> {
    let spinner =
        ProgressBar::new_spinner().with_message(format!("shrinking the program of seed {seed}"));
    let fails = |text: &str| {
        spinner.tick();
        compare(text, seed)
            .is_ok_and(|it| it.has_second_opinion() && it.first_difference().is_some())
    };
    // A compiler that fails would say so again for every attempt.
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let original = quinix_qll::generate(seed);
    let program = if fails(&original) { quinix_qll::shrink(&original, fails) } else { original };
    std::panic::set_hook(hook);
    spinner.finish_and_clear();

    let path = PathBuf::from(format!("fuzz-{seed}.qll"));
    files::write(&path, program.as_bytes())?;
    let comparison = compare(&program, seed)?;
    files::print(&comparison.table())?;
    let difference = comparison.first_difference().unwrap_or("the difference did not recur".into());
    Ok(Failure::new(format!(
        "after {agreed} programs that agree, {difference}; the program is in `{}`",
        path.display()
    )))
}
