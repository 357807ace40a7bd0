//! What leads to an image: QLL, QASM and ELF.

use super::text::{show, source};
use quinix_asm::{Image, Target, Unit, disassemble, elf, entry_code, link, parse};
use quinix_diagnostics::Sources;
use quinix_inspect::Program;
use quinix_machine::{Config, Console, Engine};

/// A program that passes the checker compiles, with every pass verified.
pub fn qll(input: &[u8]) {
    let Some((mut sources, file)) = source(input) else { return };
    // Checking the library takes longer than all the rest.
    let needs_library = ["std::", "new "].iter().any(|word| sources.text(file).contains(word));
    let library = quinix_stdlib::bare().filter(|_| needs_library);
    let library: Vec<_> = library.map(|it| sources.add(it.name, it.text)).collect();
    let checked = match qllc::check(&sources, &library, &[file]) {
        Ok(checked) => checked,
        Err(errors) => return show(&errors, &sources),
    };
    let mut options = qllc::Options::default();
    (options.verify, options.optimise) = (true, !input.len().is_multiple_of(4));
    let mut unit = entry_code(Target::Bare, &mut sources);
    unit.append(qllc::compile(&checked.program, &options));
    linked(&unit, &sources);
}

/// A unit's text, object, executable and disassembly all give the same image.
pub fn qasm(input: &[u8]) {
    let Some((mut sources, file)) = source(input) else { return };
    let unit = match parse(&sources, file) {
        Ok(unit) => unit,
        Err(errors) => return show(&errors, &sources),
    };
    let Some(image) = linked(&unit, &sources) else { return };
    for text in [unit.to_string(), disassemble(&image)] {
        let file = sources.add("written", text);
        assert_eq!(link(&parse(&sources, file).unwrap()).unwrap().words(), image.words());
    }
    if let Ok(object) = elf::write_object(&unit, &sources) {
        let unit = elf::read_object(&object, "written.o", &mut sources).unwrap();
        assert_eq!(link(&unit).unwrap().words(), image.words());
    }
    survives_as_executable(&image, &sources);
}

/// Reads an object, an executable, or failing both a `.qbin`. A short run of it can be explained.
pub fn elf(input: &[u8]) {
    let mut sources = Sources::default();
    let image = match elf::read_object(input, "input.o", &mut sources) {
        Ok(unit) => linked(&unit, &sources),
        Err(_) => elf::read_executable(input).ok(),
    };
    let is_program = image.is_some();
    let image = image.unwrap_or_else(|| Image::from_qbin(&input[..input.len().min(256)]));
    disassemble(&image);
    survives_as_executable(&image, &sources);

    let mut program = Program::new(image, sources);
    if is_program {
        program.tables = elf::read_tables(input, &mut program.sources);
    }
    program.listing();
    let mut config = Config::default();
    (config.engine, config.memory_words) = (Engine::Step, 0x10_0000);
    let Ok(mut machine) = program.boot(&config) else { return };
    let stop = machine.run_until(20 + input.len() as u64 % 200, &mut Console::default());
    if let Some(error) = program.explain(program.cause_of(stop, &machine), &machine) {
        show(&[error], &program.sources);
    }
}

fn linked(unit: &Unit, sources: &Sources) -> Option<Image> {
    link(unit).map_err(|errors| show(&errors, sources)).ok()
}

fn survives_as_executable(image: &Image, sources: &Sources) {
    if let Ok(executable) = elf::write_executable(image, sources) {
        assert_eq!(elf::read_executable(&executable).unwrap().words(), image.words());
    }
}
