//! `quinix profile`: where a run's cycles or instructions went.

mod bytecode;
mod flame;
mod table;
mod tally;

pub use tally::Tally;

use crate::args::RunArgs;
use crate::files;
use crate::machine::Launch;
use crate::outcome::{Failure, Outcome};
use quinix_diagnostics::Sources;
use quinix_inspect::profile::Profiler;
use std::io::Write;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct ProfileArgs {
    /// Also write a flame graph to FILE, as SVG
    #[arg(short = 'o', long, value_name = "FILE", visible_alias = "svg", alias = "output")]
    flame_graph: Option<PathBuf>,
    /// Show N functions and N lines, and the rest as one row; 0 shows all
    #[arg(long, value_name = "N", default_value_t = 20)]
    top: usize,
    #[command(flatten)]
    pub run: RunArgs,
}

pub fn profile(args: &ProfileArgs) -> Result<Outcome, Failure> {
    if let Some(path) = &args.flame_graph {
        files::refuse_to_replace_input(path, &args.run.files_in_use())?;
    }
    let run = if args.run.is_for_interpreter() { bytecode::profile } else { on_machine };
    let (outcome, tally, sources) = run(&args.run)?;
    let table = table::render(&tally, &sources, args.top);
    match args.run.report {
        // If standard error is closed, there is nowhere left to say so.
        Some(_) => _ = std::io::stderr().write_all(table.as_bytes()),
        None => files::print(&table)?,
    }
    if let Some(path) = &args.flame_graph {
        files::write(path, flame::render(&tally).as_bytes())?;
    }
    Ok(outcome)
}

fn on_machine(args: &RunArgs) -> Result<(Outcome, Tally, Sources), Failure> {
    let mut launch = Launch::new(args, args.compile)?;
    let mut machine = launch.boot_for_probe()?;
    let (mut profiler, mut tally) = (Profiler::new(&launch.program), Tally::new("cycles"));
    let stop = profiler.run(&mut machine, args.machine.cycles(), &mut launch.terminal);
    profiler.finish(&machine, |frames, cycles| {
        tally.add(frames.iter().rev().map(|frame| &*frame.function), frames[0].span, cycles);
    });
    let sources = launch.program.sources.clone();
    Ok((launch.conclude(stop, &machine), tally, sources))
}
