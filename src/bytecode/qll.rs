//! QLL under `--engine bytecode`.

use crate::args::{RunArgs, Target};
use crate::machine::{self, Terminal};
use crate::outcome::{self, Failure, Outcome, Status};
use crate::{compile, files};
use quinix_diagnostics::Sources;
use quinix_machine::Stop;
use quinix_qll::Ending;
use std::io::Write;
use std::path::Path;

pub fn run(args: &RunArgs) -> Result<Outcome, Failure> {
    if let Some(file) = args.files.iter().find(|file| files::extension(file) != "qll") {
        let cause = "the interpreter takes only QLL source; anything else needs the machine";
        return Err(files::cannot("run", file, cause));
    }
    if args.compile.target != Target::Bare {
        return Err(Failure::new(
            "the interpreter runs only target `bare`: the others need assembly",
        ));
    }
    args.machine.refuse_to_replace(&args.files)?;
    let mut sources = Sources::default();
    let ids = args.files.iter().map(|file| files::read_source(file, &mut sources));
    let ids = ids.collect::<Result<Vec<_>, _>>()?;
    let checked = compile::check(&mut sources, &ids, Target::Bare)?;
    outcome::show(&checked.warnings, &sources);

    let (mut terminal, config) = Terminal::open(&args.machine, Path::new("."))?;
    let run = quinix_qll::run(&checked.program, &config, &mut terminal, args.machine.cycles());
    let run = run.map_err(|error| Failure::of(&[*error], &sources))?;
    let mut outcome = outcome_of(run.ending);
    if let Err(failure) = terminal.close() {
        failure.print();
        outcome = trap(None);
    } else if let Some(error) = &run.error {
        outcome::show(&[error.to_diagnostic(&sources)], &sources);
    } else if let Some(trap) = outcome.trap {
        Failure::new(format!("`main` returned the code of a failed `{trap}` check")).print();
    }
    if args.stats {
        // If standard error is closed, there is nowhere left to say so.
        let _ = writeln!(std::io::stderr(), "steps: {}", run.steps);
    }
    Ok(outcome)
}

/// The status, result and trap of a run. One that the interpreter could not finish is rejected.
pub fn outcome_of(ending: Ending) -> Outcome {
    match ending {
        Ending::Stopped(stop) => machine::outcome_of(stop),
        Ending::StackOverflow => trap(Some("stack")),
        _ => Outcome::rejected(),
    }
}

fn trap(trap: Option<&'static str>) -> Outcome {
    Outcome { status: Status::Trap, trap, ..machine::outcome_of(Stop::Cancelled) }
}
