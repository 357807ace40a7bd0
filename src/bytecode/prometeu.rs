//! Prometeu assembly and ROMs, with the machine's window and picture file.

use super::{Output, conclude, show_value};
use crate::args::RunArgs;
use crate::files;
use crate::machine::picture::{self, Picture};
use crate::machine::window::{self, Window};
use crate::outcome::{Failure, Outcome, Status};
use quinix_diagnostics::Sources;
use quinix_machine::Key;
use quinix_prometeu::{Button, Console, Ending, Program, Screen, Settings};
use std::path::Path;
use std::time::Duration;

pub fn load(path: &Path) -> Result<(Program, Sources), Failure> {
    let mut sources = Sources::default();
    let program = if files::extension(path) == "pbc" {
        Program::from_bytes(&files::read(path)?)
            .map_err(|error| files::cannot("load", path, error))?
    } else {
        let file = files::read_source(path, &mut sources)?;
        Program::assemble(&sources, file).map_err(|errors| Failure::of(&errors, &sources))?
    };
    Ok((program, sources))
}

pub fn build(path: &Path, output: &Path) -> Result<(), Failure> {
    if files::extension(output) != "pbc" {
        let cause = "a Prometeu program is built into a `.pbc` file";
        return Err(files::cannot("write", output, cause));
    }
    files::write(output, &load(path)?.0.to_bytes())
}

pub fn run(path: &Path, args: &RunArgs) -> Result<Outcome, Failure> {
    args.machine.refuse_to_replace(&args.files)?;
    let (program, sources) = load(path)?;
    let mut settings = Settings::default();
    settings.display = args.machine.common.display.unwrap_or(settings.display);
    settings.denied.clone_from(&args.bytecode.deny);
    settings.counts_instructions = args.machine.cycles().is_some();
    settings.heap = args.bytecode.options();

    let mut output = Output::new();
    let mut console = Console::new(&program, &settings, std::io::stdin(), &mut output)
        .map_err(|error| files::cannot("run", path, error))?;
    let budget = args.machine.cycles().unwrap_or(u64::MAX);
    let ending = play(&mut console, budget, &mut Display::open(args)?);
    let (value, stats) = (console.value(), args.stats.then(|| console.stats()));
    drop(console);

    let result = match ending {
        Ok(Ending::BudgetExhausted) => Err((
            Status::Limit,
            Failure::new(format!("reached the cycle limit, at cycle {budget}")),
        )),
        Ok(Ending::Trap(code, error)) => {
            let mut diagnostic = error.to_diagnostic(&sources);
            diagnostic.message = format!("trap `{code}`: {error}");
            Err((Status::Trap, Failure::of(&[diagnostic], &sources)))
        }
        Ok(Ending::Panic(cause)) => {
            Err((Status::Trap, Failure::new(format!("internal error: {cause}"))))
        }
        Err(failure) => Err((Status::Trap, failure)),
        Ok(_) => {
            show_value(&mut output, &value, "null", args);
            Ok(value.into())
        }
    };
    Ok(conclude(result, stats, output))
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
