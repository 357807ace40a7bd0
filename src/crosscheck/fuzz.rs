//! Cross-checks random programs, and shrinks the first that shows a fault.

use super::ways::{ALL_ENGINES, Comparison, QUICK_ENGINES, Subject};
use crate::args::Target;
use crate::outcome::Failure;
use crate::{compile, files};
use indicatif::{ProgressBar, ProgressStyle};
use quinix_diagnostics::Sources;
use quinix_machine::Config;
use quinix_qll::Sample;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Far above what a generated program needs, so only a miscompiled one reaches it.
const CYCLE_LIMIT: u64 = 2_000_000_000;
/// What a shrunk program may take beyond twice the cycles of its original.
const SPARE_CYCLES: u64 = 200_000;

/// Every so many programs run on all the engines, and have the compiler's passes verified. Both are slow.
const THOROUGH_EVERY: u64 = 32;

const INPUT: &[u8] = b"one\nthe second\r\n\n4";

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
            let sample = Sample::new(seed);
            match compare(&sample, seed, CYCLE_LIMIT) {
                Ok(comparison) if fault(&sample, &comparison).is_none() => {
                    traps.fetch_add(comparison.trap().is_some().into(), Relaxed)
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

fn compare(sample: &Sample, seed: u64, limit: u64) -> Result<Comparison, Failure> {
    let mut sources = Sources::default();
    let qll = sources.add(format!("fuzz-{seed}.qll"), &sample.qll);
    let qasm = sources.add(format!("fuzz-{seed}.qasm"), &sample.assembly);
    let assembly = &quinix_asm::parse(&sources, qasm).map_err(|it| Failure::of(&it, &sources))?;
    let program = &compile::check(&mut sources, &[qll], Target::Bare)?.program;
    let is_thorough = seed.is_multiple_of(THOROUGH_EVERY);
    Subject {
        program,
        assembly,
        sources: &sources,
        input: INPUT,
        config: Config::default(),
        engines: if is_thorough { ALL_ENGINES } else { QUICK_ENGINES },
        limit: Some(limit),
        verify: is_thorough,
        interprets: !sample.needs_machine,
    }
    .compare()
}

fn fault(sample: &Sample, comparison: &Comparison) -> Option<String> {
    comparison.first_difference().or_else(|| shared_fault(sample, comparison))
}

/// What is wrong even if every way does the same.
fn shared_fault(sample: &Sample, comparison: &Comparison) -> Option<String> {
    if comparison.output().contains(Sample::COMPLAINT) {
        return Some("every way fails one of the program's own expectations".into());
    }
    match comparison.trap()? {
        "null" | "bounds" | "capacity" if sample.may_fail_a_check => None,
        trap => Some(format!("every way ends in the trap `{trap}`, which the program never earns")),
    }
}

/// A smaller program with the same kind of fault.
fn shrink(mut sample: Sample, seed: u64) -> Sample {
    let spinner =
        ProgressBar::new_spinner().with_message(format!("shrinking the program of seed {seed}"));
    let original = sample.qll.clone();
    // Many an edit makes a loop endless, and that must not take long to see.
    let limit =
        compare(&sample, seed, CYCLE_LIMIT).map_or(0, |it| 2 * it.most_cycles() + SPARE_CYCLES);
    let mut judge = |text: &str| {
        spinner.tick();
        sample.qll = text.into();
        let comparison =
            compare(&sample, seed, limit).ok().filter(Comparison::has_second_opinion)?;
        Some((comparison.first_difference(), shared_fault(&sample, &comparison)))
    };
    let smaller = match judge(&original) {
        // Changing an expression could make any expectation fail, or earn any trap.
        Some(found @ (None, Some(_))) => {
            quinix_qll::shrink_lines(&original, |text| judge(text).as_ref() == Some(&found))
        }
        Some((Some(_), _)) => {
            quinix_qll::shrink(&original, |text| matches!(judge(text), Some((Some(_), _))))
        }
        _ => original,
    };
    spinner.finish_and_clear();
    sample.qll = smaller;
    sample
}

/// Shrinks the program, saves it, and says what is wrong with it.
fn report(seed: u64, agreed: u64) -> Result<Failure, Failure> {
    // A compiler that fails would say so again for every attempt.
    let hook = std::panic::take_hook();
    std::panic::set_hook(Box::new(|_| {}));
    let sample = shrink(Sample::new(seed), seed);
    std::panic::set_hook(hook);

    let mut saved = Vec::new();
    for (extension, text) in [("qll", &sample.qll), ("qasm", &sample.assembly)] {
        if !text.is_empty() {
            let path = PathBuf::from(format!("fuzz-{seed}.{extension}"));
            files::write(&path, text.as_bytes())?;
            saved.push(format!("`{}`", path.display()));
        }
    }
    let comparison = compare(&sample, seed, CYCLE_LIMIT)?;
    files::print(&comparison.table())?;
    let fault = fault(&sample, &comparison).unwrap_or("the fault did not recur".into());
    Ok(Failure::new(format!(
        "after {agreed} programs that agree, {fault}; the program is in {}",
        saved.join(" and ")
    )))
}
