//! Each small command is a subcommand of the `quinix` beside it, so Cranelift is linked only once.

use std::io;
use std::process::{Command, ExitCode};

/// Hands this command's arguments over to `quinix`.
pub fn launch() -> ExitCode {
    let name = env!("CARGO_BIN_NAME");
    let run = || {
        let quinix = format!("quinix{}", std::env::consts::EXE_SUFFIX);
        let mut command =
            Command::new(std::env::current_exe()?.canonicalize()?.with_file_name(quinix));
        hand_over(command.args([name, "--"]).args(std::env::args_os().skip(1)))
    };
    run().unwrap_or_else(|error| {
        eprintln!(
            "error: cannot start `quinix`, which must be in the same folder as `{name}`: {error}"
        );
        ExitCode::FAILURE
    })
}

/// Becomes `quinix`, so that signals reach it.
#[cfg(unix)]
fn hand_over(command: &mut Command) -> io::Result<ExitCode> {
    Err(std::os::unix::process::CommandExt::exec(command))
}

#[cfg(not(unix))]
fn hand_over(command: &mut Command) -> io::Result<ExitCode> {
    Ok(ExitCode::from(command.status()?.code().unwrap_or(255) as u8))
}
