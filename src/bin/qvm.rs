//! Runs `quinix qvm`.
#![forbid(unsafe_code)]

mod launcher;

fn main() -> std::process::ExitCode {
    launcher::launch()
}
