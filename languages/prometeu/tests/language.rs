//! The rules of Prometeu, its budget and its limits.
//!
//! A file in `cases/` is a list of `=== name`, a program, `---`, and what it prints followed by its
//! value, `trap CODE`, `rejected` or `rejected by RULE`. A ROM is written in hexadecimal.

use quinix_diagnostics::Sources;
use quinix_prometeu::{Button, Console, Ending, Program, Settings};
use std::io;

const TEXT_CASES: [&str; 5] = [
    include_str!("cases/assembler.txt"),
    include_str!("cases/closures.txt"),
    include_str!("cases/coroutines.txt"),
    include_str!("cases/instructions.txt"),
    include_str!("cases/verifier.txt"),
];

fn cases(file: &str) -> impl Iterator<Item = (&str, &str, &str)> {
    file.split("=== ").skip(1).map(|case| {
        let (name, case) = case.split_once('\n').unwrap();
        let (text, expected) = case.split_once("\n---\n").unwrap();
        (name, text, expected.trim_end())
    })
}

fn assemble(text: &str) -> Result<Program, String> {
    let mut sources = Sources::default();
    let file = sources.add("case", text);
    Program::assemble(&sources, file).map_err(|errors| errors[0].message.clone())
}

fn console(program: &Program, settings: &Settings) -> Console<'static> {
    Console::new(program, settings, io::empty(), io::sink()).unwrap()
}

/// How a run in slices of `budget` ends, and how many instructions it took.
fn run(program: &Program, settings: &Settings, budget: u64) -> (String, Option<u64>) {
    let (mut output, mut spent) = (Vec::new(), 0);
    let mut console = Console::new(program, settings, io::empty(), &mut output).unwrap();
    let (last, spent) = loop {
        let ending = console.run_frame(budget);
        spent += budget - console.budget_left();
        match ending {
            Ending::FrameSync | Ending::Breakpoint => {}
            Ending::BudgetExhausted => assert_eq!(console.budget_left(), 0),
            Ending::Halted | Ending::EndOfRom => break (console.value(), Some(spent)),
            Ending::Trap(code, _) => break (format!("trap {code}"), None),
            other => panic!("{other:?}"),
        }
    };
    drop(console);
    (String::from_utf8(output).unwrap() + &last, spent)
}

fn outcome(program: Result<Program, String>, settings: &Settings) -> String {
    match program.as_ref().map_err(|error| error.strip_prefix("rule ")) {
        Ok(program) => run(program, settings, u64::MAX).0,
        Err(Some(rule)) => format!("rejected by {}", rule.split(' ').next().unwrap()),
        Err(None) => "rejected".into(),
    }
}

#[test]
fn text_cases() {
    let mut settings = Settings::default();
    settings.counts_instructions = false;
    for (name, text, expected) in TEXT_CASES.into_iter().flat_map(cases) {
        for gc_stress in [false, true] {
            settings.heap.gc_stress = gc_stress;
            assert_eq!(outcome(assemble(text), &settings), expected, "{name}");
        }
    }
}

#[test]
fn rom_cases() {
    for (name, text, expected) in cases(include_str!("cases/roms.txt")) {
        let digits = text.replace('\n', "");
        let byte = |at: usize| u8::from_str_radix(&digits[2 * at..2 * at + 2], 16).unwrap();
        let program = Program::from_bytes(&Vec::from_iter((0..digits.len() / 2).map(byte)));
        let program = program.map_err(|error| error.to_string());
        assert_eq!(outcome(program, &Settings::default()), expected, "{name}");
    }
}

fn valid_cases() -> impl Iterator<Item = (&'static str, Program, &'static str)> {
    let all = TEXT_CASES.into_iter().flat_map(cases);
    all.filter_map(|(name, text, expected)| Some((name, assemble(text).ok()?, expected)))
}

#[test]
fn a_budget_changes_neither_the_outcome_nor_the_count() {
    for (name, program, expected) in valid_cases() {
        let whole = run(&program, &Settings::default(), u64::MAX);
        assert_eq!(whole.0, expected, "{name}");
        for budget in [1, 2, 3, 7] {
            assert_eq!(run(&program, &Settings::default(), budget), whole, "{name}, {budget}");
        }
    }
}

#[test]
fn each_instruction_costs_one() {
    let text = ".func main\nNOP\nCALL f\nPOP\nRET\n.end\n.func f returns=1\nPUSH_NULL\nRET\n.end";
    let program = assemble(text).unwrap();
    let ending = |budget| console(&program, &Settings::default()).run_frame(budget);
    assert!(matches!([5, 6].map(ending), [Ending::BudgetExhausted, Ending::EndOfRom]));

    let mut console = console(&program, &Settings::default());
    let endings = [0, 0, 3, 0, 2, 1].map(|budget| format!("{:?}", console.run_frame(budget)));
    assert_eq!(endings.iter().position(|it| it == "EndOfRom"), Some(5));
}

#[test]
fn a_rom_and_its_listing_give_the_same_bytes() {
    for (name, program, _) in valid_cases() {
        let bytes = program.to_bytes();
        let listing = Program::from_bytes(&bytes).unwrap().to_string();
        assert_eq!(assemble(&listing).unwrap().to_bytes(), bytes, "{name}");
    }
}

#[test]
fn a_cut_rom_is_rejected_and_a_damaged_one_runs_safely() {
    let mut settings = Settings::default();
    settings.heap.max_heap = 1 << 20;
    for (name, program, _) in valid_cases().filter(|(name, ..)| name.contains("capture")) {
        let bytes = program.to_bytes();
        for at in 0..bytes.len() {
            assert!(Program::from_bytes(&bytes[..at]).is_err(), "{name}, {at}");
            for bit in 0..8 {
                let mut damaged = bytes.clone();
                damaged[at] ^= 1 << bit;
                let Ok(program) = Program::from_bytes(&damaged) else { continue };
                let ending = console(&program, &settings).run_frame(1000);
                assert!(!matches!(ending, Ending::Panic(_)), "{name}, {at}: {ending:?}");
            }
        }
    }
}

#[test]
fn a_huge_count_is_not_believed() {
    let error = Program::from_bytes(b"PBC\0\x01\0\0\0\0\0\xFF\xFF\xFF\xFF").unwrap_err();
    assert_eq!(error.to_string(), "at byte 14: the data ends early");
}

#[test]
fn buttons_are_constant_within_a_tick() {
    let read = "SYSCALL input.buttons\nSYSCALL console.println\n";
    let program =
        assemble(&format!(".func main\n{read}{read}FRAME_SYNC\n{read}RET\n.end")).unwrap();
    let mut output = Vec::new();
    let mut console =
        Console::new(&program, &Settings::default(), io::empty(), &mut output).unwrap();
    console.set_buttons([Button::Up, Button::A]);
    console.run_frame(2);
    console.set_buttons([Button::Select]);
    console.run_frame(100);
    console.run_frame(100);
    drop(console);
    assert_eq!(output, b"17\n17\n128\n");
}

/// A loop of 100,000 turns that drops what `body` pushes.
fn repeat(body: &str) -> Program {
    let step = "PUSH_I32 1\nSUB\nDUP\nPUSH_I32 0\nGT\nJMP_IF_TRUE top";
    assemble(&format!(".func main returns=1\nPUSH_I32 100000\ntop: {body}\nPOP\n{step}\nRET\n.end"))
        .unwrap()
}

#[test]
fn garbage_is_collected_only_between_frames() {
    let mut settings = Settings::default();
    settings.heap.gc_stress = true;
    let mut console = console(&repeat("PUSH_I32 4\nNEW_ARRAY"), &settings);
    let before = console.stats().collections;
    assert!(matches!(console.run_frame(u64::MAX), Ending::EndOfRom));
    assert_eq!(console.stats().collections, before);
}

#[test]
fn a_frame_can_fill_the_heap_with_arrays_but_not_with_numbers() {
    let mut settings = Settings::default();
    settings.heap.max_heap = 1 << 20;
    let outcome = |body| outcome(Ok(repeat(body)), &settings);
    assert_eq!(outcome("PUSH_I32 4\nNEW_ARRAY"), "trap limit");
    assert_eq!(outcome("PUSH_I32 4\nNEW_ARRAY\nFRAME_SYNC"), "0");
    assert_eq!(outcome("DUP\nTO_FLOAT"), "0");
}

#[test]
fn each_coroutine_may_have_100_000_calls() {
    let nested = |calls: u32| {
        let down = "GET_LOCAL 0\nPUSH_I32 1\nSUB\nDUP\nPUSH_I32 0\nEQ\nJMP_IF_TRUE end\nFRAME_SYNC\nCALL down\nRET\nend: POP\nRET";
        let main = format!("PUSH_I32 {calls}\nDUP\nSPAWN down\nSPAWN down\nRET");
        let text = format!(".func main\n{main}\n.end\n.func down params=1\n{down}\n.end");
        outcome(assemble(&text), &Settings::default())
    };
    assert_eq!([100_000, 100_001].map(nested), ["null", "trap limit"]);
}

#[test]
fn the_most_locals_may_be_declared() {
    let text = ".func main returns=1 locals=65535 stack=65535\nGET_LOCAL 65534\nRET\n.end";
    assert_eq!(outcome(assemble(text), &Settings::default()), "null");
}
