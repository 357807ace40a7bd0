//! The debugger, for a program on the machine.

use super::commands::MachineCommand;
use super::session::{Effect, heading};
use super::{Debuggee, Frame, Location, Motion, Reason, Reply, Scope, Session, Stride, qvm};
use crate::args::RunArgs;
use crate::files;
use crate::machine::{self, Launch, MachineFlags, Terminal, input};
use crate::outcome::{Failure, Outcome};
use crate::signals::{self, Response};
use quinix_diagnostics::{Sources, Span};
use quinix_inspect::debugger::{Debugger, Hit, Pause, Write};
use quinix_inspect::{Program, instruction_at};
use quinix_machine::{Host, Machine, Stop};

const WORDS_PER_ROW: usize = 4;
const MOST_EXAMINED: u32 = 1 << 16;

pub fn debug(args: &RunArgs, session: &mut Session) -> Result<Outcome, Failure> {
    // The addresses that qvm's flags name are those of the usual build.
    let flags = if session.is_qvm { args.compile } else { args.compile.unoptimised_by_default() };
    let mut launch = Launch::new(args, flags)?;
    let machine = launch.boot_for_probe()?;
    let (stop, machine) =
        attach(&launch.program, machine, &args.machine, &mut launch.terminal, session)?;
    if session.is_qvm {
        return Ok(launch.conclude(stop, &machine));
    }
    // The prompt has said how the run ended, and leaving it early is no failure.
    let mut outcome = launch.finish(stop, &machine, &[]);
    if stop == Stop::Cancelled {
        outcome.exit_status = 0;
    }
    Ok(outcome)
}

/// Runs `machine` under the debugger until the user leaves or, as qvm has it, the run ends.
pub fn attach(
    program: &Program,
    machine: Machine,
    flags: &MachineFlags,
    terminal: &mut Terminal,
    session: &mut Session,
) -> Result<(Stop, Machine), Failure> {
    input::share_with_debugger();
    signals::listen(Response::Pauses);
    let mut stopped =
        Stopped { debugger: Debugger::new(program, machine, flags.cycles()), terminal };
    session.beginning = stopped.debugger.beginning();
    qvm::add_points(&flags.breaks, session, &mut stopped.debugger);
    let mut motion = match session.is_qvm {
        true => Some(Motion::Forward(Stride::Continue)),
        false => session.pause(&mut stopped, Reason::Nowhere(super::NOT_STARTED.into())),
    };
    while let Some(next) = motion {
        let pause = stopped.go(next)?;
        if session.is_qvm && matches!(pause, Pause::Ended(_)) {
            break;
        }
        let reason = stopped.reason(next, pause);
        motion = session.pause(&mut stopped, reason);
    }
    Ok((stopped.debugger.ending().unwrap_or(Stop::Cancelled), stopped.debugger.into_machine()))
}

/// What only a program on the machine can do.
pub trait Commands {
    fn state(&self) -> &Machine;

    fn execute_for_qvm(
        &mut self,
        name: &str,
        arguments: &[&str],
        session: &mut Session,
    ) -> Result<Effect, String>;

    fn execute(
        &mut self,
        command: MachineCommand,
        frame: usize,
        text: &str,
    ) -> Result<Effect, String>;
}

struct Stopped<'a> {
    debugger: Debugger<'a>,
    terminal: &'a mut Terminal,
}

impl Stopped<'_> {
    fn go(&mut self, motion: Motion) -> Result<Pause, Failure> {
        signals::forget();
        let mut pause = match motion {
            Motion::Forward(stride) => self.debugger.forward(stride, self.terminal),
            Motion::Backward(stride) => self.debugger.backward(stride, self.terminal),
        };
        loop {
            // The program's output comes first.
            let _ = self.terminal.attend(self.debugger.machine().cycles());
            let Pause::Logged(write) = pause else { return Ok(pause) };
            files::print(&format!("Watchpoint: {}", self.describe(write)))?;
            pause = self.debugger.go_on(self.terminal);
        }
    }

    fn reason(&self, motion: Motion, pause: Pause) -> Reason {
        let returned = self
            .debugger
            .returned()
            .filter(|_| matches!(motion, Motion::Forward(Stride::Finish(_))));
        Reason::Other(match pause {
            Pause::Hit(Hit::Goal) => match returned {
                Some(value) => format!("It returned {value}."),
                None => return Reason::Arrived,
            },
            Pause::Hit(Hit::Breakpoint(number)) => return Reason::Breakpoint(number),
            Pause::Hit(Hit::Watchpoint(number, write)) => {
                format!("Watchpoint {number}: {}", self.describe(write).trim_end())
            }
            Pause::Logged(_) | Pause::Interrupted => "Interrupted.".into(),
            Pause::Start => return Reason::Nowhere("This is the start of the run.".into()),
            Pause::Ended(Stop::Idle) => {
                "The program waits for something that can never happen.".into()
            }
            Pause::Ended(stop) => {
                match (self.debugger.complaint(), machine::outcome_of(stop).result) {
                    (None, Some(result)) => {
                        return Reason::Nowhere(format!("The program halted with {result}."));
                    }
                    (complaint, _) => {
                        format!("The program failed: {}", complaint.unwrap_or_default())
                    }
                }
            }
        })
    }

    fn describe(&self, Write { address, old, new, by }: Write) -> String {
        let writer = match by.and_then(|by| self.debugger.frame_at(by)) {
            Some(frame) => heading(&frame.into(), self.sources()),
            None => "a device or an interrupt\n".into(),
        };
        format!("word {address:#06x}, from {} to {}, by {writer}", number(old), number(new))
    }

    fn address_at(&self, frame: usize, at: &Location) -> Result<u32, String> {
        match at {
            Location::Address(text) => self.debugger.address_in(frame, text),
            Location::Function(name) => self.debugger.address_of_function(name),
            Location::Line(..) => Err("expected a function or an address".into()),
        }
    }

    /// `x`, with gdb's `/N` and `/Ni`.
    fn examine(&self, frame: usize, text: &str) -> Reply {
        let (format, expression) = match text.strip_prefix('/') {
            Some(rest) => rest.split_once(' ').ok_or("`x` needs an address")?,
            None => ("", text),
        };
        let (digits, letters) =
            format.split_at(format.find(|it: char| !it.is_ascii_digit()).unwrap_or(format.len()));
        let count = if digits.is_empty() {
            Some(1)
        } else {
            digits.parse().ok().filter(|&it| it <= MOST_EXAMINED)
        };
        let count = count.ok_or(format!("`x` shows at most {MOST_EXAMINED} words"))?;
        let start = self.debugger.address_in(frame, expression)?;
        if letters.contains('i') {
            self.debugger.load(start)?;
            return Ok(self.debugger.disassemble(start, count, u32::MAX));
        }
        let addresses: Vec<u32> = (0..count).map(|offset| start.wrapping_add(offset)).collect();
        let word = |&address: &u32| {
            let word = self.debugger.load(address)?;
            Ok(if letters.contains(['d', 'u']) {
                format!(" {word:>10}")
            } else {
                format!(" {word:#010x}")
            })
        };
        let row = |row: &[u32]| {
            Ok(format!("{:#010x}:{}\n", row[0], row.iter().map(word).collect::<Reply>()?))
        };
        addresses.chunks(WORDS_PER_ROW).map(row).collect()
    }
}

fn number(word: u32) -> String {
    if word < 10 { word.to_string() } else { format!("{word} ({word:#x})") }
}

impl From<quinix_inspect::Frame<'_>> for Frame {
    fn from(frame: quinix_inspect::Frame) -> Self {
        Self {
            function: frame.function.into(),
            span: frame.span,
            address: format!("{:#06x}", frame.address),
        }
    }
}

impl Debuggee for Stopped<'_> {
    fn sources(&self) -> &Sources {
        self.debugger.sources()
    }

    fn frames(&self) -> Vec<Frame> {
        self.debugger.frames().into_iter().map(Frame::from).collect()
    }

    fn add_breakpoint(
        &mut self,
        number: u32,
        frame: usize,
        at: &Location,
    ) -> Result<Option<Span>, String> {
        match at {
            Location::Line(file, line) => {
                self.debugger.break_at_line(number, file, *line).map(Some)
            }
            Location::Function(name) => self.debugger.break_at_function(number, name),
            Location::Address(_) => {
                self.debugger.break_at_address(number, self.address_at(frame, at)?);
                Ok(None)
            }
        }
    }

    fn add_watchpoint(&mut self, number: u32, frame: usize, place: &str) -> Result<(), String> {
        self.debugger.watch(number, frame, place)
    }

    fn remove(&mut self, number: u32) {
        self.debugger.remove(number);
    }

    fn variables(&self, frame: usize, scope: Scope) -> Result<Vec<(String, String)>, String> {
        self.debugger.variables(frame, scope)
    }

    fn print(&self, frame: usize, expression: &str) -> Reply {
        self.debugger.print(frame, expression, false)
    }

    fn instruction(&self) -> String {
        let (machine, ip) = (self.debugger.machine(), self.debugger.machine().ip());
        format!("=> {ip:#06x}  {}", instruction_at(machine, ip).map_or("?".into(), |it| it.0))
    }

    fn disassemble(&self, frame: usize, at: Option<&Location>) -> Reply {
        self.debugger.disassemble_around(match at {
            Some(at) => self.address_at(frame, at)?,
            None => self.debugger.ip_of(frame),
        })
    }

    fn registers(&self, _: usize) -> Reply {
        let machine = self.debugger.machine();
        let cell = |(number, word): (usize, &u32)| {
            let end = if (number + 1) % WORDS_PER_ROW == 0 { "\n" } else { "   " };
            format!("r{number:<2} {word:#010x}{end}")
        };
        let cells: String = machine.registers().iter().enumerate().map(cell).collect();
        Ok(format!("{cells}ip  {:#010x}   cycle {}\n", machine.ip(), machine.cycles()))
    }

    fn machine(&mut self) -> Option<&mut dyn Commands> {
        Some(self)
    }
}

impl Commands for Stopped<'_> {
    fn state(&self) -> &Machine {
        self.debugger.machine()
    }

    fn execute_for_qvm(
        &mut self,
        name: &str,
        arguments: &[&str],
        session: &mut Session,
    ) -> Result<Effect, String> {
        qvm::carry_out(name, arguments, session, &mut self.debugger)
    }

    fn execute(
        &mut self,
        command: MachineCommand,
        frame: usize,
        text: &str,
    ) -> Result<Effect, String> {
        Ok(Effect::Show(match command {
            MachineCommand::LastWrite => {
                signals::forget();
                match self.debugger.last_write(frame, text, self.terminal)? {
                    Some(write) => {
                        let described = format!("Last write: {}", self.describe(write).trim_end());
                        return Ok(Effect::Stopped(Reason::Other(described)));
                    }
                    None => "Nothing has written to it.\n".into(),
                }
            }
            MachineCommand::Examine => self.examine(frame, text)?,
            MachineCommand::Set => {
                let text = text.strip_prefix("var ").unwrap_or(text);
                let (place, value) = text.split_once('=').ok_or("expected `set PLACE = VALUE`")?;
                self.debugger.assign(frame, place.trim(), value).map(|()| String::new())?
            }
            MachineCommand::Whatis => format!("{text}: {}\n", self.debugger.type_of(frame, text)?),
            MachineCommand::PrintHexadecimal => {
                format!("{text} = {}\n", self.debugger.print(frame, text, true)?)
            }
        }))
    }
}
