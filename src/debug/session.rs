//! Carries out commands, and shows where the program has stopped.

use super::commands::{self, Command};
use super::prompt::Prompt;
use super::{Debuggee, Frame, Location, Motion, Reason, Reply, Scope, Stride, file_names, qvm};
use crate::outcome::Failure;
use crate::stdout;
use quinix_diagnostics::{Sources, Span};
use std::collections::BTreeMap;
use std::path::Path;

const FRAMES_SHOWN: usize = 50;
/// On each side of the line that `list` is asked for.
const LINES_LISTED: u32 = 5;

pub struct Session {
    prompt: Prompt,
    /// qvm's meaning of a command comes before gdb's.
    pub(super) is_qvm: bool,
    /// The breakpoints and watchpoints, as `info` shows them.
    pub(super) points: BTreeMap<u32, String>,
    last_number: u32,
    frame: usize,
    /// The last motion, and how many more times it is to be made.
    motion: Option<(Motion, u32)>,
    /// The function and the depth that were last shown.
    shown: Option<(String, usize)>,
    /// The place that `break` and `list` go by, until the program is in its own code.
    pub beginning: Option<Span>,
}

pub enum Effect {
    Show(String),
    Go(Motion, u32),
    Stopped(Reason),
    Quit,
}

impl Session {
    pub fn new(script: Option<&Path>) -> Result<Self, Failure> {
        Ok(Self {
            prompt: Prompt::new(script)?,
            is_qvm: false,
            points: BTreeMap::new(),
            last_number: 0,
            frame: 0,
            motion: None,
            shown: None,
            beginning: None,
        })
    }

    pub fn for_qvm() -> Result<Self, Failure> {
        let mut session = Self { is_qvm: true, ..Self::new(None)? };
        session.prompt.text = "# ";
        Ok(session)
    }

    /// Says where the program has stopped, and takes commands. None if the user has had enough.
    pub fn pause(&mut self, debuggee: &mut dyn Debuggee, reason: Reason) -> Option<Motion> {
        if let (Reason::Arrived, Some((motion, more @ 1..)))
        | (
            Reason::Breakpoint(_),
            Some((
                motion @ (Motion::Forward(Stride::Continue) | Motion::Backward(Stride::Continue)),
                more @ 1..,
            )),
        ) = (&reason, &mut self.motion)
        {
            *more -= 1;
            return Some(*motion);
        }
        let mut effect = Ok(Effect::Stopped(reason));
        loop {
            match effect {
                Ok(Effect::Show(text)) => stdout::show(&text).ok()?,
                Ok(Effect::Stopped(reason)) => {
                    stdout::show(&self.announce(debuggee, reason)).ok()?
                }
                Ok(Effect::Go(_, 0)) => {}
                Ok(Effect::Go(motion, times)) => {
                    self.motion = Some((motion, times - 1));
                    self.prompt.repeats = true;
                    return Some(motion);
                }
                Ok(Effect::Quit) => return None,
                Err(cause) => Failure::new(cause).print(),
            }
            let line = self.prompt.next()?;
            effect = qvm::execute(self, debuggee, &line)
                .unwrap_or_else(|| self.execute(debuggee, &line));
        }
    }

    /// Numbers a breakpoint or a watchpoint, which `add` makes and describes.
    pub(super) fn add_point(&mut self, add: impl FnOnce(u32) -> Reply) -> Reply {
        let description = add(self.last_number + 1)?;
        self.last_number += 1;
        self.points.insert(self.last_number, description.clone());
        Ok(description + "\n")
    }

    fn announce(&mut self, debuggee: &mut dyn Debuggee, reason: Reason) -> String {
        let frames = debuggee.frames();
        let place = frames.first().map(|frame| (frame.function.clone(), frames.len()));
        let is_elsewhere = std::mem::replace(&mut self.shown, place) != self.shown;
        self.frame = 0;
        let (lead, frame) = match (reason, frames.first()) {
            (Reason::Nowhere(text), _) | (Reason::Other(text), None) => {
                self.shown = None;
                return text + "\n";
            }
            (_, None) => return String::new(),
            (Reason::Other(text), Some(frame)) => (Some(text + "\n"), frame),
            (Reason::Breakpoint(number), Some(frame)) => {
                (Some(format!("Breakpoint {number}, ")), frame)
            }
            (Reason::Arrived, Some(frame)) => (is_elsewhere.then(String::new), frame),
        };
        if let Some(machine) = debuggee.machine().filter(|_| self.is_qvm) {
            let said = lead.filter(|text| text.ends_with('\n'));
            return said.unwrap_or_default() + &qvm::info(machine.state());
        }
        let by_instruction =
            self.motion.is_some_and(|(Motion::Forward(it) | Motion::Backward(it), _)| {
                matches!(it, Stride::Instruction | Stride::NextInstruction)
            });
        let mut text = lead.map(|it| it + &heading(frame, debuggee.sources())).unwrap_or_default();
        text.extend(frame.span.map(|span| source_line(span, debuggee.sources())));
        text.extend(
            (by_instruction || frame.span.is_none()).then(|| debuggee.instruction() + "\n"),
        );
        text
    }

    fn execute(&mut self, debuggee: &mut dyn Debuggee, line: &str) -> Result<Effect, String> {
        let (command, rest) = Command::parse(line)?;
        if command.needs_machine() && debuggee.machine().is_none() {
            return Err("that command is only for programs on the machine".into());
        }
        let text = match command {
            Command::Go(motion) => {
                return Ok(Effect::Go(self.out_of_frame(motion), count(rest, 1)?));
            }
            Command::Quit => return Ok(Effect::Quit),
            Command::Machine(command) => {
                let frame = self.frame;
                return debuggee
                    .machine()
                    .map_or(Ok(Effect::Quit), |it| it.execute(command, frame, rest));
            }
            Command::Break => self.add_breakpoint(debuggee, rest)?,
            Command::Watch => {
                let frame = self.frame;
                self.add_point(|number| {
                    debuggee.add_watchpoint(number, frame, rest)?;
                    Ok(format!("Watchpoint {number} on {rest}"))
                })?
            }
            Command::Delete => self.delete(debuggee, rest)?,
            Command::Backtrace => backtrace(debuggee, count(rest, FRAMES_SHOWN)?),
            Command::Frame => self.choose(debuggee, Some(count(rest, self.frame)?))?,
            Command::Up => self.choose(debuggee, self.frame.checked_add(count(rest, 1)?))?,
            Command::Down => self.choose(debuggee, self.frame.checked_sub(count(rest, 1)?))?,
            Command::Print => format!("{rest} = {}\n", debuggee.print(self.frame, rest)?),
            Command::Info => self.info(debuggee, rest)?,
            Command::List => self.list(debuggee, rest)?,
            Command::Disassemble => {
                let at = (!rest.is_empty()).then(|| self.location(debuggee, rest)).transpose()?;
                debuggee.disassemble(self.frame, at.as_ref())?
            }
            Command::Help => commands::help(debuggee.machine().is_some()),
        };
        Ok(Effect::Show(text))
    }

    fn out_of_frame(&self, motion: Motion) -> Motion {
        match motion {
            Motion::Forward(Stride::Finish(_)) => Motion::Forward(Stride::Finish(self.frame)),
            Motion::Backward(Stride::Finish(_)) => Motion::Backward(Stride::Finish(self.frame)),
            _ => motion,
        }
    }

    fn current(&self, debuggee: &dyn Debuggee) -> Option<Span> {
        debuggee.frames().get(self.frame)?.span
    }

    /// The current place, unless its file's name starts so; or else the program's beginning.
    fn nearest(&self, debuggee: &dyn Debuggee, hidden: &str) -> Option<Span> {
        let is_shown = |span: &Span| !debuggee.sources().name(span.file).starts_with(hidden);
        self.current(debuggee).filter(is_shown).or(self.beginning)
    }

    fn location(&self, debuggee: &dyn Debuggee, text: &str) -> Result<Location, String> {
        if let Some(address) = text.strip_prefix('*').or(text.starts_with("0x").then_some(text)) {
            return Ok(Location::Address(address.to_owned()));
        }
        let sources = debuggee.sources();
        let this_file = self.nearest(debuggee, "<").map_or("", |span| sources.name(span.file));
        let (file, line) = text.rsplit_once(':').unwrap_or((this_file, text));
        Ok(match line.parse() {
            Ok(line) if !file.is_empty() => {
                Location::Line(file_names::resolve(file, sources)?.to_owned(), line)
            }
            _ => Location::Function(text.to_owned()),
        })
    }

    fn add_breakpoint(&mut self, debuggee: &mut dyn Debuggee, text: &str) -> Reply {
        let here = self.current(debuggee).map(|span| line_of(span, debuggee.sources()));
        let text = Some(text).filter(|it| !it.is_empty()).or(here.as_deref());
        let text = text.ok_or("`break` needs a line, a function or an address")?;
        let (at, frame) = (self.location(debuggee, text)?, self.frame);
        self.add_point(|number| {
            let span = debuggee.add_breakpoint(number, frame, &at)?;
            let place = span.map_or(text.to_owned(), |span| line_of(span, debuggee.sources()));
            Ok(format!("Breakpoint {number} at {place}"))
        })
    }

    fn delete(&mut self, debuggee: &mut dyn Debuggee, numbers: &str) -> Reply {
        let mut numbers: Vec<u32> =
            numbers.split_whitespace().map(|it| count(it, 0)).collect::<Result<_, _>>()?;
        if numbers.is_empty() {
            numbers.extend(self.points.keys());
        }
        for number in numbers {
            self.points
                .remove(&number)
                .ok_or(format!("there is no breakpoint or watchpoint {number}"))?;
            debuggee.remove(number);
        }
        Ok(String::new())
    }

    fn choose(&mut self, debuggee: &dyn Debuggee, number: Option<usize>) -> Reply {
        let (frames, sources) = (debuggee.frames(), debuggee.sources());
        self.frame = number.filter(|&it| it < frames.len()).ok_or("there is no such frame")?;
        let frame = &frames[self.frame];
        let line = frame.span.map(|span| source_line(span, sources)).unwrap_or_default();
        Ok(format!("#{:<2} {}{line}", self.frame, heading(frame, sources)))
    }

    fn info(&self, debuggee: &dyn Debuggee, topic: &str) -> Reply {
        let is = |name: &str| !topic.is_empty() && name.starts_with(topic);
        let variables = |scope| -> Reply {
            let variables = debuggee.variables(self.frame, scope)?.into_iter();
            Ok(variables.map(|(name, value)| format!("{name} = {value}\n")).collect())
        };
        let text: String = match () {
            () if is("locals") => variables(Scope::Locals)?,
            () if is("args") => variables(Scope::Arguments)?,
            () if is("globals") || is("variables") => variables(Scope::Globals)?,
            () if is("registers") => debuggee.registers(self.frame)?,
            () if is("breakpoints") || is("watchpoints") => {
                self.points.values().map(|it| format!("{it}\n")).collect()
            }
            () => return Err("`info` takes locals, args, globals, registers or breakpoints".into()),
        };
        Ok(if text.is_empty() { "None.\n".into() } else { text })
    }

    /// The source that a breakpoint at `place` would be at.
    fn find(&self, debuggee: &mut dyn Debuggee, place: &str) -> Result<Option<Span>, String> {
        let (at, unused) = (self.location(debuggee, place)?, self.last_number + 1);
        let found = debuggee.add_breakpoint(unused, self.frame, &at);
        debuggee.remove(unused);
        found
    }

    fn list(&self, debuggee: &mut dyn Debuggee, place: &str) -> Reply {
        let line: Option<u32> = place.parse().ok();
        let span = if place.is_empty() || line.is_some() {
            self.nearest(debuggee, "<entry>")
        } else {
            self.find(debuggee, place)?
        };
        let (span, sources) = (span.ok_or("there is no source here")?, debuggee.sources());
        let current = self.current(debuggee).filter(|it| it.file == span.file);
        let current = current.map(|it| sources.line(it));
        let middle = line.unwrap_or(sources.line(span));
        let lines = middle.saturating_sub(LINES_LISTED)..=middle.saturating_add(LINES_LISTED);
        let listed = lines.filter_map(|line| {
            let marker = if Some(line) == current { "=>" } else { "  " };
            Some(format!("{marker} {line:<4} {}\n", sources.line_text(span.file, line)?))
        });
        Some(listed.collect::<String>())
            .filter(|it| !it.is_empty())
            .ok_or("there is no such line".into())
    }
}

fn count<T: std::str::FromStr>(text: &str, default: T) -> Result<T, String> {
    if text.is_empty() {
        Ok(default)
    } else {
        text.parse().map_err(|_| format!("expected a number, found `{text}`"))
    }
}

fn backtrace(debuggee: &dyn Debuggee, most: usize) -> String {
    let frames = debuggee.frames();
    let line = |(number, frame)| format!("#{number:<2} {}", heading(frame, debuggee.sources()));
    let mut text: String = frames.iter().enumerate().take(most).map(line).collect();
    text.extend((frames.len() > most).then(|| format!("and {} more calls\n", frames.len() - most)));
    text
}

pub fn line_of(span: Span, sources: &Sources) -> String {
    format!("{}:{}", sources.name(span.file), sources.line(span))
}

pub fn heading(frame: &Frame, sources: &Sources) -> String {
    let place = frame.span.map_or_else(|| frame.address.clone(), |span| line_of(span, sources));
    format!("{} at {place}\n", frame.function)
}

fn source_line(span: Span, sources: &Sources) -> String {
    format!("{:<4} {}\n", sources.line(span), sources.line_text_at(span))
}
