//! Runs `quinix qfs`.
#![forbid(unsafe_code)]

mod launcher;

fn main() -> std::process::ExitCode {
    launcher::launch()
}
