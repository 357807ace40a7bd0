//! The assembler, linker and disassembler through their public interface.

use proptest::prelude::*;
use quinix_asm::{Image, Opcode, Role, Target, Unit, disassemble, elf, entry_code, link, parse};
use quinix_diagnostics::{Diagnostic, Sources};

fn parsed(text: &str) -> Result<Unit, Vec<Diagnostic>> {
    let mut sources = Sources::default();
    let file = sources.add("test.qasm", text);
    parse(&sources, file)
}

fn image(text: &str) -> Image {
    link(&parsed(text).unwrap()).unwrap()
}

fn errors(text: &str) -> Vec<String> {
    let errors = parsed(text).and_then(|unit| link(&unit)).unwrap_err();
    let help = |error: &Diagnostic| error.help.as_ref().map(|help| format!("; {help}"));
    errors.iter().map(|it| it.message.clone() + &help(it).unwrap_or_default()).collect()
}

#[test]
fn code_comes_first_and_data_last() {
    let image = image("data @text 'hi'\nconstant r1 @text\nload r0 r1 ; read it\r\nhalt");
    assert_eq!(image.words(), [0x0501_0000, 0x1006, 0x0200_0100, 0, 0, 0, 2, 0x68, 0x69, 0, 0]);
}

#[test]
fn blanks_are_optional() {
    assert_eq!(
        image("addr0ipr2\nconstantr2-1\norr1r2r3\ndata@t 1-2 0b102").words(),
        image("add r0 ip r2\nconstant r2 -1\nor r1 r2 r3\ndata @t 1 -2 2 2").words()
    );
}

#[test]
fn immediates_wrap_and_round() {
    for (text, word) in [
        ("0x1FFFFFFFE", 0xFFFF_FFFE),
        ("010", 10),
        ("9007199254740993", 0),
        ("-0.0f", 0x8000_0000),
        ("1e39f", 0x7F80_0000),
        ("1.5E+1f", 15f32.to_bits()),
        ("NaN", 0x7FC0_0000),
    ] {
        assert_eq!(image(&format!("constant r0 {text}")).words()[1], word, "{text}");
    }
}

#[test]
fn every_bad_line_is_reported() {
    assert_eq!(
        errors("mov r64 r0\nstore ip r0\naddd r1\nconstant r0 1f\ndata @s '\\t'\n@a :\ndata @b"),
        [
            "there is no register `r64`",
            "expected a register, found `ip`",
            "unknown instruction `addd`; did you mean `add`?",
            "expected the end of the line, found `f`",
            "unknown escape",
            "expected `:` right after the label, found a blank",
            "expected numbers, a string or a label, found the end of the line",
        ]
    );
}

#[test]
fn every_bad_label_is_reported() {
    assert_eq!(
        errors("@start:\ndata @`start` 1\nconstant r0 @strat\nconstant r0 @strat"),
        ["duplicate label `@start`", "unknown label `@strat`; did you mean `@start`?"]
    );
}

#[test]
fn a_flood_of_errors_is_abridged() {
    let text: String = (0..1000).map(|n| format!("constant r0 @missing{n}\n")).collect();
    let errors = link(&parsed(&text).unwrap()).unwrap_err();
    assert_eq!((errors.len(), errors[50].message.as_str()), (51, "950 more"));
    assert!(errors[50].notes[0].ends_with("`@missing999`"));
}

#[test]
fn the_program_starts_after_the_bare_entry_code() {
    let mut unit = entry_code(Target::Bare, &mut Sources::default());
    unit.append(parsed("@global::_init:\n@global::main:").unwrap());
    assert_eq!(link(&unit).unwrap().symbols().last().unwrap().address, 0x100F);
}

fn object_of(name: &str, text: &str) -> Vec<u8> {
    let mut sources = Sources::default();
    let file = sources.add(name, text);
    elf::write_object(&parse(&sources, file).unwrap(), &sources).unwrap()
}

#[test]
fn objects_keep_their_private_labels_apart_and_know_their_lines() {
    let mut sources = Sources::default();
    let text = "@loop$:\nconstant r1 @loop$\n\nconstant r2 @missing";
    let mut read = |name: &str| elf::read_object(&object_of("x.qasm", text), name, &mut sources);
    let unit: Unit = [read("a.o").unwrap(), read("b.o").unwrap()].into_iter().collect();
    let [error] = &link(&unit).unwrap_err()[..] else { panic!("expected one error") };
    let report = error.render(&sources, false);
    assert!(report.contains("x.qasm:4:1") && report.contains("a.o"), "{report}");
}

#[test]
fn a_damaged_object_never_panics() {
    let object = object_of("x.qasm", "@f:\nconstant r1 @g\njmp r1\ndata @g @f\ndata @s 'hi'");
    let mut rejected = 0;
    for (at, byte) in (0..object.len()).flat_map(|at| [0, 1, 0x7F, 0xFF].map(|byte| (at, byte))) {
        let mut damaged = object.clone();
        damaged[at] = byte;
        let read = elf::read_object(&damaged, "x.o", &mut Sources::default());
        rejected += usize::from(read.map(|unit| link(&unit)).is_err());
    }
    assert!(rejected > 100);
}

fn any_program() -> impl Strategy<Value = String> {
    let instruction = (0..Opcode::ALL.len(), 0..64, 0..3u32).prop_map(|(opcode, register, n)| {
        let opcode = Opcode::ALL[opcode];
        let operands = opcode.roles().iter().filter(|&&role| role != Role::None).count();
        let value = ["0", "0x1003", "@`the end`"][n as usize];
        let value = if opcode == Opcode::Constant { value } else { "" };
        format!("{} {}{value}\n", opcode.mnemonic(), format!("r{register} ").repeat(operands))
    });
    let datum = prop_oneof![r"'([a-zé;]|\\[\\'n]){0,4}'", "[0-2]( 0| 65| -1){0,3}", "@d0"];
    let code = prop_oneof![4 => instruction, 1 => Just("halt\n".to_owned())];
    (prop::collection::vec(code, 0..12), prop::collection::vec(datum, 0..5)).prop_map(
        |(code, data)| {
            let data = data.iter().enumerate().map(|(n, datum)| format!("data @d{n} {datum}\n"));
            code.concat() + "@`the end`:\n" + &data.collect::<String>()
        },
    )
}

proptest! {
    #[test]
    fn elf_files_keep_every_word_and_symbol(program in any_program()) {
        let mut sources = Sources::default();
        let unit = elf::read_object(&object_of("x.qasm", &program), "x.o", &mut sources).unwrap();
        let executable = elf::write_executable(&link(&unit).unwrap(), &sources).unwrap();
        let (loaded, direct) = (elf::read_executable(&executable).unwrap(), image(&program));
        prop_assert_eq!((loaded.words(), loaded.symbols()), (direct.words(), direct.symbols()));
    }

    #[test]
    fn every_text_form_assembles_to_the_same_words(program in any_program()) {
        let linked = image(&program);
        let stripped = Image::from_qbin(&linked.to_qbin());
        for text in [parsed(&program).unwrap().to_string(), disassemble(&linked), disassemble(&stripped)] {
            let again = image(&text);
            prop_assert_eq!(again.words(), linked.words(), "{}", text);
        }
    }
}
