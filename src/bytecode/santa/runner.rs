//! Runs the parts or the tests of a program, and keeps what each gave.

use quinix_santa::{Check, Error, Options, Part, Program, Run, World};
use std::time::{Duration, Instant};

pub struct Answer {
    /// In its printed form.
    pub value: String,
    pub duration: Duration,
}

pub enum Finished {
    Script(Answer),
    Solution(Vec<(Part, Answer)>),
}

/// `show` learns of each part as it finishes.
pub fn solve(
    program: &Program,
    run: &mut Run,
    mut show: impl FnMut(Part, &Answer),
) -> Result<Finished, Error> {
    if program.parts().is_empty() {
        return timed(|| run.script()).map(Finished::Script);
    }
    run.prepare()?;
    let mut answers = Vec::new();
    for part in program.parts() {
        let answer = timed(|| run.answer(part).map(Option::unwrap_or_default))?;
        show(part, &answer);
        answers.push((part, answer));
    }
    Ok(Finished::Solution(answers))
}

fn timed(work: impl FnOnce() -> Result<String, Error>) -> Result<Answer, Error> {
    let start = Instant::now();
    Ok(Answer { value: work()?, duration: start.elapsed() })
}

pub struct Tested {
    pub is_slow: bool,
    /// `None` if it was skipped.
    pub checks: Option<Vec<Check>>,
}

impl Tested {
    pub fn failed(&self) -> bool {
        self.checks.iter().flatten().any(|check| !check.passed)
    }

    /// `passed`, `failed` or `skipped`.
    pub fn verdict(&self) -> &'static str {
        match self.checks {
            None => "skipped",
            Some(_) if self.failed() => "failed",
            Some(_) => "passed",
        }
    }
}

pub fn count(tests: &[Tested], verdict: &str) -> usize {
    tests.iter().filter(|test| test.verdict() == verdict).count()
}

/// `show` learns of each test as it finishes, with its number among those that run.
pub fn test(
    program: &Program,
    world: &mut dyn World,
    options: &Options,
    includes_slow: bool,
    mut show: impl FnMut(usize, &[Check]),
) -> Result<Vec<Tested>, Error> {
    let (mut tests, mut number) = (Vec::new(), 0);
    for test in program.tests() {
        let checks =
            (includes_slow || !test.is_slow()).then(|| test.run(world, options)).transpose()?;
        if let Some(checks) = &checks {
            number += 1;
            show(number, checks);
        }
        tests.push(Tested { is_slow: test.is_slow(), checks });
    }
    Ok(tests)
}
