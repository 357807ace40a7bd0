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
mod line_editor;
mod machine;
mod messages;
mod outcome;
mod profile;
mod signals;
mod stdout;

use args::{BuildArgs, CheckArgs, Cli, Command, RunArgs, Tool};
use clap::{CommandFactory, Parser};
use outcome::{Failure, Outcome};
use std::process::ExitCode;

const BAD_USAGE: u8 = 2;

fn main() -> ExitCode {
    let status = match bundle::command_line().map_or_else(Cli::try_parse, Cli::try_parse_from) {
        Ok(cli) => {
            cli.message_format.into_iter().for_each(messages::Format::choose);
            execute(cli.command).unwrap_or_else(|failure| {
                failure.print();
                ExitCode::FAILURE
            })
        }
        Err(usage) => ExitCode::from(if show_usage(&usage) { 0 } else { BAD_USAGE }),
    };
    let Some(failure) = stdout::failure() else { return status };
    failure.print();
    if status == ExitCode::SUCCESS { ExitCode::FAILURE } else { status }
}

/// Prints what the parser of a command line has to say. True if the user asked for it, as for help.
fn show_usage(usage: &clap::Error) -> bool {
    let printed = usage.print();
    let is_wanted = !usage.use_stderr();
    if is_wanted {
        let _ = stdout::note(printed).and_then(|()| stdout::flush());
    }
    is_wanted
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
    files::refuse_to_replace_input(&args.output, &args.files)?;
    files::write(&args.output, &built(args)?)
}

fn built(args: &BuildArgs) -> Result<Vec<u8>, Failure> {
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
        signals::promise_report(report);
    }
    let outcome = args.suit(tool).and_then(|()| run()).unwrap_or_else(|failure| {
        failure.print();
        Outcome::rejected()
    });
    signals::write_report(&outcome)?;
    Ok(ExitCode::from(outcome.exit_status))
}
