//! The flags and commands of qvm's debugger, whose addresses are physical and whose steps are
//! instructions.

use super::commands::{self, help_line};
use super::session::Effect;
use super::{Debuggee, Motion, Session, Stride};
use crate::machine::{BreakFlags, number};
use quinix_asm::{Instruction, Reg};
use quinix_inspect::debugger::{Debugger, register_named};
use quinix_machine::Machine;
use std::ops::Range;

/// Any start of a name will do, and the first that fits is meant.
const COMMANDS: [(&str, &str, &str); 12] = [
    ("continue", "", "Run on"),
    ("decode", "ADDR [N] [M]", "Disassemble N words before ADDR, and M after"),
    ("frame", "[M]", "Show the stack, from M words above r63"),
    ("info", "", "Show the main registers and the next instruction"),
    ("help", "", "Show this"),
    ("memory", "ADDR [N] [M]", "Show N words before ADDR, and M after"),
    ("quit", "", "End the run"),
    ("registers", "[REG [VALUE]]", "Show or set registers"),
    ("step", "[N]", "Run N instructions"),
    ("unwatch", "", "Remove all watchpoints"),
    ("watch", "LO [HI]", "Log the stores from LO up to HI"),
    ("where", "[N]", "Disassemble around ip"),
];

/// These mean nothing else, so `quinix debug` has them too.
const EVERYWHERE: [&str; 4] = ["decode", "memory", "registers", "unwatch"];

const WATCHPOINT: &str = "Watchpoint";
const WORDS_BELOW_STACK: u32 = 9;

pub fn add_points(flags: &BreakFlags, session: &mut Session, debugger: &mut Debugger) {
    for &address in &flags.addresses {
        let _ = session.add_point(|number| {
            debugger.break_at_address(number, address);
            Ok(format!("Breakpoint {number} at {address:#06x}"))
        });
    }
    for &address in &flags.writes {
        let _ = session.add_point(|number| {
            debugger.break_before_store(number, address);
            Ok(format!("Breakpoint {number} before stores to {address:#06x}"))
        });
    }
    flags.watchpoints.iter().for_each(|words| _ = log_stores(words.clone(), session, debugger));
}

fn log_stores(
    words: Range<u32>,
    session: &mut Session,
    debugger: &mut Debugger,
) -> Result<String, String> {
    session.add_point(|number| {
        let description =
            format!("{WATCHPOINT} {number} logs {:#06x} up to {:#06x}", words.start, words.end);
        debugger.log_stores(number, words);
        Ok(description)
    })
}

/// None if the line is not one of qvm's.
pub fn execute(
    session: &mut Session,
    debuggee: &mut dyn Debuggee,
    line: &str,
) -> Option<Result<Effect, String>> {
    let mut words = line.split_whitespace();
    let (first, arguments) = (words.next()?, words.collect::<Vec<_>>());
    let fits = |name: &&str| {
        if session.is_qvm {
            name.starts_with(first)
        } else {
            *name == first && EVERYWHERE.contains(name)
        }
    };
    let name = COMMANDS.iter().map(|it| it.0).find(fits)?;
    let is_gdbs_info = name == "info" && !arguments.is_empty();
    let machine = debuggee.machine().filter(|_| !is_gdbs_info)?;
    Some(machine.execute_for_qvm(name, &arguments, session))
}

pub fn carry_out(
    name: &str,
    arguments: &[&str],
    session: &mut Session,
    debugger: &mut Debugger,
) -> Result<Effect, String> {
    let machine = debugger.machine();
    let argument = |index: usize, default: Option<u32>| match arguments.get(index) {
        Some(text) => register_named(text).map_or_else(|| number(text), |it| Ok(read(machine, it))),
        None => default.ok_or(format!("`{name}` needs an address")),
    };
    let around = |default| {
        let (middle, before) = (argument(0, None)?, argument(1, Some(default))?);
        Ok::<_, String>(rows(machine, middle, before.saturating_add(1), argument(2, Some(before))?))
    };
    Ok(Effect::Show(match name {
        "continue" => return Ok(Effect::Go(Motion::Forward(Stride::Continue), 1)),
        "step" => {
            return Ok(Effect::Go(Motion::Forward(Stride::Instruction), argument(0, Some(1))?));
        }
        "quit" => return Ok(Effect::Quit),
        "info" => info(machine),
        "decode" => around(8)?.map(decoded).collect(),
        "memory" => around(16)?.map(dumped).collect(),
        "where" => {
            let side = argument(0, Some(8))?;
            rows(machine, machine.ip(), side.saturating_add(1), side).map(decoded).collect()
        }
        "frame" => rows(machine, read(machine, Reg::SP), WORDS_BELOW_STACK, argument(0, Some(16))?)
            .rev()
            .map(dumped)
            .collect(),
        "registers" => match arguments.first().map(|&name| register_named(name).ok_or(name)) {
            None => main_registers(machine) + "\n",
            Some(Err(name)) => return Err(format!("there is no register `{name}`")),
            Some(Ok(register)) => {
                if arguments.len() > 1 {
                    debugger.set_register(register, argument(1, None)?)?;
                }
                format!("{register}: {:#010x}\n", read(debugger.machine(), register))
            }
        },
        "watch" => {
            let low = argument(0, None)?;
            log_stores(low..argument(1, Some(low.saturating_add(1)))?, session, debugger)?
        }
        "unwatch" => {
            let watchpoints = session.points.extract_if(.., |_, it| it.starts_with(WATCHPOINT));
            watchpoints.for_each(|(number, _)| debugger.remove(number));
            String::new()
        }
        _ => {
            let own: String = COMMANDS
                .iter()
                .map(|(name, arguments, meaning)| help_line(name, arguments, meaning))
                .collect();
            format!("{own}\nAnd, where the name means none of those:\n{}", commands::help(true))
        }
    }))
}

fn read(machine: &Machine, register: Reg) -> u32 {
    machine.registers().get(usize::from(register.0)).copied().unwrap_or(machine.ip())
}

/// The addresses and words around `middle`, as far as they exist.
fn rows(
    machine: &Machine,
    middle: u32,
    before: u32,
    after: u32,
) -> impl DoubleEndedIterator<Item = (u32, u32)> {
    let end = middle.saturating_add(after).saturating_add(1).min(machine.memory().len() as u32);
    (middle.saturating_sub(before)..end)
        .map(|address| (address, machine.memory()[address as usize]))
}

fn instruction(word: u32) -> String {
    Instruction::decode(word).map_or_else(|| format!("{word:#010x}"), |it| it.to_string())
}

fn decoded((address, word): (u32, u32)) -> String {
    format!("{address:#010x}: {}\n", instruction(word))
}

fn dumped((address, word): (u32, u32)) -> String {
    format!("{address:#010x}: {word:#010x}\n")
}

fn main_registers(machine: &Machine) -> String {
    let registers = (0..8).map(Reg).chain([Reg::ONE, Reg::SP, Reg::IP]);
    let cells: String = registers.map(|it| format!("{it}: {:#06x} ", read(machine, it))).collect();
    format!("[ {cells}]")
}

pub fn info(machine: &Machine) -> String {
    let word = machine.locate(machine.ip()).and_then(|at| machine.memory().get(at as usize));
    let next = word.map_or("?".into(), |&word| format!("{word:#010x}: {}", instruction(word)));
    format!("{}: {next}\n", main_registers(machine))
}
