//! The debugger's commands, with gdb's short names.

use super::{Motion, Stride};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Command {
    Go(Motion),
    Break,
    Watch,
    Delete,
    Backtrace,
    Frame,
    Up,
    Down,
    Print,
    Info,
    List,
    Disassemble,
    Help,
    Quit,
    Machine(MachineCommand),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum MachineCommand {
    LastWrite,
    Examine,
    Set,
    Whatis,
    PrintHexadecimal,
}

const fn forward(stride: Stride) -> Command {
    Command::Go(Motion::Forward(stride))
}

const fn backward(stride: Stride) -> Command {
    Command::Go(Motion::Backward(stride))
}

/// The names, the arguments, the meaning and the command.
#[rustfmt::skip]
const COMMANDS: &[(&[&str], &str, &str, Command)] = &[
    (&["break", "b"], "[PLACE]", "Stop at [FILE:]LINE, FUNCTION, LABEL or *ADDRESS", Command::Break),
    (&["watch"], "EXPR", "Stop after each write to a variable or a word", Command::Watch),
    (&["delete", "d"], "[N]", "Remove a breakpoint or a watchpoint, or all", Command::Delete),
    (&["continue", "c", "run", "r"], "[N]", "Run on", forward(Stride::Continue)),
    (&["step", "s"], "[N]", "Run to the next line, into calls", forward(Stride::Step)),
    (&["next", "n"], "[N]", "Run to the next line, over calls", forward(Stride::Next)),
    (&["finish", "fin"], "", "Run until the frame returns", forward(Stride::Finish(0))),
    (&["stepi", "si"], "[N]", "Run one instruction", forward(Stride::Instruction)),
    (&["nexti", "ni"], "[N]", "Run one instruction, or a whole call", forward(Stride::NextInstruction)),
    (&["backtrace", "bt", "where"], "[N]", "List the active calls", Command::Backtrace),
    (&["frame", "f"], "[N]", "Choose the call to look at", Command::Frame),
    (&["up"], "[N]", "Choose its caller", Command::Up),
    (&["down"], "[N]", "Choose the call that it made", Command::Down),
    (&["print", "p"], "EXPR", "Show a value", Command::Print),
    (&["info", "i"], "WHAT", "Show locals, args, globals, registers or breakpoints", Command::Info),
    (&["list", "l"], "[PLACE]", "Show the source", Command::List),
    (&["disassemble", "disas"], "[PLACE]", "Show the instructions", Command::Disassemble),
    (&["help", "h"], "", "Show this", Command::Help),
    (&["quit", "q", "exit"], "", "Leave", Command::Quit),
    (&["reverse-continue", "rc"], "[N]", "Run backward", backward(Stride::Continue)),
    (&["reverse-step", "rs"], "[N]", "Go back a line, into calls", backward(Stride::Step)),
    (&["reverse-next", "rn"], "[N]", "Go back a line, over calls", backward(Stride::Next)),
    (&["reverse-finish"], "", "Go back to the frame's call", backward(Stride::Finish(0))),
    (&["reverse-stepi", "rsi"], "[N]", "Go back an instruction", backward(Stride::Instruction)),
    (&["last-write", "who"], "EXPR", "Go back to the last write to a variable or a word", Command::Machine(MachineCommand::LastWrite)),
    (&["x"], "[/N] ADDRESS", "Show N words of memory; with /Ni, instructions", Command::Machine(MachineCommand::Examine)),
    (&["print/x", "p/x"], "EXPR", "Show a value in hexadecimal", Command::Machine(MachineCommand::PrintHexadecimal)),
    (&["whatis"], "EXPR", "Show a type", Command::Machine(MachineCommand::Whatis)),
    (&["set"], "PLACE = EXPR", "Change a variable, a word or a register", Command::Machine(MachineCommand::Set)),
];

impl Command {
    /// The command that a line starts with, and the rest. Any start of a name will do that fits
    /// no other command.
    pub fn parse(line: &str) -> Result<(Self, &str), String> {
        let end = if line.starts_with("x/") { Some(1) } else { line.find(char::is_whitespace) };
        let (word, rest) = line.split_at(end.unwrap_or(line.len()));
        let exact = COMMANDS.iter().find(|it| it.0.contains(&word));
        let fitting: Vec<_> = COMMANDS.iter().filter(|it| it.0[0].starts_with(word)).collect();
        match (exact, &fitting[..]) {
            (Some(found), _) | (None, &[found]) => Ok((found.3, rest.trim())),
            (None, []) => Err(format!("there is no command `{word}`; `help` lists them")),
            (None, _) => {
                let names: Vec<&str> = fitting.iter().map(|it| it.0[0]).collect();
                Err(format!("`{word}` could be any of {}", names.join(", ")))
            }
        }
    }

    pub fn needs_machine(self) -> bool {
        matches!(self, Self::Machine(_) | Self::Go(Motion::Backward(_)))
    }
}

pub fn help(has_machine: bool) -> String {
    let offered = COMMANDS.iter().filter(|it| has_machine || !it.3.needs_machine());
    offered
        .map(|(names, arguments, meaning, _)| help_line(&names.join(", "), arguments, meaning))
        .collect()
}

pub fn help_line(names: &str, arguments: &str, meaning: &str) -> String {
    format!("{:30}{meaning}\n", format!("{names} {arguments}"))
}
