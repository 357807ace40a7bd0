//! Runs one QLL program in every way there is, and compares what comes out.

use crate::args::{CompileFlags, Level, Target};
use crate::compile;
use crate::machine::{self, Piece};
use crate::outcome::{Failure, Outcome, Status};
use qllc::typed;
use quinix_asm::Unit;
use quinix_diagnostics::Sources;
use quinix_inspect::{Program, failed_check};
use quinix_machine::{Config, Console, Engine, Stop};
use std::fmt::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

/// A checked program, and what every run of it is given.
pub struct Subject<'a> {
    pub program: &'a typed::Program,
    pub assembly: &'a Unit,
    pub sources: &'a Sources,
    pub input: &'a [u8],
    pub config: Config,
    pub limit: Option<u64>,
    pub verify: bool,
}

#[derive(PartialEq)]
enum Ending {
    /// As in `result 7` or `trap bounds`.
    Ended(String),
    /// It could not start, or did not finish. That agrees with nothing.
    Unknown(String),
    /// The compiler itself failed.
    Crashed,
}

struct Row {
    way: String,
    ending: Ending,
    output: String,
    cycles: Option<u64>,
}

pub struct Comparison {
    rows: Vec<Row>,
}

impl Subject<'_> {
    pub fn compare(&self) -> Result<Comparison, Failure> {
        let mut rows = vec![self.interpret()];
        for (level, name) in [(Level::None, "-O0"), (Level::Full, "-O2")] {
            let flags =
                CompileFlags { level: Some(level), target: Target::Bare, verify: self.verify };
            let options = compile::options(flags);
            let Ok((unit, tables)) = catch_unwind(AssertUnwindSafe(|| {
                qllc::compile_with_tables(self.program, &options)
            })) else {
                rows.push(Row {
                    way: name.into(),
                    ending: Ending::Crashed,
                    output: String::new(),
                    cycles: None,
                });
                continue;
            };
            let mut whole = Piece::from(self.assembly.clone());
            whole.append(Piece { unit, tables });
            let program = whole.link(flags, self.sources.clone())?;
            for (engine, engine_name) in [(Engine::Step, "step"), (self.config.engine, "jit")] {
                rows.push(self.emulate(format!("{name} {engine_name}"), &program, engine)?);
            }
        }
        Ok(Comparison { rows })
    }

    fn interpret(&self) -> Row {
        let mut console = Console::with_input(self.input);
        let ending = match quinix_qll::run(self.program, &self.config, &mut console, self.limit) {
            Ok(run) => Ending::of(&crate::bytecode::qll::outcome_of(run.ending)),
            Err(error) => Ending::Unknown(error.message),
        };
        Row { way: "bytecode".into(), ending, output: console.output().into(), cycles: None }
    }

    fn emulate(&self, way: String, program: &Program, engine: Engine) -> Result<Row, Failure> {
        let (mut config, mut console) = (self.config.clone(), Console::with_input(self.input));
        config.engine = engine;
        let mut machine = machine::boot(program, &config)?;
        let stop = match self.limit {
            Some(limit) => machine.run_until(limit, &mut console),
            None => machine.run(&mut console),
        };
        let has_result =
            self.program.main.is_some_and(|main| self.program.functions[&main].result_words == 1);
        // What a `void` main leaves in r0 is unspecified.
        let stop = match program.cause_of(stop, &machine) {
            Stop::Halt(result) if !has_result && failed_check(result).is_none() => Stop::Halt(0),
            stop => stop,
        };
        let ending = Ending::of(&machine::outcome_of(stop));
        Ok(Row { way, ending, output: console.output().into(), cycles: Some(machine.cycles()) })
    }
}

impl Ending {
    fn of(outcome: &Outcome) -> Self {
        match (outcome.status, &outcome.result) {
            (Status::Ok, Some(result)) => Self::Ended(format!("result {result}")),
            (Status::Trap, _) => {
                Self::Ended(format!("trap {}", outcome.trap.unwrap_or("of the host")))
            }
            (Status::Limit, _) => Self::Unknown("it did not finish".into()),
            _ => Self::Unknown("it called something that is not one of its functions".into()),
        }
    }

    fn summary(&self) -> &str {
        match self {
            Self::Ended(ending) => ending,
            Self::Unknown(_) => "no answer",
            Self::Crashed => "compiler failed",
        }
    }
}

impl Comparison {
    /// Whether the interpreter ran the program to its end, and so can judge the others.
    pub fn has_second_opinion(&self) -> bool {
        matches!(self.rows[0].ending, Ending::Ended(_))
    }

    pub fn traps(&self) -> bool {
        self.rows[0].ending.summary().starts_with("trap")
    }

    /// Why not all ways agree, if they do not.
    pub fn first_difference(&self) -> Option<String> {
        let mut ended = self.rows.iter().filter(|row| !matches!(row.ending, Ending::Unknown(_)));
        let first = ended.next();
        let between_ways = first.and_then(|first| ended.find_map(|row| difference(first, row)));
        // The two engines run the same image, so even their cycles must be equal.
        let between_engines = || {
            let mut pairs = self.rows.windows(2).filter(|pair| pair[0].way.ends_with("step"));
            pairs.find(|pair| pair[0].cycles != pair[1].cycles).map(|pair| {
                format!("`{}` and `{}` count different cycles", pair[0].way, pair[1].way)
            })
        };
        let unknown = || {
            self.rows.iter().find_map(|row| match &row.ending {
                Ending::Unknown(why) => Some(format!("`{}` gave no answer: {why}", row.way)),
                _ => None,
            })
        };
        between_ways.or_else(between_engines).or_else(unknown)
    }

    pub fn table(&self) -> String {
        let mut table = format!("{:10} {:20} {:>12} {:>14}\n", "way", "ending", "output", "cycles");
        for Row { way, ending, output, cycles } in &self.rows {
            let (output, cycles) =
                (format!("{} bytes", output.len()), cycles.map_or("-".into(), |it| it.to_string()));
            let _ = writeln!(table, "{way:10} {:20} {output:>12} {cycles:>14}", ending.summary());
        }
        table
    }
}

fn difference(a: &Row, b: &Row) -> Option<String> {
    let (a_way, b_way) = (&a.way, &b.way);
    if a.output != b.output && b.ending != Ending::Crashed {
        let same = a.output.chars().zip(b.output.chars()).take_while(|(a, b)| a == b).count();
        let line = a.output.chars().take(same).filter(|&it| it == '\n').count() + 1;
        let [from_a, from_b] =
            [a, b].map(|row| row.output.chars().skip(same).take(30).collect::<String>());
        return Some(format!(
            "on line {line} of the output, `{a_way}` goes on with {from_a:?} but `{b_way}` with {from_b:?}"
        ));
    }
    (a.ending != b.ending).then(|| {
        format!("`{a_way}` gives {} but `{b_way}` gives {}", a.ending.summary(), b.ending.summary())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn compare(runs: [(&str, &str, &str, u64); 2]) -> Option<String> {
        let row = |(way, ending, output, cycles): (&str, &str, &str, u64)| Row {
            way: way.into(),
            ending: Ending::Ended(ending.into()),
            output: output.into(),
            cycles: Some(cycles),
        };
        Comparison { rows: runs.map(row).into() }.first_difference()
    }

    #[test]
    fn the_first_difference_is_named() {
        assert_eq!(compare([("a", "result 1", "x", 5), ("b", "result 1", "x", 6)]), None);
        assert_eq!(
            compare([("a", "result 1", "x\nyes", 5), ("b", "result 2", "x\nyet", 5)]).unwrap(),
            "on line 2 of the output, `a` goes on with \"s\" but `b` with \"t\""
        );
        assert_eq!(
            compare([("a", "result 1", "", 5), ("b", "trap null", "", 5)]).unwrap(),
            "`a` gives result 1 but `b` gives trap null"
        );
        assert_eq!(
            compare([("step", "result 1", "", 5), ("jit", "result 1", "", 6)]).unwrap(),
            "`step` and `jit` count different cycles"
        );
    }
}
