//! The `quinix` command: arguments, files and the terminal. Languages live in their own crates.
#![forbid(unsafe_code)]

mod args;
mod bundle;
mod bytecode;
mod compile;
mod crosscheck;
mod debug;
mod emit;
mod files;
mod machine;
mod messages;
mod outcome;
mod profile;

use args::{BuildArgs, CheckArgs, Cli, Command, RunArgs, Tool};
use clap::{CommandFactory, Parser};
use outcome::{Failure, Outcome};
use std::process::ExitCode;

fn main() -> ExitCode {
    let cli = bundle::command_line().map_or_else(Cli::parse, Cli::parse_from);
    cli.message_format.into_iter().for_each(messages::Format::choose);
    execute(cli.command).unwrap_or_else(|failure| {
        failure.print();
        ExitCode::FAILURE
    })
}

fn execute(command: Command) -> Result<ExitCode, Failure> {
    match command {
        Command::Run(args) => return reported(&args, Tool::Run, || run(&args)),
        Command::Debug(args) => return reported(&args.run, Tool::Debug, || debug::debug(&args)),
        Command::Profile(args) => {
            return reported(&args.run, Tool::Profile, || profile::profile(&args));
        }
        Command::Crosscheck(args) => return crosscheck::crosscheck(&args),
        Command::Fuzz(args) => return crosscheck::fuzz(&args),
        Command::Machine(command) => return machine::execute(command),
        Command::Bytecode(command) => return bytecode::execute(command),
        Command::Build(request) => emit::emit(request)?.iter().try_for_each(build)?,
        Command::Check(args) => check(&args)?,
        Command::Disasm(args) if bytecode::handles(&[&args.file]) => bytecode::disasm(&args)?,
        Command::Disasm(args) => machine::disasm(&args)?,
        Command::Bundle(args) => bundle::bundle(&args)?,
        Command::Completions { shell } => completions(shell)?,
    }
    Ok(ExitCode::SUCCESS)
}

fn run(args: &RunArgs) -> Result<Outcome, Failure> {
    if args.is_for_interpreter() { bytecode::run(args) } else { machine::run(args) }
}

fn build(args: &BuildArgs) -> Result<(), Failure> {
    if bytecode::handles(&args.files) { bytecode::build(args) } else { machine::build(args) }
}

fn check(args: &CheckArgs) -> Result<(), Failure> {
    if bytecode::handles(&args.files) { bytecode::check(args) } else { machine::check(args) }
}

fn completions(shell: clap_complete::Shell) -> Result<(), Failure> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), "quinix", &mut script);
    files::print(&String::from_utf8_lossy(&script))
}

/// Runs a program, and writes the report however that ends.
fn reported(
    args: &RunArgs,
    tool: Tool,
    run: impl FnOnce() -> Result<Outcome, Failure>,
) -> Result<ExitCode, Failure> {
    if let Some(report) = &args.report {
        files::refuse_to_replace_input(report, &args.files_in_use())?;
    }
    let outcome = args.suit(tool).and_then(|()| run()).unwrap_or_else(|failure| {
        failure.print();
        Outcome::rejected()
    });
    if let Some(report) = &args.report {
        files::write(report, outcome.to_json().as_bytes())?;
    }
    Ok(ExitCode::from(outcome.exit_status))
}
