//! The interface for a host: one frame at a time.

use super::lower::Watch;
use super::scheduler::{Scheduler, Task};
use super::syscalls::TICKS_PER_SECOND;
use super::{Capability, Host, Screen, TrapCode, Vm, lower, values};
use crate::Program;
use quinix_interp::module::FunctionId;
use quinix_interp::observe::Observer;
use quinix_interp::{Error, ErrorKind, Options, Result, Resumed, Root, Stats, Value};
use std::io::{BufReader, Read, Write};

const LONGEST_SIDE: u32 = 16_384;

/// How a [`Console`] is built.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settings {
    /// The screen's width and height, each at most 16,384. The default is 320 × 180.
    pub display: (u32, u32),
    /// A system call that needs one of these traps.
    pub denied: Vec<Capability>,
    /// Set by default. Without it the console is faster, and ignores every budget.
    pub counts_instructions: bool,
    pub heap: Options,
}

impl Default for Settings {
    fn default() -> Self {
        let heap = Options::default();
        Self { display: (320, 180), denied: Vec::new(), counts_instructions: true, heap }
    }
}

/// Why [`Console::run_frame`] came back. The first three leave the program able to go on.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Ending {
    /// The frame is complete, and the next tick has begun.
    FrameSync,
    /// The budget is spent, and another instruction of this frame is due.
    BudgetExhausted,
    /// The program executed `BREAKPOINT`.
    Breakpoint,
    /// The program executed `HALT`.
    Halted,
    /// The last coroutine has finished.
    EndOfRom,
    Trap(TrapCode, Error),
    /// A fault of the implementation, which no ROM should be able to cause.
    Panic(String),
}

/// In the order of their bits in `input.buttons`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Button {
    Up,
    Down,
    Left,
    Right,
    A,
    B,
    Start,
    Select,
}

/// A running program.
pub struct Console<'a> {
    vm: Vm<'a>,
    /// The coroutine that runs next, or how the program ended.
    state: std::result::Result<Task, Ending>,
    /// What the main coroutine returned.
    value: Root,
    /// What the next tick will see.
    buttons: u8,
    is_within_tick: bool,
}

impl<'a> Console<'a> {
    /// The ticks in a second of the program's own time.
    pub const TICKS_PER_SECOND: u32 = TICKS_PER_SECOND;

    /// A console at tick 0. `input` and `output` serve `input.read_byte` and `console.print`.
    pub fn new(
        program: &Program,
        settings: &Settings,
        input: impl Read + 'a,
        output: impl Write + 'a,
    ) -> Result<Self> {
        Self::observed(program, settings, input, output, None)
    }

    /// As [`Console::new`]. An observer's steps are the ROM's instructions, and if it ends the run,
    /// that is [`Ending::Halted`].
    pub fn observed(
        program: &Program,
        settings: &Settings,
        input: impl Read + 'a,
        output: impl Write + 'a,
        observer: Option<&'a mut (dyn Observer + '_)>,
    ) -> Result<Self> {
        if settings.display.0.max(settings.display.1) > LONGEST_SIDE {
            return Err(Error::fault(format!("a side of the screen is limited to {LONGEST_SIDE}")));
        }
        let host = Host {
            input: BufReader::new(Box::new(input)),
            output: Box::new(output),
            denied: settings.denied.clone(),
            screen: Screen::new(settings.display),
            buttons: 0,
            scheduler: Scheduler::default(),
            pause: Ending::FrameSync,
            module: None,
            returns: program.rom.functions.iter().map(|it| it.returns).collect(),
            further_results: program.rom.globals.into(),
            strings: Vec::new(),
            boxed_numbers: 0,
        };
        let mut vm = Vm::new(host, &settings.heap)?;
        let watch = match observer {
            Some(_) => Watch::Steps { counts: settings.counts_instructions },
            None if settings.counts_instructions => Watch::Blocks,
            None => Watch::Nothing,
        };
        observer.into_iter().for_each(|observer| vm.observe(observer));
        let module = lower::program(program, watch);
        let loaded = vm.load(&module)?;
        vm.host.module = Some(loaded);
        (0..module.globals.len() as u32).for_each(|global| vm.set_global(global, Value::NIL));
        let coroutine = vm.spawn(loaded, FunctionId(program.rom.entry.into()), &[])?;
        values::collect(&mut vm)?;
        let (state, value) = (Ok(Task { coroutine, is_main: true }), vm.root(Value::NIL));
        Ok(Self { vm, state, value, buttons: 0, is_within_tick: false })
    }

    /// Runs until the frame ends, for at most `budget` instructions. Once the program has ended,
    /// this gives the same ending again.
    pub fn run_frame(&mut self, budget: u64) -> Ending {
        self.vm.budget = budget;
        if !std::mem::replace(&mut self.is_within_tick, true) {
            self.vm.host.buttons = self.buttons;
        }
        let (next, ending) = match std::mem::replace(&mut self.state, Err(Ending::Halted)) {
            Ok(task) => self.resume(task).unwrap_or_else(|error| (None, ending_of(error))),
            Err(ending) => (None, ending),
        };
        self.state = next.ok_or_else(|| ending.clone());
        ending
    }

    /// Gives the task to go on with, if any, and why this one stopped.
    fn resume(&mut self, Task { coroutine, is_main }: Task) -> Result<(Option<Task>, Ending)> {
        if let Ending::BudgetExhausted = self.vm.host.pause {
            // The instruction that is due has not been paid for.
            let Some(left) = self.vm.budget.checked_sub(1) else {
                return Ok((Some(Task { coroutine, is_main }), Ending::BudgetExhausted));
            };
            (self.vm.budget, self.vm.host.pause) = (left, Ending::FrameSync);
        }
        let running = match self.vm.resume(coroutine)? {
            Resumed::Suspended(coroutine) => match self.vm.host.pause.clone() {
                Ending::FrameSync => Some(Task { coroutine, is_main }),
                Ending::Halted => return Ok((None, Ending::Halted)),
                pause => return Ok((Some(Task { coroutine, is_main }), pause)),
            },
            Resumed::Returned(value) => {
                if is_main {
                    self.value.set(value);
                }
                if self.vm.host.scheduler.waiting() == 0 {
                    return Ok((None, Ending::EndOfRom));
                }
                None
            }
        };
        values::collect(&mut self.vm)?;
        self.is_within_tick = false;
        Ok((self.vm.host.scheduler.end_frame(running), Ending::FrameSync))
    }

    /// What the last [`Console::run_frame`] left of its budget. After a trap it may be too low.
    pub fn budget_left(&self) -> u64 {
        self.vm.budget
    }

    /// Says which buttons are held. A tick that has begun to run keeps those that it had.
    pub fn set_buttons(&mut self, held: impl IntoIterator<Item = Button>) {
        self.buttons = held.into_iter().fold(0, |mask, button| mask | 1 << button as u8);
    }

    pub fn tick(&self) -> u64 {
        self.vm.host.scheduler.tick().cast_unsigned()
    }

    pub fn screen(&self) -> &Screen {
        &self.vm.host.screen
    }

    /// The printed form of what the main coroutine returned; `null` until then.
    pub fn value(&self) -> String {
        values::printed_form(&self.vm, self.value.get())
    }

    pub fn stats(&self) -> Stats {
        self.vm.memory.stats()
    }
}

fn ending_of(error: Error) -> Ending {
    match TrapCode::of(&error) {
        Some(code) => Ending::Trap(code, error),
        None if error.kind() == ErrorKind::Cancelled => Ending::Halted,
        None => Ending::Panic(error.to_string()),
    }
}
