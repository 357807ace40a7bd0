//! The `quinix` command: arguments, files and the terminal. Languages live in their own crates.
#![forbid(unsafe_code)]

mod args;
mod bytecode;
mod compile;
mod crosscheck;
mod files;
mod machine;
mod outcome;

use args::{Cli, Command, Engine, RunArgs};
use clap::Parser;
use outcome::{Failure, Outcome};
use std::process::ExitCode;

fn main() -> ExitCode {
    let succeeded = |()| ExitCode::SUCCESS;
    let status = match Cli::parse().command {
        Command::Run(args) => run(&args),
        Command::Build(args) if bytecode::handles(&args.files) => {
            bytecode::build(&args).map(succeeded)
        }
        Command::Build(args) => machine::build(&args).map(succeeded),
        Command::Check(args) if bytecode::handles(&args.files) => {
            bytecode::check(&args).map(succeeded)
        }
        Command::Check(args) => machine::check(&args).map(succeeded),
        Command::Disasm(args) if bytecode::handles(&[&args.file]) => {
            bytecode::disasm(&args).map(succeeded)
        }
        Command::Disasm(args) => machine::disasm(&args).map(succeeded),
        Command::Crosscheck(args) => crosscheck::crosscheck(&args),
        Command::Fuzz(args) => crosscheck::fuzz(&args),
        Command::Machine(command) => machine::execute(command),
        Command::Bytecode(command) => bytecode::execute(command),
    };
    status.unwrap_or_else(|failure| {
        failure.print();
        ExitCode::FAILURE
    })
}

fn run(args: &RunArgs) -> Result<ExitCode, Failure> {
    if let Some(report) = &args.report {
        files::refuse_to_replace_input(report, &args.files)?;
    }
    let outcome = if args.engine == Engine::Bytecode || bytecode::handles(&args.files) {
        bytecode::run(args)
    } else {
        machine::run(args)
    };
    let outcome = outcome.unwrap_or_else(|failure| {
        failure.print();
        Outcome::rejected()
    });
    if let Some(report) = &args.report {
        files::write(report, outcome.to_json().as_bytes())?;
    }
    Ok(ExitCode::from(outcome.exit_status))
}
