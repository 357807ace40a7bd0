//! Prometeu assembly and ROMs, with the machine's window and picture file.

use super::{Output, Watch, Watcher, conclude, observer, show_value};
use super::{load_program, require_extension};
use crate::args::RunArgs;
use crate::files;
use crate::machine::picture::{self, Picture};
use crate::machine::window::{self, Window};
use crate::outcome::{Failure, Outcome, Status};
use quinix_diagnostics::Sources;
use quinix_machine::Key;
use quinix_prometeu::{Button, Console, Ending, Program, Screen, Settings};
use std::io::{self, BufRead, Read};
use std::path::Path;
use std::time::Duration;

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    load_program(path, "pbc", Program::from_bytes, |sources, file| Program::assemble(sources, file))
}

pub fn build(path: &Path, output: &Path) -> Result<Vec<u8>, Failure> {
    require_extension(output, "Prometeu", "pbc")?;
    Ok(load(path)?.0.to_bytes())
}

pub fn run(path: &Path, args: &RunArgs, watch: Watch) -> Result<Outcome, Failure> {
    args.machine.refuse_to_replace(&args.files)?;
    let (program, sources) = load(path)?;
    let mut settings = Settings::default();
    settings.display = args.machine.common.display.unwrap_or(settings.display);
    settings.denied.clone_from(&args.bytecode.deny);
    settings.counts_instructions = args.machine.cycles().is_some();
    settings.heap = args.bytecode.options();

    let mut output = Output::new();
    let observer = observer(watch, &sources);
    let mut console = Console::observed(&program, &settings, Lines, &mut output, observer)
        .map_err(|error| files::cannot("run", path, error))?;
    let budget = args.machine.cycles().unwrap_or(u64::MAX);
    let ending = play(&mut console, budget, &mut Display::open(args)?);
    let (value, stats) = (console.value(), args.stats.then(|| console.stats()));
    drop(console);

    let stop = |status, failure| Err((status, Some(failure)));
    let result = match ending {
        Ok(Ending::BudgetExhausted) => {
            stop(Status::Limit, Failure::new(format!("reached the cycle limit, at cycle {budget}")))
        }
        Ok(Ending::Trap(code, error)) => {
            let mut diagnostic = error.to_diagnostic(&sources);
            diagnostic.message = format!("trap `{code}`: {error}");
            stop(Status::Trap, Failure::of(&[diagnostic], &sources))
        }
        Ok(Ending::Panic(cause)) => {
            stop(Status::Trap, Failure::new(format!("internal error: {cause}")))
        }
        Err(failure) => stop(Status::Trap, failure),
        Ok(_) => {
            show_value(&mut output, &value, "null", args);
            Ok(value.into())
        }
    };
    Ok(conclude(result, stats, output))
}

/// Shows the program to `watcher`, which lets none of it run.
pub fn visit(path: &Path, watcher: &mut dyn Watcher) -> Result<(), Failure> {
    let (program, sources) = load(path)?;
    let observer = observer(Some(watcher), &sources);
    let console =
        Console::observed(&program, &Settings::default(), io::empty(), io::sink(), observer);
    console.map(drop).map_err(|error| files::cannot("load", path, error))
}

/// Standard input, a line at a time, so that a debugger's prompt can share it.
struct Lines;

impl Read for Lines {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut input = io::stdin().lock();
        let mut line =
            input.fill_buf()?.split_inclusive(|&byte| byte == b'\n').next().unwrap_or_default();
        let length = line.read(buffer)?;
        input.consume(length);
        Ok(length)
    }
}

/// Runs frames until the program ends, the budget is spent or the window is closed.
fn play(console: &mut Console, mut budget: u64, display: &mut Display) -> Result<Ending, Failure> {
    loop {
        let ending = console.run_frame(budget);
        budget = console.budget_left();
        match ending {
            Ending::Breakpoint => {}
            Ending::FrameSync if display.show(console)? => {}
            // The display keeps the last whole frame.
            Ending::FrameSync | Ending::BudgetExhausted => return Ok(ending),
            _ => return display.show(console).map(|_| ending),
        }
    }
}

/// Where the frames go.
enum Display<'a> {
    Nowhere,
    /// With the revision of the screen that the file has.
    File(&'a Path, Option<u64>),
    Window(Box<Window>),
}

impl<'a> Display<'a> {
    fn open(args: &'a RunArgs) -> Result<Self, Failure> {
        let flags = &args.machine.common;
        Ok(match (&flags.display_file, flags.display) {
            (Some(path), _) => Self::File(path, None),
            (None, Some(size)) => {
                let scale = flags.display_scale.unwrap_or(window::DEFAULT_SCALE);
                Self::Window(Box::new(Window::open(size, scale)?))
            }
            (None, None) => Self::Nowhere,
        })
    }

    /// Shows the screen; in a window, until the next tick is due. False if the user closed it.
    fn show(&mut self, console: &mut Console) -> Result<bool, Failure> {
        let screen = console.screen();
        match self {
            Self::Nowhere => {}
            Self::File(path, written) => {
                if written.replace(screen.revision()) != Some(screen.revision()) {
                    picture::write(path, picture_of(screen))?;
                }
            }
            Self::Window(window) => {
                window.draw(picture_of(screen));
                window.wait_until(Duration::from_secs(console.tick()) / Console::TICKS_PER_SECOND);
                console.set_buttons(window.keys().filter_map(button));
                return Ok(window.is_open());
            }
        }
        Ok(true)
    }
}

fn picture_of(screen: &Screen) -> Picture<'_> {
    Picture { width: screen.width(), height: screen.height(), pixels: screen.pixels() }
}

fn button(key: Key) -> Option<Button> {
    Some(match key {
        Key::Up | Key::Ascii(b'w') => Button::Up,
        Key::Down | Key::Ascii(b's') => Button::Down,
        Key::Left | Key::Ascii(b'a') => Button::Left,
        Key::Right | Key::Ascii(b'd') => Button::Right,
        Key::Space | Key::Ascii(b'z') => Button::A,
        Key::Ascii(b'x') => Button::B,
        Key::Enter => Button::Start,
        Key::Shift | Key::Tab => Button::Select,
        _ => return None,
    })
}
