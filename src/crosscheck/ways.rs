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

/// The room that the library's own allocator has, on a machine with no heap device.
const LIBRARY_HEAP_WORDS: u64 = 0x1_0000;

/// Each with its name. A short run would end before the ordinary JIT had compiled much of it, so
/// the others compile at once: the baseline tier alone, regions alone, and both together.
pub const ALL_ENGINES: &[(Engine, &str)] = &[
    (Engine::Step, "step"),
    (Engine::Jit, "jit"),
    (Engine::EagerBaseline, "baseline"),
    (Engine::EagerJit, "regions"),
    (Engine::EagerTiers, "tiers"),
];
/// Without those that wait for Cranelift.
pub const QUICK_ENGINES: &[(Engine, &str)] = ALL_ENGINES.split_at(3).0;

/// A checked program, and what every run of it is given.
pub struct Subject<'a> {
    pub program: &'a typed::Program,
    pub assembly: &'a Unit,
    pub sources: &'a Sources,
    pub input: &'a [u8],
    pub config: Config,
    /// [`ALL_ENGINES`] or [`QUICK_ENGINES`].
    pub engines: &'a [(Engine, &'a str)],
    pub limit: Option<u64>,
    pub verify: bool,
    /// Whether the interpreter is one of the ways.
    pub interprets: bool,
}

#[derive(PartialEq)]
enum Ending {
    /// As in `result 7` or `trap bounds`.
    Ended(String),
    /// It could not start, or did not finish. That agrees with nothing.
    Unknown(String),
    /// The compiler or the JIT itself failed.
    Crashed,
}

struct Row {
    way: String,
    ending: Ending,
    output: String,
    cycles: Option<u64>,
    heap_demand: u64,
}

impl Row {
    fn new(way: impl Into<String>, ending: Ending, output: &str) -> Self {
        Self { way: way.into(), ending, output: output.into(), cycles: None, heap_demand: 0 }
    }
}

pub struct Comparison {
    rows: Vec<Row>,
}

impl Subject<'_> {
    pub fn compare(&self) -> Result<Comparison, Failure> {
        let mut rows = Vec::from_iter(self.interprets.then(|| self.interpret()));
        for (level, name) in [(Level::None, "-O0"), (Level::Full, "-O2")] {
            let Some(program) = self.build(level)? else {
                rows.push(Row::new(name, Ending::Crashed, ""));
                continue;
            };
            let mut config = self.config.clone();
            for &(engine, engine_name) in self.engines {
                config.engine = engine;
                rows.push(self.emulate(format!("{name} {engine_name}"), &program, &config)?);
            }
            if level == Level::Full && self.can_do_without_heap_device(&rows) {
                (config.engine, config.heap_device) = (Engine::Jit, false);
                rows.push(self.emulate(format!("{name} reference"), &program, &config)?);
            }
        }
        Ok(Comparison { rows })
    }

    /// Whether the program allocates, and must do the same under `--machine reference`. The heap
    /// is smaller there, and a wrong `delete` is not caught.
    fn can_do_without_heap_device(&self, rows: &[Row]) -> bool {
        let is_portable = |row: &Row| {
            matches!(&row.ending, Ending::Ended(ending) if ending != "trap heap")
                && row.heap_demand <= LIBRARY_HEAP_WORDS
        };
        let allocates = self.program.functions.values().any(|it| it.name == "system::alloc");
        self.config.heap_device && allocates && rows.last().is_some_and(is_portable)
    }

    /// None if the compiler fails.
    fn build(&self, level: Level) -> Result<Option<Program>, Failure> {
        let flags = CompileFlags { level: Some(level), target: Target::Bare, verify: self.verify };
        let compile = || qllc::compile_with_tables(self.program, &compile::options(flags));
        let Ok((unit, tables)) = catch_unwind(AssertUnwindSafe(compile)) else { return Ok(None) };
        let mut whole = Piece::from(self.assembly.clone());
        whole.append(Piece { unit, tables });
        whole.link(flags, self.sources.clone()).map(Some)
    }

    fn interpret(&self) -> Row {
        let mut console = Console::with_input(self.input);
        let ending = match quinix_qll::run(self.program, &self.config, &mut console, self.limit) {
            Ok(run) => Ending::of(&crate::bytecode::qll::outcome_of(run.ending)),
            Err(error) => Ending::Unknown(error.message),
        };
        Row::new("bytecode", ending, console.output())
    }

    fn emulate(&self, way: String, program: &Program, config: &Config) -> Result<Row, Failure> {
        let mut console = Console::with_input(self.input);
        let mut machine = machine::boot(program, config)?;
        let run = || machine.run_until(self.limit.unwrap_or(u64::MAX), &mut console);
        let Ok(stop) = catch_unwind(AssertUnwindSafe(run)) else {
            return Ok(Row::new(way, Ending::Crashed, ""));
        };
        let has_result =
            self.program.main.is_some_and(|main| self.program.functions[&main].result_words == 1);
        // What a `void` main leaves in r0 is unspecified.
        let stop = match program.cause_of(stop, &machine) {
            Stop::Halt(result) if !has_result && failed_check(result).is_none() => Stop::Halt(0),
            stop => stop,
        };
        let ending = Ending::of(&machine::outcome_of(stop));
        let (cycles, heap_demand) = (Some(machine.cycles()), machine.heap_demand());
        Ok(Row { cycles, heap_demand, ..Row::new(way, ending, console.output()) })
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
    /// Whether the first way, which is the plainest, ran the program to its end and so can judge.
    pub fn has_second_opinion(&self) -> bool {
        matches!(self.rows[0].ending, Ending::Ended(_))
    }

    /// The trap that the first way ended in.
    pub fn trap(&self) -> Option<&str> {
        self.rows[0].ending.summary().strip_prefix("trap ")
    }

    /// The cycles of the longest run that ended.
    pub fn most_cycles(&self) -> u64 {
        let ended = self.rows.iter().filter(|row| matches!(row.ending, Ending::Ended(_)));
        ended.filter_map(|row| row.cycles).max().unwrap_or(0)
    }

    /// What the first way printed.
    pub fn output(&self) -> &str {
        &self.rows[0].output
    }

    /// Why not all ways agree, if they do not.
    pub fn first_difference(&self) -> Option<String> {
        let mut ended = self.rows.iter().filter(|row| !matches!(row.ending, Ending::Unknown(_)));
        let first = ended.next();
        let crash = self.rows.iter().find(|row| row.ending == Ending::Crashed);
        let crash = crash.map(|row| format!("`{}` failed inside Quinix", row.way));
        let between_ways = first.and_then(|first| ended.find_map(|row| difference(first, row)));
        // The engines run the same image, so even their cycles must be equal.
        let between_engines = || {
            let is_same_machine = |pair: &&[Row]| {
                !pair[1].way.ends_with("step") && !pair[1].way.ends_with("reference")
            };
            let mut pairs = self.rows.windows(2).filter(is_same_machine);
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
        crash.or(between_ways).or_else(between_engines).or_else(unknown)
    }

    pub fn table(&self) -> String {
        let mut table = format!("{:13} {:17} {:>12} {:>14}\n", "way", "ending", "output", "cycles");
        for Row { way, ending, output, cycles, .. } in &self.rows {
            let (output, cycles) =
                (format!("{} bytes", output.len()), cycles.map_or("-".into(), |it| it.to_string()));
            let _ = writeln!(table, "{way:13} {:17} {output:>12} {cycles:>14}", ending.summary());
        }
        table
    }
}

fn difference(a: &Row, b: &Row) -> Option<String> {
    let (a_way, b_way) = (&a.way, &b.way);
    if a.output != b.output {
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
            cycles: Some(cycles),
            ..Row::new(way, Ending::Ended(ending.into()), output)
        };
        Comparison { rows: runs.map(row).into() }.first_difference()
    }

    #[test]
    fn the_first_difference_is_named() {
        assert_eq!(compare([("a", "result 1", "x", 5), ("step", "result 1", "x", 6)]), None);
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
