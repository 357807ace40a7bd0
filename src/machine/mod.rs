//! The commands for programs that run on the machine.

use crate::args::{BuildArgs, CheckArgs, DisasmArgs, RunArgs};
use crate::outcome::{Failure, Outcome};
use std::process::ExitCode;

#[derive(clap::Subcommand)]
pub enum Command {}

#[derive(clap::Args)]
pub struct MachineFlags {}

pub fn execute(command: Command) -> Result<ExitCode, Failure> {
    match command {}
}

pub fn run(_args: &RunArgs) -> Result<Outcome, Failure> {
    Err(Failure::new("this build cannot run programs"))
}

pub fn build(_args: &BuildArgs) -> Result<(), Failure> {
    Err(Failure::new("this build cannot build programs"))
}

pub fn check(_args: &CheckArgs) -> Result<(), Failure> {
    Err(Failure::new("this build cannot check programs"))
}

pub fn disasm(_args: &DisasmArgs) -> Result<(), Failure> {
    Err(Failure::new("this build cannot disassemble programs"))
}
