//! The dynamic languages and their bytecode files: each is compiled or loaded, and then run.

use super::text::{show, source};
use quinix_diagnostics::Sources;
use quinix_interp::{Error, Options};
use std::io::sink;

pub fn quartz(input: &[u8]) {
    let Some((sources, file)) = source(input) else { return };
    match quinix_quartz::Program::compile(&sources, file) {
        Ok(program) => run_zircon(&program, &sources),
        Err(errors) => show(&errors, &sources),
    }
}

pub fn zirc(input: &[u8]) {
    if let Ok(program) = quinix_quartz::Program::from_bytes(input) {
        run_zircon(&program, &Sources::default());
    }
}

fn run_zircon(program: &quinix_quartz::Program, sources: &Sources) {
    assert!(program.to_string().starts_with("function 0"));
    if let Ok(bytes) = program.to_bytes() {
        assert!(quinix_quartz::Program::from_bytes(&bytes).is_ok());
    }
    finish(program.run(&mut sink(), &options()).and_then(|run| run.result), sources);
}

pub fn santa(input: &[u8]) {
    let Some((sources, file)) = source(input) else { return };
    let program = match quinix_santa::Program::compile(&sources, file) {
        Ok(program) => program,
        Err(error) => return show(&[*error.diagnostic], &sources),
    };
    let mut printed = Vec::new();
    let outcome = quinix_santa::Run::new(&program, &mut printed, &options()).and_then(|mut run| {
        if program.parts().is_empty() {
            return run.script().map(drop);
        }
        run.prepare()?;
        program.parts().into_iter().try_for_each(|part| run.answer(part).map(drop))
    });
    finish(outcome, &sources);
    for test in program.tests().take(1) {
        finish(test.run(&mut printed, &options()), &sources);
    }
}

/// A world with no files and no input.
struct Sealed;

impl quinix_quorlin::World for Sealed {}

pub fn quorlin(input: &[u8]) {
    let Some((mut sources, file)) = source(input) else { return };
    match quinix_quorlin::Program::compile(&mut sources, file, &mut Sealed) {
        Ok(program) => run_qbc(&program, &sources),
        Err(error) => show(&[*error], &sources),
    }
}

pub fn qbc(input: &[u8]) {
    if let Ok(program) = quinix_quorlin::Program::from_bytes(input) {
        run_qbc(&program, &Sources::default());
    }
}

fn run_qbc(program: &quinix_quorlin::Program, sources: &Sources) {
    program.to_string();
    quinix_quorlin::Program::from_bytes(&program.to_bytes()).unwrap();
    finish(program.run(&mut Sealed, &mut sink(), &options()).and_then(|run| run.result), sources);
}

pub fn pasm(input: &[u8]) {
    let Some((sources, file)) = source(input) else { return };
    match quinix_prometeu::Program::assemble(&sources, file) {
        Ok(program) => run_rom(&program, &sources),
        Err(errors) => show(&errors, &sources),
    }
}

pub fn pbc(input: &[u8]) {
    if let Ok(program) = quinix_prometeu::Program::from_bytes(input) {
        run_rom(&program, &Sources::default());
    }
}

fn run_rom(program: &quinix_prometeu::Program, sources: &Sources) {
    use quinix_prometeu::{Console, Ending, Settings};
    assert!(program.to_string().contains(".func"));
    quinix_prometeu::Program::from_bytes(&program.to_bytes()).unwrap();
    let mut settings = Settings::default();
    (settings.display, settings.heap.max_heap) = ((16, 9), options().max_heap);
    let Ok(mut console) = Console::new(program, &settings, &b"input"[..], sink()) else { return };
    for budget in (0..20).map(|frame| 1 + frame * 17) {
        match console.run_frame(budget) {
            Ending::Panic(cause) => panic!("{cause}"),
            Ending::Trap(_, error) => return show(&[error.to_diagnostic(sources)], sources),
            _ => drop(console.value()),
        }
    }
}

/// Limits that end every run soon.
fn options() -> Options {
    let mut options = Options::default();
    (options.max_heap, options.max_steps) = (1 << 20, Some(5000));
    options
}

fn finish<T>(outcome: Result<T, Error>, sources: &Sources) {
    if let Err(error) = outcome {
        show(&[error.to_diagnostic(sources)], sources);
    }
}
