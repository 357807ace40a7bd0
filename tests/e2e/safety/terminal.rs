//! A prompt that is ended from outside leaves the terminal as it found it.
#![cfg(target_os = "linux")]

use crate::support::Folder;
use rustix::pty::{OpenptFlags, ioctl_tiocgptpeer, openpt, unlockpt};
use rustix::termios::{LocalModes, tcgetattr};
use std::fs::File;
use std::io::{BufRead, BufReader, Write};

#[test]
fn sigterm_at_a_prompt_restores_the_terminal() {
    let folder = Folder::with("a.qz", "return 1;");
    for (line, prompt, typed, answer) in [
        ("quinix repl", ">> ", "6 * 7\r", "42"),
        ("quinix debug a.qz", "(quinix) ", "info breakpoints\r", "None."),
    ] {
        let flags = OpenptFlags::RDWR | OpenptFlags::NOCTTY;
        let mut user = File::from(openpt(flags).unwrap());
        unlockpt(&user).unwrap();
        let terminal = ioctl_tiocgptpeer(&user, flags).unwrap();
        let is_raw = || !tcgetattr(&terminal).unwrap().local_modes.contains(LocalModes::ICANON);
        let mut command = folder.command(line);
        command.env("TERM", "xterm").env("XDG_STATE_HOME", folder.path("state"));
        command.stdin(terminal.try_clone().unwrap()).stdout(terminal.try_clone().unwrap());
        let mut child = command.spawn().unwrap();

        // It reads up to a space, which after an answer is the end of the next prompt.
        let mut screen = BufReader::new(user.try_clone().unwrap());
        let mut wait_for = |text: &str| {
            let mut seen = Vec::new();
            while !String::from_utf8_lossy(&seen).contains(text) {
                screen.read_until(b' ', &mut seen).unwrap();
            }
        };
        wait_for(prompt);
        user.write_all(typed.as_bytes()).unwrap();
        wait_for(answer);
        assert!(is_raw(), "{line}");

        folder.shell(&format!("kill {}", child.id()));
        assert_eq!(child.wait().unwrap().code(), Some(130), "{line}");
        assert!(!is_raw(), "{line}");
    }
}
