//! The examples that are about the machine: the assembly greeting, the kernel and the game.

use super::{Folder, GOLDEN};
use crate::support::{assert_golden, quinix};
use quinix_machine::{Config, Frame, Host, Key, Keys, Machine, Stop};
use std::fmt::Write;
use std::path::Path;

fn copy_of(example: &str, files: &[&str]) -> Folder {
    let folder = Folder::new();
    for file in files {
        folder.write(file, std::fs::read(Path::new(example).join(file)).unwrap());
    }
    folder
}

#[test]
fn hello_in_assembly() {
    let run = quinix(".", &["run", "--target", "none", "examples/hello.qasm"]);
    assert_eq!(run.transcript(), "Hello from the QPU!\nexit status: 0\n");
}

/// Runs the commands of the kernel's README.
#[test]
fn the_kernel_runs_two_processes_and_outlives_a_fault_in_one() {
    let sources = [
        "entry.qasm",
        "kernel.qll",
        "process.qll",
        "machine.qll",
        "disk.qll",
        "programs/primes.qll",
        "programs/vandal.qll",
    ];
    let folder = copy_of("examples/kernel", &sources);
    let readme = std::fs::read_to_string("examples/kernel/README.md").unwrap();
    let script: Vec<&str> = readme.split("```").nth(1).unwrap().lines().skip(1).collect();
    let (boot, preparation) = script.split_last().unwrap();
    preparation.iter().for_each(|line| _ = folder.succeed(line));
    for flags in ["", "--engine step", "-O0"] {
        assert_golden(GOLDEN, "kernel", "out", &folder.succeed(&format!("{boot} {flags}")));
    }
}

/// Watches the demonstration, plays a little, and quits.
#[derive(Default)]
struct Player {
    frames: u32,
    album: String,
}

impl Host for Player {
    fn write_console(&mut self, text: &str) -> std::io::Result<()> {
        panic!("the game printed {text:?}");
    }

    fn read_console(&mut self) -> Option<Vec<u8>> {
        None
    }

    fn show(&mut self, frame: Frame) -> Keys {
        self.frames += 1;
        if [900, 1100].contains(&self.frames) {
            writeln!(self.album, "frame {}:", self.frames).unwrap();
            // One character for two by two pixels, by its red, green and blue.
            let shade = |pixel: &u32| {
                b" bgcrmy#"[(pixel >> 21 & 4 | pixel >> 14 & 2 | pixel >> 7 & 1) as usize] as char
            };
            for row in frame.pixels.chunks(frame.width as usize).step_by(2) {
                writeln!(self.album, "|{}|", row.iter().step_by(2).map(shade).collect::<String>())
                    .unwrap();
            }
        }
        let key = match self.frames {
            1000..1015 => Some(Key::Ascii(b'a')),
            1020 => Some(Key::Space),
            1100.. => Some(Key::Escape),
            _ => None,
        };
        key.into_iter().collect()
    }
}

#[test]
fn breakout_plays_itself_and_then_obeys_the_keys() {
    let folder = copy_of("examples", &["breakout.qll"]);
    folder.succeed("quinix build breakout.qll -o game.qbin");
    let image = quinix_asm::Image::from_qbin(&folder.read("game.qbin"));
    let mut config = Config::default();
    (config.display, config.keyboard) = (Some((160, 120)), true);
    let mut player = Player::default();
    let stop = Machine::new(image.words(), &config).unwrap().run_until(1 << 30, &mut player);
    assert_eq!(stop, Stop::Halt(0));
    assert_golden(GOLDEN, "breakout", "out", &player.album);
}
