//! A host of its own: it holds a button, gives each frame a budget, and draws the screen as text.
//!
//!     cargo run -p quinix-prometeu --example embed

use quinix_diagnostics::Sources;
use quinix_prometeu::{Button, Capability, Console, Ending, Program, Screen, Settings};
use std::error::Error;
use std::io;

/// A dot that moves for as long as "right" is held.
const GAME: &str = "
.func main returns=1
frame:
    PUSH_I32 0
    SYSCALL display.clear
    SYSCALL clock.tick
    PUSH_I32 0
    PUSH_I32 0xFFFFFF
    SYSCALL display.set_pixel
    FRAME_SYNC
    SYSCALL input.buttons
    PUSH_I32 8
    EQ
    JMP_IF_TRUE frame
    SYSCALL clock.tick
    RET
.end";

const BUDGET: u64 = 1000;

fn main() -> Result<(), Box<dyn Error>> {
    let mut sources = Sources::default();
    let file = sources.add("game.pasm", GAME);
    let program =
        Program::assemble(&sources, file).map_err(|all| all[0].render(&sources, false))?;

    let mut settings = Settings::default();
    settings.display = (8, 1);
    settings.denied = vec![Capability::Console];
    let mut console = Console::new(&program, &settings, io::empty(), io::sink())?;
    loop {
        console.set_buttons((console.tick() < 6).then_some(Button::Right));
        match console.run_frame(BUDGET) {
            Ending::FrameSync => println!("{}", as_text(console.screen())),
            Ending::BudgetExhausted => println!("a slow frame; it goes on where it stopped"),
            Ending::Breakpoint => {}
            Ending::Trap(code, error) => return Err(format!("{code}: {error}").into()),
            Ending::Panic(cause) => return Err(cause.into()),
            _ => break,
        }
    }
    println!("the game's value: {}", console.value());
    Ok(())
}

fn as_text(screen: &Screen) -> String {
    screen.pixels().iter().map(|&pixel| if pixel == 0 { '.' } else { '#' }).collect()
}
